"""Serves the studies' networks from their ONNX graphs."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import msgspec
import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.forecasting.forecaster import Parts, with_rough_interval
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.forecasting.studies.layout import Layout, usual_schedule
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.transform import Transform, fit_transform
from doorcast.forecasting.studies.windows import Windowing

_SESSIONS_KEPT = 64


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


def forecast_series(
    layout: Layout,
    recipe: Recipe,
    transform: Transform,
    windowing: Windowing,
    step: Callable[[Floats], Floats],
    days: int,
) -> Floats | None:
    """(day, slot) for the days after the history, or None when it is shorter than the model's input."""
    past, past_days = layout.past(recipe)
    if len(past) < windowing.lags[0]:
        return None
    future_days = layout.history.end_day + np.nonzero(layout.future(days))[0]
    made = windowing.roll(step, transform.apply(past, layout.history.first_day), past_days, future_days)
    return layout.spread(transform.undo(made, past, layout.history.first_day), days)


class SeriesForecaster:
    KIND = "series-network-1"

    def __init__(self, settings: SeriesSettings, graphs: Mapping[str, bytes]) -> None:
        self._settings, self._graphs = settings, graphs
        self._session = lru_cache(_SESSIONS_KEPT)(lambda name: OnnxGraph(graphs[name]))

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        recipe, gap = self._settings.recipe, origin - history.end_day
        transform = self._settings.transforms.get(history.profile.store_id) or self._for_new_store(history)
        if transform is None or transform.minutes != history.minutes:
            return None
        layout = Layout(history, recipe.data, transform.schedule)
        own = self._settings.network_of.get(history.profile.store_id)
        alike = (network for network in self._settings.networks if network.per_day == layout.per_day)
        network = next(alike, None) if own is None else self._settings.networks[own]
        made = []
        for name in network.graphs if network else ():
            graph = self._session(name)
            step = lambda inputs, graph=graph: graph.run({"window": inputs})  # noqa: E731
            made.append(forecast_series(layout, recipe, transform, network.windowing, step, gap + days))  # type: ignore[union-attr]
        if not made or made[0] is None:
            return None
        return with_rough_interval(np.median(np.array(made), axis=0)[gap:])

    def _for_new_store(self, history: History) -> Transform | None:
        recipe = self._settings.recipe
        if recipe.scope == "local" or recipe.data == "schedule+harmonic":
            return None
        schedule = usual_schedule(history.filled[history.usable])
        values, _ = Layout(history, recipe.data, schedule).past(recipe)
        return fit_transform(values, history.first_day, schedule, history.minutes, recipe) if len(values) else None

    def parts(self) -> Parts:
        return Parts(self.KIND, msgspec.to_builtins(self._settings), graphs=self._graphs)

    @classmethod
    def from_parts(cls, parts: Parts) -> "SeriesForecaster":
        loaded = cls(msgspec.convert(parts.settings, SeriesSettings), parts.graphs)
        loaded._session(next(iter(parts.graphs)))
        return loaded
