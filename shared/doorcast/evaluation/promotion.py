"""Decides whether a newly trained model may replace the one that is served."""

from collections.abc import Sequence
from contextlib import suppress

import msgspec
import numpy as np

from doorcast.cleaning.history import clean
from doorcast.domain.errors import InputError
from doorcast.domain.store import Store
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.forecaster import MIDDLE
from doorcast.forecasting.model import Model

HOLDOUT_DAYS = 14
FEWEST_DAYS = 21
"""The history that a first model needs: some to learn from, and some to be judged on."""
TIE = 0.005
"""Errors within half a percent of the visitors are equal."""
_FEWEST_UNSEEN_DAYS = 7


class TrainingRun(msgspec.Struct, frozen=True, kw_only=True):
    version: str
    method: str
    trigger: str
    finished_at: float
    promoted: bool
    verdict: str
    seconds: float = 0.0
    store_days: int = 0
    """The size of the whole chain's history when the run began."""
    stores: int = 0
    learned_until: int = 0
    """The first day that the model has not seen."""
    holdout_from: int = 0
    """The first day that its twin has not seen."""
    errors: dict[str, float] = {}
    failed: bool = False


def plan_holdout(end_day: int, days_of_history: int, champion: TrainingRun | None) -> tuple[int, bool]:
    """The first held-out day, and whether the champion must be played by its twin because it has seen those days."""
    first = end_day - min(HOLDOUT_DAYS, days_of_history // 3)
    if champion is None or champion.learned_until <= end_day - _FEWEST_UNSEEN_DAYS:
        return max(first, champion.learned_until if champion else first), False
    return (max(first, champion.holdout_from) if champion.holdout_from < end_day else first), True


def holdout_error(model: Model, stores: Sequence[Store], first_day: int, days: int) -> float:
    """Absolute error as a share of the visitors, averaged over the stores. NaN when nothing can be judged."""
    shares = []
    for store in stores:
        with suppress(InputError):
            made = forecast_store(model, store, first_day, days=days)
            truth = clean(store).truth(first_day, days).ravel()[made.grid.cells]
            if (visitors := np.nansum(truth)) > 0:
                shares.append(np.nansum(np.abs(truth - made.quantiles[:, MIDDLE])) / visitors)
    return round(float(np.mean(shares)), 4) if shares else float("nan")


def judge(errors: dict[str, float], days: int) -> tuple[bool, str]:
    """`errors` holds the challenger's, the baseline's and, if there is one, the champion's."""
    if np.isnan(errors["challenger"]):
        return False, f"the last {days} days hold no counts to judge it on"
    better = [name for name, error in errors.items() if error < errors["challenger"] - TIE]
    rivals = " and ".join(f"the {name}'s {error:.1%}" for name, error in errors.items() if name != "challenger")
    outcome = f"worse than the {' and the '.join(better)}" if better else "no worse"
    return not better, f"{outcome}: {errors['challenger']:.1%} error on {days} unseen days, against {rivals}"
