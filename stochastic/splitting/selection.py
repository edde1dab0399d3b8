"""Which paths are split, and which are dropped.

This is the weighted ensemble (Huber and Kim, Biophys. J. 70(1), 1996), on bins of like importance.
Each bin keeps its weight exactly, so that a long run gathers no noise from the choosing itself.
"""

from __future__ import annotations

import math

from ..kernel.compiler import Job, doubles, integers, jit
from .layout import BINS, VACANT, next_draw, take_logs

_WIDTH = 0.5  # of a bin, in the logarithm of the importance


@jit
def thin(walk: Job) -> float:
    """Give a path fewer lanes as its jumps cost more. Gives the share of the lanes that is left."""
    weights, importance = doubles(walk.joint, 0), doubles(walk.importance, 0)
    whole, left = 0.0, 0.0
    for i in range(walk.lanes):
        whole += weights[i] * importance[i]
    for i in range(walk.lanes):
        cost = 0.0
        for state in range(walk.dear):
            cost += doubles(walk.costs, 0)[state] * abs(doubles(walk.values, state * walk.lanes)[i])
        if weights[i] > 0 and cost > 1:
            importance[i] /= cost
        left += weights[i] * importance[i] / whole
        lasts = 2 * walk.lanes * weights[i] * importance[i] / whole
        if weights[i] > 0 and cost > 1 > lasts:  # or else its bin would keep it for ever
            weights[i] = weights[i] / lasts if next_draw(walk) <= lasts else 0.0
    return left


@jit
def select(walk: Job, places: int) -> None:
    """Fill so many lanes, and leave the others VACANT. A path that goes on keeps its lane."""
    weights, parents, bins = (
        doubles(walk.joint, 0),
        integers(walk.parents, 0),
        integers(walk.notes, 0),
    )
    each, owed = doubles(walk.table, 0), doubles(walk.table, BINS)
    waiting, count = integers(walk.notes, walk.lanes), 0
    _fill_bins(walk, places)
    offset = min(max(next_draw(walk), 1e-9), 1 - 1e-9)  # so that rounding cannot change a count
    for own in range(BINS):
        owed[own] = offset
    for i in range(walk.lanes):
        parents[i] = VACANT
        if weights[i] > 0:
            own = bins[i]
            share = owed[own] + weights[i] / each[own]
            children = int(share)
            owed[own] = share - children
            parents[i], weights[i] = (i, each[own]) if children else (VACANT, 0.0)
            for _ in range(children - 1):
                waiting[count] = i
                count += 1
    for i in range(walk.lanes):
        if parents[i] == VACANT and count:
            count -= 1
            parents[i], weights[i] = waiting[count], weights[waiting[count]]


@jit
def _fill_bins(walk: Job, places: int) -> None:
    """Note each lane's bin, and the weight of one path in each bin. No bin is left without one."""
    weights, importance = doubles(walk.joint, 0), doubles(walk.importance, 0)
    logs, bins, low, high = doubles(walk.scores, 0), integers(walk.notes, 0), math.inf, -math.inf
    masses, wants = doubles(walk.table, 0), doubles(walk.table, BINS)
    for i in range(walk.lanes):
        logs[i] = importance[i] if weights[i] > 0 else 1.0
    take_logs((logs, walk.lanes))
    for i in range(walk.lanes):
        if weights[i] > 0:
            low, high = min(low, logs[i]), max(high, logs[i])
    scale = min(1 / _WIDTH, min(BINS - 1, places / 3) / max(high - low, _WIDTH))
    for own in range(BINS):
        masses[own] = wants[own] = 0.0
    for i in range(walk.lanes):
        if weights[i] > 0:
            bins[i] = own = int((logs[i] - low) * scale)
            masses[own] += weights[i]
            wants[own] += weights[i] * importance[i]
    spare, wanted, so_far, given = places, 0.0, 0.0, 0
    for own in range(BINS):
        spare, wanted = spare - (masses[own] > 0), wanted + wants[own]
    for own in range(BINS):
        if masses[own]:
            so_far += wants[own]
            upto = int(so_far / wanted * max(spare, 0) + 0.5)
            masses[own], given = masses[own] / (1 + upto - given), upto
