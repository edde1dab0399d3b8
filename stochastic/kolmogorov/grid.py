"""Grids that crowd their nodes where a solution changes, and how to find their domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosde.deterministic.model import Array
from .chart import Chart, Coordinate
from .diffusion import UnsuitableError
from .edges import FLOOR, Zero

_PILOT_NODES = {1: 400, 2: 56}
_PILOT_ROUNDS = 25
_TAIL = 1e-9  # the share of a weight that a domain may leave out, at each edge
_GATHERED = 1e-3  # a share at an edge that shows the domain to be far too small
_EDGE_SHARE = 0.03  # of the nodes
_STAND_IN_FOR_ZERO = 1e-12  # a share, as every value on an axis is


class UnboundedError(UnsuitableError):
    """No domain holds the weight. `position` is the axis whose large values are the cause."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


@dataclass(frozen=True)
class Axis:
    """The range of a coordinate y. Nodes are y = centre + scale sinh(u), with u evenly spaced."""

    coordinate: Coordinate
    start: float
    low: float
    high: float
    centre: float
    scale: float
    floor: float  # `low` goes no lower
    ceiling: float
    wall: bool  # whether the floor is a real boundary, where weight may gather
    roof: bool  # and whether the ceiling is
    pinned: bool = False  # whether `low` stays at the floor

    @classmethod
    def around(cls, coordinate: Coordinate, y: float) -> Axis:
        """A wide first guess, for a start at `y`."""
        log, log_top, signed = coordinate.log, coordinate.log_top, coordinate.zero is Zero.SIGNED
        floor = math.log(FLOOR) if log else -1e30 if signed else 0.0
        ceiling = 108.0 if log else 1e30
        if coordinate.top:
            ceiling = float(coordinate.place(1, coordinate.gap))
        if log and y < floor:
            y = math.log(_STAND_IN_FOR_ZERO)
        if log_top and y > ceiling:
            y = min(-math.log(_STAND_IN_FOR_ZERO), ceiling)
        if log or log_top:
            low, high, scale = min(y, 0 if log_top else y) - 8, max(y, 0) + 8, 3.0
        else:
            low, high, scale = y - 100, y + 100, 1.0
        wall, roof = not (log or signed), coordinate.top is not None and not log_top
        low, high = max(low, floor), min(high, ceiling)
        return cls(coordinate, y, low, high, y, scale, floor, ceiling, wall, roof)

    @property
    def log(self) -> bool:
        return self.coordinate.log

    def above(self, y: float) -> Axis:
        """The axis that ends below at `y`."""
        return replace(self, low=y, floor=y, wall=True, pinned=True)

    def floored(self, below: bool = True, above: bool = True) -> Axis:
        """The axis on which a density may gather at the least value that a grid holds."""
        wall, roof = below and self.log, above and self.coordinate.log_top
        return replace(self, wall=self.wall or wall, roof=self.roof or roof)

    def confined(self) -> Axis:
        """The axis that may grow by five orders of magnitude, and no more."""
        if self.coordinate.top:
            return self
        if self.log:
            return replace(self, ceiling=min(self.ceiling, self.high + math.log(1e5)))
        reach = 1e5 * (self.high - self.low)
        return replace(self, floor=max(self.floor, self.low - reach), ceiling=self.high + reach)

    def nodes(self, count: int) -> Array:
        ends = np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.scale)
        y: Array = self.centre + self.scale * np.sinh(np.linspace(ends[0], ends[1], count))
        y[0], y[-1] = self.low, self.high
        if not (np.diff(y) > 0).all():
            raise UnsuitableError("it gathers at a point, or in too narrow a range for a grid")
        return y

    @property
    def closed_below(self) -> bool:
        return self.wall and self.low == self.floor

    @property
    def closed_above(self) -> bool:
        return self.roof and self.high == self.ceiling


def first_axes(chart: Chart) -> list[Axis]:
    start = chart.place(chart.diffusion.start)
    return [Axis.around(each, float(y)) for each, y in zip(chart.coordinates, start, strict=True)]


@dataclass(frozen=True)
class Grid:
    chart: Chart
    axes: tuple[Axis, ...]
    count: int  # nodes a side

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,) * len(self.axes)

    @property
    def nodes(self) -> list[Array]:
        return [axis.nodes(self.count) for axis in self.axes]

    @property
    def points(self) -> list[Array]:
        """Each coordinate at every node."""
        return [y.ravel() for y in np.meshgrid(*self.nodes, indexing="ij")]

    @property
    def states(self) -> Array:
        """x[state, node]."""
        return self.chart.states(self.points)

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        x, diffusion = self.states, self.chart.diffusion
        return {diffusion.name(i): (float(x[i].min()), float(x[i].max())) for i in diffusion.free}

    def marginal(self, weight: Array, position: int) -> Array:
        rest = tuple(k for k in range(len(self.axes)) if k != position)
        return np.asarray(weight.reshape(self.shape).sum(rest))

    def edge_mass(self, weight: Array) -> float:
        """The share of `weight` on the outermost nodes, at edges that the model does not have."""
        rim = math.ceil(_EDGE_SHARE * self.count)
        total = 0.0
        for position, axis in enumerate(self.axes):
            line = abs(self.marginal(weight, position))
            total += 0 if axis.closed_below else line[:rim].sum()
            total += 0 if axis.closed_above else line[-rim:].sum()
        return float(total / abs(weight.sum()))


def cell_widths(y: Array) -> Array:
    return np.diff(np.concatenate([y[:1], (y[1:] + y[:-1]) / 2, y[-1:]]))


def mixture(*weights: Array) -> Array:
    """Equal shares of each weight that is not lost to underflow."""
    shares = [abs(weight) / total for weight in weights if (total := abs(weight).sum()) > 0]
    return np.asarray(np.mean(shares, axis=0)) if shares else np.nan * weights[0]


def fit_grid(
    chart: Chart, axes: Sequence[Axis], weigh: Callable[[Grid], Array]
) -> tuple[Grid, Array]:
    """A coarse grid that just holds the weight that `weigh` puts on its nodes, and that weight."""
    grid = Grid(chart, tuple(axes), _PILOT_NODES[len(axes)])
    for round_ in range(_PILOT_ROUNDS):
        weight = weigh(grid)
        if not np.isfinite(weight).all():
            raise UnsuitableError("its rates overflow on the grid")
        fitted = tuple(_fitted(grid, k, grid.marginal(weight, k)) for k in range(len(axes)))
        held = grid.edge_mass(weight) < 1e3 * _TAIL
        settled = all(map(_alike, grid.axes, fitted))
        growing = any(
            new.low < old.low or new.high > old.high
            for old, new in zip(grid.axes, fitted, strict=True)
        )
        if round_ >= 2 and (settled or round_ >= _PILOT_ROUNDS // 2) and (held or not growing):
            break
        if round_ < _PILOT_ROUNDS - 1:
            grid = replace(grid, axes=fitted)
    return grid, weight


def _alike(old: Axis, new: Axis) -> bool:
    low = abs(new.low - old.low) <= 0.15 * (abs(old.centre - old.low) + old.scale)
    high = abs(new.high - old.high) <= 0.15 * (abs(old.high - old.centre) + old.scale)
    return low and high and 0.5 <= new.scale / old.scale <= 2


def _fitted(grid: Grid, position: int, mass: Array) -> Axis:
    """The axis with its ends moved to the tails of `mass`, and its nodes where that changes."""
    axis, y = grid.axes[position], grid.nodes[position]
    name = grid.chart.diffusion.name(axis.coordinate.state)
    rim = math.ceil(_EDGE_SHARE * grid.count)
    below, above = np.cumsum(mass), np.cumsum(mass[::-1])
    # At a limit of the numbers, a little weight is reported as edge mass and more is refused.
    if axis.high == axis.ceiling and not axis.roof and above[rim] > _GATHERED:
        if axis.coordinate.top:
            raise UnboundedError(f"{name} gathers at its upper bound")
        raise UnboundedError(f"{name} grows without bound, or its tail is too heavy", position)
    if axis.low == axis.floor and not axis.wall and below[rim] > _GATHERED:
        if axis.log:
            raise UnboundedError(f"{name} is too often below {FLOOR:g} of its size")
        raise UnboundedError(f"{name} falls without bound, or its tail is too heavy", position)

    middle = y[np.searchsorted(below, below[-1] / 2)]

    def end(line: Array, tail: Array) -> float:
        if tail[rim - 1] <= 100 * _TAIL:
            return float(line[max(int(np.searchsorted(tail, _TAIL)) - rim - 1, 0)])
        gathered = tail[rim] > _GATHERED
        return float(line[0] + (line[0] - line[-1] if gathered else (line[0] - middle) / 2))

    low = axis.floor if axis.pinned else max(end(y, below), axis.floor)
    high = min(end(y[::-1], above), axis.ceiling)
    if (above[rim] > _GATHERED and axis.high < axis.ceiling) or (
        below[rim] > _GATHERED and axis.low > axis.floor
    ):
        return replace(axis, low=low, high=high)  # the shape of the weight is not known yet
    change = abs(np.diff((mass / cell_widths(y)) ** 0.25))
    if axis.log and axis.low == axis.floor and not axis.pinned:
        change[: 2 * rim] *= 1e-9  # what gathers at the limit of the numbers needs no resolving
    top = axis.coordinate.top
    if top and top.kind is not Zero.REFLECTING and axis.high == axis.ceiling:
        change[-2 * rim :] *= 1e-9
    places = (y[1:] + y[:-1]) / 2
    centre, scale = _crowding(np.clip(places, low, high), change, low, high, axis)
    return replace(axis, low=low, high=high, centre=centre, scale=scale)


def _crowding(y: Array, need: Array, low: float, high: float, axis: Axis) -> tuple[float, float]:
    """The centre and scale whose density of nodes is the most likely one for `need`."""
    share = np.cumsum(need) / need.sum()
    marks = np.interp(np.linspace(0.02, 0.98, 49), share, y)
    extent = marks[-1] - marks[0]
    # A steep flank must not draw the nodes from all the rest, unless the start lies on it.
    widest = min(0.6, axis.start - low) if axis.pinned else 0.6
    log = axis.log or axis.coordinate.log_top
    least = max(min(extent / 10, widest) if log else extent / 200, (high - low) * 1e-30)
    scale = np.geomspace(least, high - low, 40)[:, None]
    length = np.arcsinh((high - marks) / scale) - np.arcsinh((low - marks) / scale)
    spacing = np.hypot(scale[..., None], marks[:, None] - marks) * length[..., None]
    best = np.unravel_index(np.log(spacing).sum(-1).argmin(), length.shape)
    return float(marks[best[1]]), float(scale[best[0], 0])
