"""Who descends from whom in one repeat, and what that teaches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.stochastic.splitting.engine import Falls, Walked, levels_of
from .guide import Lesson
from .terrain import Terrain

_LINES, _ROWS, _NEAREST = 16, 1000, 200


class Line(NamedTuple):
    """One path to the threshold, at the looks before its fall and then at the fall."""

    times: Array
    values: Array  # [column, time]
    weights: Array

    def time_since(self, weight: float) -> float:
        """From when it last was so heavy until its fall."""
        heavy = np.flatnonzero(self.weights[:-1] >= min(weight, self.weights[0]))
        return float(self.times[-1] - self.times[heavy[-1]])

    @property
    def span(self) -> float:
        """The time since it left the common run of paths."""
        return self.time_since(self.weights[0] / 3)

    @property
    def pace(self) -> float:
        """The e-folds by which it got rarer in unit time, over the last half of them."""
        depth = max(np.log(self.weights[0] / self.weights[-1]), 0.0)
        return float(depth / 2 / max(self.time_since(self.weights[0] * np.exp(-depth / 2)), 1e-300))


class History:
    def __init__(self, walked: Walked, times: Array, terrain: Terrain, scores: Array) -> None:
        """`times` are those of the looks, and `scores` of the values that the first paths drew."""
        self.times, self.values, self.weights = times, walked.values, walked.weights
        self._parents, self._origins = walked.parents, walked.origins
        self._terrain, self._scores = terrain, scores

    def nearest(self) -> Falls:
        """The closest approaches, to stand for falls where there were none."""
        own = self.values[:, self._terrain.column]
        own = np.where((self.weights > 0) & ~np.isnan(own), own, np.inf)
        level = np.partition(own, min(_NEAREST, own.size - 1), None)[min(_NEAREST, own.size - 1)]
        at = looks, lanes = np.nonzero((own <= level) & (self.weights > 0))
        values = self.values[looks, :, lanes].T
        return Falls(self.times[looks], self.weights[at], looks, lanes, self._origins[at], values)

    def lines(self, falls: Falls, rng: np.random.Generator) -> list[Line]:
        """Some paths to the threshold, each as likely as it is among all that fall."""
        if not len(falls.weights):
            return []
        places = (np.arange(_LINES) + rng.random()) / _LINES * falls.weights.sum()
        chosen = np.minimum(np.searchsorted(falls.weights.cumsum(), places), len(falls.weights) - 1)
        ends, lanes = falls.looks[chosen], np.tile(falls.lanes[chosen], (len(self.times), 1))
        for look in range(ends.max(), 0, -1):
            lanes[look - 1] = np.where(look <= ends, self._parents[look, lanes[look]], lanes[look])
        lines = []
        for fall, end, own in zip(chosen, ends, lanes.T, strict=True):
            looks, own = np.arange(end + 1), own[: end + 1]
            times = np.r_[self.times[looks], falls.times[fall]]
            values = np.c_[self.values[looks, :, own].T, falls.values[:, fall]]
            lines.append(Line(times, values, np.r_[self.weights[looks, own], falls.weights[fall]]))
        return lines

    def lesson(self, falls: Falls, memory: float, rng: np.random.Generator) -> Lesson:
        """A fall counts less with each `memory` that it lies ahead. Else in a long run nearly
        all would be learnt from paths at rest, whose state says nothing of their fate.
        """
        yields = np.zeros(self.weights.shape)
        fading = np.exp((self.times[falls.looks] - falls.times) / memory)
        np.add.at(yields, (falls.looks, falls.lanes), falls.weights * fading)
        for look in range(falls.looks.max(), 0, -1):
            fading = np.exp((self.times[look - 1] - self.times[look]) / memory)
            yields[look - 1] += fading * np.bincount(
                self._parents[look], yields[look], len(yields[0])
            )
        live = self.weights > 0
        chances = np.minimum(_ROWS * live * (yields / yields.sum() + 1 / max(live.sum(), 1)), 1)
        at = looks, lanes = np.nonzero(rng.random(chances.shape) < chances)
        features = (
            levels_of(self.values[looks, :, lanes].T, self._terrain.fields),
            self._scores[:, self._origins[at]],
            self._terrain.clock(self.times[looks]),
        )
        when = self.times[looks] / self._terrain.t_end
        return Lesson(
            np.concatenate(features), when, *(a[at] / chances[at] for a in (self.weights, yields))
        )
