"""Partial rank correlations of a statistic that is seen only through noisy paths.

Noise shuffles ranks, and would pull every correlation to zero. So each set has many paths, and the
variance of the ranks is taken as the covariance between two independent halves of them, which is
Spearman's correction. What bias is left is measured by halving the paths again, and the
sets.
"""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.model import Array
from .sobol import SCRAMBLINGS, error_of, jackknife, spread_rows

PARTS = 4
_SHARING = 4  # sets a row
_WORTH_IT = 0.5  # the share of the noise that the centre must explain
_ROUNDING = 1e-12


def ranked(values: Array) -> Array:
    """Each finite value's rank among them all."""
    from scipy.stats import rankdata

    known, ranks = np.isfinite(values), np.full(values.shape, np.nan)
    ranks[known] = rankdata(values[known])
    return ranks


def rank_rows(factors: int, rows: int, *seed: int) -> Array:
    """[row, set, factor]. The last set of each row is the centre of the box."""
    each = spread_rows(factors, rows * _SHARING, *seed).reshape(-1, _SHARING, SCRAMBLINGS, factors)
    points = each.swapaxes(1, 2).reshape(rows, _SHARING, factors)
    return np.concatenate([points, np.full((rows, 1, factors), 0.5)], axis=1)


@np.errstate(all="ignore")
def steadied(values: Array) -> Array:
    """[row, set, part] without the centre, and less the noise that each set shares with it.

    In narrow ranges that is nearly all of it.
    """
    own, centre = values[:, :-1], values[:, -1:]
    known = np.isfinite(own).all(axis=2)
    if not (known.any() and np.isfinite(centre).all()):
        return own
    scale = abs(own[known]).max()
    pairs = (each[known] / scale for each in np.broadcast_arrays(own, centre))
    noise, common = ((each - each.mean(axis=1, keepdims=True)).ravel() for each in pairs)
    slope = noise @ common / (common @ common)
    if not slope * (noise @ common) > _WORTH_IT * (noise @ noise):
        return own
    return np.asarray(own - slope * (centre - centre.mean()))


@np.errstate(all="ignore")
def rank_correlations(sets: Array, values: Array) -> tuple[Array, Array, Array]:
    """From [row, set, factor] and [row, set, part]: each factor's, and two errors.

    More sets shrink the first, and more paths the second. Sets without a value are left out.
    """
    known = np.isfinite(values).all(axis=2)
    owners, x, y = np.nonzero(known)[0] % SCRAMBLINGS, sets[known], values[known]
    odd = owners % 2 == 1
    if min(odd.sum(), (~odd).sum()) < 2 * x.shape[1] + 8:
        return (np.full(x.shape[1], np.nan),) * 3
    noisy = y.shape[1] > 1
    halves = y.reshape(len(y), 1 + noisy, -1).mean(axis=2)
    found, error = _estimate(x, halves, owners, noisy)
    # Ranks are whole numbers, and their grain acts as a noise that falls as 1/sets.
    fewer = [_estimate(x[own], halves[own], owners[own], noisy)[0] for own in (odd, ~odd)]
    grain = found - np.mean(fewer, axis=0)
    blur = found - _estimate(x, y, owners, noisy)[0]
    guess = found - _estimate(x, halves, owners, False)[0]
    best = np.clip(found + grain + blur, -1, 1)
    return best, np.hypot(error, 2 * grain), np.hypot(blur, guess / 4)


def _estimate(x: Array, parts: Array, owners: Array, untie: bool) -> tuple[Array, Array]:
    from scipy.stats import rankdata

    x, ranks, count = rankdata(x, axis=0), rankdata(parts, axis=0), len(x)
    if untie:
        # Sets in which no path fell are tied only by chance. The trend tells their order.
        trend = x @ np.linalg.lstsq(x - x.mean(axis=0), ranks.mean(axis=1), rcond=None)[0]
        ranks = rankdata(ranks + rankdata(trend)[:, None] / (4 * count), axis=0)
    table = np.c_[np.ones(count), np.c_[x, ranks] / count - 0.5]
    grams = np.array([(own := table[owners == k]).T @ own for k in range(SCRAMBLINGS)])
    found, left_out = jackknife(lambda kept: _partial(grams[kept].sum(axis=0), x.shape[1]))
    return found, error_of(left_out)


def _partial(gram: Array, factors: int) -> Array:
    """From the sums of products of 1, the factors' ranks and each part's ranks."""
    products = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / gram[0, 0]
    inverse, between = np.linalg.pinv(products[:factors, :factors]), products[factors:, factors:]
    with_y = products[:factors, factors:]
    slopes, parts = (inverse @ with_y).mean(axis=1), len(between)
    pairs = ~np.eye(parts, dtype=bool) | (parts == 1)
    left = (between - with_y.T @ inverse @ with_y)[pairs].mean()
    own = np.nan_to_num(slopes**2 / np.diag(inverse))  # what each factor alone explains
    # Where the others explain everything, a factor has nothing to be correlated with.
    left = max(left, _ROUNDING * np.trace(between))
    return np.asarray(np.sign(slopes) * np.sqrt(own / (own + left)))
