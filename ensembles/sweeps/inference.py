"""Statistics that join a sweep's points: differences, trends and dose-response fits.

Points that share random numbers are correlated, so errors that treat them as independent would be
wrong. Every error here comes from the scatter between groups of paths, which holds either way.
A risk from splitting has random numbers of its own, so its error is independent of all others.
"""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import stdtr

from ecosde.deterministic.model import Array
from .grid import Axis
from .points import RISK_FIELDS, STATISTICS, Points, student

_TAIL = 0.25  # a dose-response fit is local: it avoids risks this near to 0 or 1


class Contrast(NamedTuple):
    estimate: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan


class HalfRisk(NamedTuple):
    dose: float = math.nan
    low: float = math.nan
    high: float = math.nan
    slope: float = math.nan  # of the log odds there
    points: int = 0
    reason: str = ""


def contrast(
    points: Points, indices: Array, weights: Array, statistic: str, state: int
) -> Contrast:
    """A weighted sum of a statistic over some points, and Student's test that it is zero."""
    values = points.field(statistic)[indices, state]
    if not np.isfinite(values).all():
        return Contrast()
    estimate = float(weights @ (values - values[0]))  # the weights sum to zero
    groups, k = points.deviations.shape[-1], STATISTICS.index(statistic)
    risks = dict(zip(RISK_FIELDS, points.risks[indices, :, state].T, strict=True))
    apart = (risks["method"] > 0) & (statistic == "extinction")
    paired = np.where(apart, 0.0, weights)
    se = _scatter(paired @ points.deviations[indices, k, state])
    if statistic == "extinction":
        # As if one more path had differed at each point: seeing no event is not certainty.
        se = math.hypot(se, *(paired / points.design.paths))
    se += float(abs(paired) @ points.margins[indices, k, state])

    # Their intervals are skewed, so each side is joined by itself, after Zou and Donner.
    ends = weights[apart] * (np.array([risks["low"], risks["high"]]) - values)[:, apart]
    below, above = (math.hypot(student(groups) * se, *side) for side in np.sort(ends, axis=0))
    # What would give the side that faces zero, so that the test agrees with the interval.
    facing = (below if estimate > 0 else above) / student(groups) if apart.any() else se
    ratio = abs(estimate) / facing if facing else (math.inf if estimate else 0.0)
    p_value = float(2 * stdtr(groups - 1, -ratio))
    own = np.where(np.isnan(risks["se"]), risks["high"] / 2, risks["se"])  # of a mere bound
    se = math.hypot(se, *(weights * own)[apart])
    return Contrast(estimate, se, estimate - below, estimate + above, p_value)


def trend(points: Points, line: Array, axis: Axis, statistic: str, state: int) -> Contrast:
    """The least-squares slope along a line of the grid, over the points that have a value."""
    known = np.isfinite(points.field(statistic)[line, state])
    if known.sum() < 2:
        return Contrast()
    doses = axis.doses[known] - axis.doses[known].mean()
    return contrast(points, line[known], doses / (doses @ doses), statistic, state)


def holm(p_values: Array) -> Array:
    # statsmodels' own collects all garbage on each call, which takes longer than a small sweep.
    adjusted, known = p_values.copy(), np.flatnonzero(np.isfinite(p_values))
    order = known[np.argsort(p_values[known])]
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def half_risk(points: Points, line: Array, axis: Axis, state: int) -> HalfRisk:
    """Where the risk of quasi-extinction first passes one half along a line of the grid.

    Small risks say nothing of that place, so only the plain paths are used.
    """
    order = np.argsort(axis.values)
    order = order[np.isfinite(points.plain("extinction")[line[order], state])]
    line, doses = line[order], axis.doses[order]
    risk, low, high = (
        points.plain(f"extinction{end}")[line, state] for end in ("", "_low", "_high")
    )
    clear = np.flatnonzero((low > 0.5) | (high < 0.5))
    changes = np.flatnonzero(np.diff(risk[clear] > 0.5))
    if not len(line):
        return HalfRisk(reason="no point has a result")
    if not len(changes):
        if len(clear) < len(line):
            return HalfRisk(reason="the risk is not clearly on both sides of 50%")
        return HalfRisk(reason=f"the risk stays {'above' if risk[0] > 0.5 else 'below'} 50%")

    before, after = clear[changes[0] : changes[0] + 2]
    deviations = points.deviations[line, STATISTICS.index("extinction"), state]
    found = _fit(doses, risk, deviations, slice(before, after + 1))
    if len(changes) > 1:
        reasons = filter(None, ["the first of several crossings", found.reason])
        found = found._replace(reason="; ".join(reasons))
    if axis.log:
        return found._replace(dose=10**found.dose, low=10**found.low, high=10**found.high)
    return found


def _fit(doses: Array, risk: Array, deviations: Array, bracket: slice) -> HalfRisk:
    """The crossing of a logistic curve that is quadratic in the dose.

    The shape between points is not known. So the interval also allows twice the distance to the
    crossings of skewed curves, and of straight ones through `bracket`, the points around one half.
    """
    from statsmodels.genmod.families import links

    window = _window(risk, bracket)
    curved, straight = (
        np.array(
            [
                _crossing(doses[part], risk[part], deviations[part], degree, link)
                for link in (links.Logit(), links.CLogLog(), links.LogLog())
            ]
        )
        for part, degree in ((window, 2), (bracket, 1))
    )
    if np.isnan(curved).any():
        (root, _, slope), (low, high) = straight[0], doses[bracket][[0, -1]]
        used = 0 if np.isnan(root) else len(doses[bracket])
        return HalfRisk(root, low, high, slope, used, "coarse grid: the interval spans grid points")
    root, error, slope = curved[0]
    doubt = np.nanmax(np.abs(np.vstack([curved, straight])[:, 0] - root))
    reach = student(deviations.shape[1]) * error + 2 * doubt
    return HalfRisk(root, root - reach, root + reach, slope, len(doses[window]))


def _window(risk: Array, bracket: slice) -> slice:
    """The bracket, widened over the steep part of the curve, and to three points if it can be."""
    first, last = bracket.start, bracket.stop - 1
    away = (risk - 0.5) * np.sign(risk[last] - 0.5)  # rises through the bracket
    while True:
        options = []
        if first > 0 and -0.5 < away[first - 1] <= away[first]:
            options.append((-away[first - 1], first - 1, last))
        if last < len(risk) - 1 and away[last] <= away[last + 1] < 0.5:
            options.append((away[last + 1], first, last + 1))
        enough = (np.abs(away[first : last + 1]) < 0.5).sum() >= 3
        if not options or (enough and min(options)[0] > 0.5 - _TAIL):
            return slice(first, last + 1)
        _, first, last = min(options)


def _crossing(doses: Array, risk: Array, deviations: Array, degree: int, link: Any) -> Array:
    """Where a binomial regression gives one half, its sandwich error, and the slope there."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    if ((risk > 0) & (risk < 1)).sum() <= degree:
        return np.full(3, math.nan)
    family, width = Binomial(link), np.ptp(doses)
    powers = polynomial.polyvander((doses - doses[0]) / width, degree)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a curve through every point is no fault here
        fit = GLM(risk, powers, family).fit(tol=1e-12)
        rates = link.inverse_deriv(powers @ fit.params)
        scores = powers.T * (rates / family.variance(fit.mu))
    if not fit.converged or not np.isfinite(scores).all():
        return np.full(3, math.nan)
    roots = polynomial.polyroots(polynomial.polysub(fit.params, [link(0.5)]))
    inside = [root.real for root in roots if not root.imag and 0 <= root.real <= 1]
    root = inside[0] if len(inside) == 1 else math.nan
    slope = polynomial.polyval(root, polynomial.polyder(fit.params))
    shifts = np.linalg.pinv((scores * rates) @ powers) @ scores @ deviations  # [power, group]
    error = _scatter(polynomial.polyval(root, shifts) / slope)
    return np.array([doses[0] + width * root, width * error, slope / width])


def _scatter(deviations: Array) -> float:
    """A standard error, from the deviations of independent groups."""
    groups = len(deviations)
    return math.hypot(*deviations) / math.sqrt(groups * (groups - 1)) if groups > 1 else math.nan
