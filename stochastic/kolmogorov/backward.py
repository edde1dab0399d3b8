"""First passage below a threshold, from the backward equation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array
from .chart import Chart
from .diffusion import Diffusion, UnsuitableError
from .generator import at_start, generator, resolvent, slow_rate, stopped
from .grid import Axis, Grid, first_axes, fit_grid, mixture
from .refinement import refine

_TOLERANCE = 1e-2
_NEGLIGIBLE = 1e-12  # no finer grid is tried for a smaller risk that is lost in its error
_PILOT_STEPS = 24
_LEAK = 1e-60  # a slower rate may be only that of leaving an edge that should absorb
_TRACE = 2e-8  # enough weight to keep the start in the domain, however soon paths leave it

# exp(z) is close to a polynomial in 1/(1 - POLE z): Nørsett's restricted Padé approximation. This
# pole makes it L-stable and of fifth order, and every step uses the same factors.
_POLE = 0.2780538411364523
_STAGES = np.linalg.solve(
    [[math.comb(k + m, m) * _POLE**m for k in range(5)] for m in range(5)],
    [1 / math.factorial(m) for m in range(5)],
)


@dataclass(frozen=True)
class Solved:
    value: float
    error: float
    grid: Grid
    edge_mass: float


def passage_probability(
    diffusion: Diffusion, state: int, below: float, t_end: float, finest: int | None = None
) -> tuple[Solved, Array, Array]:
    """The probability that `state` has been down to `below` by `t_end`; times; and its curve."""
    chart, unit = Chart(diffusion, state), diffusion.scales.time

    def weigh(grid: Grid) -> Array:
        """Where paths spend their time, and where those that reach the threshold do."""
        target = _target(grid, state)
        rate = _PILOT_STEPS * unit / t_end
        factors = resolvent(stopped(generator(grid, monotone=True), target), rate)
        masses, risks = [at_start(grid, monotone=True)], [target * 1.0]
        for _ in range(_PILOT_STEPS):
            masses.append(rate * factors.solve(masses[-1] * ~target, "T") * ~target)
            risks.append(rate * factors.solve(risks[-1]))
        occupied = np.array(masses[1:])
        return mixture(occupied.sum(0), (occupied * risks[:0:-1]).sum(0)) + _TRACE * masses[0]

    def solve(grid: Grid) -> tuple[Array, Array]:
        # Steps shrink with the cells, so that the error from refining covers both.
        curve = _risk_curve(grid, state, t_end, grid.count // 4)
        return curve[-1:], curve

    axes = [axis.floored() for axis in _axes(chart, state, below)]
    pilot, weight = fit_grid(chart, axes, weigh)
    fine = refine(pilot, solve, _good_or_negligible, finest)
    times, curve = np.linspace(0, t_end, len(fine.detail)), fine.detail
    for share in (0.05, 0.3, 0.3, 0.3, 0.3, 0.3):
        if not curve[3] > max(share * curve[-1], 1e-3):
            break
        # Much of the curve is within its first three steps, so take those again in short ones.
        early = _risk_curve(fine.grid, state, times[3], 24)
        times = np.concatenate([np.linspace(0, times[3], len(early)), times[4:]])
        curve = np.concatenate([early, curve[4:]])
    curve = np.minimum.accumulate(curve[::-1])[::-1].clip(0, 1)
    solved = Solved(
        float(fine.values[0]), float(fine.errors[0]), fine.grid, pilot.edge_mass(weight)
    )
    return solved, times, curve


def passage_rate(
    diffusion: Diffusion, state: int, below: float, finest: int | None = None
) -> Solved:
    """One over the mean time until `state` is first down to `below`."""
    chart, unit = Chart(diffusion, state), diffusion.scales.time

    def weigh(grid: Grid) -> Array:
        target = _target(grid, state)
        operator = stopped(generator(grid, monotone=True), target)
        factors = resolvent(operator, slow_rate(operator) + target)
        start = at_start(grid, monotone=True)
        occupied = abs(factors.solve(start * ~target, "T")) * ~target
        ends = target.copy()
        ends[occupied.argmax()] = True
        escapes = resolvent(stopped(operator, ends), ends + 1e-300).solve(target * 1.0)
        return mixture(occupied, occupied, occupied * escapes) + _TRACE * start

    pilot, weight = fit_grid(chart, _axes(chart, state, below), weigh)
    peak = np.unravel_index(weight.argmax(), pilot.shape)
    home = [y[index] for y, index in zip(pilot.nodes, peak, strict=True)]
    fine = refine(pilot, lambda grid: (_rate(grid, state, home), None), _good_enough, finest)
    rate, error = float(fine.values[0]), float(fine.errors[0])
    error = error if rate > _LEAK else math.inf
    return Solved(rate / unit, error / unit, fine.grid, pilot.edge_mass(weight))


def _axes(chart: Chart, state: int, below: float) -> list[Axis]:
    """Another species may die out on the way, so its mass may gather at the floor."""
    axes = []
    for axis in first_axes(chart):
        if axis.coordinate.state != state:
            axes.append(axis.floored())
        elif axis.floor <= (y := axis.coordinate.where(below)) < axis.ceiling:
            axes.append(axis.above(y))
        else:
            raise UnsuitableError(f"no grid reaches down to {below:g}")
    return axes


def _target(grid: Grid, state: int) -> Array:
    (position,) = grid.chart.positions(state)
    return np.asarray(np.indices(grid.shape)[position].ravel() == 0)


def _good_enough(values: Array, errors: Array) -> bool:
    return bool(errors[0] <= _TOLERANCE * values[0])


def _good_or_negligible(values: Array, errors: Array) -> bool:
    negligible = abs(values[0]) < min(_NEGLIGIBLE, errors[0]) and errors[0] < 1e3 * _NEGLIGIBLE
    return bool(negligible) or _good_enough(values, errors)


def _risk_curve(grid: Grid, state: int, t_end: float, steps: int) -> Array:
    """Solve du/dt = L u with u = 1 at the threshold. A small risk is never 1 minus a survival."""
    target, start = _target(grid, state), at_start(grid)
    rate = steps * grid.chart.diffusion.scales.time / (_POLE * t_end)
    factors = resolvent(stopped(generator(grid), target), rate)
    risk, curve = target * 1.0, np.zeros(steps + 1)
    for step in range(1, steps + 1):
        total = np.zeros_like(risk)
        for coefficient in _STAGES[::-1]:
            total = rate * factors.solve(total + coefficient * risk)
        risk = total
        curve[step] = start @ risk
    return curve


def _rate(grid: Grid, state: int, home: list[float]) -> Array:
    """Solve L m = -1 with m = 0 at the threshold, by way of the excursions from one node.

    Solved directly, a mean time beyond about 1e12 would be lost in rounding.
    """
    target, operator = _target(grid, state), generator(grid)
    nearest = [
        max(int(abs(y - at).argmin()), 2 * axis.pinned)
        for axis, y, at in zip(grid.axes, grid.nodes, home, strict=True)
    ]
    node = np.ravel_multi_index(nearest, grid.shape)
    ends = target.copy()
    ends[node] = True
    factors = resolvent(stopped(operator, ends), ends * 1.0)
    escapes, lasts = factors.solve(target * 1.0), factors.solve(~ends * 1.0)
    from_home = (operator @ escapes)[node] / (1 + (operator @ lasts)[node])
    start = at_start(grid)
    return np.array([from_home / (from_home * (start @ lasts) + 1 - start @ escapes)])
