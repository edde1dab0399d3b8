"""The loop over the stages: step all paths, take out the fallen, choose, and copy the chosen."""

from __future__ import annotations

import math
from typing import Any

import numba
from numba import types

from ..kernel import layout as kernel
from ..kernel.compiler import DRIVER, Job, c_function, caller, doubles, integers, jit, words
from ..kernel.layout import ALIVE, BLOCK, FLAGGED, STATE_SIZE, VALUE
from ..kernel.normals import split_mix
from .layout import FALL_SIZE, VACANT, WALK, cursor_of, rows_of, uniform_from
from .probes import PROBES, add_probes, arm_probes, weigh_firings
from .scoring import add_importance, find_levels
from .selection import select, thin

_call_driver = caller(DRIVER)
_SPENT = 1e-6  # of the floor: with less weight left, the walk is over


def compile_walk() -> Any:
    return c_function(types.void(numba.from_dtype(WALK), *DRIVER.args * 2), _walk)


def compile_levels() -> Any:
    """For the places that a guide learns from."""

    def levels(walk: Job) -> None:
        find_levels(walk)

    return c_function(types.void(numba.from_dtype(WALK)), levels)


def _walk(walk: Job, job: Job, twins: Job) -> None:
    """Up to the end, or until the notes of the falls may be full."""
    lanes, joint, weights = walk.lanes, doubles(walk.joint, 0), doubles(walk.weights, 0)
    while walk.stage <= walk.stages and walk.falls + lanes <= walk.room:
        for i in range(lanes):
            doubles(walk.importance, 0)[i] = 0.0
        for twin in range(walk.paired, -1, -1):  # so that the values left are the first's
            _advance(walk, twins if twin else job, twin)
        left = 0.0
        for i in range(lanes):
            joint[i] = max(weights[i], weights[walk.paired * lanes + i])
            left += joint[i]
        if walk.stage == walk.stages or left < _SPENT * walk.floor or integers(job.control, 0)[0]:
            walk.stage = walk.stages + 1
            return
        if walk.stage % walk.stride == 0:
            _look(walk)
        for twin in range(1 + walk.paired):  # until the choice is made, as shares of the lane's
            for i in range(lanes):
                weights[twin * lanes + i] /= joint[i] or 1.0
        share = (thin(walk) if walk.dear else 1.0) * (1 - PROBES * (walk.forced > 0))
        select(walk, max(int(lanes * share), 1))
        if walk.forced:
            add_probes(walk)
        for twin in range(1 + walk.paired):
            _descend(walk, twins if twin else job, twin)
        walk.stage += 1


@jit
def _advance(walk: Job, job: Job, twin: int) -> None:
    first = job.work, job.streams, job.noise, job.cursor
    job.to_step = integers(walk.steps, 0)[walk.stage] << twin
    _call_driver(walk.driver, (job,))
    job.work, job.streams, job.noise, job.cursor = first
    job.from_step, weights = job.to_step + 1, doubles(walk.weights, twin * walk.lanes)
    if walk.forced:
        weigh_firings(walk, job, twin)
    for block in range(0, walk.lanes, BLOCK):
        for column in range(walk.columns):
            own = rows_of(job, block, integers(walk.slots, 0)[column])
            values = doubles(walk.values, column * walk.lanes + block)
            for i in range(BLOCK):
                values[i] = own[VALUE + i] * own[kernel.SCALE + i]
        own, alive = rows_of(job, block, walk.target), cursor_of(job, block)[ALIVE]
        for i in range(BLOCK):
            time, weight = own[kernel.CROSSED + i], weights[block + i]
            if weight > 0 and (time < math.inf or not alive >> i & 1):
                weights[block + i] = 0.0
                if twin:
                    walk.halved += weight * (time < math.inf)
                elif time < math.inf:
                    _note_fall(walk, block + i, time, weight)
                else:
                    walk.lost += weight
    if not walk.lost:  # a fault of a path without weight, as of a forced event that cannot happen
        doubles(job.fault, 0)[0] = 0.0
    find_levels(walk)
    add_importance(walk, weights)


@jit
def _note_fall(walk: Job, lane: int, time: float, weight: float) -> None:
    note = doubles(walk.fallen, walk.falls * (FALL_SIZE + walk.columns))
    note[0], note[1], note[2] = time, weight, max(walk.look - 1, 0)
    note[3], note[4] = integers(walk.ancestors, 0)[lane], integers(walk.origins, 0)[lane]
    for column in range(walk.columns):
        note[FALL_SIZE + column] = doubles(walk.values, column * walk.lanes)[lane]
    walk.falls += 1
    walk.risk += weight


@jit
def _look(walk: Job) -> None:
    at, ancestors = walk.look * walk.lanes, integers(walk.ancestors, 0)
    for i in range(walk.columns * walk.lanes):
        doubles(walk.seen_values, at * walk.columns)[i] = doubles(walk.values, 0)[i]
    for i in range(walk.lanes):
        doubles(walk.seen_weights, at)[i] = doubles(walk.weights, 0)[i]
        integers(walk.seen_origins, at)[i] = integers(walk.origins, 0)[i]
        integers(walk.seen_parents, at)[i], ancestors[i] = ancestors[i], i
    walk.look += 1


@jit
def _descend(walk: Job, job: Job, twin: int) -> None:
    """Each path becomes its parent, which is its own parent. A twin that is done stays so."""
    parents, weights = integers(walk.parents, 0), doubles(walk.weights, twin * walk.lanes)
    ancestors, origins = integers(walk.ancestors, 0), integers(walk.origins, 0)
    for child in range(walk.lanes):
        parent = parents[child]
        if parent == VACANT:
            cursor_of(job, child)[ALIVE] &= ~(1 << child % BLOCK)
        elif parent != child:
            _copy(job, child, parent, split_mix(~walk.key, walk.stage * walk.lanes + child))
            weights[child] = weights[parent]
            ancestors[child], origins[child] = ancestors[parent], origins[parent]
    for i in range(walk.lanes):
        weights[i] *= doubles(walk.joint, 0)[i]
    if walk.forced:
        arm_probes(walk, job, twin)


@jit
def _copy(job: Job, child: int, parent: int, bits: int) -> None:
    """A lane keeps its own streams, and the counts of draws and firings that number the rest.

    A wait for an event or a jump has no memory, so the child draws new ones, from `bits`.
    """
    for slot in range(job.slots - 1):
        to, source = rows_of(job, child, slot), rows_of(job, parent, slot)
        firings = to[kernel.FIRINGS]
        for row in range(0, STATE_SIZE, BLOCK):
            to[row] = source[row]
        if job.columns <= slot < job.columns + job.events:
            to[kernel.FIRINGS] = firings
            if integers(job.kinds, 0)[slot] == kernel.AT_RATE:
                to[VALUE] = -math.log(uniform_from(split_mix(bits, slot)))
    to, source = rows_of(job, child, job.slots - 1), rows_of(job, parent, job.slots - 1)
    to[kernel.FAILED_AT], to[kernel.WINDOW] = source[kernel.FAILED_AT], source[kernel.WINDOW]
    block = job.work + child // BLOCK * job.block_bytes
    words(block, (job.slots - 1) * STATE_SIZE + kernel.BITS)[child % BLOCK] = bits
    to[kernel.SPENT] = to[kernel.CHANNEL] = 0.0
    own, cursor = 1 << child % BLOCK, cursor_of(job, child)
    for word in (ALIVE, FLAGGED):
        is_set = cursor_of(job, parent)[word] >> parent % BLOCK & 1
        cursor[word] = cursor[word] & ~own | own * is_set
