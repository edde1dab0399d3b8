"""The stationary law along a single coordinate, from its closed form exp(int 2b/g^2)/g^2."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ecosde.deterministic.model import Array
from .chart import Chart
from .diffusion import Diffusion, UnsuitableError
from .grid import Axis, first_axes

_NODES = 1025
_DEPTH = 36  # how far the log density falls before the rest is left out
_ZOOMS = 30
_FAINT = 1e-18  # a variance, in the model's own units, that leaves a law narrower than rounding


@dataclass(frozen=True)
class Rule:
    """Averages over a law are `f(values) @ weights`. `rough` uses half the nodes, as a check."""

    values: Array  # [state, node]
    weights: Array
    rough: Array

    @classmethod
    def point(cls, x: Array) -> Rule:
        return cls(x[:, None], np.ones(1), np.ones(1))


def stationary_rule(diffusion: Diffusion) -> Rule:
    """The law of states that have one dimension, and last. Without noise, their equilibrium."""
    # A density x^(a - 1) at an end that is reached is a plain exponential tail in log x.
    chart = Chart(diffusion, logs=True)
    (axis,) = first_axes(chart)
    name = diffusion.name(axis.coordinate.state)
    axis = replace(axis, low=axis.floor, high=axis.ceiling, scale=min(axis.scale, 2.0))

    def coefficients(y: Array) -> tuple[Array, Array]:
        (rows,) = chart.coefficients([y])
        with np.errstate(over="ignore"):
            return rows[0], (rows[1:] ** 2).sum(0)

    y = axis.nodes(_NODES)
    drift, variance = coefficients(y)
    if not (variance > _FAINT).any():
        return Rule.point(chart.states([_equilibrium(chart, axis, y, drift)]))

    peak = axis.start
    for _ in range(_ZOOMS):
        log_density = _log_density(y, drift, variance, peak, name)
        top = int(log_density.argmax())
        held = np.flatnonzero(log_density >= log_density[top] - _DEPTH)
        first, last = max(held[0] - 2, 0), min(held[-1] + 2, _NODES - 1)
        tail = axis.coordinate.top and log_density[-1] < log_density[-2]
        if (y[held[-1]] == axis.ceiling and not tail) or (
            y[held[0]] == axis.floor and not axis.log
        ):
            raise UnsuitableError(f"{name} has no stationary law, or its tail is too heavy")
        if last - first > 0.8 * _NODES and abs(y[top] - axis.centre) <= axis.scale:
            break
        peak = y[top]
        scale = min(axis.scale, (y[last] - y[first]) / 4)
        axis = replace(axis, low=y[first], high=y[last], centre=peak, scale=scale)
        y = axis.nodes(_NODES)
        drift, variance = coefficients(y)

    rough = np.zeros(_NODES)
    rough[::2] = _weights(axis, y[::2], drift[::2], variance[::2])
    return Rule(chart.states([y]), _weights(axis, y, drift, variance), rough)


def _log_density(y: Array, drift: Array, variance: Array, anchor: float, name: str) -> Array:
    """By the trapezium rule, outward from `anchor`: the far tails would swamp a running sum."""
    middle = int(abs(y - anchor).argmin())
    with np.errstate(all="ignore"):
        slope = (2 * drift / variance).clip(-1e250, 1e250)
        rises = np.diff(y) * (slope[1:] + slope[:-1]) / 2
        left, right = -np.cumsum(rises[:middle][::-1])[::-1], np.cumsum(rises[middle:])
        result = np.concatenate([left, [0], right]) - np.log(variance.clip(1e-300))
    lost = np.isnan(result)
    # Far out in a tail that has already vanished, an overflow does no harm.
    borders = ~lost & (np.append(lost[1:], False) | np.append(False, lost[:-1]))
    if lost.all() or (result[borders] > np.nanmax(result) - _DEPTH).any():
        raise UnsuitableError(f"the equation of {name} is undefined for some of its values")
    return np.where(lost, -np.inf, result)


def _weights(axis: Axis, y: Array, drift: Array, variance: Array) -> Array:
    """In the even coordinate of the axis, the trapezium rule with its end correction."""
    step = np.diff(np.arcsinh((y[:2] - axis.centre) / axis.scale))[0]
    widths = step * np.hypot(axis.scale, y - axis.centre)
    with np.errstate(all="ignore"):
        slope = 2 * drift / variance
        rises = slope * widths
        potential = np.cumsum(rises) - rises / 2 - np.gradient(rises, edge_order=2) / 12
        log_density = potential - np.log(variance)
        density = np.exp(log_density - log_density.max())
    weights = density * widths
    weights[[0, -1]] /= 2
    for end, inner, limit in ((0, 1, axis.floor), (-1, -2, axis.ceiling)):
        decay = (log_density[inner] - log_density[end]) / abs(y[inner] - y[end])
        if y[end] == limit and decay > 0:
            weights[end] += density[end] / decay  # the exponential tail beyond
    return np.asarray(weights / weights.sum())


def _equilibrium(chart: Chart, axis: Axis, y: Array, drift: Array) -> Array:
    """The first zero of the drift in the direction in which it carries the start."""

    def flow(at: float) -> float:
        return float(chart.coefficients([np.array([at])])[0][0, 0])

    direction = np.sign(flow(axis.start))
    if direction == 0:
        return np.array(axis.start)
    turned = y[(direction * (y - axis.start) > 0) & (direction * drift <= 0)]
    if len(turned):
        nearest = turned[0 if direction > 0 else -1]
        return np.array(brentq(flow, axis.start, nearest, xtol=1e-14, maxiter=500))
    if axis.log if direction < 0 else axis.coordinate.top:
        return np.array(direction * np.inf)
    raise UnsuitableError(f"{chart.diffusion.name(axis.coordinate.state)} grows without bound")
