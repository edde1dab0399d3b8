"""How many lanes a unit of each path's weight deserves. Any answer leaves the estimate unbiased.

It is a mixture. One share goes by each guide's chance of a fall. Others go by rank, in a guide's
score and in single columns, with as many lanes for each tenfold rarer level; these need only the
order of a score to be right. And one share is plain.
"""

from __future__ import annotations

import math

from ..kernel.compiler import Job, Pointer, doubles, integers, jit
from ..kernel.layout import BLOCK
from .layout import CELLS, take_exponentials, take_logs

REACH = 8.0  # standard deviations of a feature, beyond which the guide is not believed
_FAR, _FARTHEST = 1e3, 1e200  # in a column's size


@jit
def find_levels(walk: Job) -> None:
    """Each column on a logarithmic scale; the root of each that has no sign; what was drawn."""
    lanes, roots = walk.lanes, walk.columns
    for column in range(walk.columns):
        values, own = doubles(walk.values, column * lanes), doubles(walk.levels, column * lanes)
        scale, slight = 1 / doubles(walk.sizes, 0)[column], doubles(walk.slight, 0)[column]
        for i in range(lanes):
            x = abs(values[i] * scale)
            own[i] = (x if x < _FARTHEST else _FARTHEST) + slight  # undefined counts as far away
        take_logs((own, lanes))
        if integers(walk.signed, 0)[column]:
            for i in range(lanes):
                own[i] = -own[i] if values[i] < 0 else own[i]
        else:
            own, roots = doubles(walk.levels, roots * lanes), roots + 1
            for i in range(lanes):
                x = abs(values[i] * scale)
                own[i] = math.sqrt(x if x < _FAR else _FAR)
    for k in range(walk.draws):
        own, drawn = doubles(walk.levels, (roots + k) * lanes), doubles(walk.drawn, k * lanes)
        for i in range(lanes):
            own[i] = drawn[integers(walk.origins, 0)[i]]


@jit
def add_importance(walk: Job, weights: Pointer) -> None:
    """Of the paths whose levels have just been found."""
    importance, scores, whole = doubles(walk.importance, 0), doubles(walk.scores, 0), 0.0
    for i in range(walk.lanes):
        whole += weights[i]
    if whole == 0:
        return
    for way in range(walk.ways):
        own = doubles(walk.levels, integers(walk.way_columns, 0)[way] * walk.lanes)
        _by_rank(
            walk, own, doubles(walk.way_signs, 0)[way], doubles(walk.way_shares, 0)[way], weights
        )
    for guide in range(walk.guides):
        for first in range(0, walk.lanes, BLOCK):
            _score_block(walk, guide, first)
        share, expected = doubles(walk.guide_shares, 0)[guide], 0.0
        top = _by_rank(walk, scores, 1.0, share * walk.ranked, weights)
        for i in range(walk.lanes):
            scores[i] = max(min(scores[i] - top, 0.0), -300.0)
        take_exponentials((scores, walk.lanes))
        for i in range(walk.lanes):
            expected += weights[i] * scores[i]
        share *= walk.trusting / expected
        for i in range(walk.lanes):
            importance[i] += share * scores[i] if weights[i] > 0 else 0.0
    for i in range(walk.lanes):
        importance[i] += walk.plain / whole if weights[i] > 0 else 0.0


@jit
def _score_block(walk: Job, guide: int, first: int) -> None:
    """A guide's network, whose first unit is linear. Its biases hold what time adds."""
    count, scores = walk.features + walk.draws, doubles(walk.scores, first)
    centres, scales = doubles(walk.centre, guide * count), doubles(walk.scale, guide * count)
    biases = doubles(walk.biases, (guide * (walk.stages + 1) + walk.stage) * walk.units)
    for k in range(count):
        own, levels = doubles(walk.inputs, k * BLOCK), doubles(walk.levels, k * walk.lanes + first)
        centre, scale = centres[k], scales[k]
        for i in range(BLOCK):
            own[i] = max(min((levels[i] - centre) * scale, REACH), -REACH)
    sums = doubles(walk.inputs, count * BLOCK)
    for unit in range(walk.units):
        bias, outer = biases[unit], doubles(walk.outer, guide * walk.units)[unit]
        inner = doubles(walk.inner, (guide * walk.units + unit) * count)
        for i in range(BLOCK):
            sums[i] = bias
        for k in range(count):
            own, weight = doubles(walk.inputs, k * BLOCK), inner[k]
            for i in range(BLOCK):
                sums[i] += weight * own[i]
        if unit:
            for i in range(BLOCK):
                scores[i] += outer * sums[i] / (1 + abs(sums[i]))
        else:
            for i in range(BLOCK):
                scores[i] = outer * sums[i]


@jit
def _by_rank(walk: Job, scores: Pointer, sign: float, share: float, weights: Pointer) -> float:
    """A path's importance is 1 over the probability of a higher score. Gives the highest."""
    cells, places, low, high = doubles(walk.table, 0), integers(walk.notes, 0), math.inf, -math.inf
    for i in range(walk.lanes):
        if weights[i] > 0:
            low, high = min(low, sign * scores[i]), max(high, sign * scores[i])
    scale = (CELLS - 1) / (high - low) if high - low > 1e-200 else 0.0
    for cell in range(CELLS):
        cells[cell] = 0.0
    for i in range(walk.lanes):
        places[i] = int((high - sign * scores[i]) * scale) if weights[i] > 0 else 0
        cells[places[i]] += weights[i]
    beyond, whole = walk.floor, 0.0
    for cell in range(CELLS):
        mass = cells[cell]
        cells[cell] = 1 / (beyond + mass / 2)
        beyond, whole = beyond + mass, whole + mass * cells[cell]
    importance, share = doubles(walk.importance, 0), share / whole
    for i in range(walk.lanes):
        importance[i] += share * cells[places[i]] if weights[i] > 0 else 0.0
    return high
