"""Tables as people save them: CSV and its kin, Excel workbooks, and DataFrames."""

from .cells import MAX_ROWS, listed_rows
from .reading import load_table
from .table import Table

__all__ = ["MAX_ROWS", "Table", "listed_rows", "load_table"]
