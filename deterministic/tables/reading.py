"""From a file or a DataFrame to a table."""

from __future__ import annotations

import os
import stat
from collections.abc import Sequence
from pathlib import Path

from ..errors import EcosdeError, choice
from .cells import Grid
from .dates import ORDERS
from .decimals import MARKS
from .delimited import read_delimited
from .encodings import table_text
from .frame import read_frame
from .table import Table
from .workbook import read_workbook

MAX_BYTES = 32 * 2**20


def load_table(
    source: object,
    columns: Sequence[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    flags: bool = False,
) -> Table:
    """The table in a file, its bytes or a DataFrame. Its header names all of `columns`."""
    decimal = None if decimal is None else choice("decimal mark", decimal, MARKS)
    dates = None if dates is None else choice("order of dates", dates, ORDERS)
    grid = _grid(source, columns, sheet)
    if not grid.rows:
        raise EcosdeError("the table has no rows below its header")
    return Table(grid, decimal, dates, flags)


def _grid(source: object, columns: Sequence[str], sheet: str | None) -> Grid:
    source = _content(source) if isinstance(source, str | os.PathLike) else source
    data = source if isinstance(source, bytes) else None
    # By content, since programs export text under the name .xls.
    if data and data.startswith(b"PK\3\4"):
        return read_workbook(data, columns, sheet)
    if data and data.startswith(b"\xd0\xcf\x11\xe0"):
        raise EcosdeError(
            "this workbook is an old .xls, or has a password. Save it as .xlsx or CSV"
        )
    if sheet is not None:
        raise EcosdeError("`sheet` is given, and this is no Excel workbook")
    if data is None:
        return read_frame(source, columns)
    return read_delimited(table_text(data, columns), columns)


def _content(source: str | os.PathLike[str]) -> bytes:
    try:
        path = Path(source).expanduser()
        if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for ever
            raise ValueError("it is a folder, a device or a pipe")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise EcosdeError(f"cannot read the file: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_BYTES:
        raise EcosdeError(f"a table's file is at most {MAX_BYTES >> 20} MiB")
    return data
