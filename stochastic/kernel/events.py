"""What happens to one path now and then: overflow, a cut at zero, a crossing.

The vector step only flags the paths that leave their quiet band, which costs it two comparisons
a state. Everything else is done here, one path at a time.
"""

from __future__ import annotations

import math

import numpy as np

from .compiler import Job, Pointer, call_coefficient, doubles, integers, jit, words
from .layout import (
    BARRIER,
    CARRY,
    CROSSED,
    CUT,
    LOW,
    NEAR,
    OVERFLOW,
    PREVIOUS,
    STATE_SIZE,
    TOUCHED,
    VALUE,
)
from .normals import split_mix
from .underflow import FLOOR, keep_from_underflow


@jit
def attend(job: Job, lane: int, path: int, step: int) -> bool:
    """Deal with one flagged path after `step` steps. False if it has failed."""
    column, signed = doubles(job.work, lane), integers(job.signed, 0)
    for state in range(job.states):
        if not abs(column[state * STATE_SIZE + VALUE]) <= OVERFLOW:
            for each in range(job.states):
                column[each * STATE_SIZE + VALUE] = column[each * STATE_SIZE + CARRY] = math.nan
            return False
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE + lane)
        if own[VALUE] < 0 and not signed[state]:
            own[VALUE], own[CUT] = 0.0, 1.0
    now = job.t_end * (step / job.steps)
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE + lane)
        check_push(job, lane, state, now)
        matters = own[BARRIER] > -math.inf or not own[CUT]
        touched = own[TOUCHED] > 0 and matters and _reached_zero(job, lane, state, step)
        if own[BARRIER] > -math.inf and (
            touched or _has_crossed(job, own, lane, state, path, step)
        ):
            own[BARRIER], own[CROSSED] = -math.inf, now
    keep_from_underflow(job, lane)
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE + lane)
        if own[BARRIER] > -math.inf:
            own[LOW] = max(own[LOW], doubles(job.alert, 0)[state])
    return True


@jit
def _coefficient(job: Job, row: int, t: float, key: int, level: float) -> float:
    column, parameters = doubles(job.work, row), doubles(job.parameters, 0)
    return float(call_coefficient(job.coefficient, (column, parameters, t, key, level)))


@jit
def check_push(job: Job, lane: int, state: int, t: float) -> None:
    """Where the drift points below zero, a positive scheme only shrinks the density. Cut it."""
    own, size = doubles(job.work, state * STATE_SIZE + lane), doubles(job.sizes, 0)[state]
    gone = not integers(job.signed, 0)[state] and own[VALUE] < FLOOR * size
    if gone and _coefficient(job, VALUE + lane, t, -1 - state, 0.0) < 0:
        own[VALUE], own[CARRY], own[CUT] = 0.0, 0.0, 1.0


@jit
def _reached_zero(job: Job, lane: int, state: int, step: int) -> bool:
    """The noise alone took a density to zero. Whether it does so beside the drift too."""
    own, t = doubles(job.work, state * STATE_SIZE + lane), job.t_end * (step / job.steps)
    if not integers(job.demographic, 0)[state]:
        own[CUT] = 1.0
        return True
    inflow = _coefficient(job, VALUE + lane, t, -1 - state, 0.0)
    if _coefficient(job, VALUE + lane, t, state, 0.0) > 0:
        # A class that starts empty, as the recovered do, touches zero while it fills.
        if inflow <= 0 or step > job.burn_in_steps:
            own[CUT] = 1.0
        return True
    small = 1e-9 * doubles(job.sizes, 0)[state]  # Feller's test
    return bool(_coefficient(job, VALUE + lane, t, state, small) > 2.000001 * inflow * small)


@jit
def _has_crossed(job: Job, own: Pointer, lane: int, state: int, path: int, step: int) -> bool:
    """Whether the path is below the threshold, or its Brownian bridge was during the step."""
    x, barrier = own[VALUE], own[BARRIER]
    if x < barrier or x == barrier == 0:
        return True
    if step == 0:
        return False
    dt = job.t_end / job.steps
    t, level = (step - 0.5) * dt, own[PREVIOUS]
    at_end = _coefficient(job, VALUE + lane, t, state, x)
    at_start = _coefficient(job, PREVIOUS + lane, t, state, level)
    at_barrier = _coefficient(job, PREVIOUS + lane, t, state, barrier)
    gaps = (x - barrier) * (level - barrier)
    if not (at_barrier > 0 and gaps < NEAR * dt * max(at_start, at_end, at_barrier)):
        return False
    at_the_wall = integers(job.demographic, 0)[state] and 4 * barrier * barrier < at_barrier * dt
    if at_the_wall and _coefficient(job, PREVIOUS + lane, t, state, 0.0) > 0:
        return False  # the step's own chance of ending at zero stands for the bridge
    # Distances are the integral of dx/g, in which the path is a Brownian motion. With g taken
    # as linear between the ends, that is exact for additive and for proportional noise.
    spread = _log_mean(at_start, at_barrier) * _log_mean(at_end, at_barrier)
    draw = split_mix(split_mix(words(job.key, 0)[8], path), step * job.states + state)
    return bool((draw >> np.uint64(11)) * 2.0**-53 < math.exp(-2 * gaps / (spread * dt)))


@jit
def _log_mean(variance: float, other: float) -> float:
    """The logarithmic mean of two standard deviations."""
    a, b = math.sqrt(variance), math.sqrt(other)
    return (a + b) / 2 if abs(a - b) < 1e-4 * b else (a - b) / math.log(a / b)
