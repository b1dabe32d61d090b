"""Serves the studies' networks from their ONNX graphs."""

from collections.abc import Mapping
from functools import lru_cache, partial

import msgspec
import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, Ints
from doorcast.forecasting.forecaster import NotFittedError, Parts
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.forecasting.studies.layout import Layout, usual_schedule
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.transform import Transform, fit_transform
from doorcast.forecasting.studies.windows import Windowing

_SESSIONS_KEPT = 64
"""A local method has graphs for every store, too many to keep loaded."""


class Network(msgspec.Struct, frozen=True):
    windowing: Windowing
    per_day: int
    graphs: list[str]
    """One for each seed."""


class SeriesSettings(msgspec.Struct, frozen=True):
    recipe: Recipe
    transforms: dict[str, Transform]
    networks: list[Network]
    network_of: dict[str, int]
    """By store. Under global scope, a store that is not listed takes any network with its steps a day."""
    failures: dict[str, str] = {}
    """By store: why its network could not be trained."""


class SeriesForecaster:
    KIND = "series-network-1"

    def __init__(self, settings: SeriesSettings, graphs: Mapping[str, bytes]) -> None:
        self._settings = settings
        self._graphs = graphs
        self._session = lru_cache(_SESSIONS_KEPT)(lambda name: OnnxGraph(graphs[name]))

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        """Raises NotFittedError for a store whose training failed."""
        if failure := self._settings.failures.get(history.profile.store_id):
            raise NotFittedError(failure)
        recipe = self._settings.recipe
        gap = origin - history.end_day
        transform = self._settings.transforms.get(history.profile.store_id) or self._for_new_store(history)
        if transform is None or transform.minutes != history.minutes:
            return None
        layout = Layout(history, recipe.data, transform.schedule, transform.on_weekdays)
        own = self._settings.network_of.get(history.profile.store_id)
        alike = (network for network in self._settings.networks if network.per_day == layout.per_day)
        if own is not None:
            network: Network | None = self._settings.networks[own]
        else:
            network = next(alike, None) if recipe.scope == "global" else None
        past, past_days = layout.past(recipe)
        if network is None or len(past) < network.windowing.lags[0]:
            return None
        values = transform.apply(past, history.first_day)
        future_days = history.end_day + np.nonzero(layout.future(gap + days))[0]
        by_seed = [
            network.windowing.roll(partial(self._step, name), values, past_days, future_days) for name in network.graphs
        ]
        counts = np.median([transform.undo(made, past, history.first_day) for made in by_seed], axis=0)
        return layout.figures(counts, gap + days)[gap:]

    def weekdays_of(self, store_id: str) -> tuple[int, ...]:
        """Those that it was given to learn for the store."""
        transform = self._settings.transforms.get(store_id)
        return transform.on_weekdays if transform else ()

    def _step(self, graph: str, window: Floats, ends: Ints) -> Floats:
        return self._session(graph).run({"window": window})

    def _for_new_store(self, history: History) -> Transform | None:
        recipe = self._settings.recipe
        if recipe.scope == "local" or recipe.data == "schedule+harmonic":
            return None
        layout = Layout(history, recipe.data, usual_schedule(history.filled[history.usable]))
        values, _ = layout.past(recipe)
        return fit_transform(values, layout, recipe) if len(values) else None

    def parts(self) -> Parts:
        return Parts(self.KIND, msgspec.to_builtins(self._settings), graphs=self._graphs)

    @classmethod
    def from_parts(cls, parts: Parts) -> "SeriesForecaster":
        loaded = cls(msgspec.convert(parts.settings, SeriesSettings), parts.graphs)
        for name in list(parts.graphs)[:1]:
            loaded._session(name)  # So that a damaged bundle is refused now.
        return loaded
