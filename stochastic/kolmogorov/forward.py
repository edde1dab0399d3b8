"""The stationary solution of the forward (Fokker–Planck) equation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ecosde.deterministic.model import Array
from .chart import Chart
from .diffusion import Diffusion, UnsuitableError
from .edges import Zero
from .generator import at_start, generator, resolvent, slow_rate
from .grid import Grid, UnboundedError, cell_widths, first_axes, fit_grid, mixture
from .marginals import quantiles
from .refinement import LEAST_ERROR, refine

QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
STATISTICS = ("mean", "sd", *QUANTILES)
_TOLERANCE = 1e-3
_NO_TAIL = 1e-8  # a density per unit of logarithm


@dataclass(frozen=True)
class StationaryLaw:
    grid: Grid
    mass: Array  # at the nodes
    states: list[int]  # those that vary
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


def stationary_law(diffusion: Diffusion, finest: int | None = None) -> StationaryLaw:
    # A state without noise of its own is best a coordinate, or two would share the same noise.
    lead = min(diffusion.free, key=lambda state: (abs(diffusion.probed[state][1:]) > 0).any())
    chart = Chart(diffusion, lead)
    pilot, moments = _domain(chart)
    states = [state for state in diffusion.free if chart.positions(state)]
    orders = [moments[chart.positions(state)[0]] for state in states]
    known = np.array([[order >= 1, order >= 2, *[True] * len(QUANTILES)] for order in orders])

    def solve(grid: Grid) -> tuple[Array, tuple[Array, Array]]:
        mass, from_anywhere = (_with_tails(grid, each) for each in _masses(grid, monotone=False))
        table = np.where(known, [_statistics(grid, mass, state) for state in states], np.nan)
        return np.append(table, _correlation(grid.states[states], mass, table)), (
            mass,
            from_anywhere,
        )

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
    for position, x in enumerate(fine.grid.states[states]):
        for column in (0, 1):
            share = floored.edge_mass(
                mass * abs(x / diffusion.scales.sizes[states[position]]) ** (column + 1)
            )
            errors[position, column] += share * abs(values[position, column])
    logs = np.array([[diffusion.zero(state).logarithmic] for state in states])
    return StationaryLaw(
        fine.grid,
        mass.reshape(fine.grid.shape),
        states,
        values,
        errors + LEAST_ERROR * np.fmax(abs(values), values[:, 1:2] * ~logs),
        float(fine.values[-1]),
        float(fine.errors[-1]) + LEAST_ERROR,
    )


def _domain(chart: Chart) -> tuple[Grid, list[int]]:
    """A grid that holds the law, and for each axis the highest moment, up to 2, that it holds."""
    axes = []
    for axis in first_axes(chart):
        # Close to its critical noise a species is often below the floor. See `_with_tails`.
        zero, top = axis.coordinate.zero, axis.coordinate.top
        kinds = zero, top and top.kind
        axes.append(axis.floored(*(kind is Zero.PROPORTIONAL for kind in kinds)))
    moments = [0] * len(axes)

    def weigh(grid: Grid) -> Array:
        mass = mixture(*_masses(grid, monotone=True))
        shares = (c.shares(y)[0] for c, y in zip(chart.coordinates, grid.points, strict=True))
        tilted = (mass * abs(p) ** k for p, k in zip(shares, moments, strict=True))
        return mixture(mass, *tilted)

    axes = [axis.confined() for axis in fit_grid(chart, axes, weigh)[0].axes]
    moments = [2] * len(axes)
    while True:
        try:
            grid = fit_grid(chart, axes, weigh)[0]
            opened = tuple(
                replace(axis, wall=first.wall, roof=first.roof)
                for axis, first in zip(grid.axes, first_axes(chart), strict=True)
            )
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
    """Put on each end of a log axis the mass beyond it, where the density is an exponential."""
    mass = mass.reshape(grid.shape).copy()
    near, far = grid.count // 16, grid.count // 8  # clear of the layer at the reflecting floor
    for position, (axis, y) in enumerate(zip(grid.axes, grid.nodes, strict=True)):
        coordinate = axis.coordinate
        ends = [1] * (axis.log and axis.low == axis.floor)
        ends += [-1] * (coordinate.log_top and axis.high == axis.ceiling)
        for way in ends:
            widths, rows = cell_widths(y)[::way], np.moveaxis(mass, position, 0)[::way]
            density, depth = grid.marginal(mass, position)[::way] / widths, way * y[::way]
            if density[far] > density[near] > _NO_TAIL:
                decay = np.log(density[far] / density[near]) / (depth[far] - depth[near])
                beyond = np.exp(decay * (depth[0] - depth[near])) / decay
                rows[0] += rows[near] / widths[near] * beyond
            elif rows[:near].sum() > 0.05:
                name = grid.chart.diffusion.name(coordinate.state)
                end = "dying out" if way == 1 else "its upper bound"
                raise UnsuitableError(f"{name} is too close to {end} for a grid to hold it")
    return np.asarray(mass.ravel() / mass.sum())


def _statistics(grid: Grid, mass: Array, state: int) -> list[float]:
    x = grid.states[state]
    mean = float(mass @ x)
    sd = abs(float(mass @ (x - mean) ** 2)) ** 0.5
    return [mean, sd, *quantiles(grid, mass, state, list(QUANTILES.values()))]


def _correlation(x: Array, mass: Array, table: Array) -> float:
    """Of the first two states."""
    if len(x) == 1:
        return np.nan
    a, b = (x[:2] - table[:2, :1]) / table[:2, 1:2]
    return float(mass @ (a * b))


def _relative_error(table: Array, errors: Array) -> float:
    """The worst error of a mean or sd, or of the median where there is no mean."""
    mean, sd, low, median, high = table.T
    spread = np.where(np.isnan(sd), high - low, sd)
    sizes = [np.maximum(abs(mean), spread), sd, np.maximum(abs(median), spread)]
    shares = errors[:, [0, 1, 3]].T / sizes
    shares[2, ~np.isnan(mean)] = 0
    return float(np.nanmax(shares))
