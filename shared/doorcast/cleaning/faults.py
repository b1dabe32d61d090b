"""Finds counts that a faulty counter produced, in a (day, slot) matrix."""

import numpy as np

from doorcast.domain.arrays import Flags, Floats, runs, shifted

_SPIKE_FACTOR = 4
_SPIKE_MARGIN = 30
_BUSY = 8
_STUCK_SLOTS = 5


def spikes(counts: Floats) -> Flags:
    """Counts far above both the same time in the weeks around them and the slots two steps away."""
    flat = counts.ravel()
    week = 7 * counts.shape[1]
    weeks_around = np.fmax(shifted(flat, week, np.nan), shifted(flat, -week, np.nan))
    suspects = np.flatnonzero(flat > _SPIKE_FACTOR * weeks_around + _SPIKE_MARGIN)
    around = np.fmax(flat[np.maximum(suspects - 2, 0)], flat[np.minimum(suspects + 2, len(flat) - 1)])
    found = np.zeros(len(flat), bool)
    found[suspects[~(flat[suspects] <= _SPIKE_FACTOR * around)]] = True
    return found.reshape(counts.shape)


def stuck(counts: Floats) -> Flags:
    """One busy value many times over, unless that is how this counter always looks."""
    flat = counts.ravel()
    busy = flat >= _BUSY
    repeats = busy[1:] & (flat[1:] == flat[:-1])
    found = np.zeros(len(flat), bool)
    if np.count_nonzero(repeats) < 0.25 * np.count_nonzero(busy):
        thrice = repeats[1:] & repeats[:-1]
        for first, stop in runs(thrice):
            found[first : stop + 2] |= stop + 2 - first >= _STUCK_SLOTS
    return found.reshape(counts.shape)


def dropouts(counts: Floats, dead_days: Flags) -> Flags:
    """Zeros at a time that is usually busy, in the middle of trading or next to a day when the counter was dead."""
    if not (counts == 0).any():
        return np.zeros(counts.shape, bool)
    usual = np.fmin(shifted(counts, 7, np.nan), shifted(counts, -7, np.nan))
    odd = (counts == 0) & (np.fmax(usual, shifted(counts, 14, np.nan)) >= _BUSY) & (usual != 0)
    rows = np.flatnonzero(odd.any(axis=1))
    traffic = counts[rows] >= _BUSY / 2
    earlier = np.logical_or.accumulate(traffic, axis=1) | shifted(dead_days, 1, False)[rows, None]
    later = np.logical_or.accumulate(traffic[:, ::-1], axis=1)[:, ::-1] | shifted(dead_days, -1, True)[rows, None]
    odd[rows] &= earlier & later
    return odd  # type: ignore[no-any-return]
