"""The jump process of a block, from one time to another: rounds, until every path is there."""

from __future__ import annotations

from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros

from .attention import attend
from .compiler import STRETCH, Job, c_function, call_jump, doubles, integers, jit, words
from .firing import fire, settle
from .layout import (
    ACTIVE,
    ALIVE,
    AT_RATE,
    BAD_RATE,
    BLOCK,
    CHANNEL,
    EXPLODES,
    JUMPS,
    LEFT,
    NEGATIVE_COUNT,
    OVER_BUDGET,
    OVERRUN,
    ROUNDS,
    STREAMS,
    VALUE,
)
from .normals import STREAM_SIZE
from .paths import slot_of, stop_run

_STREAM = STREAMS.index(JUMPS) * STREAM_SIZE
_LOOK = 2**14  # rounds between two looks at the request to stop, and at how fast time passes
_PATIENCE = 1e20  # rounds so far times rounds to come, beyond which a rising pace is an explosion


def compile_leap() -> Any:
    return c_function(STRETCH, _leap)


def _leap(job: Job, first: int, _tick: int, t: float, end: float, seen: float) -> None:
    cursor, own = integers(job.cursor, 0), slot_of(job, 0, job.slots - 1)
    averages = int(end > job.t_end * (job.burn_in_steps / job.steps))
    _open(job, end - t)
    rows = doubles(job.work, 0), words(job.streams, _STREAM), integers(job.cursor, ACTIVE)
    rounds, slowest, pace, compared = 0, t, 0.0, _LOOK
    while cursor[ACTIVE] & cursor[ALIVE]:
        cursor[ACTIVE] &= cursor[ALIVE]
        waiting = call_jump(job.jump, (*rows, doubles(job.parameters, 0), t, end, seen, averages))
        while waiting & cursor[ALIVE]:
            waiting &= cursor[ALIVE]
            lane = trailing_zeros(waiting)
            waiting &= waiting - 1
            _attend_jump(job, lane, job.first_path + first + lane, end, seen)
        rounds += 1
        if job.lenient and cursor[ROUNDS] + rounds > job.budget:
            cursor[OVERRUN] |= cursor[ACTIVE] & cursor[ALIVE]
            cursor[ALIVE] &= ~cursor[ACTIVE]
            return
        if rounds % _LOOK == 0 and cursor[ALIVE]:
            if integers(job.control, 0)[0]:
                cursor[ALIVE] = 0
            lane = _last_lane(job)
            reached = end - own[LEFT + lane]
            now, slowest = _LOOK / (reached - slowest), reached
            if job.budget and cursor[ROUNDS] + rounds > job.budget:
                stop_run(job, lane, OVER_BUDGET, 0, 0, slowest, now)
            if rounds == compared:
                if now >= 1.1 * pace > 0 and rounds * now * (job.t_end - slowest) > _PATIENCE:
                    stop_run(job, lane, EXPLODES, 0, 0, slowest, now)
                pace, compared = now, 2 * compared
    cursor[ROUNDS] += rounds
    if job.budget and cursor[ROUNDS] > job.budget:
        stop_run(job, 0, OVER_BUDGET, 0, 0, end, 0.0)


@jit
def _open(job: Job, length: float) -> None:
    cursor, path = integers(job.cursor, 0), slot_of(job, 0, job.slots - 1)
    cursor[ACTIVE] = alive = cursor[ALIVE]
    for lane in range(BLOCK):
        path[LEFT + lane] = length if alive >> lane & 1 else 0.0


@jit
def _last_lane(job: Job) -> int:
    own, last = slot_of(job, 0, job.slots - 1), 0
    for lane in range(BLOCK):
        last = lane if own[LEFT + lane] > own[LEFT + last] else last
    return last


@jit
def _attend_jump(job: Job, lane: int, path: int, end: float, seen: float) -> None:
    own = slot_of(job, lane, job.slots - 1)
    channel, t = int(own[CHANNEL]), end - own[LEFT]
    own[CHANNEL] = 0.0
    if channel < 0:
        stop_run(job, lane, BAD_RATE, -1 - channel, 0, t, 0.0)
        return
    for state in range(job.states):
        value = slot_of(job, lane, state)[VALUE]
        if value < 0 and not integers(job.signed, 0)[state]:
            stop_run(job, lane, NEGATIVE_COUNT, channel, state, t, value)
            return
    if job.edges:  # it has fallen, even if an event restocks it at once
        attend(job, lane, path, 0, t, 0.0, True)
    channel -= job.reactions
    for slot in range(job.columns, job.columns + job.events):
        if integers(job.kinds, 0)[slot] == AT_RATE:
            if channel == 0:
                fire(job, lane, path, slot, t)
            channel -= 1
    settle(job, lane, path, t, seen if job.flows else _inside(job, t, seen))


@jit
def _inside(job: Job, t: float, middle: float) -> float:
    """`t`, but clear of the stops on either side."""
    return float(t + job.slack if t < middle else t - job.slack)
