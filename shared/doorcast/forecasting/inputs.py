"""The gated network's inputs for one store and origin. Training and serving both build them here."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, Ints, ratio
from doorcast.domain.grid import HORIZON_DAYS, weekdays
from doorcast.domain.public_holidays import HolidayTable
from doorcast.forecasting.earlier_years import earlier_years
from doorcast.forecasting.peers import PeerIndex
from doorcast.forecasting.recent import SATURDAY, SUNDAY, Recent, recent_weeks

ABSENT = -30.0
"""The prior log weight of a candidate that does not exist."""

# Each candidate's log weight before training: on an ordinary day, and on a holiday.
_TOTAL_PRIORS = {
    "usual": (0, -3),
    "last_week": (-1.5, -4),
    "week_before": (-2, -4),
    "four_weeks": (-0.5, -3),
    "same_kind": (0, -3),
    "eight_weeks": (-0.5, -3),
    "half_year": (-1, -3),
    "level_3": (-1.5, -4),
    "level_7": (-0.5, -3),
    "level_14": (-0.5, -3),
    "level_28": (-0.5, -3),
    "level_91": (-1, -3),
    "level_365": (-1.5, -3),
    "saturday": (-6, -1),
    "sunday": (-6, 0.5),
    "holiday": (-6, 1),
    "last_year": (-1.5, -2),
    "last_year_long_growth": (-1.5, -2),
    "last_year_unscaled": (-1.5, -2),
    "last_year_latest_growth": (-1.5, -2),
    "year_before": (-2, -2),
    "years": (-0.5, -1.5),
    "years_long_growth": (-0.5, -1.5),
    "consensus": (1.5, -2),
    "consensus_with_now": (1, -3),
    "last_occasion": (-4, 1.5),
    "occasions": (-4, 2),
    "same_date": (-2.5, -2),
    "same_week": (-0.5, -3),
    "same_week_long_growth": (-0.5, -3),
    "same_season": (-0.5, -3),
    "peers_weekday": (-0.5, -1),
    "peers_date": (-2.5, -1),
    "peers_at_year_level": (-1, -2),
    "peers_at_season_level": (-1, -2),
    "peers_at_recent_level": (-1, -2),
    "peers_week": (-0.5, -3),
}
_SHAPE_PRIORS = {
    "usual": (0.5, -2),
    "last_week": (-1.5, -4),
    "week_before": (-2, -4),
    "four_weeks": (-0.5, -3),
    "same_kind": (0, -3),
    "eight_weeks": (0, -3),
    "half_year": (0, -3),
    "saturday": (-6, -0.5),
    "sunday": (-6, 0.5),
    "holiday": (-6, 1),
    "last_year": (-2, -2),
    "years": (-1.5, -1.5),
    "occasions": (-4, 2),
    "season": (-1.5, -3),
    "seasonal_drift": (-1, -3),
}
_TOTAL_TABLE, _SHAPE_TABLE = (
    np.array(list(priors.values()), np.float32).T for priors in (_TOTAL_PRIORS, _SHAPE_PRIORS)
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The first candidate of each kind is the usual one, which stands in wherever another does not exist."""

    totals: Floats
    """(day, candidate): plain forecasts of the day's mean count, divided by `unit`."""
    total_priors: Floats
    shapes: Floats
    """(day, slot, candidate): plain forecasts of each slot over its day's mean."""
    shape_priors: Floats
    day: Floats
    """(day, feature)"""
    slot: Floats
    """(day, slot, feature)"""
    unit: float

    def arrays(self) -> dict[str, Floats]:
        return {name: values for name, values in vars(self).items() if name != "unit"}


def build_inputs(history: History, peers: PeerIndex, origin: int, days: Ints) -> Inputs:
    """Uses only the days before `origin`, among which one must be ordinary."""
    recent = recent_weeks(history, origin)
    table = history.holidays_through(int(days[-1]) + 1)
    years = earlier_years(history, recent, peers, table, days)
    weekday, slots = weekdays(days), recent.usual.shape[1]
    unit = max(float(recent.usual.mean()), 0.3 * recent.levels[365] / slots, 0.1)

    holiday = np.full(slots, np.nan) if recent.holiday is None else recent.holiday
    days_off = {"saturday": recent.usual[SATURDAY], "sunday": recent.usual[SUNDAY], "holiday": holiday}
    # A store that shuts on Sundays is not thereby shut on a holiday.
    off_totals = {name: day.sum() if name == "holiday" or day.any() else np.nan for name, day in days_off.items()}
    totals = _stack(_TOTAL_PRIORS, _by_day(recent.totals, weekday) | off_totals | years.totals, (len(days),))
    shapes = _stack(_SHAPE_PRIORS, _by_day(recent.shapes, weekday) | days_off | years.shapes, (len(days), slots))

    has_total = totals == totals
    totals = np.where(has_total, totals, totals[0]) / np.float32(unit * slots)
    means = shapes.mean(axis=2)
    has_shape = means > 0
    shapes *= ratio(np.ones_like(means), means)[..., None]
    shapes[0][~has_shape[0]] = recent.usual.mean(axis=0) / max(float(recent.usual.mean()), 1e-6)
    absent = np.nonzero(~has_shape)
    shapes[absent] = shapes[0][absent[1]]
    has_shape[0] = True
    if history.profile.opening_hours:
        # Another day's zero then only says that it had other hours.
        np.copyto(shapes, shapes[0], where=shapes == 0)

    rows = days - table.first_day
    kind = (table.is_holiday[rows] | table.is_festive[rows] & ~np.isnan(years.totals["occasions"])).astype(int)
    features = [*_calendar_features(table, days), *_state_features(history, recent, days), *years.features]
    relative_totals = np.clip(2 * np.log((totals[1:] + 0.05) / (totals[0] + 0.05)), -3, 3)
    return Inputs(
        totals=totals.T,
        total_priors=np.where(has_total.T, _TOTAL_TABLE[kind], np.float32(ABSENT)),
        shapes=shapes.transpose(1, 2, 0),
        shape_priors=np.where(has_shape.T, _SHAPE_TABLE[kind], np.float32(ABSENT)),
        day=np.concatenate([_stack(range(len(features)), features, (len(days),)), relative_totals]).T,
        slot=_slot_features(recent, unit)[weekday],
        unit=unit,
    )


def _by_day(by_weekday: dict[str, Floats], weekday: Ints) -> dict[str, Any]:
    return {name: values[weekday] for name, values in by_weekday.items()}


def _stack(order: Collection[Any], values: Any, shape: tuple[int, ...]) -> Floats:
    stacked = np.empty((len(order), *shape), np.float32)
    for index, name in enumerate(order):
        stacked[index] = values[name]
    return stacked


def _calendar_features(table: HolidayTable, days: Ints) -> list[Floats | Flags]:
    rows, weekday = days - table.first_day, weekdays(days)
    holiday, until, since = table.is_holiday[rows], table.days_until[rows], table.days_since[rows]
    christmas, easter = table.from_christmas[rows], table.from_easter[rows]
    return [
        weekday == 0,
        weekday == 4,
        weekday == SATURDAY,
        weekday == SUNDAY,
        holiday,
        holiday & (weekday >= SATURDAY),
        until == 1,
        since == 1,
        (until == 1) & (weekday == 0) | (since == 1) & (weekday == 4),
        np.exp(-np.minimum(until, since) / 2),
        (easter >= -6) & (easter < 0),
        (easter >= 0) & (easter <= 7),
        (christmas < 0) * np.exp(-np.abs(christmas) / 12),
        table.is_festive[rows],
        (christmas == -1) | (christmas == 6),
        (christmas > 8) * np.exp(-np.abs(christmas - 8) / 12),
    ]


def _state_features(history: History, recent: Recent, days: Ints) -> list[Floats | Flags | float]:
    last_seen = int(recent.level_rows[-1]) + 1 if len(recent.level_rows) else recent.end
    lead = np.minimum(days - history.first_day - last_seen, 1.5 * HORIZON_DAYS)
    level = recent.levels[28] + 1
    month = history.levels[recent.level_rows[-28:]] * recent.scale[recent.level_rows[-28:]]
    unsteadiness = float(np.minimum(np.abs(np.log((month + 1) / level)), 1).mean()) if len(month) else 0.0
    return [
        lead / 15 - 1,
        np.exp(-lead / 3),
        *(float(np.clip(2 * np.log((recent.levels[span] + 1) / level), -3, 3)) for span in (3, 7, 14, 91)),
        4 * unsteadiness,
        1 / np.sqrt(np.minimum(recent.weeks_seen[weekdays(days)], 8) + 1) * 3 - 1,
    ]


def _slot_features(recent: Recent, unit: float) -> Floats:
    usual = recent.usual
    angle = (np.arange(usual.shape[1]) + 0.5) * 2 * np.pi / usual.shape[1]
    features = np.empty((*usual.shape, 6), np.float32)
    features[..., 0] = np.sqrt(usual + 0.25) / unit
    features[..., 1] = recent.spread / unit
    features[..., 2] = np.minimum(3 * recent.spread / (usual + 0.05 * unit), 3)
    features[..., 3] = np.log(usual / unit + 0.05) / 2
    features[..., 4], features[..., 5] = np.sin(angle), np.cos(angle)
    return features
