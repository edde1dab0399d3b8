"""The type and stability of an equilibrium, also where its eigenvalues cannot tell."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..model import Array
from ..solving.field import Field
from ..solving.flow import integrate

_NUDGE = 1e-3


@dataclass(frozen=True)
class Equilibrium:
    """`stable` says whether it attracts every nearby state that has no negative density.

    In a closed system those are the states with the same totals, and the eigenvalues are theirs.
    """

    state: dict[str, float]
    eigenvalues: tuple[complex, ...]  # by falling real part; none if the Jacobian is undefined
    kind: str
    stable: bool
    note: str = ""


def classify(field: Field, x: Array) -> Equilibrium:
    jacobian = field.on_surface(x)
    if not jacobian.size:
        return Equilibrium(field.named(x), (), "fixed", True, "the totals allow no other state")
    if not np.isfinite(jacobian).all() or field.is_on_an_edge(x):
        stable, seen = _probe(field, x, [])
        note = f"the Jacobian is undefined here; {seen}"
        return Equilibrium(field.named(x), (), "singular", stable, note)
    values, vectors = np.linalg.eig(jacobian)
    order = np.lexsort((-values.imag, -values.real))
    values, vectors = values[order].astype(complex), vectors[:, order]
    neutral = _neutral(field, x, jacobian, values)
    values.real[neutral] = 0.0
    growing, turning = values.real > 0, values.imag != 0
    stable, note = not growing.any(), ""
    if not neutral.any():
        if growing.any() and not growing.all():
            kind = "saddle-focus" if turning.any() else "saddle"
        else:
            kind = f"{'stable' if stable else 'unstable'} {'focus' if turning.any() else 'node'}"
    else:
        kind = "non-hyperbolic"
        pair = neutral.sum() == 2 and turning[neutral].all()
        note = "two eigenvalues are imaginary" if pair else "an eigenvalue has zero real part"
        if not turning[neutral].any():
            note = "an eigenvalue is zero"
        if stable and pair:
            coefficient = first_lyapunov_coefficient(field, x)
            stable = coefficient < 0
            kind = kind if coefficient else "centre"
            fate = "spiral slowly " + ("in" if stable else "out") if coefficient else "circle it"
            note += f"; to third order, nearby paths {fate}"
        elif stable:
            stable, seen = _probe(field, x, list(vectors[:, neutral].real.T))
            note += f"; {seen}" + (", more slowly than any exponential" if stable else "")
    return Equilibrium(field.named(x), tuple(values.tolist()), kind, stable, note)


def _neutral(field: Field, x: Array, jacobian: Array, values: Array) -> Array:
    """Which real parts are zero, to within what rounding can do to them."""
    present, widths = ~field.absent(x), field.widths(x)
    nudged = x + 1e-7 * widths * present * np.cos(np.arange(len(x)))
    with np.errstate(all="ignore"):
        moved = np.linalg.eigvals(np.nan_to_num(field.on_surface(x, nudged), posinf=0, neginf=0))
        terms = np.nan_to_num(field.sizes(x) / widths, posinf=0.0).max()
    shift = np.abs((moved[np.abs(values[:, None] - moved).argmin(axis=1)] - values).real)
    # A double root is known to only 1e-8, so its zero eigenvalue is no better.
    present = present[field.chart(x)[0]]
    own = np.abs(values[:, None] - np.linalg.eigvals(jacobian[np.ix_(present, present)]))
    double = (values.imag == 0) & (own.min(axis=1, initial=np.inf) <= 1e-6 * np.abs(values))
    noise = np.where(double, 3.0, 1e-5) * shift + 1e-14 * max(np.abs(values).max(), terms)
    return np.asarray(np.abs(values.real) <= noise)


def _probe(field: Field, x: Array, directions: list[Array]) -> tuple[bool, str]:
    """Follow paths from nearby, and say whether they all come back."""
    absent, unit, (free, lift) = field.absent(x), field.widths(x), field.chart(x)
    axes = [*directions, *np.eye(free.sum())]
    offsets = [np.ones(free.sum()), *(sign * axis for axis in axes for sign in (1, -1))]

    def distance(position: Array) -> float:
        return float(np.abs((field.state(position) - x) / unit).max() / _NUDGE)

    def decided(share: float, position: Array) -> bool:
        return not 0.01 * share < distance(position) < 30

    returned = True
    for offset in offsets:
        inside = lift @ np.where(absent[free], np.maximum(offset, 0), offset)
        if np.abs(inside).max() <= 1e-9 * np.abs(offset).max() or (inside[absent] < 0).any():
            continue
        # A fast state may swell in step with a slow one, so a smaller nudge must leave too.
        for share in (1.0, 1e-3)[: 1 + bool(directions)]:
            start = field.position(x + share * _NUDGE * unit * inside / np.abs(inside).max())
            path = integrate(
                field,
                start,
                1e18 * field.time,
                tolerance=1e-9,
                budget=3000,
                depth=1.0,
                stop=functools.partial(decided, share),
            )
            if distance(path.end) < 30:
                break
        else:
            return False, "some nearby paths leave"
        returned &= distance(path.end) < 0.1 * share
    return returned, "nearby paths return" if returned else "nearby paths neither leave nor return"


def first_lyapunov_coefficient(field: Field, x: Array) -> float:
    """Negative at a supercritical Hopf point, positive at a subcritical one, 0 if unresolved.

    This is the projection formula for n dimensions, with an eigenvector of unit length. Second
    and third derivatives are central differences of the exact Jacobian.
    """
    free, lift = field.chart(x)
    present = ~field.absent(x)[free]
    block, lift = np.ix_(present, present), lift[:, present]
    a, widths = field.on_surface(x)[block], field.widths(x)
    values, left, right = scipy.linalg.eig(a, left=True)
    if not (values.imag > 0).any():
        return 0.0
    critical = np.argmin(np.where(values.imag > 0, np.abs(values.real), np.inf))
    omega, q = values[critical].imag, right[:, critical]
    p = left[:, critical].conj() / (left[:, critical].conj() @ q)

    def differences(direction: Array) -> tuple[Array, Array]:
        h = 3e-4 / max(np.abs(lift @ direction).max(), 1e-30)
        shift = h * widths * (lift @ direction)
        ahead, behind = (field.on_surface(x, x + sign * shift)[block] for sign in (1, -1))
        return (ahead - behind) / (2 * h), (ahead - 2 * a + behind) / h**2

    (real_slope, real_bend), (imag_slope, imag_bend) = differences(q.real), differences(q.imag)
    b = real_slope + 1j * imag_slope  # v -> B(q, v)
    mean = np.linalg.lstsq(a, b @ q.conj())[0]
    harmonic = np.linalg.lstsq(2j * omega * np.eye(len(a)) - a, b @ q)[0]
    terms = np.array([p @ (real_bend + imag_bend) @ q, -2 * p @ b @ mean, p @ b.conj() @ harmonic])
    total = terms.sum().real
    noise = 1e-6 * np.abs(terms).sum() + 1e-7 * omega * np.abs(lift @ q).max() ** 2
    length = np.linalg.norm(widths * (lift @ q))
    return float(total / (2 * omega * length**2)) if abs(total) > noise else 0.0
