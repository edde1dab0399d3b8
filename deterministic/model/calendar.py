"""The link between dates and a model's time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

from ..errors import EcosdeError, brief
from ..tables import dates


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

    def times(self, moments: Sequence[datetime]) -> list[float]:
        unit = dates.calendar_unit(self.time_unit)
        if self.start is None:
            raise EcosdeError("a date needs settings.start_date, the date at which t = 0")
        return dates.elapsed(self.start, moments, unit)
