"""The strategies: which past steps a model is shown, how many it gives, and how that is rolled over the horizon."""

from collections.abc import Callable

import numpy as np
from msgspec import Struct

from doorcast.domain.arrays import Floats, Ints
from doorcast.domain.errors import DoorcastError
from doorcast.domain.grid import weekdays

CALENDAR_INPUTS = 3
_RUNAWAY = 10
"""A model fed its own output can blow up, so that is held to this many times the largest value seen."""
_LEAST_LEVEL = 0.1
"""Added to a window's mean, as a share of the store's, so that an empty window has a level to divide by."""

Step = Callable[[Floats, Ints], Floats]
"""Takes windows and the steps at which they end, and gives each one's outputs."""


class Windowing(Struct, frozen=True):
    lags: list[int]
    """How many steps back each input lies, oldest first."""
    outputs: int
    calendar: bool = False
    relative: bool = False
    """Whether inputs and outputs are shares of the input's own mean, so that a change of level is nothing new."""

    def inputs(self, series: Floats, days: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """(window, step, feature) for forecasts that start at each of `ends`, and (window, 1) their levels."""
        rows = ends[:, None] - np.array(self.lags)
        values: Floats = series[rows]
        levels: Floats = np.ones((len(ends), 1), np.float32)
        if self.relative:
            levels = np.abs(values).mean(axis=1, keepdims=True) + _LEAST_LEVEL
        features: list[Floats] = [(values / levels)[..., None]]
        if self.calendar:
            features.append(calendar_inputs(days[rows]))
        return np.concatenate(features, axis=-1, dtype=np.float32), levels

    def roll(self, step: Step, series: Floats, days: Ints, future_days: Ints) -> Floats:
        """Feeds the model its own outputs until every future step has one."""
        total = len(series) + len(future_days)
        values = np.concatenate([series, np.zeros(len(future_days) + self.outputs, np.float32)])
        days = np.concatenate([days, future_days])
        # Steps whose inputs all lie in the known past can be forecast together.
        together = self.lags[-1] if self.outputs == 1 else 1
        bound = _RUNAWAY * float(np.abs(series).max()) + 1
        for end in range(len(series), total, together * self.outputs):
            ends = np.arange(end, min(end + together, total))
            inputs, levels = self.inputs(values, days, ends)
            made = (step(inputs, ends).reshape(len(ends), -1) * levels).ravel()
            if not np.isfinite(made).all():
                raise DoorcastError("its figures were not numbers")
            values[end : end + len(made)] = np.clip(made, -bound, bound)
        return values[len(series) : total]


def calendar_inputs(days: Ints) -> Floats:
    """Month, weekday and the cosine of the month, each from 0.1 to 1."""
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    season = (np.cos(np.pi * month / 6) + 1) / 2
    from_0_to_1 = np.stack([(month - 1) / 11, weekdays(days) / 6, season], axis=-1)
    return 0.1 + 0.9 * from_0_to_1
