"""The work that needs no servers: files in, data frames out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import asdict

from doorcast.adapters.files.counts import FileCounts, read_count_files
from doorcast.adapters.files.options import ReadOptions
from doorcast.adapters.files.profiles import read_profiles
from doorcast.adapters.files.writing import iso_many
from doorcast.detection.detector import Detector, DetectorName
from doorcast.detection.episodes import Episode
from doorcast.detection.messages import alert_message
from doorcast.domain.arrays import Flags, Floats, Ints
from doorcast.domain.calendar import rows_of
from doorcast.domain.counter_doubts import forecast_notes
from doorcast.domain.errors import InputError
from doorcast.domain.grid import HORIZON_DAYS, SLOT_MINUTES, SlotGrid, check_horizon, iso, time_zone, to_date, to_day
from doorcast.domain.messages import PlanMessage
from doorcast.domain.names import some_of
from doorcast.domain.profile import Chain, StoreProfile
from doorcast.domain.progress import Progress, no_progress
from doorcast.domain.public_holidays import check_region
from doorcast.domain.series import CountSeries
from doorcast.domain.store import Store
from doorcast.forecasting.donors import Donors
from doorcast.forecasting.figures import HIGH, LOW, MEAN, MIDDLE, as_published
from doorcast.forecasting.forecast import Forecast, Wanted
from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD, Model
from doorcast.forecasting.totals import DailyTotals, GroupSum, Member, sum_groups
from doorcast.planning.months import Month
from doorcast.planning.plan import adjustment_entry, change_in_words, left_out_notes, month_plan
from doorcast.planning.served import served_of
from doorcast.serving.batches import forecasts_in_batches
from doorcast.serving.replay import replay
from doorcast.training.fitting import fit_model
from doorcast.training.methods import parse_method

_ALERT_COLUMNS = "store_id kind start end raised_at id severity status door_id expected observed shared_event message"


@dataclass(frozen=True)
class Counts:
    """Counts as they were understood. Made by `read_counts`."""

    _files: FileCounts = field(repr=False)
    _chain: Chain = field(repr=False)

    @property
    def notes(self) -> list[str]:
        """What the reader chose, and what it skipped."""
        return self._files.notes

    def to_frame(self) -> pd.DataFrame:
        """Columns store_id, timestamp and entries: doors added up, at the file's own interval."""
        instants = []
        entries = []
        for store in self._files.stores.values():
            series = store.as_given()
            known = ~np.isnan(series.values)
            instants.append(series.instants[known])
            entries.append(series.values[known].astype(np.int64))
        zones = [store.profile.timezone for store in self._files.stores.values()]
        return _frame(list(self._files.stores), zones, instants).assign(entries=np.concatenate(entries))


def stores_of(counts: Counts) -> dict[str, Store]:
    """Those that have counts, and those that so far have only a profile."""
    nothing = CountSeries(0, SLOT_MINUTES, np.empty(0, np.float32))
    new = (Store(counts._chain.profile(store_id), nothing) for store_id in counts._chain.stores)
    return {store.id: store for store in new} | {name: one.store for name, one in counts._files.stores.items()}


@dataclass(frozen=True)
class Forecasts:
    slots: pd.DataFrame
    """Columns store_id, timestamp, forecast, p10, p50, p90 and open; and any staff and model_forecast."""
    totals: pd.DataFrame
    """Daily totals. Columns level (store, group or chain), name, date, forecast, p10, p50, p90 and note."""
    notes: list[str]
    """Which stores could not be forecast, or were forecast by the baseline, and why; and what else is in doubt."""


@dataclass(frozen=True, eq=False)
class _Kept:
    """What the frames need of a forecast. A large chain's histories would not fit in memory together."""

    store_id: str
    grid: SlotGrid
    figures: Floats
    is_open: Flags
    totals: DailyTotals
    day_notes: list[str]
    notes: list[str]
    staff: Ints | None
    model_means: Floats

    @classmethod
    def of(cls, made: Forecast) -> "_Kept":
        given = served_of(made)
        slots = made.grid, given.figures, made.is_open
        planning = given.all_notes(), given.staff, given.model_means
        return cls(made.profile.store_id, *slots, given.totals(made.daily), _day_notes(made), *planning)


def load_chain(
    stores: str | Path | None, timezone: str | None, holidays: str | None, encoding: str | None = None
) -> Chain:
    fallbacks = {"timezone": timezone and time_zone(timezone).key, "holidays": holidays and check_region(holidays)}
    given = Chain().with_fallbacks(**fallbacks)
    return read_profiles(stores, given.defaults, encoding).with_fallbacks(**fallbacks) if stores else given


def read_counts(
    *paths: str | Path,
    timezone: str | None = None,
    holidays: str | None = None,
    stores: str | Path | None = None,
    options: ReadOptions | None = None,
) -> Counts:
    """Read files of counts, and optionally a file of store profiles, which overrides `timezone` and `holidays`."""
    options = options or ReadOptions()
    chain = load_chain(stores, timezone, holidays, options.encoding)
    return Counts(read_count_files(paths, chain, options), chain)


def forecast(
    counts: Counts,
    *,
    start: date | None = None,
    days: int = HORIZON_DAYS,
    model: str = DEFAULT_METHOD,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Forecasts:
    """Train on the days before `start`, by default the day after the last reading, and forecast `days` from it."""
    days = check_horizon(days)
    stores = stores_of(counts)
    wants_baseline = parse_method(model).name == BASELINE.method
    origin = _origin(stores, start)
    fitted = fit_model(model, [store.before(origin) for store in stores.values()], seed, progress)
    kept: list[_Kept] = []
    members: list[Member] = []
    notes: list[str] = []
    too_short: list[str] = []
    stores_by_doubt: dict[str, list[str]] = defaultdict(list)
    for one, made in _forecasts(counts, fitted, origin, days, progress):
        if isinstance(made, InputError):
            members.append(Member(one.store.id, one.store.profile.group, None))
            notes.append(f"no forecast for {one.store.id!r}: {made}")
            continue
        kept.append(_Kept.of(made))
        members.append(_member(made, kept[-1].totals))
        for doubt in kept[-1].notes:
            stores_by_doubt[doubt].append(one.store.id)
        fell_back = made.model is BASELINE and made.model_failure is None and not wants_baseline
        if fell_back and not made.profile.is_closed_on(origin):
            too_short.append(one.store.id)
    if not kept:
        raise InputError(f"no store has usable counts before {to_date(origin)}")
    if too_short:
        notes.append(f"too little history for {model}, so the seasonal baseline forecast {some_of(too_short)}")
    notes += [f"{some_of(store_ids)}: {doubt}" for doubt, store_ids in stores_by_doubt.items()]
    sums = sum_groups(members, fitted.calibration.between_stores)
    for summed in sums:
        whose = "the chain's total" if summed.totals.group is None else f"the total of group {summed.totals.group!r}"
        notes += [f"{whose}: {note}" for note in summed.notes]
    return Forecasts(_slots(kept), _totals(kept, sums), notes)


def plan(
    counts: Counts,
    month: Month,
    *,
    start: date | None = None,
    model: str = DEFAULT_METHOD,
    seed: int = 0,
    progress: Progress = no_progress,
) -> tuple[list[PlanMessage], list[str]]:
    """Each store's month, forecast as by `forecast`; and a sentence on the stores that are left out, if any are."""
    stores = stores_of(counts)
    origin = _origin(stores, start)
    days = month.days_to_plan(origin).stop - origin
    if not any(store.profile.staffing for store in stores.values()):
        raise InputError("no store has staffing: give --stores a profile with staffing: {visitors_per_staff_hour: 20}")
    fitted = fit_model(model, [store.before(origin) for store in stores.values()], seed, progress)
    plans = []
    left_out = {}
    for one, made in _forecasts(counts, fitted, origin, days, progress):
        if isinstance(made, InputError):
            left_out[one.store.id] = str(made)
        else:
            plans.append(month_plan(served_of(made), month, made.model.version))
    if not plans:
        raise InputError(f"no store has usable counts before {to_date(origin)}")
    return plans, left_out_notes(left_out)


def detect(
    counts: Counts,
    *,
    start: date | None = None,
    detector: DetectorName = "forecast",
    sensitivity: float = 1.0,
    seed: int = 0,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Replay the counts from `start`, by default the first of them. One row for each episode.

    The frame's `attrs["notes"]` are sentences on what is in doubt.
    """
    if not 0.1 <= sensitivity <= 10:
        raise InputError(f"sensitivity must be between 0.1 and 10, not {sensitivity}")
    stores = list(counts._files.stores.values())
    method = DEFAULT_METHOD if detector == "forecast" else BASELINE.method
    notes: list[str] = []
    episodes = replay(
        stores,
        _checked_day(start) if start else None,
        lambda past: fit_model(method, past, seed, progress),
        Detector(detector, sensitivity),
        progress,
        notes.append,
        without_counts=[counts._chain.profile(one) for one in counts._chain.stores if one not in counts._files.stores],
    )
    found = [(episode, one.profile) for one in stores for episode in episodes[one.profile.store_id]]
    found.sort(key=lambda pair: pair[0].raised_at)
    alerts = pd.DataFrame([_alert_row(*pair) for pair in found], columns=_ALERT_COLUMNS.split())
    alerts.attrs["notes"] = notes
    return alerts


def _member(made: Forecast, totals: DailyTotals) -> Member:
    profile = made.profile
    return Member(
        profile.store_id,
        profile.group,
        totals,
        is_silent=made.silent_since is not None,
        is_all_borrowed=made.is_all_borrowed,
        closed_from=to_day(profile.closed_from) if profile.closed_from else None,
        is_in_doubt=bool(made.notes),
    )


def _alert_row(episode: Episode, profile: StoreProfile) -> list[object]:
    alert = alert_message(episode, profile)
    unlike_the_message = {
        "end": iso(episode.end, profile.timezone),
        "status": episode.resolution or "open",
        "shared_event": alert.shared and alert.shared.id,
    }
    fields = asdict(alert) | unlike_the_message
    return [fields[name] for name in _ALERT_COLUMNS.split()]


def _origin(stores: dict[str, Store], start: date | None) -> int:
    return _checked_day(start) if start else max(store.end_day or 0 for store in stores.values())


def _forecasts(
    counts: Counts, model: Model, origin: int, days: int, progress: Progress
) -> Iterator[tuple[Wanted, Forecast | InputError]]:
    """Each store's, with the doubts about its counters among its notes."""
    stores = stores_of(counts)
    donors = Donors.among(stores.values(), origin)
    wanted = []
    for store in stores.values():
        yardsticks = [stores[one] for one in donors.yardsticks(store, origin)]
        wanted.append(Wanted(store, origin, donors.stores_for(store, origin, stores), yardsticks))
    for done, (one, made) in enumerate(forecasts_in_batches(model, wanted, days), 1):
        progress("Forecasting", done / len(wanted))
        if isinstance(made, Forecast) and (own := counts._files.stores.get(one.store.id)):
            made = replace(made, notes=(*made.notes, *forecast_notes(own)))
        yield one, made


def _checked_day(start: date) -> int:
    if not 2000 <= start.year < 2100:
        raise InputError(f"the start {start} is not between 2000 and 2099")
    return to_day(date(start.year, start.month, start.day))


def _frame(store_ids: Sequence[str], zones: Sequence[str], instants: Sequence[Ints]) -> pd.DataFrame:
    lengths = [len(own) for own in instants]
    joined = np.concatenate(instants)
    zone_names = sorted(set(zones))
    zone_of_row = np.repeat([zone_names.index(zone) for zone in zones], lengths)
    stamps = pd.concat(
        iso_many(joined[rows], zone).to_pandas().set_axis(rows)
        for index, zone in enumerate(zone_names)
        for rows in [np.flatnonzero(zone_of_row == index)]
    )
    names = pd.Series(store_ids, dtype="str").repeat(lengths)
    return pd.DataFrame({"store_id": names.array, "timestamp": stamps.sort_index().array})


def _figures(figures: Floats) -> dict[str, Floats]:
    published = as_published(figures)
    columns = {"forecast": MEAN, "p10": LOW, "p50": MIDDLE, "p90": HIGH}
    return {name: published[:, column] for name, column in columns.items()}


def _slots(kept: Sequence[_Kept]) -> pd.DataFrame:
    slots = _frame([one.store_id for one in kept], [one.grid.zone for one in kept], [one.grid.starts for one in kept])
    figures = _figures(np.concatenate([one.figures for one in kept]))
    slots = slots.assign(**figures, open=np.concatenate([one.is_open for one in kept]))
    if any(one.staff is not None for one in kept):
        staff = [np.full(len(one.is_open), np.nan) if one.staff is None else one.staff for one in kept]
        slots["staff"] = pd.Series(np.concatenate(staff)).astype("Int64")
    if any(one.totals.adjusted_by is not None for one in kept):
        slots["model_forecast"] = np.concatenate([one.model_means for one in kept]).astype(np.float64).round(2)
    return slots


def _totals(kept: Sequence[_Kept], sums: Sequence[GroupSum]) -> pd.DataFrame:
    def rows(level: str, name: str, totals: DailyTotals, notes: list[str] | str) -> pd.DataFrame:
        dates = [to_date(totals.first_day + day).isoformat() for day in range(len(totals.daily))]
        return pd.DataFrame({"level": level, "name": name, "date": dates, **_figures(totals.daily), "note": notes})

    frames = [rows("store", one.store_id, one.totals, one.day_notes) for one in kept]
    for summed in sums[::-1]:
        group = summed.totals.group
        frames.append(rows("group" if group else "chain", group or "", summed.totals, " ".join(summed.notes)))
    return pd.concat(frames, ignore_index=True)


def _day_notes(made: Forecast) -> list[str]:
    notes = [[made.holidays[day]] if day in made.holidays else [] for day in range(made.grid.days)]
    for event in made.events:
        notes[event.day].append(f"{event.name} ({event.uplift:+.0%}, {event.source})")
    for adjustment in made.profile.adjustments:
        for own in notes[rows_of(adjustment, made.grid.first_day)]:
            own.append(f"Adjusted: {adjustment.note} ({change_in_words(adjustment_entry(adjustment))})")
    return ["; ".join([*own, *made.notes]) for own in notes]
