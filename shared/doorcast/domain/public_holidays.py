"""A region's public holidays, and which day of an earlier year each day is comparable with."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import holidays
import numpy as np
from dateutil.easter import easter

from doorcast.domain.arrays import Flags, Ints
from doorcast.domain.errors import InputError
from doorcast.domain.grid import to_date, to_day

YEARS_BACK = 4
FAR = 30
"""Distances to a holiday are capped at this many days."""
_HOLIDAY_REACH = 3
_EASTER_REACH = 9
_ERA_YEARS = 10


@dataclass(frozen=True, eq=False)
class HolidayTable:
    """One row for each day from `first_day`."""

    first_day: int
    names: dict[int, str]
    is_holiday: Flags
    is_festive: Flags
    """From Christmas Eve to New Year's Day, where Christmas is a holiday."""
    days_until: Ints
    days_since: Ints
    from_easter: Ints
    from_christmas: Ints
    same_weekday: Ints
    """(years back, day): the comparable day that falls on the same weekday."""
    same_occasion: Ints
    """(years back, day): the day as far from the same holiday, or else with the same date."""
    dates: Ints
    """Every holiday, including those of the years that the rows look back to."""

    def holiday_at(self, days: Ints) -> Flags:
        return self.dates[np.searchsorted(self.dates, days)] == days  # type: ignore[no-any-return]


@lru_cache(maxsize=1024)
def check_region(region: str) -> str:
    _named_days(region, range(2020, 2021))
    return region.upper()


def holiday_table(region: str | None, first_day: int, end_day: int) -> HolidayTable:
    """A table that covers at least the given days."""
    first_year, last_year = to_date(first_day).year, to_date(end_day).year
    return _table(region, first_year - first_year % _ERA_YEARS, last_year - last_year % _ERA_YEARS + _ERA_YEARS)


def _named_days(region: str | None, years: range) -> dict[int, str]:
    if region is None:
        return {}
    country, _, subdivision = region.upper().partition("-")
    try:
        found = holidays.country_holidays(country, subdiv=subdivision or None, years=years, language="en_US")
    except NotImplementedError:
        raise InputError(f"unknown holiday region {region!r}: use an ISO code such as FR or GB-ENG") from None
    return {to_day(when): name for when, name in sorted(found.items())}


def _black_friday(year: int) -> date:
    earliest = date(year, 11, 23)
    return earliest + timedelta(days=(4 - earliest.weekday()) % 7)


def _signed_distance(days: Ints, anchors: list[int]) -> Ints:
    gaps = days[:, None] - np.array(anchors)
    return np.take_along_axis(gaps, np.abs(gaps).argmin(axis=1)[:, None], axis=1)[:, 0]


@lru_cache(maxsize=256)
def _table(region: str | None, first_year: int, end_year: int) -> HolidayTable:
    years = range(first_year - YEARS_BACK - 1, end_year + 1)
    names = _named_days(region, years)
    days = np.arange(to_day(date(first_year, 1, 1)), to_day(date(end_year, 1, 1)))
    fences = np.array([-(10**6), *names, 10**6])
    occasions = _occasions(names, years)
    same_weekday, same_occasion = zip(
        *(_comparable_days(days, back, occasions, list(names)) for back in range(1, YEARS_BACK + 1)), strict=True
    )
    from_christmas = _signed_distance(days, [to_day(date(year, 12, 25)) for year in years])
    return HolidayTable(
        first_day=int(days[0]),
        names=names,
        is_holiday=np.isin(days, fences),
        is_festive=(from_christmas >= -1) & (from_christmas <= 7) & np.isin(days - from_christmas, fences),
        days_until=np.minimum(fences[np.searchsorted(fences, days)] - days, FAR),
        days_since=np.minimum(days - fences[np.searchsorted(fences, days, side="right") - 1], FAR),
        from_easter=_signed_distance(days, [to_day(easter(year)) for year in years]),
        from_christmas=from_christmas,
        same_weekday=np.array(same_weekday),
        same_occasion=np.array(same_occasion),
        dates=fences,
    )


def _occasions(names: dict[int, str], years: range) -> list[tuple[int, list[int]]]:
    """Each recurring occasion's reach in days and its dates. Later ones win a tie."""
    by_name: dict[str, list[int]] = defaultdict(list)
    for day, joined in names.items():
        for name in joined.split("; "):
            by_name[name].append(day)
    occasions = [(_HOLIDAY_REACH, dates) for dates in by_name.values()]
    occasions.append((_HOLIDAY_REACH, [to_day(_black_friday(year)) for year in years]))
    if names:
        occasions.append((_EASTER_REACH, [to_day(easter(year)) for year in years]))
    return occasions


def _comparable_days(
    days: Ints, back: int, occasions: list[tuple[int, list[int]]], off: list[int]
) -> tuple[Ints, Ints]:
    by_date = np.array([to_day(_years_earlier(to_date(day), back)) for day in days])
    occasion, nearest = by_date.copy(), np.full(len(days), FAR)
    for reach, dates in occasions:
        for now in dates:
            then = min(dates, key=lambda day: abs(now - day - 365.25 * back))
            if abs(now - then - 365.25 * back) > 40:
                continue
            rows = np.arange(max(now - reach, days[0]), min(now + reach + 1, days[-1] + 1)) - days[0]
            rows = rows[np.abs(days[rows] - now) <= nearest[rows]]
            nearest[rows], occasion[rows] = np.abs(days[rows] - now), days[rows] - now + then
    # Christmas week follows the date, whichever days are given off in lieu.
    christmas = np.array(
        [(when := to_date(day)).timetuple()[1:3] >= (12, 18) or when.timetuple()[7] <= 2 for day in days]
    )
    occasion[christmas] = by_date[christmas]

    weekday = days - 7 * round(365.25 * back / 7)
    anchored = (nearest < FAR) & ((days - occasion) % 7 == 0)
    weekday[anchored] = occasion[anchored]
    for step in (-7, 14):
        clash = np.isin(weekday, off) & ~np.isin(days, off) & ~anchored & ~christmas
        weekday[clash] += step
    return weekday, occasion


def _years_earlier(when: date, years: int) -> date:
    return date(when.year - years, when.month, min(when.day, 28) if when.month == 2 else when.day)
