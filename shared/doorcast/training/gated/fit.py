"""Fits and calibrates the default model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, Ints
from doorcast.domain.progress import Progress
from doorcast.forecasting.calibration import Trial, calibrate
from doorcast.forecasting.gated.forecaster import Caution, GatedForecaster, about_the_day, slot_figures
from doorcast.forecasting.gated.inputs import IN_USE
from doorcast.forecasting.gated.peers import Peers, index_peers
from doorcast.forecasting.gated.registry import KNOW_THE_SEASON
from doorcast.forecasting.model import BASELINE, DEFAULT_METHOD, Model
from doorcast.forecasting.onnx_graph import OnnxGraph
from doorcast.forecasting.pasts import Origin
from doorcast.forecasting.plans.chain import learn_chain_effects
from doorcast.forecasting.plans.effects import take_out_plans
from doorcast.training.gated.budget import Budget
from doorcast.training.gated.samples import Rows, build_rows, draw_leads, draw_origins
from doorcast.training.intraday import fit_intraday

FEWEST_ORIGINS = 7
"""With less than a week to learn from, some weekday has never been seen."""
_LEADS_FOR_DAYS = (16, 40)
"""The fewest and the most days that each origin is asked about. A short history has few origins, and gets more."""
_LEADS_FOR_SLOTS = (16, 30)
"""Likewise for the slots, where each day costs far more."""
_SHARE_FOR_SLOTS = 3
"""One origin in this many serves the slots too, since a day has many slots."""
_FOLDS = 8
"""A member then still learns from seven days in eight."""
_FEWEST_BLOCKS_A_FOLD = 2
"""A short history gets shorter blocks, so that no fold is a single stretch of it."""
_BLOCK_DAYS = (2, 14)
"""Days are held out in blocks of up to a fortnight, since a day's neighbours give much of it away."""
_DAYS_BEFORE_NUDGING = 730
"""With a shorter history, a nudge learns the last season's rise or fall as a trend, and carries it on."""
_FEW_STORE_DAYS, _MANY_STORE_DAYS = 2000, 8000
"""The caution is whole up to the first, and gone by the second."""
_CAUTION_WITH_FEW = Caution(below=1.25, above=1.08)
"""A short past has not shown all that can happen, and more of the unforeseen keeps people away than brings them."""
_SEASONS_UNSEEN_DAYS = (60, 365)
_WIDER_A_MONTH = 0.3
"""A past shorter than a year cannot show how far the season will move the level. It fades between those days."""
_PASSES = 6
"""How often each case is seen, where cases are many and the budget allows."""
_FEWEST_STEPS = 300
"""Where that would be fewer steps than this, more passes are made, or the weights would hardly leave the priors."""
_MOST_PASSES = 16
"""But no more than these, after which the cases would be known by heart."""
_STEPS_TO_START = 10
"""On top of those, so that less than a batch of cases is still learned from."""
_EXAMPLES = 64
"""The cases on which an exported graph must agree with its network."""
_POOLED_SHAPES = ("expected", "pooled")


def fit_gated(histories: Sequence[History], budget: Budget, seed: int, progress: Progress) -> Model:
    """The work is capped, so it does not grow with the chain. With too few days, it returns the baseline."""
    if not histories:
        return BASELINE
    random = np.random.default_rng(seed)
    effects = learn_chain_effects(histories)
    histories = [take_out_plans(history, effects, history.end_day, days=1).history for history in histories]
    origins = draw_origins(histories, budget.origins, random)
    if len(origins) < FEWEST_ORIGINS:
        return BASELINE
    peers = index_peers(histories)
    for_days, for_slots = _samples(origins, peers, budget, random, progress)
    if min(len(for_days.day), len(for_slots.day)) < FEWEST_ORIGINS:
        return BASELINE

    folds = _Folds(for_days.day)
    store_days = sum(int(history.usable.sum()) for history in histories)
    days_graph = _fit_days(for_days, folds, store_days, budget, seed, progress)
    for_slots = _with_totals(for_slots, OnnxGraph(days_graph), folds)
    slots_graph = _fit_slots(for_slots, store_days, budget, seed, progress)

    progress("Calibrating", 0)
    trials = _trials(for_slots, OnnxGraph(slots_graph))
    caution = _caution(store_days, longest_days=max(len(history.usable) for history in histories))
    forecaster = GatedForecaster({"days": days_graph, "slots": slots_graph}, IN_USE, peers, caution)
    # Held-out days lie among days that were learned, which flatters the model: they may widen it but not narrow it.
    model = Model(DEFAULT_METHOD, forecaster, calibrate(trials, least=1.0), fit_intraday(trials), effects=effects)
    progress("Calibrating", 1)
    return model


def _caution(store_days: int, longest_days: int) -> Caution:
    scarcity = float(np.interp(np.log(store_days), np.log([_FEW_STORE_DAYS, _MANY_STORE_DAYS]), [1, 0]))
    return Caution(
        below=1 + scarcity * (_CAUTION_WITH_FEW.below - 1),
        above=1 + scarcity * (_CAUTION_WITH_FEW.above - 1),
        a_month=float(np.interp(longest_days, _SEASONS_UNSEEN_DAYS, [_WIDER_A_MONTH, 0])),
    )


class _Folds:
    """Each member is kept from one block of days in eight, so every day is learned from and can calibrate too."""

    def __init__(self, days: Ints) -> None:
        self._newest = int(days.max())
        self._block_days = int(
            np.clip((self._newest - days.min() + 1) // (_FEWEST_BLOCKS_A_FOLD * _FOLDS), *_BLOCK_DAYS)
        )

    def member_kept_from(self, days: Ints) -> Ints:
        return (self._newest - days) // self._block_days % _FOLDS


def _samples(
    origins: Sequence[Origin], peers: Peers, budget: Budget, random: np.random.Generator, progress: Progress
) -> tuple[Rows, Rows]:
    def leads_for(chosen: Sequence[Origin], full_count: int, limits: tuple[int, int]) -> Ints:
        return draw_leads(chosen, int(np.clip(limits[0] * full_count // len(chosen), *limits)), random)

    day_leads = leads_for(origins, budget.origins, _LEADS_FOR_DAYS)
    for_days = build_rows(origins, day_leads, peers, False, lambda done: progress("Preparing", done / 2))

    wanted = max(budget.origins // _SHARE_FOR_SLOTS, FEWEST_ORIGINS)
    fewer = [origins[at] for at in np.sort(random.permutation(len(origins))[:wanted])]
    slot_leads = leads_for(fewer, wanted, _LEADS_FOR_SLOTS)
    # The first day is what alerts and the intraday correction go by, so every origin is asked about it.
    slot_leads[:, 0] = 0
    return for_days, build_rows(fewer, slot_leads, peers, True, lambda done: progress("Preparing", (1 + done) / 2))


def _steps(cases: int, batch: int, budget: Budget) -> int:
    """A few weeks of one store are soon learned by heart, so they get only enough steps to adjust the priors."""
    at_least = min(_STEPS_TO_START + _MOST_PASSES * cases // batch, _FEWEST_STEPS)
    return min(budget.steps, max(at_least, _PASSES * cases // batch))


def _fit_days(rows: Rows, folds: _Folds, store_days: int, budget: Budget, seed: int, progress: Progress) -> bytes:
    # Imported here, since TensorFlow takes seconds to load.
    from doorcast.training.export import export_checked
    from doorcast.training.gated.day_network import BATCH_ROWS, train_days
    from doorcast.training.runtime import keras

    # Layer names decide the order in which gradients are summed, so they must not depend on earlier fits.
    keras.backend.clear_session(free_memory=False)
    has_seen_seasons_repeat = rows.day.max() - rows.day.min() >= _DAYS_BEFORE_NUDGING
    may_nudge = np.array([has_seen_seasons_repeat and name not in KNOW_THE_SEASON for name in IN_USE.totals])
    sees = folds.member_kept_from(rows.day) != np.arange(budget.seeds)[:, None]
    steps = _steps(len(rows.day), BATCH_ROWS, budget)
    network = train_days(rows, may_nudge, sees, store_days, steps, seed, lambda done: progress("Training", done / 2))
    return export_checked(network.call, _examples(rows.inputs))


def _with_totals(rows: Rows, days_graph: OnnxGraph, folds: _Folds) -> Rows:
    """The slots' inputs, with each day's total from the member that never saw it, so that its error is a real one."""
    inputs = dict(rows.inputs)
    members = days_graph.run(
        {"totals": inputs.pop("totals"), "total_priors": inputs.pop("total_priors"), "day": inputs["day"]}
    )
    level = members[folds.member_kept_from(rows.day) % len(members), np.arange(len(rows.day))]
    return replace(rows, inputs=inputs | about_the_day(inputs["day"], members, level, rows.unit, rows.quietness))


def _fit_slots(rows: Rows, store_days: int, budget: Budget, seed: int, progress: Progress) -> bytes:
    from doorcast.training.export import export_checked
    from doorcast.training.gated.slot_network import BATCH_SLOTS, train_slots

    is_pooled = np.array([name in _POOLED_SHAPES for name in IN_USE.shapes])
    steps = _steps(int(np.count_nonzero(rows.observed > 0)), BATCH_SLOTS, budget)
    network = train_slots(rows, is_pooled, store_days, steps, seed, lambda done: progress("Training", (1 + done) / 2))
    return export_checked(network.call, _examples(rows.inputs))


def _examples(inputs: dict[str, Floats]) -> dict[str, Floats]:
    return {name: values[:, :_EXAMPLES] for name, values in inputs.items()}


def _trials(rows: Rows, slots_graph: OnnxGraph) -> list[Trial]:
    """One for each slot length."""
    trials = []
    for slots in np.unique(rows.slots):
        own = np.flatnonzero(rows.slots == slots)
        inputs = {
            name: values[:, own, :slots] if values.ndim == 3 else values[:, own] for name, values in rows.inputs.items()
        }
        figures = slot_figures(slots_graph, inputs)
        trials.append(Trial(rows.store[own], rows.day[own], rows.lead[own], figures, rows.observed[own, :slots]))
    return trials
