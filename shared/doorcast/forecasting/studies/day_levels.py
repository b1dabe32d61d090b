"""Daily totals with the week's pattern taken out, for a method that would otherwise add it to a level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from doorcast.domain.arrays import Flags, Floats, Ints

_MAIN_WEEKDAY = 0.3
"""A weekday with less of the average day's total is too noisy to be scaled up to a level."""
_OUT_OF_STEP = 1.3
"""A day's level is out of step when it is this many times that of the days around it, or they are of it."""
_WEEKS_COMPARED = 12
"""By then a weekday's usual total has caught up with a change in it."""


def weekday_factors(usual_totals: Floats) -> Floats:
    """Each weekday's usual total, over the average trading day's."""
    if not usual_totals.any():
        return np.ones_like(usual_totals)
    factors: Floats = usual_totals / usual_totals[usual_totals > 0].mean()
    return factors


def day_levels(totals: Floats, weekday: Ints, usual_totals: Floats) -> Floats:
    """Each day's total over its weekday's factor. A day that says nothing of the level takes the one before it."""
    factors = weekday_factors(usual_totals)
    is_main = factors > _MAIN_WEEKDAY
    rows = np.flatnonzero(is_main[weekday])
    levels = totals[rows] / factors[weekday[rows]]
    per_week = int(is_main.sum())
    is_out_of_step = _had_another_share(levels, per_week)
    is_telling = _telling_of_two(levels, is_out_of_step) if per_week == 2 else ~is_out_of_step
    if is_telling.any():
        rows, levels = rows[is_telling], levels[is_telling]
    latest = np.maximum(np.searchsorted(rows, np.arange(len(totals)), "right") - 1, 0)
    made: Floats = levels[latest]
    return made


def _had_another_share(levels: Floats, per_week: int) -> Flags:
    """The days of a weekday that was out of step for weeks in a row, as when a shop stops opening on Sundays.

    Today's factor does not describe those days, so they would pass for a change in every day's level.
    """
    reach = per_week // 2
    around = np.median(sliding_window_view(np.pad(levels, reach, mode="reflect"), 2 * reach + 1), axis=1)
    counting_noise = 2 * np.sqrt(around + 1)
    is_high = levels > around * _OUT_OF_STEP + counting_noise
    is_low = levels < around / _OUT_OF_STEP - counting_noise
    found = np.zeros(len(levels), bool)
    for is_out in (is_high, is_low):
        twice_running = is_out[:-per_week] & is_out[per_week:]
        found[:-per_week] |= twice_running
        found[per_week:] |= twice_running
    return found


def _telling_of_two(levels: Floats, is_out_of_step: Flags) -> Flags:
    """Neither of two weekdays can outvote the other, so the one that has lately varied less tells the level alone."""
    lately = [levels[first::2][-_WEEKS_COMPARED:] for first in (0, 1)]
    steadier = int(np.argmin([own.std() / (own.mean() + 1) for own in lately]))
    is_steadier = np.arange(len(levels)) % 2 == steadier
    # Both are out of step whichever moved. It was this one if it also lay far from its own level of late.
    own_level = np.median(lately[steadier])
    had_moved = is_out_of_step & ((levels > own_level * _OUT_OF_STEP) | (levels < own_level / _OUT_OF_STEP))
    is_telling: Flags = is_steadier & ~had_moved
    return is_telling
