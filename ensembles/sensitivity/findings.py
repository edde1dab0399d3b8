"""What a study of sensitivity found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array
from ..estimators.step_choice import StepChoice
from .box import Box
from .sobol import Indices
from .statistic import Statistic

_BINS = 16
_CLEAR, _SHIFTED = 4.0, 0.05  # in standard errors, and in shares of a range


@dataclass(frozen=True)
class Sample:
    """Every set of one stage of a study."""

    points: Array  # [set, factor], in the unit cube
    values: Array  # [set]: the statistic
    failed: Array  # [set]: how many of its paths did
    paths: int  # of a set

    @property
    def unsound(self) -> Array:
        return np.asarray((self.failed > 0) | ~np.isfinite(self.values))


@dataclass(frozen=True)
class Failures:
    sets: int  # in which a path failed, or the statistic has no value
    paths: int
    share: float  # of the box
    left_out: float  # the share of the rows that the indices could not use
    where: dict[str, tuple[float, float]]  # most of them lie, the clearest factor first


@dataclass(frozen=True)
class Findings:
    box: Box
    statistic: Statistic
    step: StepChoice
    indices: Indices  # whose errors allow for every bias that was measured
    correlations: Array  # [(value, error), factor]
    sets: int
    paths: int
    paths_a_set: int  # behind the indices
    effects: Array  # [factor, (value, mean, se), bin]
    scatter: Array  # [set, factors and then the statistic]
    failures: Failures
    halved: Array | None  # [(change, error), (first, total), factor], on halving the step


def effects_in(box: Box, sample: Sample) -> Array:
    """The statistic's mean in equally likely stretches of each factor, with its standard error."""
    known = np.isfinite(sample.values)
    values, effects = sample.values[known], []
    scale = abs(values).max(initial=0.0) or 1.0
    for factor, shares in zip(box.factors, sample.points[known].T, strict=True):
        bins = np.minimum(shares * _BINS, _BINS - 1).astype(int)
        counts = np.bincount(bins, minlength=_BINS)
        with np.errstate(all="ignore"):
            means = np.bincount(bins, values / scale, _BINS) / counts
            squares = np.bincount(bins, (values / scale - means[bins]) ** 2, _BINS)
            errors = np.sqrt(squares / counts / (counts - 1))
            middles = np.bincount(bins, factor.at(shares), _BINS) / counts
        effects.append([middles, means * scale, errors * scale])
    return np.array(effects)


def failing_spans(box: Box, sample: Sample) -> dict[str, tuple[float, float]]:
    """The middle 90% of the unsound sets, along each factor that sets them apart."""
    shares = sample.points[sample.unsound]
    if not 0 < len(shares) < len(sample.points):
        return {}
    # Both have the mean 0 and the sd of a uniform share, if a factor plays no part.
    shifts = np.maximum(abs(shares.mean(axis=0) - 0.5), abs(abs(2 * shares - 1).mean(axis=0) - 0.5))
    least = max(_CLEAR / (12 * len(shares)) ** 0.5, _SHIFTED)
    low, high = box.at(np.quantile(shares, [0.05, 0.95], axis=0))
    return {
        box.labels[i]: (float(low[i]), float(high[i]))
        for i in np.argsort(-shifts)
        if shifts[i] > least
    }
