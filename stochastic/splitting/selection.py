"""Which paths are split and which are dropped. Any importance leaves the estimate unbiased.

This is the weighted ensemble (Huber and Kim, Biophys. J. 70(1), 1996), on bins of like importance.
Each bin keeps its weight exactly, so that a long run gathers no noise from the choosing itself.
"""

from __future__ import annotations

import math

import numpy as np
from numba import types

from ecosde.deterministic.model import Array
from ..kernel.compiler import DOUBLES, INTEGERS, Pointer
from .compiled import compiled

VACANT = -1
_CELLS, _BINS = 512, 256
_WIDTH = 0.5  # of a bin, in the logarithm of the importance
_COUNT, _NUMBER = types.int64, types.float64


def by_rank(scores: Array, shares: Array, weights: Array, floor: float) -> Array:
    """An importance that gives as many paths to each tenfold rarer level of a score, down to the
    probability `floor`. Only the order of a score matters. Each row of `scores` gets its share.
    """
    importance = np.zeros(len(weights))
    _by_rank(
        scores, shares, len(scores), weights, len(weights), floor, np.empty(_CELLS), importance
    )
    return importance


def select(weights: Array, importance: Array, places: int, offset: float) -> tuple[Array, Array]:
    """Each lane's parent and new weight. A path that goes on keeps its lane.

    So many `places` are filled, and the other lanes are VACANT. `offset` is a uniform draw.
    """
    lanes = len(weights)
    parents, new = np.empty(lanes, np.int64), np.empty(lanes)
    offset = min(max(offset, 1e-9), 1 - 1e-9)  # so that rounding cannot change a bin's count
    tables = np.zeros(3 * _BINS), np.empty(2 * lanes, np.int64)
    _select(weights, importance, lanes, places, offset, *tables, parents, new)
    return parents, new


@compiled(DOUBLES, DOUBLES, _COUNT, DOUBLES, _COUNT, _NUMBER, DOUBLES, DOUBLES)
def _by_rank(
    scores: Pointer,
    shares: Pointer,
    rows: int,
    weights: Pointer,
    lanes: int,
    floor: float,
    cells: Pointer,
    importance: Pointer,
) -> None:
    for row in range(rows):
        first, low, high = row * lanes, math.inf, -math.inf
        for i in range(lanes):
            if weights[i] > 0:
                low, high = min(low, scores[first + i]), max(high, scores[first + i])
        scale = (_CELLS - 1) / (high - low) if high - low > 1e-200 else 0.0
        for cell in range(_CELLS):
            cells[cell] = 0.0
        for i in range(lanes):
            if weights[i] > 0:
                cells[int((high - scores[first + i]) * scale)] += weights[i]
        beyond, whole = floor, 0.0
        for cell in range(_CELLS):
            mass = cells[cell]
            cells[cell] = 1 / (beyond + mass / 2)
            beyond, whole = beyond + mass, whole + mass * cells[cell]
        for i in range(lanes):
            if weights[i] > 0:
                importance[i] += (
                    shares[row] / whole * cells[int((high - scores[first + i]) * scale)]
                )


@compiled(DOUBLES, DOUBLES, _COUNT, _COUNT, _NUMBER, DOUBLES, INTEGERS, INTEGERS, DOUBLES)
def _select(
    weights: Pointer,
    importance: Pointer,
    lanes: int,
    places: int,
    offset: float,
    table: Pointer,
    notes: Pointer,
    parents: Pointer,
    new: Pointer,
) -> None:
    """`table` has each bin's weight, its places, and its running share of a child. `notes` has
    each lane's bin, and then the parents that wait for a lane.
    """
    low, high = math.inf, -math.inf
    for i in range(lanes):
        if weights[i] > 0:
            new[i] = math.log(importance[i])
            low, high = min(low, new[i]), max(high, new[i])
    width = max(_WIDTH, (high - low) / min(_BINS - 1, places / 3))
    filled, wanted = 0, 0.0
    for i in range(lanes):
        if weights[i] > 0:
            notes[i] = own = int((new[i] - low) / width)
            filled += table[own] == 0
            table[own] += weights[i]
            table[_BINS + own] += weights[i] * importance[i]
    for own in range(_BINS):
        wanted += table[_BINS + own]
    given, so_far, spare = 0, 0.0, max(places - filled, 0)
    for own in range(_BINS):
        if table[own]:
            so_far += table[_BINS + own]
            upto = int(so_far / wanted * spare + 0.5)
            table[_BINS + own], given = 1 + upto - given, upto
            table[2 * _BINS + own] = offset
    waiting = lanes
    for i in range(lanes):
        parents[i], new[i] = VACANT, 0.0
        if weights[i] > 0:
            own = notes[i]
            each = table[own] / table[_BINS + own]
            share = table[2 * _BINS + own] + weights[i] / each
            children = int(share)
            table[2 * _BINS + own] = share - children
            if children:
                parents[i], new[i] = i, each
            for _ in range(children - 1):
                notes[waiting] = i
                waiting += 1
    for i in range(lanes):
        if parents[i] == VACANT and waiting > lanes:
            waiting -= 1
            parents[i], new[i] = notes[waiting], new[notes[waiting]]
