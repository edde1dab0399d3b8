"""A model without noise has one path. Solve it to a tolerance, and share it among all paths."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, has_noise
from ecosde.deterministic.model.conservation import exchanges
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.timetable import SAME_TIME, timetable
from ecosde.deterministic.solving.field import MAX_STATES, Field
from ecosde.deterministic.solving.flow import STEPS_A_STOP, integrate
from ecosde.deterministic.solving.path import Path, integral
from ecosde.deterministic.solving.surface import Surface
from .plan import Batch, Control, Plan

_TOLERANCES = (1e-11, 1e-12)  # of a plan, and of its refinement
_BUDGET, _STEPS_A_RADIAN = 60_000, 15  # beyond so many steps, the kernel is the faster


def is_solved(plan: Plan) -> bool:
    """Whether the solver gives the path, or else the kernel had better."""
    if has_noise(plan.model):  # the kernel would run the diffusion of the reactions, not their ODE
        return not plan.is_random
    if plan.uncertain or len(plan.model.states) > MAX_STATES:
        return False
    if STEPS_A_STOP * len(timetable(plan.model, plan.t_end).times) > 2 * _BUDGET:
        return False
    forcing = model_forcing(plan.model)
    if forcing and _STEPS_A_RADIAN * forcing.fastest * plan.t_end > _BUDGET:
        return False
    return _path(plan).ending != "budget"


def _path(plan: Plan) -> Path:
    return _solution(plan.model, plan.t_end, plan.steps, plan.refined)


@functools.lru_cache(maxsize=16)
def _solution(model: Model, t_end: float, steps: int, refined: bool) -> Path:
    """At the end of every step of the plan, and eight times in each of the solver's."""
    field, times = Field.of(model, outputs=True), t_end * (np.arange(steps + 1) / steps)
    start, tolerance, budget = field.position(field.start), _TOLERANCES[refined], _BUDGET << refined
    budget *= 10 if has_noise(model) else 1
    return integrate(
        field, start, t_end, times=times, per_step=8, tolerance=tolerance, budget=budget
    )


class OdeEngine:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._path = plan, _path(plan)
        if self._path.fault:
            raise EcosdeError(self._path.fault)

    def run(self, batch: Batch, control: Control) -> None:
        """Fill a batch of one path."""
        plan, path, (out,) = self._plan, self._path, batch.outcomes
        field, failed, t, x = path.field, path.ending != "done", path.t, path.from_the_start()
        # Logarithms keep a total only to the tolerance.
        laws = exchanges(plan.model)
        kept = Surface(laws, laws @ field.start).onto(x, field.signed, field.scale)
        x = np.where(np.isnan(kept), x, kept)
        outputs, absent = path.outputs(x), np.isneginf(path.positions)
        columns, states = np.vstack([x, outputs]), slice(len(x))

        def index_of(times: ArrayLike) -> Array:
            """Of the last point at each time, which comes after its events."""
            return np.asarray(t.searchsorted(np.multiply(times, 1 + 2 * SAME_TIME), "right") - 1)

        reached = plan.times * (1 - SAME_TIME) <= t[-1]
        seen = np.where(reached, columns[:, index_of(plan.times)], math.nan).T
        batch.samples[:] = seen[:, :, None]
        batch.moments[..., 0], batch.moments[..., 1] = ~np.isnan(seen), np.nan_to_num(seen)
        out[:] = math.nan
        out["failed_at"] = t[-1] if failed else math.inf
        # A path that halts on a threshold overshoots it by a rounding error.
        barriers = plan.below - 1e-11 * np.abs(plan.below) * bool(path.regimes)
        out["first_below"] = [_crossing(t, *pair) for pair in zip(columns, barriers, strict=True)]
        underflow = (barriers[states] == 0) & ~field.signed & ~absent.any(axis=1)
        out["first_below"][states][underflow] = math.inf
        out["cut"] = 0.0
        out["cut"][states] = (absent & (path.along(Field.rates, x) < 0)).any(axis=1)
        if not failed:
            first = int(index_of(plan.burn_in_steps * plan.dt))
            window, late = t[-1] - t[first], columns[:, first:]
            out["final"] = columns[:, -1]
            out["time_mean"], out["time_square"] = (
                integral(np.array([late, late**2]), t[first:]) / window
            )
            with np.errstate(all="ignore"):
                ends = [first, -1]
                since, until = np.vstack([path.positions[:, ends], np.log(outputs[:, ends])]).T
                out["growth"] = np.where(np.isneginf(until), -math.inf, (until - since) / window)


def _crossing(t: Array, x: Array, barrier: float) -> float:
    below = np.flatnonzero((x < barrier) | ((x == 0) & (barrier == 0)))
    if not len(below) or below[0] == 0:
        return 0.0 if len(below) else math.inf
    last = slice(below[0] - 1, below[0] + 1)
    return float(np.interp(-barrier, -x[last], t[last]))
