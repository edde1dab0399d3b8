"""A density that is known at the nodes of a grid, drawn so that it can lie over an ensemble's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecosde.deterministic.model import Array
from ecosde.stochastic.kolmogorov.grid import cell_widths

_SHOWN = 0.9995  # the central share of a law that its picture covers


def draw_density(density: pd.Series, ax: Axes, *, log: bool = False, **line: Any) -> None:
    """With `log` it is per decade, for a logarithmic axis. `line` goes to Matplotlib."""
    x, per_unit, shown = drawn_nodes(density, log)
    x, height = x[shown], (density.to_numpy() * per_unit)[shown]
    first = np.argmax(height > 2e-3 * height.max()) if log else 0  # a tail may run on for decades
    ax.plot(x[first:], height[first:], **line)


def drawn_nodes(density: pd.Series, log: bool) -> tuple[Array, Array, slice]:
    """The nodes, the factor from a density per unit to the one drawn, and the nodes to draw."""
    x = density.index.to_numpy()
    share = np.cumsum(density.to_numpy() * node_widths(x))
    first, last = np.searchsorted(share / share[-1], [(1 - _SHOWN) / 2, (1 + _SHOWN) / 2])
    shown = slice(max(first - 1, int(log and x[0] <= 0)), last + 2)
    return x, x * np.log(10) if log else np.ones_like(x), shown


def node_widths(x: Array) -> Array:
    """Positive nodes may be decades apart, so their cells are measured in logarithms."""
    return x * cell_widths(np.log(x)) if x[0] > 0 else cell_widths(x)
