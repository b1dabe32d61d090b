"""A store's series, ready for a study's model."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, Ints
from doorcast.forecasting.studies.layout import EVERY_WEEKDAY, Layout, usual_schedule, weekdays_by_schedule
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.transform import Transform, fit_transform
from doorcast.forecasting.studies.windows import Windowing
from doorcast.training.studies.spectrum import fit_harmonics

_FEWEST_STEPS = 7
"""A week of daily totals."""


@dataclass(frozen=True, eq=False)
class Prepared:
    layout: Layout
    transform: Transform
    counts: Floats
    values: Floats
    """The counts, transformed."""
    days: Ints
    training: range
    """The steps that a model may learn to forecast. Those before them may be inputs, and those after them validate."""


def schedules_of(history: History, recipe: Recipe, until_day: int) -> list[tuple[int, ...]]:
    """The groups of weekdays that each become a series."""
    if not recipe.each_schedule:
        return [EVERY_WEEKDAY]
    rows = _training_rows(history, recipe, until_day)
    return weekdays_by_schedule(history.filled[rows], history.weekday[rows], history.minutes)


def prepare(
    history: History, recipe: Recipe, until_day: int, on_weekdays: tuple[int, ...] = EVERY_WEEKDAY
) -> Prepared | None:
    """The schedule, the regression and the scaler are fitted on the training days alone."""
    first_day = _first_training_day(history, recipe, until_day)
    rows = _training_rows(history, recipe, until_day) & np.isin(history.weekday, on_weekdays)
    layout = Layout(history, recipe.data, usual_schedule(history.filled[rows]), on_weekdays)
    counts, days = layout.past(recipe)
    first, stop = np.searchsorted(days, [first_day, until_day]).tolist()
    if stop - first < _FEWEST_STEPS:
        return None
    harmonics = None
    if recipe.data == "schedule+harmonic":
        harmonics = fit_harmonics(counts[first:stop], first_day, recipe.harmonics)
    transform = fit_transform(counts[first:stop], layout, recipe, harmonics)
    return Prepared(layout, transform, counts, transform.apply(counts, history.first_day), days, range(first, stop))


def _first_training_day(history: History, recipe: Recipe, until_day: int) -> int:
    return max(history.first_day, until_day - recipe.train_days) if recipe.train_days else history.first_day


def _training_rows(history: History, recipe: Recipe, until_day: int) -> Flags:
    days = np.arange(history.first_day, history.end_day)
    return history.usable & (days >= _first_training_day(history, recipe, until_day)) & (days < until_day)


def windowing_for(recipe: Recipe, layout: Layout, steps: int) -> Windowing:
    """`steps` is how many precede the validation days. An input that is given in weeks takes at most half of them."""
    week = layout.per_week
    relative = recipe.scaler == "window"
    if recipe.strategy == "seasonal-recursive":
        weeks = max(min(recipe.lags, steps // week // 2), 1)
        seasonal = range(week, week * weeks + 1, week)
        latest = range(1, (recipe.window or 0) + 1)
        return Windowing(sorted({*seasonal, *latest}, reverse=True), 1, recipe.calendar, relative)
    outputs = 1 if recipe.strategy == "recursive" else days_at_once(recipe, layout) * layout.per_day
    weeks = max(min(recipe.weeks, (steps - outputs) // week // 2), 1)
    return Windowing(list(range(recipe.window or weeks * week, 0, -1)), outputs, recipe.calendar, relative)


def days_at_once(recipe: Recipe, layout: Layout) -> int:
    """How many of the series' days fall in the horizon."""
    return ceil(recipe.horizon * len(layout.on_weekdays) / 7)
