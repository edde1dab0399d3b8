"""Branches of limit cycles, stable or not, continued from Hopf points and from attractors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cycles import orbits
from ..cycles.attractors import settle
from ..cycles.outcome import path_of
from ..model import Array, Span
from ..solving.field import Field
from .arclength import POSITIONS_A_SPAN, Curve
from .branches import Branch, Point
from .faces import Face
from .shots import Shots

_TOLERANCE = 1e-10
_FIRST_RADIUS = 0.02
_BUDGET = 150_000  # integrator steps for all the branches of one diagram


class _Cycle(NamedTuple):
    value: float
    low: Array
    high: Array
    stable: bool
    period: float


class CycleBranches:
    """The unknowns are the point of the cycle where one state peaks, its period, and the value."""

    def __init__(self, field: Field, span: Span, points: Sequence[Point]) -> None:
        self.field, self.span = field, span
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        self._shots = Shots(_BUDGET)
        self._hopfs = [point for point in points if point.kind == "hopf"]
        self._unused = list(self._hopfs)
        while self._unused:
            self._from_hopf(self._unused.pop(0))
        for share in (
            (0.5, 0.02, 0.98, 0.25, 0.75) if len(field.names) - len(field.laws) > 1 else ()
        ):
            self._from_attractor(span.low + share * (span.high - span.low))

    def _from_hopf(self, hopf: Point) -> None:
        x = np.array(list(hopf.state.values()))
        face, field = (
            Face(self.field, [self.span], ~self.field.absent(x)),
            self.field.at(hopf.value),
        )
        matrix = field.in_positions(x, *field.linear(x))[1][np.ix_(face.present, face.present)]
        values, vectors = np.linalg.eig(matrix)
        assert hopf.period is not None
        mode = vectors[:, np.argmin(np.abs(values - 2j * math.pi / hopf.period))]
        anchor = int(np.argmax(np.abs(mode)))
        outward = np.append((mode / mode[anchor]).real, [0.0, 0.0])
        centre = self._pack(face, x, hopf.period, hopf.value)
        curve = self._curve(face, anchor)
        guess = centre + _FIRST_RADIUS / POSITIONS_A_SPAN * outward
        found = curve.correct(guess, outward / np.linalg.norm(outward))
        if found is None:
            self.notes.append(f"the cycles born at {self._where(hopf.value)} cannot be followed")
        elif 0 <= found[0][-1] <= 1:
            first = self._cycle(face, found[0])
            cycles = [first, *self._follow(face, curve, anchor, *found)]
            self._keep([_Cycle(hopf.value, x, x, first.stable, hopf.period), *cycles])

    def _from_attractor(self, value: float) -> None:
        """Cycles need not be joined to a Hopf point within the span."""
        attractor = settle(self.field.at(value), self.field.start, exponent=False, budget=10_000)
        path, period = path_of(attractor), attractor.period
        if path is None or period is None or "neutral" in attractor.note:
            return
        if self._is_known(value, period):
            return
        present = np.asarray(np.isfinite(path.positions).all(axis=1))
        face = Face(self.field, [self.span], present)
        anchor = int(np.argmax(np.ptp(path.positions[present], axis=1)))
        x = path.x[:, np.argmax(path.positions[present][anchor])]
        curve, guess = self._curve(face, anchor), self._pack(face, x, period, value)
        found = curve.correct(guess, np.eye(len(guess))[-1])
        if found is None:
            self._keep([_Cycle(value, path.x.min(axis=1), path.x.max(axis=1), True, period)])
            self.notes.append(f"the cycle at {self._where(value)} is not followed further")
            return
        z, tangent = found
        middle = self._cycle(face, z)
        behind, ahead = (self._follow(face, curve, anchor, z, sign * tangent) for sign in (-1, 1))
        self._keep([*behind[::-1], middle, *ahead])

    def _is_known(self, value: float, period: float) -> bool:
        for branch in self.branches:
            assert branch.periods is not None
            for k in np.flatnonzero(np.diff(branch.values > value)):
                pair = branch.periods[k : k + 2]
                if 0.98 * pair.min() < period < 1.02 * pair.max():
                    return True
        return False

    def _follow(
        self, face: Face, curve: Curve, anchor: int, origin: Array, tangent: Array
    ) -> list[_Cycle]:
        cycles: list[_Cycle] = []
        z, heading = origin, tangent
        for point, ahead in curve.follow(origin, tangent, most=250):
            positions = self._shots.last.positions[face.present]
            peaks = positions[anchor, 0] > positions[anchor].mean()
            if not peaks or orbits.extent(positions) < _FIRST_RADIUS:
                break  # the equations also hold at an equilibrium, for any period
            z, heading = point, ahead
            cycles.append(self._cycle(face, z))
            if z is origin:
                return cycles
            if _period_soars(z - origin, heading, 1e-3):
                break
        if z[-1] in (0, 1):
            return cycles
        for hopf in self._hopfs if cycles else ():
            x = np.array(list(hopf.state.values()))
            assert hopf.period is not None
            towards = self._pack(face, x, hopf.period, hopf.value) - z
            if np.abs(towards).max() < 0.08 and towards @ heading > 0:
                self._unused = [other for other in self._unused if other is not hopf]
                return [*cycles, _Cycle(hopf.value, x, x, cycles[-1].stable, hopf.period)]
        reason = "shooting no longer converges"
        if _period_soars(z - origin, heading, 0.05):
            reason = "their period soars, as it does when they run into a saddle"
        elif self._shots.left <= 0:
            reason = "the work allowed for them is used up"
        self.notes.append(
            f"cycles are followed to {self._where(face.values(z)[0])}, where {reason}"
        )
        return cycles

    def _curve(self, face: Face, anchor: int) -> Curve:
        def system(z: Array) -> tuple[Array, Array]:
            period = math.exp(POSITIONS_A_SPAN * z[-2])
            closing = self._shots.closing(face, z, period, _TOLERANCE)
            if closing is None:
                return np.full(1, np.nan), np.full((1, len(z)), np.nan)
            speeds, slopes = face.speeds(z)
            peaking = np.insert(slopes[anchor], -1, 0.0)
            return np.append(closing[0], speeds[anchor]), np.vstack([closing[1], peaking])

        return Curve(system, longest=0.04, shortest=2e-4, tolerance=1e-5, bend=0.2, stretch=3.0)

    def _cycle(self, face: Face, z: Array) -> _Cycle:
        """The cycle at `z`, which is where the last shot was aimed."""
        period = math.exp(POSITIONS_A_SPAN * z[-2])
        path = orbits.sampled(face.unpack(z)[0], face.position(z), period, _TOLERANCE)
        within = np.linalg.eigvals(orbits.return_map(self._shots.last)[0])
        stable = bool(np.all(np.abs([*within, *orbits.multipliers_across(path)]) < 1 - 1e-7))
        x = path.x
        return _Cycle(face.values(z)[0], x.min(axis=1), x.max(axis=1), stable, period)

    def _keep(self, cycles: list[_Cycle]) -> None:
        values, low, high, stable, periods = map(np.array, zip(*cycles, strict=True))
        self.branches.append(Branch(values, low.T, high.T, stable, periods))

    def _pack(self, face: Face, x: Array, period: float, value: float) -> Array:
        return np.insert(face.pack(x, value), -1, math.log(period) / POSITIONS_A_SPAN)

    def _where(self, value: float) -> str:
        return f"{self.span.label} = {value:.6g}"


def _period_soars(travelled: Array, heading: Array, slope: float) -> bool:
    """Whether the period has grown, and goes on growing while the parameter all but stands."""
    return bool(travelled[-2] > 0.1 and abs(heading[-1]) < slope * heading[-2])
