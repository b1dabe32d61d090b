"""What earlier years say about the coming days. NaN marks a day for which they say nothing."""

from dataclasses import dataclass

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, Ints, known_mean, known_median, median, ratio
from doorcast.domain.grid import weekdays
from doorcast.domain.public_holidays import HolidayTable
from doorcast.forecasting.peers import PeerIndex
from doorcast.forecasting.recent import Recent

_YEAR_WEIGHTS = np.array([1.0, 0.7, 0.5, 0.4], np.float32)[:, None]
_SHORT, _LONG = 21, 120
_WEEK_AROUND, _SEASON_AROUND = np.arange(-4, 5), np.arange(-12, 13)


@dataclass(frozen=True, eq=False)
class EarlierYears:
    totals: dict[str, Floats]
    """Each a forecast of the days' totals."""
    shapes: dict[str, Floats]
    """Each (day, slot), at any scale."""
    features: list[Floats | Flags | float]


class _LookBack:
    """Finds each coming day's counterparts in earlier years. Arrays are (year, day)."""

    def __init__(self, history: History, recent: Recent, table: HolidayTable, days: Ints) -> None:
        self._history, self._end = history, recent.end
        rows = days - table.first_day
        holiday = table.is_holiday[rows]
        self.weekday_dates, self.occasion_dates = table.same_weekday[:, rows], table.same_occasion[:, rows]
        self.weekday_fits = (table.holiday_at(self.weekday_dates) == holiday) & ~(holiday & table.is_festive[rows])
        festive = table.is_festive[rows]
        self.occasion_fits = (table.holiday_at(self.occasion_dates) == holiday) | festive
        self.by_weekday, self.has_weekday = self.rows(self.weekday_dates, self.weekday_fits)
        self.by_occasion, has_occasion = self.rows(self.occasion_dates, self.occasion_fits)
        self.has_date = has_occasion & history.main_days[self.by_occasion]
        # A Tuesday before a holiday is not like last year's Sunday before it; Christmas week goes by date.
        alike = np.maximum(weekdays(self.occasion_dates), 4) == np.maximum(weekdays(days), 4)
        self.has_occasion = has_occasion & (holiday | festive | alike)

    def rows(self, dates: Ints, wanted: Flags | bool = True) -> tuple[Ints, Flags]:
        rows = dates - self._history.first_day
        inside = (rows >= 0) & (rows < self._end)
        rows = rows * inside
        return rows, inside & self._history.usable[rows] & wanted


def earlier_years(history: History, recent: Recent, peers: PeerIndex, table: HolidayTable, days: Ints) -> EarlierYears:
    back = _LookBack(history, recent, table, days)
    levels = history.levels * recent.scale
    plain_levels = np.where(history.main_days & history.usable & ~history.holiday, levels, np.nan)
    now = recent.level_rows[-_LONG:]
    dates_then = table.same_weekday[:, now + history.first_day - table.first_day]
    then, matched = back.rows(dates_then)
    change = np.log(np.where(matched & (levels[then] > 0), ratio(levels[now], levels[then], 1.0), np.nan))
    short, long = _growth(history, recent, change)

    def known(values: Floats, present: Flags) -> Floats:
        return np.where(present, values, np.nan)

    def level_around(reach: Ints) -> Floats:
        rows, present = back.rows(back.occasion_dates[..., None] + reach)
        return known_median(known(plain_levels[rows], present), fewest=3)

    totals = history.totals * recent.scale
    factor = recent.weekday_factor[weekdays(days)]
    by_weekday = known(totals[back.by_weekday], back.has_weekday)
    by_occasion = known(totals[back.by_occasion], back.has_occasion) * np.sqrt(short * long)
    week = level_around(_WEEK_AROUND) * factor
    season = _blend(level_around(_SEASON_AROUND) * factor * np.sqrt(short * long))
    votes = np.concatenate([by_weekday * np.sqrt(short * long), season[None]]).T
    peer_scale = recent.levels[21] * factor / known_median(peers.at(dates_then[:, -_SHORT:]), fewest=3)[:, None]
    peer_week = known_median(peers.at(back.occasion_dates[..., None] + _WEEK_AROUND), fewest=3)

    peer_days = _blend(known(peers.at(back.weekday_dates), back.weekday_fits))
    year = recent.level_rows[-365:]
    against_peers = ratio(levels[year], peers.at(year + history.first_day), np.nan)
    logs = np.log(by_weekday * short + 0.05 * recent.levels[28] + 1)
    return EarlierYears(
        totals={
            "last_year": by_weekday[0] * short[0],
            "last_year_long_growth": by_weekday[0] * long[0],
            "last_year_unscaled": by_weekday[0],
            "last_year_latest_growth": by_weekday[0] * np.exp(known_median(change[0, -7:], fewest=3)),
            "year_before": by_weekday[1] * short[1],
            "years": _blend(by_weekday * short),
            "years_long_growth": _blend(by_weekday * long),
            "consensus": known_median(votes, fewest=2),
            "consensus_with_now": known_median(np.column_stack([votes[:, [0, 1, -1]], recent.levels[7] * factor]), 3),
            "last_occasion": by_occasion[0],
            "occasions": _blend(by_occasion),
            "same_date": _blend(known(levels[back.by_occasion], back.has_date) * factor * short),
            "same_week": _blend(week * short),
            "same_week_long_growth": _blend(week * long),
            "same_season": season,
            "peers_weekday": _blend(known(peers.at(back.weekday_dates), back.weekday_fits) * peer_scale),
            "peers_date": _blend(known(peers.at(back.occasion_dates), back.occasion_fits) * peer_scale),
            "peers_at_year_level": peer_days * factor * known_median(against_peers, fewest=28),
            "peers_at_season_level": peer_days * factor * known_median(against_peers[-91:], fewest=14),
            "peers_at_recent_level": peer_days * factor * known_median(against_peers[-14:], fewest=3),
            "peers_week": _blend(peer_week * peer_scale),
        },
        shapes=_shapes(history, recent, back, days),
        features=[
            4 * float(np.nan_to_num(known_mean(np.minimum(np.abs(change[0] - np.log(long[0])), 1), axis=0))),
            *_how_last_year_fits(history, recent, now[-_SHORT:], then[0, -_SHORT:], change[0, -_SHORT:]),
            float(np.clip(2 * np.log(short[0, 0] / long[0, 0]), -3, 3)),
            np.minimum(4 * np.nan_to_num(known_mean(np.abs(logs - known_mean(logs, axis=0)), axis=0)), 3),
            (days - back.occasion_dates[0]) % 7 == 0,
            np.nan_to_num(_blend(known(history.shut[back.by_occasion].astype(np.float32), back.has_occasion))),
            back.has_weekday[0],
            back.has_weekday[1],
        ],
    )


def _growth(history: History, recent: Recent, change: Floats) -> tuple[Floats, Floats]:
    """Today's level over each earlier year's, judged on the last weeks and on the last months."""
    long, short = known_median(change, fewest=3), known_median(change[:, -_SHORT:], fewest=3)
    # A store just short of a year old has no overlap to measure growth on, so its first weeks stand in.
    first_weeks = float(history.usual_level[min(_SHORT, recent.end - 1)] * recent.scale[0])
    fallback = np.log(np.clip(recent.levels[28] / first_weeks, 0.7, 1.4)) / 2 if first_weeks > 0 else 0.0
    long = np.where(np.isnan(long), np.float32(fallback), long)
    return np.exp(np.where(np.isnan(short), long, short))[:, None], np.exp(long)[:, None]


def _how_last_year_fits(history: History, recent: Recent, now: Ints, then: Ints, change: Floats) -> list[float]:
    """Last year's error over the usual profile's of late: for totals, for shapes, and for the last few shapes."""
    matched = change == change
    if matched.sum() < 5:
        return [0.0, 0.0, 0.0]
    now, then, change = now[matched], then[matched], change[matched]
    logs = np.log(history.levels[now])
    usual = recent.usual[history.weekday[now]]
    shape = history.filled[now] / history.totals[now, None]
    by_last_year = np.abs(shape - history.filled[then] / history.totals[then, None]).sum(axis=1)
    by_usual = np.abs(shape - ratio(usual, usual.sum(axis=1, keepdims=True))).sum(axis=1)
    errors = [
        (np.abs(np.diff(change)), np.abs(np.diff(logs))),
        (by_last_year, by_usual),
        (by_last_year[-5:], by_usual[-5:]),
    ]
    return [2 * float(np.log((median(theirs) + 0.02) / (median(ours) + 0.02))) for theirs, ours in errors]


def _blend(values: Floats) -> Floats:
    """The mean over the years that have a value, the later ones counting for more."""
    weights = (values == values) * _YEAR_WEIGHTS
    return ratio((np.fmax(values, 0) * weights).sum(axis=0), weights.sum(axis=0), np.nan)


def _shapes(history: History, recent: Recent, back: _LookBack, days: Ints) -> dict[str, Floats]:
    def pooled(rows: Ints, weights: Floats | Flags) -> Floats:
        return (ratio(weights.astype(np.float32), history.totals[rows])[..., None] * history.filled[rows]).sum(axis=0)  # type: ignore[no-any-return]

    def ordinary_weeks(dates: Ints) -> Floats:
        rows, present = back.rows(dates)
        shape = pooled(rows, present & history.ordinary[rows])
        return ratio(shape, shape.mean(axis=1, keepdims=True), np.nan)

    # How the day's shape moved between the origin and the target a year ago: daylight, term times.
    origin = history.first_day + recent.end
    before_origin = origin - 364 - 7 * np.arange(1, 7)[:, None] + (np.arange(7) - weekdays(np.array(origin))) % 7
    then = ordinary_weeks(days - 364 + np.array([-7, 0, 7])[:, None])
    drift = (then + 0.1) / (ordinary_weeks(before_origin)[weekdays(days)] + 0.1)
    return {
        "last_year": pooled(back.by_weekday[:1], back.has_weekday[:1]),
        "years": pooled(back.by_weekday, back.has_weekday * _YEAR_WEIGHTS),
        "occasions": pooled(back.by_occasion, back.has_occasion * _YEAR_WEIGHTS**2),
        "season": then,
        "seasonal_drift": recent.usual[weekdays(days)] * np.clip(drift, 0.4, 2.5),
    }
