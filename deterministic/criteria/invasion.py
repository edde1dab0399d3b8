"""Whether a rare species can invade the others, without noise: Kolmogorov's condition."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..cycles.attractors import settle
from ..cycles.orbits import log_multipliers
from ..cycles.outcome import Attractor, path_of
from ..model import Array, Model, resolve
from ..model.numeric import NEARLY_ZERO
from ..solving.field import Field
from ..solving.flow import integrate
from ..solving.long_run import long_run
from ..solving.path import Path
from ..solving.switching import switching_of
from .stages import growth_matrices, joined, stage_sets

UNSETTLED = "the others do not settle, so this is a finite-time mean"
_FED = "its rate of change is not zero when it is absent"


@dataclass(frozen=True)
class Invasion:
    """`rate` is the growth per head of the rare species, averaged over where the others settle.

    Stages that feed each other share one: their leading eigenvalue, or Floquet exponent.
    """

    rate: float | None = None
    residents: dict[str, float] | None = None  # their mean densities
    break_even: float | None = None  # the lowest density of a lone resident where the rate is zero
    note: str = ""


def invasion_condition(model: Model, species: str) -> Invasion:
    field = long_run(Field.of(model))
    index = field.names.index(resolve("state", species, field.names))
    if field.signed[index]:
        return Invasion(note="it is a signed state, not a density")
    # Infected hosts are rare with infected vectors. Their healthy kin would do on paper too, but
    # feed them only while there is an infection, which the residents then lack.
    doubtful = []
    for group in itertools.islice(stage_sets(field, index), 6):
        invasion, holds = _invasion(field, index, group)
        if holds:
            return invasion
        doubtful.append(invasion)
    fed = Invasion(note=_FED + ", or an event changes it then" * bool(field.code.equations.events))
    return min(doubtful, key=lambda each: each.rate is None, default=fed)


def _invasion(field: Field, index: int, group: Array) -> tuple[Invasion, bool]:
    """That of these stages, and whether they feed each other where the residents settle."""
    start = _without(field, group)
    if np.isnan(start).any():
        return Invasion(note="without it, the others cannot make up the conserved totals"), False
    attractor = settle(field, start, exponent=False, budget=20_000)
    path = path_of(attractor)
    if path is None or attractor.mean is None:
        return Invasion(note=f"without it, {attractor.note}"), False
    if path.regimes and np.isfinite(path.positions[group]).any():
        return Invasion(note="an event or a switch brings it in when it is absent"), False
    names = np.array(field.names)
    residents = {name: attractor.mean[name] for name in names[~group].tolist()}
    note = _caveat(attractor, path, group)
    if attractor.kind == "equilibrium":
        path = _through_time(path)
    if group.sum() == 1:
        return Invasion(_mean_rate(path, index), residents, _break_even(field, index), note), True

    def by_time(here: Field, x: Array, t: Array) -> Array:
        return np.moveaxis(growth_matrices(here, group, x, t), 0, -1)

    matrices, kicks = np.moveaxis(path.along(by_time, path.x, group), -1, 0), path.kicks(group)
    if not np.isfinite(matrices).all():
        return Invasion(note="the rates of its stages have no limit when they are rare"), False
    rate = float(log_multipliers(matrices, path.t, kicks)[0].real / np.ptp(path.t))
    if abs(rate) <= 1e-12 * np.abs(matrices.diagonal(axis1=1, axis2=2)).max():
        rate = 0.0
    shared = f"the stages {', '.join(names[group])} feed each other, and share this rate"
    note = f"{shared}; {note}" if note else shared
    return Invasion(rate, residents, None, note), joined(matrices, field.time, kicks.values())


def _without(field: Field, group: Array) -> Array:
    """The start of the others, with the same totals. NaN if they cannot make those up.

    A species that is absent is brought in. A state that others fill, such as the recovered, is
    left for them to fill.
    """
    absent = field.absent(field.start) & ~group
    species = [
        i for i in np.flatnonzero(absent).tolist() if next(stage_sets(field, i), None) is not None
    ]
    start = np.where(group, 0.0, field.start)
    start[species] = field.scale[species]
    for each in (start, np.where(absent, field.scale, start)):
        if not np.isnan(moved := field.onto(each)).any():
            break
    return moved


def _caveat(attractor: Attractor, path: Path, group: Array) -> str:
    field, x = path.field, path.x[:, 0]
    if attractor.kind == "other" or (field.forcing and not field.forcing.period):
        return UNSETTLED
    if attractor.kind != "equilibrium" or field.why_no_average or field.is_on_an_edge(x):
        return ""
    others = ~group[field.chart(x)[0]]
    matrix = field.averaged().on_surface(x)[np.ix_(others, others)]
    if np.isfinite(matrix).all() and (np.abs(np.linalg.eigvals(matrix)) * field.time < 1e-13).any():
        return "the others do not recover from a change, so this says nothing of persistence"
    return ""


def _through_time(path: Path) -> Path:
    """Residents at rest, over the times that the invader's forcing needs."""
    field = path.field
    if field.forcing is None:
        return path
    period = field.forcing.period
    if switching_of(field.code.equations):
        since, rest = 0.0 if period else field.horizon, path.positions[:, 0]
        return integrate(
            field, rest, period or since, t0=since, resumed=True, per_step=24, budget=20_000
        )
    t = np.linspace(0, period, 4097) if period else np.linspace(1, 10, 20_001) * field.horizon
    return Path(field, t, np.repeat(path.positions[:, :1], len(t), axis=1), "done", 0)


def _mean_rate(path: Path, index: int) -> float:
    """Per head, between the events and by them."""
    kicks = path.kicks(np.arange(len(path.positions)) == index).values()
    with np.errstate(divide="ignore"):
        jumps = np.log([kick.clip(0) for kick in kicks]).sum() / np.ptp(path.t)
    between = _between_events(path, index)
    return 0.0 if abs(between + jumps) < 1e-12 * abs(jumps) else float(between + jumps)


def _between_events(path: Path, index: int) -> float:
    field, rare = path.field, np.arange(len(path.positions)) == index

    def mean(trace: float) -> float:
        rates = path.along(lambda here, x, t: _per_head(here, index, x, t, trace), path.x, rare)
        return float(path.mean(rates))

    rate, earlier = mean(NEARLY_ZERO), mean(1e-75)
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
    if len(field.names) != 2 or field.signed.any() or field.why_no_average:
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
