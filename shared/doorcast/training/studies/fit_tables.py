"""Runs a library's method on each store, and keeps its forecasts as tables."""

from collections.abc import Sequence

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.domain.errors import DoorcastError
from doorcast.domain.progress import Advance
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.table import DAYS_TO_RETRAIN, TableForecaster
from doorcast.training.studies.classical import Classical, Series
from doorcast.training.studies.prepared import Prepared, prepare, windowing_for

_FEWEST_DAYS = 21
"""With under three of each weekday, ARIMA, Prophet and the like cannot tell the week's rhythm from chance."""


def fit_tables(
    classical: Classical,
    recipe: Recipe,
    histories: Sequence[History],
    horizon: int,
    seed: int,
    advance: Advance,
) -> TableForecaster:
    """Each table is long enough to give `horizon` days until it is due to be trained again."""
    first_days = {}
    tables = {}
    failures = {}
    for done, history in enumerate(histories):
        advance(done / len(histories))
        store_id = history.profile.store_id
        prepared = prepare(history, recipe, history.end_day)
        if prepared is None or len(history.usable) < _FEWEST_DAYS:
            continue
        try:
            tables[store_id] = _table(classical, recipe, prepared, horizon + DAYS_TO_RETRAIN, seed)
        except (ValueError, ArithmeticError, RuntimeError, DoorcastError) as error:
            # The libraries refuse some series, such as a constant one.
            failures[store_id] = f"it could not be fitted: {error}"
        else:
            first_days[store_id] = history.end_day
    return TableForecaster(first_days, tables, failures)


def _table(classical: Classical, recipe: Recipe, one: Prepared, days: int, seed: int) -> Floats:
    layout = one.layout
    future_days = layout.history.end_day + np.nonzero(layout.future(days))[0]
    windowing = windowing_for(recipe, layout, one.training.stop)
    series = Series(one.values, one.days, one.training.start, future_days, layout.per_day, windowing)
    made = classical(series, recipe, seed)
    if not np.isfinite(made).all():
        raise DoorcastError("its figures were not numbers")
    counts = one.transform.undo(made, one.counts, layout.history.first_day)
    return layout.figures(counts, days)[..., MEAN]
