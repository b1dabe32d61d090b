"""What a store's recent weeks say about each weekday, as of one origin."""

from dataclasses import dataclass

import numpy as np

from doorcast.cleaning.history import History
from doorcast.cleaning.steps import step_scale
from doorcast.domain.arrays import Floats, Ints, median, middle_mean, ratio

LEVEL_SPANS = (3, 7, 14, 21, 28, 91, 365)
SATURDAY, SUNDAY = 5, 6
_WEEKS = 26
_STAND_INS = [(1, 2, 3, 4, 5, 6), (2, 3, 0, 4, 5, 6), (1, 3, 0, 4, 5, 6), (2, 1, 4, 0, 5, 6), (3, 2, 1, 0, 5, 6)]
_STAND_INS += [(6, 4, 3, 2, 1, 0), (5, 4, 3, 2, 1, 0)]


@dataclass(frozen=True, eq=False)
class Recent:
    end: int
    """Rows of the history from here on are the future."""
    scale: Floats
    level_rows: Ints
    levels: dict[int, float]
    weeks_seen: Ints
    """For each weekday."""
    usual: Floats
    """(weekday, slot): the best plain guess."""
    spread: Floats
    """(weekday, slot): how far single weeks lie from it."""
    weekday_factor: Floats
    totals: dict[str, Floats]
    """Each a day's total by weekday."""
    shapes: dict[str, Floats]
    """Each (weekday, slot), at any scale."""
    holiday: Floats | None


def recent_weeks(history: History, origin: int) -> Recent:
    end = min(origin, history.end_day) - history.first_day
    level_rows = history.level_rows[: np.searchsorted(history.level_rows, end)]
    scale = step_scale(history, level_rows)
    past_levels = history.levels[level_rows[-365:]] * scale[level_rows[-365:]]
    levels = {span: median(past_levels[-span:]) if len(past_levels) else 0.0 for span in LEVEL_SPANS}

    own = [rows[: np.searchsorted(rows, end)][: -_WEEKS - 1 : -1] for rows in history.rows_by_weekday]
    found = [next(own[day] for day in (weekday, *_STAND_INS[weekday]) if len(own[day])) for weekday in range(7)]
    rows = np.stack([same[np.arange(_WEEKS) % len(same)] for same in found], axis=1)
    weeks = history.filled[rows] * scale[rows, None]
    totals = history.totals[rows] * scale[rows]

    eight, four = middle_mean(weeks[:8]), middle_mean(weeks[:4])
    # Sized by the day's own total, a week from a busier season still gives a good shape.
    shares = weeks * ratio(np.ones_like(totals), totals)[..., None]
    long_shape = middle_mean(shares)
    long_shape = ratio(long_shape, long_shape.sum(axis=1, keepdims=True))
    factor = middle_mean(ratio(history.totals[rows[:13]], history.usual_level[rows[:13]]))
    usual = (eight + long_shape * (factor * (levels[14] + levels[28]) / 2)[:, None]) / 2

    ceiling = 2.5 * np.maximum(usual, np.minimum(weeks[0], weeks[1])) + 3
    both = {
        "usual": usual,
        "last_week": np.minimum(weeks[0], ceiling),
        "week_before": np.minimum(weeks[1], ceiling),
        "four_weeks": four,
        "same_kind": _same_kind(weeks, usual),
    }
    return Recent(
        end=end,
        scale=scale,
        level_rows=level_rows,
        levels=levels,
        weeks_seen=np.array([len(same) for same in own]),
        usual=usual,
        spread=middle_mean(np.abs(weeks[:8] - eight)),
        weekday_factor=factor,
        totals={name: profile.sum(axis=1) for name, profile in both.items()}
        | {"eight_weeks": middle_mean(totals[:8]), "half_year": middle_mean(totals)}
        | {f"level_{span}": factor * levels[span] for span in (3, 7, 14, 28, 91, 365)},
        shapes=both | {"eight_weeks": middle_mean(shares[:8]), "half_year": long_shape},
        holiday=_usual_holiday(history, end, levels[28]),
    )


def _same_kind(weeks: Floats, usual: Floats) -> Floats:
    """The last two weeks of working days pooled, keeping each weekday's habitual difference from the others."""
    slack = 0.02 * usual.mean() + 0.5
    change = middle_mean(((weeks[:2, :SATURDAY] + slack) / (usual[:SATURDAY] + slack)).reshape(-1, usual.shape[1]))
    pooled = np.maximum((usual + slack) * change - slack, 0) * (usual > 0)
    pooled[SATURDAY:] = middle_mean(weeks[:3, SATURDAY:])
    return pooled  # type: ignore[no-any-return]


def _usual_holiday(history: History, end: int, level: float) -> Floats | None:
    rows = np.flatnonzero(history.holiday[:end] & history.usable[:end])[-12:]
    if not len(rows):
        return None
    return middle_mean(ratio(history.filled[rows], history.usual_level[rows, None])) * level
