"""Tables in Excel workbooks."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import EcosdeError, EcosdeWarning, choice
from .cells import MAX_TITLE_ROWS, Grid, Row, filled, is_header, no_header, tidy, warn_of_data_above

MAX_UNPACKED_BYTES = 256 * 2**20


def read_workbook(data: bytes, wanted: Sequence[str], sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise EcosdeError(f"unpacked, a workbook is at most {MAX_UNPACKED_BYTES >> 20} MiB")
            sheets = [name for name in archive.namelist() if "sheet" in name.lower()]
            has_formulas = any(re.search(rb"[<:]f[\s>/]", archive.read(name)) for name in sheets)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and the like
            return _grid(data, wanted, sheet, has_formulas)
    except (EcosdeError, EcosdeWarning):
        raise
    except Exception as error:  # a damaged file fails in zipfile, in XML or anywhere in openpyxl
        raise EcosdeError(
            f"this is not a readable .xlsx workbook ({error}). Save it as .xlsx or as CSV"
        ) from None


def _grid(data: bytes, wanted: Sequence[str], sheet: str | None, has_formulas: bool) -> Grid:
    pages = _pages(data, formulas=False)
    if sheet is not None:
        pages = {sheet: pages[choice("sheet", sheet, pages)]}
    tops = {name: list(itertools.islice(_rows(p), MAX_TITLE_ROWS)) for name, p in pages.items()}
    headers = {
        name: found
        for name, rows in tops.items()
        if (found := next((row for row in rows if is_header(row[1], wanted)), None))
    }
    if not headers:
        raise no_header((cells for rows in tops.values() for _, cells in rows), wanted)
    if len(headers) > 1:
        raise EcosdeError(f"the sheets {', '.join(headers)} all have these columns; give `sheet`")
    [(name, (start, header))] = headers.items()
    warn_of_data_above(tops[name][: start - 1])
    rows = _rows(pages[name])
    if has_formulas:
        rows = map(_or_formulas, rows, _rows(_pages(data, formulas=True)[name]))
    return Grid([tidy(each) for each in header], filled(itertools.islice(rows, start, None)))


def _or_formulas(values: Row, formulas: Row) -> Row:
    """A formula that no spreadsheet has yet computed has no value. It must not pass for a gap."""
    pairs = zip(values[1], formulas[1], strict=True)
    return values[0], [formula if value is None else value for value, formula in pairs]


def _pages(data: bytes, formulas: bool) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
    )
    return {page.title: page for page in book.worksheets}


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs write a false size, which would hide rows
    for number, cells in enumerate(page.iter_rows(), 1):
        # A formula whose value is empty text has the type "str".
        yield (
            number,
            [c.value if c.value is not None or c.data_type != "str" else "" for c in cells],
        )
