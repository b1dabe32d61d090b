"""A store's forecast, as it is served. The services and the file commands all come through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, ratio
from doorcast.domain.calendar import trading_calendar
from doorcast.domain.errors import InputError
from doorcast.domain.grid import HORIZON_DAYS, SlotGrid, slot_grid
from doorcast.domain.profile import StoreProfile
from doorcast.domain.store import Store
from doorcast.forecasting.figures import MEAN, rounded_mean, scaled
from doorcast.forecasting.forecaster import NotFittedError, predict_all
from doorcast.forecasting.grounds import Grounds, closing_day_notes, grounds_of
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.opening import apply_hours
from doorcast.forecasting.pasts import Origin
from doorcast.forecasting.plans.effects import EventEffect, Planned, take_out_plans
from doorcast.forecasting.plans.notes import plan_notes
from doorcast.forecasting.studies.doubts import method_notes

_DAYS_A_MODEL_NEEDS = 7
_LONGEST_REASON = 200


@dataclass(frozen=True, eq=False)
class Forecast:
    profile: StoreProfile
    grid: SlotGrid
    figures: Floats
    """(slot, figure), for the grid's slots."""
    is_open: Flags
    daily: Floats
    """(day, figure). The mean is the sum of the day's slots."""
    holidays: dict[int, str]
    """By day, counted from the first."""
    events: list[EventEffect]
    model: Model
    last_reading: int | None
    history: History
    """The cleaned past that it was made from, with any that it borrowed."""
    notes: tuple[str, ...] = ()
    """Sentences on what is in doubt, to be shown wherever the figures are."""
    model_failure: str | None = None
    """Why the model that was asked for broke on this store, so that the baseline stood in."""
    was_not_fitted: bool = False
    """It lacks a usable fit for this store, and the model itself is sound."""
    silent_since: int | None = None
    """The first day of a long run without usable counts, which lasts up to the origin."""
    is_all_borrowed: bool = False
    """None of its own counts is used, since it has yet to be seen trading."""
    is_too_young: bool = False
    """Its history is too short for any model, so the baseline made it whichever was asked for."""


@dataclass(frozen=True, eq=False)
class Wanted:
    """One store's forecast from the day `origin` on."""

    store: Store
    origin: int
    donors: Sequence[Store] = ()
    """The stores from which it may borrow a past, as `Donors` names them."""
    yardsticks: Sequence[Store] = ()
    """Those that its size is compared with, for a note."""


@dataclass(frozen=True)
class _Failure:
    reason: str
    was_not_fitted: bool = False


@dataclass(frozen=True, eq=False)
class _Prepared:
    store: Store
    """As it was known at the origin."""
    grounds: Grounds
    planned: Planned
    origin: Origin
    """What the model is shown: the history with nothing planned."""

    @property
    def is_too_young(self) -> bool:
        return bool(self.origin.history.ordinary.sum() < _DAYS_A_MODEL_NEEDS)


def forecast_stores(model: Model, wanted: Sequence[Wanted], days: int = HORIZON_DAYS) -> list[Forecast | InputError]:
    """Uses nothing from each origin on. A store with nothing to go on gets the error that says so."""
    results: dict[int, Forecast | InputError] = {}
    prepared: dict[int, _Prepared] = {}
    for position, one in enumerate(wanted):
        try:
            prepared[position] = _prepare(one, model, days)
        except InputError as error:
            results[position] = error

    old_enough = [at for at, one in prepared.items() if not one.is_too_young]
    answers = dict(zip(old_enough, _predict(model, [prepared[at].origin for at in old_enough], days), strict=True))
    for position, answer in answers.items():
        if isinstance(answer, np.ndarray):
            results[position] = _finish(prepared[position], model, answer)

    left = [position for position in prepared if position not in results]
    for position, raw in zip(
        left, predict_all(BASELINE.forecaster, [prepared[at].origin for at in left], days), strict=True
    ):
        assert raw is not None
        made = _finish(prepared[position], BASELINE, raw)
        if isinstance(failure := answers.get(position), _Failure):
            note = f"Model {model.label} failed on this store, so the seasonal baseline stands in: {failure.reason}."
            made = replace(
                made, notes=(note, *made.notes), model_failure=failure.reason, was_not_fitted=failure.was_not_fitted
            )
        results[position] = made
    return [results[position] for position in range(len(wanted))]


def forecast_store(
    model: Model, store: Store, origin: int, like: Store | None = None, days: int = HORIZON_DAYS
) -> Forecast:
    """Raises InputError when there is nothing to go on."""
    (made,) = forecast_stores(model, [Wanted(store, origin, [like] if like else [])], days)
    if isinstance(made, InputError):
        raise made
    return made


def _prepare(wanted: Wanted, model: Model, days: int) -> _Prepared:
    store = wanted.store.before(wanted.origin)
    grounds = grounds_of(store, wanted.donors, wanted.origin, days, wanted.yardsticks)
    planned = take_out_plans(grounds.history, model.effects, wanted.origin, days)
    return _Prepared(store, grounds, planned, Origin(planned.history, wanted.origin))


def _predict(model: Model, origins: Sequence[Origin], days: int) -> list[Floats | _Failure | None]:
    """For each origin: the model's figures, why it broke, or None if it does not answer for that store."""
    try:
        made = predict_all(model.forecaster, origins, days)
    except Exception as error:  # ONNX Runtime's errors share no base class.
        if len(origins) > 1:
            return [_predict(model, [one], days)[0] for one in origins]
        reason = " ".join(str(error).split())
        if isinstance(error, NotFittedError):
            return [_Failure(reason[:_LONGEST_REASON], was_not_fitted=True)]
        return [_Failure(f"{type(error).__name__}: {reason}"[:_LONGEST_REASON])]
    return [raw if raw is None or np.isfinite(raw).all() else _Failure("its figures were not numbers") for raw in made]


def _finish(prepared: _Prepared, model: Model, raw: Floats) -> Forecast:
    """Calibrates the model's figures, and applies the store's hours and plans to them."""
    store = prepared.store
    grounds = prepared.grounds
    planned = prepared.planned
    history = grounds.history
    origin = prepared.origin.day
    days = len(raw)
    calendar = trading_calendar(store.profile, history.minutes, origin, days)
    calibrated = model.calibration.slots(raw)
    slots, is_open, hours_notes = apply_hours(calibrated, planned.history, calendar, origin)
    daily = model.calibration.days(slots)
    names = history.holidays_through(origin + days).names
    holidays = {day: names[origin + day] for day in range(days) if origin + day in names}
    open_holidays = list(dict.fromkeys(name for day, name in holidays.items() if is_open[day].any()))
    method_doubts = tuple(method_notes(model, planned.history, origin, raw, slots, open_holidays))

    doubt = np.hypot(planned.doubt, grounds.doubt)
    changed = (planned.factor != 1) | (doubt > 0)
    if changed.any():
        slots[changed] = scaled(slots[changed], planned.factor[changed, None], doubt[changed, None])
        daily[changed] = scaled(daily[changed], planned.factor[changed], doubt[changed])

    grid = slot_grid(store.zone, history.minutes, origin, days)
    figures = slots.reshape(-1, MEAN + 1)[grid.cells].astype(np.float32)
    figures[:, MEAN] = means = rounded_mean(figures[:, MEAN])
    # The day follows its slots as they are published, of which a clock change adds or drops an hour.
    totals = grid.daily_sums(means)
    daily *= ratio(totals, daily[:, MEAN])[:, None]
    notes = (
        *grounds.notes,
        *closing_day_notes(history),
        *hours_notes,
        *plan_notes(planned, calendar, origin),
        *method_doubts,
    )
    return Forecast(
        profile=store.profile,
        grid=grid,
        figures=figures,
        is_open=is_open.ravel()[grid.cells],
        daily=daily,
        holidays=holidays,
        events=planned.events,
        model=model,
        last_reading=store.counts.last_known,
        history=history,
        notes=notes,
        silent_since=grounds.silent_since,
        is_all_borrowed=grounds.is_all_borrowed,
        is_too_young=prepared.is_too_young,
    )
