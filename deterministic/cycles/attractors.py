"""Where the path from a start ends up: an equilibrium, a cycle, a forced orbit, or other."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..equilibria import roots
from ..equilibria.stability import classify
from ..model import Array, Model, check_start
from ..model.equations import TIME
from ..model.numeric import NEARLY_ZERO
from ..solving.field import Field
from ..solving.flow import integrate
from ..solving.path import Path
from ..solving.regime import Regime
from . import orbits
from .orbits import Orbit

_BUDGET = 60_000  # integrator steps, so that the same input always gives the same answer
_LONGEST_LAG = 16
_BATCHES = 20


@dataclass(frozen=True)
class Attractor:
    """`range` and `mean` are None if the solution blows up or cannot be continued.

    They hold the states, and then any outputs of the field.
    """

    kind: str
    period: float | None = None
    range: dict[str, tuple[float, float]] | None = None
    mean: dict[str, float] | None = None
    multipliers: tuple[complex, ...] = ()
    lyapunov_exponent: float | None = None
    lyapunov_se: float | None = None
    note: str = ""
    _path: Path | None = dataclasses.field(default=None, repr=False, compare=False)


def path_of(attractor: Attractor) -> Path | None:
    """The stretch of the solution that it was measured on. Users get the attractor without it."""
    return attractor._path


def find_attractor(model: Model) -> Attractor:
    """The attractor that the ODE reaches from the model's start."""
    check_start(model)
    field = Field.of(model)
    return settle(field, field.start)


def settle(
    field: Field, start: Array, *, exponent: bool = True, budget: int = _BUDGET
) -> Attractor:
    """Integrate over ever longer stretches, and after each one test where the path is going."""
    field.check_size()
    field = field.through(start)
    balance = roots.imbalance(field, start[:, None])[: len(start)]
    if not field.forcing and np.all(np.abs(balance) < 2e-16):
        return _resting_on(field, start)  # rounding would push the path off an unstable one
    position, t, lasting = field.position(start), 0.0, field.lasting()
    if field.end < math.inf:
        return _while_inputs_last(integrate(field, position, field.end, per_step=8, depth=1e-3))
    period = lasting.forcing.period if lasting.forcing else None
    if resumed := lasting is not field:
        t = period * math.ceil(field.onset / period) if period else field.onset
        path = integrate(field, position, t, tolerance=1e-10, depth=1e-3)
        if path.ending != "done":
            return Attractor("other", note=path.failure, _path=path)
        field, position = lasting.through(path.x[:, -1]), path.end
    peak = position.copy()
    steps, duration, attempts = 0, _first_stretch(field, start), 12
    for _ in range(200):
        times = None
        if period:
            turns = min(max(4, math.ceil(duration / period)), 1000)
            duration, times = turns * period, t + period / 16 * np.arange(1, 16 * turns + 1)
        path = integrate(
            field,
            position,
            duration,
            t0=t,
            resumed=resumed,
            times=times,
            tolerance=1e-9,
            budget=budget,
            depth=1e-3,
        )
        if path.ending == "budget":
            break
        if path.ending != "done":
            return Attractor("other", note=path.failure, _path=path)
        t, steps, position = t + duration, steps + path.steps, path.end
        peak = np.maximum(peak, path.positions.max(axis=1))
        rest = _at_rest(path, peak)
        if rest is not None:
            return rest
        if attempts > 0 and (period or not field.forcing):
            found, tried = _on_orbit(path, peak)
            attempts -= tried
            if isinstance(found, Attractor):
                return found
            if found is not None:
                position = found
                rest = _at_rest(_still(field, found), peak, radius=3 * orbits.SMALLEST_CYCLE)
                if rest is not None:
                    return rest
        if steps > budget / 3 or _rebounds_from_nothing(path):
            break
        duration *= 2 if path.steps > 200 else 4
    return _other(path, exponent)


def _while_inputs_last(path: Path) -> Attractor:
    if path.ending != "done":
        return Attractor("other", note=path.failure, _path=path)
    note = f"the inputs end at t = {path.t[-1]:.6g}, so the figures cover the whole path until then"
    return Attractor("other", None, *_range_and_mean(path), note=note, _path=path)


def _first_stretch(field: Field, start: Array) -> float:
    x = np.where(field.signed, start, np.maximum(start, 1e-3 * field.scale))
    rates = np.abs(field.sizes(x) / field.widths(x))
    return 30 / float(rates[np.isfinite(rates)].max(initial=0.0) or 1 / field.time)


def _rebounds_from_nothing(path: Path) -> bool:
    """Near a heteroclinic cycle each dip is deeper than the last, until floats cannot follow."""
    lowest = path.positions.min(axis=1)
    return bool(np.any(np.isfinite(lowest) & (lowest < -1e5) & (path.end > lowest / 2)))


def _still(field: Field, position: Array) -> Path:
    return Path(
        field, np.array([0.0, field.time]), np.column_stack([position, position]), "done", 0
    )


def _fading(path: Path, peak: Array, share: float) -> Array:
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
    return _point(field, np.where(gone, 0.0, path.x[:, -1]), note, regime)


def _at_rest(path: Path, peak: Array, radius: float = 1e-5) -> Attractor | None:
    field, x = path.field, path.x[:, -1]
    fading = _fading(path, peak, 1e-5)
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
        return _point(field, np.where(gone, 0.0, x), note)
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
            return _point(field, root[:, 0], note)
        moving = kept[field.chart(root[:, 0])[0]]
        matrix = np.nan_to_num(field.on_surface(root[:, 0])[np.ix_(moving, moving)])
        growth = np.linalg.eigvals(matrix).real.max(initial=-np.inf)
        attracts = growth < -1e-6 * np.abs(matrix).max(initial=0.0)
        stays = orbits.extent(path.positions[kept]) < 1e-8 and path.steps > 0
        # Beside a saddle, a path stays put for a while before it leaves.
        leaves = growth > 1e-9 * np.abs(matrix).max(initial=0.0) and growth * np.ptp(path.t) < 30
        if attracts or (stays and not leaves) or classify(field, root[:, 0]).stable:
            return _resting_on(field, root[:, 0])
    return None


def _resting_on(field: Field, x: Array) -> Attractor:
    equilibrium = classify(field, x)
    notes = [equilibrium.note, "it does not attract every nearby start" * (not equilibrium.stable)]
    return _point(field, x, "; ".join(filter(None, notes)))


def _falls_to_zero(field: Field, root: Array, position: Array, gone: Array) -> bool:
    """Whether the fading species decline at every lower density, so that none can rebound."""
    lowered = np.maximum(position[:, None] - np.linspace(0, 70, 141), -340)
    x = np.where(gone[:, None], field.state(lowered), root)
    return bool(np.all(field.rates(x)[gone] <= 1e-13 * field.sizes(x)[gone]))


def _point(field: Field, x: Array, note: str, regime: Regime | None = None) -> Attractor:
    outputs = zip(
        field.code.equations.outputs,
        (regime.field if regime else field).outputs(x).tolist(),
        strict=True,
    )
    state = field.named(x) | {name: value for (name, e), value in outputs if not e.has(TIME)}
    ranges = {name: (value, value) for name, value in state.items()}
    path = _still(field, field.position(x))
    path = dataclasses.replace(path, regimes=((0, regime),)) if regime else path
    return Attractor("equilibrium", None, ranges, state, note=note, _path=path)


def _on_orbit(path: Path, peak: Array) -> tuple[Attractor | Array | None, int]:
    """The orbit that the path is nearing, or a position further on; and the shots that it took."""
    field, tried = path.field, 0
    lately = path.positions[:, len(path.t) // 2 :].max(axis=1)
    fading = _fading(path, peak, 1e-3) & (lately < peak - 5)
    for gone in [fading, np.zeros_like(fading)][: 1 + fading.any()]:
        face = dataclasses.replace(path, positions=np.where(gone[:, None], -np.inf, path.positions))
        for period in _periods(face)[:3]:
            tried += 1
            found = orbits.shoot(field, face.end, period)
            if isinstance(found, Orbit):
                if np.all(np.abs(orbits.multipliers_across(found.path, gone)) < 1 + 1e-9):
                    return _periodic(_from_the_start(_shortest(found))), 0
                break
            if found is not None:
                return np.where(gone, path.end, found), tried
    return None, tried


def _periods(path: Path) -> list[float]:
    """The lags after which the path has come back close to itself three times running."""
    forcing = path.field.forcing
    if forcing and forcing.period:
        strobe = np.maximum(path.positions[:, ::16], -1e9)
        return [
            lag * forcing.period
            for lag in range(1, min(_LONGEST_LAG, (strobe.shape[1] - 1) // 3) + 1)
            if np.abs(np.diff(strobe[:, ::-lag][:, :4])).max() < 0.02
        ]
    lags = orbits.returns(path, closeness=0.05)
    return [
        lag
        for lag in lags[:_LONGEST_LAG].tolist()
        if all(np.abs(lags - k * lag).min() < 0.03 * lags[0] for k in (2, 3))
    ]


def _shortest(orbit: Orbit) -> Orbit:
    """The orbit itself, if shooting went round it several times."""
    field, position = orbit.path.field, orbit.path.positions[:, 0]
    present = np.isfinite(position)
    forcing_period = field.forcing.period if field.forcing else None
    for parts in range(_LONGEST_LAG, 1, -1):
        period = orbit.period / parts
        if forcing_period and round(orbit.period / forcing_period) % parts:
            continue
        # A slow stretch stays close for one part, but not for all.
        visits = np.array([orbit.path.at(k * period)[present] for k in range(1, parts)])
        gaps = np.abs(visits - position[present]).max(axis=1, initial=0)
        size = orbits.extent(orbit.path.positions)
        if gaps[0] <= 1e-4 * size and gaps.max() <= 1e-2 * size:
            return orbits.measure(field, position, period)
    return orbit


def _is_neutral(orbit: Orbit) -> bool:
    return orbit.within > 1 - 1e-7 * max(orbits.extent(orbit.path.positions), 1)


def _from_the_start(orbit: Orbit) -> Orbit:
    """Among neutral cycles no error heals, so take the one through the start, if there is one."""
    field = orbit.path.field
    if field.forcing or not _is_neutral(orbit):
        return orbit
    again = orbits.shoot(field, field.position(field.start), orbit.period)
    if isinstance(again, Orbit) and math.isclose(again.period, orbit.period, rel_tol=1e-4):
        return again
    return orbit


def _periodic(orbit: Orbit) -> Attractor:
    path, forcing = orbit.path, orbit.path.field.forcing
    if (
        orbits.extent(path.positions) < 1e-10
        and np.ptp(np.isneginf(path.positions) * 1, axis=1).max() == 0
    ):
        return _point(path.field, path.x[:, 0], "the forcing has no effect here")
    notes = []
    if forcing and forcing.period and orbit.period > 1.5 * forcing.period:
        notes.append(f"a subharmonic: it repeats after {orbit.period / forcing.period:.0f} periods")
    if _is_neutral(orbit):
        notes.append("it is neutral, not a limit cycle: a nearby start stays on another orbit")
    if not np.all(np.abs(orbit.across) < 1):
        notes.append("it need not attract a start that holds the absent species")
    kind, multipliers = "forced" if forcing else "cycle", tuple(orbit.multipliers.tolist())
    return Attractor(
        kind,
        float(orbit.period),
        *_range_and_mean(path),
        multipliers,
        note="; ".join(notes),
        _path=path,
    )


def _range_and_mean(path: Path) -> tuple[dict[str, tuple[float, float]], dict[str, float]]:
    x = np.vstack([path.x, path.outputs(path.x)])
    names = [*path.field.names, *dict(path.field.code.equations.outputs)]
    ranges = zip(x.min(axis=1).tolist(), x.max(axis=1).tolist(), strict=True)
    return dict(zip(names, ranges, strict=True)), dict(
        zip(names, path.mean(x).tolist(), strict=True)
    )


def _other(last: Path, exponent: bool) -> Attractor:
    """What can be said of a path that has not settled, from as long again as its last stretch."""
    field, duration = last.field, float(np.ptp(last.t))
    if not exponent:
        if last.regimes:  # a mean needs both sides of every jump
            start, t0 = last.positions[:, 0], last.t[0]
            last = integrate(
                field, start, duration, t0=t0, resumed=True, per_step=4, tolerance=1e-8, depth=1e-3
            )
        return Attractor("other", None, *_range_and_mean(last), _path=last)
    tangent, basis = np.zeros(len(field.names)), orbits.section(field, last.end)
    tangent[np.isfinite(last.end)] = basis @ np.cos(np.arange(basis.shape[1]))
    batches = [last]
    for _ in range(_BATCHES + 1):
        path = integrate(
            field,
            batches[-1].end,
            2 * duration / _BATCHES,
            t0=batches[-1].t[-1],
            per_step=2,
            tangents=tangent,
            tolerance=1e-8,
            budget=_BUDGET // 4,
            depth=1.0,
        )
        if path.ending != "done" or path.tangents is None:
            return Attractor("other", note=path.failure, _path=path)
        batches.append(path)
        tangent = path.tangents
    batches = batches[2:]  # the first turns the tangent towards the direction that grows fastest
    rates = np.array([batch.growth / np.ptp(batch.t) for batch in batches])
    rate = error = None  # where an event or a slide wipes out every difference between paths
    if np.isfinite(rates).all():
        rate, error = float(rates.mean()), float(rates.std(ddof=1) / math.sqrt(_BATCHES))
    path = Path.joined(batches)
    highs = np.array([np.abs(batch.x).max(axis=1) for batch in batches])
    trending = np.abs(np.sign(np.diff(highs, axis=0)).sum(axis=0)) == _BATCHES - 1
    note = "it is neither steady nor periodic"
    if _rebounds_from_nothing(last):
        note = "species return from ever deeper dips, as they do near a heteroclinic cycle"
    elif trending.any():
        note = f"it has not settled: {', '.join(np.array(field.names)[trending])} is still drifting"
    elif rate and error is not None and rate > 3 * error:
        note = "nearby paths diverge, as in chaos"
    note += f"; the figures cover t = {path.t[0]:.4g} to {path.t[-1]:.4g}"
    return Attractor("other", None, *_range_and_mean(path), (), rate, error, note, path)
