"""Sobol indices of a statistic that is seen only through noisy paths.

A row holds the sets A, B and, for each factor, A with that factor's value from B. The estimators
are those of `scipy.stats.sobol_indices` (Saltelli et al., 2010), with each product taken between
two independent halves of the paths. Their noise then has mean zero in every term, however few
they are. Rows are dealt in turn to independent scramblings, which give the errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array
from .box import scrambled

SCRAMBLINGS = 32
COVERAGE = 2.04  # Student's t at 97.5%, for so many
_DETECTED = 4.0  # standard errors, that the variance must be
ROUNDING = 1e-9  # of the statistic's size: what many steps may gather
_INERT = 1e-6  # of its mean's error
_FEWEST_ROWS = 8
_TAIL, _WILD = 50, 0.6  # values, and the Pareto shape beyond which their mean is out of reach


def spread_rows(dimensions: int, rows: int, *seed: int) -> Array:
    """Points of which number k is from scrambling k % SCRAMBLINGS. More rows only add to them."""
    each = [scrambled(dimensions, rows // SCRAMBLINGS, *seed, k) for k in range(SCRAMBLINGS)]
    return np.stack(each, axis=1).reshape(rows, dimensions)


def sobol_rows(pairs: Array) -> Array:
    """[row, set, factor], from A and B side by side."""
    a, b = np.split(pairs[:, None], 2, axis=2)
    return np.concatenate([a, b, np.where(np.eye(a.shape[2], dtype=bool), b, a)], axis=1)


def jackknife(estimate: Callable[[Array], Array]) -> tuple[Array, Array]:
    """A function of which scramblings are kept: with them all, and without each in turn."""
    left_out = np.array([estimate(kept) for kept in ~np.eye(SCRAMBLINGS, dtype=bool)])
    return estimate(np.ones(SCRAMBLINGS, bool)), left_out


def error_of(left_out: Array) -> Array:
    return np.asarray(left_out.std(axis=0) * math.sqrt(SCRAMBLINGS - 1))


@dataclass(frozen=True)
class Indices:
    values: Array  # [(first, total), factor]; NaN unless `varies`
    errors: Array
    left_out: Array  # the values without each scrambling in turn
    mean: float  # of the statistic over the box
    mean_se: float
    sd: float  # of the statistic itself, without the paths' noise
    sd_high: float  # a 95% bound
    clarity: float  # the variance, in its standard errors
    noise: float  # the sd that one half's paths add to a set, less what sharing them removes
    carriers: float  # the effective number of rows behind the variance's error
    wild: bool  # whether paths too rare to be seen may carry the statistic
    is_constant: bool  # whether no set differs from another that has the same random numbers

    @property
    def varies(self) -> bool:
        return self.clarity > _DETECTED and not self.wild


@np.errstate(all="ignore")
def sobol_indices(values: Array) -> Indices:
    """From [row, set, half]. Without noise one half serves as both.

    A row in which some set has no value is left out.
    """
    whole = np.isfinite(values).all(axis=(1, 2))
    shape = 2, values.shape[1] - 2
    if whole.sum() < _FEWEST_ROWS:
        return _without_variance(shape, math.nan, math.nan)
    y, owners = values[whole], np.flatnonzero(whole) % SCRAMBLINGS
    mean = y[:, :2].mean()
    scale = abs(y - mean).max()  # the squares of a dying species would underflow
    if scale <= ROUNDING * abs(mean):
        return _without_variance(shape, float(mean), 0.0)
    y = (y - mean) / scale
    a, b, mixed = y[:, :1], y[:, 1:2], y[:, 2:]

    def across(one: Array, other: Array) -> Array:
        return np.asarray((one * other[..., ::-1]).mean(axis=-1))

    # A and B are independent but for the noise that they share, so each can cancel the other's.
    # These terms have mean zero, and their weights are the best for normal values.
    gaps = y[:, :2, 0] - y[:, :2, -1]
    shared = np.clip((gaps[:, 0] * gaps[:, 1]).mean() / 2 / (y[:, :2] ** 2).mean(), 0, 1)
    shared = np.nan_to_num(shared)
    variances = (across(a, a) + across(b, b)) / 2 - 2 * shared / (1 + shared**2) * across(a, b)
    firsts = across(b - shared * (a + mixed) / 2, mixed - a)
    totals = across(a - mixed, a - mixed) / 2
    terms = np.c_[np.ones(len(y)), y[:, :2].mean(axis=(1, 2)), variances, firsts, totals]
    sums = np.array([terms[owners == k].sum(axis=0) for k in range(SCRAMBLINGS)])

    def estimate(kept: Array) -> Array:
        count, level, variance, *shares = sums[kept].sum(axis=0)
        return np.array([level / count, variance / count, *np.divide(shares, variance)])

    found, left_out = jackknife(estimate)
    errors = error_of(left_out)
    variance, doubt = found[1], errors[1]
    clarity = float(np.nan_to_num(variance / doubt))
    wild = _tail_shape(gaps) > _WILD
    hidden = 1.0 if clarity > _DETECTED and not wild else np.nan
    squares = (variances - variances.mean()) ** 2
    carriers = float(squares.sum() ** 2 / (squares**2).sum())
    return Indices(
        values=found[2:].reshape(shape) * hidden,
        # An error that rests on few rows is more often too small than too large.
        errors=errors[2:].reshape(shape) * hidden * (1 + 2 / carriers),
        left_out=left_out[:, 2:].reshape(SCRAMBLINGS, *shape),
        mean=float(mean),
        mean_se=float(errors[0] * scale),
        sd=math.sqrt(max(variance, 0)) * scale,
        sd_high=math.sqrt(max(variance, 0) + COVERAGE * doubt) * scale,
        clarity=clarity,
        noise=float(np.std(gaps[:, 0] - shared * gaps[:, 1]) / 2**0.5 * scale),
        carriers=carriers,
        wild=wild,
        is_constant=bool(abs(y - a).max() <= _INERT * errors[0]),
    )


def _without_variance(shape: tuple[int, int], mean: float, sd: float) -> Indices:
    blank = np.full(shape, np.nan)
    return Indices(blank, blank, blank[None], mean, sd, sd, sd, 0.0, sd, 0.0, False, sd == 0)


def _tail_shape(gaps: Array) -> float:
    """Hill's estimate, from the largest differences between two halves. Above 1, no mean exists."""
    sizes = np.sort(abs(gaps[gaps != 0]))
    count = min(_TAIL, len(sizes) // 10)
    return float(np.log(sizes[-count:] / sizes[-count - 1]).mean()) if count >= 10 else 0.0
