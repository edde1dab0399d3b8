"""The link between dates and a model's time."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from ..errors import EcosdeError, brief
from ..tables import dates
from .constants import constant


def read_date(value: object) -> datetime | None:
    """A TOML date, or text such as "2024-01-31". None if `value` does not look like one."""
    text = value.isoformat() if isinstance(value, date) else value
    if not isinstance(text, str) or not re.match(r"\s*\d{4}-\d\d?-\d", text):
        return None
    found = dates.readings(text.strip())
    if not found:
        raise EcosdeError(f"{brief(text)} is not a date such as 2024-01-31")
    return found[dates.ORDERS[0]]


def date_text(moment: datetime) -> str:
    is_day = moment.time() == time() and not moment.tzinfo
    return (moment.date() if is_day else moment).isoformat()


@dataclass
class Calendar:
    """Without a given start, t = 0 is the date on which the dated inputs begin."""

    time_unit: str | None
    start: datetime | None
    _begun_by: str | None = None

    def begin(self, first: datetime, key: str) -> None:
        if self.start is None:
            self.start, self._begun_by = first, key
        elif self._begun_by and first != self.start:
            raise EcosdeError(
                f"it begins on {date_text(first)}, and {self._begun_by} on "
                f"{date_text(self.start)}. Give settings.start_date, the date at which t = 0"
            )

    @property
    def unit(self) -> str:
        return dates.calendar_unit(self.time_unit)

    def times(self, moments: Sequence[datetime]) -> list[float]:
        unit = self.unit
        if self.start is None:
            raise EcosdeError("a date needs settings.start_date, the date at which t = 0")
        return dates.elapsed(self.start, moments, unit)

    def date_at(self, time: float) -> datetime | None:
        """None where the calendar has no start, no unit of dates, or no such date."""
        try:
            return self.start and dates.after(self.start, time, self.unit)
        except (ValueError, OverflowError):
            return None

    def text_of(self, time: float, dated: bool) -> str:
        moment = self.date_at(time) if dated else None
        return date_text(moment) if moment else f"{time:.12g}"

    @staticmethod
    def date_in(what: str, value: object, order: str | None = None) -> datetime | None:
        """The date that `value` is, in any form that a table may hold. None if it is no date."""
        text = str(value).strip()
        found = dates.readings(text.removesuffix(".0"))
        if order not in found and len(set(found.values())) > 1:
            raise EcosdeError(f"{what}: {brief(text)} is an ambiguous date; write it as 2024-01-31")
        if not found and re.match(r"\d+([-/.])\d+\1\d+", text):  # not to pass for arithmetic
            raise EcosdeError(f"{what}: {brief(text)} is not a date such as 2024-01-31")
        return found.get(order or "") or next(iter(found.values()), None)

    def time_of(self, what: str, value: object, order: str | None = None) -> float:
        """The time of a number or a date. With a start, 20240131 is a date."""
        moment = self.date_in(what, value, order)
        if moment and self.start:
            return self.times([moment])[0]
        if moment and not re.fullmatch(r"[\d.]{8,10}|\d+/\d+", str(value).strip()):
            raise EcosdeError(
                f"{what}: {brief(str(value))} is a date, and the times are numbers. Give a number, "
                "or put start_date and time_unit in the model's [settings]"
            )
        return constant(what, value)


def calendar_of(settings: Mapping[str, Any]) -> Calendar:
    return Calendar(settings.get("time_unit"), read_date(settings.get("start_date")))
