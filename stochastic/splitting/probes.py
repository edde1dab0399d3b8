"""An event at a rate may be too rare for any path to meet, and no splitting brings one nearer.

So before each stage the chance that its wait is very short is taken from all paths, and given to a
few copies, the probes. Waits are measured in hazard, and so are exponential with mean 1.
"""

from __future__ import annotations

import math

from ..kernel.compiler import Job, doubles, integers, jit
from ..kernel.layout import VALUE
from .layout import VACANT, next_draw, rows_of, take_logs

PROBES = 1 / 8  # of the lanes
_SHORT, _SHORTEST = 3e-4, 1e-18


@jit
def probe(walk: Job, job: Job) -> None:
    """Fill the vacant lanes, and draw every lane's waits."""
    weights, parents, lanes = doubles(walk.joint, 0), integers(walk.parents, 0), walk.lanes
    usual, short = doubles(walk.table, 0), doubles(walk.table, walk.chances)
    others, count, all_short = integers(walk.notes, 0), 0, 0.0
    for i in range(lanes):
        others[count] = i
        count += parents[i] != VACANT
    for event in range(walk.chances):
        spent = _spent(walk, job, event)
        short[event] = min(max(spent, _SHORT), 0.3 / math.sqrt(walk.stages))  # more adds noise
        usual[event], all_short = min(max(spent, _SHORTEST), short[event]), all_short + short[event]
        waits = doubles(walk.waits, event * lanes)
        for i in range(lanes):
            waits[i] = next_draw(walk)
        take_logs((waits, lanes))
        for i in range(lanes):
            waits[i] = short[event] - waits[i]
    for i in range(lanes if count else 0):
        if parents[i] == VACANT:
            copied = others[int((1 - next_draw(walk)) * count)]
            ratio = _shorten(walk, i) * count / (lanes - count)
            parents[i], weights[i] = parents[copied], weights[copied] * ratio
    for k in range(count):
        weights[others[k]] *= math.exp(-all_short)


@jit
def _spent(walk: Job, job: Job, event: int) -> float:
    """The mean hazard of the last stage."""
    slot, whole = integers(walk.chance_slots, 0)[event], 0.0
    for i in range(walk.lanes):
        spent = doubles(walk.waits, event * walk.lanes)[i] - rows_of(job, i, slot)[VALUE]
        whole += spent if spent > 0 else 0.0
    return float(whole / walk.lanes)


@jit
def _shorten(walk: Job, lane: int) -> float:
    """Make it stand for the paths in which one event is the first whose wait is short.

    Half such waits are within the usual hazard, and the others are spread evenly over the decades.
    Gives the true density of the waits over that of this draw.
    """
    first, short = int((1 - next_draw(walk)) * walk.chances), doubles(walk.table, walk.chances)
    usual, decades, before = doubles(walk.table, 0)[first], math.log(short[first] / _SHORTEST), 0.0
    for event in range(walk.chances):
        if event < first:
            before += short[event]
        else:
            doubles(walk.waits, event * walk.lanes)[lane] -= short[event]
    place = next_draw(walk)
    wait = usual * place if next_draw(walk) < 0.5 else short[first] * math.exp(-decades * place)
    doubles(walk.waits, first * walk.lanes)[lane] = wait
    density = ((wait <= usual) / usual + (wait >= _SHORTEST) / (wait * decades)) / 2
    return float(walk.chances * math.exp(-before - wait) / density)
