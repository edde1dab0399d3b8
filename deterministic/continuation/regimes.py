"""Over two parameters: which equilibria are stable, and the bifurcation curves between regimes."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..equilibria import roots
from ..model import Array, Model, Span
from ..solving.field import Field
from .arclength import Curve, distance
from .branches import Diagram, Point
from .faces import Face, varied_field


@dataclass(frozen=True, eq=False)
class Boundary:
    kind: str  # hopf, fold or transcritical
    values: Array  # [span, point]


def stable_sets(field: Field, first: Array, second: float) -> list[list[tuple[str, ...]]]:
    """For each value in `first`, the states present at each linearly stable equilibrium."""
    starts = roots.starts(field, 32)
    cell = np.repeat(np.arange(len(first)), starts.shape[1])
    batch = field.at(first[cell], second)
    x = roots.newton(batch, np.tile(starts, len(first)))
    jacobians = np.moveaxis(batch.linear(x)[1], -1, 0)
    kept = roots.is_root(batch, x) & np.isfinite(jacobians).all(axis=(1, 2))
    values = np.linalg.eigvals(jacobians[kept])
    kept[kept] = values.real.max(axis=1) < -1e-12 * np.abs(values).max(axis=1)
    names, sets = np.array(field.names), []
    for index, value in enumerate(first):
        stable = roots.distinct(field.at(value, second), x[:, kept & (cell == index)])[0]
        sets.append(sorted(tuple(names[~absent].tolist()) for absent in field.absent(stable).T))
    return sets


def boundaries(
    model: Model, spans: Sequence[Span], kinds: Sequence[str] = ("hopf", "fold", "transcritical")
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
        here = test(z)
        nudges = np.diag(np.where(z > 0.5, -1e-7, 1e-7))
        gradient = [(test(z + nudge) - here) / nudge.sum() for nudge in nudges]
        return np.append(residual, here), np.vstack([jacobian, gradient])

    curve = Curve(system, parameters=2, tolerance=1e-9, shortest=1e-5)
    return face.trace(curve, seed)[0]


def _test(face: Face, kind: str) -> Callable[[Array], float]:
    """A function of z that is zero at this kind of point, and NaN where it cannot occur."""

    def test(z: Array) -> float:
        block = ~face.present if kind == "transcritical" else face.present
        matrix = face.jacobian(z)[np.ix_(block, block)]
        if not matrix.size or not np.isfinite(matrix).all():
            return np.nan
        if kind != "hopf":
            return float(np.linalg.det(matrix))
        values = np.linalg.eigvals(matrix)
        turning = values[values.imag > 0].real
        return float(turning[np.argmin(np.abs(turning))]) if len(turning) else np.nan

    return test
