"""The methods that come from other libraries. Each gives the next steps of a prepared series."""

import logging
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from doorcast.domain.arrays import Floats, Ints
from doorcast.domain.errors import DoorcastError
from doorcast.domain.grid import DAY_MINUTES, weekdays
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.windows import Windowing
from doorcast.training.studies.preset import PREPROCESSING, SETUP, Options, Preset

if TYPE_CHECKING:
    from sklearn.ensemble import HistGradientBoostingRegressor

_TBATS_SEASON_DAYS = (1, 7, 28, 364)


@dataclass(frozen=True, eq=False)
class Series:
    values: Floats
    days: Ints
    first_target: int
    """The steps before it may be inputs, but are not learned."""
    future_days: Ints
    per_day: int
    windowing: Windowing

    @property
    def learned(self) -> Floats:
        return self.values[self.first_target :]

    @property
    def every_day(self) -> Ints:
        return np.concatenate([self.days, self.future_days])

    @property
    def step_of_day(self) -> Ints:
        return np.arange(len(self.every_day)) - np.searchsorted(self.every_day, self.every_day)


Classical = Callable[[Series, Recipe, int], Floats]
"""Takes a seed, and gives the future steps."""


@dataclass(frozen=True, kw_only=True)
class ClassicalPreset(Preset):
    build: Classical


def histgb_on_calendar(series: Series, recipe: Recipe, seed: int) -> Floats:
    # A tree takes any later week for the last that it saw, and so carries that week's level forward.
    # A running day would do the same with one day's luck.
    running_week = (series.every_day - series.days[-1] - 1) // 7
    dates = _date_fields(series) if recipe.calendar else [weekdays(series.every_day), running_week]
    fields = np.column_stack([series.step_of_day, *dates])
    known = len(series.values)
    made: Floats = _boosted(fields[series.first_target : known], series.learned, seed).predict(fields[known:])
    return made


def histgb_on_lags(series: Series, recipe: Recipe, seed: int) -> Floats:
    # The trees get the date of the step that they forecast, and not that of each input.
    windowing = replace(series.windowing, calendar=False)
    fields = np.column_stack(_date_fields(series) if recipe.calendar else [series.step_of_day])

    def with_fields(inputs: Floats, ends: Ints) -> Floats:
        return np.column_stack([inputs[..., 0], fields[ends]])

    ends = np.arange(max(windowing.lags[0], series.first_target), len(series.values))
    if not len(ends):
        raise DoorcastError("its window is longer than the history")
    inputs, levels = windowing.inputs(series.values, series.days, ends)
    trees = _boosted(with_fields(inputs, ends), series.values[ends] / levels[:, 0], seed, levels[:, 0])
    return windowing.roll(
        lambda inputs, ends: trees.predict(with_fields(inputs, ends)), series.values, series.days, series.future_days
    )


def histgb(series: Series, recipe: Recipe, seed: int) -> Floats:
    return (histgb_on_calendar if recipe.strategy == "mimo" else histgb_on_lags)(series, recipe, seed)


def _date_fields(series: Series) -> list[Ints]:
    """The day of the month, the weekday and the month."""
    dates = series.every_day.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return [(dates - months).astype(int), weekdays(series.every_day), months.astype(int) % 12]


def _boosted(
    inputs: np.ndarray, targets: Floats, seed: int, weights: Floats | None = None
) -> "HistGradientBoostingRegressor":
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(random_state=seed).fit(inputs, targets, sample_weight=weights)


def _arima(season: int) -> Classical:
    def forecast(series: Series, recipe: Recipe, seed: int) -> Floats:
        from statsforecast.models import AutoARIMA

        # What a seasonal mean leaves has no level of its own. Given one, the forecast would drift week after week.
        # As in R's auto.arima, a long series has its orders chosen by an approximation, which is several times quicker.
        model = AutoARIMA(season_length=season, stationary=bool(recipe.seasonal), approximation=None)
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(model.forecast(series.learned.astype(float), len(series.future_days))["mean"])

    return forecast


def _periods(series: Series, days: tuple[float, ...]) -> list[float]:
    """In steps: those that the series holds twice over."""
    return [period * series.per_day for period in days if 2 <= period * series.per_day <= len(series.learned) / 2]


def tbats(series: Series, recipe: Recipe, seed: int) -> Floats:
    from statsforecast.models import TBATS, AutoTBATS

    seasons = list(map(int, _periods(series, _TBATS_SEASON_DAYS)))
    if not seasons:
        raise DoorcastError("its training days hold no season twice")
    if recipe.choose:
        model = AutoTBATS(seasons)
    else:
        model = TBATS(seasons, use_boxcox=False, use_trend=False, use_damped_trend=False, use_arma_errors=False)
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(model.forecast(series.learned.astype(float), len(series.future_days))["mean"])


def prophet(series: Series, recipe: Recipe, seed: int) -> Floats:
    for name in ("cmdstanpy", "prophet", "prophet.plot"):
        logging.getLogger(name).disabled = True
    import pandas as pd
    from prophet import Prophet

    model = Prophet(
        daily_seasonality=False,
        weekly_seasonality=False,
        yearly_seasonality=False,
        seasonality_mode="multiplicative" if recipe.multiplicative else "additive",
        uncertainty_samples=0,
    )
    terms = {1: recipe.daily_terms, 7: recipe.weekly_terms, 30.5: recipe.monthly_terms, 365.25: recipe.yearly_terms}
    for days, wanted in terms.items():
        # A wave shorter than two steps cannot be told from a longer one.
        order = min(wanted, int(days * series.per_day / 2))
        if order and _periods(series, (days,)):
            model.add_seasonality(f"every_{days}_days", days, order)
    # Prophet needs times, so each day's steps are spread over its 24 hours.
    most_steps = max(series.per_day, series.step_of_day.max() + 1)
    minutes = series.every_day * DAY_MINUTES + series.step_of_day * DAY_MINUTES // most_steps
    frame = pd.DataFrame({"ds": (60 * minutes).astype("datetime64[s]")})
    known = len(series.values)
    model.fit(frame[series.first_target : known].assign(y=series.learned), seed=seed)
    made = model.predict(frame[known:])
    trend = made.trend.iloc[0] if recipe.hold_trend else made.trend
    return np.asarray(trend * (1 + made.multiplicative_terms) + made.additive_terms)


_SHARED = (*PREPROCESSING, "seasonal", "difference", "scaler", *SETUP)
_ON_SLOTS = (*_SHARED, "data", "interpolation", "harmonics")
_STUDY_2 = {"scaler": "minmax", "outliers": True}
_OURS_2 = {"outliers": False, "ordinary": True}
"""The history is cleaned already, and the z-score takes a lasting change of level for a run of outliers."""
_ON_TOTALS = {"data": "daily-adjusted"}
"""These methods add their seasons, so a fall in level would take as many from a short Saturday as from a Friday,
or from the night as from noon. And errors that are fed back each slot run away."""
_PROPHET_OPTIONS = ("daily_terms", "weekly_terms", "monthly_terms", "yearly_terms", "multiplicative", "hold_trend")
_ON_SHARES = {"scaler": "window", "lags": 8}
"""Trees cannot forecast a level that they have not seen, so they learn shares of the input's mean."""


def _learns_under_two_weeks(given: Mapping[str, str]) -> bool:
    """Then the day is the only season that it sees twice."""
    days = given.get("train_days", "")
    return days.isdecimal() and int(days) < 14


def _histgb(summary: str, strategy: str, ours: Options) -> ClassicalPreset:
    return ClassicalPreset(
        "classical",
        2,
        summary,
        options=(*_ON_SLOTS, "strategy", "window", "weeks", "lags", "calendar"),
        defaults=_STUDY_2 | {"strategy": strategy, "calendar": True},
        ours={**_OURS_2, **ours},
        strategies=("mimo", "recursive", "seasonal-recursive"),
        needs="sklearn",
        needs_slots=lambda given: "window" in given,
        build=histgb,
    )


def _on_days(summary: str, season: int, **ours: object) -> ClassicalPreset:
    return ClassicalPreset(
        "classical",
        3,
        summary,
        options=(*_SHARED, "data"),
        defaults={"data": "daily"},
        quick={"train_days": 730},
        ours={"ordinary": True, **ours},
        needs="statsforecast",
        build=_arima(season),
    )


CLASSICAL = {
    "histgb": _histgb("Histogram gradient boosting on calendar fields", "mimo", {"train_days": 120, "calendar": False}),
    "histgb-recursive": _histgb("The same on the last week, recursively", "recursive", _ON_TOTALS),
    "histgb-seasonal": _histgb("The same on weekly lags", "seasonal-recursive", _ON_SHARES),
    "arima": _on_days("Automatic ARIMA on daily totals", season=1, **_ON_TOTALS),
    "sarima": _on_days("The same, with a weekly season", season=7),
    "prophet": ClassicalPreset(
        "classical",
        2,
        "Prophet with day, week, month and year",
        options=(*_ON_SLOTS, *_PROPHET_OPTIONS),
        defaults=_STUDY_2,
        quick={"train_days": 740},
        ours=_OURS_2 | _ON_TOTALS | {"monthly_terms": 0, "hold_trend": True},
        needs="prophet",
        needs_slots=lambda given: "daily_terms" in given or "weekly_terms" in given,
        build=prophet,
    ),
    "tbats": ClassicalPreset(
        "classical",
        2,
        "TBATS with the seasons that fit the training days",
        options=(*_ON_SLOTS, "choose"),
        defaults=_STUDY_2 | {"choose": True},
        quick={"train_days": 42},
        ours=_OURS_2 | _ON_TOTALS | {"choose": False},
        needs="statsforecast",
        needs_slots=_learns_under_two_weeks,
        build=tbats,
    ),
}
