"""The network that weighs plain forecasts of a day's total against each other."""

import numpy as np

from doorcast.domain.arrays import Flags
from doorcast.domain.progress import Advance
from doorcast.training.gated.layers import HEAD_GAIN, MemberDense, dropped, huber, log_weights, train
from doorcast.training.gated.samples import Rows
from doorcast.training.runtime import keras, tf

BATCH_ROWS = 192
_UNITS = 32
_LARGEST_NUDGE = 0.15
"""As a log: how far the network may move a total beyond its candidates."""
_LITTLE_DATA, _MUCH_DATA = 1500, 20_000
"""In store-days."""
_DROPOUT = (0.55, 0.2)
"""With few distinct days, a network soon recognises the date from its inputs and learns that day by heart."""
_PULL_TO_PRIORS = 5.0
"""Over the store-days, this weighs a departure from the priors against the error: little data moves them little."""
_WIDTH_IN_DEVIATIONS = 0.5
_WIDTH_IN_PEOPLE = 1.5
_WIDTH_SHARE = 0.02
"""Together, the miss within which the loss is squared."""


class DayNetwork(keras.Model):  # type: ignore[misc]
    """Several members side by side. The output is (member, row): the day's mean count, in units."""

    def __init__(self, members: int, features: int, may_nudge: Flags, seed: int) -> None:
        super().__init__()
        random = np.random.default_rng(seed)
        self._may_nudge = may_nudge[:, None].astype(np.float32)
        self._hidden = MemberDense(members, features, _UNITS, random)
        self._head = MemberDense(members, _UNITS, len(may_nudge) + 1, random, HEAD_GAIN)

    def call(self, inputs: dict[str, tf.Tensor]) -> tf.Tensor:
        return self.weigh(inputs)[0]

    def weigh(self, inputs: dict[str, tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        """The forecast, and how far the network departed from the priors to make it."""
        head = self._head.call(tf.nn.relu(self._hidden.call(inputs["day"])))
        gates, nudge = tf.split(head, [head.shape[1] - 1, 1], axis=1)
        nudge = tf.tanh(nudge[:, 0])
        weights = tf.exp(log_weights(gates, inputs["total_priors"]))
        total_weight = tf.reduce_sum(weights, axis=1)
        as_given = tf.reduce_sum(weights * inputs["totals"], axis=1)
        nudgeable = tf.reduce_sum(weights * (inputs["totals"] * self._may_nudge), axis=1)
        forecast = (as_given + nudgeable * (tf.exp(_LARGEST_NUDGE * nudge) - 1)) / total_weight

        # The Kullback-Leibler divergence of the weights from the priors.
        prior_weight = tf.reduce_sum(tf.exp(inputs["total_priors"]), axis=0)
        divergence = tf.reduce_sum(weights * gates, axis=1) / total_weight - tf.math.log(total_weight / prior_weight)
        return forecast, divergence + nudge * nudge / 2


def train_days(
    rows: Rows, may_nudge: Flags, sees: Flags, store_days: int, steps: int, seed: int, advance: Advance
) -> DayNetwork:
    """`sees` is (member, row): the rows that each member may learn from."""
    network = DayNetwork(len(sees), len(rows.inputs["day"]), may_nudge, seed)
    dropout = float(np.interp(np.log(store_days), np.log([_LITTLE_DATA, _MUCH_DATA]), _DROPOUT))
    people = rows.unit * rows.slots
    usual = rows.inputs["totals"][0]
    width = (_WIDTH_IN_DEVIATIONS * np.sqrt(usual * people) + _WIDTH_IN_PEOPLE) / people + _WIDTH_SHARE * usual
    weight = rows.importance / rows.importance.mean()

    def loss(batch: dict[str, tf.Tensor], dropout_seed: tf.Tensor) -> tf.Tensor:
        forecast, departure = network.weigh(batch | {"day": dropped(batch["day"], dropout, dropout_seed)})
        errors = huber(batch["actual"] - forecast, batch["width"]) + _PULL_TO_PRIORS / store_days * departure
        return tf.reduce_sum(errors * batch["weight"]) / BATCH_ROWS

    columns = rows.inputs | {"actual": rows.total / people, "width": width, "weight": weight * sees}
    drawn = np.random.default_rng(seed).integers(len(weight), size=(steps, BATCH_ROWS))
    train(
        network, loss, {name: (values.T.astype(np.float32), drawn) for name, values in columns.items()}, seed, advance
    )
    return network
