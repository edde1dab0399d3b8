"""Stream the paths of many points through one pool, so that no worker waits between points."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import itertools
import statistics
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.stochastic.plan import Batch, Control, Plan
from ecosde.stochastic.schemes import EXACT
from ..estimators.step_choice import StepChoice, check_exact_work, choose_step
from ..estimators.watched import RUN_WATCH
from ..running.cluster import ClusterError
from ..running.pool import Errand, Pool, Progress, Task, run_task, task_spans
from ..running.request import Request
from ..running.small_counts import count_caution, trace_of
from .design import Design
from .points import Point, summarise

# Trouble with the machine or the cluster is not a point's fault, and must not be stored as one.
_ENDS_THE_SWEEP = (ClusterError, MemoryError, OSError)
_SHARED = 3  # times the steps of the median probe, that every point may be given
_SCOUTED = 16  # points whose jumps are counted
_SPARE = 40  # a point's pilot only checks the shared step


def run_points(
    design: Design, indices: Sequence[int], pool: Pool, progress: Progress
) -> Generator[Point, None, None]:
    """Each of these points, in order. One that fails comes with its reason."""
    position, alone = 0, False
    while position < len(indices):
        before = position * design.paths * design.plan.steps
        chosen = indices[position : position + 1 if alone else None]
        try:
            with contextlib.closing(_stream(design, chosen, pool, progress, before)) as points:
                for point in points:
                    position += 1
                    yield point
            alone = False
        except _ENDS_THE_SWEEP:
            raise
        except Exception as error:
            # The pool works ahead, so only a run of its own shows that this point was the cause.
            if alone:
                cause = str(error) if isinstance(error, EcosdeError) else repr(error)
                yield Point(indices[position], design.paths, error=cause)
                position += 1
            alone = not alone


def check_total_work(design: Design) -> None:
    """Points that take minutes each can add up to days."""
    if design.plan.scheme == EXACT:
        plans = []
        for index in np.random.default_rng(0).permutation(design.grid.size)[:_SCOUTED].tolist():
            with contextlib.suppress(EcosdeError):
                plans.append(design.request(index).plan)
        check_exact_work(plans, design.paths * design.grid.size)


def with_shared_step(design: Design, pool: Pool) -> Design:
    """With the longest step that any point is to take.

    Only points with the same step share their random numbers. So it suits all the probes, but for
    any that needs far more work than most do.
    """
    if not design.plan.free_step:
        return design
    errands = []
    for index in design.probes():
        with contextlib.suppress(EcosdeError):
            pilot = _pilot(design.request(index))
            errands.append(Errand(pilot.plan, functools.partial(_unless_it_fails, pilot)))
    try:
        steps = [step for step in pool.run(errands) if step]
    except _ENDS_THE_SWEEP:
        raise
    except Exception:  # the point's own run will record it
        steps = []
    warn(*[step.caution for step in steps if step.caution][:1])
    counts = [step.plan.steps for step in steps if step.plan.is_random]
    if not counts:
        return design
    shared = max(count for count in counts if count <= _SHARED * statistics.median_low(counts))
    return dataclasses.replace(design, plan=design.plan.with_steps(shared))


def _pilot(request: Request, **effort: Any) -> Errand:
    return Errand(request.plan, functools.partial(_choose, request.plan, request.paths, effort))


def _unless_it_fails(pilot: Errand, control: Control) -> Any:
    with contextlib.suppress(EcosdeError):
        return pilot.function(control)
    return None


def _choose(plan: Plan, paths: int, effort: dict[str, Any], control: Control) -> StepChoice:
    def run(request: Request) -> Batch:
        return request.gather(run_task(task, control) for task in request.tasks())

    return choose_step(plan, paths, RUN_WATCH, run, **effort)


def _stream(
    design: Design, indices: Sequence[int], pool: Pool, progress: Progress, before: float
) -> Generator[Point, None, None]:
    """Pilots stream ahead of the paths, through the same workers."""
    piloted: collections.deque[Point | tuple[int, Request]] = collections.deque()
    queued: collections.deque[Point | tuple[int, Request, StepChoice, int]] = collections.deque()

    def errands() -> Iterator[Errand]:
        for index in indices:
            try:
                request = design.request(index)
            except EcosdeError as error:
                piloted.append(Point(index, design.paths, error=str(error)))
                continue
            piloted.append((index, request))
            yield _pilot(request, least=design.plan.steps, spare=_SPARE)

    def tasks() -> Iterator[Task]:
        for step in steps:
            while isinstance(entry := piloted.popleft(), Point):
                queued.append(entry)
            index, request = entry[0], dataclasses.replace(entry[1], plan=step.plan)
            # A path's outcome is the same however paths are split, so tasks suit the whole sweep.
            _, size = next(task_spans(step.plan, design.paths * len(indices)))
            offsets = range(0, design.paths, size)
            queued.append((index, request, step, len(offsets)))
            for offset in offsets:
                yield Task(step.plan, request.first + offset, min(size, design.paths - offset))
            if trace := trace_of(request):
                yield Task(trace.plan, trace.first, trace.paths, trace.sampled)

    with (
        contextlib.closing(pool.run(errands())) as steps,
        contextlib.closing(pool.run(tasks(), lambda done: progress(before + done))) as batches,
    ):
        for opening in batches:
            while isinstance(entry := queued.popleft(), Point):
                yield entry
            index, request, step, parts = entry
            own = itertools.chain([opening], itertools.islice(batches, parts - 1))
            outcomes, trace = request.gather(own).outcomes, trace_of(request)
            caution = count_caution(trace.plan, next(batches), outcomes) if trace else None
            yield summarise(index, step, outcomes, caution)
    yield from (entry for entry in (*queued, *piloted) if isinstance(entry, Point))
