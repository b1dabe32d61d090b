"""Trains one shape of network again and again, for many stores and seeds, and exports each result."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from doorcast.domain.arrays import Floats, Ints
from doorcast.domain.errors import DoorcastError
from doorcast.domain.progress import Advance
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.training.export import ExportTemplate
from doorcast.training.runtime import keras, tf
from doorcast.training.studies.architectures import AUTOENCODER, LINEAR, wake_skips
from doorcast.training.studies.linear import fit_linear
from doorcast.training.studies.training_windows import Batch, TrainingWindows

_BATCHES_AT_ONCE = 64
"""One call into TensorFlow costs more than a small network's step."""
_EXAMPLE_WINDOWS = 8
_MOST_FOR_THE_LINEAR_MODEL = 8192


class TrainingFailed(DoorcastError):
    """The network's error was never a number."""


class NetworkTrainer:
    """Tracing and converting a network takes longer than training a small one, so both are done once."""

    def __init__(self, build: Callable[[], keras.Model], recipe: Recipe, served_steps: int, outputs: int) -> None:
        self._build = build
        self._recipe = recipe
        self._served_steps = served_steps
        self._outputs = outputs
        self._model = build()
        self._autoencoders = [_Learner(one, "mae", recipe) for one in self._model.layers if one.name == AUTOENCODER]
        for one in self._autoencoders:
            one.model.trainable = False
        self._learner = _Learner(self._model, recipe.loss, recipe)

    def train(self, windows: TrainingWindows, seed: int, advance: Advance) -> tuple[bytes, bytes]:
        """The graph to serve, and one that has not learned from the validation days. Raises TrainingFailed."""
        example = windows.batch(windows.training[:_EXAMPLE_WINDOWS]).inputs[:, -self._served_steps :]
        random = self._start(windows, windows.training, example, seed)
        validation = windows.validation()
        autoencoder_epochs = [
            one.until_no_better(_reproducing(windows.batch), windows.training, _reproduced(validation), random)
            for one in self._autoencoders
        ]
        epochs = self._learner.until_no_better(windows.batch, windows.training, validation, random, advance)
        validated = self._export.of_present_weights(example)
        if not self._recipe.refit:
            return validated, validated

        ends = windows.with_validation_days
        random = self._start(windows, ends, example, seed)
        for one, its_epochs in zip(self._autoencoders, autoencoder_epochs, strict=True):
            one.for_epochs(_reproducing(windows.batch), ends, its_epochs, random)
        self._learner.for_epochs(windows.batch, ends, epochs, random)
        return self._export.of_present_weights(example), validated

    def _start(self, windows: TrainingWindows, ends: Ints, example: Floats, seed: int) -> np.random.Generator:
        """Takes a new network's weights, so that no result depends on what was trained before it."""
        keras.utils.set_random_seed(seed)
        for variable, new in zip(self._model.variables, self._build().variables, strict=True):
            variable.assign(new)
        wake_skips(self._model, example)
        random = np.random.default_rng(seed)
        if self._recipe.linear:
            some = windows.batch(random.permutation(ends)[:_MOST_FOR_THE_LINEAR_MODEL])
            self._model.get_layer(LINEAR).set_weights(fit_linear(some))
        return random

    @cached_property
    def _export(self) -> ExportTemplate:
        return ExportTemplate(self._model, self._served_steps, self._outputs)


def _reproduced(batch: Batch) -> Batch:
    return Batch(batch.inputs, batch.inputs, np.ones_like(batch.inputs))


def _reproducing(batch_of: Callable[[Ints], Batch]) -> Callable[[Ints], Batch]:
    return lambda ends: _reproduced(batch_of(ends))


class _Learner:
    """Gradient descent on the weights that were trainable when it was made."""

    def __init__(self, model: keras.Model, loss: str, recipe: Recipe) -> None:
        self.model = model
        self._recipe = recipe
        self._measure = {"mse": tf.square, "mae": tf.abs}[loss]
        self._variables = list(model.trainable_variables)
        kind = {"adam": keras.optimizers.Adam, "rmsprop": keras.optimizers.RMSprop}[recipe.optimizer]
        self._optimizer = kind(recipe.learning_rate)
        self._optimizer.build(self._variables)
        self._new_optimizer = [variable.numpy() for variable in self._optimizer.variables]
        of_outputs = tf.TensorSpec([None, *model.output_shape[1:]])
        signature = [tf.TensorSpec([None, *model.input_shape[1:]]), of_outputs, of_outputs]
        self._learn = tf.function(self._learn_from_each_batch, signature, autograph=False)
        self._score = tf.function(self._error, signature, autograph=False)

    def until_no_better(
        self,
        batch_of: Callable[[Ints], Batch],
        ends: Ints,
        validation: Batch,
        random: np.random.Generator,
        advance: Advance = lambda _: None,
    ) -> int:
        """Stops early, keeps the weights of the best epoch, and says how many epochs that was."""
        self._reset_optimizer()
        best = np.inf
        best_epoch = 0
        best_weights = None
        for epoch in range(1, self._recipe.epochs + 1):
            self._epoch(batch_of, ends, random)
            error = float(self._score(*validation))
            if error < best:
                best = error
                best_epoch = epoch
                best_weights = self.model.get_weights()
            elif np.isnan(error) or epoch - best_epoch >= self._recipe.patience:
                break
            advance(epoch / self._recipe.epochs)
        if best_weights is None:
            raise TrainingFailed("its training diverged; a lower learning_rate may help")
        self.model.set_weights(best_weights)
        return best_epoch

    def for_epochs(
        self, batch_of: Callable[[Ints], Batch], ends: Ints, epochs: int, random: np.random.Generator
    ) -> None:
        self._reset_optimizer()
        for _ in range(epochs):
            self._epoch(batch_of, ends, random)
        if not all(np.isfinite(weights).all() for weights in self.model.get_weights()):
            raise TrainingFailed("its training diverged; a lower learning_rate may help")

    def _reset_optimizer(self) -> None:
        for variable, value in zip(self._optimizer.variables, self._new_optimizer, strict=True):
            variable.assign(value)

    def _epoch(self, batch_of: Callable[[Ints], Batch], ends: Ints, random: np.random.Generator) -> None:
        drawn = random.permutation(ends)[: self._recipe.samples]
        at_once = _BATCHES_AT_ONCE * self._recipe.batch
        for first in range(0, len(drawn), at_once):
            self._learn(*batch_of(drawn[first : first + at_once]))

    def _learn_from_each_batch(self, inputs: tf.Tensor, targets: tf.Tensor, weights: tf.Tensor) -> None:
        def learn_from_one(first: tf.Tensor) -> list[tf.Tensor]:
            rows = slice(first, first + self._recipe.batch)
            with tf.GradientTape() as tape:
                error = self._error(inputs[rows], targets[rows], weights[rows], training=True)
                with_penalties = error + sum(self.model.losses)
            self._optimizer.apply(tape.gradient(with_penalties, self._variables), self._variables)
            return [first + self._recipe.batch]

        tf.while_loop(lambda first: first < tf.shape(inputs)[0], learn_from_one, [0], parallel_iterations=1)

    def _error(self, inputs: tf.Tensor, targets: tf.Tensor, weights: tf.Tensor, training: bool = False) -> tf.Tensor:
        return tf.reduce_mean(self._measure(weights * (self.model(inputs, training=training) - targets)))
