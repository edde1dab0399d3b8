"""What kernel code knows of one path: its rows, its rules, its random numbers and its faults."""

from __future__ import annotations

import numpy as np

from .compiler import Job, Pointer, call_rule, doubles, integers, jit, words
from .layout import ALIVE, DRAWS, FAULT_SIZE, SINGLES, STATE_SIZE
from .normals import split_mix


@jit
def slot_of(job: Job, lane: int, slot: int) -> Pointer:
    return doubles(job.work, slot * STATE_SIZE + lane)


@jit
def rule(job: Job, column: Pointer, t: float, key: int, level: float) -> float:
    """The expression under `key`, or `level` if there is none."""
    return float(call_rule(job.rule, (column, doubles(job.parameters, 0), t, key, level)))


@jit
def uniform(job: Job, path: int, index: int) -> float:
    """Number `index` of a path's single draws."""
    draw = split_mix(split_mix(words(job.key, 0)[SINGLES], path), index)
    return float((draw >> np.uint64(11)) * 2.0**-53)


@jit
def next_uniform(job: Job, lane: int, path: int) -> float:
    """In (0, 1]. Its indices are negative, apart from those of crossings."""
    own = slot_of(job, lane, job.slots - 1)
    own[DRAWS] += 1.0
    return 1.0 - uniform(job, path, -int(own[DRAWS]))


@jit
def stop_run(
    job: Job, lane: int, cause: int, index: int, state: int, t: float, value: float
) -> None:
    """Note the first fault, for Python to put into words, and end the block or the path."""
    fault = doubles(job.fault, 0)
    if not fault[0]:
        fault[0], fault[1], fault[2], fault[3], fault[4] = cause, index, state, t, value
        for each in range(job.states):
            fault[FAULT_SIZE + each] = slot_of(job, lane, each)[0]
    integers(job.cursor, 0)[ALIVE] &= ~(1 << lane) if job.lenient else 0


@jit
def is_faulted(job: Job) -> bool:
    """Whether a fault has ended the run."""
    return bool(doubles(job.fault, 0)[0]) and not job.lenient
