"""Tables in text, with commas, semicolons, tabs, bars or spaces between the cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from ..errors import EcosdeError, warn
from .cells import (
    MAX_TITLE_ROWS,
    Grid,
    Row,
    count_numbers,
    filled,
    is_header,
    listed_rows,
    no_header,
    tidy,
    warn_of_data_above,
)

_Header: TypeAlias = tuple[int, str, list[str]]  # its row number, its separator and its names

_SEPARATORS = "\t;,| "
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not Excel's #N/A or #REF!


def read_delimited(text: str, wanted: Sequence[str]) -> Grid:
    lines = text.split("\n")
    start, separator, header = _header(lines[:MAX_TITLE_ROWS], wanted)
    above = enumerate(lines[: start - 1], 1)
    warn_of_data_above(
        (n, _cells(line, separator)) for n, line in above if not _COMMENT.match(line)
    )
    rows = filled(_rows(lines, start, separator, len(header)))
    if _has_row_names(lines, start, separator, len(header), rows):
        header = ["", *header]
    named = max(index for index, name in enumerate(header) if name) + 1
    for number, cells in rows:
        too_many = len(cells) > len(header) and any(map(tidy, cells[named:]))
        if too_many or (separator == " " and len(cells) < len(header)):
            hints = {
                ",": ". With decimal commas, put ';' between the cells",
                " ": ". Between spaces, write a missing value as NA",
            }
            raise EcosdeError(
                f"row {number} has {len(cells)} cells, and the header has {len(header)}"
                + hints.get(separator, "")
            )
    return Grid(header, rows, separator)


def _has_row_names(
    lines: Sequence[str], start: int, separator: str, width: int, rows: Sequence[Row]
) -> bool:
    """R's write.table numbers the rows in a first column, and gives it no heading."""
    if any(len(cells) != width + 1 for _, cells in rows) or not any(tidy(c[-1]) for _, c in rows):
        return False
    quoted = (re.match(rf'"\d+"[{separator}]', lines[number - 1]) for number, _ in rows)
    if lines[start - 1].startswith('"') and all(quoted):
        return True
    # Without quotes, the extra cell could also come from a decimal comma or be a last column.
    counted = all(tidy(cells[0]) == str(k) for k, (_, cells) in enumerate(rows, 1))
    has_points = any(re.search(r"\d\.\d", each) for _, cells in rows for each in map(str, cells))
    if not counted or len(rows) < 2 or (separator == "," and not has_points):
        return False
    warn("the table's header is one name short, so its first column is taken for row numbers")
    return True


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    return next(_split([line[: csv.field_size_limit() - 1]], separator), [])


def _header(lines: Sequence[str], wanted: Sequence[str]) -> _Header:
    plain = [(n, line) for n, line in enumerate(lines, 1) if not _COMMENT.match(line)]
    # NumPy writes the header as the last of the comments.
    first = next((n for n, line in plain if line.strip()), len(lines) + 1)
    marked = [(n, line.replace("#", "", 1)) for n, line in enumerate(lines[: first - 1], 1)]
    tried = []
    # Spaces come last, since a title may well hold the wanted names among its words.
    for separators in (_SEPARATORS[:-1], " "):
        found = []
        for number, line in plain + marked:
            for separator in separators:
                cells = _cells(line, separator)
                if is_header(cells, wanted):
                    found.append((number, separator, [tidy(name) for name in cells]))
                elif separator != " " or not set(line) & set(_SEPARATORS[:-1]):
                    tried.append(cells)
        if found:
            return _last_before_data(lines, sorted(found, key=lambda each: each[0]))
    raise no_header(tried, wanted)


def _last_before_data(lines: Sequence[str], found: Sequence[_Header]) -> _Header:
    """A title may name the columns too. Below the data, a header is a fault of that row."""
    chosen = found[0]
    for later in found[1:]:
        between = (line for line in lines[chosen[0] : later[0] - 1] if not _COMMENT.match(line))
        if any(count_numbers(_cells(line, later[1])) for line in between):
            break
        chosen = later if later[0] > chosen[0] else chosen
    return chosen


def _rows(lines: Sequence[str], start: int, separator: str, width: int) -> Iterator[Row]:
    taken: list[int] = []  # the lines of the row that is being read
    like_rows: list[int] = []

    def is_like_row(number: int) -> bool:
        cells = _cells(lines[number - 1].replace('"', ""), separator)
        return len(cells) >= width and count_numbers(cells) > 0

    def uncommented() -> Iterator[str]:
        for number, line in enumerate(lines[start:], start + 1):
            if taken or not _COMMENT.match(line):
                taken.append(number)
                yield line
            elif is_like_row(number):
                like_rows.append(number)

    try:
        for cells in _split(uncommented(), separator):
            if any(map(is_like_row, taken[1:])) and is_like_row(taken[0]):
                raise csv.Error
            yield taken[0], cells
            taken.clear()
    except csv.Error:
        raise EcosdeError(f"row {taken[0]}: a quote is not closed, or a cell is too long") from None
    if like_rows:
        warn(f"{listed_rows(like_rows)} of the table: left out as comments, for the '#' in front")
