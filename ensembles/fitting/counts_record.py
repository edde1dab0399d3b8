"""The counts as arrays, and their link to dates."""

from __future__ import annotations

from dataclasses import dataclass

from ecosde.deterministic.model import Array
from ecosde.deterministic.model.calendar import Calendar, read_date


@dataclass(frozen=True, eq=False)
class Counts:
    """The rows are sorted by series and then by time. A row may hold no count."""

    columns: tuple[str, ...]  # all of [observed], in its order
    series: tuple[str, ...]  # ("",) for a table of one series
    which: Array  # [row]: an index into `series`
    times: Array  # [row], in the data's time
    values: Array  # [row, column]; NaN where missing
    rows: Array  # [row]: its number in the file
    starts: Array  # [series]: the time at which the start holds
    time_name: str
    notes: tuple[str, ...] = ()
    start_date: str = ""  # the date at which t = 0, if there is one
    time_unit: str = ""
    dated: bool = False  # whether the table gave its times as dates

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.time_unit or None, read_date(self.start_date))

    def time_of(self, what: str, value: object) -> float:
        """The time of a user's number or date. `what` names it in an error."""
        return self.calendar.time_of(what, value)

    def text_of(self, time: float) -> str:
        """A time as the table gives it: a date, or a number."""
        return self.calendar.text_of(time, self.dated)
