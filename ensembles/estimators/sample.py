"""Estimates from independent paths, each with its uncertainty. NaN marks a failed path."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ecosde.deterministic.model import Array


class Mean(NamedTuple):
    mean: float
    se: float
    sd: float

    def widened(self, margin: float) -> Mean:
        return self._replace(se=self.se + margin)

    def with_error(self, se: float) -> Mean:
        """With that of an independent source."""
        return self._replace(se=math.hypot(self.se, se))


class Risk(NamedTuple):
    probability: float
    low: float
    high: float
    events: int

    def widened(self, margin: float) -> Risk:
        return self._replace(low=max(self.low - margin, 0.0), high=min(self.high + margin, 1.0))

    def with_error(self, se: float) -> Risk:
        """With that of an independent source."""
        if not se or math.isnan(share := self.probability):
            return self
        below, above = (math.hypot(end - share, 1.96 * se) for end in (self.low, self.high))
        return self._replace(low=max(share - below, 0.0), high=min(share + above, 1.0))


def fell(own: Array) -> Array:
    """1 for a path that has been below the threshold, and NaN if it failed before that."""
    otherwise = np.where(np.isfinite(own["failed_at"]), np.nan, 0.0)
    return np.where(np.isfinite(own["first_below"]), 1.0, otherwise)


def mean_of(values: Array) -> Mean:
    kept = values[~np.isnan(values)]
    if not len(kept) or np.isinf(kept).any():
        with np.errstate(invalid="ignore"):  # infinities of both signs have no mean
            return Mean(float(kept.mean()) if len(kept) else math.nan, math.nan, math.nan)
    if len(kept) == 1:
        return Mean(float(kept[0]), math.nan, math.nan)
    if kept.min() == kept.max():
        return Mean(float(kept[0]), 0.0, 0.0)
    scale = float(np.abs(kept).max())  # a dying species' squares would underflow
    sd = float((kept / scale).std(ddof=1)) * scale
    return Mean(float(kept.mean()), sd / math.sqrt(len(kept)), sd)


def pseudo_values(function: Callable[..., Array], *columns: Array) -> Array:
    """Tukey's jackknife for a smooth function of the means of `columns`, a value a path.

    Their mean is the function's value, and their standard error is its standard error.
    """
    table = np.array(columns)
    kept = ~np.isnan(table).any(axis=0)
    result, table = np.full(len(kept), math.nan), table[:, kept]
    if paths := table.shape[1]:
        means = table.mean(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            left_out = function(*(means + (means - table) / max(paths - 1, 1)))
            result[kept] = function(*means) + (paths - 1) * (left_out.mean() - left_out)
    return result


def has_heavy_tails(values: Array) -> bool:
    """Whether so few paths carry the variance that a standard error is itself unreliable."""
    kept = values[np.isfinite(values)]
    if len(kept) < 100 or kept.min() == kept.max():
        return False
    squares = ((kept - kept.mean()) / np.ptp(kept)) ** 2
    # Kish's effective number of paths behind the variance; it is a third of all for a normal.
    return bool(squares.sum() ** 2 / (squares**2).sum() < min(10, len(kept) / 30))


def binomial_interval(events: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval, which covers at that rate or more for any probability."""
    from statsmodels.stats.proportion import proportion_confint

    low, high = proportion_confint(events, trials, alpha=0.05, method="beta")
    return float(low), float(high)


def beta_interval(events: float, trials: float, level: float = 0.05) -> tuple[float, float]:
    """The same interval without statsmodels, which takes as long to load as a small run does."""
    from scipy.special import betaincinv

    others = trials - events
    low = betaincinv(events, others + 1, level / 2) if events else 0.0
    high = betaincinv(events + 1, others, 1 - level / 2) if others else 1.0
    return float(low), float(high)


def risk_of(
    happened: Array,
    failed: Array,
    interval: Callable[[int, int], tuple[float, float]] = binomial_interval,
) -> Risk:
    """The share of paths with an event. The interval allows either fate for a failed path."""
    events, unknown = int(happened.sum()), int((failed & ~happened).sum())
    trials = len(happened)
    low, high = interval(events, trials)
    if unknown:
        high = interval(events + unknown, trials)[1]
    return Risk(events / (trials - unknown) if trials > unknown else math.nan, low, high, events)


def spread_over_time(moments: Array) -> dict[str, Array]:
    """Mean, sd and standard error at each record, over the paths that have not yet failed."""
    count, mean, squares = np.moveaxis(moments, -1, 0)
    sd = np.sqrt(np.where(count > 1, squares, np.nan) / np.maximum(count - 1, 1))
    se = sd / np.sqrt(np.maximum(count, 1))
    return {"mean": np.where(count > 0, mean, np.nan), "sd": sd, "se": se}


@np.errstate(invalid="ignore")  # an output may be infinite
def quantiles_in_place(samples: Array, levels: Sequence[float]) -> Array:
    """Quantiles over the last axis, which is sorted on the way. The levels come first."""
    samples.sort(axis=-1)  # NaN goes last
    last = np.maximum(samples.shape[-1] - 1 - np.isnan(samples).sum(axis=-1), 0)
    position = np.multiply.outer(np.asarray(levels), last)
    low, high = (
        np.take_along_axis(samples[None], index.astype(int)[..., None], axis=-1)[..., 0]
        for index in (np.floor(position), np.ceil(position))
    )
    return np.asarray(low + (high - low) * (position % 1))
