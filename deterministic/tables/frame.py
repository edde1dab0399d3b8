"""Tables in pandas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..errors import EcosdeError, brief
from .cells import Grid, filled, tidy


def read_frame(frame: Any, wanted: Sequence[str]) -> Grid:
    """Rows are numbered from 0, as by `iloc`. The index is a column too, and a Series' time."""
    import pandas as pd

    if isinstance(frame, pd.Series) and frame.index.nlevels == 1 and len(wanted) <= 2:
        columns = list(zip(["time", *wanted][-2:], (frame.index, frame), strict=True))
    elif isinstance(frame, pd.DataFrame):
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        usual = "date" if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) else "index"
        named = [(usual if level.name is None else level.name, level) for level in levels]
        columns = [each for each in named if each[0] not in frame.columns] + list(frame.items())
    else:
        raise EcosdeError(f"a table is a file's name or a DataFrame, got {brief(frame)}")
    cells = (
        [None if gap else value for value, gap in zip(values, values.isna(), strict=True)]
        for _, values in columns
    )
    rows = filled(enumerate(zip(*cells, strict=True)))
    return Grid([tidy(name) for name, _ in columns], rows)
