"""A stream is one door's readings of one kind and length, on one grid. Its name is `minutes:phase:kind:door`."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Literal, NamedTuple, cast

MAIN_DOOR = "main"
WHOLE_STORE = ""
"""In place of a door: counts of all the doors together. No real door can have this name."""

Kind = Literal["entries", "total", "crossings", "misfits", "retired"]
"""`misfits` were refused for lying inside the interval that their door was thought to have. They show that it is
shorter. A `retired` stream has one cell: the last reading of a door that an earlier release had stopped waiting for."""
COUNTED_KINDS: tuple[Kind, ...] = ("entries", "total", "crossings")
CROSSING_MINUTES = 15
"""Crossings are added up by quarter hour, which fits the slots of every time zone."""
MISFIT_MINUTES = 5
PERIOD_CELLS = 2016
"""A stream is stored in periods of this many cells: six weeks of half hours."""


class StreamKey(NamedTuple):
    minutes: int
    phase: int
    kind: Kind
    door_id: str

    @property
    def name(self) -> str:
        return f"{self.minutes}:{self.phase}:{self.kind}:{self.door_id}"


@lru_cache(maxsize=65_536)
def stream_key(name: str) -> StreamKey:
    minutes, phase, kind, door_id = name.split(":", 3)
    return StreamKey(int(minutes), int(phase), cast(Kind, kind), door_id)


def displaces(new: StreamKey, old: StreamKey, states_length: bool) -> bool:
    """Whether a reading in one stream replaces those of another that cover the same time."""
    corrects_main = new.door_id == WHOLE_STORE and old.door_id == MAIN_DOOR
    if new == old or not (new.door_id == old.door_id or corrects_main):
        return False
    if old.kind == "misfits":
        return new.kind == "entries" and states_length
    return new.kind == old.kind and new.kind in ("entries", "total")


def stands_over(upper: StreamKey, lower: StreamKey) -> bool:
    """Whether one stream's counts of intervals are counted in place of another's readings, which stay stored."""
    if upper.kind != "entries" or lower.kind not in COUNTED_KINDS:
        return False
    if upper.door_id == lower.door_id:
        return lower.kind != "entries"
    if upper.door_id == WHOLE_STORE:
        corrects_it = lower.door_id == MAIN_DOOR and lower.kind == "entries"
        return not corrects_it
    return upper.door_id == MAIN_DOOR and lower.door_id == WHOLE_STORE


def covered(old: StreamKey, new: StreamKey, starts: Iterable[int]) -> Iterator[int]:
    """The cells of one stream that these cells of another touch. A running total is a moment, and has no length."""
    reach_back = 0 if old.kind == "total" else old.minutes - 1
    length = 1 if new.kind == "total" else new.minutes
    for start in starts:
        earliest = start - reach_back
        yield from range(earliest + (old.phase - earliest) % old.minutes, start + length, old.minutes)


def door_label(door_id: str) -> str:
    return "the whole store" if door_id == WHOLE_STORE else f"door {door_id!r}"
