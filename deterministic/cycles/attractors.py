"""Where the path from a start ends up: an equilibrium, a cycle, a forced orbit, or other."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..equilibria import roots
from ..model import Array, Model, check_start
from ..solving.field import Field
from ..solving.flow import integrate
from ..solving.path import Path
from . import orbits
from .orbits import Orbit
from .outcome import Attractor, range_and_mean
from .rests import at_point, at_rest, fading_species, resting_on, still_path

_BUDGET = 60_000  # integrator steps, so that the same input always gives the same answer
_LONGEST_LAG = 16
_BATCHES = 20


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
        return resting_on(field, start)  # rounding would push the path off an unstable one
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
        rest = at_rest(path, peak)
        if rest is not None:
            return rest
        if attempts > 0 and (period or not field.forcing):
            found, tried = _on_orbit(path, peak)
            attempts -= tried
            if isinstance(found, Attractor):
                return found
            if found is not None:
                position = found
                rest = at_rest(still_path(field, found), peak, radius=3 * orbits.SMALLEST_CYCLE)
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
    return Attractor("other", None, *range_and_mean(path), note=note, _path=path)


def _first_stretch(field: Field, start: Array) -> float:
    x = np.where(field.signed, start, np.maximum(start, 1e-3 * field.scale))
    rates = np.abs(field.sizes(x) / field.widths(x))
    return 30 / float(rates[np.isfinite(rates)].max(initial=0.0) or 1 / field.time)


def _rebounds_from_nothing(path: Path) -> bool:
    """Near a heteroclinic cycle each dip is deeper than the last, until floats cannot follow."""
    lowest = path.positions.min(axis=1)
    return bool(np.any(np.isfinite(lowest) & (lowest < -1e5) & (path.end > lowest / 2)))


def _on_orbit(path: Path, peak: Array) -> tuple[Attractor | Array | None, int]:
    """The orbit that the path is nearing, or a position further on; and the shots that it took."""
    field, tried = path.field, 0
    lately = path.positions[:, len(path.t) // 2 :].max(axis=1)
    fading = fading_species(path, peak, 1e-3) & (lately < peak - 5)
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
        return at_point(path.field, path.x[:, 0], "the forcing has no effect here")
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
        *range_and_mean(path),
        multipliers,
        note="; ".join(notes),
        _path=path,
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
        return Attractor("other", None, *range_and_mean(last), _path=last)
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
    return Attractor("other", None, *range_and_mean(path), (), rate, error, note, path)
