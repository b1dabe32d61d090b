"""Loads TensorFlow quietly. Import it from here, so that its start-up notices do not bury a command's output."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def _without_native_notices() -> Iterator[None]:
    """They are written straight to the file descriptor, before any log level applies."""
    sys.stderr.flush()
    saved = os.dup(2)
    with Path(os.devnull).open("w") as sink:
        os.dup2(sink.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ["KERAS_BACKEND"] = "tensorflow"
with _without_native_notices(), warnings.catch_warnings(action="ignore"):
    import keras
    import tensorflow as tf
    import tf2onnx

    tf.config.experimental.enable_op_determinism()
    # The matrices are small, and with threads the order of a sum, and so the result, varies from run to run.
    with suppress(RuntimeError):  # A notebook that has already used TensorFlow keeps its own settings.
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)
    tf.constant(0)
for name in ("tensorflow", "tf2onnx", "absl"):
    logging.getLogger(name).setLevel(logging.ERROR)

__all__ = ["keras", "tf", "tf2onnx"]
