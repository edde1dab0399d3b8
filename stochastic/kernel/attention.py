"""What happens to one path now and then: overflow, a cut at zero, a crossing.

The vector step only flags the paths that leave their quiet band, which costs it two comparisons
a state. Everything else is done here, one path at a time.
"""

from __future__ import annotations

import math

from .compiler import Job, doubles, integers, jit
from .layout import (
    ALIVE,
    BARRIER,
    CARRY,
    CROSSED,
    CUT,
    DRIFT,
    FAILED_AT,
    JUMP_FLOOR,
    LEAST,
    LOW,
    NEAR,
    OVERFLOW,
    PREVIOUS,
    STATE_SIZE,
    TOUCHED,
    VALUE,
    VARIANCE,
)
from .paths import rule, slot_of, uniform
from .underflow import FLOOR, keep_from_underflow


@jit
def attend(job: Job, lane: int, path: int, tick: int, now: float, dt: float, outputs: bool) -> None:
    """Deal with one flagged path, after a step that ends `now`. `tick` numbers that step."""
    column, signed = slot_of(job, lane, 0), integers(job.signed, 0)
    for state in range(job.states):
        if not abs(column[state * STATE_SIZE + VALUE]) <= OVERFLOW:
            for each in range(job.columns):
                column[each * STATE_SIZE + VALUE] = column[each * STATE_SIZE + CARRY] = math.nan
            slot_of(job, lane, job.slots - 1)[FAILED_AT] = now
            integers(job.cursor, 0)[ALIVE] &= ~(1 << lane)
            return
    for state in range(job.states):
        own = slot_of(job, lane, state)
        if own[VALUE] < 0 and not signed[state]:
            own[VALUE], own[CUT] = 0.0, 1.0
    for slot in range(job.columns if outputs else job.states):
        own, touched = slot_of(job, lane, slot), False
        if slot < job.states:
            check_push(job, lane, slot, now)
            matters = own[BARRIER] > -math.inf or not own[CUT]
            touched = own[TOUCHED] > 0 and matters and _reached_zero(job, lane, slot, now)
        if own[BARRIER] > -math.inf and (
            touched or _has_crossed(job, lane, slot, path, tick, now, dt)
        ):
            # Even steps leave it to the estimators to move a crossing to the middle of its step.
            own[BARRIER], own[CROSSED] = -math.inf, now - dt / 2 * job.eventful
    keep_from_underflow(job, lane)
    for state in range(job.states):
        own = slot_of(job, lane, state)
        if own[BARRIER] > -math.inf:
            own[LOW] = max(own[LOW], doubles(job.alert, 0)[state])
        if job.reactions:
            threshold = own[BARRIER] or 1e-300
            own[JUMP_FLOOR] = threshold if signed[state] else max(threshold, 0.0)


@jit
def check_push(job: Job, lane: int, state: int, t: float) -> None:
    """Where the drift points below zero, a positive scheme only shrinks the density. Cut it."""
    own, size = slot_of(job, lane, state), doubles(job.sizes, 0)[state]
    gone = not integers(job.signed, 0)[state] and own[VALUE] < FLOOR * size
    if gone and rule(job, slot_of(job, lane, 0), t, DRIFT + state, 0.0) < 0:
        own[VALUE], own[CARRY], own[CUT] = 0.0, 0.0, 1.0


@jit
def _reached_zero(job: Job, lane: int, state: int, t: float) -> bool:
    """The noise alone took a density to zero. Whether it does so beside the drift too."""
    own, column = slot_of(job, lane, state), slot_of(job, lane, 0)
    if not integers(job.demographic, 0)[state]:
        own[CUT] = 1.0
        return True
    inflow = rule(job, column, t, DRIFT + state, 0.0)
    if rule(job, column, t, VARIANCE + state, 0.0) > 0:
        # A class that starts empty, as the recovered do, touches zero while it fills.
        if inflow <= 0 or t > job.t_end * (job.burn_in_steps / job.steps):
            own[CUT] = 1.0
        return True
    small = 1e-9 * doubles(job.sizes, 0)[state]  # Feller's test
    return bool(rule(job, column, t, VARIANCE + state, small) > 2.000001 * inflow * small)


@jit
def _has_crossed(
    job: Job, lane: int, slot: int, path: int, tick: int, now: float, dt: float
) -> bool:
    """Whether the path is below the threshold, or its Brownian bridge was during the step."""
    own = slot_of(job, lane, slot)
    x, barrier = own[VALUE], own[BARRIER]
    if x < barrier or x == barrier == 0:
        return True
    if dt == 0:
        return False
    t, level, key = now - dt / 2, own[PREVIOUS], VARIANCE + slot
    before = doubles(job.work, PREVIOUS + lane)
    at_end = rule(job, slot_of(job, lane, 0), t, key, x)
    at_start = rule(job, before, t, key, level)
    if slot < job.states:
        at_barrier = rule(job, before, t, key, barrier)
    else:  # no one state puts an output on its threshold, so its sd is carried on to there
        sd, other = math.sqrt(at_end), math.sqrt(at_start)
        onward = sd + (other - sd) * (barrier - x) / (level - x) if level != x else sd
        at_barrier = min(max(onward, sd / 2), 2 * sd) ** 2
    gaps = (x - barrier) * (level - barrier)
    if not (at_barrier > 0 and gaps < NEAR * dt * max(at_start, at_end, at_barrier)):
        return False
    at_the_wall = integers(job.demographic, 0)[slot] and 4 * barrier * barrier < at_barrier * dt
    if at_the_wall and rule(job, before, t, key, 0.0) > 0:
        return False  # the step's own chance of ending at zero stands for the bridge
    # Distances are the integral of dx/g, in which the path is a Brownian motion. With g taken
    # as linear between the ends, that is exact for additive and for proportional noise.
    spread = _log_mean(at_start, at_barrier) * _log_mean(at_end, at_barrier)
    draw = uniform(job, path, tick * job.states + integers(job.leads, 0)[slot])
    if not draw < math.exp(-2 * gaps / (spread * dt)):
        return False
    if slot < job.states:
        return True
    # A curved output, such as 1/X near zero, has a large sd and yet cannot get far.
    reach, column = math.sqrt(NEAR * dt), slot_of(job, lane, 0)
    return not (
        rule(job, before, t, LEAST + slot, reach) > barrier
        and rule(job, column, t, LEAST + slot, reach) > barrier
    )


@jit
def _log_mean(variance: float, other: float) -> float:
    """The logarithmic mean of two standard deviations."""
    a, b = math.sqrt(variance), math.sqrt(other)
    return (a + b) / 2 if abs(a - b) < 1e-4 * b else (a - b) / math.log(a / b)
