"""A store's past by day and wall-clock slot, with faults taken out and gaps filled."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doorcast.cleaning import faults
from doorcast.cleaning.empty_days import explain_empty_days
from doorcast.domain.arrays import Flags, Floats, Ints, known_mean, known_median, median, ratio, row_sums
from doorcast.domain.calendar import trading_calendar
from doorcast.domain.errors import InputError
from doorcast.domain.grid import weekdays
from doorcast.domain.profile import StoreProfile
from doorcast.domain.public_holidays import YEARS_BACK, HolidayTable, holiday_table
from doorcast.domain.store import Store

HISTORY_DAYS = 365 * YEARS_BACK + 100
"""Older counts are kept, but no forecast uses them."""
_SHAPE_WEEKS = 13
_ENOUGH_OF_A_DAY = 0.6


@dataclass(frozen=True, eq=False)
class History:
    """Every array has one row for each day from `first_day`."""

    profile: StoreProfile
    minutes: int
    first_day: int
    recorded: Floats
    """(day, slot): the counts as they came."""
    observed: Floats
    """(day, slot): trusted counts, else NaN."""
    filled: Floats
    """(day, slot): the same, with gaps filled from the weekday's usual shape."""
    usable: Flags
    """Enough of the day is known, and no declared event changed it."""
    ordinary: Flags
    """Usable, and neither a holiday nor on unusual hours."""
    holiday: Flags
    shut: Flags
    """Found to be closed for a holiday or a season."""

    @property
    def end_day(self) -> int:
        return self.first_day + len(self.filled)

    @cached_property
    def weekday(self) -> Ints:
        return weekdays(np.arange(self.first_day, self.end_day))

    @cached_property
    def totals(self) -> Floats:
        return row_sums(self.filled)

    @cached_property
    def rows_by_weekday(self) -> list[Ints]:
        return [np.flatnonzero(self.ordinary & (self.weekday == weekday)) for weekday in range(7)]

    @cached_property
    def weekday_factor(self) -> Floats:
        """Each weekday's total over the average day's."""
        typical = np.array([median(self.totals[rows[-52:]]) for rows in self.rows_by_weekday], np.float32)
        known = typical > 0
        return np.nan_to_num(typical / typical[known].mean()) if known.any() else np.zeros(7, np.float32)

    @cached_property
    def levels(self) -> Floats:
        """Each day's total, with the weekday's effect taken out."""
        return ratio(self.totals, self.weekday_factor[self.weekday])

    @cached_property
    def main_days(self) -> Flags:
        """Days on weekdays that are busy enough to say something about the store's level."""
        return self.weekday_factor[self.weekday] > 0.3

    @cached_property
    def level_rows(self) -> Ints:
        return np.flatnonzero(self.ordinary & self.main_days & (self.totals > 0))

    @cached_property
    def usual_level(self) -> Floats:
        """The median level of the last 15 ordinary days, as of each day."""
        if not len(self.level_rows):
            return np.zeros(len(self.totals), np.float32)
        levels = self.levels[self.level_rows]
        windows = np.arange(len(levels))[:, None] - np.arange(15)
        trailing = known_median(np.where(windows >= 0, levels[windows.clip(0)], np.nan), fewest=1)
        return trailing[np.maximum(np.searchsorted(self.level_rows, np.arange(len(self.totals)), "right") - 1, 0)]

    def truth(self, first_day: int, days: int) -> Floats:
        """(day, slot): the counts that a forecast of those days can fairly be judged by, else NaN."""
        rows = first_day - self.first_day + np.arange(days)
        inside = (rows >= 0) & (rows < len(self.usable))
        rows = rows * inside
        return np.where((inside & self.usable[rows])[:, None], self.observed[rows], np.nan)

    def holidays_through(self, end_day: int) -> HolidayTable:
        return holiday_table(self.profile.holidays, self.first_day, max(end_day, self.end_day))


def clean_all(stores: Iterable[Store]) -> list[History]:
    """The histories of the stores that have one."""
    histories = []
    for store in stores:
        with suppress(InputError):
            histories.append(clean(store))
    return histories


def clean(store: Store) -> History:
    """Raises InputError when the store has no usable day."""
    end_day = store.end_day
    if end_day is None:
        raise InputError("it has no counts yet, and no 'like' store that has")
    first_day = max(store.first_day, end_day - HISTORY_DAYS)
    days = end_day - first_day
    recorded = store.counts.by_wall_clock(store.zone, first_day, days)
    counts = recorded.copy()
    calendar = trading_calendar(store.profile, store.counts.minutes, first_day, days)
    table = holiday_table(store.profile.holidays, first_day, end_day)
    rows = slice(first_day - table.first_day, end_day - table.first_day)
    holiday = table.is_holiday[rows]

    closed = calendar.open_share == 0
    counts[closed] = np.nan
    declared = ~np.isnan(calendar.open_share[:, 0])
    empty = explain_empty_days(counts, row_sums(closed) < closed.shape[1], holiday, table.from_christmas[rows])
    has_hours = bool(store.profile.opening_hours)
    # Once hours are declared they alone say when the store is shut.
    shut = (empty.routine | empty.occasional) & ~declared & (not has_hours)
    dead = (empty.dead | empty.routine | empty.occasional) & ~shut
    counts[dead] = np.nan
    counts[shut] = 0
    faulty = faults.stuck(counts) | (faults.spikes(counts) | faults.dropouts(counts, dead)) & ~holiday[:, None]
    counts[faulty] = np.nan
    if has_hours and not declared.all():
        _forget_closed_hours(counts, ~declared)

    plain = ~(holiday | calendar.special | calendar.event | empty.occasional & shut)
    filled, known_share = _fill_gaps(counts, plain, has_hours)
    usable = (known_share >= np.where(calendar.special, 0.3, _ENOUGH_OF_A_DAY)) & ~calendar.event
    if not usable.any():
        usable = known_share > 0
    if not usable.any():
        raise InputError("it has no day of usable counts yet")
    ordinary = usable & plain & ~table.is_festive[rows]
    return History(
        profile=store.profile,
        minutes=store.counts.minutes,
        first_day=first_day,
        recorded=recorded,
        observed=counts,
        filled=filled,
        usable=usable,
        ordinary=ordinary if ordinary.any() else usable,
        holiday=holiday,
        shut=shut & empty.occasional,
    )


def _forget_closed_hours(counts: Floats, undeclared: Flags) -> None:
    """Zeros before the first and after the last visitor say that the store was shut, not that nobody would come."""
    part = counts[undeclared]
    traffic = part > 0
    trading = np.logical_or.accumulate(traffic, axis=1) & np.logical_or.accumulate(traffic[:, ::-1], axis=1)[:, ::-1]
    counts[undeclared] = np.where(trading, part, np.nan)


def _fill_gaps(counts: Floats, plain: Flags, has_hours: bool) -> tuple[Floats, Floats]:
    """The counts with each gap filled at the day's own level, and the share of each day's traffic that is known."""
    days, slots = counts.shape
    pad = -days % (7 * _SHAPE_WEEKS)
    blocks = np.full((pad + days, slots), np.nan, np.float32)
    blocks[pad:][plain] = counts[plain]
    blocks = blocks.reshape(-1, _SHAPE_WEEKS, 7, slots)
    weeks_known = (blocks == blocks).sum(axis=1, dtype=np.uint8)
    shapes = ratio(np.fmax(blocks, 0).sum(axis=1), weeks_known.astype(np.float32), np.nan)
    samples = weeks_known.max(axis=2, keepdims=True)
    # A slot that many weeks never report is closed; with few weeks it may just be a gap.
    overall = known_mean(shapes, axis=0)
    shapes = np.where(np.isnan(shapes) & (has_hours | (samples < 3)), overall, shapes)
    shapes = np.where(np.isnan(shapes) & (samples.sum(axis=0) < 2), known_mean(overall, axis=0), shapes)
    shape = np.repeat(np.nan_to_num(shapes)[:, None], _SHAPE_WEEKS, axis=1).reshape(-1, slots)[pad:]

    known = ~np.isnan(counts)
    zeroed, gaps = np.fmax(counts, 0), shape * ~known
    whole = row_sums(shape)
    expected = np.maximum(whole - row_sums(gaps), 0)
    filled = zeroed + gaps * ratio(row_sums(zeroed), expected)[:, None]
    share = ratio(expected, whole, 1.0) * (row_sums(known) > 0)
    return filled, share
