"""Daily totals of several stores together, and what is in doubt about them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from doorcast.domain.arrays import Floats
from doorcast.domain.names import some_of
from doorcast.forecasting.figures import added

_DAYS_APART = 2
"""Time zones put stores a day or two apart. One that is further behind is left out of sums."""


@dataclass(frozen=True, eq=False)
class DailyTotals:
    group: str | None
    """None for the whole chain, or for a store that is in no group."""
    first_day: int
    daily: Floats
    stores: int = 1
    adjusted_by: Floats | None = None
    """How many of each day's visitors planners have added to the model's, if any."""


@dataclass(frozen=True, eq=False)
class Member:
    """A store that belongs in a sum, whether or not it has a forecast."""

    store_id: str
    group: str | None
    totals: DailyTotals | None
    is_silent: bool = False
    is_all_borrowed: bool = False
    closed_from: int | None = None
    is_in_doubt: bool = False
    """Its forecast has a note, of any kind."""

    def is_closed_on(self, day: int) -> bool:
        return self.closed_from is not None and self.closed_from <= day

    def has_another_doubt_on(self, day: int) -> bool:
        """One that a sum does not name already. The note of a store that has closed for good is no doubt."""
        return self.is_in_doubt and not (self.is_silent or self.is_all_borrowed or self.is_closed_on(day))


@dataclass(frozen=True, eq=False)
class GroupSum:
    totals: DailyTotals
    store_ids: list[str]
    """Those that were added up."""
    silent: list[str]
    """Those of them whose forecast rests on old counts."""
    all_borrowed: list[str]
    """Those of them whose forecast rests on other stores' counts alone."""
    in_doubt: list[str]
    """Those of the others whose forecast has a note."""
    without_forecast: list[str]
    behind: list[str]
    """Their forecasts are for earlier dates. A store that has closed for good is never missed."""

    @property
    def left_out(self) -> list[str]:
        return self.without_forecast + self.behind

    @property
    def notes(self) -> list[str]:
        """A few sentences, however many stores there are."""
        doubts = [
            ("Includes {} silent {}, forecast from old counts: {}.", self.silent),
            ("Includes {} {} not yet seen trading, forecast from a borrowed past: {}.", self.all_borrowed),
            ("Includes {} {} whose own forecast says what is in doubt: {}.", self.in_doubt),
            ("Leaves out {} {} with no forecast: {}.", self.without_forecast),
            ("Leaves out {} {} whose counts and forecast are for earlier dates: {}.", self.behind),
        ]
        return [
            sentence.format(f"{len(store_ids):,}", "store" if len(store_ids) == 1 else "stores", some_of(store_ids))
            for sentence, store_ids in doubts
            if store_ids
        ]


def adjustments_of(parts: Iterable[DailyTotals], first_day: int, days: int) -> Floats | None:
    added = [one.adjusted_by[first_day - one.first_day :][:days] for one in parts if one.adjusted_by is not None]
    return np.sum(added, axis=0).round(2) if added else None


def sum_groups(members: Iterable[Member], correlation: float) -> list[GroupSum]:
    """The chain's sum, then each group's. A group in which no store has a forecast has none."""
    groups: dict[str | None, list[Member]] = defaultdict(list)
    for member in members:
        groups[None].append(member)
        if member.group is not None:
            groups[member.group].append(member)
    sums = (sum_stores(its, correlation, group) for group, its in groups.items())
    return [one for one in sums if one]


def sum_stores(members: Sequence[Member], correlation: float, group: str | None = None) -> GroupSum | None:
    """The stores as one, on the dates that they all have. None when none of them has a forecast."""
    forecast = {one: one.totals for one in members if one.totals}
    if not forecast:
        return None
    # A closed store sends no counts to set its clock by, so it does not say which day it is.
    trading = [totals for one, totals in forecast.items() if not one.is_closed_on(totals.first_day)]
    first_day = max(totals.first_day for totals in trading or forecast.values())
    current = {one: totals for one, totals in forecast.items() if 0 <= first_day - totals.first_day <= _DAYS_APART}
    parts = [totals.daily[first_day - totals.first_day :] for totals in current.values()]
    days = min(map(len, parts))
    daily = added(np.array([one[:days] for one in parts]), correlation)
    missed = [one for one in members if one not in current and not one.is_closed_on(first_day)]
    behind = dict.fromkeys(one for one in missed if one.totals and one.totals.first_day < first_day)
    return GroupSum(
        DailyTotals(group, first_day, daily, len(current), adjustments_of(current.values(), first_day, days)),
        store_ids=[one.store_id for one in current],
        silent=[one.store_id for one in current if one.is_silent],
        all_borrowed=[one.store_id for one in current if one.is_all_borrowed],
        in_doubt=[one.store_id for one in current if one.has_another_doubt_on(first_day)],
        without_forecast=[one.store_id for one in missed if one not in behind],
        behind=[one.store_id for one in behind],
    )
