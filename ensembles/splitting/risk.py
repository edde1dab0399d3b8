"""A tiny risk by splitting: tune, settle the step, and run as many repeats as its error needs."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.stochastic.kernel.layout import BLOCK
from ecosde.stochastic.plan import Plan
from ..running.pool import Pool
from .findings import RareRisk, disagree, risks_of, scatter
from .repeat import Course, Repeat
from .rounds import Rounds
from .step import Step, settle_step
from .summary import REACH, summarise
from .tuning import Tuning

_REPEATS, _FEWEST, _TEACHERS = 32, 24, 16
_LANES, _MOST_LANES = 384, 2**15
_SCATTER = 0.25  # of repeats over their mean, at which their mean is nearly normal
_WORK, _MOST_WORK = 3e9, 1e12  # unasked, and for a given precision or number of paths
_LEEWAY = 1.3  # by which an error that nobody asked for may be missed
_AGAIN = 2**19  # the first repeat of a second attempt


@dataclass(frozen=True)
class _Aim:
    paths: int | None
    precision: float | None
    share: float

    @property
    def budget(self) -> float:
        return _MOST_WORK if self.paths or self.precision else _WORK

    def error(self, risk: float) -> float:
        """As a share of the risk."""
        if self.precision is None or not risk:
            return self.share
        return min(self.precision / risk if self.precision < risk else self.precision, 1.0)


def rare_risk(
    plan: Plan,
    column: int,
    pool: Pool,
    *,
    paths: int | None = None,
    precision: float | None = None,
    share: float = 0.03,
    check_dt: bool = False,
    progress: Callable[[float], None] | None = None,
) -> RareRisk:
    """The risk that a column falls to its threshold. A free step is shortened where it needs to be.

    Repeats are added until the standard error is `precision`, which is a share of the risk if it is
    larger than the risk. Without it they aim at `share` of the risk, within a bounded effort.
    `paths` is the total of all repeats.
    """
    aim, rounds = _Aim(paths, precision, share), Rounds(pool, progress)
    tuning = Tuning(plan, column, rounds)
    for first in (0, _AGAIN):
        course, count, error = _sized(tuning, aim)
        spare = (_MOST_WORK if precision else 10 * _WORK) / (count * tuning.work(course))
        most = course.plan.steps * max(spare, 2)
        step = settle_step(tuning, error, most)
        course = dataclasses.replace(
            course,
            plan=dataclasses.replace(step.plan, seed=plan.seed),
            paired=check_dt and not step.plan.is_stepless,
        )
        repeats = rounds.run(course, range(first, first + count), _TEACHERS, 0.7)
        if not tuning.risk and risks_of(repeats).mean() < REACH / 100:
            return summarise(tuning, course, step, [each.without_falls() for each in repeats], None)
        if paths is None or precision:
            affordable = aim.budget / tuning.work(course)
            while (wanted := min(_wanted(repeats, aim, step), affordable)) > len(repeats):
                numbers = range(first + len(repeats), first + math.ceil(wanted))
                repeats += rounds.run(course, numbers, 0, 0.9)
        if first or paths or not disagree(risks_of(repeats)):
            break
        # They have found a way that the trials did not. Learn it from the luckiest, and begin anew.
        luckiest = np.argsort(-risks_of(repeats), kind="stable")[: _TEACHERS // 2].tolist()
        tuning.revise(rounds.run(course, luckiest, _TEACHERS), float(risks_of(repeats).mean()))
    risk = float(risks_of(repeats).mean())
    return summarise(tuning, course, step, repeats, precision and aim.error(risk) * risk)


def _sized(tuning: Tuning, aim: _Aim) -> tuple[Course, int, float]:
    """With the lanes of a repeat; how many repeats come first; and the error they should reach."""
    course, variance, error = tuning.course, tuning.variance, aim.error(tuning.risk)
    affordable = course.lanes * aim.budget / tuning.work(course)
    wanted = variance / error**2 if math.isfinite(variance) else 0
    if (most := max(aim.paths or 0, wanted if aim.precision else 0)) > affordable:
        raise EcosdeError(
            f"the risk is about {tuning.risk:.1e}. That asks for {most:.1e} paths, and at most "
            f"{affordable:.1e} are run: ask for less precision, or for fewer paths"
        )
    paths = aim.paths or min(wanted, affordable)
    steady = min(wanted * (error / _SCATTER) ** 2, 2 * affordable * _WORK / aim.budget / _FEWEST)
    least = 0 if aim.paths else max(steady, _LANES * max(len(course.guides), 1))
    lanes = max(min(paths / _REPEATS, 4096), least)
    lanes = BLOCK * math.ceil(min(lanes, _MOST_LANES) / BLOCK)
    count = max(round(paths / lanes) if aim.paths else min(round(paths / lanes), _REPEATS), _FEWEST)
    if aim.paths and not aim.precision:
        error = math.sqrt(variance / (count * lanes))
    elif wanted > affordable:
        error = math.sqrt(variance / affordable)
    return dataclasses.replace(course, lanes=lanes), count, min(max(error, 1e-4), 0.1)


def _wanted(repeats: list[Repeat], aim: _Aim, step: Step) -> float:
    """How many repeats the aim needs, by the scatter of these."""
    risks = risks_of(repeats)
    if not risks.any() or disagree(risks):
        return 0
    target, error = aim.error(float(risks.mean())), scatter(risks) / math.sqrt(len(risks))
    # What the step leaves is not cured by more repeats.
    if step.widened(error) <= target * (1 if aim.precision else _LEEWAY) or error < target / 3:
        return 0
    return float(
        len(risks) * max(1.1 * (error * max(step.widened(target) / target, 1) / target) ** 2, 1.2)
    )
