"""Many Markov chains that move together, so that one call scores a proposal of each."""

from __future__ import annotations

import math

import numpy as np

from ecosde.deterministic.model import Array
from .findings import Tuning
from .mixture import Mixture
from .scoring import Scorer
from .space import Space

# A move is a stride within the mixture, or else a leap along one line, of so many of the crowd's
# sds. Only leaps can widen a crowd that has fallen behind the posterior.
_STRIDES = np.array([1.0, 0.7, 0.35, 0.15, 0.05])
_LEAST_ODDS = np.array([0.15, 0.03, 0.03, 0.03, 0.01])
_LEAPS = (0.7, 15.0)
_ROOMY = 2.0  # a mean squared leap; across a normal law it is about 0.6


class Walkers:
    """Each keeps its noisy likelihood until it moves, which makes the chain exact.

    Andrieu and Roberts, "The pseudo-marginal approach", Ann. Statist. 37(2), 2009.
    """

    def __init__(self, scorer: Scorer, space: Space, points: Array, tuning: Tuning) -> None:
        self.scorer, self.space, self.points = scorer, space, points
        self.log_prior = self.space.log_prior(points)
        # For each kind of move, how often it was tried lately, and how far it got in all.
        self._tried, self._reached = np.zeros((2, len(_STRIDES) + 2 * points.shape[1]))
        self.rescore(tuning)

    @property
    def values(self) -> Array:
        return self.space.values(self.points)

    def rescore(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.loglik, self.last = self._scored(self.points, self.log_prior)

    def keep(self, chosen: Array) -> None:
        self.points, self.log_prior = self.points[chosen], self.log_prior[chosen]
        self.loglik, self.last = self.loglik[chosen], self.last[chosen]

    def mixture_of(self, points: Array, worth: float = math.inf) -> Mixture:
        return Mixture.fitted(points, worth, self.space.logarithmic, self.scorer.random)

    def follow(self, mixture: Mixture) -> None:
        """Take a new mixture, and favour the moves that have got furthest."""
        self.mixture, self._log_mixture = mixture, mixture.log_density(self.points)
        # Each unknown alone, and with the others following it.
        sds = self.points.std(axis=0) + 1e-300
        white = (self.points - self.points.mean(axis=0)) / sds
        self._lines = np.vstack([np.eye(len(sds)), white.T @ white / len(white)]) * sds
        strides, leaps = np.split((self._reached + 0.1) / (self._tried + 1), [len(_STRIDES)])
        strides = np.maximum(strides**2 / (strides @ strides), _LEAST_ODDS)
        leaps, share = np.minimum(leaps, 10) ** 2 + 0.5, 0.5 if self.has_room else 0.15
        self._odds = np.r_[strides / strides.sum() * (1 - share), leaps / leaps.sum() * share]
        self._tried, self._reached = self._tried / 4, self._reached / 4

    @property
    def has_room(self) -> bool:
        """Whether the posterior reaches well beyond the crowd, along some line."""
        return bool((self._reached / (self._tried + 15))[len(_STRIDES) :].max() > _ROOMY)

    @property
    def log_ratio(self) -> Array:
        """Of prior times likelihood to the mixture, where the walkers are."""
        return np.asarray(self.loglik + self.log_prior - self._log_mixture)

    def move(self, power: float = 1.0) -> float:
        """One step under the likelihood to this power. Gives how much of its place a walker forgot.

        It leaves the proposals that were independent draws in `proposed`, with their `log_ratio`.
        """
        random, count = self.scorer.random, len(self.points)
        kind = random.choice(len(self._odds), count, p=self._odds)
        strides, is_stride = _STRIDES[np.minimum(kind, len(_STRIDES) - 1)], kind < len(_STRIDES)
        leaps = (
            _LEAPS[0]
            * (_LEAPS[1] / _LEAPS[0]) ** random.random(count)
            * random.choice([-1, 1], count)
        )
        leapt = self.points + leaps[:, None] * self._lines[np.maximum(kind - len(_STRIDES), 0)]
        points: Array = np.where(
            is_stride[:, None], self.mixture.move(self.points, strides, random), leapt
        )
        nowhere = ~np.isfinite(points).all(axis=1)
        points[nowhere] = self.points[nowhere]
        log_prior = np.where(nowhere, -math.inf, self.space.log_prior(points))
        log_mixture = self.mixture.log_density(points)
        loglik, last = self._scored(points, log_prior)
        before = power * self.loglik + self.log_prior - self._log_mixture * is_stride
        after = power * loglik + log_prior - log_mixture * is_stride
        taken = after + random.exponential(size=count) > before
        for own, new in (
            (self.points, points),
            (self.log_prior, log_prior),
            (self._log_mixture, log_mixture),
            (self.loglik, loglik),
            (self.last, last),
        ):
            own[taken] = new[taken]
        self.proposed, self.proposed_ratio = points[kind == 0], after[kind == 0]
        reached = taken * np.where(is_stride, 1 - np.sqrt(1 - strides**2), np.minimum(leaps**2, 30))
        self._tried += np.bincount(kind, minlength=len(self._odds))
        self._reached += np.bincount(kind, reached, len(self._odds))
        return float(np.mean(reached * is_stride))

    def _scored(self, points: Array, log_prior: Array) -> tuple[Array, Array]:
        inside = log_prior > -math.inf
        scores = self.scorer(self.space.values(points[inside]), self.tuning)
        loglik = np.full(len(points), -math.inf)
        last = np.zeros((len(points), *scores.last.shape[1:]))
        loglik[inside], last[inside] = scores.loglik, scores.last
        return loglik, last
