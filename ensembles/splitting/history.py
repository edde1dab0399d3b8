"""Who descends from whom in one repeat, and what that teaches."""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.stochastic.splitting.engine import Falls, Walked, levels_of
from .guide import Lesson
from .terrain import Terrain, Way

MOST_WAYS, SLIGHT = 6, 1e-3  # the latter is a share of the risk
_LINES, _ROWS, _NEAREST = 16, 1000, 200
_FAR, _AHEAD = 3.5, 1.3  # standard deviations, and times the column's own
_EXPLAINED = 1.2  # a normal deviation that far accounts for 60% of the risk's logarithm
_CHUNK = 32  # looks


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
    def leaps(self) -> bool:
        """Whether it went half its way, in e-folds of weight, between two looks."""
        steps = -np.diff(np.log(np.maximum(self.weights, 1e-300)))
        return bool(steps.max() > steps.sum() / 2)

    @property
    def pace(self) -> float:
        """The e-folds by which it got rarer in unit time, over the last half of them."""
        depth = np.log(max(self.weights[0] / self.weights[-1], 1.0))
        return float(depth / 2 / max(self.time_since(self.weights[0] * np.exp(-depth / 2)), 1e-300))


class Teaching(NamedTuple):
    """What one repeat shows of one way."""

    weight: float
    lines: list[Line]
    lesson: Lesson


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

    def ways(self, falls: Falls) -> dict[Way, Falls]:
        """The falls, by the way that went furthest before each, if further than the column did.

        One guide would give up a lesser way to fit the greater.
        """
        terrain, plain = self._terrain, Way(self._terrain.column, -1)
        rows = sorted({way.row for way in terrain.ways})
        if not rows:
            return {plain: falls}
        least = max(math.sqrt(max(-_EXPLAINED * math.log(falls.weights.sum()), 0)), _FAR)
        looks = range(falls.looks.max() + 1)
        taken, lanes = np.zeros((len(looks), self.weights.shape[1]), int), self._parents[0]
        furthest = np.zeros(len(lanes))
        for first in looks[::_CHUNK]:
            deviations = self._deviations(np.s_[first : first + _CHUNK], [terrain.column, *rows])
            others, own = abs(deviations[1:]), abs(deviations[0])
            best, far = others.argmax(axis=0), others.max(axis=0)
            rises = np.take_along_axis(deviations[1:], best[None], 0)[0] > 0
            codes, far = 1 + 2 * best + rises, far * ((far > least) & (far > _AHEAD * own))
            for look, code, reach in zip(looks[first:], codes, far, strict=False):
                parents, is_rare = self._parents[look], self.weights[look] * len(lanes) < 1 / 3
                furthest = furthest[parents] * is_rare
                taken[look] = np.where(reach > furthest, code, taken[look - 1, parents] * is_rare)
                furthest = np.maximum(furthest, reach)
        codes = taken[falls.looks, falls.lanes]
        shares = np.bincount(codes, falls.weights) / falls.weights.sum()
        leading = [code for code in np.argsort(-shares)[:MOST_WAYS] if shares[code] > SLIGHT]
        codes *= np.isin(codes, leading)
        return {
            terrain.ways[code - 1] if code else plain: Falls(
                *(a[..., codes == code] for a in falls)
            )
            for code in np.unique(codes)
        }

    def _deviations(self, looks: slice, rows: list[int]) -> Array:
        """[row, look, lane], in the standard deviations of all paths at that look."""
        weights, values = self.weights[looks], self.values[looks].swapaxes(0, 1)
        levels = levels_of(values.reshape(len(values), -1), self._terrain.fields)
        levels = np.r_[levels.reshape(-1, *weights.shape), self._scores[:, self._origins[looks]]]
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        gaps = levels[rows] - (levels[rows] * shares).sum(axis=2, keepdims=True)
        return np.asarray(gaps / np.sqrt((gaps**2 * shares).sum(axis=2, keepdims=True) + 1e-20))

    def lines(self, falls: Falls, rng: np.random.Generator) -> list[Line]:
        """Some paths to the threshold, each as likely as it is among all that fall."""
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

    def teaching(self, falls: Falls, rng: np.random.Generator) -> Teaching:
        lines = self.lines(falls, rng)
        span = max(statistics.fmean(line.span for line in lines), 3 * self._terrain.time_scale)
        return Teaching(float(falls.weights.sum()), lines, self._lesson(falls, 2 * span, rng))

    def _lesson(self, falls: Falls, memory: float, rng: np.random.Generator) -> Lesson:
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
