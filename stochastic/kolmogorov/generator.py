"""The generator L f = b.grad f + (1/2) g g^T : hess f as a sparse matrix.

The backward equation is df/dt = L f, and the forward equation is its transpose, for the masses
at the nodes. Rows sum to zero, so mass is conserved and the edges reflect.

Each first derivative is a blend of a central and an upwind difference, with the weight
coth(Pe/2) - 2/Pe of Il'in's scheme, where Pe is the cell's Péclet number. On three points that
is a Markov chain: always positive but too diffusive, so it only finds the domain. On five points
it is of fourth order, or third along a state with no noise of its own.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ecosde.deterministic.model import Array
from .diffusion import UnsuitableError
from .grid import Grid

Matrix: TypeAlias = Any
# Rows, columns and values. Making a sparse matrix of each term would take longer than solving.
_Entries: TypeAlias = tuple[Array, Array, Array]
_HUGE = 1e140


def generator(grid: Grid, *, monotone: bool = False) -> Matrix:
    drifts, noises = _coefficients(grid)
    variances = [(noise**2).sum(0) for noise in noises]
    covariance = (noises[0] * noises[1]).sum(0) if len(noises) == 2 else np.zeros(1)
    if monotone and covariance.any():
        # A chain cannot have every correlation, so it gets independent noise that is no weaker.
        correlation = abs(covariance) / (np.sqrt(variances[0]) * np.sqrt(variances[1]) + 1e-300)
        variances = [variance * (1 + correlation) for variance in variances]

    terms, centrals = [], []
    for position, (y, drift, variance) in enumerate(
        zip(grid.nodes, drifts, variances, strict=True)
    ):
        central, rising, falling, second = (
            _along(grid, position, entries) for entries in _differences(y, 1 if monotone else 2)
        )
        index = np.indices(grid.shape)[position].ravel()
        step = np.diff(y)[np.clip(index - (drift < 0), 0, grid.count - 2)]
        upwind = _upwind_share(2 * abs(drift) * step, variance)
        upwind[(index == 0) | (index == grid.count - 1)] = 1
        centrals.append(central)
        terms += [
            (drift * (1 - upwind), central),
            (np.maximum(drift, 0) * upwind, rising),
            (np.minimum(drift, 0) * upwind, falling),
            (variance / 2, second),
        ]
    if covariance.any() and not monotone:
        mixed = (_matrix(grid, centrals[0]) @ _matrix(grid, centrals[1])).tocoo()
        terms.append((covariance, (mixed.row, mixed.col, mixed.data)))
    scaled = [(rows, columns, factor[rows] * values) for factor, (rows, columns, values) in terms]
    total = _matrix(grid, _joined(scaled))
    total.eliminate_zeros()
    return total


def resolvent(operator: Matrix, rate: float | Array) -> Any:
    """The factors of rate - operator."""
    matrix = sparse.diags_array(np.broadcast_to(rate, operator.shape[0])) - operator
    try:
        # Pivots on the diagonal keep the fill low, and tiny entries of a solution accurate.
        return splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        raise UnsuitableError("its equations are singular on the grid") from None


def slow_rate(operator: Matrix) -> Array:
    """A rate far below those of the grid, yet above the rounding error of each node's own."""
    rates = abs(operator.diagonal())
    moving = rates[rates > 1e-50]
    return np.asarray(1e-11 * min(np.quantile(moving, 0.1), 1e3 * moving.min()) + 1e-15 * rates)


def stopped(operator: Matrix, where: Array) -> Matrix:
    """The generator of the process that stays put once it is at the nodes in `where`."""
    return sparse.diags_array(1.0 - where) @ operator


def at_start(grid: Grid, *, monotone: bool = False) -> Array:
    """The weights that interpolate a function on the grid at the start."""
    reach, lines = 1 if monotone else 2, []
    for axis, y in zip(grid.axes, grid.nodes, strict=True):
        start = np.clip([axis.start], y[0], y[-1])
        first = np.clip(np.searchsorted(y, start) - reach, 0, len(y) - 2 * reach)
        columns = first[:, None] + np.arange(2 * reach)
        line = np.zeros(len(y))
        line[columns] = _weights(y[columns] - start, 0)
        lines.append(line)
    return np.asarray(functools.reduce(np.multiply.outer, lines)).ravel()


def _coefficients(grid: Grid) -> tuple[list[Array], list[Array]]:
    diffusion, drifts, noises = grid.chart.diffusion, [], []
    for axis, rows in zip(grid.axes, grid.chart.coefficients(grid.points), strict=True):
        drift, noise = rows[0], rows[1:]
        for node in np.flatnonzero(np.isnan(rows).any(0))[:1]:
            x = grid.states[:, node]
            place = ", ".join(f"{diffusion.name(each)} = {x[each]:.3g}" for each in diffusion.free)
            name = diffusion.name(axis.coordinate.state)
            raise UnsuitableError(f"the equation of {name} is undefined at {place}")
        drifts.append(drift.clip(-_HUGE, _HUGE))
        noises.append(noise.clip(-math.sqrt(_HUGE), math.sqrt(_HUGE)))
    return drifts, noises


def _upwind_share(transport: Array, variance: Array) -> Array:
    with np.errstate(over="ignore"):
        peclet = np.maximum(transport / (variance + 1e-300), 1e-4)
    return np.asarray(1 / np.tanh(peclet / 2) - 2 / peclet)


def _joined(parts: Sequence[_Entries]) -> _Entries:
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return rows, columns, values


def _matrix(grid: Grid, entries: _Entries) -> Matrix:
    return sparse.csr_array((entries[2], entries[:2]), (math.prod(grid.shape),) * 2)


def _along(grid: Grid, position: int, entries: _Entries) -> _Entries:
    """The entries for one line of nodes, repeated on every line along this axis."""
    nodes = np.arange(math.prod(grid.shape), dtype=np.int32).reshape(grid.shape)
    lines, (rows, columns, values) = nodes.swapaxes(0, position).reshape(grid.count, -1), entries
    return lines[rows].ravel(), lines[columns].ravel(), values.repeat(lines.shape[1])


def _differences(y: Array, reach: int) -> list[_Entries]:
    """d/dy central, for a rising and for a falling state, and d2/dy2."""
    before = np.arange(len(y))
    after = before[::-1]
    both = np.minimum(np.minimum(before, after), reach)
    # Next to an edge, look only downstream: a path that is carried away never sees that edge.
    rising = _stencil(
        y, np.where((before > 1) & (after > 0), reach - 1, 0), after.clip(0, reach), 1
    )
    falling = _stencil(
        y, before.clip(0, reach), np.where((after > 1) & (before > 0), reach - 1, 0), 1
    )
    first, last = 2 / (y[1] - y[0]) ** 2, 2 / (y[-1] - y[-2]) ** 2
    end = len(y) - 1
    rows, columns = np.array([[0, 0, end, end], [0, 1, end - 1, end]])
    mirror = rows, columns, np.array([-first, first, last, -last])
    second = _joined([_stencil(y, both, both, 2), mirror])
    return [_stencil(y, both, both, 1), rising, falling, second]


def _stencil(y: Array, before: Array, after: Array, order: int) -> _Entries:
    """A derivative at each node, from so many neighbours before and after it. Zero if too few."""
    parts = []
    for left, right in set(zip(before.tolist(), after.tolist(), strict=True)):
        if left + right >= order:
            rows = np.flatnonzero((before == left) & (after == right))[:, None]
            columns = rows + np.arange(-left, right + 1)
            weights = _weights(y[columns] - y[rows], order)
            parts.append((rows.repeat(columns.shape[1]), columns.ravel(), weights.ravel()))
    return _joined(parts)


def _weights(offsets: Array, order: int) -> Array:
    """For each row of offsets, the weights that are exact for polynomials."""
    size = np.ptp(offsets, axis=1, keepdims=True)
    powers = np.arange(offsets.shape[1])
    moments = (offsets / size)[:, None, :] ** powers[:, None]
    wanted = (powers == order) * float(math.factorial(order))
    return np.asarray(np.linalg.solve(moments, wanted) / size**order)
