"""Keep a dying density's rate right for ever, by scaling it up and keeping the exponent aside.

So small a density changes in proportion to itself and to the others that feed it. Densities of
like size are therefore lifted together, which keeps their ratios. One that has fallen far behind
is lifted alone, and the others then keep to a higher floor, beside which it stays negligible.
"""

from __future__ import annotations

import math

import numpy as np

from .compiler import Job, Pointer, doubles, integers, jit
from .layout import CARRY, HIGH, LIFTS, LOW, OVERFLOW, SCALE, STATE_SIZE, VALUE

# As shares of a state's size. The cube of the floor is still a normal number.
FLOOR, _RESCUED = 2.0**-300, 2.0**-70
_LIFT, _APART, _ROOF = 2.0**16, 2.0**40, 2.0**60
_FLOORS = 5


@jit
def keep_from_underflow(job: Job, lane: int) -> None:
    """Lift or lower one path's densities, and set the band in which each needs no more."""
    signed, sizes, busy = integers(job.signed, 0), doubles(job.sizes, 0), False
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE + lane)
        if own[VALUE] == 0 or own[VALUE] > _RESCUED * sizes[state]:  # a leap, by immigration
            own[LIFTS], own[SCALE] = 0.0, 1.0
        busy |= not signed[state] and (own[LIFTS] > 0 or 0 < own[VALUE] < FLOOR * sizes[state])
    for _ in range(400):
        settled = True
        for state in range(job.states):
            own = doubles(job.work, state * STATE_SIZE + lane)
            floor = sizes[state] * (_floor(job, lane, own[LIFTS]) if busy else FLOOR)
            own[LOW], own[HIGH] = floor, floor * _ROOF if own[LIFTS] else OVERFLOW
            if signed[state]:
                own[LOW] = -OVERFLOW
            elif own[VALUE] == 0:
                own[LOW], own[HIGH] = 0.0, 0.0
            elif not own[LOW] <= own[VALUE] <= own[HIGH]:
                _shift(job, lane, own[LIFTS], own[VALUE] / sizes[state], own[VALUE] < floor)
                settled = False
        if settled:
            return


@jit
def _floor(job: Job, lane: int, lifts: float) -> float:
    """It rises for each different number of lifts above `lifts`."""
    floor = FLOOR
    for _ in range(_FLOORS - 1):
        above = math.inf
        for state in range(job.states):
            other = doubles(job.work, state * STATE_SIZE + lane)[LIFTS]
            above = min(above, other) if other > lifts else above
        if above == math.inf:
            break
        floor, lifts = floor * _APART, above
    return floor


@jit
def _shift(job: Job, lane: int, lifts: float, level: float, up: bool) -> None:
    factor = _LIFT if up else 1 / _LIFT
    for state in range(job.states):
        own = doubles(job.work, state * STATE_SIZE + lane)
        alike = 1 / _APART < own[VALUE] / doubles(job.sizes, 0)[state] / level < _APART
        if alike and own[LIFTS] == lifts and not integers(job.signed, 0)[state]:
            own[VALUE], own[CARRY] = own[VALUE] * factor, own[CARRY] * factor
            own[LIFTS] += 1 if up else -1
            own[SCALE] = _LIFT ** -own[LIFTS] if own[LIFTS] <= 42 else 0.0


@jit
def log_value(own: Pointer) -> float:
    """The logarithm of a density, however small."""
    return float(np.log(own[VALUE]) - own[LIFTS] * math.log(_LIFT))
