"""Add paths until a standard error is small enough, and measure the error of the step.

A statistic is a function that gives each path a value, such that the mean of the values is the
estimate and their scatter its standard error. That one form serves both jobs, for any command.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief, choice, positive, warn
from ecosde.deterministic.model import Array, Model, columns_of, resolve
from ecosde.stochastic.plan import Batch, Plan
from ..running.columns import unsigned_columns
from ..running.planning import check_memory
from ..running.request import Request, Runner, merge_moments
from ..running.small_counts import count_caution, trace_of
from .sample import fell, mean_of
from .step_choice import StepChoice, check_exact_work, choose_step
from .watched import Watch

Statistic: TypeAlias = Callable[[Array], Array]  # from one state's outcomes
Precision: TypeAlias = float | Mapping[str, float] | None
Report: TypeAlias = dict[str, Any]  # plain values, under "precision", "check_dt", "step_..." etc.

_FEWEST_PATHS = 100  # a standard error from fewer is too rough to stop on
_MARGIN = 1.1  # so that one more round is usually the last
_MOST_WORK, _MOST_GROWTH = 1e11, 100  # path-steps, or times the first paths if that is more
_DENSITIES_ONLY = ("growth", "cv")


@dataclass(frozen=True)
class Accuracy:
    watched: dict[str, tuple[Statistic, int]]  # by a name such as mean.N, with the state's index
    targets: dict[str, float]
    check_dt: bool
    step: StepChoice | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        statistics: Mapping[str, Statistic],
        precision: Precision,
        check_dt: bool,
        states: Collection[str] | None = None,
    ) -> Accuracy:
        """A bare number as `precision` is for the first of `statistics`, of every state."""
        if not isinstance(check_dt, bool | np.bool_):
            raise EcosdeError(f"check_dt must be True or False, got {brief(check_dt)}")
        states = columns_of(model) if states is None else states
        watched = {
            f"{name}.{state}": (statistic, columns_of(model).index(state))
            for name, statistic in statistics.items()
            for state in states
            if state in unsigned_columns(model) or name not in _DENSITIES_ONLY
        }
        if not isinstance(precision, Mapping):
            precision = {} if precision is None else {next(iter(statistics)): precision}
        targets: dict[str, float] = {}
        for key, value in precision.items():
            name, dot, state = str(key).partition(".")
            choice("statistic", name, statistics)
            chosen = [resolve("state", state, states)] if dot else states
            labels = [label for each in chosen if (label := f"{name}.{each}") in watched]
            if not labels:
                raise EcosdeError(f"precision: a signed state has no {name}")
            targets |= dict.fromkeys(labels, positive("precision", value))
        return cls(watched, targets, bool(check_dt))

    def without(self, labels: Collection[str]) -> Accuracy:
        watched = {label: each for label, each in self.watched.items() if label not in labels}
        targets = {label: each for label, each in self.targets.items() if label in watched}
        return dataclasses.replace(self, watched=watched, targets=targets)

    def stepped(self, plan: Plan, paths: int, watch: Watch, run: Runner) -> tuple[Plan, Accuracy]:
        """The plan with its step chosen or checked. A bias that remains is told before the work."""
        step = choose_step(plan, paths, watch, run, self.targets)
        warn(*filter(None, [step.caution]))
        return step.plan, dataclasses.replace(self, step=step)

    def refine(self, request: Request, batch: Batch, run: Runner) -> tuple[Batch, Report]:
        """`batch`, the paths of `request`, with those that are added to it; and what was found."""
        batch = self._enough_paths(request, batch, run)
        errors = {label: self._error(label, batch) for label in self.targets}
        precision = {
            label: {"target": target, "se": errors[label], "reached": errors[label] <= target}
            for label, target in self.targets.items()
        }
        step = self._step_errors(request, batch, run) if self.check_dt else None
        chosen = self.step.report if self.step else {}
        if trace := trace_of(request):
            chosen["count_caution"] = count_caution(trace.plan, run(trace), batch.outcomes)
        return batch, {"precision": precision or None, "check_dt": step} | chosen

    def _values(self, label: str, batch: Batch) -> Array:
        statistic, state = self.watched[label]
        return statistic(batch.outcomes[:, state])

    def _error(self, label: str, batch: Batch) -> float:
        values = self._values(label, batch)
        if self.watched[label][0] is fell and not np.isnan(values).all():
            # Agresti and Coull's two paths of each fate: no event does not mean no error.
            values = np.append(values, [0, 0, 1, 1])
        return mean_of(values).se

    def _enough_paths(self, request: Request, batch: Batch, run: Runner) -> Batch:
        most = max(_MOST_WORK / request.plan.steps, _MOST_GROWTH * request.paths)
        while self.targets:
            done = len(batch.outcomes)
            ratios = [self._error(label, batch) / goal for label, goal in self.targets.items()]
            worst = max((ratio for ratio in ratios if not math.isnan(ratio)), default=0.0)
            if worst <= 1 and done >= _FEWEST_PATHS:
                break
            wanted = max(_MARGIN * done * worst * worst, _FEWEST_PATHS)
            try:
                if wanted > most:
                    raise EcosdeError(
                        f"that precision needs about {wanted:.1e} paths, and at most {most:.1e} "
                        "are added; ask for less precision, or start from more paths"
                    )
                check_memory(dataclasses.replace(request, paths=math.ceil(wanted)).memory())
                check_exact_work([request.plan], math.ceil(wanted))
            except EcosdeError:
                if done == request.paths:
                    raise
                break  # too much work is done to throw away; the report says it fell short
            more = dataclasses.replace(
                request,
                paths=math.ceil(wanted) - done,
                first=request.first + done,
                sampled=max(request.sampled - done, 0),
            )
            batch = _joined(batch, run(more))
        return batch

    def _step_errors(self, request: Request, batch: Batch, run: Runner) -> dict[str, Any]:
        plan, paths = request.plan, len(batch.outcomes)
        again = Request(dataclasses.replace(plan.halved(), records=0), paths, request.first)
        # Jumps alone have no bias, and a second run of them would show chance as one.
        halved = batch if plan.is_stepless else run(again)
        assert self.step is not None
        rows = {}
        for label, (statistic, _) in self.watched.items():
            coarse, fine = self._values(label, batch), self._values(label, halved)
            with np.errstate(invalid="ignore"):  # the growth of a lost species is infinite
                change = mean_of(coarse - fine)
            # Richardson's extrapolation, at the order that the pilot measured. A count of
            # crossings cannot resolve less than one path.
            share = 1 - 0.5 ** self.step.orders[label]
            least = (statistic is fell and not plan.is_stepless) / paths
            rows[label] = {
                "value": mean_of(coarse).mean,
                "se": self._error(label, batch),
                "half_step": mean_of(fine).mean,
                "bias": change.mean / share,
                "bias_se": max(change.se, least) / share,
            }
        return rows


def _joined(one: Batch, other: Batch) -> Batch:
    increments = None
    if one.increments is not None and other.increments is not None:
        increments = np.concatenate([one.increments, other.increments])
    return Batch(
        one.first,
        np.concatenate([one.outcomes, other.outcomes]),
        merge_moments(one.moments, other.moments),
        np.concatenate([one.samples, other.samples], axis=2),
        increments,
    )
