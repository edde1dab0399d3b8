"""A tiny risk by splitting: tune, settle the step, and run as many repeats as its error needs."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.stochastic.kernel.layout import BLOCK
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.splitting.engine import compiled
from ..estimators.sample import mean_of
from ..running.pool import Errand, Pool
from . import findings
from .cautions import diffusion_caution, doubts
from .findings import RareRisk
from .repeat import Course, Repeat, run_repeat
from .step import Step, settle_step
from .tuning import Tuning

_REPEATS, _FEWEST, _TEACHERS = 32, 16, 32
_LANES, _MOST_LANES = 512, 2**15
_SCATTER = 0.3  # of repeats over their mean, at which their mean is nearly normal
_WORK, _MOST_WORK = 3e9, 1e12  # unasked, and for a precision
_TUNED = 0.5  # the share of the progress bar
_REACH = 1e-14  # no bound under this is claimed for a fall that was never seen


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
    compiled()  # here, where Ctrl-C can reach it
    run = _Repeats(pool, progress or (lambda _: None))
    tuning = Tuning(plan, column, run)
    relative = precision is not None and precision >= tuning.risk
    if precision is not None and tuning.risk:
        share = min(precision if relative else precision / tuning.risk, 1.0)
    budget = _WORK if precision is None else _MOST_WORK
    course, count = _sized(tuning, tuning.course, paths, share, budget)
    if precision is not None and tuning.risk:
        _check_reachable(tuning, course, share)
    error = math.sqrt(tuning.variance / (count * course.lanes))
    most = course.plan.steps * max(10 * budget / (count * tuning.work(course)), 2)
    step = settle_step(
        tuning, min(error if paths and not precision else max(error, share), 1), most
    )
    for again in (False, True):
        course = dataclasses.replace(
            course,
            plan=dataclasses.replace(step.plan, seed=plan.seed),
            stages=min(course.stages, step.plan.steps),
            paired=check_dt and not step.plan.is_stepless,
        )
        first, affordable = again * 2**19, max(count, int(budget / tuning.work(course)))
        repeats = run.counted(course, range(first, first + count), _TEACHERS)
        if again or paths or not findings.disagree(_risks(repeats)):
            break
        # They have found a way that the trials did not. Learn it, and begin anew.
        tuning.learn_from(repeats, course.lanes)
        tuning.improve(repeats, more_lanes=True)
        course, count = _sized(tuning, tuning.course, None, share, budget)
        step = step._replace(plan=max(step.plan, course.plan, key=lambda each: each.steps))

    def target() -> float:
        is_absolute = precision is not None and not relative
        return precision if precision and is_absolute else share * float(_risks(repeats).mean())

    while (precision or not paths) and len(repeats) < affordable:
        risk, error, _ = mean_of(_risks(repeats))
        left = target() - risk * step.margin(error / risk) if risk and precision else target()
        if not error > max(left, target() / 2) * (1 if precision else 1.3):
            break
        wanted = min(1.1 * len(repeats) * (error / max(left, target() / 2)) ** 2, affordable)
        repeats += run.counted(course, range(first + len(repeats), first + math.ceil(wanted)), 0)
    return _summary(tuning, course, step, repeats, target() if precision else None)


class _Repeats:
    def __init__(self, pool: Pool, progress: Callable[[float], None]) -> None:
        self._pool, self._progress, self._done = pool, progress, 0.0

    def __call__(self, course: Course, numbers: range, teachers: int) -> list[Repeat]:
        """Nobody knows how many trials there will be, so each takes a share of what is left."""
        return self._run(course, numbers, teachers, (_TUNED - self._done) / 3)

    def counted(self, course: Course, numbers: range, teachers: int) -> list[Repeat]:
        return self._run(course, numbers, teachers, (1 - self._done) * 0.95)

    def _run(self, course: Course, numbers: range, teachers: int, span: float) -> list[Repeat]:
        errands = (
            Errand(course.plans[0], functools.partial(run_repeat, course, number, k < teachers))
            for k, number in enumerate(numbers)
        )
        before, repeats = self._done, list[Repeat]()

        def show(_: float) -> None:
            self._done = before + span * len(repeats) / len(numbers)
            self._progress(self._done)

        with contextlib.closing(self._pool.run(errands, show)) as results:
            for repeat in results:
                repeats.append(repeat)
                show(0)
        return repeats


def _risks(repeats: list[Repeat]) -> np.ndarray:
    return np.array([each.risk for each in repeats])


def _sized(
    tuning: Tuning, course: Course, paths: int | None, share: float, budget: float
) -> tuple[Course, int]:
    """With the lanes of a repeat; and how many repeats there are."""

    def with_lanes(lanes: float) -> Course:
        blocks = math.ceil(min(lanes, _MOST_LANES) / BLOCK)
        return dataclasses.replace(course, lanes=blocks * BLOCK)

    if paths:
        course = with_lanes(paths / _REPEATS)
        return course, max(round(paths / course.lanes), _FEWEST)
    if math.isinf(tuning.variance):
        return course, _FEWEST
    wanted = 1.2 * tuning.variance / share**2
    affordable = course.lanes * budget / tuning.work(course)
    steady = min(tuning.variance / _SCATTER**2, 3 * affordable / _FEWEST)
    course = with_lanes(max(min(wanted / _REPEATS, affordable / _REPEATS, 4096), steady, _LANES))
    count = min(max(wanted / course.lanes, _REPEATS), budget / tuning.work(course))
    # Repeats that cost much and agree well need not be many.
    count = wanted / course.lanes if _REPEATS * tuning.work(course) > _WORK / 3 else count
    return course, math.ceil(max(min(count, budget / tuning.work(course)), _FEWEST))


def _check_reachable(tuning: Tuning, course: Course, share: float) -> None:
    needed, most = tuning.variance / share**2, course.lanes * _MOST_WORK / tuning.work(course)
    if math.isfinite(needed) and needed > most:
        raise EcosdeError(
            f"the risk is about {tuning.risk:.1e}, and that precision needs about {needed:.1e} "
            f"paths, of which at most {most:.1e} are run; ask for less precision"
        )


def _summary(
    tuning: Tuning, course: Course, step: Step, repeats: list[Repeat], target: float | None
) -> RareRisk:
    plan, column, risks = course.plan, course.terrain.column, _risks(repeats)
    name, paths, (risk, error, _) = plan.columns[column], len(risks) * course.lanes, mean_of(risks)
    beside, samples, rows = 0.0, len(risks), math.inf
    if risk:
        if plan.deck:
            beside, families, rows = findings.family_error(plan.deck, repeats)
            samples = min(samples, families) if beside > error / risk else samples
        share = math.hypot(error / risk, beside)
        cautions = [step.caution(name, risk, share * risk)]
        share += step.margin(share)
        low, high = findings.interval(risk, share, samples)
        # Where all paths fall, repeats agree exactly.
        low, error = min(low, 1 - 3.7 / paths), share * risk
    else:
        # A tenth of the paths go as they come, and the others were followed much further.
        nearest = min(tuning.nearest, max(each.nearest for each in repeats))
        low, high = 0.0, min(max(100 * nearest, _REACH), 37 / paths)
        error, cautions = math.nan, []
    found = list(doubts(plan, name, repeats, tuning.risks, high, rows))
    high = min(max([high, *(doubt.most for doubt in found)]), 1.0)
    cautions += [doubt.words for doubt in found] + [diffusion_caution(plan, risk)]
    times, mean_time = findings.fall_times(repeats)
    return RareRisk(
        plan=plan,
        column=column,
        probability=min(risk, 1.0),
        error=error,
        low=float(min([low, *(doubt.least for doubt in found)])),
        high=float(high),
        trusted=not found,
        cautions=tuple(filter(None, cautions)),
        bias=step.bias * risk,
        repeats=risks,
        paths=paths,
        events=sum(each.events for each in repeats),
        curve=findings.risk_curve(plan, repeats, beside, high),
        approach=findings.approach(
            repeats, column, plan.below[column], 3 * course.terrain.time_scale
        ),
        times=times,
        mean_time=mean_time,
        target=target,
        check=_check(repeats, step.order),
    )


def _check(repeats: list[Repeat], order: float) -> dict[str, float]:
    """Richardson's extrapolation, from twins at half the step."""
    coarse, fine = np.array([(each.risk, each.halved) for each in repeats]).T
    value, change, share = mean_of(coarse), mean_of(coarse - fine), 1 - 0.5**order
    biases = {"bias": change.mean / share, "bias_se": change.se / share}
    return {"value": value.mean, "se": value.se, "half_step": float(fine.mean())} | biases
