"""Find, by trial rounds, the guide and the stages with which repeats agree.

The rounds have their own seed and count their work in steps, so what they find depends on neither
the user's seed nor the machine. None of their paths enters the estimate.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, start_vector
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT
from ..estimators.step_choice import FEWEST_STEPS, step_cost
from ..running.reaction_checks import jumps_a_path
from ..running.reactions import reaction_rates
from .guide import Lesson, learn
from .repeat import Course, Repeat
from .terrain import Terrain

# Runs the repeats with these numbers, of which so many first ones teach.
Rounds: TypeAlias = Callable[[Course, range, int], list[Repeat]]

_SEED, _FIRST_TRIAL, _REPEATS, _LANES = 0, 2**20, 8, 1024
_MOST_ROUNDS, _MOST_MISSES = 8, 3
_DEAR, _MOST_WORK = 4e8, 6e9  # after the first, one round that agrees is enough
_DEEPEST = 1e-16
_AGREEING = 0.45  # the scatter of repeats, over their mean
_CLIMB = 2.0  # e-folds of rarity in one stage, beyond which too few children follow their parent
_RESOLVED = 10  # stages in the model's fastest time scale, at first
_CHEAP_STAGES, _MOST_STAGES = 1000, 6000
_MANY_JUMPS = 10_000
_CHOICE, _STAGE, _JUMP = 5, 500, 3  # in steps of a path: for each lane, for all, and a jump


class Tuning:
    def __init__(self, plan: Plan, column: int, run: Rounds) -> None:
        terrain, plan = Terrain(plan, column), dataclasses.replace(plan, seed=_SEED)
        self._run, self._trials, self._lessons = run, _FIRST_TRIAL, list[Lesson]()
        self._jumps, self._pace = _jumps(plan), math.inf  # of a path; beyond which one is dear
        self.risks: list[float] = []  # of each round
        self.variance = math.inf  # of a repeat over the risk squared, times its lanes
        self.nearest = 1.0  # the weight of the closest approaches
        self.course = Course(plan, terrain, 0, _LANES, _DEEPEST)
        # Long stages would hide a sudden way to the threshold behind a slow one.
        self._stage(min(_RESOLVED * plan.t_end / terrain.time_scale, _MOST_STAGES / 2))
        if self._jumps > _MANY_JUMPS:
            self._price([(np.zeros(1), np.c_[start_vector(plan.model)])])
        spent = 0.0
        for number in range(_MOST_ROUNDS):
            tried, pace = self.course, self._pace
            repeats, spent = self.trial(tried), spent + _REPEATS * self.work(tried)
            self.learn_from(repeats, tried.lanes)
            agree = self.variance <= _AGREEING**2 * tried.lanes and self._pace <= 2 * pace
            done = (agree and (number or spent > _DEAR)) or (number and spent > _MOST_WORK)
            if done or not self._lessons or (number + 1 == _MOST_MISSES and not any(self.risks)):
                break
            if not agree:
                self.improve(repeats, more_lanes=number > 0)

    @property
    def risk(self) -> float:
        return next(filter(None, reversed(self.risks)), 0.0)

    def work(self, course: Course) -> float:
        """Of one repeat, as the pilot of the step counts it."""
        plan = course.plan
        lane = 0 if plan.is_stepless else plan.steps * step_cost(plan)
        lane += _JUMP * min(self._jumps, self._pace * plan.t_end)
        lane += _CHOICE * (1 + len(plan.columns) / 4) * course.stages
        return (course.lanes * lane + _STAGE * course.stages) * (1 + 2 * course.paired)

    def trial(self, course: Course, teaches: bool = True) -> list[Repeat]:
        self._trials += _REPEATS
        return self._run(course, range(self._trials, self._trials + _REPEATS), _REPEATS * teaches)

    def learn_from(self, repeats: list[Repeat], lanes: int) -> None:
        risks, nearest = np.array([(each.risk, each.nearest) for each in repeats]).T
        self.risks.append(mean := float(risks.mean()))
        self.variance = float((risks / mean).var(ddof=1)) * lanes if mean else math.inf
        self.nearest = min(self.nearest, float(nearest.max()))
        self._lessons = self._lessons[-_REPEATS:] + [each.lesson for each in repeats if each.lesson]
        if not self._lessons:
            return
        self.course = dataclasses.replace(
            self.course,
            guide=learn(self._lessons),
            floor=self.risk / 3 or _DEEPEST,
            lean=np.sum([each.lean for each in repeats], axis=0) / nearest.sum(),
        )
        if self._pace < math.inf and (ways := [line[:2] for r in repeats for line in r.lines]):
            self._price(ways)

    def improve(self, repeats: list[Repeat], more_lanes: bool) -> None:
        """Fit the stages to how fast paths fall; or, if they fit already, add lanes."""
        before, paces = self.course, [line.pace for r in repeats if r.risk for line in r.lines]
        if not paces:
            return
        needed = float(np.quantile(paces, 0.9)) * before.plan.t_end / _CLIMB
        least = max(before.stages / 3, min(before.stages, _CHEAP_STAGES))
        self._stage(min(max(needed, least), 3 * before.stages))
        if more_lanes and self.course.stages < 1.5 * before.stages:
            self.course = dataclasses.replace(self.course, lanes=min(2 * before.lanes, 8 * _LANES))

    def _stage(self, stages: float) -> None:
        """A stage has one step or more, so it may shorten a step that is ours to choose."""
        plan = self.course.plan
        stages = FEWEST_STEPS * math.ceil(min(stages, _MOST_STAGES) / FEWEST_STEPS)
        if plan.is_stepless or (plan.free_step and stages > plan.steps):
            plan = plan.with_steps(stages)
        self.course = dataclasses.replace(self.course, plan=plan, stages=min(stages, plan.steps))

    def _price(self, ways: list[tuple[Array, Array]]) -> None:
        """A count that grows for ever would take all the time. It is dear beyond these ways."""
        model, states = self.course.plan.model, len(self.course.plan.model.states)
        times, values = (np.concatenate(part, -1) for part in zip(*ways, strict=True))
        paces = reaction_rates(model, values[:states], times).sum(axis=0)
        busiest, t = values[:states, [paces.argmax()]], times[paces.argmax()]
        nudged = reaction_rates(model, busiest + np.eye(states), t).sum(axis=0)
        slopes = (nudged - paces.max()).clip(0)
        most = max(paces.max(), (slopes[:, None] * abs(values[:states])).sum(axis=0).max())
        self._pace = max(4 * most, _MANY_JUMPS / 4 / self.course.plan.t_end)
        self.course = dataclasses.replace(self.course, costs=slopes / self._pace)


def _jumps(plan: Plan) -> float:
    try:
        return jumps_a_path(plan) if plan.scheme == EXACT else 0.0
    except EcosdeError:  # counts beyond all bounds are thinned out; any other fault comes again
        return math.inf
