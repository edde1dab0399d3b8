"""Dates in text, and how they become a model's time."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone

from dateutil import parser
from dateutil.relativedelta import relativedelta

from ..errors import EcosdeError, brief

ORDERS = ("day-first", "month-first")

_CLOCK = r"(?P<clock>(?:T|,? )\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(
    r"(?P<y>\d{4})(?:[-/]|\.(?=\d+\.))(?P<m>\d\d?)(?:[-/.](?P<d>\d\d?))?" + _CLOCK
)
_PACKED = re.compile(r"(?P<y>1[6-9]\d\d|2[01]\d\d)(?P<m>\d\d)(?P<d>\d\d)" + _CLOCK)
_MONTH_YEAR = re.compile(r"(?P<m>\d\d?)[-/](?P<y>\d{4})" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})" + _CLOCK)
_WORDS = parser.parserinfo()
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_MONTHS = {"month": 1, "year": 12}
_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"}
_SHORT |= {"wk": "week", "mo": "month", "y": "year", "yr": "year"}


def readings(text: str) -> dict[str, datetime]:
    """The date in `text` under each order of day and month in which it is one."""
    if match := _YEAR_LAST.fullmatch(text):
        first, sign, second, year, clock = match.groups()
        found = {"day-first": _date(year, second, first, clock)}
        if sign != ".":  # nobody puts the month first between points
            found["month-first"] = _date(year, first, second, clock)
    elif (
        match := _YEAR_FIRST.fullmatch(text)
        or _PACKED.fullmatch(text)
        or _MONTH_YEAR.fullmatch(text)
    ):
        day = match.groupdict().get("d") or "1"
        found = dict.fromkeys(ORDERS, _date(match["y"], match["m"], day, match["clock"]))
    else:
        found = dict.fromkeys(ORDERS, _worded(text))
    return {order: date for order, date in found.items() if date}


def is_season(text: str) -> bool:
    """Whether it may be a winter such as 2001-02, and not February 2001."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d)", text)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def _date(year: str, month: str, day: str, clock: str | None) -> datetime | None:
    try:
        date = datetime(int(year), int(month), int(day))
    except ValueError:
        return None
    if not clock:
        return date
    try:  # many times faster, where it applies
        return datetime.fromisoformat(f"{date.date()}T{clock[1:]}")
    except ValueError:
        return _parsed(clock.lstrip("T, "), date)


def _worded(text: str) -> datetime | None:
    """A date that names its month and gives its year in full."""
    if re.search(r"\b\d{4}\b", text) and any(map(_WORDS.month, re.findall("[A-Za-z]+", text))):
        return _parsed(text, datetime(1, 1, 1))
    return None


def _parsed(text: str, default: datetime) -> datetime | None:
    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise ValueError(name)  # such as CST, which is three zones
        return offset

    try:
        date: datetime = parser.parse(text, default=default, tzinfos=zone)
        date.utcoffset()  # fails for an offset of a day or more
    except (ValueError, OverflowError):
        return None
    return date


def calendar_unit(time_unit: str | None) -> str:
    word = (time_unit or "").strip().lower()
    word = word if word == "s" else word.removesuffix("s")
    unit = _SHORT.get(word, word)
    if unit not in _SECONDS | _MONTHS:
        given = f", not {brief(time_unit)}" if time_unit else ""
        raise EcosdeError(
            f"for dates, settings.time_unit must be one of {', '.join(_SECONDS | _MONTHS)}{given}"
        )
    return unit


def elapsed(origin: datetime, dates: Sequence[datetime], unit: str) -> list[float]:
    """Months and years are the calendar's, so that the same day of each is a whole number.

    Where only one side has a time zone, the other is taken to be in it.
    """
    offset = origin.utcoffset() if origin.tzinfo else min(dates).utcoffset()
    zone, start = timezone(offset or timedelta()), origin.replace(tzinfo=None)
    local = [date.astimezone(zone).replace(tzinfo=None) if date.tzinfo else date for date in dates]
    if unit in _SECONDS:
        return [(date - start) / timedelta(seconds=_SECONDS[unit]) for date in local]

    @functools.cache
    def anniversary(count: int) -> datetime:
        try:
            moved: datetime = start + relativedelta(months=count * _MONTHS[unit])
        except ValueError:
            raise EcosdeError("a date is too near to the year 1 or 9999") from None
        return moved

    def count(date: datetime) -> float:
        whole = (12 * (date.year - start.year) + date.month - start.month) // _MONTHS[unit]
        whole -= anniversary(whole) > date
        return whole + (date - anniversary(whole)) / (anniversary(whole + 1) - anniversary(whole))

    return [count(date) for date in local]


def after(origin: datetime, time: float, unit: str) -> datetime:
    """The inverse of `elapsed`."""
    if unit in _SECONDS:
        base, rest = origin, time * _SECONDS[unit]
    else:
        whole = math.floor(time)
        base, following = (
            origin + relativedelta(months=k * _MONTHS[unit]) for k in (whole, whole + 1)
        )
        rest = (time - whole) * (following - base).total_seconds()
    return base + timedelta(seconds=round(rest, 3))
