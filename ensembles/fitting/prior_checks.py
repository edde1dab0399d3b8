"""What the counts add to the priors, and where an estimate presses against one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special, stats
from scipy.sparse.csgraph import connected_components

from ecosde.deterministic.model import Array
from ecosde.deterministic.model.distributions import Prior
from .findings import Maximum, Unknown

# Sizes are on the scale on which each prior is a standard normal.
_WIDE, _LOOSE, _FAR = 0.7, 0.35, 2.5  # two posterior sds, and a median
_TIED, _TIED_ALWAYS = 0.35, 0.07  # an sd given the other unknowns, over the sd alone
_PRESSED = 0.07  # a bound's distance to the 2% quantile, over that to the median
_SCORES = np.linspace(-7, 7, 5601)


def posterior_cautions(unknowns: Sequence[Unknown], values: Array) -> Iterator[str]:
    """`values` is [draw, unknown]."""
    random = np.random.default_rng(0)
    z = np.array([_scores(u.prior, own, random) for u, own in zip(unknowns, values.T, strict=True)])
    spread = z.std(axis=1)
    ranks = special.ndtri(stats.rankdata(z, axis=1, method="ordinal") / (z.shape[1] + 1))
    groups = _tied(np.atleast_2d(np.corrcoef(ranks)), spread > _LOOSE)
    yield from (_together(unknowns, group) for group in groups)
    edges = [_edge(unknown, own) for unknown, own in zip(unknowns, z, strict=True)]
    told = {i for group in groups for i in group} | {i for i, edge in enumerate(edges) if edge}
    if weak := [u.label for i, u in enumerate(unknowns) if spread[i] > _WIDE and i not in told]:
        yield (
            f"the data say little about {_listed(weak)}: the posterior is not much narrower than "
            "the prior, so the estimate and its interval rest largely on the prior"
        )
    yield from filter(None, edges)


def maximum_cautions(unknowns: Sequence[Unknown], found: Maximum) -> Iterator[str]:
    is_open = found.open_low | found.open_high
    known = np.flatnonzero(np.isfinite(np.diag(found.correlation)))
    if len(known) and np.isfinite(correlation := found.correlation[np.ix_(known, known)]).all():
        yield from (_together(unknowns, known[g]) for g in _tied(correlation, is_open[known]))
    weak = []
    for i in np.flatnonzero(is_open).tolist():
        side, end = ("lower", found.low[i]) if found.open_low[i] else ("upper", found.high[i])
        if found.open_low[i] and found.open_high[i]:
            weak.append(f"{unknowns[i].label} (no limit)")
        elif abs(found.estimate[i] - end) <= 1e-3 * (found.high[i] - found.low[i]) < np.inf:
            yield _against(unknowns[i].label, side, end)
        else:
            weak.append(f"{unknowns[i].label} (no {side} limit)")
    if weak:
        yield (
            f"the data say little about {_listed(weak)}: the profile stays high to the end of the "
            "prior's range, so the interval is open"
        )


def _scores(prior: Prior, values: Array, random: np.random.Generator) -> Array:
    """Values on the scale on which the prior is standard normal. A whole number is spread out."""
    grid = prior.quantile(special.ndtr(_SCORES))
    if not prior.discrete:
        return np.asarray(np.interp(values, grid, _SCORES))
    ends = (np.searchsorted(grid, values + step).clip(max=len(grid) - 1) for step in (-0.5, 0.5))
    low, high = (special.ndtr(_SCORES[end]) for end in ends)
    return np.asarray(special.ndtri(random.uniform(low, high)))


def _tied(correlation: Array, loose: Array) -> list[Array]:
    """Groups in which one is far better known given the others than alone."""
    precision = np.linalg.pinv(correlation + 1e-9 * np.eye(len(correlation)), hermitian=True)
    left = 1 / np.sqrt(abs(np.diag(precision)))
    partial = abs(precision) * np.outer(left, left)
    tied = left < np.where(loose, _TIED, _TIED_ALWAYS)
    number, group = connected_components((partial > 0.7) & tied[:, None], directed=False)
    return [own for k in range(number) if len(own := np.flatnonzero(group == k)) > 1]


def _together(unknowns: Sequence[Unknown], group: Array) -> str:
    return (
        f"the data say little about each of {_listed([unknowns[i].label for i in group])} alone: "
        "they count only together, since a change in one is made up by the rest. Hold one at a "
        "known value, or see the plot of pairs"
    )


def _edge(unknown: Unknown, z: Array) -> str | None:
    prior, upper = unknown.prior, bool(np.median(z) > 0)
    side, end = ("upper" if upper else "lower"), prior.support[upper]
    near, middle = np.quantile(special.ndtr(-z if upper else z), [0.02, 0.5])
    # A bound at which the prior has faded, like a lognormal's zero, is the end of a tail.
    if np.isfinite(end) and prior.log_density(np.array(end)) > -np.inf:
        is_pressed = middle < 0.25 and near < _PRESSED * middle
        if is_pressed or (prior.discrete and prior.quantile(np.array(abs(upper - middle))) == end):
            return _against(unknown.label, side, end)
        inner = prior.quantile(np.array(0.5))
        if prior.log_density(np.array(end)) > prior.log_density(inner) - _FAR**2 / 2:
            return None
    if middle > special.ndtr(-_FAR):
        return None
    # A prior that is flat over the logarithm, as gamma(0.001, 0.001) is, pulls at nothing.
    both = prior.quantile(np.array([0.5, abs(upper - middle)]))
    if both.min() > 0 and np.diff(prior.log_density(both) + np.log(both))[0] > -1:
        return None
    return (
        f"the estimate of {unknown.label} is at the edge of its prior, far in the {side} tail of "
        f"{prior.text}. The prior and the data disagree, and the estimate is pulled towards the "
        "prior: check its units, or widen it"
    )


def _against(label: str, side: str, end: float) -> str:
    return (
        f"the estimate of {label} is against the {side} edge of its prior, {end:g}. If values "
        "beyond that are possible, widen the prior or the range"
    )


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
