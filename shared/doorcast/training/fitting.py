"""Fits any method, and calibrates it on days that it did not learn from."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from doorcast.cleaning.history import History, clean_all
from doorcast.domain.arrays import Floats
from doorcast.domain.errors import DoorcastError
from doorcast.domain.grid import HORIZON_DAYS, LONGEST_HORIZON_DAYS
from doorcast.domain.progress import Advance, Progress, no_progress
from doorcast.domain.store import Store
from doorcast.forecasting.calibration import Trial, calibrate
from doorcast.forecasting.figures import MEAN, MIDDLE
from doorcast.forecasting.first_days import from_first_trading_day
from doorcast.forecasting.forecaster import Forecaster
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.plans.effects import take_out_plans
from doorcast.forecasting.studies.ensemble import WeightedEnsemble, blend, inverse_error_weights
from doorcast.forecasting.studies.naive import LastHorizon, SeasonalNaive
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.training.gated.fit import fit_gated
from doorcast.training.intraday import fit_intraday
from doorcast.training.methods import NAIVE_SEASONS, Method, parse_method
from doorcast.training.studies.architectures import Architecture, NetworkPreset
from doorcast.training.studies.classical import ClassicalPreset
from doorcast.training.studies.fit_tables import fit_tables
from doorcast.training.studies.preset import Preset

_MOST_VALIDATED = 5
"""At most one day in this many validates, so that a short history leaves enough to learn from."""
_POOR = 1.5
"""With this many times the error of repeating last week, a method has hardly just had an unlucky month."""
_INTRADAY_DAYS = 7
"""A study's method has one trial for each store, so the correction learns from a whole week of it."""


def fit_model(spec: str, stores: Iterable[Store], seed: int = 0, progress: Progress = no_progress) -> Model:
    """The baseline is returned when there is too little history. Raises InputError for a bad `spec`."""
    return Fitter(list(stores), seed, progress).model(parse_method(spec))


def _without_plans(histories: Iterable[History]) -> list[History]:
    """As the published methods are shown them: each store's events are taken out, and put back in its forecast."""
    return [take_out_plans(history, {}, history.end_day, days=1).history for history in histories]


@dataclass(frozen=True, eq=False)
class _Fitted:
    forecaster: Forecaster | None
    trials: dict[str, Trial]
    seconds: float = 0.0


class Fitter:
    """Fits methods to the same stores. An ensemble reuses the members that are already fitted."""

    def __init__(self, stores: Sequence[Store], seed: int, progress: Progress) -> None:
        self._stores = [from_first_trading_day(store) for store in stores]
        self._seed = seed
        self._progress = progress
        self._fitted: dict[str, _Fitted] = {}
        self._gated: dict[str, tuple[Model, float]] = {}

    def model(self, method: Method) -> Model:
        if method.preset.family == "baseline":
            return BASELINE
        if method.preset.family == "gated":
            return self._fit_gated(method)[0]
        fitted = self._fit(method)
        if fitted.forecaster is None:
            return BASELINE
        trials = list(fitted.trials.values())
        intraday = fit_intraday(trials, _INTRADAY_DAYS)
        poor_on = self._poor_on(fitted.trials)
        return Model(method.spec, fitted.forecaster, calibrate(trials), intraday, poor_on=poor_on)

    def seconds(self, method: Method) -> float:
        """The time that fitting took, counting an ensemble's members in full."""
        if method.preset.family == "gated":
            return self._fit_gated(method)[1]
        return sum(self._fit(one).seconds for one in method.members or [method])

    @cached_property
    def _cleaned(self) -> list[History]:
        return clean_all(self._stores)

    @cached_property
    def _histories(self) -> list[History]:
        return _without_plans(self._cleaned)

    @cached_property
    def _validation_days(self) -> dict[str, int]:
        """The first of each store's last 30 days, or of its last fifth if that is shorter."""
        return {
            one.profile.store_id: one.end_day - min(HORIZON_DAYS, len(one.usable) // _MOST_VALIDATED)
            for one in self._histories
        }

    @cached_property
    def _earlier(self) -> list[History]:
        return _without_plans(self._cleaned_earlier)

    @cached_property
    def _cleaned_earlier(self) -> list[History]:
        return clean_all(store.before(day) for store in self._stores if (day := self._validation_days.get(store.id)))

    def _fit_gated(self, method: Method) -> tuple[Model, float]:
        if method.spec not in self._gated:
            started = time.monotonic()
            model = fit_gated(self._cleaned, method.budget, self._seed, self._progress)
            self._gated[method.spec] = model, time.monotonic() - started
        return self._gated[method.spec]

    def _fit(self, method: Method) -> _Fitted:
        if method.spec not in self._fitted:
            if method.preset.family == "ensemble":
                self._fitted[method.spec] = self._fit_ensemble({one.spec: self._fit(one) for one in method.members})
            else:
                # The default model may have been fitted for itself before an ensemble asks for it.
                _, spent_before = self._gated.get(method.spec, (None, 0.0))
                started = time.monotonic()
                final, validated = self._final_and_validated(method)
                trials = self._trials(validated)
                self._fitted[method.spec] = _Fitted(final, trials, spent_before + time.monotonic() - started)
        return self._fitted[method.spec]

    def _final_and_validated(self, method: Method) -> tuple[Forecaster | None, Forecaster | None]:
        """The forecaster to serve, and one like it that has not learned from the validation days."""

        def advancing(first: float, share: float) -> Advance:
            return lambda done: self._progress(f"Fitting {method.name}", first + share * done)

        same: Forecaster | None
        match method.preset:
            case Preset(family="gated"):
                validated = fit_gated(self._cleaned_earlier, method.budget, self._seed, self._progress)
                return _unless_baseline(self._fit_gated(method)[0]), _unless_baseline(validated)
            case ClassicalPreset(build=classical):
                fit = partial(fit_tables, classical, method.recipe, seed=self._seed)
                final = fit(self._histories, LONGEST_HORIZON_DAYS, advance=advancing(0, 0.5))
                return final, fit(self._earlier, HORIZON_DAYS, advance=advancing(0.5, 0.5))
            case NetworkPreset(build=architecture):
                return self._networks(architecture, method.recipe, advancing(0, 1))
            case Preset(family="naive"):
                same = SeasonalNaive(NAIVE_SEASONS[method.name])
            case Preset(family="last-horizon"):
                same = LastHorizon(method.recipe.data, method.recipe.horizon)
            case _:
                same = BASELINE.forecaster
        return same, same

    def _networks(
        self, architecture: Architecture, recipe: Recipe, advance: Advance
    ) -> tuple[Forecaster | None, Forecaster | None]:
        from doorcast.training.studies.fit_network import fit_networks

        histories = [(one, self._validation_days[one.profile.store_id]) for one in self._histories]
        return fit_networks(architecture, recipe, histories, self._seed, advance)

    def _trials(self, forecaster: Forecaster | None) -> dict[str, Trial]:
        whole = {history.profile.store_id: history for history in self._histories}
        trials: dict[str, Trial] = {}
        for history in self._earlier if forecaster else ():
            store_id = history.profile.store_id
            origin = self._validation_days[store_id]
            days = whole[store_id].end_day - origin
            if days and forecaster and (made := _unless_it_fails(forecaster, history, origin, days)) is not None:
                leads = np.arange(days)
                truth = _while_trading(whole[store_id], origin, days)
                trials[store_id] = Trial(np.full(days, len(trials)), origin + leads, leads, made, truth)
        return trials

    def _poor_on(self, trials: dict[str, Trial]) -> dict[str, float]:
        naive = self._fit(parse_method("week-naive")).trials
        times = {one: _times_the_error(trials[one], naive[one]) for one in sorted(trials.keys() & naive)}
        return {store_id: round(own, 1) for store_id, own in times.items() if own > _POOR}

    def _fit_ensemble(self, members: dict[str, _Fitted]) -> _Fitted:
        forecasters = {name: member.forecaster for name, member in members.items() if member.forecaster}
        weights = {}
        trials = {}
        for store_id in self._validation_days:
            own = [members[name].trials.get(store_id) for name in forecasters]
            if any(own):
                weights[store_id] = inverse_error_weights(np.array([_error(one) if one else np.nan for one in own]))
                blended = blend([one.figures if one else None for one in own], weights[store_id])
                trials[store_id] = replace(next(filter(None, own)), figures=blended)  # type: ignore[arg-type]
        if not forecasters:
            return _Fitted(None, trials)
        return _Fitted(WeightedEnsemble(list(forecasters.values()), weights, list(forecasters)), trials)


def _unless_baseline(model: Model) -> Forecaster | None:
    """With too few days the default model's fit gives the baseline, which must not be weighed under its name."""
    return None if model is BASELINE else model.forecaster


def _unless_it_fails(forecaster: Forecaster, history: History, origin: int, days: int) -> Floats | None:
    """A store on which the method fails gives no trial. Its forecast says why."""
    try:
        return forecaster.predict(history, origin, days)
    except DoorcastError:
        return None


def _while_trading(history: History, origin: int, days: int) -> Floats:
    """The last days' counts, less the days of a closure, which are applied to every method's forecast afterwards."""
    return np.where(history.shut[-days:, None], np.nan, history.truth(origin, days))


def _error(trial: Trial) -> float:
    return float(np.nansum(np.abs(trial.observed - trial.figures[..., MIDDLE])))


def _daily_error(trial: Trial) -> float:
    return float(np.abs(np.nansum(trial.observed - trial.figures[..., MEAN], axis=1)).sum())


def _times_the_error(trial: Trial, rival: Trial) -> float:
    """By slot or by day, whichever is worse, since a small shop's counting noise hides wrong totals in its slots."""
    return max((error(trial) / error(rival) for error in (_error, _daily_error) if error(rival)), default=0.0)
