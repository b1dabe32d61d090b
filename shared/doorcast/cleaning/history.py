"""A store's past by day and wall-clock slot, with faults taken out and gaps filled."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from doorcast.cleaning import faults
from doorcast.cleaning.empty_days import QUIET_DAY, explain_empty_days
from doorcast.domain.arrays import (
    Flags,
    Floats,
    Ints,
    from_first_to_last_visitor,
    known_mean,
    median,
    ratio,
    row_sums,
    trailing_median,
)
from doorcast.domain.calendar import trading_calendar
from doorcast.domain.errors import InputError
from doorcast.domain.grid import to_day, weekdays
from doorcast.domain.profile import StoreProfile
from doorcast.domain.public_holidays import YEARS_BACK, HolidayTable, holiday_table
from doorcast.domain.store import Store

_LEVEL_LEAD_DAYS = 100
"""The oldest comparable day needs some months before it, to tell the store's level at that time."""
HISTORY_DAYS = 365 * YEARS_BACK + _LEVEL_LEAD_DAYS
"""Older counts are kept, but no forecast uses them."""
_WEEKDAY_FACTOR_WEEKS = 52
"""A year, so that no season tilts a weekday's share of the week."""
_MAIN_DAY_FACTOR = 0.3
"""A weekday with less of the average day's total is too noisy to be scaled up to a level."""
_USUAL_LEVEL_DAYS = 15
"""The median of this many ordinary days ignores one odd week, and follows a change that lasts."""
_SHAPE_WEEKS = 13
"""Gaps are filled from the same quarter of a year, since a day's shape moves with the seasons."""
_WEEKS_TO_SHOW_CLOSED = 3
"""A slot that none of this many weeks reports is closed. With fewer weeks it may just be a gap."""
_WEEKS_TO_SHOW_A_WEEKDAY = 2
"""A weekday seen less often than this takes the slots that it lacks from the other weekdays."""
_ENOUGH_OF_A_DAY = 0.6
"""The share of a day's usual traffic that must be counted, so that its total is more count than estimate."""
_ENOUGH_OF_A_SPECIAL_DAY = 0.3
"""Special hours are often short, and cover less of the usual day even when nothing is missing."""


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
    """Enough of the day is known."""
    regular: Flags
    """Neither a holiday, nor in Christmas week, nor on unusual hours."""
    ordinary: Flags
    """Usable and regular, with no event's effect in its counts."""
    holiday: Flags
    shut: Flags
    """Found to be closed for a holiday or a season."""
    shut_weekly: Flags
    """Found to be closed as on that weekday in the weeks around."""
    closing_days: Flags
    """For each weekday, whether the last two were closed in that way."""
    has_hours: bool
    """Declared opening hours were in force on the last day, so that they, and not the counts, say when it is shut."""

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
        recent_rows = (rows[-_WEEKDAY_FACTOR_WEEKS:] for rows in self.rows_by_weekday)
        typical = np.array([median(self.totals[rows]) for rows in recent_rows], np.float32)
        trades = typical > 0
        if not trades.any():
            return np.zeros(7, np.float32)
        factors: Floats = np.nan_to_num(typical / typical[trades].mean())
        return factors

    @cached_property
    def levels(self) -> Floats:
        """Each day's total, with the weekday's effect taken out."""
        return ratio(self.totals, self.weekday_factor[self.weekday])

    @cached_property
    def main_days(self) -> Flags:
        """Days on weekdays that are busy enough to say something about the store's level."""
        return self.weekday_factor[self.weekday] > _MAIN_DAY_FACTOR

    @cached_property
    def trades_on(self) -> Flags:
        """For each weekday, whether it is a main day. Unlike `main_days`, this counts days with an event too."""
        rows = np.flatnonzero(self.usable & self.regular)[-7 * _WEEKDAY_FACTOR_WEEKS :]
        days_seen = np.bincount(self.weekday[rows], minlength=7)
        mean = np.bincount(self.weekday[rows], self.totals[rows], minlength=7) / np.maximum(days_seen, 1)
        trades: Flags = (mean > 0) & (mean > _MAIN_DAY_FACTOR * mean.sum() / max(np.count_nonzero(mean), 1))
        return trades

    @cached_property
    def is_quiet(self) -> bool:
        """So few come that a day with nobody is no sign of anything."""
        return bool(self.totals[self.usable].mean() < QUIET_DAY)

    @cached_property
    def level_rows(self) -> Ints:
        return np.flatnonzero(self.ordinary & self.main_days & (self.totals > 0))

    @cached_property
    def usual_level(self) -> Floats:
        """The median level of the latest ordinary days, as of each day."""
        if not len(self.level_rows):
            return np.zeros(len(self.totals), np.float32)
        levels = self.levels[self.level_rows]
        trailing = trailing_median(levels, _USUAL_LEVEL_DAYS)
        latest = np.searchsorted(self.level_rows, np.arange(len(self.totals)), "right") - 1
        # Days before the first ordinary one take its level.
        return trailing[np.maximum(latest, 0)]

    def truth(self, first_day: int, days: int) -> Floats:
        """(day, slot): the counts that a forecast of those days can fairly be judged by, else NaN."""
        rows = first_day - self.first_day + np.arange(days)
        inside = (rows >= 0) & (rows < len(self.usable))
        rows = np.where(inside, rows, 0)
        fair = inside & self.usable[rows]
        return np.where(fair[:, None], self.observed[rows], np.nan)

    def holidays_through(self, end_day: int) -> HolidayTable:
        return holiday_table(self.profile.holidays, self.first_day, max(end_day, self.end_day))


def clean_all(stores: Iterable[Store]) -> list[History]:
    """The histories of the stores that have one."""
    histories = []
    for store in stores:
        with suppress(InputError):
            histories.append(clean(store))
    return histories


def clean(store: Store, borrowed_until: int = 0) -> History:
    """Raises InputError when the store has no usable day.

    Before the day `borrowed_until` the counts are another store's, and a day without any is one that it did not lend.
    """
    end_day = store.end_day
    if end_day is None:
        raise InputError("it has no counts yet before the first day to forecast, and no 'like' store that has")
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
    may_be_open = row_sums(closed) < closed.shape[1]
    not_lent = np.zeros(days, bool)
    borrowed = slice(max(borrowed_until - first_day, 0))
    not_lent[borrowed] = np.isnan(recorded[borrowed]).all(axis=1)
    empty = explain_empty_days(counts, may_be_open & ~not_lent, holiday, table.from_christmas[rows])
    has_hours = any(to_day(one.since) < end_day if one.since else True for one in store.profile.opening_hours)
    # Once hours are declared they alone say when the store is shut.
    shut = (empty.routine | empty.occasional) & ~declared & (not has_hours)
    dead = (empty.dead | empty.routine | empty.occasional) & ~shut
    counts[dead] = np.nan
    counts[shut] = 0
    # On a holiday a crowd or an empty hour may well be real.
    unlike_other_weeks = faults.spikes(counts) | faults.dropouts(counts, dead)
    faulty = faults.stuck_slots(counts) | (unlike_other_weeks & ~holiday[:, None])
    counts[faulty] = np.nan
    if has_hours and not declared.all():
        _forget_closed_hours(counts, ~declared)

    shut_for_an_occasion = shut & empty.occasional
    weekly = shut & empty.routine
    shut_lately, open_lately = _last_two_weeks(weekly, telling=~(holiday | dead | shut_for_an_occasion | not_lent))
    weekday = weekdays(first_day + np.arange(days))
    # A closing day that has been given up says nothing about that weekday now.
    no_longer_shut = weekly & open_lately[np.arange(days) % 7]
    plain = ~(holiday | calendar.special | shut_for_an_occasion | no_longer_shut)
    filled, known_share = _fill_gaps(counts, plain, has_hours)
    enough = np.where(calendar.special, _ENOUGH_OF_A_SPECIAL_DAY, _ENOUGH_OF_A_DAY)
    usable = (known_share >= enough) & ~no_longer_shut
    if not usable.any():
        usable = known_share > 0
    if not usable.any():
        raise InputError("it has no day of usable counts yet")
    regular = plain & ~table.is_festive[rows]
    ordinary = usable & regular & ~calendar.event
    return History(
        profile=store.profile,
        minutes=store.counts.minutes,
        first_day=first_day,
        recorded=recorded,
        observed=counts,
        filled=filled,
        usable=usable,
        regular=regular,
        ordinary=ordinary if ordinary.any() else usable,
        holiday=holiday,
        shut=shut_for_an_occasion,
        shut_weekly=weekly,
        closing_days=np.isin(np.arange(7), weekday[:7][shut_lately[:days]]),
        has_hours=has_hours,
    )


def _last_two_weeks(weekly: Flags, telling: Flags) -> tuple[Flags, Flags]:
    """For the weekday of each of the first seven rows: were its last two telling days both shut, and both open?"""
    lasts = [weekly[row::7][telling[row::7]][-2:].tolist() for row in range(7)]
    return np.array([two == [True, True] for two in lasts]), np.array([two == [False, False] for two in lasts])


def _forget_closed_hours(counts: Floats, undeclared: Flags) -> None:
    """Zeros before the first and after the last visitor say that the store was shut, not that nobody would come."""
    part = counts[undeclared]
    counts[undeclared] = np.where(from_first_to_last_visitor(part), part, np.nan)


def _fill_gaps(counts: Floats, plain: Flags, has_hours: bool) -> tuple[Floats, Floats]:
    """The counts with each gap filled at the day's own level, and the share of each day's traffic that is known."""
    shape = _usual_shapes(counts, plain, has_hours)
    known = ~np.isnan(counts)
    counted = np.fmax(counts, 0)
    usual_in_gaps = shape * ~known
    usual_total = row_sums(shape)
    usual_where_known = np.maximum(usual_total - row_sums(usual_in_gaps), 0)
    level = ratio(row_sums(counted), usual_where_known)
    filled = counted + usual_in_gaps * level[:, None]
    known_share = ratio(usual_where_known, usual_total, 1.0) * (row_sums(known) > 0)
    return filled, known_share


def _usual_shapes(counts: Floats, plain: Flags, has_hours: bool) -> Floats:
    """(day, slot): the mean count of the plain days on that weekday, within that block of weeks."""
    days, slots = counts.shape
    # Padding goes in front, so that the newest block is a whole one.
    padding = -days % (7 * _SHAPE_WEEKS)
    padded = np.full((padding + days, slots), np.nan, np.float32)
    padded[padding:][plain] = counts[plain]
    blocks = padded.reshape(-1, _SHAPE_WEEKS, 7, slots)

    # From here on, arrays are (block, weekday, slot).
    weeks_known = (~np.isnan(blocks)).sum(axis=1, dtype=np.uint8)
    shapes = ratio(np.fmax(blocks, 0).sum(axis=1), weeks_known.astype(np.float32), np.nan)
    weeks_seen = weeks_known.max(axis=2, keepdims=True)

    over_all_blocks = known_mean(shapes, axis=0)
    # Where hours are declared, a slot without counts is never taken to be closed.
    may_be_a_gap = has_hours | (weeks_seen < _WEEKS_TO_SHOW_CLOSED)
    shapes = np.where(np.isnan(shapes) & may_be_a_gap, over_all_blocks, shapes)

    over_all_weekdays = known_mean(over_all_blocks, axis=0)
    weekday_barely_seen = weeks_seen.sum(axis=0) < _WEEKS_TO_SHOW_A_WEEKDAY
    shapes = np.where(np.isnan(shapes) & weekday_barely_seen, over_all_weekdays, shapes)

    for_each_week = np.repeat(np.nan_to_num(shapes)[:, None], _SHAPE_WEEKS, axis=1)
    return for_each_week.reshape(-1, slots)[padding:]
