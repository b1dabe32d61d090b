"""Says which of a search's options mattered, by the tests of study 5."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from doorcast.evaluation.measures import kruskal_wallis

OUTCOMES = ("relmae", "mse", "stability")


def comparable_trials(results: pd.DataFrame) -> pd.DataFrame:
    """Those that made as many forecasts of their own as any did."""
    fewest_missed: pd.DataFrame = results[results.fell_back == results.fell_back.min()]
    return fewest_missed.dropna(subset=list(OUTCOMES))


def factor_effects(results: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """By Huber regression: each outcome's change, as a share of its mean, across each factor's range.

    The columns that end in `_p` are the p-values. Where the trials cannot tell the factors apart, all is NaN.
    """
    results = comparable_trials(results)
    inputs = _from_0_to_1(results, factors)
    effects = pd.DataFrame({"factor": inputs.columns})
    fits = {outcome: _huber(inputs, results[outcome] / (results[outcome].mean() or 1)) for outcome in OUTCOMES}
    for outcome, (changes, _) in fits.items():
        effects[outcome] = changes
    for outcome, (_, p_values) in fits.items():
        effects[f"{outcome}_p"] = p_values
    return effects.sort_values("relmae", key=abs, ascending=False, ignore_index=True)


def factor_tests(results: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """For each factor and outcome, the Kruskal-Wallis p-value of the trials grouped by that factor's value."""
    results = comparable_trials(results)
    rows = [[name, *(kruskal_wallis(results, name, outcome) for outcome in OUTCOMES)] for name in factors]
    return pd.DataFrame(rows, columns=["factor", *(f"{outcome}_p" for outcome in OUTCOMES)])


def _from_0_to_1(results: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """A column for each factor that is a number, and one for each further value of a factor that is a word."""
    columns = {}
    for name in (name for name in factors if results[name].nunique() > 1):
        numbers = pd.to_numeric(results[name], errors="coerce").astype(float)
        if numbers.notna().all() and numbers.nunique() > 1:
            label = f"{name}: {numbers.min():g} to {numbers.max():g}"
            spaced = np.log(numbers) if numbers.min() > 0 else numbers
            columns[label] = (spaced - spaced.min()) / (spaced.max() - spaced.min())
        else:
            first, *others = sorted(results[name].unique())
            columns |= {f"{name}: {first} to {other}": (results[name] == other).astype(float) for other in others}
    return pd.DataFrame(columns, index=results.index)


def _huber(inputs: pd.DataFrame, outcome: "pd.Series[float]") -> tuple[np.ndarray, np.ndarray]:
    """Each input's coefficient and p-value."""
    from scipy.stats import t
    from statsmodels.robust.robust_linear_model import RLM

    design = np.column_stack([np.ones(len(inputs)), inputs.to_numpy(float)])
    unknown = np.full(inputs.shape[1], np.nan)
    if inputs.empty or np.linalg.matrix_rank(design) < design.shape[1]:
        return unknown, unknown
    spare_trials = len(design) - design.shape[1]
    exact = np.linalg.lstsq(design, outcome.to_numpy(float))[0]
    if np.allclose(design @ exact, outcome):
        return exact[1:], unknown
    with warnings.catch_warnings(action="ignore"):
        fit = RLM(outcome.to_numpy(float), design).fit()
        # By Student's t, since the library's normal p-values are far too small for a few trials.
        return fit.params[1:], 2 * t.sf(np.abs(fit.tvalues[1:]), spare_trials)
