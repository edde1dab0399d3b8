"""Many Markov chains that move together, so that one call scores a proposal of each."""

from __future__ import annotations

import math

import numpy as np

from ecosde.deterministic.model import Array
from .findings import Tuning
from .mixture import Mixture
from .scoring import Scorer
from .space import Space

_STRIDES = np.array([1.0, 0.7, 0.35, 0.15, 0.05])
_LEAST_ODDS = np.array([0.15, 0.03, 0.03, 0.03, 0.01])


class Walkers:
    """Each keeps its noisy likelihood until it moves, which makes the chain exact.

    Andrieu and Roberts, "The pseudo-marginal approach", Ann. Statist. 37(2), 2009.
    """

    def __init__(self, scorer: Scorer, space: Space, points: Array, tuning: Tuning) -> None:
        self.scorer, self.space, self.points = scorer, space, points
        self.log_prior = self.space.log_prior(points)
        self._odds = np.array([0.5, 0.2, 0.15, 0.1, 0.05])
        self._tried, self._taken = np.zeros((2, len(_STRIDES)))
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
        """Take a new mixture, and favour the strides that have got furthest."""
        self.mixture, self._log_mixture = mixture, mixture.log_density(self.points)
        if self._tried.any():
            reach = ((self._taken + 0.3) / (self._tried + 1) * (1 - np.sqrt(1 - _STRIDES**2))) ** 2
            odds = np.maximum(reach / reach.sum(), _LEAST_ODDS)
            self._odds, self._tried, self._taken = (
                odds / odds.sum(),
                self._tried / 4,
                self._taken / 4,
            )

    @property
    def log_ratio(self) -> Array:
        """Of prior times likelihood to the mixture, where the walkers are."""
        return np.asarray(self.loglik + self.log_prior - self._log_mixture)

    def move(self, power: float = 1.0) -> float:
        """One step under the likelihood to this power. Gives how much of its place a walker forgot.

        It leaves the proposals that were independent draws in `proposed`, with their `log_ratio`.
        """
        random, count = self.scorer.random, len(self.points)
        kind = random.choice(len(_STRIDES), count, p=self._odds)
        points = self.mixture.move(self.points, _STRIDES[kind], random)
        nowhere = ~np.isfinite(points).all(axis=1)
        points[nowhere] = self.points[nowhere]
        log_prior = np.where(nowhere, -math.inf, self.space.log_prior(points))
        log_mixture = self.mixture.log_density(points)
        loglik, last = self._scored(points, log_prior)
        before = power * self.loglik + self.log_prior - self._log_mixture
        after = power * loglik + log_prior - log_mixture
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
        self._tried += np.bincount(kind, minlength=len(_STRIDES))
        self._taken += np.bincount(kind, taken, len(_STRIDES))
        return float(np.mean(taken * (1 - np.sqrt(1 - _STRIDES[kind] ** 2))))

    def _scored(self, points: Array, log_prior: Array) -> tuple[Array, Array]:
        inside = log_prior > -math.inf
        scores = self.scorer(self.space.values(points[inside]), self.tuning)
        loglik, last = (
            np.full(len(points), -math.inf),
            np.zeros((len(points), *scores.last.shape[1:])),
        )
        loglik[inside], last[inside] = scores.loglik, scores.last
        return loglik, last
