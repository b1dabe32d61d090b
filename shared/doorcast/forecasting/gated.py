"""Serves the default model from its ONNX graph."""

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.forecasting.forecaster import HIGH, LOW, MIDDLE, Parts
from doorcast.forecasting.inputs import build_inputs
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.forecasting.peers import PeerIndex, Peers, peers_of

_DISAGREEMENT = 3.0


def with_disagreement(quantiles: Floats, members: Floats) -> Floats:
    """Widens the interval where the members differ, which is where the history has taught them least."""
    middle, doubt = quantiles[..., MIDDLE], _DISAGREEMENT * members[..., MIDDLE].std(axis=0)
    low = np.maximum(middle - np.hypot(middle - quantiles[..., LOW], doubt), 0)
    return np.stack([low, middle, middle + np.hypot(quantiles[..., HIGH] - middle, doubt)], axis=-1)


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
