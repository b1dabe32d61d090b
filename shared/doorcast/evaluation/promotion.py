"""Decides whether a newly trained model may replace the one that is served."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import msgspec
import numpy as np

from doorcast.cleaning.history import clean
from doorcast.domain.errors import DoorcastError, InputError
from doorcast.domain.store import Store
from doorcast.evaluation.truth import truth_by_slot
from doorcast.forecasting.figures import MEAN, MIDDLE, as_published
from doorcast.forecasting.forecast import Forecast, Wanted, forecast_stores
from doorcast.forecasting.model import BASELINE, Model

HOLDOUT_DAYS = 14
"""Each weekday twice."""
_MOST_HELD_OUT = 3
"""At most one part in this many of a short history is held out."""
FEWEST_DAYS_TO_TRAIN = 21
"""The history that a first model needs: some to learn from, and some to be judged on."""
TIE = 0.005
"""Errors within half a percent of the visitors are equal."""
_FEWEST_UNSEEN_DAYS = 7
"""A champion is judged itself once there is a whole week that it has not learned from."""


class ModelFailureError(DoorcastError):
    """A model cannot forecast a store that it should be able to."""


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
    bundle_format: int = 1
    """The one that the release which made this run writes."""


def plan_holdout(end_day: int, days_of_history: int, champion: TrainingRun | None) -> tuple[int, bool]:
    """The first held-out day, and whether the champion must be played by its twin because it has seen those days."""
    first = end_day - min(HOLDOUT_DAYS, days_of_history // _MOST_HELD_OUT)
    if champion is None:
        return first, False
    if champion.learned_until <= end_day - _FEWEST_UNSEEN_DAYS:
        return max(first, champion.learned_until), False
    twin_has_unseen_days = champion.holdout_from < end_day
    return max(first, champion.holdout_from) if twin_has_unseen_days else first, True


def holdout_error(model: Model, stores: Sequence[Store], first_day: int, days: int) -> float:
    """Absolute error as a share of the visitors, averaged over the stores. NaN when nothing can be judged.

    Half is the median's error by slot, and half the expected count's by day, which shows a biased total.
    Raises ModelFailureError when the model breaks on a store, since the figures would then be the baseline's.
    """
    shares = []
    for store, made in _forecasts(model, stores, first_day, days):
        with suppress(InputError):
            truth = truth_by_slot(clean(store), made.grid)
            if (visitors := np.nansum(truth)) > 0:
                published = as_published(made.figures)
                by_slot = np.nansum(np.abs(truth - published[:, MIDDLE]))
                by_day = np.abs(made.grid.daily_sums(np.nan_to_num(truth - published[:, MEAN]))).sum()
                shares.append((by_slot + by_day) / 2 / visitors)
    return round(float(np.mean(shares)), 4) if shares else float("nan")


def check_runs(model: Model, stores: Sequence[Store], first_day: int) -> None:
    """Raises ModelFailureError when the model breaks on one of the stores."""
    _forecasts(model, stores, first_day, days=1)


def stand_ins(model: Model, stores: Sequence[Store], first_day: int) -> str | None:
    """Says on how many of the stores the baseline forecasts in the model's place, if it does on any.

    Raises ModelFailureError when that is all of them, since the model would then be judged by the baseline's error.
    """
    forecasts = [made for _, made in _forecasts(model, stores, first_day, days=1)]
    not_its_own = [made for made in forecasts if made.model is BASELINE or model.method == BASELINE.method]
    if not not_its_own:
        return None
    reason = next((made.model_failure for made in not_its_own if made.model_failure), "too little history")
    if len(not_its_own) == len(forecasts):
        raise ModelFailureError(f"it forecasts none of the stores: {reason}")
    return f"the baseline stood in for it on {len(not_its_own):,} of {len(forecasts):,} stores ({reason})"


def _forecasts(model: Model, stores: Sequence[Store], first_day: int, days: int) -> list[tuple[Store, Forecast]]:
    results = forecast_stores(model, [Wanted(store, first_day) for store in stores], days)
    pairs = [(store, made) for store, made in zip(stores, results, strict=True) if isinstance(made, Forecast)]
    for store, made in pairs:
        if made.model_failure is not None and not made.was_not_fitted:
            raise ModelFailureError(f"it fails on store {store.id!r}: {made.model_failure}")
    return pairs


def judge(errors: Mapping[str, float], days: int, champion_failure: str | None = None) -> tuple[bool, str]:
    """`errors` holds the challenger's, the baseline's and, if there is one that can be run, the champion's."""
    forfeit = f"; the champion cannot be run, so it loses ({champion_failure})" if champion_failure else ""
    if np.isnan(errors["challenger"]):
        return False, f"the last {days} days hold no counts to judge it on"
    better = [name for name, error in errors.items() if error < errors["challenger"] - TIE]
    rivals = " and ".join(f"the {name}'s {error:.1%}" for name, error in errors.items() if name != "challenger")
    outcome = f"worse than the {' and the '.join(better)}" if better else "no worse"
    return not better, f"{outcome}: {errors['challenger']:.1%} error on {days} unseen days, against {rivals}{forfeit}"
