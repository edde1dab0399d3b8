"""A model without noise has one path. Solve it to a tolerance, and share it among all paths."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.integrate import simpson

from ecosde.deterministic.model import Array, Model, has_noise
from ecosde.deterministic.model.conservation import exchanges
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.solving.field import MAX_STATES, Field
from ecosde.deterministic.solving.flow import Path, integrate
from ecosde.deterministic.solving.surface import Surface
from .plan import Batch, Control, Plan

_TOLERANCES = (1e-11, 1e-12)  # of a plan, and of its refinement
_BUDGET, _STEPS_A_RADIAN = 60_000, 15  # beyond so many steps, the kernel is the faster


def is_solved(plan: Plan) -> bool:
    if has_noise(plan.model) or len(plan.model.states) > MAX_STATES:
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
    field, times = Field.of(model), t_end * (np.arange(steps + 1) / steps)
    start, tolerance, budget = field.position(field.start), _TOLERANCES[refined], _BUDGET << refined
    return integrate(
        field, start, t_end, times=times, per_step=8, tolerance=tolerance, budget=budget
    )


class OdeEngine:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._path = plan, _path(plan)

    def run(self, batch: Batch, control: Control) -> None:
        """Fill a batch of one path."""
        plan, path, (out,) = self._plan, self._path, batch.outcomes
        field, failed = path.field, path.ending != "done"
        apart = np.append(True, np.diff(path.t) > 1e-13 * path.t[1:])
        t, positions, x = path.t[apart], path.positions[:, apart], path.x[:, apart]
        x[:, 0] = field.start
        # Logarithms keep a total only to the tolerance.
        laws = exchanges(plan.model)
        kept = Surface(laws, laws @ field.start).onto(x, field.signed, field.scale)
        x = np.where(np.isnan(kept), x, kept)

        def index_of(times: Array) -> Array:
            return np.searchsorted(t, times * (1 - 1e-12))

        seen = np.hstack([x, np.full((len(x), 1), math.nan)])[:, index_of(plan.times)].T
        batch.samples[:] = seen[:, :, None]
        batch.moments[..., 0], batch.moments[..., 1] = ~np.isnan(seen), np.nan_to_num(seen)
        out[:] = math.nan
        out["failed_at"] = t[-1] if failed else math.inf
        out["first_below"] = [_crossing(t, *pair) for pair in zip(x, plan.below, strict=True)]
        underflow = np.equal(plan.below, 0) & ~field.signed & ~np.isneginf(positions).any(axis=1)
        out["first_below"][underflow] = math.inf
        out["cut"] = (np.isneginf(positions) & (field.rates(x, t) < 0)).any(axis=1)
        if not failed:
            first = int(index_of(np.array(plan.burn_in_steps * plan.dt)))
            window, late = t[-1] - t[first], x[:, first:]
            out["final"] = x[:, -1]
            out["time_mean"], out["time_square"] = simpson([late, late**2], x=t[first:]) / window
            with np.errstate(invalid="ignore"):
                rise = (positions[:, -1] - positions[:, first]) / window
            out["growth"] = np.where(np.isneginf(positions[:, -1]), -math.inf, rise)


def _crossing(t: Array, x: Array, barrier: float) -> float:
    below = np.flatnonzero((x < barrier) | ((x == 0) & (barrier == 0)))
    if not len(below) or below[0] == 0:
        return 0.0 if len(below) else math.inf
    last = slice(below[0] - 1, below[0] + 1)
    return float(np.interp(-barrier, -x[last], t[last]))
