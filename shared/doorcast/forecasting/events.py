"""The effect of a store's named events: as stated, or as earlier ones of the same name showed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import median
from doorcast.domain.calendar import rows_of
from doorcast.domain.profile import Event

_WEEKS_AROUND = 4


@dataclass(frozen=True)
class EventEffect:
    name: str
    days: range
    """Counted from the forecast's first day."""
    uplift: float
    source: Literal["stated", "learned", "unknown"]


def event_effects(history: History, origin: int, days: int) -> list[EventEffect]:
    effects = []
    for event in history.profile.events:
        if not (rows := range(days)[rows_of(event, origin)]):
            continue
        if event.uplift is not None:
            effects.append(EventEffect(event.name, rows, event.uplift, "stated"))
        elif np.isnan(learned := _learned_uplift(history, event)):
            effects.append(EventEffect(event.name, rows, 0.0, "unknown"))
        else:
            effects.append(EventEffect(event.name, rows, round(learned, 3), "learned"))
    return effects


def _learned_uplift(history: History, event: Event) -> float:
    """The median of what earlier occurrences brought over the same weekdays around them."""
    ratios = []
    for earlier in history.profile.events:
        if earlier.name.casefold() != event.name.casefold():
            continue
        counted = expected = 0.0
        for row in range(len(history.observed))[rows_of(earlier, history.first_day)]:
            same = history.rows_by_weekday[history.weekday[row]]
            around = same[np.argsort(np.abs(same - row), kind="stable")[: 2 * _WEEKS_AROUND]]
            if len(around):
                known = ~np.isnan(history.observed[row])
                counted += float(history.observed[row, known].sum())
                expected += median(history.filled[around][:, known].sum(axis=1))
        if expected > 0:
            ratios.append(counted / expected)
    return median(np.array(ratios)) - 1
