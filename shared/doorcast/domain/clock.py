"""The one source of the current time, so that tests and replays can supply their own."""

import time
from collections.abc import Callable

Clock = Callable[[], float]
"""Seconds since the epoch."""

system_clock: Clock = time.time


def minute_now(clock: Clock) -> int:
    return int(clock() // 60)
