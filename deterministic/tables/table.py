"""A table's columns as numbers or dates. Each error names its row, its column and the cause."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from ..errors import EcosdeError, brief, unknown
from . import dates, decimals
from .cells import Cell, Grid, cell, folded, tidy

Value = TypeVar("Value")

_TIME_NAMES = ("t", "time", "date", "datetime", "hour", "day", "week", "month", "year")


def is_time_name(name: str) -> bool:
    return folded(name).removesuffix("s") in _TIME_NAMES


@dataclass(frozen=True)
class Table:
    """Columns come in the order of the rows, with None for a missing value."""

    grid: Grid
    decimal: str | None = None  # these two settle what the cells leave open
    date_order: str | None = None
    flags: bool = False  # whether a user gives those two as options, and not in a model file

    @property
    def rows(self) -> list[int]:
        """The number of each row, as an editor or a spreadsheet shows it."""
        return [number for number, _ in self.grid.rows]

    def time_column(self) -> str:
        """The one column whose name says that it is the time."""
        header = self.grid.header
        names = [name for name in header if is_time_name(name)]
        if len(names) != 1:
            listed = ", ".join(filter(None, header))
            raise EcosdeError(f"give `time`, the column that holds the times. Known: {listed}")
        return names[0]

    def heading(self, name: str) -> str:
        """The table's own spelling of a column's name."""
        return self.grid.header[self._position(name)]

    def holds(self, name: str, kind: str) -> bool:
        """Whether it has cells, and all are of this kind: "numbers" or "dates"."""
        cells = [each for each in self._cells(self._position(name)) if each is not None]
        if kind == "dates":
            found = [isinstance(c, datetime) or bool(dates.readings(_packed(c))) for c in cells]
        else:
            found = [bool(_readings(c, float, decimals.MARKS, decimals.readings)) for c in cells]
        return bool(found) and all(found)

    def labels(self, name: str) -> list[str | None]:
        """The cells as text. A number is the same from a workbook as from a text file."""
        position = self._position(name)
        labels: list[str | None] = []
        for each, (_, row) in zip(self._cells(position), self.grid.rows, strict=True):
            if each is None:  # "none" is a common name for a treatment
                word = tidy(row[position]) if position < len(row) else ""
                labels.append(word if word.casefold() == "none" else None)
            else:
                text = unicodedata.normalize("NFC", str(each)).removesuffix(" 00:00:00")
                labels.append(re.sub(r"^(-?\d+)\.0$", r"\1", text))
        return labels

    def numbers(self, name: str) -> list[float | None]:
        cells = self._cells(self._position(name))
        found = [_readings(each, float, decimals.MARKS, decimals.readings) for each in cells]
        self._check_kind(name, cells, found, "a number")
        mark = self.decimal or self._shown(name, cells, found, "decimal mark")
        if not mark and any(map(_is_ambiguous, found)):
            mark = self._usual_mark(cells)
        option = "--decimal" if self.flags else "decimal ="
        fix = f'a decimal mark or a thousands separator; give {option} "." or ","'
        values = self._settled(name, cells, found, mark, f"may hold {fix}")
        for row, each, value in zip(self.rows, cells, values, strict=True):
            if value is not None and not math.isfinite(value):
                raise _error(row, name, f"{brief(each)} is not a finite number")
        return values

    def has_dates(self, name: str) -> bool:
        cells = [each for each in self._cells(self._position(name)) if each is not None]
        numeric = sum(
            bool(_readings(each, float, decimals.MARKS, decimals.readings)) for each in cells
        )
        if numeric == len(cells):  # 20240131 is a date, if all the others are too
            return all(dates.readings(_packed(each)) for each in cells) and bool(cells)
        return 2 * numeric < len(cells)

    def dates(self, name: str) -> list[datetime | None]:
        cells = self._cells(self._position(name))
        cells = [_packed(each) if isinstance(each, float) else each for each in cells]
        given = [(row, str(each)) for row, each in zip(self.rows, cells, strict=True) if each]
        if given and all(dates.is_season(text) for _, text in given):
            row, text = given[0]
            raise _error(row, name, f"{text!r} looks like a season; write a year or a full date")
        found = [_readings(each, datetime, dates.ORDERS, dates.readings) for each in cells]
        self._check_kind(name, cells, found, "a number, or a date with its year in full")
        order = self.date_order or self._shown(name, cells, found, "order of day and month")
        option = "--dates" if self.flags else "dates ="
        fix = f'write it as 2024-01-31, or give {option} "day-first" or "month-first"'
        values = self._settled(name, cells, found, order, f"is an ambiguous date; {fix}")
        zoned = {bool(v.tzinfo): row for row, v in zip(self.rows, values, strict=True) if v}
        if len(zoned) > 1:
            raise _error(zoned[False], name, f"it has no time zone, and row {zoned[True]} has one")
        return values

    def _position(self, name: str) -> int:
        header = self.grid.header
        same = [i for i, each in enumerate(header) if each == name] or [
            i for i, each in enumerate(header) if each and folded(each) == folded(name)
        ]
        if not same:
            raise unknown("column", name, filter(None, header))
        if len(same) > 1:
            raise EcosdeError(f"{len(same)} columns are called {brief(name)}")
        return same[0]

    def _cells(self, position: int) -> list[Cell]:
        return [cell(row[position]) if position < len(row) else None for _, row in self.grid.rows]

    def _check_kind(
        self, name: str, cells: Sequence[Cell], found: Sequence[Mapping[str, object]], kind: str
    ) -> None:
        for row, each, readings in zip(self.rows, cells, found, strict=True):
            if each is not None and not readings:
                raise _error(row, name, f"{brief(str(each))} is not {kind}")

    def _shown(
        self, name: str, cells: Sequence[Cell], found: Sequence[Mapping[str, object]], what: str
    ) -> str | None:
        """The convention shown by those cells that can be read in one way only."""
        witnesses: dict[str, tuple[int, Cell]] = {}
        for row, each, readings in zip(self.rows, cells, found, strict=True):
            if len(readings) == 1:
                witnesses.setdefault(next(iter(readings)), (row, each))
        if len(witnesses) > 1:
            (other_row, other), (row, each) = witnesses.values()
            cause = f"{brief(each)} has another {what} than {brief(other)} in row {other_row}"
            raise _error(row, name, cause)
        return next(iter(witnesses), None)

    def _usual_mark(self, cells: Sequence[Cell]) -> str | None:
        """For a column of such numbers as 1.234 or 1,234: what the rest of the table suggests."""
        texts = [each for each in cells if isinstance(each, str)]
        marks: set[str] = set()
        for position in range(len(self.grid.header)):
            found = [decimals.readings(c) for c in self._cells(position) if isinstance(c, str)]
            if all(found):
                marks.update(*(readings for readings in found if len(readings) == 1))
        if len(marks) == 1:
            return marks.pop()
        # Semicolons come with decimal commas, and 987 beside 1.012 looks like thousands.
        doubtful = self.grid.separator == ";" or (
            self.grid.separator != "," and any(re.fullmatch(r"-?\d{3}", text) for text in texts)
        )
        return None if marks or doubtful or any("," in text for text in texts) else "."

    def _settled(
        self,
        name: str,
        cells: Sequence[Cell],
        found: Sequence[Mapping[str, Value]],
        convention: str | None,
        doubt: str,
    ) -> list[Value | None]:
        for row, each, readings in zip(self.rows, cells, found, strict=True):
            if convention is None and _is_ambiguous(readings):
                raise _error(row, name, f"{brief(each)} {doubt}")
            if convention and readings and convention not in readings:
                raise _error(row, name, f"{brief(each)} does not fit the given {convention!r}")
        return [each.get(convention or next(iter(each), "")) for each in found]


def _readings(
    value: Cell,
    kind: type[Value],
    conventions: Sequence[str],
    read: Callable[[str], dict[str, Value]],
) -> dict[str, Value]:
    if isinstance(value, str):
        return read(value)
    return dict.fromkeys(conventions, value) if isinstance(value, kind) else {}


def _is_ambiguous(readings: Mapping[str, object]) -> bool:
    return len(set(readings.values())) > 1


def _packed(value: Cell) -> str:
    return str(value).removesuffix(".0")


def _error(row: int, column: str, cause: str) -> EcosdeError:
    return EcosdeError(f"row {row}, column {brief(column)}: {cause}")
