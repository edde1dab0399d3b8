"""An event at a rate may be too rare for any path to meet, and no splitting brings one nearer.

So before each stage the chance that its wait is very short is taken from all paths, and given to a
few copies, the probes. Waits are measured in hazard, and so are exponential with mean 1.
"""

from __future__ import annotations

import math

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.stochastic.splitting.selection import VACANT

SHARE = 1 / 8  # of the lanes
_SHORT, _SHORTEST = 3e-4, 1e-18


def probe(
    parents: Array, weights: Array, usual: Array, stages: int, rng: np.random.Generator
) -> Array:
    """Fill the vacant lanes in place, and give all waits: [event, lane].

    `usual` is each event's hazard in a stage. Half the probes' waits are within that, and the
    others are spread evenly over the decades.
    """
    probes, others = np.flatnonzero(parents == VACANT), np.flatnonzero(parents != VACANT)
    short = usual.clip(_SHORT, 0.3 / math.sqrt(stages))  # more would add noise over the run
    usual, decades = usual.clip(_SHORTEST, short), np.log(short / _SHORTEST)
    # A probe stands for the paths in which this event is the first whose wait is short.
    copied, first = rng.choice(others, len(probes)), rng.integers(len(short), size=len(probes))
    usual, limit, decades = usual[first], short[first], decades[first]
    half, place = 1 - rng.random((2, len(probes)))
    wait = np.where(half < 0.5, usual * place, limit * np.exp(-decades * place))
    density = ((wait <= usual) / usual + (wait >= _SHORTEST) / (wait * decades)) / 2
    chance = np.exp(limit - short.cumsum()[first] - wait) / density
    parents[probes] = parents[copied]
    weights[probes] = weights[copied] * chance * len(short) * len(others) / len(probes)
    weights[others] *= math.exp(-short.sum())
    waits: Array = short[:, None] + rng.exponential(size=(len(short), len(parents)))
    waits[:, probes] -= short[:, None] * (np.c_[: len(short)] > first)
    waits[first, probes] = wait
    return waits
