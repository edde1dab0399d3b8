"""Branches of a forced model's own periodic orbits, and where they double, fold or make a torus."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..cycles import orbits
from ..cycles.attractors import settle
from ..cycles.outcome import Attractor, path_of
from ..equilibria.search import search
from ..model import Array, Span
from ..solving.field import Field
from ..solving.long_run import long_run
from .arclength import POSITIONS_A_SPAN, Curve, distance
from .branches import Branch, Point
from .faces import Face
from .shots import Shots

_FOLLOWING, _LOCATING = 1e-8, 1e-10  # the integrator's tolerances
_BUDGET = 400_000
_MOST_TURNS = 4  # the longest orbit that a doubling leads on to, in periods of the forcing
_NEUTRAL = 1e-5  # a log multiplier within this of zero may be error alone


@dataclass(frozen=True, eq=False)
class _Orbit:
    z: Array
    low: Array
    high: Array
    multipliers: Array  # by falling modulus
    across: Array  # which of them belong to absent species
    strobe: Array  # z at the start of each period of the forcing
    closes: bool  # a very unstable orbit is lost within one turn

    @property
    def logs(self) -> Array:
        return np.asarray(np.log(np.abs(self.multipliers).clip(1e-300, 1e300)))

    @property
    def growing(self) -> int:
        return int((self.logs > _NEUTRAL).sum())


class _Lost(Exception):
    """Shooting has failed between two orbits of a branch."""


class ForcedBranches:
    """The unknowns are the positions at time zero, and the value."""

    def __init__(self, field: Field, span: Span) -> None:
        self.field, self.span = long_run(field), span
        self.branches: list[Branch] = []
        self.points: list[Point] = []
        self.notes: list[str] = []
        self._shots = Shots(_BUDGET)
        self._lines: list[tuple[Face, int, Array]] = []
        values = [span.low + share * (span.high - span.low) for share in (0.02, 0.5, 0.98)]
        for value in values:
            attractor = self._from_attractor(field.at(value), field.start, value)
            if field.why_no_average and attractor.kind == "other":
                why = attractor.note or "the path from the start reaches no periodic orbit"
                self.notes.append(f"at {span.label} = {value:.6g}, {why}")
        # Under weak forcing, an orbit lies near each equilibrium of the average, stable or not.
        for value in values:
            here = self.field.at(value)
            for x in search(here.averaged_drift(), effort=60).x.T[::-1]:
                self._from_guess(field.position(x), value, 1)
                if field.why_no_average and field.absent(x).any():
                    self._from_attractor(here, x, value)  # events may take the orbit far from it
        if self._shots.left <= 0:
            self.notes.append("the work allowed for forced orbits is used up: some may be missing")
        self.points.sort(key=lambda point: point.value)

    def _period(self, value: float) -> float:
        forcing = self.field.at(value).forcing
        assert forcing is not None and forcing.period is not None
        return forcing.period

    def _from_attractor(self, field: Field, start: Array, value: float) -> Attractor:
        attractor = settle(field, start, exponent=False, budget=20_000)
        path = path_of(attractor)
        if path is not None and attractor.period:
            turns = round(attractor.period / self._period(value))
            self._from_guess(path.positions[:, 0], value, turns)
        return attractor

    def _from_guess(self, position: Array, value: float, turns: int) -> None:
        face = Face(self.field, [self.span], np.isfinite(position))
        guess = face.pack(self.field.state(position), value)
        if self._is_known(face, turns, guess[None]):
            return
        found = self._curve(face, turns).correct(guess, np.eye(len(guess))[-1])
        if found is not None:
            self._grow(face, turns, *found, (-1, 1))

    def _is_known(self, face: Face, turns: int, strobe: Array) -> bool:
        return any(
            (other.present == face.present).all() and own == turns and distance(z, line) < 4e-3
            for other, own, line in self._lines
            for z in strobe
        )

    def _curve(
        self, face: Face, turns: int, shots: Shots | None = None, tolerance: float = _FOLLOWING
    ) -> Curve:
        def system(z: Array) -> tuple[Array, Array]:
            period = turns * self._period(*face.values(z))
            closing = (shots or self._shots).closing(face, z, period, tolerance)
            return closing or (np.full(1, np.nan), np.full((1, len(z)), np.nan))

        return Curve(system, 1, 0.08, 2e-5, tolerance=1e4 * tolerance, bend=0.25, stretch=3.0)

    def _orbit(
        self,
        face: Face,
        turns: int,
        z: Array,
        shots: Shots | None = None,
        tolerance: float = _FOLLOWING,
    ) -> _Orbit:
        """The orbit at `z`, which is where the last shot was aimed."""
        field, period = face.unpack(z)[0], turns * self._period(*face.values(z))
        path = orbits.sampled(field, face.position(z), period, tolerance)
        within = np.linalg.eigvals(orbits.return_map((shots or self._shots).last)[0])
        within[np.abs(within) < 1e3 * tolerance * np.abs(within).max(initial=0.0)] = (
            0.0  # lost in error
        )
        both = np.concatenate([within, orbits.multipliers_across(path)])
        order = np.argsort(-np.abs(both), kind="stable")
        visits = (path.at(period * turn / turns)[face.present] for turn in range(turns))
        strobe = np.array([np.append(each / POSITIONS_A_SPAN, z[-1]) for each in visits])
        x, miss = path.x, path.end[face.present] - path.positions[face.present, 0]
        closes = bool(np.all(np.abs(miss) < 1e-4))
        return _Orbit(
            z,
            x.min(axis=1),
            x.max(axis=1),
            both[order],
            order >= len(within),
            strobe,
            closes,
        )

    def _grow(
        self, face: Face, turns: int, z: Array, tangent: Array, signs: tuple[int, ...]
    ) -> None:
        first = self._orbit(face, turns, z)
        if not first.closes or self._is_known(face, turns, first.strobe):
            return
        line = [(first, tangent)]
        for sign in signs:
            onward = self._follow(face, turns, first, sign * tangent)
            line = line + onward if sign > 0 else [(o, -h) for o, h in onward[::-1]] + line
            if onward and onward[-1][0].z is z:
                break  # a closed loop
        self._lines.append((face, turns, np.array([orbit.z for orbit, _ in line])))
        rows, doublings = [(line[0][0], not line[0][0].growing)], []
        for (left, heading), (right, onward_heading) in itertools.pairwise(line):
            for orbit, rank, mode in self._crossings(face, turns, left, right):
                folds = heading[-1] * onward_heading[-1] < 0
                if self._add_point(face, turns, orbit, rank, left, right, folds):
                    doublings.append((orbit.z, mode, right.z - left.z))
                rows.append((orbit, rank == 0 and not right.growing))
            rows.append((right, not right.growing))
        self._keep(face, turns, rows)
        for doubling in doublings if 2 * turns <= _MOST_TURNS else ():
            self._double(face, 2 * turns, *doubling)

    def _double(self, face: Face, turns: int, origin: Array, mode: Array, chord: Array) -> None:
        """Step off a branch, which runs along `chord`, on to that of twice its period."""
        outward = np.append(mode, 0.0)
        normal = outward - chord * (chord @ outward) / (chord @ chord)
        for reach in (0.01, 0.002):
            found = self._curve(face, turns).correct(origin + reach * outward, normal)
            if found is not None and 0 <= found[0][-1] <= 1:
                halfway = self._orbit(face, turns, found[0]).strobe[turns // 2]
                if np.linalg.norm(halfway - found[0]) > reach / 2:
                    self._grow(face, turns, *found, (1,))
                    return

    def _follow(
        self, face: Face, turns: int, first: _Orbit, tangent: Array
    ) -> list[tuple[_Orbit, Array]]:
        line: list[tuple[_Orbit, Array]] = []
        last, curve = first, self._curve(face, turns)
        for z, heading in curve.follow(first.z, tangent, most=120):
            if z is first.z:
                return [*line, (first, heading)]
            orbit = self._orbit(face, turns, z)
            if not orbit.closes and (again := curve.correct(z, np.eye(len(z))[-1])):
                orbit = self._orbit(face, turns, again[0])
            if not orbit.closes:
                break
            halves = [each.strobe[turns // 2] - each.z for each in (last, orbit)]
            if turns % 2 == 0 and halves[0] @ halves[1] < 0:
                return line  # it has passed through the orbit that it doubles, into itself
            line.append((last := orbit, heading))
            if abs(heading[-1]) < 0.02 and (np.abs(orbit.high) < 1e-3 * first.high).any():
                return line  # a species fades away
        if last.z[-1] not in (0, 1) and self._shots.left > 0:
            where = f"{self.span.label} = {face.values(last.z)[0]:.6g}"
            self.notes.append(f"a forced orbit cannot be followed past {where}")
        return line

    def _crossings(
        self, face: Face, turns: int, left: _Orbit, right: _Orbit
    ) -> list[tuple[_Orbit, int, Array]]:
        """Each orbit between two where a multiplier has modulus 1, its rank, and its direction."""
        chord, shots = right.z - left.z, Shots(_BUDGET)  # a point in hand is worth its own budget
        curve = self._curve(face, turns, shots, _LOCATING)
        solved = {0.0: left.z, 1.0: right.z}

        @functools.cache
        def between(share: float) -> tuple[_Orbit, Array]:
            nearest = min(solved, key=lambda other: abs(other - share))
            guess = solved[nearest] + (share - nearest) * chord
            found = curve.correct(guess, chord / np.linalg.norm(chord))
            if found is None:
                raise _Lost
            solved[share] = found[0]
            slope, basis = orbits.return_map(shots.last)
            values, vectors = np.linalg.eig(slope)
            mode = basis @ vectors[:, np.abs(values + 1).argmin()].real if len(values) else values
            return self._orbit(face, turns, found[0], shots, _LOCATING), mode

        def excess(share: float, rank: int, level: float) -> float:
            orbit = {0.0: left, 1.0: right}.get(share) or between(share)[0]
            return float(orbit.logs[rank] - level)

        found: list[tuple[_Orbit, int, Array]] = []
        for rank in range(*sorted((left.growing, right.growing))):
            if found and found[-1][1] == rank - 1 and found[-1][0].multipliers[rank].imag:
                continue  # the other of a complex pair
            level = _NEUTRAL * (min(left.logs[rank], right.logs[rank]) > -_NEUTRAL)
            try:
                orbit, mode = between(brentq(excess, 0, 1, (rank, level), xtol=1e-7))
                if abs(orbit.logs[rank]) > 1e-2:
                    continue  # it has only sunk into the error of a far larger one
            except _Lost:
                where = f"{self.span.label} = {face.values(left.z)[0]:.4g}"
                self.notes.append(f"a forced orbit changes its stability near {where}")
            else:
                found.append((orbit, rank, mode))
        return sorted(found, key=lambda each: float((each[0].z - left.z) @ chord))

    def _add_point(
        self,
        face: Face,
        turns: int,
        orbit: _Orbit,
        rank: int,
        left: _Orbit,
        right: _Orbit,
        folds: bool,
    ) -> bool:
        """Name the point by the multiplier that crosses, and say whether the period doubles."""
        multiplier = orbit.multipliers[rank]
        if orbit.across[rank]:
            kind = "transcritical"
        elif multiplier.imag:
            kind = "torus"
        else:
            kind = "period-doubling" if multiplier.real < 0 else "fold" if folds else "branching"
        side = None
        if rank == 0 and kind != "fold":
            side = "above" if (not right.growing) == (right.z[-1] > left.z[-1]) else "below"
        (value,), (field, x) = face.values(orbit.z), face.unpack(orbit.z)
        width = self.span.high - self.span.low
        point = Point(
            kind,
            value if abs(value) > 1e-7 * width else 0.0,
            field.named(x),
            side,
            period=turns * self._period(value),
        )
        if any(p.kind == kind and abs(p.value - value) < 1e-5 * width for p in self.points):
            return False
        self.points.append(point)
        return kind == "period-doubling"

    def _keep(self, face: Face, turns: int, rows: list[tuple[_Orbit, bool]]) -> None:
        columns = [(face.values(o.z)[0], o.low, o.high, stable) for o, stable in rows]
        values, low, high, stable = map(np.array, zip(*columns, strict=True))
        periods = turns * np.array([self._period(value) for value in values])
        self.branches.append(Branch(values, low.T, high.T, stable, periods))
