"""What MASE divides by: the error of repeating an earlier day, over a fold's training days."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from doorcast.domain.arrays import from_first_to_last_visitor
from doorcast.domain.calendar import trading_calendar
from doorcast.domain.store import Store
from doorcast.evaluation.measures import mase_scale
from doorcast.forecasting.studies.layout import usual_schedule


def mase_scales(past: Sequence[Store], origin: int) -> pd.DataFrame:
    """Indexed by store. Each way of scoring has two columns, such as `days_mase_scale` and `days_mase_scale_1_day`."""
    return pd.DataFrame.from_dict({one.id: _scales(one, origin) for one in past if one.end_day}, orient="index")


def _scales(store: Store, origin: int) -> dict[str, float]:
    """Each is over the slots that are scored, since the zeros of closed hours would shrink it."""
    days = max(origin - store.first_day, 0)
    counts = store.counts.by_wall_clock(store.zone, store.first_day, days)
    is_closed = trading_calendar(store.profile, store.counts.minutes, store.first_day, days).open_share == 0
    slots = np.where(is_closed, np.nan, counts)

    first, stop = usual_schedule(np.nan_to_num(slots))
    in_schedule = np.where(from_first_to_last_visitor(slots), slots, np.nan)[:, first:stop]
    is_counted = ~np.isnan(slots).all(axis=1, keepdims=True)
    totals = np.where(is_counted, np.nansum(slots, axis=1, keepdims=True), np.nan)

    scales = {}
    for scored, table in (("slots", slots), ("schedule", in_schedule), ("days", totals)):
        scales[f"{scored}_mase_scale"] = mase_scale(table)
        scales[f"{scored}_mase_scale_1_day"] = mase_scale(table, days_back=1)
    return scales
