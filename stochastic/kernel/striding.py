"""One step of a block that has events or stops. It carries nothing over, so anything may follow."""

from __future__ import annotations

from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros

from .attention import attend
from .compiler import STRETCH, Job, c_function, call_step, doubles, integers, jit
from .layout import (
    ALIVE,
    BLOCK,
    CARRY,
    FLAGGED,
    PREVIOUS,
    SQUARES,
    STEPS_PER_DRAW,
    SUM,
    VALUE,
    WEIGHT,
)
from .locating import locate
from .paths import slot_of

# The rows of the job's noise after those of the plain driver, in units of the processes.
PIECE, BRIDGE, ZEROS, NOISE_ROWS = (3 * STEPS_PER_DRAW + k for k in (0, 1, 3, 4))


def compile_stride(locates: bool) -> Any:
    """Locating takes long to compile, and only a `when` or an event at a rate needs it."""
    handle = locate if locates else _only_attend

    def stride(job: Job, first: int, tick: int, t: float, end: float, _seen: float) -> None:
        cursor, dt = integers(job.cursor, 0), end - t
        dw = doubles(job.noise, PIECE * job.processes * BLOCK)
        weights = slot_of(job, 0, job.slots - 1)
        flagged = _step(job, t, dt)
        waiting, cursor[FLAGGED] = flagged | cursor[FLAGGED], flagged
        while waiting & cursor[ALIVE]:
            waiting &= cursor[ALIVE]
            lane = trailing_zeros(waiting)
            waiting &= waiting - 1
            weights[WEIGHT + lane] = 0.0 if locates else dt / 2
            handle(job, lane, job.first_path + first + lane, tick, t, dt, dw)
        if not job.reactions:  # else the jumps keep the sums
            _add_to_sums(job)

    return c_function(STRETCH, stride)


@jit
def _only_attend(job: Job, lane: int, path: int, tick: int, t: float, dt: float, _: Any) -> None:
    attend(job, lane, path, tick, t + dt, dt, True)


@jit
def _step(job: Job, t: float, dt: float) -> int:
    work, parameters, rows = doubles(job.work, 0), doubles(job.parameters, 0), job.processes * BLOCK
    for state in range(job.states):
        own = slot_of(job, 0, state)
        for lane in range(BLOCK):
            own[CARRY + lane] = own[VALUE + lane]
    for lane in range(BLOCK):
        slot_of(job, 0, job.slots - 1)[WEIGHT + lane] = dt / 2
    t += job.slack
    call_step(job.step, (work, doubles(job.noise, ZEROS * rows), parameters, t, 0.0, dt, BLOCK))
    dw = doubles(job.noise, PIECE * rows)
    return int(call_step(job.step, (work, dw, parameters, t, dt, 0.0, BLOCK)))


@jit
def _add_to_sums(job: Job) -> None:
    weights = slot_of(job, 0, job.slots - 1)
    for column in range(job.columns):
        own = slot_of(job, 0, column)
        for lane in range(BLOCK):
            old, new, weight = own[PREVIOUS + lane], own[VALUE + lane], weights[WEIGHT + lane]
            own[SUM + lane] += (old + new) * weight
            own[SQUARES + lane] += (old * old + new * new) * weight
