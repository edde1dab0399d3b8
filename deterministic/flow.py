"""Integrate the ODE with SciPy's LSODA, in positions, so that a density stays positive."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.integrate import LSODA

from deterministic.field import NEARLY_ZERO, Field
from deterministic.numeric import Array

Ending: TypeAlias = Literal["done", "stopped", "budget", "blow-up", "unbounded", "singular"]

LARGEST = 1e100
_FLOOR, _CEILING = math.log(NEARLY_ZERO), math.log(LARGEST)
_REJECTED = 1e120  # in place of an undefined rate: the solver then retries with a shorter step


@dataclass(frozen=True, eq=False)
class Path:
    field: Field
    t: Array
    positions: Array  # [state, time]
    ending: Ending
    steps: int
    tangents: Array | None = None
    growth: float = 0.0  # the log of the growth of a lone tangent, or else of volumes

    @property
    def x(self) -> Array:
        return self.field.state(self.positions)

    @property
    def end(self) -> Array:
        return self.positions[:, -1].copy()

    @property
    def failure(self) -> str:
        """Why the solution ends early, or nothing if it does not."""
        name, time = self.field.names[int(np.argmax(np.abs(self.x[:, -1])))], self.t[-1]
        return {
            "blow-up": f"the solution blows up near t = {time:.6g}: {name} becomes infinite",
            "unbounded": f"{name} grows without bound: it passes {LARGEST:g} by t = {time:.3g}",
            "singular": f"the solution ends near t = {time:.6g}, where the drift is not defined",
            "budget": f"the integrator stopped at t = {time:.6g}, after {self.steps} steps",
        }.get(self.ending, "")

    def mean(self, values: Array) -> Array:
        return np.asarray(np.trapezoid(values, self.t) / (self.t[-1] - self.t[0]))


class _Leg:
    """The system that the solver sees while the same species are absent.

    Time restarts from zero, which leaves room for very short steps. An absent species is
    carried as a plain density, until its rate lifts it.
    """

    def __init__(self, field: Field, position: Array, t0: float, columns: int, lone: bool):
        self.field, self.t0, self.columns, self.lone = field, t0, columns, lone
        self.n = len(position)
        self.absent = np.isneginf(position)
        self.kinds = np.where(field.signed, 2, np.where(self.absent, 0, 1)).tolist()
        self.rates, self.linear = field.on_floats(), field.on_floats(linear=True)

    def state(self, y: Array) -> list[float]:
        return [
            math.exp(_FLOOR if u < _FLOOR else 300.0 if u > 300.0 else u)
            if kind == 1
            else (math.sinh(max(-300.0, min(u, 300.0))) if kind else 0.0)
            for kind, u in zip(self.kinds, y.tolist(), strict=False)
        ]

    def speeds(self, s: float, y: Array) -> list[float]:
        x = self.state(y)
        return self._per_width(x, self.rates(self.t0 + s, x))

    def jacobian(self, s: float, y: Array) -> Array:
        matrix = self._linear(s, y)[1]
        matrix[self.absent] = matrix[:, self.absent] = 0.0
        return matrix

    def with_tangents(self, s: float, y: Array) -> Array:
        speeds, matrix = self._linear(s, y)
        tangents = y[self.n : -1].reshape(self.n, self.columns)
        moved = matrix @ tangents
        if self.lone:
            growth = np.vdot(tangents, moved) / (np.vdot(tangents, tangents) or 1.0)
            moved -= growth * tangents
        else:
            growth = matrix.trace()
        return np.concatenate((speeds, moved.ravel(), (growth,)))

    def _per_width(self, x: list[float], rates: list[float]) -> list[float]:
        speeds = [
            rate / value if kind == 1 else (rate / math.hypot(1, value) if kind else max(rate, 0))
            for kind, value, rate in zip(self.kinds, x, rates, strict=False)
        ]
        return speeds if math.isfinite(sum(speeds)) else [_REJECTED] * self.n

    def _linear(self, s: float, y: Array) -> tuple[list[float], Array]:
        # Field.in_positions, on plain floats: this is the inner loop of shooting.
        x, n = self.state(y), self.n
        both = self.linear(self.t0 + s, x)
        speeds = self._per_width(x, both)
        widths = [v if k == 1 else math.hypot(1, v) for k, v in zip(self.kinds, x, strict=True)]
        matrix = np.array(both[n:]).reshape(n, n) * widths
        for i, width in enumerate(widths):
            held = self.kinds[i] == 0 and both[i] < 0
            matrix[i] *= 0.0 if held else 1 / width
            matrix[i, i] -= speeds[i] * x[i] / width
        if not math.isfinite(matrix.sum()):
            matrix[~np.isfinite(matrix)] = 0.0
        return speeds, matrix

    def positions(self, y: Array) -> Array:
        positions = y[: self.n].copy()
        positions[self.absent] = -np.inf
        return positions


def integrate(
    field: Field,
    position: Array,
    duration: float,
    *,
    t0: float = 0.0,
    times: Array | None = None,
    per_step: int = 1,
    tangents: Array | None = None,
    tolerance: float = 1e-11,
    budget: int = 300_000,
    stop: Callable[[Array], bool] | None = None,
) -> Path:
    """The solution at its start and then at `times`, or else `per_step` times in each step.

    `tangents` are carried along by the variational equations. A vector is kept at unit length,
    and the columns of a matrix are not. `stop` sees the position after each step.
    """
    n, position = len(position), position.astype(float)
    carried = np.empty(0) if tangents is None else np.append(tangents, 0.0)
    columns = 0 if tangents is None else tangents.size // n
    lone = tangents is not None and tangents.ndim == 1
    wanted = None if times is None else times[times > t0] - t0
    kept_t, kept = [np.zeros(1)], [position[:, None]]
    elapsed, steps, done, opening = 0.0, 0, 0, np.abs(field.state(position))
    ending: Ending | None = None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        while ending is None:
            leg = _Leg(field, position, t0 + elapsed, columns, lone)
            y = np.concatenate((np.where(leg.absent, 0.0, position), carried))
            solver, s = _solver(leg, y, duration - elapsed, tolerance), 0.0
            absent, stalled, lifted = leg.absent.any(), False, False
            while ending is None and not (stalled or lifted):
                solver.step()
                steps += 1
                values = solver.y.tolist()
                if solver.status == "failed" or not math.isfinite(sum(values)) or solver.t <= s:
                    stalled = True
                    break
                before, s, y = s, solver.t, solver.y
                finished = solver.status == "finished"
                if wanted is None and per_step == 1:
                    kept_t.append(np.array([elapsed + s]))
                    kept.append(leg.positions(y)[:, None])
                else:
                    if wanted is None:
                        inner = before + (s - before) / per_step * np.arange(1, per_step + 1)
                    else:
                        upto = len(wanted) if finished else int(wanted.searchsorted(elapsed + s))
                        inner, done = wanted[done:upto] - elapsed, max(done, upto)
                    if len(inner):
                        kept_t.append(elapsed + inner)
                        kept.append(leg.positions(solver.dense_output()(inner)))
                lifted = absent and bool((y[:n][leg.absent] > 0).any())
                stalled = s - before < 1e-12 * s
                if max(values[:n]) > _CEILING or (
                    min(values[:n]) < -_CEILING and (y[:n][field.signed] < -_CEILING).any()
                ):
                    ending = "unbounded"
                elif finished:
                    ending = "done"
                elif stop is not None and stop(leg.positions(y)):
                    ending = "stopped"
                elif steps >= budget:
                    ending = "budget"
            position, carried = np.where(leg.absent, np.log(np.maximum(y[:n], 0)), y[:n]), y[n:]
            if ending is None and stalled:
                speeds = np.array(leg.speeds(s, y))
                fastest = int(np.argmax(np.abs(speeds)))
                if _hits_zero(leg, s, y, fastest, speeds[fastest]):
                    position[fastest] = -np.inf
                    carried[fastest * columns : (fastest + 1) * columns] = 0.0
                elif s <= 1e-9 * elapsed:
                    grown = np.abs(field.state(position)) > 10 * np.maximum(opening, field.scale)
                    ending = "blow-up" if grown[fastest] else "singular"
            elapsed += s
            if ending is None and (steps >= budget or elapsed >= duration):
                ending = "done" if elapsed >= duration else "budget"
    if ending != "done":
        kept_t.append(np.array([elapsed]))
        kept.append(position[:, None])
    t, positions = t0 + np.concatenate(kept_t), np.hstack(kept)
    if tangents is None:
        return Path(field, t, positions, ending, steps)
    moved = carried[:-1].reshape(tangents.shape)
    return Path(field, t, positions, ending, steps, moved, float(carried[-1]))


def _solver(leg: _Leg, y: Array, duration: float, tolerance: float) -> Any:
    forcing = leg.field.forcing
    # A quiet stretch must not let the solver step over the next pulse of the forcing.
    longest = (
        np.inf if forcing is None else forcing.period / 16 if forcing.period else duration / 200
    )
    fastest = max(
        np.abs(leg.speeds(0.0, y)).max(), np.abs(leg.jacobian(0.0, y)).max(), 1 / duration
    )
    return LSODA(
        leg.with_tangents if leg.columns else leg.speeds,
        0.0,
        y,
        duration,
        first_step=min(1e-6 / fastest, longest),
        max_step=longest,
        rtol=np.where(np.arange(len(y)) < leg.n, 1e-13, 100 * tolerance),
        atol=np.where(np.arange(len(y)) < leg.n, tolerance, 100 * tolerance),
        jac=None if leg.columns else leg.jacobian,
    )


def _hits_zero(leg: _Leg, s: float, y: Array, index: int, speed: float) -> bool:
    """Whether a density is about to reach zero in finite time, as under a constant harvest."""
    if leg.kinds[index] != 1 or speed * s > -1e6:
        return False
    x = leg.state(y)
    x[index] = 0.0
    return leg.rates(leg.t0 + s, x)[index] <= 0
