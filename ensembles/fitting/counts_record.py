"""The counts as arrays, and their link to dates."""

from __future__ import annotations

from dataclasses import dataclass

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array
from ecosde.deterministic.model.calendar import Calendar, read_date

_YEARS_AHEAD = 300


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
        calendar = self.calendar
        time = calendar.time_of(what, value)
        is_bare = self.dated and not calendar.date_in(what, value)
        if is_bare and calendar.start and 0 <= time - calendar.start.year < _YEARS_AHEAD:
            raise EcosdeError(
                f"{what}: {time:g} may be a year, or {calendar.unit}s since {self.start_date}. "
                f"Write a date, such as {time:.0f}-01-01 or {self.text_of(time)}"
            )
        return time

    def text_of(self, time: float) -> str:
        """A time as the table gives it: a date, or a number."""
        return self.calendar.text_of(time, self.dated)
