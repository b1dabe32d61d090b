"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of it that is finished."""
Advance = Callable[[float], None]
"""Called with that share alone."""


def no_progress(task: str, done: float) -> None:
    """Reports nothing."""
