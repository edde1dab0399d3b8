"""Tables in pandas."""

from __future__ import annotations

from typing import Any

from ..errors import EcosdeError, brief
from .cells import Grid, filled, tidy

INDEX = "index"


def read_frame(frame: Any) -> Grid:
    """Rows are numbered from 0, as by `iloc`. An index that says something is a column too."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise EcosdeError(f"a table is a file's name or a DataFrame, got {brief(frame)}")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [
        (INDEX if level.name is None else level.name, level)
        for level in levels
        if level.name not in frame.columns
    ] + list(frame.items())
    cells = (
        [None if gap else value for value, gap in zip(values, values.isna(), strict=True)]
        for _, values in columns
    )
    rows = filled(enumerate(zip(*cells, strict=True)))
    return Grid([tidy(name) for name, _ in columns], rows)
