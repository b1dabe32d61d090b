"""Serves the default model from its ONNX graph."""

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.forecasting.forecaster import MIDDLE, Parts, add_doubt
from doorcast.forecasting.inputs import build_inputs
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.forecasting.peers import PeerIndex, Peers, peers_of

_DISAGREEMENT = 3.0


def with_disagreement(quantiles: Floats, members: Floats) -> Floats:
    """Widens the interval where the members differ, which is where the history has taught them least."""
    doubt = _DISAGREEMENT * members[..., MIDDLE].std(axis=0)
    return add_doubt(quantiles, doubt, doubt)


class GatedForecaster:
    KIND = "gated-1"
    """Names the inputs that the graph expects. Other inputs need another kind, so that old bundles keep working."""

    def __init__(self, graph: bytes, peers: Peers) -> None:
        self._graph, self._peers = OnnxGraph(graph), peers

    def predict_members(self, history: History, origin: int, days: int) -> Floats:
        """(member, day, slot, quantile)"""
        inputs = build_inputs(history, peers_of(history.profile, self._peers), origin, origin + np.arange(days))
        # Times of day at which no candidate expects anyone are left out, which halves the work for most shops.
        used = np.flatnonzero(inputs.shapes.any(axis=(0, 2))) if inputs.shapes.any() else np.arange(1)
        made = self._graph.run(
            {name: values[:, used] if values.ndim == 3 else values for name, values in inputs.arrays().items()}
        )
        members = np.zeros((len(made), days, inputs.shapes.shape[1], 3), np.float32)
        members[:, :, used] = made * inputs.unit
        return members

    def predict(self, history: History, origin: int, days: int) -> Floats:
        members = self.predict_members(history, origin, days)
        return with_disagreement(members.mean(axis=0), members)

    def parts(self) -> Parts:
        return Parts(
            self.KIND,
            settings={"peers_from": {key: index.first_day for key, index in self._peers.items()}},
            arrays={key: index.values for key, index in self._peers.items()},
            graphs={"network": self._graph.content},
        )

    @classmethod
    def from_parts(cls, parts: Parts) -> "GatedForecaster":
        peers = {key: PeerIndex(first, parts.arrays[key]) for key, first in parts.settings["peers_from"].items()}
        return cls(parts.graphs["network"], peers)
