"""Over two parameters: which equilibria are stable, and the bifurcation curves between regimes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..equilibria import roots
from ..model import Array, Model, Span
from ..solving.field import Field
from .arclength import POSITIONS_A_SPAN, Curve, distance
from .branches import Diagram, Point
from .faces import Face, varied_field


@dataclass(frozen=True, eq=False)
class Boundary:
    kind: str  # hopf, fold, transcritical or pitchfork
    values: Array  # [span, point]


def stable_sets(field: Field, first: Array, second: float) -> list[list[tuple[str, ...]]]:
    """For each value in `first`, the states present at each linearly stable equilibrium."""
    starts = roots.starts(field, 32)
    if len(field.laws):
        starts = field.at(first[len(first) // 2], second).onto(starts)
        starts = starts[:, ~np.isnan(starts).any(axis=0)]
    cell = np.repeat(np.arange(len(first)), starts.shape[1])
    batch = field.at(first[cell], second)
    x = roots.newton(batch, np.tile(starts, len(first)))
    kept = roots.is_root(batch, x)
    names, sets = np.array(field.names), []
    for index, value in enumerate(first):
        here = field.at(value, second)
        found = roots.distinct(here, x[:, kept & (cell == index)])[0].T
        stable = [each for each in found if _attracts(here.on_surface(each))]
        sets.append(sorted(tuple(names[~field.absent(each)].tolist()) for each in stable))
    return sets


def _attracts(jacobian: Array) -> bool:
    if not np.isfinite(jacobian).all():
        return False
    values = np.linalg.eigvals(jacobian)
    return bool(np.all(values.real < -1e-12 * np.abs(values).max(initial=0.0)))


def boundaries(
    model: Model,
    spans: Sequence[Span],
    kinds: Sequence[str] = ("hopf", "fold", "transcritical", "pitchfork"),
) -> list[Boundary]:
    """Continue, in both parameters, each point found on three lines across the map each way.

    One of the two parameters may be absent from the drift, as the strength of the noise is.
    """
    field = Field.of(model, spans).averaged()
    traced: list[tuple[str, Face, Array]] = []
    for along, share in itertools.product((0, 1), (0.5137, 0.0021, 0.9983)):
        span, other = spans[along], spans[1 - along]
        fixed = other.low + share * (other.high - other.low)
        symbols = [field.code.equations.parameters[index] for index in field.varied[along]]
        if not any(rate.has(*symbols) for rate in field.code.drift):
            continue
        line = varied_field(other.applied(model, fixed), [span])
        for point in Diagram(line, span, searches=5).points:
            x = np.array(list(point.state.values()))
            face = Face(field, spans, ~field.absent(x))
            seed = face.pack(x, *[point.value, fixed][:: 1 - 2 * along])
            known = (z for kind, on, z in traced if kind == point.kind and _same(on, face))
            if point.kind in kinds and not any(distance(seed, z) < 2e-3 for z in known):
                traced.append((point.kind, face, _trace(face, point, seed)))
    return [
        Boundary(kind, np.array([face.values(z) for z in line]).T)
        for kind, face, line in traced
        if len(line) > 1
    ]


def _same(one: Face, other: Face) -> bool:
    return bool((one.present == other.present).all())


def _trace(face: Face, point: Point, seed: Array) -> Array:
    test = _test(face, point.kind)

    def system(z: Array) -> tuple[Array, Array]:
        residual, jacobian = face.balance(z)
        if point.kind == "pitchfork":
            residual, jacobian = _symmetric(face, z, residual, jacobian)
        here = test(z)
        nudges = np.diag(np.where(z > 0.5, -1e-7, 1e-7))
        gradient = [(test(z + nudge) - here) / nudge.sum() for nudge in nudges]
        return np.append(residual, here), np.vstack([jacobian, gradient])

    curve = Curve(system, parameters=2, tolerance=1e-9, shortest=1e-5)
    line = face.trace(curve, seed)[0]
    if point.kind == "pitchfork":  # the other parameter may break the symmetry
        line = line[[np.abs(face.balance(z)[0]).max() * face.field.time < 1e-7 for z in line]]
    return line


def _symmetric(face: Face, z: Array, residual: Array, jacobian: Array) -> tuple[Array, Array]:
    """The equations of a pitchfork's trunk: none moves it along the direction that breaks away.

    The equation for that direction holds by symmetry, and says nothing.
    """
    if not np.isfinite(jacobian).all():
        return residual, jacobian
    square = jacobian[:, : len(residual)]
    values, left, right = scipy.linalg.eig(square, left=True)
    weakest = np.argmin(np.abs(values))
    across, along = left[:, weakest].real, right[:, weakest].real
    tie = np.outer(across, along) * POSITIONS_A_SPAN / face.field.time
    return residual, jacobian + np.pad(tie, ((0, 0), (0, len(face.spans))))


def _test(face: Face, kind: str) -> Callable[[Array], float]:
    """A function of z that is zero at this kind of point, and NaN where it cannot occur."""

    def test(z: Array) -> float:
        field, x = face.unpack(z)
        block = (~face.present if kind == "transcritical" else face.present)[field.chart(x)[0]]
        matrix = field.on_surface(x)[np.ix_(block, block)] * field.time
        if not matrix.size or not np.isfinite(matrix).all():
            return np.nan
        if kind != "hopf":
            return float(np.linalg.det(matrix))
        values = np.linalg.eigvals(matrix)
        turning = values[values.imag > 0].real
        return float(turning[np.argmin(np.abs(turning))]) if len(turning) else np.nan

    return test
