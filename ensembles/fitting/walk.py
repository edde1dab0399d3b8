"""The steps of the walkers under one mixture, and what they say of its quality."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ecosde.deterministic.model import Array
from .mixture import Mixture
from .walkers import Walkers

CHAINS = 4
_MOST_KEPT = 64_000
_MOST_PATCHES = 3
_TOO_THIN = math.log(60)  # the posterior over the mixture


class Walk:
    def __init__(self, walkers: Walkers, mixture: Mixture) -> None:
        walkers.follow(mixture)
        self._walkers, self._every, self.steps = walkers, 1, 0
        self._kept: list[tuple[Array, ...]] = []
        self._proposed: list[tuple[Array, Array]] = []

    def extend(self, steps: int, report: Callable[[float], None]) -> None:
        """The arrays that it leaves are [step, walker, ...], but for the proposals."""
        walkers = self._walkers
        for step in range(steps):
            walkers.move()
            self._proposed.append((walkers.proposed, walkers.proposed_ratio))
            self.steps += 1
            if self.steps % self._every == 0:
                own = (walkers.points, walkers.last, walkers.loglik, walkers.log_ratio)
                self._kept.append(tuple(each.copy() for each in own))
            if len(self._kept) * len(walkers.points) > _MOST_KEPT:
                self._kept, self._every = self._kept[1::2], 2 * self._every
            report((step + 1) / steps)
        self.points, self.last, self.loglik, self.ratios = map(
            np.array, zip(*self._kept, strict=True)
        )
        self.proposed, self.proposed_ratios = map(np.concatenate, zip(*self._proposed, strict=True))
        self.rhat, self.ess = judged(chained(self.points))

    @property
    def lag(self) -> float:
        """A walker's steps for each effective draw."""
        return float(self.steps * self.points.shape[1] / self.ess.min())

    @property
    def has_drifted(self) -> bool:
        """Chains that all still move one way agree with each other, so R-hat does not see it."""
        both = np.dstack([self.points, np.maximum(self.loglik, -1e100)])
        third = max(len(both) // 3, 1)
        change = both[-third:].mean(axis=0) - both[:third].mean(axis=0)
        chance = 4 * change.std(axis=0) / math.sqrt(len(change))
        return bool(
            (abs(change.mean(axis=0)) > np.maximum(chance, 0.1 * both.std(axis=(0, 1)))).any()
        )

    def patches(self, mixture: Mixture) -> tuple[Mixture, bool]:
        """The mixture with a part wherever it is far thinner than the posterior; and if it was.

        A walker would seldom get there, and then stay long. After Raftery and Bao, Biometrics
        66(4), 2010.
        """
        points = np.vstack([self.points[-1], self.proposed])
        ratios = np.r_[self.ratios[-1], self.proposed_ratios]
        worst = np.argsort(-ratios)[:200]
        points, usual = points[worst], np.median(self.ratios)
        posterior = ratios[worst] + self._walkers.mixture.log_density(points)
        for count in range(_MOST_PATCHES):
            excess = posterior - mixture.log_density(points) - usual
            if not excess.max() > _TOO_THIN:
                return mixture, count > 0
            mixture = mixture.patched(points[excess.argmax()])
        return mixture, True


def chained(steps: Array) -> Array:
    """From [step, walker, ...] to [chain, draw, ...], with a chain's walkers end to end."""
    return steps.swapaxes(0, 1).reshape(CHAINS, -1, *steps.shape[2:])


def judged(chains: Array) -> tuple[Array, Array]:
    """R-hat and the effective draws of each unknown."""
    from arviz_stats.base import array_stats

    each = np.moveaxis(chains, -1, 0)
    with np.errstate(all="ignore"):  # a whole number may never change
        rhat, ess = array_stats.rhat(each), array_stats.ess(each)
    return np.nan_to_num(rhat, nan=1.0), np.nan_to_num(ess, nan=each[0].size)
