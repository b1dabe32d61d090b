"""Tells why a day has no visitors: the store was shut, or its counter was dead."""

from dataclasses import dataclass

import numpy as np

from doorcast.domain.arrays import Flags, Floats, Ints, median, row_sums, runs, shifted

QUIET_DAY = 6
"""Where fewer visitors than this usually come, a whole day without one happens by chance once a year or more."""
EMPTY_SHARE = 0.015
"""Staff and cleaners are counted too, so a day with up to this share of its weekday's usual total is empty."""
LONGEST_WEEKEND = 4
"""In days: Good Friday to Easter Monday."""
_LONGEST_ROUTINE_BREAK = LONGEST_WEEKEND + 1
"""A weekly closing day is still one when it falls next to a long weekend."""
_LONGEST_CHRISTMAS_BREAK = 18
"""Two weeks, with a weekend at each end and a day or two in lieu."""
_LONGEST_SEASONAL_CLOSURE = 45
"""About a school summer. A longer silence is more likely a counter's, even if it recurs."""
_WEEKS_AROUND = (-3, -2, -1, 1, 2, 3)
_FEWEST_WEEKLY_REPEATS = 2
"""One other empty day on the same weekday, in the weeks around, may be chance."""
_YEARS_AROUND = (-2, -1, 1, 2)
_YEAR = 364
"""Whole weeks, so that weekdays line up."""
_YEARLY_DRIFT_DAYS = 7
"""A yearly closure may move by a week either way."""
_REPORTS_ALL_DAY = 0.85
"""A counter that reports a smaller share of a trading day's slots sends nothing while the store is shut."""
_HAS_CLOSING_HOURS = 0.15
"""A place with more of its day than this without visitors shuts at night, so it can shut for weeks. A street cannot."""


@dataclass(frozen=True, eq=False)
class EmptyDays:
    routine: Flags
    """Shut, as on that day every week."""
    occasional: Flags
    """Shut for a holiday, or at this time every year."""
    dead: Flags


def explain_empty_days(counts: Floats, unexplained: Flags, holiday: Flags, from_christmas: Ints) -> EmptyDays:
    """`unexplained` marks the days that the profile does not already declare closed."""
    known = ~np.isnan(counts)
    slots_reported = row_sums(known)
    totals = row_sums(np.fmax(counts, 0))
    typical = _typical_of_weekday(totals)
    trading = totals > EMPTY_SHARE * typical
    empty = ~trading & unexplained
    # A day that has only just begun is not an empty one.
    empty[-1] &= known[-1, -1]
    if not empty.any():
        return EmptyDays(empty, empty, empty)

    # A day without a single reading is an outage, unless this counter is always silent while the store is shut.
    omits_closed_hours = trading.any() and slots_reported[trading].mean() < _REPORTS_ALL_DAY * counts.shape[1]
    may_be_shut = empty & ((slots_reported > 0) | omits_closed_hours)
    length, over_christmas = _stretches(empty, from_christmas)

    weekday_never_trades = may_be_shut & (typical == 0)
    days_lost = _trading_days_lost(empty, weekday_trades=_mostly_on_weekday(trading))
    routine = weekday_never_trades | _recurring_weekly(empty & (days_lost <= _LONGEST_ROUTINE_BREAK))

    quiet_share = 1 - (counts[trading] > 0).mean() if trading.any() else 0.0
    if quiet_share > _HAS_CLOSING_HOURS:
        routine |= _newly_weekly(may_be_shut & ~holiday & (days_lost <= 2) & (typical >= QUIET_DAY))

    candidates = may_be_shut & ~routine
    occasional = candidates & holiday & (length <= LONGEST_WEEKEND)
    if quiet_share > _HAS_CLOSING_HOURS:
        occasional |= candidates & over_christmas & (length <= _LONGEST_CHRISTMAS_BREAK)
        occasional |= _recurring_yearly(candidates & (length <= _LONGEST_SEASONAL_CLOSURE), holiday)
    by_chance = (typical < QUIET_DAY) & (slots_reported > 0) & (length <= LONGEST_WEEKEND)
    return EmptyDays(routine, occasional, dead=empty & ~routine & ~occasional & ~by_chance)


def _typical_of_weekday(totals: Floats) -> Floats:
    """For each day, the median total of the days with visitors on its weekday, or 0 if there are none."""
    by_weekday = (totals[weekday::7] for weekday in range(7))
    medians = np.array([median(same[same > 0]) for same in by_weekday])
    return np.resize(np.nan_to_num(medians), len(totals))


def _mostly_on_weekday(flags: Flags) -> Flags:
    """For each day, whether most days of its weekday are flagged."""
    by_weekday = (flags[weekday::7] for weekday in range(7))
    return np.resize([2 * same.sum() > len(same) for same in by_weekday], len(flags))


def _stretches(empty: Flags, from_christmas: Ints) -> tuple[Ints, Flags]:
    """For each day, the length of the run of empty days that it is in, and whether that run includes Christmas."""
    length = np.zeros(len(empty), int)
    over_christmas = np.zeros(len(empty), bool)
    for first, stop in runs(empty):
        length[first:stop] = stop - first
        over_christmas[first:stop] = from_christmas[first] <= 0 <= from_christmas[stop - 1]
    return length, over_christmas


def _trading_days_lost(empty: Flags, weekday_trades: Flags) -> Ints:
    """For each day, how many days of its run of empty days the store usually trades on.

    A run of a week or more counts whole, or a long outage would pass for closing days in a store that seldom opens.
    """
    lost = np.zeros(len(empty), int)
    for first, stop in runs(empty):
        lost[first:stop] = weekday_trades[first:stop].sum() if stop - first < 7 else stop - first
    return lost


def _recurring_weekly(empty: Flags) -> Flags:
    repeats = np.sum([shifted(empty, 7 * weeks, False) for weeks in _WEEKS_AROUND], axis=0)
    recurring: Flags = empty & (repeats >= _FEWEST_WEEKLY_REPEATS)
    return recurring


def _newly_weekly(empty: Flags) -> Flags:
    """The last two of a weekday, when both were empty: a closing day that has had no time to recur."""
    twice = np.zeros(len(empty), bool)
    twice[-7:] = (empty & shifted(empty, 7, False))[-7:]
    both: Flags = twice | shifted(twice, -7, False)
    return both


def _recurring_yearly(empty: Flags, holiday: Flags) -> Flags:
    window = np.ones(2 * _YEARLY_DRIFT_DAYS + 1)
    # Holidays recur by themselves, so they are no sign of a yearly closure.
    empty_nearby = np.convolve(empty & ~holiday, window, mode="full")[_YEARLY_DRIFT_DAYS:-_YEARLY_DRIFT_DAYS] > 0
    in_another_year = np.any([shifted(empty_nearby, years * _YEAR, False) for years in _YEARS_AROUND], axis=0)
    recurring: Flags = empty & in_another_year
    return recurring
