"""What every forecasting method offers once it is fitted, and the parts it is stored as."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.domain.errors import DoorcastError
from doorcast.forecasting.figures import Z90
from doorcast.forecasting.pasts import Origin, Pasts, alike_batches

_ROUGH_DOUBT = 0.25
"""A usual forecast's p90 lies about this share above it, apart from counting noise."""


class NotFittedError(DoorcastError):
    """A method's fit for one store failed, or is out of date. That says nothing against its other forecasts."""


@dataclass(frozen=True)
class Parts:
    """Plain data only: JSON, arrays and ONNX graphs."""

    kind: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    graphs: Mapping[str, bytes] = field(default_factory=dict)
    members: tuple["Parts", ...] = ()


class Forecaster(Protocol):
    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        """(day, slot, figure) from `origin` on, or None for a store it cannot answer for."""

    def parts(self) -> Parts: ...


@runtime_checkable
class BatchForecaster(Protocol):
    def predict_batch(self, pasts: Pasts, days: int) -> Floats:
        """(origin, day, slot, figure): far quicker than one origin at a time."""


def predict_all(forecaster: Forecaster, origins: Sequence[Origin], days: int) -> list[Floats | None]:
    if not isinstance(forecaster, BatchForecaster):
        return [forecaster.predict(one.history, one.day, days) for one in origins]
    made: dict[int, Floats] = {}
    for batch in alike_batches(origins):
        made |= zip(batch, forecaster.predict_batch(Pasts([origins[at] for at in batch]), days), strict=True)
    return [made[at] for at in range(len(origins))]


def predict_one(forecaster: BatchForecaster, history: History, origin: int, days: int) -> Floats:
    made: Floats = forecaster.predict_batch(Pasts([Origin(history, origin)]), days)[0]
    return made


def with_rough_interval(point: Floats) -> Floats:
    """For a method that gives one figure, which stands as both mean and median. Calibration then sizes the interval."""
    point = np.maximum(np.nan_to_num(point, posinf=0), 0).astype(np.float32)
    width = np.hypot(Z90 * np.sqrt(point), _ROUGH_DOUBT * point)
    return np.stack([np.maximum(point - width, 0), point, point + width, point], axis=-1)
