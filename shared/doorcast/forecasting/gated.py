"""Serves the default model from its ONNX graph."""

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.forecasting.forecaster import Parts
from doorcast.forecasting.inputs import build_inputs
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.forecasting.peers import PeerIndex, Peers, peers_of


class GatedForecaster:
    KIND = "gated-1"
    """Names the inputs that the graph expects. Other inputs need another kind, so that old bundles keep working."""

    def __init__(self, graph: bytes, peers: Peers) -> None:
        self._graph, self._peers = OnnxGraph(graph), peers

    def predict_members(self, history: History, origin: int, days: int) -> Floats:
        """(member, day, slot, quantile)"""
        inputs = build_inputs(history, peers_of(history.profile, self._peers), origin, origin + np.arange(days))
        return self._graph.run(inputs.arrays()) * inputs.unit

    def predict(self, history: History, origin: int, days: int) -> Floats:
        return self.predict_members(history, origin, days).mean(axis=0)  # type: ignore[no-any-return]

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
