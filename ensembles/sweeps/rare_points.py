"""Estimate by splitting the risks that a point's plain paths saw too seldom."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import math
from collections.abc import Generator, Iterable, Iterator
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.stochastic.plan import Control, Plan
from ..running.pool import Errand, Pool, Progress, Task, run_task
from ..splitting.need import SPLITTING, aim, is_rough, reseeded, verdict
from ..splitting.risk import rare_risk
from .design import USUAL_PATHS, Design
from .points import CERTAIN, FIELDS, RISK_FIELDS, RISK_METHODS, Point

_SHARE = 0.1  # the relative error aimed at, at each point
_WORK = 10**9  # so much that a cluster sends each errand by itself

_Answer = tuple[list[float] | None, list[str]]  # a column of Point.risks, and cautions


def with_rare_risks(
    design: Design, points: Iterable[Point], pool: Pool, progress: Progress
) -> Generator[Point, None, None]:
    """These points, in order. Splitting has serial parts, so each risk is one worker's errand."""
    queued: collections.deque[tuple[Point, list[int]]] = collections.deque()

    def errands() -> Iterator[Errand]:
        for point in points:
            point, own = _errands(design, point)
            queued.append((point, list(own)))
            yield from own.values()
            # Marks its end, so that one without errands is stored before the next is looked for.
            yield Errand(None, _nothing, 0)

    with contextlib.closing(pool.run(errands(), progress)) as results:
        answers: list[_Answer] = []
        for answer in results:
            if answer is None:
                yield _joined(design, *queued.popleft(), answers)
                answers = []
            else:
                answers.append(answer)


def _errands(design: Design, point: Point) -> tuple[Point, dict[int, Errand]]:
    """By column. Where nothing is left to chance, the point is settled at once."""
    if point.error or point.values is None or point.dt is None or point.step_errors is None:
        return point, {}
    plan = design.request(point.index).plan
    plan = plan.with_steps(round(plan.t_end / point.dt))
    plain = point.values[FIELDS.index("extinction")]
    risks, errands = np.full((len(RISK_FIELDS), len(plain)), math.nan), {}
    for column in design.split:
        risk, (bias, margin) = float(plain[column]), point.step_errors[:, -1, column]
        if not (plan.is_random or margin):
            risks[:, column] = risk, 0, risk, risk, bias, True, RISK_METHODS.index(CERTAIN)
        elif plan.is_random and is_rough(risk, design.paths, _share(design.paths)):
            seen = round(risk * (design.paths - point.failed)), design.paths
            own = reseeded(plan, point.index, column)
            errands[column] = Errand(own, functools.partial(_split, own, column, *seen), _WORK)
    return dataclasses.replace(point, risks=risks), errands


def _joined(design: Design, point: Point, columns: list[int], answers: list[_Answer]) -> Point:
    cautions = list(point.cautions)
    for column, (risk, own) in zip(columns, answers, strict=True):
        cautions += [f"in splitting for {design.plan.columns[column]}, {text}" for text in own]
        if risk is not None and point.risks is not None:
            point.risks[:, column] = risk
    return dataclasses.replace(point, cautions=tuple(cautions))


def _split(plan: Plan, column: int, events: int, paths: int, control: Control) -> _Answer:
    try:
        rare = rare_risk(plan, column, _OwnWorker(control), share=_share(paths))
    except (MemoryError, OSError):  # not the point's fault, so not to be stored as one
        raise
    except Exception as error:
        cause = error if isinstance(error, EcosdeError) else repr(error)
        return None, [f"it failed, so the plain paths' risk is given: {cause}"]
    is_better, cautions = verdict(rare, events, paths)
    risk = [rare.probability, rare.error, rare.low, rare.high, rare.bias, rare.trusted]
    return [*risk, RISK_METHODS.index(SPLITTING)] if is_better else None, cautions


def _share(paths: int) -> float:
    return aim(_SHARE, paths, USUAL_PATHS)


def _nothing(_: Control) -> None:
    return None


@dataclasses.dataclass(frozen=True)
class _OwnWorker:
    """The pool of an errand, which runs its tasks itself."""

    control: Control

    def run(
        self, tasks: Iterable[Task | Errand], progress: Progress | None = None
    ) -> Generator[Any, None, None]:
        for task in tasks:
            result = run_task(task, self.control)
            if self.control.stopped:  # the result is then unfinished, and nobody waits for it
                raise InterruptedError
            yield result
