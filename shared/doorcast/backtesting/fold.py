"""One model's forecasts from one origin, as rows beside what happened."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, from_first_to_last_visitor
from doorcast.domain.errors import InputError
from doorcast.domain.grid import SlotGrid, to_date
from doorcast.domain.store import Store
from doorcast.evaluation.measures import STAFF_MEASURES
from doorcast.evaluation.scorecard import week_naive
from doorcast.evaluation.truth import truth_by_slot
from doorcast.forecasting.donors import Donors
from doorcast.forecasting.figures import HIGH, LOW, as_published
from doorcast.forecasting.forecast import Forecast, Wanted
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.studies.ensemble import WeightedEnsemble
from doorcast.forecasting.studies.layout import usual_schedule
from doorcast.planning.staff import ShopFloor
from doorcast.serving.batches import forecasts_in_batches


def fold_rows(
    model: Model, past: Sequence[Store], origin: int, days: int, histories: Mapping[str, History]
) -> pd.DataFrame:
    by_id = {store.id: store for store in past}
    donors = Donors.among(past, origin)
    wanted = [Wanted(one, origin, donors.stores_for(one, origin, by_id)) for one in past if one.id in histories]
    frames = [
        _rows(one.store, made, histories[one.store.id])
        for one, made in forecasts_in_batches(model, wanted, days)
        if isinstance(made, Forecast)
    ]
    if not frames:
        raise InputError(f"no store has usable counts before {to_date(origin)}")
    return pd.concat(frames, ignore_index=True)


def _rows(store: Store, made: Forecast, whole_history: History) -> pd.DataFrame:
    grid = made.grid
    origin = grid.first_day
    training = store.counts.by_wall_clock(store.zone, store.first_day, max(origin - store.first_day, 0))
    actual = truth_by_slot(whole_history, grid)
    naive = week_naive(store, origin, grid.days).ravel()[grid.cells]
    columns = {
        "store_id": store.id,
        "origin": to_date(origin).isoformat(),
        "timestamp": grid.timestamps,
        "lead": grid.day_index + 1,
        "actual": actual,
        **dict(zip(("p10", "p50", "p90", "forecast"), as_published(made.figures).T, strict=True)),
        "naive": naive,
        "day_p10": made.daily[grid.day_index, LOW],
        "day_p90": made.daily[grid.day_index, HIGH],
        "in_schedule": _in_both_schedules(training, whole_history, grid),
        "weights": _weights(made),
        "too_young": made.is_too_young,
        "fell_back": made.model is BASELINE,
        "model_failure": made.model_failure or "",
    }
    return pd.DataFrame(columns | _staffing_misses(made, actual, naive))


def _in_both_schedules(training: Floats, whole_history: History, grid: SlotGrid) -> Flags:
    """For each slot: whether it lies in the store's most frequent hours, and in that day's own."""
    in_both = from_first_to_last_visitor(whole_history.truth(grid.first_day, grid.days))
    if training.shape[1] == in_both.shape[1]:
        first, stop = usual_schedule(np.nan_to_num(training))
        in_both[:, :first] = in_both[:, stop:] = False
    return in_both.ravel()[grid.cells]


def _weights(made: Forecast) -> str:
    """An ensemble's, as JSON. Empty for any other model."""
    forecaster = made.model.forecaster
    return json.dumps(forecaster.weights_of(made.profile.store_id)) if isinstance(forecaster, WeightedEnsemble) else ""


def _staffing_misses(made: Forecast, actual: Floats, naive: Floats) -> dict[str, Floats]:
    """Staff hours too many and too few, by the forecast and by last week's counts, on the slots that both can staff."""
    if made.profile.staffing is None:
        return {}
    floor = ShopFloor.of(made.profile.staffing, made.profile, made.grid, made.is_open)
    counted = np.where(np.isnan(naive), np.nan, actual)
    misses = *floor.misses(floor.staff(made.figures), counted), *floor.misses(floor.staff_for(naive), counted)
    return dict(zip(STAFF_MEASURES, misses, strict=True))
