"""Parses one date, or one time of day, however it is written."""

import re
from datetime import date
from typing import NamedTuple

from doorcast.adapters.files.vocabulary import MONTH_NUMBERS, plain
from doorcast.domain.grid import to_day

DATE_THEN_TIME = (
    r"^(?P<date>.*?\d)(?:[Tt_]|[\s,;\x{a0}]+(?:-\s|at\s|à\s|às\s|um\s)?)"
    r"(?P<time>\d{1,2}(?:[:hH.]\d\d|\d{3,5}Z?$|\s*[hH]|\s*[AaPp]\.?\s?[Mm]|$).*)$"
)
"""In RE2's syntax, to split whole columns at once."""
_SPLIT = re.compile(DATE_THEN_TIME.replace(r"\x{a0}", "\xa0"))
_CLOCK = r"(\d{1,2})(?:[:h.]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d+))?)?)?\s*(?:h|uhr)?\s*(?:([ap])\.?\s?m\.?)?"
_OFFSET = r"(?:\s*(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?)"
_TIME = re.compile(f"{_CLOCK}{_OFFSET}")
_RANGE = re.compile(rf"{_CLOCK}\s*(?:-|–|—|to|a|bis|as)\s*{_CLOCK}")
_NUMBERS = re.compile(
    r"(?:[a-z-]+\.?,?\s+)?(\d{1,4})\s?([-/.])\s?(\d{1,2})\s?[-/.]\s?(\d{1,4})\.?(?:,?\s+\(?[a-z]+\)?)?"
)


class Readings(NamedTuple):
    """The day that a date means under each order of its numbers, or None where it means none."""

    dmy: int | None
    mdy: int | None
    ymd: int | None
    dotted: bool = False


class TimeOfDay(NamedTuple):
    seconds: int
    offset_seconds: int | None = None
    until_seconds: int | None = None


def split_date_time(text: str) -> tuple[str, str]:
    found = _SPLIT.match(text)
    return (found["date"], found["time"]) if found and parse_date(found["date"]) else (text, "")


def is_date(text: str) -> bool:
    return len(text) < 80 and parse_date(split_date_time(text)[0]) is not None


def parse_date(text: str) -> Readings | None:
    text = (text.lower() if text.isascii() else plain(text)).lstrip("'")
    if re.fullmatch(r"(19|20)\d{6}", text):
        return _certain(_day(int(text[:4]), int(text[4:6]), int(text[6:])))
    if found := _NUMBERS.fullmatch(text):
        first, second, third = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return _certain(_day(first, second, third))
        readings = _day(third, second, first), _day(third, first, second), _day(first, second, third)
        return Readings(*readings, dotted=found[2] == ".") if readings != (None, None, None) else None
    # The last month name counts, since "mar" may also be a Tuesday.
    months = [MONTH_NUMBERS[word] for word in re.findall("[a-z]+", text) if word in MONTH_NUMBERS]
    numbers = re.findall(r"\d+", text)
    if not months or len(numbers) != 2 or len(re.findall("[a-z]+", text)) > 5:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _certain(_day(int(year), months[-1], int(day)))


def parse_time(text: str, ranges_first: bool = False) -> TimeOfDay | None:
    """`09:00-10:00` is a range in a column of its own, and after a date only if it cannot be an offset."""
    text = plain(text).strip()
    single, span = _TIME.fullmatch(text), _RANGE.fullmatch(text)
    if span:
        first, last = span.groups()[:5], span.groups()[5:]
        until = _seconds(*last)
        since = _seconds(first[0], first[1], first[2], first[3], first[4] or last[4])
        if since is not None and until is not None:
            since -= 12 * 3600 * (first[4] is None and last[4] is not None and (until - since) % 86400 > 12 * 3600)
            length = (until - since) % 86400
            if ranges_first or not single or (first[2] is None and 0 < length <= 3600):
                return TimeOfDay(since % 86400, None, since % 86400 + length)
    if not single or (seconds := _seconds(*single.groups()[:5])) is None:
        return None
    named, sign, hours, minutes = single.groups()[5:]
    if sign is None:
        return TimeOfDay(seconds, 0 if named else None)
    return TimeOfDay(seconds, (int(hours) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1))


def _seconds(
    hour: str | None, minute: str | None, second: str | None, part: str | None, half: str | None
) -> int | None:
    hours, minutes, seconds = int(hour or 0), int(minute or 0), round(float(f"{second or 0}.{part or 0}"))
    if half:
        hours = hours % 12 + 12 * (half == "p") if hours <= 12 else hours
    total = hours * 3600 + minutes * 60 + seconds
    return total if minutes < 60 and seconds <= 60 and total <= 86400 else None


def _certain(day: int | None) -> Readings | None:
    return None if day is None else Readings(day, day, day)


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return to_day(date(year + 2000 * (year < 100), month, day))
    except (ValueError, OverflowError):
        return None
