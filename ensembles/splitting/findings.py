"""What independent repeats say of a risk, of how sure it is, and of how it comes about."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ecosde.deterministic.model import Array
from ecosde.stochastic.plan import Deck, Plan
from .repeat import RECORDS, Repeat

BAND = (0.05, 0.5, 0.95)
_DISAGREEING = (
    0.8  # the scatter of repeats over their mean, beyond which intervals cover too little
)
_LAGS, _SAMPLE, _OTHERS = 121, 1000, 3


class Approach(NamedTuple):
    before: Array  # times up to 0, which is the fall
    bands: Array  # [BAND, time, column]


@dataclass(frozen=True)
class RareRisk:
    plan: Plan  # with the step that was used
    column: int
    probability: float
    error: float
    low: float
    high: float
    trusted: bool
    cautions: tuple[str, ...]
    bias: float  # of the step
    repeats: Array  # each one's estimate
    paths: int
    events: int
    curve: dict[str, Array]  # t, probability, low and high
    approach: Approach | None
    times: Array  # an even sample of those of a fall
    mean_time: tuple[float, float]  # of the paths that fall, and its standard error
    target: float | None  # the standard error that was asked for
    check: dict[str, float]  # the row of check_dt

    @property
    def resolved(self) -> bool:
        return self.events > 0

    def leading_columns(self) -> list[int]:
        """The one that falls, and the few that move most on the way, beside their own spread."""
        assert self.approach is not None
        low, median, high = self.approach.bands
        with np.errstate(all="ignore"):
            moves = np.ptp(median, axis=0) / np.median(high - low, axis=0)
        others = np.argsort(-np.nan_to_num(moves, posinf=0), kind="stable").tolist()
        shown = [c for c in others if c != self.column and np.isfinite(median[:, c]).all()]
        return [self.column, *shown[:_OTHERS]]


def risks_of(repeats: list[Repeat]) -> Array:
    return np.array([each.risk for each in repeats])


def twin_risks(repeats: list[Repeat]) -> Array:
    """[(at the step, at half of it), repeat]"""
    return np.array([(each.risk, each.halved) for each in repeats]).T


def scatter(risks: Array) -> Any:
    """Over the mean, along the first axis."""
    with np.errstate(invalid="ignore"):
        return (risks / risks.mean(axis=0)).std(axis=0, ddof=1)


def disagree(risks: Array) -> bool:
    return bool(scatter(risks) > _DISAGREEING)


def interval(risk: Any, share: Any, samples: int) -> tuple[Any, Any]:
    """Student's, for the logarithm, since repeats are skewed. `share` is the relative error."""
    factor = np.exp(stdtrit(samples - 1, 0.975) * np.nan_to_num(share))
    return np.minimum(risk / factor, 1.0), np.minimum(risk * factor, 1.0)


def family_error(deck: Deck, repeats: list[Repeat]) -> tuple[float, int, float]:
    """The relative error that the deck's own draws bring, its families, and its effective rows."""
    shares = np.sum([each.by_row for each in repeats], axis=0)
    shares /= shares.sum()
    labels = np.unique(deck.families, return_inverse=True)[1]
    gaps = np.bincount(labels, shares - 1 / len(shares))
    variance = (gaps**2).sum() * len(gaps) / (len(gaps) - 1) if len(gaps) > 1 else 0.0
    return math.sqrt(variance), len(gaps), float(1 / (shares**2).sum())


def risk_curve(plan: Plan, repeats: list[Repeat], beside: float, high: float) -> dict[str, Array]:
    """`beside` is the relative error from other sources, and `high` the bound at the end."""
    curves = np.array([each.curve for each in repeats])
    risks, shares = curves.mean(axis=0), scatter(curves)
    lows, highs = interval(risks, np.hypot(shares / math.sqrt(len(curves)), beside), len(curves))
    # Few repeats reach the earliest times. The risk there is under that of any later one.
    sure = shares <= _DISAGREEING
    highs = np.minimum.accumulate(np.r_[np.where(sure, highs, 1.0)[:-1], high][::-1])[::-1]
    return {
        "t": np.linspace(0, plan.t_end, RECORDS),
        "probability": np.minimum(risks, highs),
        "low": np.where(sure, np.minimum(lows, highs), 0.0),
        "high": highs,
    }


def fall_times(repeats: list[Repeat]) -> tuple[Array, tuple[float, float]]:
    """An even sample, and the mean with its standard error."""
    fallen = [each for each in repeats if each.risk]
    if not fallen:
        return np.zeros(0), (math.nan, math.nan)
    risks, means = np.array([(each.risk, each.mean_time) for each in fallen]).T
    shares, times = risks / risks.sum(), np.array([each.times for each in fallen])
    mean, count = float((shares * means).sum()), len(fallen)
    variance = ((shares * (means - mean)) ** 2).sum() * count / (count - 1) if count > 1 else np.nan
    levels, weights = (np.arange(_SAMPLE) + 0.5) / _SAMPLE, shares.repeat(times.shape[1])
    sample = np.quantile(times.ravel(), levels, weights=weights, method="inverted_cdf")
    return sample, (mean, math.sqrt(variance))


def approach(repeats: list[Repeat], plan: Plan, column: int, least: float) -> Approach | None:
    """Paths are aligned on their falls, and shown from before they left the common run."""
    shown = [way for each in repeats if each.risk for way in each.ways.values()]
    lines = [(line, way.weight) for way in shown for line in way.lines]
    if not lines:
        return None
    risks = np.cumsum([risk for _, risk in lines])
    places = (np.arange(len(lines)) + 0.5) / len(lines) * risks[-1]
    chosen = [lines[k][0] for k in np.searchsorted(risks, places)]
    span = max(2.5 * float(np.quantile([line.span for line in chosen], 0.8)), least)
    before = np.linspace(-min(span, np.median([line.times[-1] for line in chosen])), 0, _LAGS)
    paths = []
    for line in chosen:
        values = line.values[: len(plan.columns)].copy()
        values[column, -1] = plan.below[column]  # the rest are from the end of that stage
        times = line.times - line.times[-1]
        paths.append([np.interp(before, times, own, left=math.nan) for own in values])
    with warnings.catch_warnings(action="ignore"):  # an output may be undefined throughout
        return Approach(before, np.nanquantile(paths, BAND, axis=0).swapaxes(1, 2))
