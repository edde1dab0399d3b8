"""Loops over the paths of a block, in a model's vector code."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

from numba.core import cgutils

from ..vectors.lanes import F64, I64, Lanes, across
from .layout import BLOCK


class Loops:
    """They follow one another. Making this opens the first."""

    def __init__(self, builder: Any, work: Any, lanes: Any) -> None:
        self._builder, self._work, self._lanes = builder, work, lanes
        self._open = contextlib.ExitStack()
        self.lane = self._open.enter_context(across(builder, lanes))

    def load(self, row: int, rows: Any = None) -> Lanes:
        return Lanes.load(self._builder, rows or self._work, self._builder.add(self.lane, I64(row)))

    def store(self, row: int, value: Lanes, rows: Any = None) -> None:
        value.store(rows or self._work, self._builder.add(self.lane, I64(row)))

    def new_loop(self, values: Sequence[Lanes]) -> list[Lanes]:
        rows = cgutils.alloca_once(self._builder, F64, size=len(values) * BLOCK)
        rows.align = 64
        for i, value in enumerate(values):
            self.store(i * BLOCK, value, rows)
        self.close()
        self.lane = self._open.enter_context(across(self._builder, self._lanes))
        return [self.load(i * BLOCK, rows) for i in range(len(values))]

    def close(self) -> None:
        self._open.close()
