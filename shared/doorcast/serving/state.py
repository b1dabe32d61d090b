"""What is remembered about a store between passes. These are stored as MessagePack: add fields only with defaults."""

from collections.abc import Iterator, Mapping

import numpy as np
from msgspec import Struct

from doorcast.detection.episodes import Episode
from doorcast.detection.outlook import Outlook
from doorcast.detection.tolerance import Tolerance
from doorcast.domain.arrays import Floats
from doorcast.domain.counter_doubts import Doubt
from doorcast.domain.grid import local_day, slot_grid, to_date
from doorcast.domain.messages import DayForecast, ForecastMessage, Severity, repeatable_id
from doorcast.domain.profile import StoreProfile
from doorcast.domain.series import Span
from doorcast.forecasting.figures import MEAN, MIDDLE
from doorcast.forecasting.totals import DailyTotals
from doorcast.planning.served import Served, served


class StoreState(Struct, frozen=True):
    sequence: int = 0
    """Counts the passes. One that the store's meta record does not confirm may not have reached Kafka."""
    basis: str = ""
    """A digest of all that the forecast depends on, but for the counts."""
    intraday_id: str = ""
    episodes: list[Episode] = []
    sent_forecast: bool = False
    sent_alerts: list[str] = []
    tolerances: tuple[Tolerance, ...] = ()


class StoredForecast(Struct, frozen=True):
    """An outlook, and what its newest forecast said about itself. The figures are the model's own."""

    id: str
    model: str
    model_version: str
    issued_at: str
    last_reading: str | None
    zone: str
    minutes: int
    first_day: int
    origin: int
    days: list[DayForecast]
    quantiles: bytes
    """float32 rows of p10, p50 and p90."""
    is_open: bytes
    notes: list[str] = []
    """Sentences on what is in doubt, to be shown wherever the figures are."""
    model_failure: str | None = None
    """Why the model broke on this store, so that the baseline stood in."""
    means: bytes = b""
    silent_since: str | None = None
    made_for: str = ""
    """A digest of the profile that the model was shown. Empty in an earlier release's record."""

    @classmethod
    def of(cls, outlook: Outlook, message: ForecastMessage, model_failure: str | None = None) -> "StoredForecast":
        grid = outlook.grid
        return cls(
            id=message.id,
            model=message.model,
            model_version=message.model_version,
            issued_at=message.issued_at,
            last_reading=message.last_reading,
            zone=grid.zone,
            minutes=grid.minutes,
            first_day=grid.first_day,
            origin=grid.first_day + grid.days - len(message.days),
            days=message.days,
            quantiles=outlook.figures[:, :MEAN].astype("<f4").tobytes(),
            means=outlook.figures[:, MEAN].astype("<f4").tobytes(),
            is_open=outlook.is_open.tobytes(),
            notes=message.notes,
            model_failure=model_failure,
            silent_since=message.silent_since,
        )

    def says_the_same_as(self, other: "StoredForecast") -> bool:
        return (self.id, self.notes, self.model_failure) == (other.id, other.notes, other.model_failure)

    def is_made_for(self, profile: StoreProfile) -> bool:
        return self.made_for in ("", profile_digest(profile))

    def staleness(self, profile: StoreProfile, now: int | None) -> Iterator[str]:
        """Sentences on why the predictor owes a newer one. `now` is None for a store that follows its readings."""
        if not self.is_made_for(profile):
            yield "The profile has just changed, and this forecast does not include the change yet."
        if now is not None and local_day(now, self.zone) > self.origin + 1:
            yield f"No forecast has been made since {to_date(self.origin)}: check that the predictor is running."

    def outlook(self) -> Outlook:
        grid = slot_grid(self.zone, self.minutes, self.first_day, self.origin - self.first_day + len(self.days))
        return Outlook(grid, _figures(self.quantiles, self.means, "<f4"), np.frombuffer(self.is_open, bool))

    def served(self, profile: StoreProfile, most_days: int | None = None) -> Served:
        """From its origin, with the profile's adjustments and staff."""
        outlook = self.outlook()
        days = self.days[:most_days]
        rows = slice(outlook.slot_of_day(self.origin), outlook.slot_of_day(self.origin + len(days)))
        grid = slot_grid(self.zone, self.minutes, self.origin, len(days))
        return served(profile, grid, outlook.figures[rows], outlook.is_open[rows], days, self.notes)


def profile_digest(profile: StoreProfile) -> str:
    """Without staffing and adjustments, which are applied to a forecast whenever it is read."""
    return repeatable_id(profile.model_dump_json(exclude_defaults=True, exclude={"staffing", "adjustments"}))


class Exclusion(Struct, frozen=True):
    """Counts that are not to be learned from. One made by a person can also overrule the detector's."""

    start: int
    end: int
    excluded: bool = True


def review_name(episode_id: str) -> str:
    return f"review:{episode_id}"


def is_review(name: str) -> bool:
    return name.startswith(review_name(""))


def excluded_spans(exclusions: Mapping[str, Exclusion]) -> list[Span]:
    return sorted(
        (one.start, one.end) for name, one in exclusions.items() if one.excluded and review_name(name) not in exclusions
    )


class StoreSummary(Struct, frozen=True):
    today: int | None = None
    forecast_today: float = 0.0
    observed: float = 0.0
    expected_so_far: float = 0.0
    last_reading: int | None = None
    open_alerts: int = 0
    severity: Severity | None = None
    model_version: str = ""
    follows_readings: bool = False
    problem: str | None = None
    silent_since: str | None = None
    counter_doubts: list[Doubt] = []
    estimate_today: float | None = None
    model_today: float | None = None
    """The model's own figure, where `forecast_today` is adjusted."""

    @property
    def morning_today(self) -> float:
        """Without adjustments, which may have been made since."""
        return self.forecast_today if self.model_today is None else self.model_today

    @property
    def latest_today(self) -> float:
        """Today's total as it now looks. A summary from an earlier release has only the morning's."""
        return self.forecast_today if self.estimate_today is None else self.estimate_today


class StoreTotals(Struct, frozen=True):
    group: str | None
    first_day: int
    daily: bytes
    """float64 rows of p10, p50 and p90."""
    means: bytes = b""
    is_silent: bool = False
    is_all_borrowed: bool = False
    adjusted_by: list[float] | None = None
    is_in_doubt: bool = False

    @classmethod
    def of(
        cls, totals: DailyTotals, is_silent: bool = False, is_all_borrowed: bool = False, is_in_doubt: bool = False
    ) -> "StoreTotals":
        daily = totals.daily.astype("<f8")
        figures = daily[:, :MEAN].tobytes(), daily[:, MEAN].tobytes()
        adjusted_by = None if totals.adjusted_by is None else totals.adjusted_by.tolist()
        return cls(totals.group, totals.first_day, *figures, is_silent, is_all_borrowed, adjusted_by, is_in_doubt)

    def unpacked(self) -> DailyTotals:
        adjusted_by = None if self.adjusted_by is None else np.array(self.adjusted_by)
        return DailyTotals(self.group, self.first_day, _figures(self.daily, self.means, "<f8"), 1, adjusted_by)


def _figures(percentiles: bytes, means: bytes, dtype: str) -> Floats:
    """A record without means is from a release whose forecast was the median."""
    table = np.frombuffer(percentiles, dtype).reshape(-1, MEAN)
    return np.column_stack([table, np.frombuffer(means, dtype) if means else table[:, MIDDLE]])
