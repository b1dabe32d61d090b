"""Finds a lasting step in a store's level, such as a new counter or a refit brings."""

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, Ints, median

_DAYS_TO_TRUST = 9
_DAYS_BEFORE = 28
_LOOK_BACK = 120
_SMALLEST = 0.22
_YEAR = 364


def step_scale(history: History, rows: Ints) -> Floats:
    """For each day, the factor that brings it to today's level. `rows` are the ordinary days known so far."""
    scale = np.ones(len(history.totals), np.float32)
    rows = rows[-_LOOK_BACK:]
    if len(rows) < 14 + _DAYS_TO_TRUST:
        return scale
    logs = np.log(history.levels[rows])
    sums = np.concatenate([[0], np.cumsum(logs)])
    splits = np.arange(14, len(rows) - _DAYS_TO_TRUST + 1)
    starts = np.maximum(splits - _DAYS_BEFORE, 0)
    stops = np.minimum(splits + _DAYS_BEFORE, len(rows))
    gaps = (sums[stops] - sums[splits]) / (stops - splits) - (sums[splits] - sums[starts]) / (splits - starts)
    best = int(np.argmax(np.abs(gaps) / np.sqrt(1 / (stops - splits) + 1 / (splits - starts))))
    before, after = logs[starts[best] : splits[best]], logs[splits[best] :]
    old, new = median(before), median(after)
    step = new - old
    if abs(step) < _SMALLEST:
        return scale
    noise = max(median(np.abs(before - old)), median(np.abs(after - new)))
    sharp = (median(after[:5]) - median(before[-5:])) / step > 0.7
    lasting = (median(after[-5:]) - old) / step > 0.7
    row = int(rows[splits[best]])
    if abs(step) > 6 * noise and sharp and lasting and not _seasonal(history, row, step):
        scale[:row] = np.exp(step)
    return scale


def _seasonal(history: History, row: int, step: float) -> bool:
    table = history.holidays_through(history.end_day)
    if -10 <= table.from_christmas[history.first_day + row - table.first_day] <= 25 and abs(step) < 0.5:
        return True
    rows = history.level_rows
    first, split, stop = np.searchsorted(rows, [row - _YEAR - 28, row - _YEAR, row - _YEAR + 28])
    then = np.log(median(history.levels[rows[split:stop]]) / median(history.levels[rows[first:split]]))
    return bool(then / step > 0.4)
