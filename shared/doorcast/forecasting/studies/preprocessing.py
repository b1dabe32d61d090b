"""What the studies do to a store's (day, slot) table before a model sees it."""

import numpy as np

from doorcast.cleaning.history import History
from doorcast.cleaning.seasonal_moments import ALPHA, WEEKS, seasonal_moments
from doorcast.domain.arrays import Flags, Floats
from doorcast.forecasting.studies.recipe import Recipe

# The studies' own values for the options `cap` and `damp`.
_CAP_TIMES_LAST_WEEK = 1.5
_DAMP_FROM_DEVIATIONS = 5
_DAMP_TO_SHARE = 0.3


def with_every_day(history: History, own_days: Flags) -> Floats:
    """A day that is not among `own_days` takes the counts of the same weekday before it."""
    table = history.filled.copy()
    typical = history.filled[own_days].mean(axis=0)
    for row in np.flatnonzero(~own_days):
        table[row] = table[row - 7] if row >= 7 else typical
    return table


def interpolated(table: Floats, kept: Flags, how: str) -> Floats:
    """Fills the gaps among the kept slots, which are taken as one series."""
    values = table[kept]
    steps = np.arange(len(values))
    known = np.flatnonzero(~np.isnan(values))
    table = np.nan_to_num(table)
    if not len(known):
        return table
    if how == "previous":
        latest = np.maximum(np.searchsorted(known, steps, "right") - 1, 0)
        table[kept] = values[known[latest]]
    elif how == "cubic" and len(known) > 1:
        from scipy.interpolate import PchipInterpolator

        # Unlike a plain spline, this one never swings below zero.
        table[kept] = PchipInterpolator(known, values[known])(np.clip(steps, known[0], known[-1]))
    else:
        table[kept] = np.interp(steps, known, values[known])
    return table


def preprocessed(table: Floats, recipe: Recipe) -> Floats:
    if recipe.outliers:
        table = _without_outliers(table)
    if recipe.cap:
        table = _capped(table)
    if recipe.damp:
        excess = table - table.mean()
        table = np.where(excess > _DAMP_FROM_DEVIATIONS * table.std(), table.mean() + _DAMP_TO_SHARE * excess, table)
    return table.astype(np.float32)


def _without_outliers(table: Floats) -> Floats:
    mean, deviation = (moment.reshape(table.shape) for moment in seasonal_moments(table.ravel(), [7 * table.shape[1]]))
    # Part of a year holds about that part of the year's variance. Taken for the whole, it makes each season an outlier.
    share_of_year_seen = np.clip(np.arange(len(table)) // 7, 1, WEEKS)[:, None] / WEEKS
    return np.where(np.abs(table - mean) > ALPHA * deviation / np.sqrt(share_of_year_seen), mean, table)


def _capped(table: Floats) -> Floats:
    sums = np.cumsum(table, axis=0, dtype=np.float64)
    before = np.pad(sums, ((1, 0), (0, 0)))[:-1]
    last_week = (before[7:] - before[:-7]) / 7
    capped = np.where(last_week > 0, np.minimum(table[7:], _CAP_TIMES_LAST_WEEK * last_week), table[7:])
    return np.concatenate([table[:7], capped])
