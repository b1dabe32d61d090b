"""The networks. To add one, write its function here under `@network`.

Each gets `keras`, the input (window, step, feature), the number of outputs and the recipe.
It returns (window, output).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import sqrt
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

from doorcast.domain.arrays import Floats
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.training.studies.preset import PREPROCESSING, SETUP, Options, Preset

if TYPE_CHECKING:
    from keras import KerasTensor, Layer, Model

Tensor: TypeAlias = "KerasTensor"
Keras: TypeAlias = ModuleType
"""The `keras` module. It is passed in, so that listing the methods does not load TensorFlow."""
Architecture = Callable[[Keras, Tensor, int, Recipe], Tensor]


@dataclass(frozen=True, kw_only=True)
class NetworkPreset(Preset):
    build: Architecture


NETWORKS: dict[str, NetworkPreset] = {}
AUTOENCODER = "autoencoder"
"""A submodel of this name is first trained alone, to reproduce its input."""
LINEAR = "linear"
"""A layer of this name is fitted by least squares, and not trained."""
_SKIP = "skip"
_STRATEGIES = ("mimo", "recursive", "seasonal-recursive", "per-horizon")
_DATA_OPTIONS = ("data", "interpolation", "harmonics", "each_schedule", "calendar", "seasonal", "difference", "scaler")
_WINDOW_OPTIONS = ("strategy", "scope", "horizon", "window", "weeks", "lags", "stride", "aligned", "linear")
_TRAINING_OPTIONS = ("seeds", "loss", "optimizer", "learning_rate", "batch", "epochs", "patience", "samples", "refit")
_OPTIONS = (*PREPROCESSING, *_DATA_OPTIONS, *_WINDOW_OPTIONS, *_TRAINING_OPTIONS, *SETUP)
_LSTM_OPTIONS = "units layers dropout recurrent_dropout activation"
_WIDTHS_TRIED = range(1, 2000)
# Here and in the functions below, sizes and rates follow each study where it gives them.
_SHALLOW_UNITS = 64
_SERIESNET_FILTERS = 32
_SERIESNET_L2 = 1e-3
_SERIESNET_SHORT_FIELD = 32
_STUDIES: dict[int, dict[str, object]] = {
    1: {"data": "schedule", "window": 100},
    2: {"scaler": "minmax", "outliers": True, "batch": 100, "epochs": 100, "patience": 100},
    3: {"data": "daily", "horizon": 7, "window": 28, "seeds": 10, "epochs": 200, "patience": 10, "units": 20},
    4: {"data": "daily", "horizon": 7, "window": 10, "loss": "mae", "epochs": 40, "patience": 40, "units": 50}
    | {"refit": True},
    5: {"data": "daily", "horizon": 7, "window": 56, "strategy": "per-horizon", "scope": "global", "scaler": "minmax"}
    | {"units": _SHALLOW_UNITS, "dropout": 0.5, "batch": 2048, "epochs": 25, "patience": 10},
}
_QUICK: dict[int, dict[str, object]] = {
    1: {"epochs": 20, "samples": 4096},
    2: {"epochs": 20, "samples": 4000, "patience": 5},
    3: {"epochs": 50, "samples": 2048, "seeds": 3},
    4: {"samples": 4096, "patience": 8},
    5: {"batch": 64, "samples": 2048},
}
_ON_THE_WEEKLY_RHYTHM: dict[str, object] = {"ordinary": True, "seasonal": 6, "loss": "mse"}
"""One shop has too few weeks for a network to learn the week from, so it is left to learn only what differs."""
_OURS: dict[int, dict[str, object]] = {
    1: _ON_THE_WEEKLY_RHYTHM | {"epochs": 10, "patience": 3},
    2: _ON_THE_WEEKLY_RHYTHM | {"epochs": 10, "patience": 3, "outliers": False, "scaler": "zscore"},
    3: _ON_THE_WEEKLY_RHYTHM,
    4: _ON_THE_WEEKLY_RHYTHM,
    5: _ON_THE_WEEKLY_RHYTHM | {"scaler": "zscore", "dropout": 0.2},
}


def network(
    name: str,
    study: int,
    summary: str,
    own: str,
    only: tuple[str, ...] = _STRATEGIES,
    quick: Options | None = None,
    ours: Options | None = None,
    **defaults: object,
) -> Callable[[Architecture], Architecture]:
    """`own` lists the size options that the function reads; `only` the strategies that make sense for it."""

    def register(build: Architecture) -> Architecture:
        options = (*_OPTIONS, *own.split())
        budget = {**_QUICK[study], **(quick or {})}
        published = _STUDIES[study] | defaults
        NETWORKS[name] = NetworkPreset(
            "network",
            study,
            summary,
            options,
            published,
            budget,
            only,
            ours={**_OURS[study], **(ours or {})},
            build=build,
        )
        return build

    return register


def _nearest_width(parameters: Callable[[int], int], inputs: int, outputs: int) -> int:
    """The width whose parameter count is nearest that of the study's MLP with these inputs and outputs."""
    hidden = round(sqrt(inputs * outputs))
    in_the_mlp = (inputs + 1) * hidden + (hidden + 1) * outputs
    return min(_WIDTHS_TRIED, key=lambda units: abs(parameters(units) - in_the_mlp))


def _lstm(keras: Keras, x: Tensor, outputs: int, recipe: Recipe, directions: int, every_state: bool = False) -> Tensor:
    _, steps, features = x.shape
    if every_state:
        outputs = 1

    def parameters(units: int) -> int:
        four_gates: int = 4 * units * (units + features + 1)
        return directions * (four_gates + units * outputs) + outputs

    units = recipe.units or _nearest_width(parameters, steps, outputs)
    for depth in range(recipe.layers, 0, -1):
        layer = keras.layers.LSTM(
            units,
            recipe.activation,
            recurrent_dropout=recipe.recurrent_dropout,
            return_sequences=every_state or depth > 1,
        )
        dropout = keras.layers.Dropout(recipe.dropout)
        if directions == 2:
            layer = keras.layers.Bidirectional(layer)
        x = dropout(layer(x))
    return keras.layers.Flatten()(keras.layers.Dense(outputs)(x))


@network(
    "relu-mlp",
    3,
    "ReLU MLP with an L1 penalty",
    "units layers activation dropout l1",
    l1=1e-4,
    strategy="recursive",
    activation="relu",
)
@network("sigmoid-mlp", 3, "Sigmoid MLP", "units layers activation dropout l1", activation="sigmoid")
@network("mlp", 1, "One hidden layer", "units layers activation dropout l1", window=175, activation="relu")
def mlp(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    units = recipe.units or round(sqrt(x.shape[1] * outputs))
    x = keras.layers.Flatten()(x)
    for _ in range(recipe.layers):
        x = keras.layers.Dense(units, recipe.activation, kernel_regularizer=keras.regularizers.L1(recipe.l1))(x)
        x = keras.layers.Dropout(recipe.dropout)(x)
    return keras.layers.Dense(outputs)(x)


@network("deep-mlp", 2, "Hidden layers of 1080, 720 and 360", "units")
def deep_mlp(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    x = keras.layers.Flatten()(x)
    for thirds in (3, 2, 1):
        x = keras.layers.Dense(max((recipe.units or 1080) * thirds // 3, 1), "relu")(x)
    return keras.layers.Dense(outputs)(x)


@network(
    "stacked-lstm",
    2,
    "Two LSTM layers of 100",
    _LSTM_OPTIONS,
    quick={"epochs": 10, "samples": 2000},
    ours={"activation": "tanh"},  # With ReLU its state has no bound, and training can diverge.
    units=100,
    layers=2,
    activation="relu",
)
@network("daily-lstm", 4, "LSTM on daily totals", _LSTM_OPTIONS)
@network("lstm", 1, "An LSTM's last state", _LSTM_OPTIONS)
def lstm(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    return _lstm(keras, x, outputs, recipe, directions=1)


@network("bilstm", 1, "The last states of both directions", _LSTM_OPTIONS)
def bilstm(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    return _lstm(keras, x, outputs, recipe, directions=2)


_QUICK_SEQUENCE = {"epochs": 10, "samples": 640}


@network("lstm-seq", 1, "One output from each LSTM state", _LSTM_OPTIONS, ("mimo",), _QUICK_SEQUENCE, window=None)
def lstm_seq(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    return _lstm(keras, x, outputs, recipe, directions=1, every_state=True)


@network("bilstm-seq", 1, "The same, in both directions", _LSTM_OPTIONS, ("mimo",), _QUICK_SEQUENCE, window=None)
def bilstm_seq(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    return _lstm(keras, x, outputs, recipe, directions=2, every_state=True)


def reach(recipe: Recipe) -> int:
    """How many steps SeriesNet's output depends on. The study's own formula gives too few for a kernel above 2."""
    return int(1 + (recipe.kernel - 1) * (2**recipe.layers - 1))


@network(
    "seriesnet",
    1,
    "Dilated causal convolutions",
    "layers kernel dropout",
    only=("recursive", "seasonal-recursive"),
    quick={"epochs": 30, "samples": 80, "batch": 4},
    # Fed its own output slot by slot it drifts within days, and with no bias terms mostly to zero.
    ours={"strategy": "seasonal-recursive", "lags": 8, "seasonal": 0, "scaler": "window", "dropout": 0.0}
    | {"epochs": 15, "samples": 4096, "batch": 64, "learning_rate": 0.003, "patience": 5},
    strategy="recursive",
    window=None,
    layers=8,
    dropout=0.8,
    scaler="none",
    loss="mae",
    epochs=8000,
    patience=500,
    batch=1,
)
def seriesnet(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    """As published, it gives the next value after every step. On weekly lags it gives only the last."""

    def convolve(filters: int, length: int = 1, **options: object) -> "Layer":
        return keras.layers.Conv1D(
            filters, length, use_bias=False, kernel_regularizer=keras.regularizers.L2(_SERIESNET_L2), **options
        )

    last_two_dropout = recipe.dropout / 2 if reach(recipe) <= _SERIESNET_SHORT_FIELD else recipe.dropout
    skips = []
    for block in range(recipe.layers):
        hidden = convolve(
            _SERIESNET_FILTERS, recipe.kernel, dilation_rate=2**block, padding="causal", activation="selu"
        )(x)
        dropout = last_two_dropout if block >= recipe.layers - 2 else 0.0
        skips.append(keras.layers.Dropout(dropout)(convolve(1, name=f"{_SKIP}_{block}")(hidden)))
        x = x + convolve(1)(hidden) if block < recipe.layers - 1 else x
    # A negative last weight could never give a count, and the ReLU would pass no gradient to mend it.
    after_every_step = convolve(1, kernel_initializer="ones")(keras.ops.relu(sum(skips)))[..., 0]
    return after_every_step if recipe.strategy == "recursive" else after_every_step[:, -1:]


def wake_skips(model: "Model", example: Floats) -> None:
    """Turns a new SeriesNet's skips round if they mostly sum below zero, where the ReLU would pass no gradient."""
    skips = [layer for layer in model.layers if layer.name.startswith(_SKIP)]
    if skips and (model(example).numpy() > 0).mean() < 0.5:
        for layer in skips:
            layer.kernel.assign(-layer.kernel)


@network(
    "cnn-ae-lstm",
    4,
    "An LSTM on a convolutional autoencoder's reconstruction",
    _LSTM_OPTIONS,
    ("mimo", "recursive"),
)
def cnn_ae_lstm(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    down = [keras.layers.Conv1D(16, 3, activation="relu"), keras.layers.Conv1D(32, 5, activation="relu")]
    up = [keras.layers.Conv1DTranspose(32, 5, activation="relu"), keras.layers.Conv1DTranspose(x.shape[2], 3)]
    return _lstm(keras, keras.Sequential([*down, *up], name=AUTOENCODER)(x), outputs, recipe, directions=1)


@network("rnn", 5, "A simple recurrent layer", "units dropout")
def rnn(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    return keras.layers.Dense(outputs)(
        keras.layers.Dropout(recipe.dropout)(keras.layers.SimpleRNN(recipe.units or _SHALLOW_UNITS)(x))
    )


@network("gru", 5, "A gated recurrent layer", "units dropout")
def gru(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    return keras.layers.Dense(outputs)(
        keras.layers.Dropout(recipe.dropout)(keras.layers.GRU(recipe.units or _SHALLOW_UNITS)(x))
    )


@network("conv1d", 5, "One convolutional layer", "units kernel dropout", kernel=3)
def conv1d(keras: Keras, x: Tensor, outputs: int, recipe: Recipe) -> Tensor:
    hidden = keras.layers.Conv1D(recipe.units or _SHALLOW_UNITS, recipe.kernel, padding="causal", activation="relu")(x)
    return keras.layers.Dense(outputs)(keras.layers.Dropout(recipe.dropout)(keras.layers.Flatten()(hidden)))


for _name, _study, _like in (("median-lstm", 3, "lstm"), ("shallow-lstm", 5, "lstm"), ("shallow-bilstm", 5, "bilstm")):
    NETWORKS[_name] = replace(
        NETWORKS[_like], study=_study, defaults=_STUDIES[_study], quick=_QUICK[_study], ours=_OURS[_study]
    )
