"""Fits a study's network to each store, or to all of them together."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.progress import Advance
from doorcast.forecasting.forecaster import Forecaster
from doorcast.forecasting.studies.by_schedule import BySchedule
from doorcast.forecasting.studies.layout import Layout
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.series_forecaster import Network, SeriesForecaster, SeriesSettings
from doorcast.forecasting.studies.windows import CALENDAR_INPUTS, Windowing
from doorcast.training.runtime import keras
from doorcast.training.studies.architectures import LINEAR, Architecture, bilstm_seq, lstm_seq, reach, seriesnet
from doorcast.training.studies.network_trainer import NetworkTrainer, TrainingFailed
from doorcast.training.studies.prepared import Prepared, days_at_once, prepare, schedules_of, windowing_for
from doorcast.training.studies.training_windows import TrainingWindows


class _Pair(NamedTuple):
    final: SeriesForecaster
    validated: SeriesForecaster
    """The same, but it has not learned from the validation days."""


def _answers_at_every_step(architecture: Architecture, recipe: Recipe) -> bool:
    return architecture is seriesnet and recipe.strategy == "recursive"


def build_network(architecture: Architecture, recipe: Recipe, windowing: Windowing, per_day: int) -> keras.Model:
    """Per-horizon networks, one for each day ahead, share no weights but are trained side by side."""
    steps = None if _answers_at_every_step(architecture, recipe) else len(windowing.lags)
    window = keras.Input((steps, 1 + CALENDAR_INPUTS if windowing.calendar else 1))
    copies = windowing.outputs // per_day if recipe.strategy == "per-horizon" else 1
    # Shares of the mean lie around 1, and a new network takes and gives values around 0.
    middle = 1.0 if windowing.relative and architecture is not seriesnet else 0.0
    centred = window - middle * np.eye(1, window.shape[2], dtype=np.float32) if middle else window
    outputs = [architecture(keras, centred, windowing.outputs // copies, recipe) for _ in range(copies)]
    output = keras.layers.Concatenate()(outputs) if copies > 1 else outputs[0]
    if recipe.linear:
        linear = keras.layers.Dense(windowing.outputs, name=LINEAR, trainable=False)
        return keras.Model(window, output + linear(keras.layers.Flatten()(window)))
    return keras.Model(window, output + middle if middle else output)


def network_windowing(architecture: Architecture, recipe: Recipe, layout: Layout, steps: int) -> Windowing:
    relative = recipe.scaler == "window"
    if _answers_at_every_step(architecture, recipe):
        return Windowing(list(range(reach(recipe), 0, -1)), 1, recipe.calendar, relative)
    if architecture in (lstm_seq, bilstm_seq):
        outputs = days_at_once(recipe, layout) * layout.per_day
        return Windowing(list(range(outputs, 0, -1)), outputs, recipe.calendar, relative)
    return windowing_for(recipe, layout, steps)


def fit_networks(
    architecture: Architecture,
    recipe: Recipe,
    histories: Sequence[tuple[History, int]],
    seed: int,
    advance: Advance,
) -> tuple[Forecaster | None, Forecaster | None]:
    """The forecaster to serve, and one that has not learned from the days from each history's given one on.

    Both are None when no store's history holds a whole window.
    """
    keras.backend.clear_session()
    by_schedule: dict[int, dict[str, Prepared]] = defaultdict(dict)
    for history, until_day in histories:
        schedules = schedules_of(history, recipe, until_day)
        series = [one for days in schedules if (one := prepare(history, recipe, until_day, days))]
        for number, one in enumerate(series if len(series) == len(schedules) else []):
            by_schedule[number][history.profile.store_id] = one
    networks = _Networks(architecture, recipe, seed)
    pairs = [
        networks.fit(stores, partial(_advance_within, advance, number, len(by_schedule)))
        for number, stores in by_schedule.items()
    ]
    if not networks.any_tried:
        return None, None
    if recipe.each_schedule:
        return BySchedule([pair.final for pair in pairs]), BySchedule([pair.validated for pair in pairs])
    return pairs[0]


class _Networks:
    def __init__(self, architecture: Architecture, recipe: Recipe, seed: int) -> None:
        self._architecture = architecture
        self._recipe = recipe
        self._seed = seed
        self._latest: tuple[Windowing, NetworkTrainer] | None = None
        self.any_tried = False

    def fit(self, stores: dict[str, Prepared], advance: Advance) -> _Pair:
        recipe = self._recipe
        settings = SeriesSettings(recipe, {store_id: one.transform for store_id, one in stores.items()}, [], {}, {})
        final: dict[str, bytes] = {}
        validated: dict[str, bytes] = {}
        groups = self._groups(stores)
        for done, (windowing, store_ids) in enumerate(groups):
            members = [stores[store_id] for store_id in store_ids]
            per_day = members[0].layout.per_day
            windows = TrainingWindows(members, windowing, recipe, _answers_at_every_step(self._architecture, recipe))
            if not len(windows.training) or not windows.validation().weights.any():
                if recipe.train_days and recipe.train_days < recipe.horizon and windowing.outputs > 1:
                    # No length of history would help, so that must not be given as the reason.
                    reason = f"train_days={recipe.train_days} is less than its horizon of {recipe.horizon} days"
                    settings.failures.update(dict.fromkeys(store_ids, reason))
                continue
            trainer = self._trainer(windowing, per_day)
            names = [f"{done}-{number}" for number in range(recipe.seeds)]
            graphs = {}
            try:
                for number, name in enumerate(names):
                    report = partial(_advance_within, advance, done * recipe.seeds + number, len(groups) * recipe.seeds)
                    graphs[name] = trainer.train(windows, self._seed + number, report)
            except TrainingFailed as failure:
                settings.failures.update(dict.fromkeys(store_ids, str(failure)))
                continue
            for name, both in graphs.items():
                final[name], validated[name] = both
            settings.network_of.update(dict.fromkeys(store_ids, len(settings.networks)))
            settings.networks.append(Network(windowing, per_day, names))
        self.any_tried |= bool(settings.networks or settings.failures)
        return _Pair(SeriesForecaster(settings, final), SeriesForecaster(settings, validated))

    def _groups(self, stores: dict[str, Prepared]) -> list[tuple[Windowing, list[str]]]:
        """The stores that share a network. Those with the same shape of network come together."""
        sharing: dict[object, list[str]] = defaultdict(list)
        for store_id, one in stores.items():
            sharing[store_id if self._recipe.scope == "local" else one.layout.per_day].append(store_id)
        groups = []
        for store_ids in sharing.values():
            longest = max((stores[store_id] for store_id in store_ids), key=lambda one: one.training.stop)
            windowing = network_windowing(self._architecture, self._recipe, longest.layout, longest.training.stop)
            groups.append((windowing, store_ids))
        return sorted(groups, key=lambda group: (group[0].lags, group[0].outputs))

    def _trainer(self, windowing: Windowing, per_day: int) -> NetworkTrainer:
        if self._latest is None or self._latest[0] != windowing:
            build = partial(build_network, self._architecture, self._recipe, windowing, per_day)
            self._latest = windowing, NetworkTrainer(build, self._recipe, len(windowing.lags), windowing.outputs)
        return self._latest[1]


def _advance_within(advance: Advance, finished: int, total: int, part: float) -> None:
    advance((finished + part) / total)
