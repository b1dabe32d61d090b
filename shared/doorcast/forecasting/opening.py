"""Applies opening hours to a forecast: the declared ones, or else those that the history shows."""

from typing import NamedTuple

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Flags, Floats, Ints, known_mean, ratio, row_sums
from doorcast.domain.calendar import TradingCalendar, trading_calendar
from doorcast.domain.grid import weekdays
from doorcast.forecasting.figures import MEAN, counted, scaled

_WEEKS_LOOKED_AT = 8
"""Enough for most open slots to have had a visitor, and few enough to forget last season's hours."""
_WEEKS_TO_SHOW_HOURS = 2
"""One week's empty slot may be chance or a gap."""
_TELLING_ABSENCE = 5
"""A slot without a visitor in those weeks is shut only if this many were to be expected in it."""
_SURELY_OPEN = 0.5
"""A slot that expects this many people is open, unless the history shows that it is shut."""
_TRICKLE = 0.15
_TRICKLE_SHARE = 0.04
"""A slot that expects fewer people than that, and less than this share of the day's busiest slot, is shut."""
_NEARLY_ALL = 0.85
"""Where the open slots hold less of a day than this, the rest is more than strays, and is not moved into them."""
_AS_GOOD_AS_ALL = 0.999
"""Where they hold more than this of every day, moving the rest is not worth the time."""
_YEAR = 364
"""Whole weeks, so that weekdays line up."""
_WEEKS_AROUND = np.array([-7, 0, 7])
"""In days. A season's closing day may begin a week earlier or later than last year."""
_THIRD_WEEK_BACK = slice(-21, -14)
_NEARLY_SHUT = 0.1
"""Away from holidays, last year's closure is believed only where the model too expects under this share of a day."""
_FEWEST_HOLIDAYS = 2
"""One holiday spent shut may have been Christmas, when nearly every store is."""
_HOLIDAYS_LOOKED_AT = 8
"""About a year's worth, so that a store that has stopped opening on holidays is followed."""
_EDGE_OF_DAY = 0.7
"""New hours lie at the edge of the day, where fewer come than in the nearest slot that has traded."""
_FADE_PER_HOUR = 0.85
"""Fewer still come with each hour further from that slot."""
_NEW_HOURS_DOUBT = 0.6
"""As a share of the guess, each way. It is wide, since no count stands behind the guess."""
_WEEKS_EMPTY = 3
"""Declared hours in which nobody came for this many weeks are perhaps not new, but wrong."""
_WORTH_A_NOTE = 0.02
"""As a share of the forecast's visitors."""


class Opened(NamedTuple):
    figures: Floats
    """Exactly 0 where the store is closed."""
    is_open: Flags
    """(day, slot)"""
    notes: tuple[str, ...]


def apply_hours(figures: Floats, history: History, calendar: TradingCalendar, origin: int) -> Opened:
    """The same rules hold whichever method made the figures."""
    days = origin + np.arange(len(figures))
    usual = _mean_days(history)
    has_traffic = _has_traffic(usual)[weekdays(days)]
    declared = ~np.isnan(calendar.open_share)
    is_open = calendar.open_share > 0
    if not declared.all():
        learned = _learned_hours(figures[..., MEAN], has_traffic)
        figures = _keeping_totals(figures, learned | declared)
        share_of_busiest = row_sums(figures[..., MEAN]) / max(float(row_sums(usual).max()), 1)
        learned &= ~(_shut_days(history, days, share_of_busiest) | _weekly_closing(history, days))[:, None]
        if (unexpected := learned & ~has_traffic).any():
            learned &= ~(unexpected & _stays_shut(history, days))
        is_open = np.where(declared, is_open, learned)

    figures = figures * is_open[..., None]
    new_hours = declared & is_open & ~has_traffic
    for day in np.flatnonzero(new_hours.any(axis=1)):
        guess = _guess_new_hours(figures[day, :, MEAN] * ~new_hours[day], usual, history.minutes)
        guess = (guess * calendar.open_share[day])[new_hours[day]]
        figures[day, new_hours[day]] = counted(guess, _NEW_HOURS_DOUBT * guess, _NEW_HOURS_DOUBT * guess)
    notes = _empty_hours_notes(figures[..., MEAN], new_hours, history, days) if new_hours.any() else ()
    if not declared.all():
        notes += _given_up_hours_notes(figures[..., MEAN], ~declared & has_traffic, history, days)
    return Opened(figures, is_open, notes)


def _empty_hours_notes(mean: Floats, new_hours: Flags, history: History, days: Ints) -> tuple[str, ...]:
    """Hours that were edited without a `from` date look just like hours that were always too long."""
    past_days = 7 * _WEEKS_EMPTY
    if len(history.recorded) < past_days:
        return ()
    first_day = history.end_day - past_days
    was_open = trading_calendar(history.profile, history.minutes, first_day, past_days).open_share > 0
    nobody_came = ~(history.recorded[-past_days:] > 0)
    weeks_empty = (was_open & nobody_came).reshape(_WEEKS_EMPTY, 7, -1).sum(axis=0)
    stayed_empty = weeks_empty[(days - first_day) % 7] == _WEEKS_EMPTY
    share = float(mean[new_hours & stayed_empty].sum() / max(float(mean.sum()), 1))
    if share < _WORTH_A_NOTE:
        return ()
    note = (
        "Its opening hours include times at which nobody has been counted for weeks. These are taken to be new hours, "
        f"and make up {share:.0%} of the forecast. If they are not new, correct the opening hours."
    )
    return (note,)


def _given_up_hours_notes(mean: Floats, learned: Flags, history: History, days: Ints) -> tuple[str, ...]:
    """Hours that were cut lately still count as open, and a method that averages many weeks still fills them."""
    past_days = 7 * _WEEKS_EMPTY
    if len(history.recorded) < past_days:
        return ()
    came = (history.recorded[-past_days:] > 0).reshape(_WEEKS_EMPTY, 7, -1)
    traded_every_week = came.any(axis=2, keepdims=True).all(axis=0)
    stayed_empty = np.take(traded_every_week & ~came.any(axis=0), (days - history.end_day) % 7, axis=0)
    is_telling = _WEEKS_EMPTY * mean >= _TELLING_ABSENCE
    share = float(mean[learned & stayed_empty & is_telling].sum() / max(float(mean.sum()), 1))
    if share < _WORTH_A_NOTE:
        return ()
    note = (
        f"Nobody has been counted for weeks at times that make up {share:.0%} of the forecast. "
        "If its hours have changed, give it opening hours."
    )
    return (note,)


def new_closing_days(history: History) -> list[int]:
    """The weekdays that are taken to be closed on weak grounds: two weeks of zeros, or a few more without readings."""
    third_week_back = history.shut_weekly[_THIRD_WEEK_BACK]
    was_shut = history.weekday[_THIRD_WEEK_BACK][third_week_back]
    closed = np.flatnonzero(history.closing_days & history.trades_on).tolist()
    return [weekday for weekday in closed if weekday not in was_shut or _fell_silent_lately(history, weekday)]


def _fell_silent_lately(history: History, weekday: int) -> bool:
    """Zeros show that the counter worked. Days without any reading may be outages, until they have gone on for long."""
    rows = np.flatnonzero(history.weekday == weekday)[-_WEEKS_LOOKED_AT:]
    return bool(np.isnan(history.recorded[rows[-2:]]).all() and (history.observed[rows] > 0).any())


def _mean_days(history: History) -> Floats:
    """(weekday, slot), over the last weeks."""
    weeks = np.full((_WEEKS_LOOKED_AT, 7, history.observed.shape[1]), np.nan, np.float32)
    for weekday, rows in enumerate(history.rows_by_weekday):
        weeks[: len(rows), weekday] = history.observed[rows[-_WEEKS_LOOKED_AT:]]
    return np.fmax(known_mean(weeks, axis=0), 0)


def _has_traffic(usual: Floats) -> Flags:
    """In a quiet store an open slot may go without a visitor for weeks, so the other weekdays speak for it."""
    to_be_expected = _WEEKS_LOOKED_AT * np.outer(row_sums(usual), usual.sum(axis=0)) / max(float(usual.sum()), 1e-9)
    has_traffic: Flags = (usual > 0) | ((to_be_expected > 0) & (to_be_expected < _TELLING_ABSENCE))
    return has_traffic


def _learned_hours(mean: Floats, has_traffic: Flags) -> Flags:
    trickle = np.minimum(_TRICKLE, _TRICKLE_SHARE * mean.max(axis=1, keepdims=True))
    worth_opening = row_sums(mean)[:, None] >= _SURELY_OPEN
    is_open: Flags = (mean >= _SURELY_OPEN) | (has_traffic & (mean > trickle) & worth_opening)
    return is_open


def _keeping_totals(figures: Floats, kept: Flags) -> Floats:
    """The stray visitors of the slots that count as shut go to the others, so that a quiet day's total stays right."""
    whole = row_sums(figures[..., MEAN])
    share = ratio(row_sums(figures[..., MEAN] * kept), whole, 1.0)
    if (share > _AS_GOOD_AS_ALL).all():
        return figures
    return scaled(figures, 1 / np.where(share >= _NEARLY_ALL, share, 1)[:, None])


def _shut_days(history: History, days: Ints, share_of_busiest: Floats) -> Flags:
    """Shut on the same occasion last year, or a holiday in a store that has never opened on one."""
    if not history.shut.any():
        return np.zeros(len(days), bool)
    table = history.holidays_through(int(days[-1]) + 1)
    holiday = table.holiday_at(days)
    last_year = table.same_occasion[0, days - table.first_day]
    seen = _on(history, last_year, history.usable & history.main_days)
    seen &= _on(history, last_year, history.holiday) == holiday
    as_last_year = seen & _on(history, last_year, history.shut) & (holiday | (share_of_busiest < _NEARLY_SHUT))
    past_holidays = history.shut[history.holiday & history.usable & history.main_days]
    never_on_holidays = len(past_holidays) >= _FEWEST_HOLIDAYS and past_holidays[-_HOLIDAYS_LOOKED_AT:].all()
    shut: Flags = as_last_year | (~seen & holiday & never_on_holidays)
    return shut


def _weekly_closing(history: History, days: Ints) -> Flags:
    """The present closing days go on, unless last year had them too and had given them up by then."""
    latest = _latest_same_weekday(history, days)
    weeks_around = latest - _YEAR + _WEEKS_AROUND[:, None]
    was_shut = _on(history, weeks_around, history.shut_weekly).any(axis=0)
    reopened = was_shut & _on(history, days - _YEAR, history.usable & (history.totals > 0))
    holiday = history.holidays_through(int(days[-1]) + 1).holiday_at(days)
    # A store may open on its closing day when that is a holiday, which is for the model to say.
    closing: Flags = history.closing_days[weekdays(days)] & ~reopened & ~holiday
    return closing


def _stays_shut(history: History, days: Ints) -> Flags:
    """(day, slot): whether a slot that has had nobody for weeks will have nobody then either.

    It may open again if it did so a year ago, or for a holiday if it has on earlier ones.
    """
    weeks_seen = np.array([len(rows) for rows in history.rows_by_weekday])
    is_known = weeks_seen[weekdays(days)] >= _WEEKS_TO_SHOW_HOURS

    def traded(around: Ints) -> Flags:
        """(week, day, slot)"""
        return _on(history, around + _WEEKS_AROUND[:, None], history.observed > 0)

    latest = _latest_same_weekday(history, days)
    reopened = ~traded(latest - _YEAR).all(axis=0) & traded(days - _YEAR).any(axis=0)
    holiday = history.holidays_through(int(days[-1]) + 1).holiday_at(days)
    on_holidays = (history.observed[history.holiday & history.usable][-_HOLIDAYS_LOOKED_AT:] > 0).any(axis=0)
    shut: Flags = is_known[:, None] & ~reopened & ~(holiday[:, None] & on_holidays)
    return shut


def _latest_same_weekday(history: History, days: Ints) -> Ints:
    last_day = history.end_day - 1
    return last_day - (last_day - days) % 7


def _on(history: History, days: Ints, flags: Flags) -> Flags:
    """`flags` has a row for each day of the history. False for days outside it."""
    rows = days - history.first_day
    inside = (rows >= 0) & (rows < len(flags))
    found = flags[np.where(inside, rows, 0)]
    found[~inside] = False
    return found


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
