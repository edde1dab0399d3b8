"""From masses at the nodes of a grid to the law of one state, or of two, in the user's units."""

from __future__ import annotations

import functools

import numpy as np
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator
from scipy.special import ndtr

from ecosde.deterministic.model import Array
from .chart import Chart
from .grid import Grid, cell_widths
from .totals import rank

_LEVELS = ndtr(np.linspace(-5, 5, 161))  # where the law of a state that has no axis is tabulated


def quantiles(grid: Grid, mass: Array, state: int, levels: list[float]) -> Array:
    """NaN for one that lies somewhere below the floor."""
    position, *more = grid.chart.positions(state)
    if more:
        x, below, _ = _across(grid, mass, state)
        return _inverse(below, x, levels)
    axis, y, line = grid.axes[position], grid.nodes[position], grid.marginal(mass, position)
    coordinate = axis.coordinate
    # The mass of a node lies between the midpoints of the finer grid that has both.
    walls = np.concatenate([y[:1], axis.nodes(2 * grid.count - 1)[1::2], y[-1:]])
    # The Euler–Maclaurin term makes this running sum as accurate as the masses are.
    below = np.concatenate([[0], np.cumsum(line)[:-1] + np.diff(line) / 24, [1]])
    if coordinate.change[state] > 0:
        found = _inverse(below, walls, levels)
        found[axis.log & (found < walls[1])] = np.nan
    else:
        found = _inverse(below, walls, [1 - level for level in levels])
        found[coordinate.log_top & (found > walls[-2])] = np.nan
    return coordinate.values(found, state)


def density(grid: Grid, mass: Array, state: int) -> tuple[Array, Array]:
    """Rising values of `state`, and its density at them."""
    position, *more = grid.chart.positions(state)
    if more:
        x, _, height = _across(grid, mass, state)
        return x, height.clip(0)
    coordinate, y = grid.axes[position].coordinate, grid.nodes[position]
    widths = cell_widths(y) * coordinate.slope(y) * abs(coordinate.change[state])
    x, distinct = np.unique(coordinate.values(y, state), return_index=True)
    return x, (grid.marginal(mass, position).clip(0) / widths)[distinct]


def spans(grid: Grid, pair: list[int]) -> bool:
    """Whether two states vary, and no total fixes one by the other."""
    return len(grid.axes) == 2 and rank(_corners(grid.chart)[1][pair]) == 2


def joint_density(grid: Grid, mass: Array, pair: list[int], values: list[Array]) -> Array:
    """Of two states that span the grid, at each two of these values."""
    chart = grid.chart
    (first, second), (corner, sides) = chart.coordinates, _corners(chart)
    widths = [cell_widths(y) * c.slope(y) for c, y in zip((first, second), grid.nodes, strict=True)]
    if second.nested:
        left = first.shares(grid.nodes[0])[1]
        widths[0] = widths[0] * np.where(
            left > 0, left, left[-2] / 4
        )  # the tip's cell is not empty
    volume = functools.reduce(np.multiply.outer, widths) * abs(np.linalg.det(sides[pair]))
    wanted = np.array(np.meshgrid(*values, indexing="ij")).reshape(2, -1)
    x = corner + sides @ np.linalg.solve(sides[pair], wanted - corner[pair])
    x[pair] = wanted
    places = [
        np.where(abs(y - (inside := y.clip(axis.low, axis.high))) < 1e-9, inside, y)
        for axis, y in zip(grid.axes, chart.place(x), strict=True)
    ]
    root = (mass.clip(0) / volume) ** 0.25  # nearly straight between nodes, and finite at zero
    found = RegularGridInterpolator(grid.nodes, root, bounds_error=False, fill_value=0)
    return np.asarray(found(np.transpose(places)) ** 4).reshape(len(values[0]), -1)


def _corners(chart: Chart) -> tuple[Array, Array]:
    """The states where both shares are 0, and how they change as either goes to 1."""
    shares = zip(chart.coordinates, np.eye(3)[1:], strict=True)
    corners = chart.from_shares([(p, 1 - p * bool(each.top)) for each, p in shares])
    return corners[:, :1], corners[:, 1:] - corners[:, :1]


def _inverse(below: Array, values: Array, levels: list[float]) -> Array:
    rising, first = np.unique(np.maximum.accumulate(below.clip(0, 1)).round(12), return_index=True)
    return np.asarray(PchipInterpolator(rising, values[first])(levels))


def _across(grid: Grid, mass: Array, state: int) -> tuple[Array, Array, Array]:
    """Values of a state that changes along both axes, the mass below each, and its density.

    Each node's mass is spread over its cell by a kernel of fourth order, which adds no variance.
    """
    x = grid.states[state].reshape(grid.shape)
    log = bool(x.min() > 0)
    x = np.log(x) if log else x
    width = 0.7 * np.hypot(*np.gradient(x)).ravel()
    x, mass = x.ravel(), mass.ravel()
    kept = np.flatnonzero((abs(mass) > 1e-14) & (width > 0))
    kept = kept[x[kept].argsort()]
    x, mass, width = x[kept], mass[kept], width[kept]
    at = np.unique(np.interp(_LEVELS, np.maximum.accumulate(np.cumsum(mass)), x))
    below, height = np.empty((2, len(at)))
    for k, value in enumerate(at):
        z = (value - x) / width
        bell = np.exp(-z * z / 2) / np.sqrt(8 * np.pi)
        below[k], height[k] = mass @ (ndtr(z) + z * bell), mass @ (bell * (3 - z * z) / width)
    return (np.exp(at), below, height / np.exp(at)) if log else (at, below, height)
