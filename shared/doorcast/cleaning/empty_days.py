"""Tells why a day has no visitors: the store was shut, or its counter was dead."""

from dataclasses import dataclass

import numpy as np

from doorcast.domain.arrays import Flags, Floats, Ints, median, row_sums, runs, shifted

_EMPTY_SHARE = 0.015
_LONGEST_WEEKEND = 4
_LONGEST_CHRISTMAS_BREAK = 18
_LONGEST_SEASONAL_CLOSURE = 45
_YEAR = 364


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
    totals, reported = row_sums(np.fmax(counts, 0)), row_sums(known)
    blank = reported == 0
    typical = np.array([median(same[same > 0]) for same in (totals[weekday::7] for weekday in range(7))])
    typical = np.resize(np.nan_to_num(typical), len(totals))
    empty = (totals <= _EMPTY_SHARE * typical) & unexplained
    # A day that has only just begun is not an empty one.
    empty[-1] &= known[-1, -1]
    if not empty.any():
        return EmptyDays(empty, empty, empty)

    trading = totals > _EMPTY_SHARE * typical
    quiet_share = 1 - (counts[trading] > 0).mean() if trading.any() else 0.0
    omits_closed_hours = trading.any() and reported[trading].mean() < 0.85 * counts.shape[1]

    length, over_christmas = np.zeros(len(totals), int), np.zeros(len(totals), bool)
    for first, stop in runs(empty):
        length[first:stop] = stop - first
        over_christmas[first:stop] = from_christmas[first] <= 0 <= from_christmas[stop - 1] and stop - first < 100
    brief = empty & (length <= _LONGEST_WEEKEND + 1)
    repeats = sum(shifted(brief, 7 * weeks, False).astype(int) for weeks in (-3, -2, -1, 1, 2, 3))
    never_trades = (typical == 0) & (~blank | omits_closed_hours)
    routine = empty & (never_trades | (np.asarray(repeats) >= 2) & brief)

    candidates = empty & ~routine & (~blank | omits_closed_hours)
    occasional = candidates & holiday & (length <= _LONGEST_WEEKEND)
    if quiet_share > 0.15:
        occasional |= candidates & over_christmas & (length <= _LONGEST_CHRISTMAS_BREAK)
        occasional |= _recurring(candidates & (length <= _LONGEST_SEASONAL_CLOSURE), holiday)
    return EmptyDays(routine, occasional, empty & ~routine & ~occasional)


def _recurring(empty: Flags, holiday: Flags) -> Flags:
    nearby = np.convolve(empty & ~holiday, np.ones(15), mode="full")[7:-7] > 0
    in_another_year = np.any([shifted(nearby, years * _YEAR, False) for years in (-2, -1, 1, 2)], axis=0)
    return empty & in_another_year  # type: ignore[no-any-return]
