"""How a small change of a position comes through a halt.

An absent species has no position, so its change is counted as a share of its scale.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..model import Array
from .course import Course, Firing
from .field import Field
from .legs import Leg
from .regime import Regime


def delay(regime: Regime, leg: Leg, edge: int | None, lost: int | None) -> Array:
    """How much later the leg ends for a change of each position.

    It has ended on an `edge`, or where the species `lost` reaches zero, or else at a fixed time.
    """
    normal = np.zeros(leg.n + 1)
    if edge is not None:
        normal = _normals(regime, leg.t0 + leg.s, leg.positions(leg.y))[edge]
    elif lost is not None:
        normal[lost] = 1.0
    pace = normal @ np.append(leg.speeds(), 1.0)
    return np.asarray(-normal[:-1] / pace) if pace else np.zeros(leg.n)


def passage(course: Course, t: float, position: Array, before: Array, later: Array) -> Array:
    """The saltation matrix of the last halt, given the speeds before it and its `delay`."""
    regime, n = course.regime, len(position)
    matrix = np.eye(n + 1, n) + np.outer(np.append(before, 1.0), later)
    for firing in course.firings:
        matrix = _in_positions(regime.whole, firing) @ matrix
    after = _speeds(regime, t, position)
    matrix = matrix[:n] - np.outer(after, later)
    for hold in regime.holds:  # a change across the edge is undone at once
        free = dataclasses.replace(regime, holds=tuple(h for h in regime.holds if h != hold))
        pull = after - _speeds(free, t, position)
        normal = _normals(regime, t, position)[hold.edges[0], :-1]
        if normal @ pull:
            matrix -= np.outer(pull, normal @ matrix) / (normal @ pull)
    return np.asarray(np.nan_to_num(matrix, posinf=0.0, neginf=0.0))


def carried(matrix: Array, tangents: Array, position: Array) -> tuple[Array, float]:
    """The tangents after a halt, and the log of their growth. A volume that turns over is lost."""
    moved, present = matrix @ tangents, np.isfinite(position)
    if tangents.ndim == 1:
        growth = float(np.linalg.norm(moved) / (np.linalg.norm(tangents) or 1.0))
        moved /= growth or 1.0
    else:
        growth = float(np.linalg.det(matrix[np.ix_(present, present)]))
    return moved, math.log(growth) if growth > 0 else -math.inf


def _speeds(regime: Regime, t: float, position: Array) -> Array:
    return Leg(regime.field, position, t, None, np.ones(len(position))).speeds()


def _normals(regime: Regime, t: float, position: Array) -> Array:
    x = regime.whole.state(position)
    return np.asarray(regime.gradients(t, x.tolist()) * np.append(regime.whole.widths(x), 1.0))


def _in_positions(field: Field, firing: Firing) -> Array:
    def log_widths(position: Array) -> Array:
        plain = np.log(field.widths(field.state(position)))
        return np.append(np.where(field.signed | np.isneginf(position), plain, position), 0.0)

    slopes = firing.reset.slopes(firing.t, field.tidy_state(firing.before), firing.values)
    ratios = np.exp(log_widths(firing.before) - log_widths(firing.after)[:, None])
    return np.asarray(np.nan_to_num(slopes * ratios, posinf=0.0, neginf=0.0))
