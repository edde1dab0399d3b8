"""Integrate the ODE with SciPy's LSODA, in positions, so that a density stays positive."""

from __future__ import annotations

import math
import operator
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..model import Array
from .field import Field
from .legs import Leg, levels

Ending: TypeAlias = Literal["done", "stopped", "budget", "blow-up", "unbounded", "singular"]

LARGEST = 1e100
_CEILING = math.log(LARGEST)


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
    depth: float = 1e-100,
    stop: Callable[[Array], bool] | None = None,
) -> Path:
    """The solution at its start and then at `times`, or else `per_step` times in each step.

    Given `times`, a `per_step` above 1 adds its points to them.
    `tangents` follow the variational equations of the species present. A vector is kept at unit
    length, and the columns of a matrix are not. `stop` sees the position after each step.
    A signed state keeps its relative accuracy until it has fallen by the factor `depth`.
    """
    record = _Record(position, None if times is None else times[times > t0] - t0, per_step)
    elapsed, steps, growth = 0.0, 0, 0.0
    usual = np.maximum(np.abs(field.state(position)), field.scale)
    floors = np.where(field.signed, -_CEILING, -np.inf).tolist()
    first = levels(field, position, t0)
    faintest = np.where(field.signed, np.maximum(depth * np.where(first > 0, first, 1), 1e-280), 1)
    moments = [moment - t0 for moment in field.forcing.moments] if field.forcing else []
    ending: Ending | None = None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        while ending is None:
            leg = Leg(field, position, t0 + elapsed, tangents, faintest)
            # A step must not pass over a pulse, so a leg ends in the middle of the next one.
            until = min([duration, *(m for m in moments if m > elapsed + 1e-12 * (t0 + elapsed))])
            for solver in leg.steps(until - elapsed, tolerance):
                steps += 1
                last = solver.status == "finished" and until == duration
                record.add(leg, solver, elapsed, last)
                reached = leg.y[: leg.n].tolist()
                if max(reached) > _CEILING or any(map(operator.lt, reached, floors)):
                    ending = "unbounded"
                elif last:
                    ending = "done"
                elif stop is not None and stop(leg.positions(leg.y)):
                    ending = "stopped"
                elif steps >= budget:
                    ending = "budget"
                if ending:
                    break
            position = leg.end()
            if tangents is not None:
                tangents, growth = leg.y[leg.n : -1].reshape(tangents.shape), growth + leg.y[-1]
            if ending is None and leg.stalled:
                fastest = leg.fastest()
                if leg.hits_zero(fastest):
                    position[fastest] = -np.inf
                    if tangents is not None:
                        tangents[fastest] = 0.0
                elif leg.s <= 1e-9 * elapsed:
                    grown = np.abs(field.state(position)) > 10 * usual
                    ending = "blow-up" if grown[fastest] else "singular"
            elapsed += leg.s
            if ending is None and elapsed >= duration:
                ending = "done"
    if ending != "done":
        record.times.append(np.array([elapsed]))
        record.positions.append(position[:, None])
    t, positions = t0 + np.concatenate(record.times), np.hstack(record.positions)
    return Path(field, t, _with_totals(field, positions), ending, steps, tangents, float(growth))


def _with_totals(field: Field, positions: Array) -> Array:
    """Steps in positions keep a conserved total only to their tolerance, so restore it."""
    if not len(field.laws):
        return positions
    with np.errstate(all="ignore"):
        x = field.state(positions)
        moved = field.position(field.through(x[:, 0]).onto(x))
        # A larger gap is no error of the steps: a density has been held at zero.
        restored = (np.abs(moved - positions) < 1e-4) & (field.signed[:, None] | (x > 1e-290))
    return np.where(restored, moved, positions)


class _Record:
    def __init__(self, position: Array, wanted: Array | None, per_step: int) -> None:
        self.times, self.positions = [np.zeros(1)], [position[:, None].copy()]
        self._wanted, self._per_step = wanted, per_step

    def add(self, leg: Leg, solver: Any, elapsed: float, last: bool) -> None:
        if self._wanted is not None:
            due = len(self._wanted) if last else self._wanted.searchsorted(elapsed + leg.s)
            inner, self._wanted = self._wanted[:due] - elapsed, self._wanted[due:]
            if self._per_step > 1:
                inner = np.union1d(inner, self._within(leg, solver))
        elif self._per_step > 1:
            inner = self._within(leg, solver)
        else:
            self.times.append(np.array([elapsed + leg.s]))
            self.positions.append(leg.positions(leg.y)[:, None])
            return
        if len(inner):
            self.times.append(elapsed + inner)
            self.positions.append(leg.positions(solver.dense_output()(inner)))

    def _within(self, leg: Leg, solver: Any) -> Array:
        earlier = solver.step_size / self._per_step * np.arange(self._per_step)[::-1]
        return np.asarray(leg.s - earlier)
