"""Solve on finer and finer grids, and take the error from how the answer moves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ecosde.deterministic.model import Array
from .grid import Grid

Detail = TypeVar("Detail")

LEAST_ERROR = 1e-5  # relative; it covers the tails that a domain leaves out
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
            errors = _errors(*abs(np.diff(history[-3:], axis=0)))
            if good_enough(values, errors):
                break
    return Refined(grid, values, errors, detail)


def _errors(earlier: Array, last: Array) -> Array:
    """The error of the finest grid, from the last two changes.

    At fourth order the last change is four times the error. The one before guards against grids
    that agree by chance. Where changes shrink slowly, those still to come add up to more.
    """
    shrinking = np.maximum(earlier / (last + 1e-300), 1.3)
    return np.asarray(np.max([last, earlier / _RATIO**4, 1.25 * last / (shrinking - 1)], axis=0))
