"""Take one block of particles through the gap before a visit, and weigh it there."""

from __future__ import annotations

import math
from typing import Any

from numba import types

from ..kernel import layout as kernel
from ..kernel.compiler import (
    DOUBLES,
    Job,
    Pointer,
    as_intrinsic,
    call_step,
    call_stretch,
    doubles,
    integers,
    jit,
    words,
)
from ..kernel.eventful import advance
from ..kernel.layout import BLOCK, CARRY, STEPS_PER_DRAW, VALUE
from ..kernel.normals import draw_normals
from ..kernel.paths import slot_of, uniform
from ..kernel.striding import PIECE, ZEROS
from ..vectors.functions import exp, log
from ..vectors.lanes import I64, Lanes, across, at_least
from . import layout
from .layout import LEG_SIZE, call_steer, call_weigh

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly
_OFFSET_DRAW = 2**62


@jit
def cross_gap(job: Job, task: Job, visit: int, weights: Pointer, steered: bool) -> None:
    """The block holds the states of the visit before. `weights` gets their log weights."""
    for lane in range(BLOCK):
        weights[lane] = 0.0
    first, end = integers(task.first_legs, visit)[0], integers(task.first_legs, visit)[1]
    if first == end:
        return
    if task.reopen:
        # A condition that turns true at the last visit fires after it, so it is read from before.
        since = doubles(task.legs, first * LEG_SIZE)[layout.SINCE]
        goes_on = first > 0 and doubles(task.legs, (first - 1) * LEG_SIZE)[layout.UNTIL] == since
        _read_inputs(job, task, first - goes_on)
        job.first_path += BLOCK
        call_stretch(task.reopen, (job, 0, 0, since, since, since - job.slack * goes_on))
    tick, share = 0, 0.0 if steered else -1.0
    for leg in range(first, end):
        _read_inputs(job, task, leg)
        tick, share = _walk_leg(job, task, visit, leg, weights, tick, share)
    if 0 < share < 1:
        _join((weights, math.log(1 - share)))
    if task.reopen:
        alive = integers(job.cursor, 0)[kernel.ALIVE]
        for state in range(job.states):
            own = slot_of(job, 0, state)
            for lane in range(BLOCK):
                own[VALUE + lane] = own[VALUE + lane] if alive >> lane & 1 else math.nan


@jit
def weigh(job: Job, task: Job, visit: int, weights: Pointer) -> None:
    work, parameters = doubles(job.work, 0), doubles(job.parameters, 0)
    for row in range(integers(task.first_rows, visit)[0], integers(task.first_rows, visit)[1]):
        cells = doubles(task.rows, row * task.row_size)
        call_weigh(task.weigh, (work, parameters, cells, weights, task.miss))


@jit
def _read_inputs(job: Job, task: Job, leg: int) -> None:
    for k in range(job.inputs):
        doubles(job.parameters, job.input_offset)[k] = doubles(task.leg_inputs, leg * job.inputs)[k]


@jit
def _walk_leg(
    job: Job, task: Job, visit: int, leg: int, weights: Pointer, tick: int, share: float
) -> tuple[int, float]:
    """`share` is that of the paths which are steered so far, or -1 if none is to be."""
    times, counts = doubles(task.legs, leg * LEG_SIZE), integers(task.legs, leg * LEG_SIZE)
    since, until, steps = times[layout.SINCE], times[layout.UNTIL], counts[layout.STEPS]
    work, parameters, size = doubles(job.work, 0), doubles(job.parameters, 0), job.processes * BLOCK
    dt, streams, scratch = (until - since) / steps, words(job.streams, 0), words(task.normals, 0)
    if task.reopen and counts[layout.FIRES] != layout.NO_STOP:
        call_stretch(task.pass_stop, (job, 0, counts[layout.FIRES], since, since, since))
    if task.carries and not task.reopen:
        for state in range(job.states):
            own = slot_of(job, 0, state)
            for lane in range(BLOCK):
                own[CARRY + lane] = own[VALUE + lane]
        zeros = doubles(job.noise, ZEROS * size)
        call_step(job.step, (work, zeros, parameters, since + job.slack, 0.0, dt, BLOCK))
    for step in range(steps):
        t, is_last = since + step * dt, step == steps - 1
        end, dw = until if is_last else t + dt, doubles(job.noise, step % STEPS_PER_DRAW * size)
        if step % STEPS_PER_DRAW == 0:
            pairs = (min(STEPS_PER_DRAW, steps - step) * job.processes + 1) // 2
            draw_normals(streams, scratch, dw, pairs, math.sqrt(dt))
        if share >= 0 and step >= counts[layout.BLIND]:
            pairs, left = (task.aims + 1) // 2, times[layout.VISIT] - end
            share = _steer_more(job, task, weights, share, left / times[layout.WINDOW])
            free, steered = doubles(task.normals, pairs * BLOCK), doubles(task.steered, 0)
            aim = doubles(task.aim_rows, visit * task.row_size)
            draw_normals(streams, scratch, free, pairs, 1.0)
            call_steer(task.steer, (work, parameters, aim, weights, dw, free, steered, t, dt, left))
        if task.reopen:
            for index in range(size):
                doubles(job.noise, PIECE * size)[index] = dw[index]
            advance(job, 0, tick + step + 1, t, end)
        else:
            call_step(
                job.step, (work, dw, parameters, t + job.slack, dt, dt * (not is_last), BLOCK)
            )
        if step % 4096 == 4095 and integers(job.control, 0)[0]:
            break
    return tick + steps, share


@jit
def _steer_more(job: Job, task: Job, weights: Pointer, share: float, left: float) -> float:
    """Let more paths be steered, with this share of the window left. Gives the share that now is.

    A path that is pulled to the count cannot then also jump there. So where paths may jump, each
    is steered from a time of its own, and weighed against the mixture of all those times.
    """
    now = task.ever - (task.ever - task.early) * math.sqrt(min(left, 1.0))
    if now <= share:
        return share
    if share:
        _join((weights, math.log(now - share)))
    offset = uniform(job, job.first_path, _OFFSET_DRAW)
    for lane in range(BLOCK):
        place = offset + lane * _GOLDEN
        doubles(task.steered, 0)[lane] = place - math.floor(place) < now
        weights[lane] = weights[lane] if share else -math.log(now)
    return float(now)


def _emit_join(builder: Any, weights: Any, log_share: Any) -> Any:
    """A weight is 1 over the mixture's density. Add a part that is blind so far."""
    with across(builder, I64(BLOCK)) as lane:
        old, new = -Lanes.load(builder, weights, lane), Lanes.splat(builder, log_share)
        (-(at_least(old, new) + log(exp(-abs(old - new)) + 1.0))).store(weights, lane)
    return I64(0)


_join = as_intrinsic(types.int64(DOUBLES, types.float64), _emit_join)
