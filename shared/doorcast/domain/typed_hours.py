"""A day's hours as people type them, such as 9-13 or 9am to 1pm, turned into OpenStreetMap's syntax."""

import re
from dataclasses import dataclass

from doorcast.domain.errors import InputError
from doorcast.domain.grid import DAY_MINUTES
from doorcast.domain.hours import check_hours

_NOON = DAY_MINUTES // 2
_TIME = re.compile(r"(?P<hour>\d\d?)(?:[:.h](?P<minute>[0-5]\d)|h)? ?(?P<half>[ap]m)?", re.IGNORECASE)
_BETWEEN_TIMES = re.compile(r"[-–—]|\bto\b")
_BETWEEN_SPANS = re.compile(r",|\band\b")


@dataclass(frozen=True)
class _Time:
    minutes: int
    """From midnight, taking the time as it was written."""
    has_am_or_pm: bool
    is_in_full: bool
    """Such as 10:30."""
    shows_24_hour_clock: bool
    """Such as 09 or 17."""

    def __str__(self) -> str:
        return "{:02}:{:02}".format(*divmod(self.minutes, 60))


def hours_from_typed(typed: str) -> str:
    """What is already in the syntax, such as `off`, stays. Raises InputError for the rest, and for 9-5."""
    spans = [_span(part) for part in _BETWEEN_SPANS.split(typed)]
    expression = typed if None in spans else ",".join(filter(None, spans))
    try:
        return check_hours(expression)
    except InputError:
        raise InputError(
            "give the hours as an opening and a closing time, such as 09:00-13:00, or with a break, 9-13, 15-19"
        ) from None


def _span(text: str) -> str | None:
    match [_time(part.strip()) for part in _BETWEEN_TIMES.split(text)]:
        case [_Time() as opens, _Time() as closes]:
            if _may_mean_the_afternoon(opens, closes):
                raise InputError(f"{text.strip()!r} can be read in two ways: write it like 09:00-17:00 or 9am-5pm")
            return f"{opens}-{closes}"
    return None


def _time(text: str) -> _Time | None:
    found = _TIME.fullmatch(text)
    if found is None:
        return None
    hour, half = int(found["hour"]), (found["half"] or "").lower()
    if half and not 1 <= hour <= 12:
        return None
    hour_of_day = hour % 12 + 12 * (half == "pm") if half else hour
    return _Time(
        minutes=60 * hour_of_day + int(found["minute"] or 0),
        has_am_or_pm=bool(half),
        is_in_full=len(found["hour"]) == 2 and found["minute"] is not None,
        shows_24_hour_clock=not half and (hour > 12 or found["hour"].startswith("0")),
    )


def _may_mean_the_afternoon(opens: _Time, closes: _Time) -> bool:
    """Taken as written, 9-5 would keep a shop open all night, and 2-6pm would open it before dawn."""
    if opens.shows_24_hour_clock or closes.shows_24_hour_clock:
        return False
    ends_that_day = opens.minutes < closes.minutes
    if not opens.has_am_or_pm and opens.minutes + _NOON < closes.minutes:
        return True
    if closes.has_am_or_pm or (ends_that_day and (closes.is_in_full or closes.minutes >= _NOON)):
        return False
    return opens.minutes < closes.minutes + _NOON
