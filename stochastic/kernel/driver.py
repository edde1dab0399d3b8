"""The loop that all plain models and schemes share: paths in blocks, time inside a block."""

from __future__ import annotations

from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros

from .attention import attend
from .blocks import begin, each_block, end_step, increments, report
from .compiler import DRIVER, Job, c_function, call_step, doubles, integers, jit
from .layout import ALIVE, BLOCK, FLAGGED


def compile_driver() -> Any:
    return c_function(DRIVER, each_block(_run_block))


@jit
def _run_block(job: Job, first: int, used: int) -> None:
    work, parameters = doubles(job.work, 0), doubles(job.parameters, 0)
    cursor, dt = integers(job.cursor, 0), job.t_end / job.steps
    if job.from_step == 0:
        begin(job, first, used)
        _attend_all(job, first, -1, 0)
    for step in range(job.from_step, job.to_step + 1):
        dw = increments(job, first, used, step)
        t, length = (0.0, 0.0) if step == 0 else ((step - 1) * dt, dt)
        next_dt = dt if step < job.steps else 0.0
        flagged = call_step(job.step, (work, dw, parameters, t, length, next_dt, BLOCK))
        # A path that has just left the threshold's neighbourhood may have crossed on the way.
        waiting, cursor[FLAGGED] = flagged | cursor[FLAGGED], flagged if step else -1
        if waiting & cursor[ALIVE]:
            _attend_all(job, first, waiting, step)
        if not end_step(job, first, used, step):
            return
    if job.to_step == job.steps:
        report(job, first, used)


@jit
def _attend_all(job: Job, first: int, waiting: int, step: int) -> None:
    now, dt = job.t_end * (step / job.steps), job.t_end / job.steps if step else 0.0
    waiting &= integers(job.cursor, 0)[ALIVE]
    while waiting:
        lane = trailing_zeros(waiting)
        waiting &= waiting - 1
        attend(job, lane, job.first_path + first + lane, step, now, dt, True)
