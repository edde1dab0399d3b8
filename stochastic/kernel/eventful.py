"""The loop for models with events, switches, inputs or exact jumps: steps are cut at each stop."""

from __future__ import annotations

import math
from typing import Any

from . import layout
from .blocks import begin, each_block, end_step, increments, report
from .compiler import DRIVER, Job, c_function, call_stretch, doubles, integers, jit, words
from .firing import draw_hazard, fire, is_alive, renew_outputs, settle
from .layout import ALIVE, BLOCK, CURRENT, CUTS, FLAGGED, JUMPS, STOP, STREAMS, VALUE
from .normals import STREAM_SIZE, draw_normals, split_mix
from .paths import is_faulted, rule, slot_of
from .striding import BRIDGE, PIECE

_STREAM = STREAMS.index(CUTS) * STREAM_SIZE


def compile_eventful() -> Any:
    return c_function(DRIVER, each_block(_run_block))


@jit
def _run_block(job: Job, first: int, used: int) -> None:
    cursor, stops = integers(job.cursor, 0), doubles(job.stop_times, 0)
    near = 4 * job.slack  # a stop so close to the end of a step is that end
    if job.from_step == 0:
        _open(job, first, used)
    _read_inputs(job)
    for step in range(job.from_step, job.to_step + 1):
        t, end = job.t_end * (max(step - 1, 0) / job.steps), job.t_end * (step / job.steps)
        if cursor[STOP] and stops[cursor[STOP] - 1] >= t - near:
            t = stops[cursor[STOP] - 1]
        dw = increments(job, first, used, step)
        while True:
            due = cursor[STOP] < job.stops and stops[cursor[STOP]] <= end + near
            until = stops[cursor[STOP]] if due else end
            if step > 0:
                is_last = until >= end - near
                _cut_increments(job, dw, until - t, 0.0 if is_last else end - until)
                advance(job, first, step + cursor[STOP] * (job.steps + 1), t, until)
            if due:
                _pass_stop(job, first, until)
            if until >= end - near:
                break
            t = until
        if not end_step(job, first, used, step) or is_faulted(job):
            return
    if job.to_step == job.steps:
        report(job, first, used)


@jit
def _open(job: Job, first: int, used: int) -> None:
    begin(job, first, used)
    _read_inputs(job)
    for lane in range(used):
        path = job.first_path + first + lane
        arm(job, lane, path, 0.0)
        # A state that an event sets at the start has no value before that.
        if job.stops and doubles(job.stop_times, 0)[0] <= 4 * job.slack:
            renew_outputs(job, lane, 0.0)
        else:
            settle(job, lane, path, 0.0, job.slack)


@jit
def arm(job: Job, lane: int, path: int, t: float) -> None:
    """Note which conditions hold at `t`, and draw the path's waits."""
    for slot in range(job.columns, job.columns + job.events):
        own = slot_of(job, lane, slot)
        own[layout.FIRINGS], own[layout.LAST_PAUSE] = 0.0, math.inf
        own[layout.LAST_FIRED] = -math.inf
        own[VALUE] = rule(job, slot_of(job, lane, 0), t, CURRENT + slot, 0.0)
        if integers(job.kinds, 0)[slot] == layout.AT_RATE:
            draw_hazard(job, lane, path, slot)
    bits = words(job.work, (job.slots - 1) * layout.STATE_SIZE + layout.BITS)
    bits[lane] = split_mix(words(job.key, 0)[JUMPS], ~path)
    own = slot_of(job, lane, job.slots - 1)
    own[layout.SPENT], own[layout.CHANNEL], own[layout.WINDOW] = 0.0, 0.0, math.inf


@jit
def _read_inputs(job: Job) -> None:
    values = doubles(job.input_values, integers(job.cursor, 0)[STOP] * job.inputs)
    for k in range(job.inputs):
        doubles(job.parameters, job.input_offset)[k] = values[k]


@jit
def _cut_increments(job: Job, dw: Any, length: float, rest: float) -> None:
    """Move the share of a piece of this length out of `dw`, by the Brownian bridge."""
    size, share = job.processes * BLOCK, length / (length + rest)
    piece, bridge = doubles(job.noise, PIECE * size), doubles(job.noise, BRIDGE * size)
    if rest:
        scratch, pairs = (
            words(job.noise, 2 * layout.STEPS_PER_DRAW * size),
            (job.processes + 1) // 2,
        )
        draw_normals(words(job.streams, _STREAM), scratch, bridge, pairs, math.sqrt(share * rest))
    for index in range(size):
        piece[index] = share * dw[index] + bridge[index] if rest else dw[index]
        dw[index] -= piece[index]


@jit
def advance(job: Job, first: int, tick: int, t: float, end: float) -> None:
    """Jumps and a flow together take turns, by Strang's splitting."""
    middle = (t + end) / 2
    if not job.flows:
        call_stretch(job.leap, (job, first, tick, t, end, middle))
        return
    if job.reactions:
        call_stretch(job.leap, (job, first, tick, t, middle, t + job.slack))
    call_stretch(job.stride, (job, first, tick, t, end, middle))
    if job.reactions:
        call_stretch(job.leap, (job, first, tick, middle, end, end - job.slack))


@jit
def _pass_stop(job: Job, first: int, t: float) -> None:
    cursor = integers(job.cursor, 0)
    fires = integers(job.stop_fires, 0)[cursor[STOP]]
    cursor[STOP] += 1
    _read_inputs(job)
    # A jump alone can change only an output or a condition.
    if fires or t <= 4 * job.slack or job.columns > job.states or _has_conditions(job):
        fire_all(job, first, fires, t)


@jit
def fire_all(job: Job, first: int, fires: int, t: float) -> None:
    """The timed events whose bits are set, and whatever then turns true."""
    integers(job.cursor, 0)[FLAGGED] = integers(job.cursor, 0)[ALIVE]
    for lane in range(BLOCK):
        path = job.first_path + first + lane
        for event in range(job.events):
            if fires >> event & 1 and is_alive(job, lane):
                fire(job, lane, path, job.columns + event, t)
        settle(job, lane, path, t, t + job.slack)


@jit
def _has_conditions(job: Job) -> bool:
    found = False
    for slot in range(job.columns, job.columns + job.events):
        found |= integers(job.kinds, 0)[slot] == layout.WHEN
    return found
