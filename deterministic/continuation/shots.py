"""The equations that close a periodic orbit, by single shooting, within a limit of work."""

from __future__ import annotations

import math

import numpy as np

from ..cycles import orbits
from ..model import Array
from ..solving.flow import integrate
from ..solving.path import Path
from .arclength import POSITIONS_A_SPAN
from .faces import Face


class Shots:
    """`budget` counts integrator steps, so that the same input always gives the same answer."""

    def __init__(self, budget: int) -> None:
        self.left = budget
        self.last: Path

    def closing(
        self, face: Face, z: Array, period: float, tolerance: float
    ) -> tuple[Array, Array] | None:
        """The miss after one period, and its derivatives along z; None if there is no such path.

        An unknown between the positions and the share of the span is the log of the period.
        """
        if self.left <= 0:
            return None
        present, count, (span,) = face.present, int(face.present.sum()), face.spans
        field, position = face.unpack(z)[0], face.position(z)
        size = abs(face.values(z)[0]) / (span.high - span.low)
        nudge = math.copysign(math.sqrt(tolerance) * min(max(size, 0.03), 1), 0.5 - z[-1])
        beside = face.unpack(z + nudge * np.eye(len(z))[-1])[0]
        self.last = path = orbits.turn(field, position, period, tolerance)
        if field.forcing and field.forcing.period and beside.forcing and beside.forcing.period:
            period *= beside.forcing.period / field.forcing.period
        shifted = integrate(
            beside,
            position,
            period,
            resumed=True,
            tolerance=tolerance,
            budget=4 * path.steps + 99,
            depth=1.0,
        )
        self.left -= path.steps + shifted.steps
        if path.tangents is None or {path.ending, shifted.ending} != {"done"}:
            return None
        if (np.isfinite(path.end + shifted.end) != present).any():
            return None
        end = path.end[present]
        columns = [path.tangents[np.ix_(present, present)] - np.eye(count)]
        if len(z) > count + 1:
            columns.append(period * orbits.velocity(field, path.end)[present])
        slope = (shifted.end[present] - end) / nudge
        jacobian = np.column_stack([POSITIONS_A_SPAN * np.column_stack(columns), slope])
        return face.with_totals(z, end - position[present], jacobian)
