"""An event fires on one path, and may set off others."""

from __future__ import annotations

import math

from .attention import attend
from .compiler import Job, doubles, integers, jit
from .layout import (
    ALIVE,
    AT_RATE,
    BAD_SET,
    BROKEN_COUNT,
    CARRY,
    CURRENT,
    ENDLESS,
    FIRINGS,
    OVERFLOW,
    SCALE,
    SET,
    STATE_SIZE,
    TOUCHED,
    VALUE,
    WHEN,
)
from .paths import rule, slot_of, stop_run, uniform
from .step_code import LEAST_SCALE

MOST_AT_ONCE = 1000
_OVERSHOOT = 1e-5  # a share of the old value; locating a `when` takes the path a little past it
_HAZARDS = -(2**62)  # where their draws begin, the same at every step size


@jit
def is_alive(job: Job, lane: int) -> bool:
    return bool(integers(job.cursor, 0)[ALIVE] >> lane & 1)


@jit
def fire(job: Job, lane: int, path: int, slot: int, t: float) -> None:
    """Assign all at once, from the state before."""
    column, new = slot_of(job, lane, 0), doubles(job.spare, 0)
    for state in range(job.states):
        old = column[state * STATE_SIZE + VALUE]
        value = rule(job, column, t, SET + slot * job.states + state, old)
        is_density = not integers(job.signed, 0)[state]
        if not abs(value) <= OVERFLOW or (is_density and value < min(-_OVERSHOOT * old, old)):
            stop_run(job, lane, BAD_SET, slot, state, t, value)
        if integers(job.whole, 0)[state]:
            nearest = math.floor(value + 0.5)
            if abs(value - nearest) > 1e-12 * max(abs(old), abs(value), 1.0):
                stop_run(job, lane, BROKEN_COUNT, slot, state, t, value)
            value = nearest
        new[state] = max(value, 0.0) if is_density else value
    for state in range(job.states):
        own = slot_of(job, lane, state)
        own[VALUE], own[CARRY], own[TOUCHED] = new[state], new[state], 0.0
    slot_of(job, lane, slot)[FIRINGS] += 1.0
    if integers(job.kinds, 0)[slot] == AT_RATE:
        draw_hazard(job, lane, path, slot)


@jit
def draw_hazard(job: Job, lane: int, path: int, slot: int) -> None:
    own = slot_of(job, lane, slot)
    index = _HAZARDS + int(own[FIRINGS]) * job.events + slot - job.columns
    own[VALUE] = -math.log(1.0 - uniform(job, path, index))


@jit
def settle(job: Job, lane: int, path: int, t: float, seen: float) -> None:
    """Fire each `when` that has turned true, until none has, and look at where that leaves it.

    Conditions and outputs are taken at the time `seen`, which is on one side of any jump at `t`.
    """
    column, firings, busy = slot_of(job, lane, 0), 0, True
    while busy and is_alive(job, lane):
        busy = False
        for slot in range(job.columns, job.columns + job.events):
            if integers(job.kinds, 0)[slot] == WHEN:
                own, holds = slot_of(job, lane, slot), rule(job, column, seen, CURRENT + slot, 0.0)
                if holds and not own[VALUE]:
                    fire(job, lane, path, slot, t)
                    holds = rule(job, column, seen, CURRENT + slot, 0.0)
                    busy, firings = True, firings + 1
                    if firings > MOST_AT_ONCE:
                        stop_run(job, lane, ENDLESS, slot, 0, t, 0.0)
                own[VALUE] = holds
    if is_alive(job, lane):
        attend(job, lane, path, 0, t, 0.0, False)  # so that the scales are those of the new state
        renew_outputs(job, lane, seen)
        attend(job, lane, path, 0, t, 0.0, True)


@jit
def renew_outputs(job: Job, lane: int, t: float) -> None:
    true = doubles(job.trial, 0)
    for slot in range(job.slots - 1 if job.columns > job.states else 0):
        own = slot_of(job, lane, slot)
        true[slot * STATE_SIZE] = own[VALUE] * max(own[SCALE], LEAST_SCALE)
    for column in range(job.states, job.columns):
        slot_of(job, lane, column)[VALUE] = rule(job, true, t, CURRENT + column, 0.0)
