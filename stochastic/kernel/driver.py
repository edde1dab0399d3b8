"""The loop that all models and schemes share: paths in blocks, time inside a block."""

from __future__ import annotations

import functools
import math
from typing import Any

import numba
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros

from . import layout
from .compiler import Job, Pointer, c_function, call_step, doubles, integers, jit, words
from .events import attend, check_push
from .layout import BLOCK, STATE_SIZE, STEPS_PER_DRAW, STEPS_PER_TICK
from .normals import STREAM_SIZE, draw_normals, seed_streams
from .underflow import log_value

_OUTCOMES = len(layout.OUTCOMES)


def compile_driver() -> Any:
    return c_function(types.void(numba.from_dtype(layout.JOB)), _run_paths)


def _run_paths(job: Job) -> None:
    for first in range(0, job.paths, BLOCK):
        if integers(job.control, 0)[0]:
            return
        _run_block(job, first, min(BLOCK, job.paths - first))


@jit
def _run_block(job: Job, first: int, used: int) -> None:
    """Paths `first` to `first + used` of the job. Spare lanes run too, and are not reported."""
    work, parameters = doubles(job.work, 0), doubles(job.parameters, 0)
    control, record_steps = integers(job.control, 0), integers(job.record_steps, 0)
    dt = job.t_end / job.steps
    dw = _begin(job, first)
    alive, flagged_before, record, slot = -1, 0, 0, STEPS_PER_DRAW
    for step in range(job.steps + 1):
        next_dt = dt if step < job.steps else 0.0
        flagged = -1
        if step > 0:
            if slot == STEPS_PER_DRAW:
                _fill_increments(job, first, used, step - 1, dt)
                slot = 0
            dw = doubles(job.noise, slot * job.processes * BLOCK)
            slot += 1
            flagged = call_step(job.step, (work, dw, parameters, (step - 1) * dt, dt, next_dt))

        # A path that has just left the threshold's neighbourhood may have crossed on the way.
        waiting, flagged_before = (flagged | flagged_before) & alive, flagged
        while waiting:
            lane = trailing_zeros(waiting)
            waiting &= waiting - 1
            if not attend(job, lane, job.first_path + first + lane, step):
                alive &= ~(1 << lane)
                work[job.states * STATE_SIZE + lane] = step * dt

        if step == 0:
            call_step(job.step, (work, dw, parameters, 0.0, 0.0, dt))
        if step == job.burn_in_steps:
            _start_averages(job)
        if record < job.records and step == record_steps[record]:
            _record(job, record, first, used)
            record += 1
        if step % STEPS_PER_TICK == STEPS_PER_TICK - 1:
            control[1] += 1  # threads may lose a tick; only the progress bar reads it
            if control[0]:
                return
    _report(job, first, used)


@jit
def _begin(job: Job, first: int) -> Pointer:
    """Set up a block. Returns zero increments, for its opening step."""
    for stream in range(1 + job.refined):
        seed_streams(
            words(job.streams, stream * STREAM_SIZE),
            words(job.key, 4 * stream),
            job.first_path + first,
        )
    for lane in range(BLOCK):
        for state in range(job.states):
            own = doubles(job.work, state * STATE_SIZE + lane)
            own[layout.VALUE] = own[layout.CARRY] = doubles(job.start, 0)[state]
            own[layout.BARRIER], own[layout.CROSSED] = doubles(job.below, 0)[state], math.inf
            own[layout.LIFTS], own[layout.SCALE], own[layout.CUT] = 0.0, 1.0, 0.0
            own[layout.TOUCHED] = 0.0
        doubles(job.work, job.states * STATE_SIZE)[lane] = math.inf  # when the path failed
    dw = doubles(job.noise, 0)
    for index in range(job.processes * BLOCK):
        dw[index] = 0.0
    return dw


@jit
def _fill_increments(job: Job, first: int, used: int, step: int, dt: float) -> None:
    """Brownian increments for STEPS_PER_DRAW steps from `step` on: a row a step and process."""
    rows = STEPS_PER_DRAW * job.processes
    dw, scratch = doubles(job.noise, 0), words(job.noise, 2 * rows * BLOCK)
    if job.refined:
        # Draw the increments W of steps twice as long, and split each by its Brownian bridge:
        # W/2 + B and W/2 - B. Normals come in pairs, hence the multiple of four.
        halves, bridges = (
            doubles(job.noise, rows * BLOCK),
            doubles(job.noise, rows * BLOCK * 3 // 2),
        )
        draw_normals(words(job.streams, 0), scratch, halves, rows // 4, math.sqrt(dt / 2))
        draw_normals(
            words(job.streams, STREAM_SIZE), scratch, bridges, rows // 4, math.sqrt(dt / 2)
        )
        size = job.processes * BLOCK
        for long_step in range(STEPS_PER_DRAW // 2):
            for index in range(long_step * size, (long_step + 1) * size):
                dw[index + long_step * size] = halves[index] + bridges[index]
                dw[index + (long_step + 1) * size] = halves[index] - bridges[index]
    elif not job.given_increments:
        draw_normals(words(job.streams, 0), scratch, dw, rows // 2, math.sqrt(dt))

    if job.given_increments or job.kept_increments:
        for lane in range(used):
            offset = ((first + lane) * job.steps + step) * job.processes
            for row in range(min(rows, (job.steps - step) * job.processes)):
                if job.given_increments:
                    dw[row * BLOCK + lane] = doubles(job.given_increments, offset)[row]
                else:
                    doubles(job.kept_increments, offset)[row] = dw[row * BLOCK + lane]


@jit
def _start_averages(job: Job) -> None:
    for state in range(job.states):
        for lane in range(BLOCK):
            own = doubles(job.work, state * STATE_SIZE + lane)
            # The step adds its opening value in full; the trapezoidal rule wants half of it.
            x = own[layout.VALUE]
            own[layout.SUM], own[layout.SQUARES] = -x / 2, -x * x / 2
            own[layout.LOG_AT_BURN_IN] = log_value(own)


@functools.partial(jit, fastmath={"reassoc"})  # lets the sums vectorise
def _record(job: Job, record: int, first: int, used: int) -> None:
    """Merge the block into the job's count, mean and sum of squared deviations (Chan et al.)."""
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE)
        cell = record * job.states + state
        # Deviations from one of the values make identical paths give a spread of exactly zero.
        origin = own[layout.VALUE] * own[layout.SCALE]
        origin = origin if origin == origin else 0.0
        count, offsets, squares = 0.0, 0.0, 0.0
        for lane in range(used):
            x = own[layout.VALUE + lane] * own[layout.SCALE + lane]
            count += 1.0 if x == x else 0.0
            offsets += x - origin if x == x else 0.0
        if count:
            mean = origin + offsets / count
            for lane in range(used):
                deviation = own[layout.VALUE + lane] * own[layout.SCALE + lane] - mean
                squares += deviation * deviation if deviation == deviation else 0.0
            moments = doubles(job.moments, 3 * cell)
            shift, share = mean - moments[1], count / (moments[0] + count)
            moments[2] += squares + shift * shift * moments[0] * share
            moments[1] += shift * share
            moments[0] += count
        samples = doubles(job.samples, cell * job.sample_paths + first)
        for lane in range(min(used, job.sample_paths - first)):
            samples[lane] = own[layout.VALUE + lane] * own[layout.SCALE + lane]


@jit
def _report(job: Job, first: int, used: int) -> None:
    """Write layout.OUTCOMES for each path and state."""
    steps = job.steps - job.burn_in_steps
    for state in range(job.states):
        for lane in range(used):
            own = doubles(job.work, state * STATE_SIZE + lane)
            out = doubles(job.outcomes, ((first + lane) * job.states + state) * _OUTCOMES)
            check_push(job, lane, state, job.t_end)
            x = own[layout.VALUE]
            rise = log_value(own) - own[layout.LOG_AT_BURN_IN]
            out[0] = x * own[layout.SCALE]
            out[1] = (own[layout.SUM] + x / 2) / steps
            out[2] = (own[layout.SQUARES] + x * x / 2) / steps
            out[3] = -math.inf if x == 0 else rise / (steps * job.t_end / job.steps)
            out[4] = own[layout.CROSSED]
            out[5] = own[layout.CUT]
            out[6] = doubles(job.work, job.states * STATE_SIZE)[lane]
