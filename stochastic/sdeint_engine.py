"""Run paths through sdeint, as a check on the kernel that shares none of its numerics.

sdeint is GPL, and no other module imports it.
"""

from __future__ import annotations

import math

import numpy as np
import sdeint

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, equations_of, parameter_vector, start_vector
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.functions import Input
from ecosde.deterministic.model.numeric import numpy_function, with_limits
from ecosde.deterministic.model.timetable import check_inputs, time_switches
from .ito import along_noise, ito_drift
from .kernel.layout import OVERFLOW
from .plan import Batch, Control, Plan

_LONGEST_WINDOW = 256


class SdeintEngine:
    def __init__(self, plan: Plan) -> None:
        equations = equations_of(plan.model)
        _check_even_steps(equations)
        check_inputs(equations, plan.t_end)
        self._plan, self._parameters = plan, parameter_vector(plan.model)
        self._floor = np.where(equations.signed, -math.inf, 0.0)
        self._processes = len(equations.processes)
        self._times = plan.t_end * (np.arange(plan.steps + 1) / plan.steps)
        values = list(self._parameters)
        processes = range(self._processes)
        spreads = [along_noise(equations, j, each) for each in equations.columns for j in processes]
        self._drift, self._noise, self._columns, self._spreads = (
            with_limits(numpy_function(equations, [equations.at(part, values) for part in parts]))
            for parts in (
                ito_drift(equations),
                sum(equations.noise, ()),
                equations.columns,
                spreads,
            )
        )

    def run(self, batch: Batch, control: Control) -> None:
        recorded = []
        for i in range(len(batch.outcomes)):
            seeds = np.random.SeedSequence(self._plan.seed, spawn_key=(batch.first + i,))
            random = np.random.default_rng(seeds)
            dw = self._increments(random)
            if batch.increments is not None:
                if batch.increments_given:
                    dw = batch.increments[i]
                else:
                    batch.increments[i] = dw
            path, cut = self._solve(dw, random, control)
            if control.stopped:
                return
            path = self._columns(self._times, path.T, self._parameters).T
            path[np.isnan(path[:, 0])] = math.nan
            self._report(batch.outcomes[i], path, cut, random)
            recorded.append(path[self._plan.record_steps])
        values = np.stack(recorded, axis=-1)
        batch.samples[:] = values[..., : batch.samples.shape[2]]
        count = np.isfinite(values).sum(axis=-1)
        mean = np.nansum(values, axis=-1) / np.maximum(count, 1)
        squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
        batch.moments[:] = np.stack([count, mean, squares], axis=-1)

    def _increments(self, random: np.random.Generator) -> Array:
        plan = self._plan
        if not plan.refined:
            return random.normal(0, math.sqrt(plan.dt), (plan.steps, self._processes))
        half, bridge = random.normal(
            0, math.sqrt(plan.dt / 2), (2, plan.steps // 2, self._processes)
        )
        return np.stack([half + bridge, half - bridge], axis=1).reshape(plan.steps, -1)

    def _solve(
        self, dw: Array, random: np.random.Generator, control: Control
    ) -> tuple[Array, Array]:
        """sdeint cannot cut at zero, so solve in windows and start again from each cut."""
        states, steps = len(self._floor), self._plan.steps
        if not self._processes:
            dw = np.zeros((steps, 1))
        areas = None
        if self._plan.scheme == "sri2":
            areas = sdeint.Ikpw(dw, self._plan.dt, generator=random)[1]

        def drift(y: Array, t: float) -> Array:
            return self._drift(t, np.maximum(y, self._floor), self._parameters)

        def noise(y: Array, t: float) -> Array:
            if not self._processes:
                return np.zeros((states, 1))
            return self._noise(t, np.maximum(y, self._floor), self._parameters).reshape(states, -1)

        path, cut = np.full((steps + 1, states), math.nan), np.zeros(states, bool)
        path[0], done, window = start_vector(self._plan.model), 0, _LONGEST_WINDOW
        while done < steps and not control.stopped:
            span = slice(done, min(done + window, steps))
            problem = (drift, noise, path[done], self._times[done : span.stop + 1])
            with np.errstate(all="ignore"):
                if areas is None:
                    solved = sdeint.itoEuler(*problem, dW=dw[span])[1:]
                else:
                    solved = sdeint.itoSRI2(*problem, dW=dw[span], I=areas[span])[1:]
            failed = ~(np.abs(solved) <= OVERFLOW).all(axis=1)
            trouble = failed | (solved < self._floor).any(axis=1)
            good = int(trouble.argmax()) + 1 if trouble.any() else len(solved)
            path[done + 1 : done + good + 1] = np.maximum(solved[:good], self._floor)
            done, window = done + good, min(2 * good, _LONGEST_WINDOW)
            if failed[good - 1]:
                path[done] = math.nan
                break
            cut |= solved[good - 1] < self._floor
        return path, cut

    def _report(self, out: Array, path: Array, cut: Array, random: np.random.Generator) -> None:
        plan = self._plan
        late = path[plan.burn_in_steps :]
        span = len(late) - 1
        failed = np.isnan(path[:, 0])
        out["final"], out["cut"] = path[-1], np.pad(cut, (0, len(out) - len(cut)))
        out["failed_at"] = self._times[failed.argmax()] if failed.any() else math.inf
        out["time_mean"] = np.trapezoid(late, axis=0) / span
        out["time_square"] = np.trapezoid(late**2, axis=0) / span
        with np.errstate(all="ignore"):
            growth = (np.log(late[-1]) - np.log(late[0])) / (span * plan.dt)
            out["growth"] = np.where(late[-1] == 0, -math.inf, growth)
            for state, barrier in enumerate(plan.below):
                x = path[:, state]
                crossed = (x < barrier) | ((x == 0) & (barrier == 0))
                crossed[1:] |= random.random(plan.steps) < self._bridge(path, state, barrier)
                out["first_below"][state] = (
                    self._times[crossed.argmax()] if crossed.any() else math.inf
                )

    def _bridge(self, path: Array, column: int, barrier: float) -> Array:
        """The chance of a crossing within each step, from distances in units of the noise."""
        moved = path.T.copy()
        moved[column] = barrier  # which leaves an output's noise as it is
        own = slice(column * self._processes, (column + 1) * self._processes)
        here, there = (
            np.linalg.norm(self._spreads(self._times, x, self._parameters)[own], axis=0)
            for x in (path.T[: len(self._floor)], moved[: len(self._floor)])
        )
        close = np.isclose(here, there, rtol=1e-6, atol=0)
        spread = np.where(close, here, (here - there) / np.log(here / there))
        distance = (path[:, column] - barrier) / spread
        return np.asarray(np.exp(-2 * distance[:-1] * distance[1:] / self._plan.dt))


def _check_even_steps(equations: Equations) -> None:
    """sdeint takes even steps, so none can end on an event or on a jump of the forcing."""
    causes = [f"the event {event.name}" for event in equations.events] + [
        f"the jumps of {equations.text(each)}"
        for each in time_switches(equations)
        if not (isinstance(each, Input) and each.series.interpolation == "linear")
    ]
    if causes:
        raise EcosdeError(f"the sdeint engine cannot stop for {causes[0]}. Use the engine numba")
