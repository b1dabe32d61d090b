"""Lays a store's days out as one series, under a study's data setting, and spreads a forecast back over the slots."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, Ints, from_first_to_last_visitor
from doorcast.domain.grid import weekdays
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.forecaster import with_rough_interval
from doorcast.forecasting.recent import Recent, recent_weeks
from doorcast.forecasting.studies.day_levels import day_levels, weekday_factors
from doorcast.forecasting.studies.preprocessing import interpolated, preprocessed, with_every_day
from doorcast.forecasting.studies.recipe import Recipe

TradingSlots = tuple[int, int]
"""A day's first trading slot, and the one after its last."""
_RECENT_WEEKS = 8
EVERY_WEEKDAY = (0, 1, 2, 3, 4, 5, 6)
_SAME_HOURS_MINUTES = 60
"""Weekdays share a schedule if they begin and end within this of each other, since first visitors vary by chance."""


def usual_schedule(days: Floats) -> TradingSlots:
    """The most frequent one, among the days with any visitors."""
    traffic = days[days.any(axis=1)] > 0
    slots = days.shape[1]
    if not len(traffic):
        return 0, slots
    firsts = traffic.argmax(axis=1)
    stops = slots - traffic[:, ::-1].argmax(axis=1)
    schedules = Counter(zip(firsts.tolist(), stops.tolist(), strict=True))
    return schedules.most_common(1)[0][0]


def weekdays_by_schedule(days: Floats, weekday: Ints, minutes: int) -> list[tuple[int, ...]]:
    """The weekdays that trade, in groups with the same hours."""
    groups: dict[TradingSlots, list[int]] = {}
    for day in EVERY_WEEKDAY:
        own = days[weekday == day]
        if not _trades_mostly(own):
            continue
        schedule = usual_schedule(own)
        alike = (one for one in groups if np.abs(np.subtract(one, schedule)).max() * minutes <= _SAME_HOURS_MINUTES)
        groups.setdefault(next(alike, schedule), []).append(day)
    return [tuple(group) for group in groups.values()]


def _trades_mostly(days: Floats) -> bool:
    return bool(2 * days.any(axis=1).sum() > len(days))


@dataclass(frozen=True, eq=False)
class Layout:
    history: History
    data: str
    schedule: TradingSlots
    on_weekdays: tuple[int, ...] = EVERY_WEEKDAY
    """The days that the series holds."""

    @property
    def is_daily(self) -> bool:
        return self.data.startswith("daily")

    @property
    def per_day(self) -> int:
        if self.is_daily:
            return 1
        slots: int = self.history.filled.shape[1]
        return slots if self.data == "grid" else self.schedule[1] - self.schedule[0]

    @property
    def per_week(self) -> int:
        return self.per_day * len(self.on_weekdays)

    def past(self, recipe: Recipe) -> tuple[Floats, Ints]:
        """The series, and the day of each of its steps."""
        history = self.history
        own_days = history.ordinary if recipe.ordinary else history.usable
        table = with_every_day(history, own_days)
        if self.is_daily:
            table = table.sum(axis=1, keepdims=True)
        if self.data == "daily-adjusted":
            table = day_levels(table[:, 0], history.weekday, self._recent.expected_totals[0])[:, None]
        kept = np.ones(table.shape, bool)
        kept[~np.isin(history.weekday, self.on_weekdays)] = False
        if self.data == "raw":
            kept = from_first_to_last_visitor(table)
        elif self.data.startswith("schedule"):
            kept[:, : self.schedule[0]] = kept[:, self.schedule[1] :] = False
            if recipe.interpolation != "usual":
                with_gaps = np.where(own_days[:, None], history.observed, table)
                table = interpolated(with_gaps, kept, recipe.interpolation)
        days = history.first_day + np.nonzero(kept)[0]
        return preprocessed(table, recipe)[kept], days

    def future(self, days: int) -> Flags:
        """(day, step): the steps of the days after the history that the series will hold."""
        if self.is_daily:
            return np.ones((days, 1), bool)
        slots = np.arange(self.history.filled.shape[1])
        spans = [(0, len(slots)) if self.data == "grid" else self.schedule] * 7
        if self.data == "raw":
            recent = (self.history.filled[rows[-_RECENT_WEEKS:]] for rows in self.history.rows_by_weekday)
            spans = [usual_schedule(own) if _trades_mostly(own) else (0, 0) for own in recent]
        week = np.array([(slots >= first) & (slots < stop) for first, stop in spans])
        week[~np.isin(EVERY_WEEKDAY, self.on_weekdays)] = False
        return week[weekdays(self.history.end_day + np.arange(days))]

    def spread(self, values: Floats, days: int) -> Floats:
        """(day, slot). A daily total takes its weekday's usual shape; a slot outside the series, its recent median."""
        history = self.history
        weekday = weekdays(history.end_day + np.arange(days))
        usual_totals = self._recent.expected_totals[0]
        if self.data == "daily-adjusted":
            values = values * weekday_factors(usual_totals)[weekday]
        if self.is_daily:
            shapes: Floats = self._recent.expected_shapes[0] * (usual_totals > 0)[:, None]
            return shapes[weekday] * values[:, None]
        table = self._recent_days(np.median, self._recent.usual[0])[weekday]
        table[self.future(days)] = values
        return table

    def figures(self, values: Floats, days: int) -> Floats:
        """(day, slot, figure), as `spread` gives them."""
        figures = with_rough_interval(self.spread(values, days))
        if not self.is_daily and self.data != "grid":
            # Where few come, a slot's median is zero though its visitors add up, so its expected count is its mean.
            weekday = weekdays(self.history.end_day + np.arange(days))
            means = self._recent_days(np.mean, np.zeros((7, figures.shape[1])))[weekday]
            outside = ~self.future(days) & (figures[..., MEAN] == 0)
            figures[outside, MEAN] = means[outside]
        return figures

    @cached_property
    def _recent(self) -> Recent:
        return recent_weeks(self.history, self.history.end_day)

    def _recent_days(self, average: Callable[..., Floats], otherwise: Floats) -> Floats:
        """(weekday, slot)"""
        recent = (self.history.filled[rows[-_RECENT_WEEKS:]] for rows in self.history.rows_by_weekday)
        return np.array([average(own, axis=0) if len(own) else otherwise[day] for day, own in enumerate(recent)])
