"""What every kind of table is first turned into: a header, and numbered rows of cells."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import TypeAlias

from ..errors import EcosdeError, plain_signs, unknown, warn

Cell: TypeAlias = str | float | datetime | None  # None is a missing value
Row: TypeAlias = tuple[int, Sequence[object]]  # its number, and its cells as they came

MAX_ROWS = 100_000
MAX_CELLS = 5_000_000
MAX_TITLE_ROWS = 1000
_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "-", "--", "."}


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Row]
    separator: str = ""


def cell(value: object) -> Cell:
    if value is None or isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    text = tidy(value)
    return None if text.casefold() in _MISSING else text


def tidy(value: object) -> str:
    """Text without its padding, or the guards with which spreadsheets keep it as text."""
    text = "" if value is None else str(value)
    text = " ".join((text if text.isascii() else plain_signs(text)).split())
    if text.startswith(("'", '="')):
        return re.sub(r"""^'(.*?)'?$|^="(.*)"$""", r"\1\2", text)
    return text


def folded(name: object) -> str:
    """One spelling for names that differ in letter case, accents' encoding or spacing."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ")


def is_header(cells: Sequence[object], wanted: Sequence[str]) -> bool:
    names = [name for name in map(folded, cells) if name]
    return len(names) > 1 and all(folded(name) in names for name in wanted)


def no_header(candidates: Iterable[Sequence[object]], wanted: Sequence[str]) -> EcosdeError:
    """The error for a table in which no row has all the wanted names."""

    def likeness(names: list[str]) -> tuple[int, int]:
        found = {folded(name) for name in names} & {folded(name) for name in wanted}
        words = sum(name[0].isalpha() for name in names)
        return len(found), words if words == len(names) else 0

    rows = [[name for name in map(tidy, cells) if name] for cells in candidates]
    best = max((row for row in rows if len(row) > 1), key=likeness, default=[])
    if likeness(best) == (0, 0):
        return EcosdeError(f"no row names the columns; expected a header with {', '.join(wanted)}")
    absent = next(name for name in wanted if folded(name) not in map(folded, best))
    return unknown("column", absent, best)


def count_numbers(cells: Sequence[object]) -> int:
    """How many of the cells begin as a number or a date does."""
    return sum(bool(re.match(r"\W*\d", tidy(each))) for each in cells)


def warn_of_data_above(rows: Iterable[Row]) -> None:
    if found := [number for number, cells in rows if count_numbers(cells) > 1]:
        warn(f"{listed_rows(found)} of the table: numbers above the header, which are left out")


def filled(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not empty, if they are few enough."""
    kept, size = [], 0
    for row in rows:
        size += len(row[1]) or 1
        if size > MAX_CELLS:
            raise EcosdeError(f"a table has at most {MAX_CELLS:,} cells")
        if any(each is not None and str(each).strip() for each in row[1]):
            kept.append(row)
        if len(kept) > MAX_ROWS:
            raise EcosdeError(f"a table has at most {MAX_ROWS:,} rows")
    return kept


def listed_rows(rows: Sequence[int]) -> str:
    """Row numbers for a message."""
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"
