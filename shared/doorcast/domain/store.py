"""A store as models see it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from doorcast.domain.grid import day_start, local_day
from doorcast.domain.profile import StoreProfile
from doorcast.domain.series import CountSeries, Span


@dataclass(frozen=True, eq=False)
class Store:
    profile: StoreProfile
    counts: CountSeries
    """One count for each slot, all doors added."""

    @property
    def id(self) -> str:
        return self.profile.store_id

    @property
    def zone(self) -> str:
        return self.profile.timezone

    @property
    def first_day(self) -> int:
        return self.counts.first_day(self.zone)

    @property
    def end_day(self) -> int | None:
        """The day after the last count."""
        last = self.counts.last_known
        return None if last is None else local_day(last, self.zone) + 1

    def before(self, day: int) -> "Store":
        """The store as it was known when that day began. Models get this view, so none can see its future."""
        return replace(self, counts=self.counts.before(day_start(day, self.zone)))

    def without(self, spans: Collection[Span]) -> "Store":
        return replace(self, counts=self.counts.without(spans)) if spans else self
