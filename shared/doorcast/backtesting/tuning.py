"""Searches a method's options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from doorcast.backtesting.scoring import Scored, best_first, by_model, nothing_to_score, scored_rows
from doorcast.backtesting.walk_forward import WalkForward
from doorcast.domain.errors import InputError
from doorcast.evaluation.measures import measures_by
from doorcast.training.methods import Method, parse_method, require

if TYPE_CHECKING:
    from optuna import Trial

MOST_COMBINATIONS = 500
_WIDE_RANGE = 100
"""A range whose ends are this many times apart, such as a learning rate's, is searched on a log scale."""
METHOD = "method"
"""The factor that names the method, where several are searched."""
_RESULTS = ["relmae", "mse", "stability", "mae", "fell_back"]
_UNSCORED = 10.0
"""A RelMAE that is worse than any real one."""


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    whole: bool


Space = Mapping[str, list[str] | Range]
Choice = Mapping[str, object]
"""A value for each factor."""


def parse_space(entries: Sequence[str]) -> Space:
    """`units=10,20,100` lists values, and `dropout=0..0.4` gives a range."""
    space: dict[str, list[str] | Range] = {}
    for entry in entries:
        name, _, values = entry.partition("=")
        low, dots, high = values.partition("..")
        try:
            space[name] = (
                Range(float(low), float(high), low.isdigit() and high.isdigit()) if dots else values.split(",")
            )
            if not values or (dots and float(low) >= float(high)):
                raise ValueError
        except ValueError:
            raise InputError(f"--space {entry}: write it as units=10,20,100 or dropout=0..0.4") from None
    return space


def search(
    run: WalkForward, specs: Sequence[str], space: Space, trials: int | None, scored: Scored = "slots"
) -> pd.DataFrame:
    """Every combination, or `trials` of Optuna's choosing. One row for each, best first.

    With several methods, the method is one more factor. Raises InputError if no trial could forecast.
    """
    if len(specs) > 1:
        space = {METHOD: list(specs), **space}

    def method_for(chosen: Choice) -> Method:
        spec = str(chosen.get(METHOD, specs[0]))
        options = ",".join(f"{name}={value}" for name, value in chosen.items() if name != METHOD)
        return parse_method(f"{spec},{options}" if ":" in spec else f"{spec}:{options}")

    def score(choices: Sequence[Choice]) -> pd.DataFrame:
        methods = [method_for(chosen) for chosen in choices]
        forecasts = run.run(methods)
        results = by_model(measures_by(scored_rows(forecasts, scored), "model", "store_id"), forecasts)
        in_order = results.reindex(index=[method.spec for method in methods], columns=_RESULTS)
        return pd.DataFrame(choices).join(in_order.reset_index(names="model"))

    results = score(_grid(space)) if trials is None else _with_optuna(space, trials, run.plan.seed, score)
    if results.mae.isna().all():
        raise nothing_to_score(run.notes)
    return best_first(results.drop_duplicates("model"))


def _grid(space: Space) -> list[Choice]:
    lists = {name: list(dict.fromkeys(values)) for name, values in space.items() if isinstance(values, list)}
    if len(lists) < len(space):
        raise InputError("a range needs --trials, which searches with Optuna; a grid takes lists of values")
    if np.prod([len(values) for values in lists.values()]) > MOST_COMBINATIONS:
        raise InputError(f"the grid has more than {MOST_COMBINATIONS} combinations: use --trials")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _with_optuna(
    space: Space, trials: int, seed: int, score: Callable[[Sequence[Choice]], pd.DataFrame]
) -> pd.DataFrame:
    require("optuna", "--trials")
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    results = []
    for _ in range(trials):
        trial = study.ask()
        result = score([{name: _suggest(trial, name, values) for name, values in space.items()}])
        results.append(result)
        # Each forecast that a trial could not make counts against it, so that the search turns away from there.
        study.tell(trial, result.relmae.fillna(_UNSCORED)[0] + result.fell_back[0])
    return pd.concat(results)


def _suggest(trial: "Trial", name: str, values: list[str] | Range) -> object:
    if isinstance(values, list):
        return trial.suggest_categorical(name, values)
    wide = values.low > 0 and values.high / values.low >= _WIDE_RANGE
    if values.whole:
        return trial.suggest_int(name, int(values.low), int(values.high), log=wide)
    return float(f"{trial.suggest_float(name, values.low, values.high, log=wide):.3g}")
