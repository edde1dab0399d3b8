"""Estimates from paths that are independent only between families.

Paths that take the same draw of a posterior, or draws of one walker, share its Monte Carlo error,
which more paths do not shrink. That error is measured by the scatter of the families' totals, as in
a survey of clusters. A risk's interval is Clopper and Pearson's at the effective number of paths,
after Korn and Graubard.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from ecosde.deterministic.model import Array
from ecosde.stochastic.draws import dealt_rows
from ecosde.stochastic.plan import Plan
from .sample import Mean, Risk, beta_interval, mean_of


class Families:
    """Of the first `paths` paths of a plan. Without a deck, every path is independent."""

    def __init__(self, plan: Plan, paths: int) -> None:
        self._is_random, self._labels = plan.is_random, np.zeros(paths, np.int64)
        if deck := plan.deck:
            own = deck.families[dealt_rows(deck, plan.seed, 0, paths)]
            self._labels = np.unique(own, return_inverse=True)[1]
        self._sizes = np.bincount(self._labels)

    def design_effect(self, values: Array) -> float:
        """The variance of their mean, over what it would be if the paths were independent."""
        known, spread = np.isfinite(values), mean_of(values)
        if not spread.sd > 0:
            return 1.0
        deviations = np.where(known, values - spread.mean, 0.0) / spread.sd
        totals = np.bincount(self._labels, deviations)
        return self._effect(float(totals @ totals), int(known.sum()))

    def mean(self, values: Array) -> Mean:
        found = mean_of(values)
        return found._replace(se=found.se * math.sqrt(self.design_effect(values)))

    def risks(self, own: Array, times: Array) -> list[Risk]:
        """Of a fall by each time, from a column's outcomes. A failed path may have either fate."""
        fallen = self._by(times, own["first_below"])
        lost = np.where(np.isfinite(own["first_below"]), np.inf, own["failed_at"])
        unknown, paths = self._by(times, lost).sum(axis=0).tolist(), len(own)
        usual = self._usual_effect(own)
        risks = []
        for totals, failed in zip(fallen.T, unknown, strict=True):
            events = int(totals.sum())
            share, effect = events / paths, usual
            if 0 < events < paths:
                squares = ((totals - share * self._sizes) ** 2).sum()
                effect = self._effect(squares / (share * (1 - share)), paths)
            trials = paths / effect * self._freedom()
            low = beta_interval(share * trials, trials)[0]
            high = beta_interval((events + failed) / paths * trials, trials)[1]
            if not (self._is_random or failed):
                low = high = share
            probability = events / (paths - failed) if paths > failed else math.nan
            risks.append(Risk(probability, low, high, events))
        return risks

    def _by(self, times: Array, moments: Array) -> Array:
        """[family, time]: the paths whose moment has come. The last time is the run's end."""
        (came,) = np.nonzero(np.isfinite(moments))
        cells = np.searchsorted(times[:-1] * (1 + 1e-12), moments[came])
        counts = np.zeros((len(self._sizes), len(times)), np.int64)
        np.add.at(counts, (self._labels[came], cells), 1)
        return counts.cumsum(axis=1)

    def _effect(self, squares: float, paths: int) -> float:
        count = len(self._sizes)
        return max(squares / paths * count / (count - 1), 1.0) if count > 1 else 1.0

    def _usual_effect(self, own: Array) -> float:
        """Paths that all fare alike show no scatter, so that of their lower half stands in."""
        fell = np.isfinite(own["first_below"]).all()
        values = np.nan_to_num(own["first_below" if fell else "final"])
        return self.design_effect((values < np.median(values)).astype(float))

    def _freedom(self) -> float:
        """What is left of the effective paths, since few families measure the scatter roughly."""
        count, paths = len(self._sizes), len(self._labels)
        if count < 2:
            return 1.0
        return float(stdtrit(paths - 1, 0.975) / stdtrit(count - 1, 0.975)) ** 2
