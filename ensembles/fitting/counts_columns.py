"""What the columns are that the user did not name: the time, and perhaps the series."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.deterministic.tables import Table, listed_rows
from ecosde.deterministic.tables.cells import folded
from ecosde.deterministic.tables.table import is_time_name
from .counts_record import Counts

_NO_NAME = re.compile(r"|index|unnamed: \d+|\.\.\.\d+", re.IGNORECASE)  # from pandas and R
_TIME_IN_UNITS = re.compile(r"(t|time)([ .](in )?[a-z]+| ?[(\[].*)|yr|gen(eration)?s?")
_DAY_NUMBERS = (10_000, 75_000)  # a spreadsheet's, from 1927 to 2105


def check_distinct(table: Table, wanted: Sequence[str]) -> None:
    headings = [table.heading(name) for name in wanted]
    for heading in headings:
        if headings.count(heading) > 1:
            raise EcosdeError(
                f"the column {brief(heading)} is asked for twice. The time, the series and each "
                "line of [observed] need a column of their own"
            )


def time_column(
    table: Table, wanted: Sequence[str], labels: Sequence[str | None]
) -> tuple[str, list[str]]:
    """The column whose name says so, or else the only one that can be. The second is a note."""
    others = _others(table, wanted)
    found = [name for name in others if is_time_name(name)]
    if len(found) == 1:
        return found[0], []
    if not found and (guess := _only_time(table, others, labels)) is not None:
        called = f"The column {brief(guess)}" if guess else "The column without a name"
        return guess, [f"{called} is taken for the time. If another is, name it with --time."]
    listed = ", ".join(filter(None, found or others))
    raise EcosdeError(
        f"give --time, the column that holds the times. It may be: {listed}"
        if listed
        else "the table has no column for the times. Add one, and call it time"
    )


def check_day_numbers(counts: Counts) -> None:
    """A spreadsheet that loses a date's format leaves the days since 1900."""
    low, high = _DAY_NUMBERS
    is_date = "date" in folded(counts.time_name).split() and not counts.dated
    if is_date and np.all((counts.times > low) & (counts.times < high)):
        raise EcosdeError(
            f"row {counts.rows[0]}, column {brief(counts.time_name)}: {counts.times[0]:g} looks "
            "like a spreadsheet's number for a date. Format the column as dates, or call it time"
        )


def other_series(table: Table, used: Sequence[str], counts: Counts) -> list[str]:
    """Notes on counts that share a time, and on a column that looks as if it names sites."""
    times = dict(zip(counts.rows.tolist(), counts.times.tolist(), strict=True))
    filled = ~np.isnan(counts.values)
    repeated = np.zeros(len(filled), bool)
    for column in filled.T:
        _, group, size = np.unique(counts.times[column], return_inverse=True, return_counts=True)
        repeated[column] |= size[group] > 1
    repeats = bool(repeated.any())
    sites = [name for name in _others(table, used) if _parts(table, name, times, repeats)]
    notes = []
    if repeats:
        where = listed_rows(sorted(counts.rows[repeated].tolist()))
        notes.append(f"Counts at one time are replicates of one population: {where}.")
    if sites:
        notes.append(
            f"All rows are taken for one population. If the column {' or '.join(map(brief, sites))}"
            " names separate ones, give it as --series."
        )
    return notes


def _others(table: Table, used: Sequence[str]) -> list[str]:
    taken, header = {table.heading(name) for name in used}, table.grid.header
    return [name for name in header if name not in taken and header.count(name) == 1]


def _only_time(table: Table, others: Sequence[str], labels: Sequence[str | None]) -> str | None:
    dated = [name for name in others if table.has_dates(name) and table.holds(name, "dates")]
    if dated:
        return dated[0] if len(dated) == 1 else None
    numbers = {
        name: np.array(table.numbers(name), float)
        for name in others
        if table.holds(name, "numbers")
    }
    if worded := [name for name in numbers if _TIME_IN_UNITS.fullmatch(folded(name))]:
        return worded[0] if len(worded) == 1 else None
    named = [name for name in numbers if not _NO_NAME.fullmatch(name)]
    uncounted = [name for name in numbers if not _numbers_rows(numbers[name])]
    found = [name for name in named if name in uncounted] or named or uncounted
    if len(found) != 1:
        return None
    # A column that rises and falls is more likely a measurement.
    sites, values = np.array(labels, object), numbers[found[0]]
    steps = [np.diff(values[(sites == site) & ~np.isnan(values)]) for site in set(labels)]
    rises, falls = (any((sign * each > 0).any() for each in steps) for sign in (1, -1))
    return found[0] if rises and not falls else None


def _numbers_rows(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _parts(table: Table, column: str, times: dict[int, float], repeated: bool) -> bool:
    """Whether its labels part the rows into series, as a column of sites would."""
    groups: dict[str | None, list[float]] = defaultdict(list)
    for row, label in zip(table.rows, table.labels(column), strict=True):
        if row in times:
            groups[label].append(times[row])
    if None in groups or not 2 <= len(groups) <= len(times) / 2:
        return False
    is_text = not (table.holds(column, "numbers") or table.holds(column, "dates"))
    return is_text or (repeated and all(len(set(each)) == len(each) for each in groups.values()))
