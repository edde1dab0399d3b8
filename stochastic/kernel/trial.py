"""Try a part of one path's step. The job's `trial` block holds its end, in the first lane."""

from __future__ import annotations

import math

from .compiler import Job, Pointer, call_step, doubles, jit
from .layout import BLOCK, CARRY, GAP, PASSED, SCALE, SLOPE, STATE_SIZE, VALUE
from .paths import rule, slot_of

REST, PART, BRIDGE = range(3)  # increments: those that are left, those tried, and their bridge
# After a wall's change in each state, for a gap that widens by 1: whether it stands for the rest
# of this step, the gap's variance, and the logarithm of a uniform number.
STANDS, SWING, DEPTH, _WALL = range(4)


def spare_size(states: int, edges: int, processes: int) -> int:
    """New states; three vectors of increments; a row for each and for zeros; and each wall."""
    return states + processes * (3 + 2 * BLOCK) + edges * (states + _WALL)


@jit
def increments(job: Job, which: int) -> Pointer:
    return doubles(job.spare, job.states + which * job.processes)


@jit
def wall_of(job: Job, edge: int) -> Pointer:
    walls = job.states + job.processes * (3 + 2 * BLOCK)
    return doubles(job.spare, walls + edge * (job.states + _WALL))


@jit
def try_rest(job: Job, lane: int, t: float, h: float) -> None:
    for j in range(job.processes):
        increments(job, PART)[j] = increments(job, REST)[j]
    try_part(job, lane, t, h)


@jit
def try_part(job: Job, lane: int, t: float, h: float) -> None:
    """A step of the scheme, after which each wall pushes back what went through it.

    That is Lépingle's reflection by the least value of the bridge (Math. Comput. Simul. 38, 1995).
    """
    trial, column, parameters = doubles(job.trial, 0), slot_of(job, lane, 0), job.parameters
    for slot in range(job.slots - 1):
        at = slot * STATE_SIZE
        trial[at + VALUE] = trial[at + CARRY] = column[at + VALUE]
        trial[at + SCALE] = column[at + SCALE]
    dw = doubles(job.spare, job.states + 3 * job.processes)
    zeros = doubles(job.spare, job.states + (3 + BLOCK) * job.processes)
    for j in range(job.processes):
        dw[j * BLOCK] = increments(job, PART)[j]
    call_step(job.step, (trial, zeros, doubles(parameters, 0), t + job.slack, 0.0, h, 1))
    call_step(job.step, (trial, dw, doubles(parameters, 0), t + job.slack, h, 0.0, 1))
    for edge in range(job.edges):
        wall, n = wall_of(job, edge), job.states
        if wall[n + STANDS]:
            a, b = at_ends(job, lane, GAP + edge, t, h)
            swing = math.sqrt((a - b) ** 2 - 2 * wall[n + SWING] * h * wall[n + DEPTH])
            push_back(
                job, trial, edge, t + h - job.slack, max(swing - a - b, 0.0) / 2, abs(a) + abs(b)
            )


@jit
def push_back(job: Job, column: Pointer, edge: int, t: float, depth: float, reach: float) -> None:
    """By this depth, and then by just enough that the edge is not passed, be it `>` or `>=`."""
    for attempt in range(16):
        for state in range(job.states):
            column[state * STATE_SIZE + VALUE] += depth * wall_of(job, edge)[state]
        if not rule(job, column, t, PASSED + edge, 0.0):
            return
        depth = 1e-15 * 8.0**attempt * reach


@jit
def at_ends(job: Job, lane: int, key: int, t: float, h: float) -> tuple[float, float]:
    """A rule, before and after the tried part."""
    return (
        rule(job, slot_of(job, lane, 0), t + job.slack, key, 0.0),
        rule(job, doubles(job.trial, 0), t + max(h - job.slack, job.slack), key, 0.0),
    )


@jit
def spread_of(job: Job, column: Pointer, edge: int, t: float) -> float:
    """The sd that the noise gives a gap, in unit time."""
    variance = 0.0
    for j in range(job.processes):
        variance += rule(job, column, t, SLOPE + edge * job.processes + j, 0.0) ** 2
    return math.sqrt(variance)
