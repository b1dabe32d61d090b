"""The linear model that study 3 proposes to put before a network."""

import numpy as np

from doorcast.domain.arrays import Floats
from doorcast.training.studies.training_windows import Batch

_RIDGE = 0.5
"""Each weight is pulled to zero as if by this many typical windows for each input, since the inputs move together."""


def fit_linear(batch: Batch) -> list[Floats]:
    """The kernel and bias of a dense layer from all of a window's inputs to its outputs, by ridge regression."""
    inputs = batch.inputs.reshape(len(batch.inputs), -1).astype(np.float64)
    mean_input = inputs.mean(axis=0)
    mean_target = batch.targets.mean(axis=0)
    centred = inputs - mean_input
    penalty = _RIDGE * inputs.shape[1] * max(float(centred.var()), 1e-9)
    products = centred.T @ centred + penalty * np.eye(inputs.shape[1])
    kernel = np.linalg.solve(products, centred.T @ (batch.targets - mean_target))
    return [kernel, mean_target - mean_input @ kernel]
