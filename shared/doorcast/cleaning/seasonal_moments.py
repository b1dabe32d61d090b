"""What the same slot held in earlier seasons: the basis of the seasonal z-score."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr, stdtrit

from doorcast.domain.arrays import Flags, Floats, known_mean, shifted

WEEKS = 53
"""How far back to look: a whole year, so that every season is seen once."""
ALPHA = 2.0
"""A count this many deviations from the mean is an outlier. About one normal value in twenty is."""
_FEWEST_PREDECESSORS = 3
"""A deviation from fewer values says next to nothing."""


def seasonal_moments(values: Floats, periods: Sequence[int], lags: int = WEEKS) -> tuple[Floats, Floats]:
    """The mean and deviation of each value's predecessors at 1 to `lags` periods back, averaged over the periods.

    The published z-score waits until all `lags` exist. Here it starts sooner, and makes up for that with a wider
    deviation, so that chance alone gives no more outliers in a short history than in a long one.
    """
    means, deviations = zip(*(_moments(values, period, lags) for period in periods), strict=True)
    return known_mean(np.array(means), axis=0), known_mean(np.array(deviations), axis=0)


def _moments(values: Floats, period: int, lags: int) -> tuple[Floats, Floats]:
    padding = -len(values) % period
    by_season = np.pad(values.astype(np.float64), (0, padding), constant_values=np.nan).reshape(-1, period)
    count = _sum_of_rows_before(~np.isnan(by_season), lags)
    count = np.where(count >= _FEWEST_PREDECESSORS, count, np.nan)
    total = _sum_of_rows_before(by_season, lags)
    squares = _sum_of_rows_before(by_season**2, lags)
    mean = total / count
    variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
    # A few small counts are often all the same, which does not mean that the next one must be.
    counting_noise = (np.abs(mean) + 1 / count) * (1 - count / lags)
    deviation = np.sqrt(np.maximum(variance, counting_noise)) * _widening(lags)[np.nan_to_num(count).astype(int)]
    return mean.ravel()[: len(values)], deviation.ravel()[: len(values)]


def _widening(lags: int) -> Floats:
    """By the number of predecessors: Student's t gives the limit that is passed as rarely as ALPHA is with them all."""
    count = np.maximum(np.arange(lags + 1), _FEWEST_PREDECESSORS)
    doubt_about_the_mean = np.sqrt(1 + 1 / count)
    within_the_limit = stdtr(count[-1] - 1, ALPHA / doubt_about_the_mean[-1])
    factors: Floats = stdtrit(count - 1, within_the_limit) * doubt_about_the_mean / ALPHA
    return factors


def _sum_of_rows_before(table: Floats | Flags, rows: int) -> Floats:
    running: Floats = np.nancumsum(table, axis=0)
    sums: Floats = shifted(running, 1, 0) - shifted(running, rows + 1, 0)
    return sums
