"""Invasion rates by simulation, with one end time, step and seed for the whole span."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.deterministic.model import Model, Span, has_noise, scales_of
from ecosde.deterministic.model.timetable import input_span, is_measured
from ecosde.ensembles.estimators import invasion
from ecosde.ensembles.estimators.step_choice import StepChoice, choose_step
from ecosde.ensembles.running.planning import make_plan, path_count
from ecosde.ensembles.running.pool import ThreadPool
from ecosde.ensembles.running.request import run_paths
from ecosde.options.running import planning
from ecosde.stochastic.invasion import Invader, Rate
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import choose_scheme
from . import Options

_LONGER = (1, 4, 16)  # the multiples of the model's horizon that are tried
_PILOT_PATHS = 64
# In steps of one state on one path, and in steps. A scan runs some twenty ensembles.
_MOST_WORK, _ALWAYS_ALLOWED = 200_000_000, 20_000


class Simulator:
    """Its settings are the most demanding of those for the ends and the middle of the span."""

    def __init__(self, model: Model, span: Span, state: int, options: Options) -> None:
        model = invasion.without_outputs(model)
        self._model, self._span, self._state, self._options = model, span, state, options
        self._pool, self._paths = ThreadPool(options["threads"]), path_count(options["paths"])
        self._invaders: dict[float, Invader] = {}
        anchors = np.linspace(span.low, span.high, 3).tolist()
        for value in anchors:
            invader = Invader(Diffusion.of(span.applied(model, value)), state)
            with contextlib.suppress(UnsuitableError):  # the scan says why
                if not invader.cause and invader.residents.possible:
                    self._invaders[value] = invader
        # The scheme is chosen where no term vanishes with the parameter.
        self._typical = max((span.applied(model, anchors[k]) for k in (1, 0, 2)), key=has_noise)
        if options["t_end"] is not None:
            self._lay_out(options["t_end"])
        elif is_measured(model):
            self._lay_out(input_span(model))
        else:
            horizons = [invasion.horizon(invader) for invader in self._invaders.values()]
            usual = float(
                np.median(horizons or [invasion.TURNOVERS * scales_of(self._typical).time])
            )
            for factor in _LONGER:
                self._lay_out(factor * usual)
                if factor == _LONGER[-1] or all(map(self._settles, self._invaders)):
                    break
        warn(*self._cautions())

    def rate(self, value: float) -> Rate:
        found = self._simulated(self._plan, value, self._paths)
        margins = [self._margin(choice) for choice in self._choices.values()]
        return dataclasses.replace(found, bias=self._between(value, margins, 0.0))

    def record(self, critical: float | None) -> dict[str, Any]:
        """The settings, and the rate's bias at the critical value or else where it is largest."""
        name = self._model.states[self._state]
        biases = [choice.errors["rate"][name] for choice in self._choices.values()]
        worst = max(self._choices, key=lambda value: self._size(self._choices[value]), default=0.0)
        settings = {key: getattr(self._plan, key) for key in ("t_end", "dt", "seed", "scheme")}
        bias = self._between(worst if critical is None else critical, biases, math.nan)
        return {"paths": self._paths, **settings, "step_error": {"rate": {name: bias}}}

    @property
    def _label(self) -> str:
        return f"rate.{self._model.states[self._state]}"

    def _lay_out(self, t_end: float) -> None:
        settings = planning(self._options)
        settings.update(t_end=t_end, burn_in=t_end / 4, below=0)
        if invasion.jumps_alike(self._typical):  # LSODA would start again at every jump
            settings["scheme"] = choose_scheme(self._typical, "auto").name
        plan = make_plan(self._typical, records=invasion.RECORDS, **settings)
        if plan.steps < 20:
            raise EcosdeError(
                f"dt = {plan.dt:g} is too long for time averages up to t_end = {t_end:g}"
            )
        run = functools.partial(run_paths, pool=self._pool)
        self._choices: dict[float, StepChoice] = {
            value: choose_step(
                dataclasses.replace(plan, model=invasion.while_rare(invader)),
                self._paths,
                invasion.rate_watch(invader),
                run,
            )
            for value, invader in self._invaders.items()
        }
        plans = [choice.plan for choice in self._choices.values()] or [plan]
        self._plan = max(plans, key=lambda each: each.steps)
        most = max(_MOST_WORK // (self._paths * len(self._model.states)), _ALWAYS_ALLOWED)
        if plan.free_step and self._plan.steps > most:
            self._plan = self._plan.with_steps(most)

    def _margin(self, choice: StepChoice) -> float:
        """The bias to widen an interval by, at the choice's own step."""
        cut_short = self._size(choice) * (choice.plan.steps > self._plan.steps)
        return max(choice.margins.get(self._label, 0.0), cut_short)

    def _cautions(self) -> list[str]:
        label, plan = self._span.label, self._plan
        for value, choice in sorted(self._choices.items(), key=lambda c: -self._size(c[1])):
            if choice.plan.steps > plan.steps:
                margins = [self._margin(each) for each in self._choices.values()]
                return [
                    f"a step that is short enough would take too long. At {label} = {value:.4g}, "
                    f"dt = {plan.dt:.3g} leaves a bias of about "
                    f"{self._between(value, margins, 0.0):.2g} in the rate, and the interval is "
                    f"widened by such biases. To shrink them, give --dt {choice.plan.dt:.1e}"
                ]
            if choice.caution:
                return [f"at {label} = {value:.4g}, {choice.caution}"]
        return []

    def _settles(self, value: float) -> bool:
        steps = min(self._choices[value].plan.steps, self._plan.steps)
        pilot = dataclasses.replace(self._plan.with_steps(steps), seed=0)
        with contextlib.suppress(UnsuitableError):
            return invasion.UNSETTLED not in self._simulated(pilot, value, _PILOT_PATHS).cautions
        return True

    def _simulated(self, plan: Plan, value: float, paths: int) -> Rate:
        varied = dataclasses.replace(plan, model=self._span.applied(self._model, value))
        return invasion.rate_by_simulation(varied, self._state, paths, self._pool)

    def _size(self, choice: StepChoice) -> float:
        return abs(float(np.nan_to_num(choice.errors["rate"][self._model.states[self._state]])))

    def _between(self, value: float, biases: list[float], otherwise: float) -> float:
        """At the common step, from the biases that each anchor has at its own."""
        known = [
            (at, bias * (choice.plan.steps / self._plan.steps) ** choice.orders[self._label])
            for (at, choice), bias in zip(self._choices.items(), biases, strict=True)
            if math.isfinite(bias)
        ]
        return float(np.interp(value, *zip(*known, strict=True))) if known else otherwise
