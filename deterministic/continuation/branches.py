"""Branches of equilibria along one parameter, and the bifurcation points on them."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..equilibria import roots
from ..equilibria.search import search
from ..equilibria.stability import classify, first_lyapunov_coefficient
from ..model import Array, Span
from ..solving.field import Field
from .arclength import POSITIONS_A_SPAN, Curve, distance
from .faces import Face

_MOST_BRANCHES = 60


@dataclass(frozen=True)
class Point:
    """Where an equilibrium or a forced orbit changes. A field that its kind lacks is None."""

    kind: str
    value: float
    state: dict[str, float]
    stable_side: str | None = None  # below or above; None if it is unstable on both
    criticality: str | None = None  # supercritical, subcritical or degenerate
    lyapunov_coefficient: float | None = None
    period: float | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria, where `low` equals `high`, or cycles. Arrays of states are [state, point]."""

    values: Array
    low: Array
    high: Array
    stable: Array
    periods: Array | None = None

    def pieces(self) -> list[tuple[slice, bool]]:
        """Each stretch of one stability, which runs on to the first point of the next."""
        cuts = [0, *(np.flatnonzero(np.diff(self.stable)) + 1).tolist(), len(self.stable)]
        return [(slice(a, b + 1), bool(self.stable[a])) for a, b in itertools.pairwise(cuts)]


class Diagram:
    """Follows every equilibrium found at a few values, and each branch that splits from those."""

    def __init__(self, field: Field, span: Span, searches: int = 13) -> None:
        self.field, self.span = field, span
        self.points: list[Point] = []
        self.notes: list[str] = []
        self._lines: list[tuple[Face, Array]] = []
        self._counted: list[tuple[Face, list[tuple[Array, int]]]] = []
        self._seeds: list[tuple[Face, Array]] = []
        # Round values are where models are degenerate, so the inner searches avoid them.
        inner = (np.arange(searches - 2) + 0.4142) / (searches - 2)
        for share in () if field.why_no_average else (*inner, 1 - 1e-4, 1e-4):
            value = span.low + share * (span.high - span.low)
            found = search(field.at(value), effort=120)
            for names in found.continua:
                self._leave_out(names)
            for x in found.x.T:
                face = Face(field, [span], ~field.absent(x))
                self._seeds.append((face, face.pack(x, value)))
        while self._seeds:
            self._grow(*self._seeds.pop(0))
        self.points.sort(key=lambda point: point.value)

    @functools.cached_property
    def branches(self) -> list[Branch]:
        """Built when first read: stability takes integration wherever eigenvalues cannot tell."""
        branches = []
        for face, rows in self._counted:
            x = np.array([face.unpack(z)[1] for z, _ in rows]).T
            values = np.array([face.values(z)[0] for z, _ in rows])
            # At a bifurcation point itself, a row takes the stability of the side it stands for.
            gaps = np.abs(np.diff([z for z, _ in rows], axis=0)).max(axis=1)
            at_point = np.append(gaps < 1e-6, False) | np.append(False, gaps < 1e-6)
            stable = [
                count == 0 if close else _is_stable(face, z, count)
                for (z, count), close in zip(rows, at_point, strict=True)
            ]
            branches.append(Branch(values, x, x, np.array(stable)))
        return branches

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _leave_out(self, names: Iterable[str], where: str = "") -> None:
        self._note(f"equilibria with {', '.join(names)} form a continuum{where}, which is left out")

    def _on(self, face: Face) -> list[Array]:
        return [line for other, line in self._lines if (other.present == face.present).all()]

    def _grow(self, face: Face, seed: Array) -> None:
        if any(distance(seed, line) < 1e-3 for line in self._on(face)):
            return
        if len(self._lines) >= _MOST_BRANCHES:
            self._note(f"only the first {_MOST_BRANCHES} branches are followed")
            return
        curve = Curve(face.balance)
        line, tangents, lost = face.trace(curve, seed)
        # A branch that ends as a species fades would run on straight, through any seed below it.
        fading = np.abs(tangents[[0, -1], -1:]) < 1e-5
        beyond = line[[0, -1]] + 20 * fading * tangents[[0, -1]] * [[-1], [1]]
        beyond[:, -1] = line[[0, -1], -1]
        self._lines.append((face, np.vstack([beyond[0], line, beyond[1]])))
        if len(line) > 10 and np.ptp(line[:, -1]) < 1e-11:
            where = f" at {self._where(face, seed)}"
            self._leave_out(np.array(self.field.names)[face.present], where)
            return
        for end in lost:
            self._note(f"a branch cannot be followed past {self._where(face, end)}")
        # With a species absent, its own equation is not among those solved, and may fail.
        holds = [self._holds(face, z) for z in line]
        counts = [_unstable(face, z) for z in line]
        rows: list[tuple[Array, int]] = []
        for k, z in enumerate(line):
            if k and holds[k - 1] and holds[k]:
                ends = [(line[i], tangents[i], counts[i]) for i in (k - 1, k)]
                for before, after in _changes(face, curve, ends[0], ends[1]):
                    self._add_point(face, before, after)
                    rows += [(before[0], before[2]), (after[0], after[2])]
            if holds[k]:
                rows.append((z, counts[k]))
        if len(rows) > 1:
            self._counted.append((face, rows))

    def _where(self, face: Face, z: Array) -> str:
        return f"{self.span.label} = {self._value(face, z):.6g}"

    def _value(self, face: Face, z: Array) -> float:
        value = face.values(z)[0]
        return value if abs(value) > 1e-10 * (self.span.high - self.span.low) else 0.0

    def _holds(self, face: Face, z: Array) -> bool:
        field, x = face.unpack(z)
        if np.abs(field.gaps(x)[0]).max(initial=0.0) > 1e-6:
            return False
        return bool(face.present.all() or not field.rates(x)[~face.present].any())

    def _add_point(self, face: Face, before: _Sample, after: _Sample) -> None:
        z = (before[0] + after[0]) / 2
        field, x = face.unpack(z)
        value, jacobian = self._value(face, z), face.jacobian(z)
        if not np.isfinite(jacobian).all():
            return
        width = self.span.high - self.span.low
        values = np.linalg.eigvals(jacobian)
        critical = values[np.argmin(np.abs(values.real))]
        terms = max(np.abs(values).max(), (field.sizes(x) / field.widths(x)).max())
        nearby = np.linalg.eigvals(np.nan_to_num(face.jacobian(z + 1e-3 * before[1])))
        if abs(critical.real) > 1e-4 * max(terms, np.abs(nearby).max()):
            self._note(f"stability changes abruptly, as at a kink, at {self._where(face, z)}")
            return
        side = None
        if 0 in (before[2], after[2]):
            side = "above" if (after[2] == 0) == (before[1][-1] > 0) else "below"
        if critical.imag:
            coefficient = first_lyapunov_coefficient(field, x)
            word = ["supercritical", "degenerate", "subcritical"][int(np.sign(coefficient)) + 1]
            period = float(2 * np.pi / abs(critical.imag))
            point = Point("hopf", value, field.named(x), side, word, coefficient, period)
        elif before[1][-1] * after[1][-1] <= 0:
            point = Point("fold", value, field.named(x))
        elif opens := self._switch(face, z, before[1]):
            # The new pair is supercritical on the side where this branch is the less stable.
            worse = (after[2] - before[2]) * before[1][-1]
            word = "supercritical" if opens * worse > 0 else "subcritical"
            point = Point("pitchfork", value, field.named(x), side, word)
        else:
            point = Point("transcritical", value, field.named(x))
        for place, other in enumerate(self.points):
            state = list(other.state.values())
            if abs(other.value - value) < 1e-7 * width and np.allclose(
                state, x, rtol=1e-3, atol=1e-5 * field.scale
            ):
                if point.kind == "pitchfork":  # seen from its prongs, it looks like a fold
                    self.points[place] = point
                return
        self.points.append(point)

    def _switch(self, face: Face, z: Array, tangent: Array) -> int:
        """Seed the branch that crosses this one: with another species, or on the same face.

        At a pitchfork, both halves of it lie on one side: the result is 1 above and -1 below.
        """
        field, x = face.unpack(z)
        values, vectors = np.linalg.eig(face.jacobian(z))
        null = np.abs(field.chart(x)[1] @ vectors[:, np.argmin(np.abs(values))].real)
        joining = ~face.present & (null > 1e-9 * null.max())
        if joining.any():
            wider = Face(self.field, face.spans, face.present | joining)
            trace = 1e-7 * field.scale * null / null[joining].max()
            guess = wider.pack(np.where(joining, trace, x), *face.values(z))
            self._seed(wider, guess, np.append(joining[wider.present], 0.0))
            return 0
        plane = np.linalg.svd(face.balance(z)[1])[2][-2:]
        along = plane @ tangent
        normal = np.array([-along[1], along[0]]) @ plane
        self._seed(face, z + 0.01 / POSITIONS_A_SPAN * normal, normal)
        return _opening(face, z, np.array([-plane[1, -1], plane[0, -1]]) @ plane, normal)

    def _seed(self, face: Face, guess: Array, normal: Array) -> None:
        found = Curve(face.balance).correct(guess, normal, tries=20)
        if found is not None and 0 <= found[0][-1] <= 1:
            field, x = face.unpack(found[0])
            if roots.is_root(field, x[:, None])[0]:
                self._seeds.append((face, found[0]))


def _opening(face: Face, z: Array, level: Array, normal: Array) -> int:
    """The side on which a branch lies that leaves `z` both ways along `level`, or else 0."""
    for reach in (2e-4, 2e-3, 2e-2):  # the further ones are for prongs as flat as x^4
        steps = (sign * reach * level / np.linalg.norm(level) for sign in (1, -1))
        ends = [Curve(face.balance).correct(z + step, normal, tries=20) for step in steps]
        offsets = np.array([end[0][-1] - z[-1] for end in ends if end is not None])
        if len(offsets) == 2 and np.abs(offsets).max() > 1e-9:
            return (
                int(np.sign(offsets[0]))
                if abs(np.diff(offsets)[0]) < 0.3 * abs(offsets.sum())
                else 0
            )
    return 0


_Sample = tuple[Array, Array, int]  # a point, its tangent, and how many eigenvalues grow


def _unstable(face: Face, z: Array) -> int:
    """How many eigenvalues have a positive real part; -1 if the Jacobian is undefined."""
    jacobian = face.jacobian(z)
    if not np.isfinite(jacobian).all():
        return -1
    values = np.linalg.eigvals(jacobian)
    rounding = 1e-12 * np.abs(values.imag) + 1e-14 * np.abs(values).max(initial=0.0)
    return int((values.real > rounding).sum())


def _is_stable(face: Face, z: Array, unstable: int) -> bool:
    if unstable > 0:
        return False
    if unstable == 0:
        values = np.linalg.eigvals(face.jacobian(z))
        if np.all((values.real < -1e-12 * np.abs(values.imag)) & (values != 0)):
            return True
    return classify(*face.unpack(z)).stable


def _changes(
    face: Face, curve: Curve, left: _Sample, right: _Sample, depth: int = 0
) -> list[tuple[_Sample, _Sample]]:
    """Close pairs of points between which eigenvalues cross the imaginary axis, by bisection.

    Counting eigenvalues finds every kind of crossing, and is blind to a neutral saddle.
    """
    if left[2] == right[2] or min(left[2], right[2]) < 0:
        return []
    chord = right[0] - left[0]
    found = None
    if np.abs(chord).max() > 1e-11 and depth < 40:
        found = curve.correct(left[0] + 0.4999 * chord, chord / np.linalg.norm(chord))
    if found is None or np.linalg.norm(found[0] - left[0]) > np.linalg.norm(chord):
        return [(left, right)]
    # Where two branches cross, a tangent is lost in rounding, so close in they are handed down.
    wide = np.abs(chord).max() > 1e-6
    count = _unstable(face, found[0])
    as_right, as_left = ((found[0], found[1] if wide else end[1], count) for end in (right, left))
    return [
        *_changes(face, curve, left, as_right, depth + 1),
        *_changes(face, curve, as_left, right, depth + 1),
    ]
