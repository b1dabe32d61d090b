"""The studies' error measures, on the rows of a walk-forward run.

Each judges the figure that is best for it: absolute errors the median, and squares and sums the expected count.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import kruskal, ttest_1samp

from doorcast.domain.arrays import Floats, ratio

STAFF_MEASURES = ("overstaffed_hours", "understaffed_hours", "naive_overstaffed_hours", "naive_understaffed_hours")
"""Columns that only the rows of stores with `staffing` have. Unlike the other measures, they add up."""


def measures(rows: pd.DataFrame) -> dict[str, float]:
    actual, forecast = (rows[name].to_numpy(float) for name in ("actual", "forecast"))
    low, middle, high = (rows[name].to_numpy(float) for name in ("p10", "p50", "p90"))
    error = np.abs(actual - middle)
    squared_error = (actual - forecast) ** 2
    misses = ((actual - low, 0.1), (actual - middle, 0.5), (actual - high, 0.9))
    trading = (actual > 0) | (high >= 1)
    comparable = rows.naive.notna().to_numpy()
    days = rows[comparable].groupby(["store_id", "origin", "lead"])[["actual", "forecast", "naive"]].sum()

    baseline_error = (actual - rows.get("baseline", rows.naive).to_numpy(float)) ** 2
    has_baseline = ~np.isnan(baseline_error)

    def share(part: float, whole: float) -> float:
        return float(part / whole) if whole > 0 else np.nan

    return {
        "relmae": share(error[comparable].sum(), np.abs(actual - rows.naive.to_numpy(float))[comparable].sum()),
        "wape": share(error.sum(), actual.sum()),
        "bias": share(forecast.sum(), actual.sum()) - 1,
        "mae": float(error.mean()),
        "mse": float(np.mean(squared_error)),
        "rmse": float(np.sqrt(np.mean(squared_error))),
        "stability": float(np.std(squared_error)),
        "maape": float(np.arctan2(error, actual).mean()),
        "smape": float(ratio(error, (actual + np.abs(middle)) / 2).mean()),
        "mase": share(error.mean(), float(rows.mase_scale.mean())),
        "pinball": float(np.mean([np.maximum(level * miss, (level - 1) * miss).mean() for miss, level in misses])),
        "coverage": share(((low <= actual) & (actual <= high))[trading].sum(), trading.sum()),
        "day_relmae": share((days.actual - days.forecast).abs().sum(), (days.actual - days.naive).abs().sum()),
        "mase_1_day": share(error.mean(), float(np.mean(rows.get("mase_scale_1_day", np.nan)))),
        "relative_rmse": share(squared_error[has_baseline].sum(), baseline_error[has_baseline].sum()) ** 0.5,
    }


def measures_by(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    groups = rows.groupby(list(keys), sort=False, observed=True)
    return pd.DataFrame([dict(zip(keys, key, strict=True)) | measures(group) for key, group in groups])


def averaged(by_store: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Every store counts the same."""
    return by_store.drop(columns="store_id").groupby(list(keys), sort=False).mean().reset_index()


def win_ratios(by_store: pd.DataFrame) -> "pd.Series[float]":
    """The share of stores in which each model has the least error. A tie is shared."""
    table = by_store.pivot(index="store_id", columns="model", values="mae")
    best = table.eq(table.min(axis=1), axis=0)
    return best.div(best.sum(axis=1), axis=0).mean()


def paired_tests(by_series: pd.DataFrame, series: str) -> pd.DataFrame:
    """Two-sided t-tests of each pair of models' RelMAE, paired by the column `series`."""
    table = by_series.pivot(index=series, columns="model", values="relmae")
    rows = []
    for first, second in combinations(table.columns, 2):
        gaps = (table[first] - table[second]).dropna()
        p_value = ttest_1samp(gaps, 0).pvalue if len(gaps) > 1 and gaps.std() > 0 else np.nan
        rows.append((first, second, gaps.mean(), len(gaps), p_value))
    return pd.DataFrame(rows, columns=["model", "against", "relmae_difference", "pairs", "p_value"])


def kruskal_wallis(results: pd.DataFrame, group: str, outcome: str) -> float:
    """The p-value of the groups' outcomes all coming from one distribution. NaN where there is too little to test."""
    known = results.dropna(subset=outcome)
    samples = [own.to_numpy(float) for _, own in known.groupby(group)[outcome]]
    if len(samples) < 2 or len(known) == len(samples) or known[outcome].nunique() < 2:
        return np.nan
    return float(kruskal(*samples).pvalue)


def mase_scale(table: Floats, days_back: int = 7) -> float:
    """The mean error of repeating an earlier day, over a (day, slot) matrix of training counts."""
    errors = np.abs(table[days_back:] - table[:-days_back])
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else np.nan


def noise_score(daily: Floats) -> float:
    """The deviation of the standardised totals' changes: high above 1.3, low below 0.4."""
    return float(np.std(np.diff(daily)) / np.std(daily)) if len(daily) > 2 and np.std(daily) else np.nan
