"""Whether a path has come to rest, and where."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..equilibria import roots
from ..equilibria.stability import classify
from ..model import Array
from ..model.equations import TIME
from ..model.numeric import NEARLY_ZERO
from ..solving.field import Field
from ..solving.path import Path
from ..solving.regime import Regime
from . import orbits
from .outcome import Attractor


def still_path(field: Field, position: Array) -> Path:
    return Path(
        field, np.array([0.0, field.time]), np.column_stack([position, position]), "done", 0
    )


def fading_species(path: Path, peak: Array, share: float) -> Array:
    """The densities that are still falling, and already under this share of their peak.

    One that has come to rest, as the susceptibles do after an epidemic, stays however rare it is.
    """
    lag, forcing = np.ptp(path.t) / 4, path.field.forcing
    if forcing and forcing.period:
        lag = forcing.period * math.ceil(lag / forcing.period)
    earlier = np.array(
        [np.interp(path.t[-1] - lag, path.t, u) for u in path.positions.clip(-1e300)]
    )
    falling = np.isfinite(path.end) & (path.end <= earlier - 0.01 * (path.steps > 0))
    falling &= ~path.field.signed
    for index in np.flatnonzero(falling).tolist():
        falling[index] = not _fall_matters(path, index)
    return np.asarray(falling & (path.end < peak + math.log(share)))


def _fall_matters(path: Path, index: int) -> bool:
    """Whether a further fall of this density would set off an event or flip a switch."""
    field, x = path.field, path.x[:, -64:]
    if not path.regimes:
        return False
    now, lower = x.copy(), x.copy()
    now[index], lower[index] = np.maximum(x[index], NEARLY_ZERO), NEARLY_ZERO
    here, below = (field.code.sides(path.t[-64:], each, field.parameters) for each in (now, lower))
    return not np.array_equal(here, below, equal_nan=True)


def _switches_later(field: Field, x: Array, t: float) -> bool:
    """Whether a switch of time, such as floor(t/3000), has yet to change the drift here."""
    if not field.code.timing:
        return False
    rates = field.rates(x[:, None], t * np.geomspace(1, 1e6, 400))
    return bool((np.abs(rates - rates[:, :1]) > 1e-6 * field.sizes(x, t)[:, None]).any())


def _edge_before(path: Path, goal: Array) -> bool:
    """Whether a switch or a trigger lies on the last of the way to a rest."""
    if not path.regimes:
        return False
    field, x = path.field, path.x[:, -1]
    here, there = (
        field.code.sides(path.t[-1], each, field.parameters)
        for each in (x, goal + 1e-3 * (x - goal))
    )
    return not np.array_equal(here, there, equal_nan=True)


def _held(path: Path, gone: Array) -> Attractor | None:
    """A rest on an edge, where the drift itself does not vanish."""
    regime, field = path.regimes[-1][1], path.field
    if not regime.holds or orbits.extent(path.positions[~gone]) > 1e-8:
        return None
    walls = [field.code.equations.events[h.wall].name for h in regime.holds if h.wall is not None]
    note = "it rests on the edge of a switch, where the drift pushes from both sides"
    note = f"the event {walls[0]} holds it there, against the drift" if walls else note
    return at_point(field, np.where(gone, 0.0, path.x[:, -1]), note, regime)


def at_rest(path: Path, peak: Array, radius: float = 1e-5) -> Attractor | None:
    field, x = path.field, path.x[:, -1]
    fading = fading_species(path, peak, 1e-5)
    gone = fading & (path.positions.max(axis=1) < peak - 70) & (np.ptp(path.t) > 0)
    if field.forcing:
        if (
            field.forcing.period
            or orbits.extent(path.positions[~gone]) > 1e-8
            or path.t[0] < field.horizon
            or _switches_later(field, x, path.t[-1])
        ):
            return None
        note = f"the path stays put from t = {path.t[0]:.3g} to {path.t[-1]:.3g}"
        return at_point(field, np.where(gone, 0.0, x), note)
    if path.regimes and (rest := _held(path, gone)):
        return rest
    never = np.isneginf(path.end)
    if np.abs(field.gaps(x)[0]).max(initial=0.0) > 1e-4:
        field = field.through(x)  # a density that is held at zero has changed a total
    for gone in [fading, np.zeros_like(fading)][: 1 + fading.any()]:
        kept = ~gone & ~never
        if (x[kept & ~field.signed] == 0).any():
            continue
        root = roots.newton(field, np.where(gone, 0.0, x)[:, None])
        balance = roots.imbalance(field, root)[: len(x), 0]
        held = ~kept & (balance < -1e-12)
        gap = np.abs(field.position(root[:, 0])[kept] - path.end[kept]).max(initial=0.0)
        if not (gap < radius and np.all(held | (np.abs(balance) < 1e-12))):
            continue
        if gap > 1e-10 and _edge_before(path, np.where(kept, root[:, 0], x)):
            continue
        if gone.any() and (held[gone].any() or not _falls_to_zero(field, root, path.end, gone)):
            continue
        if held.any():
            names = ", ".join(np.array(field.names)[held])
            note = f"{names} reaches zero and is held there, where the drift points below zero"
            return at_point(field, root[:, 0], note)
        moving = kept[field.chart(root[:, 0])[0]]
        matrix = np.nan_to_num(field.on_surface(root[:, 0])[np.ix_(moving, moving)])
        growth = np.linalg.eigvals(matrix).real.max(initial=-np.inf)
        attracts = growth < -1e-6 * np.abs(matrix).max(initial=0.0)
        stays = orbits.extent(path.positions[kept]) < 1e-8 and path.steps > 0
        # Beside a saddle, a path stays put for a while before it leaves.
        leaves = growth > 1e-9 * np.abs(matrix).max(initial=0.0) and growth * np.ptp(path.t) < 30
        if attracts or (stays and not leaves) or classify(field, root[:, 0]).stable:
            return resting_on(field, root[:, 0])
    return None


def resting_on(field: Field, x: Array) -> Attractor:
    equilibrium = classify(field, x)
    notes = [equilibrium.note, "it does not attract every nearby start" * (not equilibrium.stable)]
    return at_point(field, x, "; ".join(filter(None, notes)))


def _falls_to_zero(field: Field, root: Array, position: Array, gone: Array) -> bool:
    """Whether the fading species decline at every lower density, so that none can rebound."""
    lowered = np.maximum(position[:, None] - np.linspace(0, 70, 141), -340)
    x = np.where(gone[:, None], field.state(lowered), root)
    return bool(np.all(field.rates(x)[gone] <= 1e-13 * field.sizes(x)[gone]))


def at_point(field: Field, x: Array, note: str, regime: Regime | None = None) -> Attractor:
    outputs = zip(
        field.code.equations.outputs,
        (regime.field if regime else field).outputs(x).tolist(),
        strict=True,
    )
    state = field.named(x) | {name: value for (name, e), value in outputs if not e.has(TIME)}
    ranges = {name: (value, value) for name, value in state.items()}
    path = still_path(field, field.position(x))
    path = dataclasses.replace(path, regimes=((0, regime),)) if regime else path
    return Attractor("equilibrium", None, ranges, state, note=note, _path=path)
