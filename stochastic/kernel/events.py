"""What happens to one path now and then: overflow, a cut at zero, a crossing, underflow.

The vector step only flags the paths that leave their quiet band, which costs it two comparisons
a state. Everything else is done here, one path at a time.
"""

from __future__ import annotations

import math

import numpy as np

from .compiler import Job, Pointer, call_variance, doubles, integers, jit, words
from .layout import (
    BARRIER,
    CARRY,
    CROSSED,
    CUT,
    HIGH,
    LIFTS,
    LOW,
    NEAR,
    OVERFLOW,
    PREVIOUS,
    SCALE,
    STATE_SIZE,
    VALUE,
)
from .normals import split_mix

# A dying density is scaled up by LIFT whenever it falls below FLOOR. So small a density decays
# linearly, so its rate stays right for ever, and no slow denormal number arises.
FLOOR, LIFT = 2.0**-300, 2.0**100
_LOWER_AGAIN, _RESCUED = 2.0**-190, 2.0**-160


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
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE + lane)
        if own[BARRIER] > -math.inf and _has_crossed(job, own, lane, state, path, step):
            own[BARRIER], own[CROSSED] = -math.inf, job.t_end * (step / job.steps)
        own[LOW], own[HIGH] = -OVERFLOW, OVERFLOW
        if not signed[state]:
            _keep_from_underflow(own)
        if own[BARRIER] > -math.inf:
            own[LOW] = max(own[LOW], doubles(job.alert, 0)[state])
    return True


@jit
def _has_crossed(job: Job, own: Pointer, lane: int, state: int, path: int, step: int) -> bool:
    """Whether the path is below the threshold, or its Brownian bridge was during the step."""
    x, barrier = own[VALUE], own[BARRIER]
    if x < barrier or x == barrier == 0:
        return True
    if step == 0:
        return False
    dt = job.t_end / job.steps
    t, level, parameters = (step - 0.5) * dt, own[PREVIOUS], doubles(job.parameters, 0)
    now, before = doubles(job.work, VALUE + lane), doubles(job.work, PREVIOUS + lane)
    at_end = call_variance(job.variance, (now, parameters, t, state, x))
    at_start = call_variance(job.variance, (before, parameters, t, state, level))
    at_barrier = call_variance(job.variance, (before, parameters, t, state, barrier))
    gaps = (x - barrier) * (level - barrier)
    if not (at_barrier > 0 and gaps < NEAR * dt * max(at_start, at_end, at_barrier)):
        return False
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


@jit
def _keep_from_underflow(own: Pointer) -> None:
    lifts = own[LIFTS]
    if own[VALUE] == 0 or own[VALUE] > _RESCUED:  # only immigration makes such a leap
        lifts = 0.0
    elif lifts > 0 and own[VALUE] > _LOWER_AGAIN:
        own[VALUE], own[CARRY], lifts = own[VALUE] / LIFT, own[CARRY] / LIFT, lifts - 1
    while 0 < own[VALUE] < FLOOR:
        own[VALUE], own[CARRY], lifts = own[VALUE] * LIFT, own[CARRY] * LIFT, lifts + 1
    if lifts != own[LIFTS]:
        own[LIFTS], own[SCALE] = lifts, LIFT**-lifts if lifts <= 7 else 0.0
    if own[VALUE] == 0:
        own[LOW], own[HIGH] = 0.0, 0.0
    else:
        own[LOW], own[HIGH] = FLOOR, _LOWER_AGAIN if lifts else OVERFLOW


@jit
def log_value(own: Pointer) -> float:
    """The logarithm of a density, however small."""
    return float(np.log(own[VALUE]) - own[LIFTS] * math.log(LIFT))
