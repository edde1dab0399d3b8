"""Whether a rare species can invade the others, without noise: Kolmogorov's condition."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..cycles.attractors import path_of, settle
from ..equilibria import roots
from ..model import Array, Model, resolve
from ..model.numeric import NEARLY_ZERO
from ..solving.field import Field
from ..solving.flow import Path


@dataclass(frozen=True)
class Invasion:
    """`rate` is the growth per head of the rare species, averaged over where the others settle."""

    rate: float | None = None
    residents: dict[str, float] | None = None  # their mean densities
    break_even: float | None = None  # the lowest density of a lone resident where the rate is zero
    note: str = ""


def invasion_condition(model: Model, species: str) -> Invasion:
    field = Field.of(model)
    index = field.names.index(resolve("state", species, field.names))
    if field.signed[index]:
        return Invasion(note="it is a signed state, not a density")
    unit = roots.spread(16, len(field.names) + 1)
    without = field.scale[:, None] * 10 ** (4 * unit[:-1] - 2)
    without[index] = 0.0
    if np.nan_to_num(field.rates(without, 100 * unit[-1])[index]).any():
        return Invasion(note="its rate of change is not zero when it is absent")
    start = np.where(field.absent(field.start), field.scale, field.start)
    start[index] = 0.0
    attractor = settle(field, start, exponent=False, budget=20_000)
    path = path_of(attractor)
    if path is None or attractor.mean is None:
        return Invasion(note=f"without it, {attractor.note}")
    residents = {name: mean for name, mean in attractor.mean.items() if name != field.names[index]}
    rate = _mean_rate(path, index, steady=attractor.kind == "equilibrium")
    note = "the others do not settle, so this is a finite-time mean" * (attractor.kind == "other")
    return Invasion(rate, residents, _break_even(field, index), note)


def _mean_rate(path: Path, index: int, steady: bool) -> float:
    field = path.field
    if steady and field.forcing and field.forcing.period:
        field = field.averaged()
    rate, earlier = (
        float(path.mean(_per_head(field, index, path.x, path.t, trace)))
        for trace in (NEARLY_ZERO, 1e-75)
    )
    terms = field.sizes(_rare(path.x, index, NEARLY_ZERO), path.t)[index].max() / NEARLY_ZERO
    # The rate is a limit, which is zero for x^2 and infinite for sqrt(x) or x log(x).
    if abs(rate) <= 1e-12 * terms or abs(rate) < 0.9 * abs(earlier):
        return 0.0
    return math.copysign(math.inf, rate) if abs(rate) > 1.1 * abs(earlier) else rate


def _rare(x: Array, index: int, trace: float) -> Array:
    rare = x.copy()
    rare[index] = trace
    return rare


def _per_head(field: Field, index: int, x: Array, t: Array, trace: float = NEARLY_ZERO) -> Array:
    return np.asarray(field.rates(_rare(x, index, trace), t)[index] / trace)


def _break_even(field: Field, index: int) -> float | None:
    if len(field.names) != 2 or field.signed.any() or (field.forcing and not field.forcing.period):
        return None
    averaged = field.averaged()

    def rate(density: Array) -> Array:
        return _per_head(averaged, index, np.array([density, density]), np.zeros(()))

    grid = field.scale[1 - index] * np.geomspace(1e-9, 1e9, 721)
    rates = rate(grid)
    defined = np.isfinite(rates)
    changes = np.flatnonzero(np.diff(rates > 0) & defined[1:] & defined[:-1])
    if not len(changes):
        return None
    low, high = grid[changes[0] : changes[0] + 2]
    return float(brentq(lambda density: float(rate(density)), low, high, xtol=1e-14 * low))
