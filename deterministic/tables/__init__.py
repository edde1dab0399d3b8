"""Tables as people save them: CSV and its kin, Excel workbooks, and DataFrames."""

from .cells import MAX_ROWS
from .reading import read_table
from .table import Table

__all__ = ["MAX_ROWS", "Table", "read_table"]
