"""What every forecasting method offers once it is fitted, and the parts it is stored as."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats

LOW, MIDDLE, HIGH = 0, 1, 2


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
        """(day, slot, quantile) from `origin` on, or None for a store it cannot answer for."""

    def parts(self) -> Parts: ...


def with_rough_interval(point: Floats) -> Floats:
    """An interval for a method that has none. Calibration then sizes it by the method's validation errors."""
    point = np.maximum(np.nan_to_num(point, posinf=0), 0).astype(np.float32)
    width = np.sqrt(1.64 * point + (0.25 * point) ** 2)
    return np.stack([np.maximum(point - width, 0), point, point + width], axis=-1)


def add_doubt(quantiles: Floats, below: Floats, above: Floats) -> Floats:
    """Widens each interval by a further, independent, uncertainty."""
    middle = quantiles[..., MIDDLE]
    low = np.maximum(middle - np.hypot(middle - quantiles[..., LOW], below), 0)
    return np.stack([low, middle, middle + np.hypot(quantiles[..., HIGH] - middle, above)], axis=-1)
