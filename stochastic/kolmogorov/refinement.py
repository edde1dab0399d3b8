"""Solve on finer and finer grids, and take the error from how the answer moves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from deterministic.numeric import Array
from stochastic.kolmogorov.grid import Grid

Detail = TypeVar("Detail")

FEWEST_NODES = 36
MOST_NODES = {1: 20_000, 2: 500}
_RATIO = 1.5
_COUNTS = {1: (200, 300, 450, 675, 1012, 1518), 2: (48, 72, 108, 162, 243)}


@dataclass(frozen=True)
class Refined(Generic[Detail]):
    grid: Grid
    values: Array
    errors: Array
    detail: Detail


def refine(
    pilot: Grid,
    solve: Callable[[Grid], tuple[Array, Detail]],
    good_enough: Callable[[Array, Array], bool],
    finest: int | None,
) -> Refined[Detail]:
    """Use three grids or more, each 1.5 times as fine as the last, or end at `finest` nodes."""
    counts = (
        _COUNTS[len(pilot.axes)]
        if finest is None
        else tuple(round(finest / _RATIO**k) for k in (2, 1, 0))
    )
    history = []
    for count in counts:
        grid = replace(pilot, count=count)
        values, detail = solve(grid)
        history.append(values)
        if len(history) >= 3:
            # The last change is about four times the error of a fourth-order scheme. The change
            # before it guards against two grids that agree by chance.
            earlier, last = abs(np.diff(history[-3:], axis=0))
            errors = np.maximum(last, earlier / _RATIO**4)
            if good_enough(values, errors):
                break
    return Refined(grid, values, errors, detail)
