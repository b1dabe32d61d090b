"""What the same slot held in earlier seasons: the basis of the seasonal z-score."""

from collections.abc import Sequence

import numpy as np

from doorcast.domain.arrays import Floats, known_mean, shifted

WEEKS = 53
ALPHA = 2.0
_FEWEST = 3


def seasonal_moments(values: Floats, periods: Sequence[int], lags: int = WEEKS) -> tuple[Floats, Floats]:
    """The mean and deviation of each value's predecessors at 1 to `lags` periods back, averaged over the periods."""
    means, deviations = [], []
    for period in periods:
        table = np.pad(values.astype(np.float64), (0, -len(values) % period), constant_values=np.nan).reshape(
            -1, period
        )
        count, total, squares = (
            shifted(sums, 1, 0) - shifted(sums, lags + 1, 0)
            for sums in (np.nancumsum(part, axis=0) for part in (table == table, table, table**2))
        )
        count = np.where(count >= _FEWEST, count, np.nan)
        means.append((total / count).ravel()[: len(values)])
        deviations.append(np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1)).ravel()[: len(values)])
    return known_mean(np.array(means), axis=0), known_mean(np.array(deviations), axis=0)
