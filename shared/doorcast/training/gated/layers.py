"""What the default model's two networks share. Rows go last in each tensor: a short last axis is slow to sum."""

from collections.abc import Callable, Mapping

import numpy as np

from doorcast.domain.arrays import Floats, Ints
from doorcast.domain.progress import Advance
from doorcast.training.runtime import keras, tf

HEAD_GAIN = 0.05
"""Heads that start near zero leave the priors in charge until the data says otherwise."""
_LARGEST_GATE = 12
_LEAST_LOG_WEIGHT = -25
"""Smaller weights would underflow, which is slow."""
_LEARNING_RATE = 6e-3
_WEIGHT_DECAY = 0.1
_WARM_UP_STEPS = 30
_STEPS_AT_ONCE = 50

Loss = Callable[[dict[str, tf.Tensor], tf.Tensor], tf.Tensor]
"""Takes a batch, and a seed for any random draws."""


class MemberDense(keras.layers.Layer):  # type: ignore[misc]
    """One dense layer for each member: from (feature, row) or (member, feature, row) to (member, unit, row)."""

    def __init__(self, members: int, inputs: int, units: int, random: np.random.Generator, gain: float = 1.0) -> None:
        super().__init__()
        start = random.normal(0, gain / np.sqrt(inputs), (members, units, inputs)).astype(np.float32)
        self.kernel = self.add_weight(shape=start.shape, initializer=lambda *_, **__: start)
        self.bias = self.add_weight(shape=(members, units, 1), initializer="zeros")

    def call(self, columns: tf.Tensor) -> tf.Tensor:
        members, units, inputs = self.kernel.shape
        if len(columns.shape) == 3:
            return tf.matmul(self.kernel, columns) + self.bias
        return tf.reshape(tf.matmul(tf.reshape(self.kernel, [-1, inputs]), columns), [members, units, -1]) + self.bias


def log_weights(gates: tf.Tensor, priors: tf.Tensor) -> tf.Tensor:
    return tf.maximum(tf.minimum(gates, _LARGEST_GATE) + priors, _LEAST_LOG_WEIGHT)


def dropped(features: tf.Tensor, share: float, seed: tf.Tensor) -> tf.Tensor:
    kept = tf.random.stateless_uniform(tf.shape(features), seed) > share
    return features * tf.cast(kept, tf.float32) / (1 - share)


def huber(miss: tf.Tensor, width: tf.Tensor) -> tf.Tensor:
    """Squared within `width`, so that it seeks the mean of counting noise, and absolute beyond, against outliers."""
    inner = tf.minimum(tf.abs(miss), width)
    return inner * inner / (2 * width) + tf.abs(miss) - inner


def train(
    network: keras.Model,
    loss: Loss,
    tables: Mapping[str, tuple[Floats, Ints]],
    seed: int,
    advance: Advance,
) -> None:
    """Each table is (row, ...), with the (step, batch) rows that each step takes of it."""
    steps = len(next(iter(tables.values()))[1])
    warm_up = min(_WARM_UP_STEPS, steps // 2)
    schedule = keras.optimizers.schedules.CosineDecay(
        0.0, steps, 0.01, warmup_target=_LEARNING_RATE, warmup_steps=warm_up
    )
    optimizer = keras.optimizers.AdamW(schedule, weight_decay=_WEIGHT_DECAY, beta_2=0.99)
    optimizer.build(network.trainable_variables)
    held = {name: (tf.constant(table), tf.constant(rows)) for name, (table, rows) in tables.items()}

    def step(number: tf.Tensor) -> tuple[tf.Tensor]:
        batch = {name: tf.transpose(tf.gather(table, rows[number])) for name, (table, rows) in held.items()}
        with tf.GradientTape() as tape:
            error = loss(batch, tf.stack([seed, number]))
        optimizer.apply(tape.gradient(error, network.trainable_variables), network.trainable_variables)
        return (number + 1,)

    # Many steps to a call, since Python's share of one is as large as the arithmetic.
    @tf.function(autograph=False)  # type: ignore[untyped-decorator]
    def run(first: tf.Tensor, stop: tf.Tensor) -> None:
        tf.while_loop(lambda number: number < stop, step, (first,), parallel_iterations=1)

    for first in range(0, steps, _STEPS_AT_ONCE):
        stop = min(first + _STEPS_AT_ONCE, steps)
        run(tf.constant(first), tf.constant(stop))
        advance(stop / steps)
