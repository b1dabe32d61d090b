"""Weighs other methods' forecasts, store by store."""

from collections.abc import Mapping, Sequence

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.forecasting.forecaster import Forecaster, NotFittedError, Parts

BEST_KEPT = 5
"""As in the study that the method comes from."""
_TINY = 1e-9
"""Keeps a perfect member's weight finite."""


def inverse_error_weights(errors: Floats) -> list[float]:
    """For the five smallest errors; NaN counts as none. Dividing all by the naive's error would change nothing."""
    weights = np.nan_to_num(1 / (errors + _TINY))
    weights[np.argsort(-weights, kind="stable")[BEST_KEPT:]] = 0
    return list(map(float, weights / weights.sum()))


def blend(forecasts: Sequence[Floats | None], weights: Sequence[float]) -> Floats | None:
    pairs = [(made, weight) for made, weight in zip(forecasts, weights, strict=True) if made is not None and weight]
    return np.average([made for made, _ in pairs], axis=0, weights=[weight for _, weight in pairs]) if pairs else None


class WeightedEnsemble:
    KIND = "weighted-ensemble-1"

    def __init__(
        self, members: Sequence[Forecaster], weights: Mapping[str, list[float]], names: Sequence[str] = ()
    ) -> None:
        """`names` are the members'. A stored ensemble has none."""
        self._names = names
        self._members = members
        self._weights = weights

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        """Raises NotFittedError if a member that earned a weight has no forecast: the rest were not judged alone."""
        earned = self._weights.get(history.profile.store_id)
        weights = earned or [1.0] * len(self._members)
        made: list[Floats | None] = []
        why = ""
        for member, weight in zip(self._members, weights, strict=True):
            try:
                made.append(member.predict(history, origin, days) if weight else None)
            except NotFittedError as error:
                made.append(None)
                why = f" ({error})"
        missing = sum(weight for own, weight in zip(made, weights, strict=True) if own is None)
        if earned and missing:
            raise NotFittedError(f"members with {missing:.0%} of its weight have no forecast{why}")
        return blend(made, weights)

    def members_weighed(self, store_id: str) -> int:
        return int(np.count_nonzero(self._weights.get(store_id, ())))

    def weights_of(self, store_id: str) -> dict[str, float]:
        """By member's name. Empty for a store that had no validation days."""
        return dict(zip(self._names, self._weights.get(store_id, ()), strict=False))

    def parts(self) -> Parts:
        return Parts(self.KIND, {"weights": dict(self._weights)}, members=tuple(one.parts() for one in self._members))
