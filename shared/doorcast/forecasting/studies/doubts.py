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
    if all(len(rows) > 1 for rows in history.rows_by_weekday):
        seen = _weeks_to_go_by(history, origin)[:, first_weekdays].sum(axis=1)
        if _lies_outside(made.sum(axis=0), seen):
            span = {1: "day", 7: "week"}.get(len(made), f"{len(made)} days")
            return (
                f"{made[:, 1].sum():,.0f} visitors for the first {span}, "
                f"where the same weekdays had {seen[0]:,.0f} when last seen on an ordinary day"
            )
    for weekday, its_made, seen in zip(first_weekdays, made, latest, strict=True):
        if len(seen) > 1 and _lies_outside(its_made, seen):
            return (
                f"{its_made[1]:,.0f} visitors for the first {day_name[weekday]}, "
                f"where the last ones had {seen.min():,.0f} to {seen.max():,.0f}"
            )
    return None


def _weeks_to_go_by(history: History, origin: int) -> Floats:
    """(week, weekday): the last week's totals, and then the usual ones, since a few of its days may have been odd."""
    last = history.totals[[rows[-1] for rows in history.rows_by_weekday]]
    usual = recent_weeks(history, origin).expected_totals[0]
    moved = (last - usual)[history.trades_on]
    # Where every day moved the same way, the level may have changed, and the usual week is out of date.
    if (moved > 0).all() or (moved < 0).all():
        return last[None]
    return np.stack([last, usual])


def _lies_outside(made: Floats, seen: Floats) -> bool:
    least, most = seen.min(), seen.max()
    is_too_few = made.max() < (1 - _LEEWAY) * least - 2 * np.sqrt(least)
    is_too_many = made.min() > (1 + _LEEWAY) * most + 2 * np.sqrt(most + 1)
    return bool(is_too_few or is_too_many)
