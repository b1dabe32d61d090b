"""Applies opening hours to a forecast: the declared ones, or else those that the history shows."""

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, known_mean
from doorcast.domain.calendar import TradingCalendar
from doorcast.domain.grid import weekdays
from doorcast.forecasting.forecaster import HIGH, MIDDLE

_WEEKS_LOOKED_AT = 8
_EDGE_OF_DAY = 0.7
_FADE_PER_HOUR = 0.85


def apply_hours(
    quantiles: Floats, history: History, calendar: TradingCalendar, origin: int, learns_closures: bool
) -> tuple[Floats, Flags]:
    """The quantiles, exactly 0 where the store is closed, and the (day, slot) flags of when it is open."""
    days = origin + np.arange(len(quantiles))
    declared = ~np.isnan(calendar.open_share)
    usual = _mean_days(history)
    has_traffic = usual[weekdays(days)] > 0
    learned = (quantiles[..., HIGH] >= 0.5) & (has_traffic | (quantiles[..., MIDDLE] >= 0.5))
    if learns_closures and history.shut.any():
        learned &= ~_shut_days(
            history, days, quantiles[..., MIDDLE].sum(axis=1) / np.maximum(usual.sum(axis=1).max(), 1)
        )[:, None]
    is_open = np.where(declared, calendar.open_share > 0, learned)

    new_hours = declared & is_open & ~has_traffic
    quantiles = quantiles * is_open[..., None]
    for day in np.flatnonzero(new_hours.any(axis=1)):
        guess = _guess_new_hours(quantiles[day, :, MIDDLE] * ~new_hours[day], usual, history.minutes)
        guess *= calendar.open_share[day]
        width = 0.6 * guess + np.sqrt(guess)
        quantiles[day, new_hours[day]] = np.stack([np.maximum(guess - width, 0), guess, guess + width], -1)[
            new_hours[day]
        ]
    return quantiles, is_open


def _mean_days(history: History) -> Floats:
    """(weekday, slot), over the last weeks."""
    weeks = np.full((_WEEKS_LOOKED_AT, 7, history.observed.shape[1]), np.nan, np.float32)
    for weekday, rows in enumerate(history.rows_by_weekday):
        weeks[: len(rows), weekday] = history.observed[rows[-_WEEKS_LOOKED_AT:]]
    return np.fmax(known_mean(weeks, axis=0), 0)


def _shut_days(history: History, days: np.ndarray, share_of_busiest: Floats) -> Flags:
    """Shut on the same occasion last year, or a holiday in a store that has never opened on one."""
    table = history.holidays_through(int(days[-1]) + 1)
    holiday = table.holiday_at(days)
    rows = table.same_occasion[0, days - table.first_day] - history.first_day
    inside = (rows >= 0) & (rows < len(history.shut))
    rows = rows * inside
    seen = inside & history.usable[rows] & history.main_days[rows] & (history.holiday[rows] == holiday)
    past_holidays = history.shut[history.holiday & history.usable & history.main_days]
    never_on_holidays = len(past_holidays) >= 2 and past_holidays[-8:].all()
    as_last_year = seen & history.shut[rows] & (holiday | (share_of_busiest < 0.1))
    return as_last_year | ~seen & holiday & never_on_holidays  # type: ignore[no-any-return]


def _guess_new_hours(day: Floats, usual: Floats, minutes: int) -> Floats:
    """Other weekdays' counts at that time where there are any, else a fade from the nearest trading slot."""
    others = np.nan_to_num(known_mean(np.where(usual > 0, usual, np.nan), axis=0))
    trading = day > 0
    both = trading & (others > 0)
    others *= day[both].sum() / others[both].sum() if both.any() else _EDGE_OF_DAY
    known = np.where(trading, day, others)
    slots = np.flatnonzero(known > 0)
    if not len(slots):
        return known
    gaps = np.abs(np.arange(len(day))[:, None] - slots)
    gaps = np.minimum(gaps, len(day) - gaps)
    faded = known[slots[gaps.argmin(axis=1)]] * _EDGE_OF_DAY * _FADE_PER_HOUR ** (gaps.min(axis=1) * minutes / 60)
    return np.where(known > 0, known, faded)
