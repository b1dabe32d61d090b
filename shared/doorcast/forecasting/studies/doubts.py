"""What is in doubt about a forecast because a published method made it."""

from calendar import day_name
from collections.abc import Iterator, Sequence

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.domain.grid import weekdays
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD, Model
from doorcast.forecasting.recent import recent_weeks
from doorcast.forecasting.studies.ensemble import WeightedEnsemble

_WEEKS_COMPARED = 3
_LEEWAY = 0.15
"""A forecast may lie this share outside the range of what was seen, and further by twice the counting noise."""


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
    if leap := _leap_from_last_weeks(history, origin, raw, served):
        yield f"{name} starts far from the latest counts: {leap}. {advice}"
    if isinstance(model.forecaster, WeightedEnsemble) and model.forecaster.members_weighed(store_id) == 1:
        yield f"Only one member of {name} could be judged on this store's history, so the forecast is that one's alone."
    if open_holidays:
        yield f"{name} is not told of public holidays, so it may be far out on {', '.join(open_holidays)}."


def _leap_from_last_weeks(history: History, origin: int, raw: Floats, served: Floats) -> str | None:
    """Validation days cannot show a fault that only the final fit has, as after a recent change of level."""
    # Both figures must be far out, since a closure or new hours are no doing of the method's.
    made = np.stack([raw[:7, :, MEAN].sum(axis=1), served[:7, :, MEAN].sum(axis=1)], axis=1)
    first_weekdays = weekdays(origin + np.arange(len(made)))
    latest = [history.totals[history.rows_by_weekday[weekday][-_WEEKS_COMPARED:]] for weekday in first_weekdays]
    if len(made) == 7 and all(len(seen) > 1 for seen in latest):
        # The last week alone may have been odd. The usual one follows a change of level within a week.
        last_week = sum(seen[-1] for seen in latest)
        usual_week = recent_weeks(history, origin).expected_totals.sum()
        if _lies_outside(made.sum(axis=0), np.array([last_week, usual_week])):
            return f"{made[:, 1].sum():,.0f} visitors for the first week, where the last one had {last_week:,.0f}"
    for weekday, its_made, seen in zip(first_weekdays, made, latest, strict=True):
        if len(seen) > 1 and _lies_outside(its_made, seen):
            return (
                f"{its_made[1]:,.0f} visitors for the first {day_name[weekday]}, "
                f"where the last ones had {seen.min():,.0f} to {seen.max():,.0f}"
            )
    return None


def _lies_outside(made: Floats, seen: Floats) -> bool:
    least, most = seen.min(), seen.max()
    is_too_few = made.max() < (1 - _LEEWAY) * least - 2 * np.sqrt(least)
    is_too_many = made.min() > (1 + _LEEWAY) * most + 2 * np.sqrt(most + 1)
    return bool(is_too_few or is_too_many)
