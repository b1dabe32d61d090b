"""The network that shares a day's total over its slots, and says how far each slot's rate may lie from that."""

import numpy as np

from doorcast.domain.arrays import Flags, Floats, Ints
from doorcast.domain.progress import Advance
from doorcast.forecasting.figures import BOUND_SKEW, MEDIAN_SKEW, TINY_NARROWING, TINY_SLACK, Z90
from doorcast.training.gated.layers import HEAD_GAIN, MemberDense, dropped, huber, log_weights, train
from doorcast.training.gated.samples import Rows
from doorcast.training.runtime import keras, tf

BATCH_SLOTS = 1280
_DAY_UNITS = 24
_SLOT_UNITS = 48
_DROPOUT = 0.3
_SLACK = 0.05
"""Added before a log or a division, so that an empty slot gives no great ratio."""
_DISAGREEMENT_GAIN = 10
"""Brings the day's members' disagreement to the size of the other features."""
_LARGEST_FEATURE = 3
_DOUBT_GAIN = 2
_DOUBT_START = -1.4
"""Both doubts start near a fifth of the rate."""
_QUIET_DISTRUST = 5.0
"""In the quietest store, this comes off the log weight of every candidate that is not pooled."""
_LARGEST_NUDGE = 0.15
"""As a log: how far a slot's median may lie from its mean."""
_PULL_TO_PRIORS = 15.0
"""Over the store-days, this weighs a departure from the priors against the error: little data moves them little."""
_BOUND_EMPHASIS = 0.3
"""What an error in p10 or p90 counts for beside one in the median."""
_MEAN_EMPHASIS = 0.3
"""Likewise, an error in the mean."""
_WIDTH_IN_DEVIATIONS = 1.5
_WIDTH_IN_PEOPLE = 1.5
_WIDTH_SHARE = 0.1
"""Together, the miss within which the mean's loss is squared."""


class SlotNetwork(keras.Model):  # type: ignore[misc]
    """The output is (4, row, slot): a slot over its day's mean, its rate's median, and the doubt below and above."""

    def __init__(self, sizes: dict[str, int], is_pooled: Flags, seed: int) -> None:
        super().__init__()
        random = np.random.default_rng(seed)
        self._distrust = (_QUIET_DISTRUST * ~is_pooled[:, None]).astype(np.float32)
        self._day = MemberDense(1, sizes["day"] + 3, _DAY_UNITS, random)
        self._day_to_slot = MemberDense(1, _DAY_UNITS, _SLOT_UNITS, random)
        self._slot = MemberDense(1, sizes["shapes"] + sizes["slot"], _SLOT_UNITS, random)
        self._head = MemberDense(1, _SLOT_UNITS, sizes["shapes"] + 3, random, HEAD_GAIN)

    def call(self, inputs: dict[str, tf.Tensor]) -> tf.Tensor:
        return tf.stack(self.weigh(inputs)[:4])

    def weigh(self, inputs: dict[str, tf.Tensor]) -> tuple[tf.Tensor, ...]:
        """The four outputs, and how far the network departed from the priors to make them."""
        shapes = inputs["shapes"]
        candidates = shapes.shape[0]
        _, rows, slots = tf.unstack(tf.shape(shapes), 3)
        level, unit, quietness, disagreement = tf.unstack(inputs["size"], 4)
        people = (level * unit)[:, None]

        about_size = tf.stack(
            [quietness, tf.minimum(_DISAGREEMENT_GAIN * disagreement, _LARGEST_FEATURE), tf.math.log(level + _SLACK)]
        )
        about_day = tf.nn.relu(self._day.call(tf.concat([inputs["day"], about_size], axis=0))[0])
        # How each candidate differs from the first, from -2 to 2: like a log ratio, and much cheaper.
        differences = 4 * (shapes[1:] - shapes[:1]) / (shapes[1:] + shapes[:1] + 2 * _SLACK)
        features = tf.concat([differences, tf.sqrt(shapes[:1]), inputs["slot"]], axis=0)
        hidden = tf.reshape(self._slot.call(tf.reshape(features, [features.shape[0], -1])), [_SLOT_UNITS, rows, slots])
        hidden = tf.nn.relu(hidden + self._day_to_slot.call(about_day)[0, :, :, None])
        head = tf.reshape(self._head.call(tf.reshape(hidden, [_SLOT_UNITS, -1])), [candidates + 3, rows, slots])
        gates, knobs = tf.split(head, [candidates, 3])
        nudge, lower, higher = tf.unstack(knobs, 3)

        priors = (inputs["shape_priors"] - quietness * self._distrust)[..., None]
        weights = tf.exp(log_weights(gates, priors))
        total_weight = tf.reduce_sum(weights, axis=0)
        shape = tf.reduce_sum(weights * shapes, axis=0) / total_weight
        median_shape = shape * tf.exp(_LARGEST_NUDGE * tf.tanh(nudge))
        rate = people * median_shape
        # The doubts are learned apart from the median, which they would otherwise pull about.
        below = tf.stop_gradient(rate) * tf.sigmoid(_DOUBT_GAIN * lower + _DOUBT_START)
        a_few_more = _SLACK * unit[:, None] * tf.minimum(shapes[0] + shape, 1)
        above = tf.stop_gradient(rate + a_few_more) * tf.nn.softplus(_DOUBT_GAIN * higher + _DOUBT_START)

        prior_weight = tf.reduce_sum(tf.exp(priors), axis=0)
        divergence = tf.reduce_sum(weights * gates, axis=0) / total_weight - tf.math.log(total_weight / prior_weight)
        return shape, rate, below, above, median_shape, (divergence + nudge * nudge) * (shape + _SLACK)


def train_slots(rows: Rows, is_pooled: Flags, store_days: int, steps: int, seed: int, advance: Advance) -> SlotNetwork:
    network = SlotNetwork({name: len(values) for name, values in rows.inputs.items()}, is_pooled, seed)

    def loss(batch: dict[str, tf.Tensor], random_seed: tf.Tensor) -> tf.Tensor:
        inputs = batch | {"shapes": batch["shapes"][..., None], "slot": batch["slot"][..., None]}
        inputs["day"] = dropped(batch["day"], _DROPOUT, random_seed)
        shape, rate, below, above, median_shape, departure = (part[:, 0] for part in network.weigh(inputs))
        actual, day_mean, width, weight = tf.unstack(batch["truth"], 4)
        level, unit, *_ = tf.unstack(batch["size"], 4)

        # Given the day's real total, the shape alone is to blame for a miss.
        errors = (
            huber(actual - day_mean * shape, width) * _MEAN_EMPHASIS + _PULL_TO_PRIORS / store_days * departure * unit
        )
        # A count spread over the figures that round to it has unrounded percentiles, which is what `counted` gives.
        spread_out = actual + tf.random.stateless_uniform(tf.shape(actual), random_seed + 1, -0.5, 0.5)
        mean = tf.stop_gradient(level * unit * shape)
        noise = tf.nn.relu(Z90 * tf.sqrt(mean) - TINY_NARROWING / tf.sqrt(mean + TINY_SLACK)) + 1e-3
        middle = tf.stop_gradient(rate) + BOUND_SKEW
        errors += _pinball(spread_out - (day_mean * median_shape - MEDIAN_SKEW), 0.5)
        errors += _BOUND_EMPHASIS * _pinball(spread_out - middle + tf.sqrt(noise**2 + below**2), 0.1)
        errors += _BOUND_EMPHASIS * _pinball(spread_out - middle - tf.sqrt(noise**2 + above**2), 0.9)
        return tf.reduce_mean(errors * weight)

    # Slots that are always empty teach nothing.
    telling = ~np.isnan(rows.observed) & ((rows.observed > 0) | (rows.inputs["shapes"][0] * rows.total[:, None] > 0))
    row, slot = np.nonzero(telling)
    drawn = np.random.default_rng(seed).integers(len(row), size=(steps, BATCH_SLOTS))
    tables = {
        name: (values[:, row, slot].T, drawn) if values.ndim == 3 else (values.T, row[drawn])
        for name, values in rows.inputs.items()
    }
    train(network, loss, tables | {"truth": (_truth(rows, row, slot), drawn)}, seed, advance)
    return network


def _truth(rows: Rows, row: Ints, slot: Ints) -> Floats:
    day_mean = rows.total[row] / rows.slots[row]
    usual = day_mean * rows.inputs["shapes"][0, row, slot]
    width = _WIDTH_IN_DEVIATIONS * np.sqrt(usual) + _WIDTH_IN_PEOPLE + _WIDTH_SHARE * usual
    weight = rows.importance[row] / rows.importance.mean() / rows.unit[row]
    return np.column_stack([rows.observed[row, slot], day_mean, width, weight]).astype(np.float32)


def _pinball(miss: tf.Tensor, level: float) -> tf.Tensor:
    return tf.maximum(level * miss, (level - 1) * miss)
