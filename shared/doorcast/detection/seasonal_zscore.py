"""The seasonal z-score of Sousa, Tomé and Moreira: a count against the same slot in earlier weeks."""

from collections.abc import Iterator, Sequence

import numpy as np

from doorcast.detection.window import Finding, Window, finding_over
from doorcast.domain.arrays import Floats, known_mean, runs, shifted
from doorcast.domain.grid import DAY, offsets_at
from doorcast.domain.messages import AlertKind
from doorcast.domain.store import Store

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


def zscore_outliers(window: Window, store: Store, sensitivity: float) -> Iterator[Finding]:
    first_day, days = int(window.day[0]) - 7 * WEEKS, int(window.day[-1] - window.day[0]) + 1 + 7 * WEEKS
    past = store.counts.by_wall_clock(store.zone, first_day, days)
    cells = (window.starts + offsets_at(window.starts, store.zone) - first_day * DAY) // window.minutes
    mean, deviation = (moment[cells] for moment in seasonal_moments(past.ravel(), [7 * past.shape[1]]))
    miss, limit = np.where(window.event | window.closure, 0, window.observed - mean), ALPHA / sensitivity * deviation
    sides: dict[AlertKind, np.ndarray] = {"surge": miss > limit + 1e-6, "drop": -miss > limit + 1e-6}
    for kind, outside in sides.items():
        for first, stop in runs(outside):
            yield finding_over(window, kind, first, first, stop, not window.counted[stop:].any(), "warning")
