"""Events that leave a path on the edge of their condition, where it is met again at once."""

from __future__ import annotations

import math

from .compiler import Job, Pointer, doubles, integers, jit
from .hitting import ON_IT
from .layout import DECIDES, GAP, SET, STATE_SIZE
from .paths import next_uniform, rule, slot_of
from .trial import DEPTH, STANDS, SWING, spread_of, wall_of


@jit
def is_on_edge(job: Job, column: Pointer, edge: int, t: float, reach: float) -> bool:
    near = abs(rule(job, column, t, GAP + edge, 0.0)) <= ON_IT * reach
    return near and rule(job, column, t, DECIDES + edge, 0.0) > 0


@jit
def _change(job: Job, column: Pointer, edge: int, state: int, t: float) -> float:
    """What the edge's event would add to a state."""
    old, slot = column[state * STATE_SIZE], integers(job.edge_slots, 0)[edge]
    return float(rule(job, column, t, SET + slot * job.states + state, old) - old)


@jit
def raise_wall(job: Job, lane: int, path: int, edge: int, t: float, reach: float) -> bool:
    """If the event only puts the path back on its edge, let that stand for the rest of the step.

    Each change must be in proportion to the overshoot, or else be made only once, as a flag's is.
    """
    column, fired, wall = slot_of(job, lane, 0), doubles(job.trial, 0), wall_of(job, edge)
    for slot in range(job.slots - 1):
        fired[slot * STATE_SIZE] = column[slot * STATE_SIZE]
    for state in range(job.states):
        fired[state * STATE_SIZE] += _change(job, column, edge, state, t)
    after = rule(job, fired, t, GAP + edge, 0.0)
    gain = after - rule(job, column, t, GAP + edge, 0.0)
    if not (gain > 0 and after > -0.01 * gain and is_on_edge(job, fired, edge, t, reach)):
        return False
    undone = doubles(job.spare, 0)  # what takes the path past the edge again
    for state in range(job.states):
        at, new = state * STATE_SIZE, fired[state * STATE_SIZE]
        fired[at] = column[at]
        effect = abs(rule(job, fired, t, GAP + edge, 0.0) - after)
        fired[at], undone[state] = new, column[at] - new if effect else 0.0
        if effect > 100 * gain:
            return False
    for half in range(2):
        for state in range(job.states):
            fired[state * STATE_SIZE] += undone[state] / 2
        for state in range(job.states):
            change = _change(job, fired, edge, state, t) / gain
            rounding = 1e-6 * abs(fired[state * STATE_SIZE] - column[state * STATE_SIZE]) / gain
            change = change if undone[state] or abs(change) > rounding else 0.0
            if half and abs(wall[state]) > 0.75 * abs(change):
                return False
            wall[state] = change
    wall[job.states + STANDS] = 1.0
    wall[job.states + SWING] = spread_of(job, column, edge, t) ** 2
    wall[job.states + DEPTH] = math.log(next_uniform(job, lane, path))
    return True


@jit
def adds_up(job: Job, lane: int, edge: int, t: float) -> bool:
    """Noise crosses an edge that it is on without end. Whether each firing would change more."""
    column, changes = slot_of(job, lane, 0), False
    for state in range(job.states):
        changes |= abs(_change(job, column, edge, state, t)) > 1e-9 * abs(
            column[state * STATE_SIZE]
        )
    return changes and spread_of(job, column, edge, t) > 0
