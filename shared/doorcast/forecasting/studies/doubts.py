"""What is in doubt about a forecast because a published method made it."""

from calendar import day_name
from collections.abc import Iterator, Sequence

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.domain.grid import weekdays
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD, Model
from doorcast.forecasting.studies.ensemble import WeightedEnsemble

_WEEKS_COMPARED = 3
_LEEWAY = 0.15
"""A first week may lie this share outside the range of those weeks, and further by twice the counting noise."""


def method_notes(
    model: Model, history: History, origin: int, raw: Floats, served: Floats, open_holidays: Sequence[str]
) -> Iterator[str]:
    """`raw` are the method's figures, and `served` the same within the store's hours. Neither holds its plans.

    `open_holidays` names those in the forecast on which the store is taken to trade.
    """
    if model.method in (DEFAULT_METHOD, BASELINE.method):
        return
    name = model.method.partition(":")[0]
    store_id = history.profile.store_id
    advice = "Compare it with other methods, by `doorcast backtest`, before relying on it."
    if times := model.poor_on.get(store_id):
        yield (
            f"On the last days before it was trained, {name} had {times:g} times the error of repeating last week. "
            + advice
        )
    elif leap := _leap_from_last_weeks(history, origin, raw, served):
        yield f"{name} starts far from the latest counts: {leap}. {advice}"
    if isinstance(model.forecaster, WeightedEnsemble) and model.forecaster.members_weighed(store_id) == 1:
        yield f"Only one member of {name} could be judged on this store's history, so the forecast is that one's alone."
    if open_holidays:
        yield f"{name} is not told of public holidays, so it may be far out on {', '.join(open_holidays)}."


def _leap_from_last_weeks(history: History, origin: int, raw: Floats, served: Floats) -> str | None:
    """Validation days cannot show a fault that only the final fit has, as after a recent change of level."""
    made_by_day = {}
    seen_by_day = {}
    for day, weekday in enumerate(weekdays(origin + np.arange(min(len(raw), 7)))):
        rows = history.rows_by_weekday[weekday][-_WEEKS_COMPARED:]
        if len(rows) > 1:
            made_by_day[day_name[weekday]] = np.array([raw[day, :, MEAN].sum(), served[day, :, MEAN].sum()])
            seen_by_day[day_name[weekday]] = np.resize(history.totals[rows], _WEEKS_COMPARED)
    if len(made_by_day) == 7:
        made_by_day["week"] = np.sum(list(made_by_day.values()), axis=0)
        seen_by_day["week"] = np.sum(list(seen_by_day.values()), axis=0)
    for period, made in made_by_day.items():
        least, most = seen_by_day[period].min(), seen_by_day[period].max()
        # Both figures must be far out, since a closure or new hours are no doing of the method's.
        is_too_few = made.max() < (1 - _LEEWAY) * least - 2 * np.sqrt(least)
        is_too_many = made.min() > (1 + _LEEWAY) * most + 2 * np.sqrt(most + 1)
        if is_too_few or is_too_many:
            return (
                f"{made[1]:,.0f} visitors for the first {period}, where the last ones had {least:,.0f} to {most:,.0f}"
            )
    return None
