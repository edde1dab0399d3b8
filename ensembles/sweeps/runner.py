"""Stream the paths of many points through one pool, so that no worker waits between points."""

from __future__ import annotations

import collections
import contextlib
import itertools
from collections.abc import Generator, Iterator, Sequence

from ecosde.deterministic.errors import EcosdeError
from ..running.pool import Pool, Progress, Task, task_spans
from ..running.request import Request
from .design import Design
from .points import Point, summarise

# Trouble with the machine or the cluster is not a point's fault, and must not be stored as one.
_ENDS_THE_SWEEP = (EcosdeError, MemoryError, OSError)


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
                yield Point(indices[position], design.paths, error=repr(error))
                position += 1
            alone = not alone


def _stream(
    design: Design, indices: Sequence[int], pool: Pool, progress: Progress, before: float
) -> Generator[Point, None, None]:
    # Each path's outcome is the same however paths are split, so tasks can suit the whole sweep.
    _, size = next(task_spans(design.plan, design.paths * len(indices)))
    offsets = range(0, design.paths, size)
    queued: collections.deque[Point | tuple[int, Request]] = collections.deque()

    def tasks() -> Iterator[Task]:
        for index in indices:
            try:
                request = design.request(index)
            except EcosdeError as error:
                queued.append(Point(index, design.paths, error=str(error)))
                continue
            queued.append((index, request))
            for offset in offsets:
                yield Task(request.plan, request.first + offset, min(size, design.paths - offset))

    with contextlib.closing(pool.run(tasks(), lambda done: progress(before + done))) as batches:
        for opening in batches:
            while isinstance(entry := queued.popleft(), Point):
                yield entry
            index, request = entry
            own = itertools.chain([opening], itertools.islice(batches, len(offsets) - 1))
            yield summarise(index, request.plan, request.gather(own).outcomes)
    yield from (entry for entry in queued if isinstance(entry, Point))
