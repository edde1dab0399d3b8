"""What both drivers do for a block of paths: begin it, draw for it, record it and report it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from . import layout
from .attention import check_push
from .compiler import Job, Pointer, doubles, integers, jit, words
from .layout import BLOCK, RECORD, STEPS_PER_DRAW, STEPS_PER_TICK, STREAMS
from .normals import STREAM_SIZE, draw_normals, seed_streams
from .paths import is_faulted, slot_of
from .underflow import log_value

_OUTCOMES = len(layout.OUTCOMES)
_UNDERFLOWN = 1e-250


def each_block(run_block: Callable[[Job, int, int], None]) -> Callable[[Job], None]:
    """A driver. `run_block` takes the first path and their number; spare lanes are not reported."""

    def run_paths(job: Job) -> None:
        for first in range(0, job.paths, BLOCK):
            if integers(job.control, 0)[0] or is_faulted(job):
                return
            run_block(job, first, min(BLOCK, job.paths - first))
            job.work += job.block_bytes
            job.streams += job.block_bytes
            job.noise += job.block_bytes
            job.cursor += job.block_bytes

    return run_paths


@jit
def begin(job: Job, first: int, used: int) -> None:
    for stream, word in enumerate(STREAMS):
        if stream <= job.refined or job.eventful:
            streams = words(job.streams, stream * STREAM_SIZE)
            seed_streams(streams, words(job.key, word), job.first_path + first)
    cursor, unused = integers(job.cursor, 0), job.columns + job.events - job.states
    for index in range(layout.CURSOR_SIZE):
        cursor[index] = 0
    cursor[layout.ALIVE] = cursor[layout.FLAGGED] = -1 if used == BLOCK else (1 << used) - 1
    for lane in range(BLOCK):
        start = doubles(job.starts, (first + min(lane, used - 1)) * job.start_stride)
        for slot in range(job.slots - 1):
            own = slot_of(job, lane, slot)
            is_given = not job.states <= slot < job.states + unused
            value = start[slot if slot < job.states else slot - unused] if is_given else math.nan
            own[layout.VALUE] = own[layout.PREVIOUS] = own[layout.CARRY] = value
            own[layout.BARRIER] = doubles(job.below, 0)[slot] if slot < job.columns else 0.0
            own[layout.LIFTS], own[layout.SCALE], own[layout.CUT] = 0.0, 1.0, 0.0
            own[layout.TOUCHED], own[layout.CROSSED] = 0.0, math.inf
        own = slot_of(job, lane, job.slots - 1)
        own[layout.FAILED_AT], own[layout.DRAWS] = math.inf, 0.0


@jit
def increments(job: Job, first: int, used: int, step: int) -> Pointer:
    """Those of the step that ends at this count. The opening step, 0, has zeros."""
    place = (step - 1) % STEPS_PER_DRAW if step else 0
    dw = doubles(job.noise, place * job.processes * BLOCK)
    if step == 0:
        for index in range(job.processes * BLOCK):
            dw[index] = 0.0
    elif place == 0:
        _fill_increments(job, first, used, step - 1, job.t_end / job.steps)
    return dw


@jit
def end_step(job: Job, first: int, used: int, step: int) -> bool:
    """False if the run is to stop."""
    cursor, control = integers(job.cursor, 0), integers(job.control, 0)
    if step == job.burn_in_steps:
        _start_averages(job)
    if cursor[RECORD] < job.records and step == integers(job.record_steps, 0)[cursor[RECORD]]:
        _record(job, cursor[RECORD], first, used)
        cursor[RECORD] += 1
    if step % STEPS_PER_TICK == STEPS_PER_TICK - 1:
        control[1] += 1  # threads may lose a tick; only the progress bar reads it
        return not control[0]
    return True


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
    for column in range(job.columns):
        for lane in range(BLOCK):
            own = slot_of(job, lane, column)
            # A plain step adds its opening value in full; the trapezoidal rule wants half of it.
            x = 0.0 if job.eventful else own[layout.VALUE]
            own[layout.SUM], own[layout.SQUARES] = -x / 2, -x * x / 2
            own[layout.LOG_AT_BURN_IN] = log_value(own)


@functools.partial(jit, fastmath={"reassoc"})  # lets the sums vectorise
def _record(job: Job, record: int, first: int, used: int) -> None:
    """Merge the block into the job's count, mean and sum of squared deviations (Chan et al.)."""
    for column in range(job.columns):
        own = slot_of(job, 0, column)
        cell = record * job.columns + column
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
def report(job: Job, first: int, used: int) -> None:
    """Write layout.OUTCOMES for each path and column."""
    steps = job.steps - job.burn_in_steps
    window = steps * job.t_end / job.steps
    for lane in range(used):
        failed_at, is_lost = slot_of(job, lane, job.slots - 1)[layout.FAILED_AT], False
        for column in range(job.columns):
            own = slot_of(job, lane, column)
            out = doubles(job.outcomes, ((first + lane) * job.columns + column) * _OUTCOMES)
            if column < job.states:
                check_push(job, lane, column, job.t_end)
            x, is_lost = own[layout.VALUE], is_lost or own[layout.SCALE] == 0
            last, span = (0 * x, window) if job.eventful else (x, float(steps))
            rise = log_value(own) - own[layout.LOG_AT_BURN_IN]
            if column >= job.states and is_lost and abs(x) < _UNDERFLOWN:
                rise = math.nan  # an output has no lifts of its own
            out[0] = x * own[layout.SCALE]
            out[1] = (own[layout.SUM] + last / 2) / span
            out[2] = (own[layout.SQUARES] + last * last / 2) / span
            out[3] = -math.inf if x == 0 else rise / window
            out[4] = own[layout.CROSSED]
            out[5] = own[layout.CUT]
            out[6] = failed_at
