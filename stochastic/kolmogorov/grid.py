"""Grids that crowd their nodes where a solution changes, and how to find their domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecosde.deterministic.model import Array
from .diffusion import FLOOR, RARE, Diffusion, UnsuitableError, Zero

_PILOT_NODES = {1: 400, 2: 56}
_PILOT_ROUNDS = 25
_TAIL = 1e-9  # the share of a weight that a domain may leave out, at each edge
_GATHERED = 1e-3  # a share at an edge that shows the domain to be far too small
_EDGE_SHARE = 0.03  # of the nodes
_STAND_IN_FOR_ZERO = 1e-12


class UnboundedError(UnsuitableError):
    """No domain holds the weight. `position` is the axis whose large values are the cause."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


@dataclass(frozen=True)
class Axis:
    """The range of y, a state or its logarithm. Nodes are y = centre + scale sinh(u), u even."""

    log: bool
    start: float
    low: float
    high: float
    centre: float
    scale: float
    floor: float  # `low` goes no lower
    ceiling: float
    wall: bool  # whether the floor is a real boundary, where weight may gather
    pinned: bool = False  # whether `low` stays at the floor

    @classmethod
    def around_start(cls, diffusion: Diffusion, state: int) -> Axis:
        """A wide first guess."""
        zero, x = diffusion.zero(state), diffusion.start(state)
        if zero.logarithmic:
            return cls.logarithmic(x or _STAND_IN_FOR_ZERO)
        size, signed = max(abs(x), 1.0), zero is Zero.SIGNED
        low, floor = (x - 100 * size, -1e30 * size) if signed else (0.0, 0.0)
        return cls(False, x, low, x + 100 * size, x, size, floor, 1e30 * size, wall=not signed)

    @classmethod
    def logarithmic(cls, start: float) -> Axis:
        floor = math.log(FLOOR)
        y = max(math.log(start), floor)
        low, high = max(y - 8, floor), max(y, 0) + 8
        return cls(True, y, low, high, y, 3.0, floor, high + 100, wall=False)

    def above(self, value: float) -> Axis:
        """The axis that ends below at this value of the state."""
        y = math.log(value) if self.log else value
        return replace(self, low=y, floor=y, wall=True, pinned=True)

    def floored(self) -> Axis:
        """The axis on which a density may gather at the least value that a grid holds."""
        return replace(self, wall=self.wall or self.log)

    def confined(self) -> Axis:
        """The axis that may grow by five orders of magnitude, and no more."""
        if self.log:
            return replace(self, ceiling=min(self.ceiling, self.high + math.log(1e5)))
        reach = 1e5 * (self.high - self.low)
        return replace(self, floor=max(self.floor, self.low - reach), ceiling=self.high + reach)

    def nodes(self, count: int) -> Array:
        ends = np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.scale)
        y: Array = self.centre + self.scale * np.sinh(np.linspace(ends[0], ends[1], count))
        y[0], y[-1] = self.low, self.high
        return y

    def values(self, y: Array) -> Array:
        """The state at `y`. An exact zero is moved just off it, where x/x is defined."""
        return np.exp(y) if self.log else np.where(y == 0, RARE, y)

    @property
    def closed_below(self) -> bool:
        return self.wall and self.low == self.floor


@dataclass(frozen=True)
class Grid:
    diffusion: Diffusion
    axes: tuple[Axis, ...]
    count: int  # nodes a side

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,) * len(self.axes)

    @property
    def nodes(self) -> list[Array]:
        return [axis.nodes(self.count) for axis in self.axes]

    @property
    def values(self) -> list[Array]:
        """Each state at every node."""
        lines = [axis.values(y) for axis, y in zip(self.axes, self.nodes, strict=True)]
        return list(np.meshgrid(*lines, indexing="ij"))

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        return {
            self.diffusion.name(state): (
                (math.exp(axis.low), math.exp(axis.high)) if axis.log else (axis.low, axis.high)
            )
            for state, axis in zip(self.diffusion.free, self.axes, strict=True)
        }

    def marginal(self, weight: Array, position: int) -> Array:
        rest = tuple(k for k in range(len(self.axes)) if k != position)
        return np.asarray(weight.reshape(self.shape).sum(rest))

    def edge_mass(self, weight: Array) -> float:
        """The share of `weight` on the outermost nodes, at edges that the model does not have."""
        rim = math.ceil(_EDGE_SHARE * self.count)
        total = 0.0
        for position, axis in enumerate(self.axes):
            line = abs(self.marginal(weight, position))
            total += line[-rim:].sum() + (0 if axis.closed_below else line[:rim].sum())
        return float(total / abs(weight.sum()))


def cell_widths(y: Array) -> Array:
    return np.diff(np.concatenate([y[:1], (y[1:] + y[:-1]) / 2, y[-1:]]))


def mixture(*weights: Array) -> Array:
    """Equal shares of each weight that is not lost to underflow."""
    shares = [abs(weight) / total for weight in weights if (total := abs(weight).sum()) > 0]
    return np.asarray(np.mean(shares, axis=0))


def fit_grid(
    diffusion: Diffusion, axes: Sequence[Axis], weigh: Callable[[Grid], Array]
) -> tuple[Grid, Array]:
    """A coarse grid that just holds the weight that `weigh` puts on its nodes, and that weight."""
    grid = Grid(diffusion, tuple(axes), _PILOT_NODES[len(axes)])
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
    name = grid.diffusion.name(grid.diffusion.free[position])
    rim = math.ceil(_EDGE_SHARE * grid.count)
    below, above = np.cumsum(mass), np.cumsum(mass[::-1])
    # At a limit of the numbers, a little weight is reported as edge mass and more is refused.
    if axis.high == axis.ceiling and above[rim] > _GATHERED:
        raise UnboundedError(f"{name} grows without bound, or its tail is too heavy", position)
    if axis.low == axis.floor and not axis.wall and below[rim] > _GATHERED:
        if axis.log:
            raise UnboundedError(f"{name} is too often below {FLOOR:g}, where the grid ends")
        raise UnboundedError(f"{name} falls without bound, or its tail is too heavy", position)

    middle = y[np.searchsorted(below, below[-1] / 2)]

    def end(line: Array, tail: Array) -> float:
        if tail[rim - 1] <= 100 * _TAIL:
            return float(line[max(int(np.searchsorted(tail, _TAIL)) - rim - 1, 0)])
        gathered = tail[rim] > _GATHERED
        return float(line[0] + (line[0] - line[-1] if gathered else (line[0] - middle) / 2))

    low = axis.floor if axis.pinned else max(end(y, below), axis.floor)
    high = min(end(y[::-1], above), axis.ceiling)
    if above[rim] > _GATHERED or (below[rim] > _GATHERED and axis.low > axis.floor):
        return replace(axis, low=low, high=high)  # the shape of the weight is not known yet
    change = abs(np.diff((mass / cell_widths(y)) ** 0.25))
    if axis.log and axis.low == axis.floor and not axis.pinned:
        change[: 2 * rim] *= 1e-9  # what gathers at the limit of the numbers needs no resolving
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
    least = max(min(extent / 10, widest) if axis.log else extent / 200, (high - low) * 1e-30)
    scale = np.geomspace(least, high - low, 40)[:, None]
    length = np.arcsinh((high - marks) / scale) - np.arcsinh((low - marks) / scale)
    spacing = np.hypot(scale[..., None], marks[:, None] - marks) * length[..., None]
    best = np.unravel_index(np.log(spacing).sum(-1).argmin(), length.shape)
    return float(marks[best[1]]), float(scale[best[0], 0])
