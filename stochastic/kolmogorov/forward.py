"""The stationary solution of the forward (Fokker–Planck) equation."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from ecosde.deterministic.model import Array
from .diffusion import Diffusion, UnsuitableError, Zero
from .generator import at_start, generator, resolvent, slow_rate
from .grid import Axis, Grid, UnboundedError, cell_widths, fit_grid, mixture
from .refinement import LEAST_ERROR, refine

QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
STATISTICS = ("mean", "sd", *QUANTILES)
_TOLERANCE = 1e-3
_NO_TAIL = 1e-8  # a density per unit of logarithm


@dataclass(frozen=True)
class StationaryLaw:
    grid: Grid
    mass: Array  # at the nodes
    statistics: Array  # [state, statistic]; NaN for a moment that the tail is too heavy for
    errors: Array
    correlation: float
    correlation_error: float

    @property
    def relative_error(self) -> float:
        return _relative_error(self.statistics, self.errors)

    @property
    def edge_mass(self) -> float:
        return self.grid.edge_mass(self.mass)

    def values(self, position: int) -> Array:
        y = self.grid.nodes[position]
        return np.exp(y) if self.grid.axes[position].log else y

    def density(self, *positions: int) -> Array:
        """The marginal density of one axis, or the joint one of two, per unit of the states."""
        widths = [
            cell_widths(y) * (axis.values(y) if axis.log else 1)
            for axis, y in zip(self.grid.axes, self.grid.nodes, strict=True)
        ]
        mass = self.mass if len(positions) == 2 else self.grid.marginal(self.mass, positions[0])
        volume = functools.reduce(np.multiply.outer, [widths[k] for k in positions])
        return np.asarray(mass.clip(0) / volume)


def stationary_law(diffusion: Diffusion, finest: int | None = None) -> StationaryLaw:
    pilot, moments = _domain(diffusion)
    known = np.array([[order >= 1, order >= 2, *[True] * len(QUANTILES)] for order in moments])

    def solve(grid: Grid) -> tuple[Array, tuple[Array, Array]]:
        mass, from_anywhere = (_with_tails(grid, each) for each in _masses(grid, monotone=False))
        table = np.where(known, [_statistics(grid, mass, k) for k in range(len(known))], np.nan)
        return np.append(table, _correlation(grid, mass, table)), (mass, from_anywhere)

    def table(flat: Array) -> Array:
        return flat[:-1].reshape(known.shape)

    fine = refine(
        pilot, solve, lambda v, e: _relative_error(table(v), table(e)) < _TOLERANCE, finest
    )
    mass, from_anywhere = fine.detail
    if not abs(mass - from_anywhere).sum() < 1e-3:
        raise UnsuitableError(
            "where it settles depends on the start, or the noise is too weak to mix its attractors"
        )
    values, errors = table(fine.values), table(fine.errors)
    # Refining cannot see what the domain leaves out, so add each moment's share at the edges.
    floored = replace(fine.grid, axes=tuple(axis.floored() for axis in fine.grid.axes))
    for position, x in enumerate(fine.grid.values):
        for column in (0, 1):
            share = floored.edge_mass(mass * abs(x.ravel()) ** (column + 1))
            errors[position, column] += share * abs(values[position, column])
    logs = np.array([[axis.log] for axis in fine.grid.axes])
    return StationaryLaw(
        fine.grid,
        mass.reshape(fine.grid.shape),
        values,
        errors + LEAST_ERROR * np.fmax(abs(values), values[:, 1:2] * ~logs),
        float(fine.values[-1]),
        float(fine.errors[-1]) + LEAST_ERROR,
    )


def _domain(diffusion: Diffusion) -> tuple[Grid, list[int]]:
    """A grid that holds the law, and for each state the highest moment, up to 2, that it holds."""
    axes = [Axis.around_start(diffusion, state) for state in diffusion.free]
    # Close to its critical noise a species is often below the floor. See `_with_tails`.
    axes = [
        axis.floored() if diffusion.zero(state) is Zero.PROPORTIONAL else axis
        for state, axis in zip(diffusion.free, axes, strict=True)
    ]
    moments = [0] * len(axes)

    def weigh(grid: Grid) -> Array:
        mass = mixture(*_masses(grid, monotone=True))
        tilted = (mass * abs(x.ravel()) ** k for x, k in zip(grid.values, moments, strict=True))
        return mixture(mass, *tilted)

    axes = [axis.confined() for axis in fit_grid(diffusion, axes, weigh)[0].axes]
    moments = [2] * len(axes)
    while True:
        try:
            grid = fit_grid(diffusion, axes, weigh)[0]
            opened = tuple(replace(axis, wall=axis.wall and not axis.log) for axis in grid.axes)
            return replace(grid, axes=opened), moments
        except UnboundedError as error:
            if error.position is None or moments[error.position] == 0:
                raise
            moments[error.position] -= 1


def _masses(grid: Grid, monotone: bool) -> tuple[Array, Array]:
    """Where the mass ends up, from the start and from all over the grid: by inverse iteration."""
    operator = generator(grid, monotone=monotone)
    factors = resolvent(operator, slow_rate(operator))
    start = at_start(grid, monotone=True)
    masses = np.column_stack([start, np.ones_like(start)])
    for _ in range(4):
        masses = factors.solve(masses, "T")
        masses /= masses.sum(0)
    return masses[:, 0], masses[:, 1]


def _with_tails(grid: Grid, mass: Array) -> Array:
    """Put on the floor of a log axis the mass below it, where the density is an exponential."""
    mass = mass.reshape(grid.shape).copy()
    near, far = grid.count // 16, grid.count // 8  # clear of the layer at the reflecting floor
    for position, (axis, y) in enumerate(zip(grid.axes, grid.nodes, strict=True)):
        widths, rows = cell_widths(y), np.moveaxis(mass, position, 0)
        density = grid.marginal(mass, position) / widths
        if not (axis.log and axis.low == axis.floor):
            continue
        if density[far] > density[near] > _NO_TAIL:
            decay = np.log(density[far] / density[near]) / (y[far] - y[near])
            rows[0] += rows[near] / widths[near] * np.exp(decay * (y[0] - y[near])) / decay
        elif rows[:near].sum() > 0.05:
            name = grid.diffusion.name(grid.diffusion.free[position])
            raise UnsuitableError(f"{name} is too close to dying out for a grid to hold it")
    return np.asarray(mass.ravel() / mass.sum())


def _statistics(grid: Grid, mass: Array, position: int) -> list[float]:
    axis, y, line = grid.axes[position], grid.nodes[position], grid.marginal(mass, position)
    x = axis.values(y)
    mean = float(line @ x)
    # The mass of a node lies between the midpoints of the finer grid that has both.
    walls = np.concatenate([y[:1], axis.nodes(2 * grid.count - 1)[1::2], y[-1:]])
    # The Euler–Maclaurin term makes this running sum as accurate as the masses are.
    below = np.concatenate([[0], np.cumsum(line)[:-1] + np.diff(line) / 24, [1]])
    levels, first = np.unique(np.maximum.accumulate(below.clip(0, 1)).round(12), return_index=True)
    quantiles = PchipInterpolator(levels, walls[first])(list(QUANTILES.values()))
    if axis.log:
        quantiles[quantiles < walls[1]] = np.nan  # somewhere below the floor
    return [mean, abs(float(line @ (x - mean) ** 2)) ** 0.5, *axis.values(quantiles)]


def _correlation(grid: Grid, mass: Array, table: Array) -> float:
    if len(grid.axes) == 1:
        return np.nan
    a, b = ((x.ravel() - row[0]) / row[1] for x, row in zip(grid.values, table, strict=True))
    return float(mass @ (a * b))


def _relative_error(table: Array, errors: Array) -> float:
    """The worst error of a mean or sd, or of the median where there is no mean."""
    mean, sd, low, median, high = table.T
    spread = np.where(np.isnan(sd), high - low, sd)
    sizes = [np.maximum(abs(mean), spread), sd, np.maximum(abs(median), spread)]
    shares = errors[:, [0, 1, 3]].T / sizes
    shares[2, ~np.isnan(mean)] = 0
    return float(np.nanmax(shares))
