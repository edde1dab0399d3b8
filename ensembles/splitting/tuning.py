"""Find, by trial rounds, the guide and the stages with which repeats agree.

The rounds have their own seed and count their work in steps, so what they find depends on neither
the user's seed nor the machine. None of their paths enters the estimate.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, equations_of, start_vector
from ecosde.stochastic.kernel.program import is_eventful
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT
from ..estimators.step_choice import FEWEST_STEPS, step_cost
from ..running.reaction_checks import jumps_a_path
from ..running.reactions import reaction_rates
from .findings import risks_of, scatter
from .guide import learn
from .history import MOST_WAYS, SLIGHT, Teaching
from .repeat import LOOKED_DOWN, MOST_EXPLORERS, Course, Repeat
from .rounds import Rounds
from .terrain import Terrain, Way

_SEED, _FIRST_TRIAL, _REPEATS, _LANES = 0, 2**20, 8, 1024
_MOST_ROUNDS, _MOST_MISSES = 8, 3
_MOST_WORK = 4e9
_DEEPEST = 1e-16
_AGREEING = 0.45  # the scatter of repeats, over their mean
_RISE, _PROGRESS = 1.4, 1000  # of a round's risk over the best before
_CLIMB = 2.0  # e-folds of rarity in one stage, beyond which too few children follow their parent
_RESOLVED = 10  # stages in the model's fastest time scale, at first
_CHEAP_STAGES, _MOST_STAGES = 1000, 12_000
_EVENING = 0.25  # the power of its weight by which a way gets lanes: a lesser may be underrated
_NOTABLE = 0.01
_EVENTFUL = 6  # times the cost of a plain step
_MANY_JUMPS = 10_000
_CHOICE, _STAGE, _JUMP = 5, 500, 3  # in steps of a path: for each lane, for all, and a jump


class Tuning:
    def __init__(self, plan: Plan, column: int, rounds: Rounds) -> None:
        terrain, plan = Terrain(plan, column), dataclasses.replace(plan, seed=_SEED)
        self._rounds, self._trials, self._taught = rounds, _FIRST_TRIAL, list[Repeat]()
        self._jumps, self._pace = _jumps(plan), math.inf  # of a path; and beyond which one is dear
        self.risks: list[float] = []  # of each round
        self.variance = math.inf  # of a repeat over the risk squared, times its lanes
        self.nearest = 1.0  # the weight of the closest approaches
        self.course = Course(plan, terrain, 0, _LANES, _DEEPEST)
        # Long stages would hide a sudden way to the threshold behind a slow one.
        self._stage(min(_RESOLVED * plan.t_end / terrain.time_scale, _MOST_STAGES / 4))
        if self._jumps > _MANY_JUMPS:
            self._price([(np.zeros(1), np.c_[start_vector(plan.model)])])
        self._converge()

    @property
    def risk(self) -> float:
        """The latest, or zero if none is within reach."""
        return next((each for each in reversed(self.risks) if each > _DEEPEST), 0.0)

    def work(self, course: Course) -> float:
        """Of one repeat, as the pilot of the step counts it."""
        plan = course.plan
        lane = 0 if plan.is_stepless else plan.steps * step_cost(plan)
        lane *= _EVENTFUL if is_eventful(equations_of(plan.model), plan.scheme) else 1
        lane += _JUMP * min(self._jumps, self._pace * plan.t_end)
        lane += _CHOICE * (1 + len(plan.columns) / 4) * (2 + len(course.guides)) / 3 * course.stages
        return (course.lanes * lane + _STAGE * course.stages) * (1 + 2 * course.paired)

    def trial(self, course: Course, count: int, teachers: int) -> list[Repeat]:
        self._trials += count
        return self._rounds.run(course, range(self._trials - count, self._trials), teachers)

    def revise(self, repeats: list[Repeat], risk: float) -> None:
        """Go on from the best repeats of a run whose repeats disagreed."""
        self.risks.append(risk)
        self._learn(repeats)
        self._stage(max(self._needed_stages(repeats, False), 2 * self.course.stages))
        self._converge()

    def _converge(self) -> None:
        spent = 0.0
        for number in range(_MOST_ROUNDS):
            tried, pace = self.course, self._pace
            count = _REPEATS if tried.guides else self._explorers()
            repeats = self.trial(tried, count, count)
            spent += _REPEATS * self.work(tried)
            risks = risks_of(repeats)
            best = max(self.risks, default=0.0)
            self.risks.append(risk := float(risks.mean()))
            spread = float(scatter(risks)) if risk > _DEEPEST else math.inf
            self.variance = spread**2 * tried.lanes
            self._learn(repeats)
            is_hopeless = number + 1 >= _MOST_MISSES and not self.risk and risk <= _PROGRESS * best
            if is_hopeless or not self.course.guides:
                return
            # Repeats can agree and all miss what happens within a stage.
            needed = self._needed_stages(repeats, spread <= _AGREEING) if risk > _DEEPEST else 0
            fits = (
                min(needed, _MOST_STAGES if self._can_refine else tried.plan.steps)
                <= 1.5 * tried.stages
            )
            is_steady = self._pace <= 2 * pace and len(self.course.guides) <= len(tried.guides)
            agree = fits and spread <= _AGREEING and is_steady
            # A rise shows that a new way was found, and there may be more of it.
            level = risk <= _RISE * best
            if number and ((agree and level) or spent > _MOST_WORK):
                return
            if needed:
                least = max(tried.stages / 3, min(tried.stages, _CHEAP_STAGES))
                self._stage(min(max(needed, least), 4 * tried.stages))
            if number and fits and _AGREEING < spread < math.inf:
                self.course = dataclasses.replace(
                    self.course, lanes=min(2 * tried.lanes, 8 * _LANES)
                )

    def _explorers(self) -> int:
        """So many repeats look down every way."""
        ways = len(self.course.terrain.ways)
        return min(max(math.ceil(ways / LOOKED_DOWN), _REPEATS), MOST_EXPLORERS)

    def _learn(self, repeats: list[Repeat]) -> None:
        """From these and the round before. Only a few repeats may have looked down a way."""
        nearest = [each.nearest for each in repeats]
        self.nearest = min(self.nearest, max(nearest))
        ways = _by_way([*self._taught, *repeats])
        self._taught = repeats
        if not any(each.ways for each in repeats):
            return
        guides = [learn([each.lesson for each in own[-2 * _REPEATS :]]) for own in ways]
        shares = np.array([_weight(own) for own in ways]) ** _EVENING
        self.course = dataclasses.replace(
            self.course,
            guides=tuple(zip(guides, (shares / shares.sum()).tolist(), strict=True)),
            lanes=max(self.course.lanes, _LANES // 2 * len(guides)),
            floor=self.risk / 3 or _DEEPEST,
            lean=np.sum([each.lean for each in repeats], axis=0) / sum(nearest),
        )
        if self._pace < math.inf:
            self._price([line[:2] for own in ways for each in own for line in each.lines])

    def _needed_stages(self, repeats: list[Repeat], agree: bool) -> float:
        """For how fast paths fall, on the way that is fastest.

        Where repeats agree, a fall within one stage is a leap, as abrupt however short that is.
        """
        ways = _by_way([each for each in repeats if each.risk], _NOTABLE)
        paces = [
            [line.pace * (not (agree and line.leaps)) for each in own for line in each.lines]
            for own in ways
        ]
        fastest = max((float(np.quantile(own, 0.9)) for own in paces), default=0.0)
        return fastest * self.course.plan.t_end / _CLIMB

    @property
    def _can_refine(self) -> bool:
        return self.course.plan.free_step or self.course.plan.is_stepless

    def _stage(self, stages: float) -> None:
        """A stage has one step or more, so it may shorten a step that is ours to choose."""
        plan = self.course.plan
        stages = FEWEST_STEPS * math.ceil(min(stages, _MOST_STAGES) / FEWEST_STEPS)
        if self._can_refine and (plan.is_stepless or stages > plan.steps):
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


def _by_way(repeats: list[Repeat], least: float = SLIGHT) -> list[list[Teaching]]:
    """The greatest ways, down to this share of the greatest."""
    ways: dict[Way, list[Teaching]] = {}
    for each in repeats:
        for way, teaching in each.ways.items():
            ways.setdefault(way, []).append(teaching)
    ranked = sorted(ways.values(), key=_weight, reverse=True)[:MOST_WAYS]
    return [own for own in ranked if _weight(own) >= least * _weight(ranked[0])]


def _weight(teachings: list[Teaching]) -> float:
    return max(each.weight for each in teachings)


def _jumps(plan: Plan) -> float:
    try:
        return jumps_a_path(plan) if plan.scheme == EXACT else 0.0
    except EcosdeError:  # counts beyond all bounds are thinned out; any other fault comes again
        return math.inf
