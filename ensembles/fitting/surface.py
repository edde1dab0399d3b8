"""The log likelihood as a surface to climb, and a way for many climbs to share calls of the scorer.

A task is a generator. It yields the points that it needs and is sent their log likelihoods, so it
reads as if it ran alone.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable
from typing import Any, TypeVar

import numpy as np
from scipy.special import logsumexp

from ecosde.deterministic.model import Array
from .findings import Tuning
from .scoring import Scorer
from .space import Space

T = TypeVar("T")
Task = Generator[list[tuple[Array, Tuning]], list[Array], T]

SPREAD = 0.7  # the sd of one filter's log likelihood at which their mean costs least
_ROUNDING = 1e-10  # the error of an exact log likelihood
_MOST_REPEATS = 4  # times as many filters as well-tuned ones would need
_FAR = 12.0  # in reaches: a factor of 160,000 for a positive value
_FENCE = 26.0  # at which a climb without a top is stopped, before rounding takes over


def together(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Advance all the tasks side by side."""
    running = dict(enumerate(tasks))
    answers: dict[int, Any] = dict.fromkeys(running)
    results: dict[int, T] = {}
    while True:
        asked = {}
        for i, answer in answers.items():
            try:
                asked[i] = running[i].send(answer)
            except StopIteration as done:
                results[i] = done.value
        if not asked:
            return [results[i] for i in running]
        replies = iter((yield [ask for asks in asked.values() for ask in asks]))
        answers = {i: [next(replies) for _ in asks] for i, asks in asked.items()}


class Surface:
    """Heights over the coordinates of a `Space`.

    `spread` is the sd of one filter with so many `particles`, and `slack` widens every error that
    is asked for, where filters are slow. A rough surface is exact but has steps, as where the n of
    a binomial is rounded.
    """

    def __init__(
        self,
        scorer: Scorer,
        crowd: Array,
        spread: float = 0.0,
        particles: int = 0,
        slack: float = 1.0,
    ) -> None:
        unknowns = scorer.problem.unknowns
        self.scorer, self.space = scorer, Space(unknowns)
        self.spread, self._particles, self.slack = spread, particles, slack
        self.is_noisy, self.is_rough = spread > 10 * _ROUNDING, False
        self.support = np.array([unknown.prior.support for unknown in unknowns])
        self.whole = np.array([unknown.whole for unknown in unknowns])
        self.is_logarithm = np.isfinite(self.support).any(axis=1)
        self.home = np.quantile(crowd, [0.1, 0.9], axis=0)
        self.fence = self.home + np.outer([-1, 1], np.where(self.is_logarithm, _FENCE, math.inf))
        # Under noise, a whole number with a wide law is as good as continuous.
        is_wide = self.space.values(crowd).std(axis=0) > 3
        self.stepped = self.whole & ~(is_wide & self.is_noisy)
        quartiles = np.array([each.prior.quantile(np.array([0.25, 0.75])) for each in unknowns])
        self._sizes = np.maximum(100 * np.diff(quartiles)[:, 0], np.abs(self.home).max(axis=0))

    @property
    def is_coarse(self) -> bool:
        return self.is_noisy or self.is_rough

    def reach(self, point: Array) -> Array:
        """How far each coordinate may be trusted to act alike, if the counts set no limit."""
        return np.where(self.is_logarithm, 1.0, np.maximum(self._sizes, np.abs(point)))

    def limit(self, point: Array, side: int) -> Array:
        """Where each coordinate is as good as at the end of its support."""
        outermost = side * np.maximum(side * point, side * self.home[int(side > 0)])
        return self.rounded(outermost + side * _FAR * self.reach(point))

    def value(self, point: Array) -> Array:
        return np.asarray(self.space.values(point[None])[0])

    def stretch(self, point: Array) -> Array:
        """The change of each value with its coordinate."""
        low, high = point - 1e-4 * self.reach(point), point + 1e-4 * self.reach(point)
        for i in np.flatnonzero(self.whole).tolist():
            low[i], high[i] = (self.beside(point, i, count)[i] for count in (-1, 1))
        return np.asarray((self.value(high) - self.value(low)) / np.maximum(high - low, 1e-300))

    def rounded(self, point: Array) -> Array:
        return self.beside(point, 0, 0)

    def beside(self, point: Array, index: int, count: int) -> Array:
        """The point with a whole unknown moved by `count`, as far as its support allows."""
        if not self.whole.any():
            return point
        value = self.value(point)
        value[index] += count
        with np.errstate(all="ignore"):
            # An end of the support has no coordinate, so take a value that rounds alike.
            inside = (self.support + np.rint(self.support) + [0.5, -0.5]) / 2
            value = np.clip(value, *inside.T)
            return np.where(self.whole, self.space.points(value[None])[0], point)

    def heights(self, points: Array, tuning: Tuning, error: float) -> Task[tuple[Array, float]]:
        """Log likelihoods to about `error`, and the standard error of the higher ones."""
        wanted = error * self.slack
        if not self.is_noisy:
            return (yield [(points, tuning)])[0], _ROUNDING
        planned = (self.spread / wanted) ** 2
        more = max(2, math.ceil(planned * self._particles / tuning.particles))
        most = _MOST_REPEATS * (max(self.spread, SPREAD) / wanted) ** 2
        most *= self._particles / tuning.particles
        logs = np.empty((len(points), 0))
        while True:
            (new,) = yield [(np.repeat(points, more, axis=0), tuning)]
            logs = np.hstack([logs, new.reshape(len(points), more)])
            heights, se = _pooled(logs)
            count = logs.shape[1]
            if se < 1.5 * wanted or count >= most:
                return heights, max(se, wanted / 4)
            more = count

    def run(self, task: Task[T]) -> T:
        """Finish a task, with one call of the scorer for each round and tuning."""
        answers: Any = None
        while True:
            try:
                asks = task.send(answers)
            except StopIteration as done:
                result: T = done.value
                return result
            answers = [None] * len(asks)
            for tuning in dict.fromkeys(tuning for _, tuning in asks):
                which = [i for i, ask in enumerate(asks) if ask[1] == tuning]
                parts = [asks[i][0] for i in which]
                loglik = self.scorer(self.space.values(np.vstack(parts)), tuning).loglik
                cuts = np.cumsum([len(part) for part in parts[:-1]], dtype=int)
                for i, part in zip(which, np.split(loglik, cuts), strict=True):
                    answers[i] = part


def _pooled(logs: Array) -> tuple[Array, float]:
    """A filter is unbiased for the likelihood and not for its logarithm, so average the first."""
    count = logs.shape[1]
    heights = logsumexp(logs, axis=1) - math.log(count)
    high = np.isfinite(heights) & (heights >= heights.max() - 4)
    if not high.any():
        return heights, 0.0
    ratios = np.exp(logs[high] - heights[high, None])
    variance = ratios.var(axis=1, ddof=1).mean()
    # Few ratios cannot show a heavy tail, but the scatter of their logarithms can.
    scatter = np.log(np.maximum(ratios, 1e-9)).var(axis=1, ddof=1).mean()
    return heights, math.sqrt(max(variance, scatter * (ratios > 0).all()) / count)
