"""Cut an ensemble into tasks, and run them on threads."""

from __future__ import annotations

import collections
import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ecosde.deterministic.errors import count
from ecosde.deterministic.model import Array, equations_of
from ecosde.stochastic.kernel.layout import BLOCK, STEPS_PER_TICK
from ecosde.stochastic.kernel_engine import KernelEngine
from ecosde.stochastic.plan import Batch, Control, Plan
from ecosde.stochastic.schemes import EXACT, LSODA

# Told, now and then, how many path-steps are done.
Progress = Callable[[float], None]

_TASK_WORK = 10**7  # path-steps: long beside a task's overhead, short enough to share out evenly
_MAX_THREADS = 1024


@dataclass(frozen=True, eq=False)
class Task:
    plan: Plan
    first: int
    paths: int
    sampled: int = 0  # how many of its first paths keep their values at the plan's records
    increments: Array | None = None  # given, for these paths
    keep_increments: bool = False

    @property
    def work(self) -> int:
        return self.paths * self.plan.steps


@dataclass(frozen=True, eq=False)
class Errand:
    """Work that runs small tasks of its own on the worker, such as a pilot, and returns a value."""

    plan: Plan | None  # whose engine it needs
    function: Callable[[Control], Any]
    work: int = _TASK_WORK


class Engine(Protocol):
    def run(self, batch: Batch, control: Control) -> None: ...


class Pool(Protocol):
    def run(
        self, tasks: Iterable[Task | Errand], progress: Progress | None = None
    ) -> Generator[Any, None, None]:
        """Each task's batch, in order. Tasks are taken as needed; closing stops the work."""


def task_spans(plan: Plan, paths: int) -> Iterator[tuple[int, int]]:
    """(offset, paths) of each task. Workers play no part, so sums are always rounded alike."""
    if plan.engine == "sdeint":
        size = 4
    elif plan.scheme == EXACT:  # its steps say nothing of its work
        size = BLOCK * min(max(paths // (32 * BLOCK), 1), 32)
    else:
        blocks = math.ceil(paths / BLOCK)
        most = min(math.ceil(_TASK_WORK / (BLOCK * plan.steps)), 256)
        size = BLOCK * max(1, min(most, max(blocks // 16, most // 8)))
    return ((offset, min(size, paths - offset)) for offset in range(0, paths, size))


class _OnePath:
    """Without noise every path is the same, so one is run."""

    def __init__(self, plan: Plan, engine: Engine) -> None:
        self._plan, self._engine, self._lock = plan, engine, threading.Lock()
        self._path: Batch | None = None

    def run(self, batch: Batch, control: Control) -> None:
        if batch.increments is not None:
            self._engine.run(batch, control)
            return
        with self._lock:
            if (path := self._path) is None:
                self._engine.run(path := Batch.empty(self._plan, 0, 1, 1), control)
                self._path = None if control.stopped else path
        batch.outcomes[:], batch.samples[:] = path.outcomes, path.samples
        batch.moments[:] = path.moments * [len(batch.outcomes), 1, 0]


@functools.lru_cache(maxsize=8)
def engine_for(plan: Plan) -> Engine:
    engine: Engine
    if plan.engine == "sdeint":
        from ecosde.stochastic.sdeint_engine import SdeintEngine

        engine = SdeintEngine(plan)
    elif plan.scheme == LSODA:
        from ecosde.stochastic.ode_engine import OdeEngine

        engine = OdeEngine(plan)
    else:
        engine = KernelEngine(plan)
    return engine if plan.is_random else _OnePath(plan, engine)


def kernel_for(plan: Plan) -> KernelEngine:
    """The engine of a random plan, for an errand that steps its paths itself."""
    engine = engine_for(plan)
    assert isinstance(engine, KernelEngine)
    return engine


def run_task(
    task: Task | Errand, control: Control | None = None, engine: Engine | None = None
) -> Any:
    if isinstance(task, Errand):
        return task.function(control or Control())
    batch = Batch.empty(task.plan, task.first, task.paths, task.sampled)
    if task.increments is not None:
        batch.increments, batch.increments_given = np.ascontiguousarray(task.increments), True
    elif task.keep_increments:
        processes = len(equations_of(task.plan.model).processes)
        batch.increments = np.empty((task.paths, task.plan.steps, processes))
    (engine or engine_for(task.plan)).run(batch, control or Control())
    return batch


class ThreadPool:
    def __init__(self, threads: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.threads = min(
            count("threads", cores or 1 if threads is None else threads), _MAX_THREADS
        )

    def run(
        self, tasks: Iterable[Task | Errand], progress: Progress | None = None
    ) -> Generator[Any, None, None]:
        control, done = Control(), 0
        running: collections.deque[tuple[Task | Errand, Future[Any]]] = collections.deque()

        def oldest() -> Any:
            nonlocal done
            task, future = running.popleft()
            while True:
                finished = wait([future], timeout=0.1).done  # short, so that Ctrl-C is seen
                done += task.work if finished else 0
                if progress is not None:
                    progress(max(done, control.ticks * BLOCK * STEPS_PER_TICK))
                if finished:
                    return future.result()

        with contextlib.ExitStack() as stack:
            executor = ThreadPoolExecutor(self.threads, thread_name_prefix="ecosde")
            stack.callback(executor.shutdown, cancel_futures=True)
            stack.callback(control.stop)
            for task in tasks:
                # Compile here, where Ctrl-C can reach it.
                engine = engine_for(task.plan) if task.plan else None
                future = executor.submit(run_task, task, control, engine)
                running.append((task, future))
                if len(running) > 4 * self.threads:
                    yield oldest()
            while running:
                yield oldest()
