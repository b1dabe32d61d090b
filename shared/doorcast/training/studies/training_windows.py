"""The windows that a network learns from, and those that tell it when to stop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from doorcast.domain.arrays import Floats, Ints
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.windows import Windowing
from doorcast.training.studies.prepared import Prepared

_VALIDATION_WINDOWS = 64
_VALIDATION_WINDOWS_IF_SHORT = 512
"""A window with few outputs says little, so more are needed for a steady error."""
_SHORT_OUTPUTS = 30
_STRETCH = 1024
"""With `samples`, a network that answers after every step learns from this many at a time, and not from them all."""


class Batch(NamedTuple):
    inputs: Floats
    targets: Floats
    weights: Floats
    """Each error's factor: its window's level, or 0 for a target that must not count."""


class TrainingWindows:
    """The stores' series end to end. A window is named by its *end*, the step after its inputs.

    No step is a target both in training and in validation, though a window may span the two.
    """

    def __init__(self, stores: Sequence[Prepared], served: Windowing, recipe: Recipe, every_step: bool) -> None:
        """With `every_step`, each input has the step after it as a target."""
        self._values = np.concatenate([one.values for one in stores])
        self._days = np.concatenate([one.days for one in stores])
        self._owner = np.repeat(np.arange(len(stores)), [len(one.values) for one in stores])
        self._trains = np.concatenate([np.isin(np.arange(len(one.values)), one.training) for one in stores])
        self._validates = np.concatenate([np.arange(len(one.values)) >= one.training.stop for one in stores])
        self._windowing = served
        self._ahead = np.arange(served.outputs)
        """Where a window's targets lie, from its end."""
        if every_step:
            self._windowing = _stretched(served, stores, recipe)
            self._ahead = np.arange(1 - len(self._windowing.lags), 1)

        ends = np.arange(len(self._values))
        has_inputs = self._is_same_store(ends, ends - self._windowing.lags[0])
        starts_a_day = np.diff(self._days, prepend=-1) != 0
        ends = ends[has_inputs & starts_a_day if recipe.aligned else has_inputs]
        lasts = ends + self._ahead[-1]
        is_whole = self._is_same_store(ends, lasts)
        lasts = np.where(is_whole, lasts, ends)
        begins_in_time = self._trains[ends] | self._validates[ends]
        reaches_validation = self._validates[lasts] | ~is_whole

        self.training = ends[begins_in_time & is_whole & self._trains[lasts]][:: recipe.stride]
        self.with_validation_days = ends[begins_in_time & is_whole][:: recipe.stride]
        self._validation = self._some_of(ends[reaches_validation], len(stores), every_step)

    def batch(self, ends: Ints) -> Batch:
        return self._batch(ends, counts=self._trains | self._validates)

    def validation(self) -> Batch:
        return self._batch(self._validation, counts=self._validates)

    def _batch(self, ends: Ints, counts: np.ndarray) -> Batch:
        inputs, levels = self._windowing.inputs(self._values, self._days, ends)
        rows = ends[:, None] + self._ahead
        inside = self._is_same_store(ends[:, None], rows)
        rows = np.where(inside, rows, 0)
        return Batch(inputs, self._values[rows] / levels, levels * (inside & counts[rows]))

    def _is_same_store(self, steps: Ints, others: Ints) -> np.ndarray:
        exists = (others >= 0) & (others < len(self._owner))
        same: np.ndarray = exists & (self._owner[np.where(exists, others, 0)] == self._owner[steps])
        return same

    def _some_of(self, ends: Ints, stores: int, every_step: bool) -> Ints:
        if every_step:
            # Each store's last stretch holds its validation days.
            is_last = np.diff(self._owner[ends], append=stores) > 0
            ends = ends[is_last]
        most = _VALIDATION_WINDOWS_IF_SHORT if len(self._ahead) < _SHORT_OUTPUTS else _VALIDATION_WINDOWS
        # Not evenly spaced, which could hit the same time of day in each.
        return np.sort(np.random.default_rng(0).permutation(ends)[:most])


def _stretched(served: Windowing, stores: Sequence[Prepared], recipe: Recipe) -> Windowing:
    whole = min(one.training.stop for one in stores) - 1
    steps = min(whole, max(_STRETCH, 2 * len(served.lags))) if recipe.samples else whole
    # Anything shorter than the served input would leave its oldest steps untrained.
    steps = max(steps, len(served.lags))
    return replace(served, lags=list(range(steps, 0, -1)))
