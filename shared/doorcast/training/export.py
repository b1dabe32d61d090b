"""Exports a Keras network to ONNX, and checks that the two agree."""

import copy
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import onnx

from doorcast.domain.arrays import Floats
from doorcast.domain.errors import DoorcastError
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.training.runtime import keras, tf, tf2onnx

OPSET = 17
TOLERANCE = 1e-4
"""As a share of the output. The two runtimes add float32 numbers in different orders, so they never agree exactly."""


def export_checked(network: Callable[[dict[str, tf.Tensor]], tf.Tensor], examples: Mapping[str, Floats]) -> bytes:
    """Each input's axes may have any length, but for the first. Raises if ONNX differs on the examples."""
    signature = [
        tf.TensorSpec([len(values), *[None] * (values.ndim - 1)], tf.float32, name) for name, values in examples.items()
    ]
    function = tf.function(lambda *inputs: network(dict(zip(examples, inputs, strict=True))), input_signature=signature)
    graph: bytes = _converted(function, signature).SerializeToString()
    return _checked(graph, examples, function(*examples.values()).numpy())


class ExportTemplate:
    """A network that is converted once, with its weights left open, and then exported quickly with any weights."""

    def __init__(self, model: keras.Model, steps: int, outputs: int) -> None:
        """The graph takes `window`, of that many steps, and gives the last `outputs` of the model's."""
        self._weights = model.weights
        self._names = [f"weight_{number}" for number in range(len(self._weights))]

        def last_outputs(window: tf.Tensor) -> tf.Tensor:
            return model(window, training=False)[:, -outputs:]

        def with_weights(window: tf.Tensor, *weights: tf.Tensor) -> tf.Tensor:
            with keras.StatelessScope(list(zip(self._weights, weights, strict=True))):
                return last_outputs(window)

        window = tf.TensorSpec([None, steps, model.input_shape[2]], tf.float32, "window")
        named = zip(self._names, self._weights, strict=True)
        signature = [window, *(tf.TensorSpec(weight.shape, tf.float32, name) for name, weight in named)]
        # Without the weights tf2onnx cannot fuse an LSTM into one operator. It logs that, and writes a loop instead.
        with _without_log("tf2onnx.tfonnx"):
            self._template = _converted(tf.function(with_weights, signature, autograph=False), signature)
        self._in_keras = tf.function(last_outputs, [window], autograph=False)

    def of_present_weights(self, example: Floats) -> bytes:
        """Raises if ONNX differs on the example."""
        filled = copy.deepcopy(self._template)
        del filled.graph.input[1:]
        for name, weight in zip(self._names, self._weights, strict=True):
            filled.graph.initializer.append(onnx.numpy_helper.from_array(weight.numpy(), name))
        return _checked(filled.SerializeToString(), {"window": example}, self._in_keras(example).numpy())


@contextmanager
def _without_log(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _converted(function: Callable[..., tf.Tensor], signature: list[tf.TensorSpec]) -> onnx.ModelProto:
    with warnings.catch_warnings(action="ignore"):
        converted: onnx.ModelProto = tf2onnx.convert.from_function(function, signature, opset=OPSET)[0]
    return converted


def _checked(graph: bytes, examples: Mapping[str, Floats], wanted: Floats) -> bytes:
    got = OnnxGraph(graph).run(examples)
    scale = max(float(np.abs(wanted).max()), 1)
    if not np.allclose(got, wanted, rtol=TOLERANCE, atol=TOLERANCE * scale):
        raise DoorcastError(f"the ONNX export differs from the Keras network by up to {np.abs(got - wanted).max():.2g}")
    return graph
