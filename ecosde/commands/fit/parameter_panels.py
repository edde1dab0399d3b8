"""Priors beside posteriors, profiles, and pairs."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from scipy import stats

from ecosde.deterministic.model import Array
from ecosde.ensembles.fitting.findings import Maximum
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.plots.style import colour, key_above, literal

_DROP = stats.chi2.ppf(0.95, 1) / 2
_BINS, _DRAWN = 36, 1500
_WIDEST = 1.5  # the prior is shown to this many of the posterior's widths on each side
_LOG_RATIO = 30  # of the ends of an axis, beyond which it is logarithmic


def draw_posterior(data: FitData, index: int, keyed: bool, ax: Axes) -> None:
    unknown, values = data.unknowns[index], _draws(data)[:, index]
    logged = _is_logged(values) and not unknown.prior.discrete
    scaled, back = (np.log, np.exp) if logged else (np.asarray, np.asarray)
    low, high = scaled(np.quantile(values, [0.001, 0.999]))
    width = (high - low) or abs(low) or 1.0
    first, last = scaled(unknown.prior.quantile(np.array([0.005, 0.995])))
    left = min(low, max(first, low - _WIDEST * width))
    right = max(high, min(last, high + _WIDEST * width))
    edges, grid = np.linspace(low, low + width, _BINS + 1), back(np.linspace(left, right, 300))
    if unknown.prior.discrete or unknown.whole:
        step = max((high - low) // _BINS, 1)
        edges = np.arange(np.floor(low) - 0.5, high + step + 0.5, step)
    if unknown.prior.discrete:
        grid = np.unique(grid.round())
    heights = np.histogram(scaled(values), edges)[0] / len(values) / np.diff(edges)
    ax.stairs(heights, back(edges), fill=True, color=colour(0), alpha=0.6, label="posterior")
    density = np.exp(unknown.prior.log_density(grid)) * (grid if logged else 1)
    ax.plot(grid, density, color=colour(1), label="prior")
    ax.set(yticks=[], ylim=(0, 1.08 * max(heights.max(), min(density.max(), 3 * heights.max()))))
    ax.spines["left"].set_visible(False)
    _frame(ax, "x", unknown.label, logged)
    if keyed:
        key_above(ax)


def draw_profile(data: FitData, index: int, keyed: bool, ax: Axes) -> None:
    found = data.found
    assert isinstance(found, Maximum)
    values, loglik = found.profiles[index][np.argsort(found.profiles[index][:, 0])].T
    drop = loglik - found.loglik
    near = np.convolve(drop > -2 * _DROP, [1, 1, 1])[1:-1] > 0
    ax.plot(values[near], drop[near], "o-", ms=2.5, lw=1, color=colour(0), label="profile")
    ax.axhline(-_DROP, color=colour(1), lw=0.8, label="95% limit")
    ax.axvline(found.estimate[index], color="0.6", lw=0.7, zorder=0)
    ax.set(ylabel="log likelihood − maximum", ylim=(-1.8 * _DROP, 0.4))
    label = data.labels[index] + " (open)" * bool(found.open_low[index] or found.open_high[index])
    _frame(ax, "x", label, _is_logged(values[near]))
    if keyed:
        key_above(ax)


def correlations(data: FitData) -> Array:
    """Of the draws' ranks, or from the curvature at the maximum."""
    if isinstance(found := data.found, Maximum):
        return np.asarray(found.correlation + 0 * np.outer(found.sd, found.sd))
    with np.errstate(invalid="ignore"):
        return np.atleast_2d(np.corrcoef(stats.rankdata(_draws(data), axis=0).T))


def draw_pair(data: FitData, first: int, second: int, ax: Axes) -> None:
    found, pair, r = data.found, [first, second], correlations(data)[first, second]
    title = f"correlation {r:z.2f}"
    if isinstance(found, Maximum):
        turn, centre = np.linspace(0, 2 * np.pi, 100), found.estimate[pair]
        circle = np.cos([turn, turn + np.arccos(np.clip(r, -1, 1))]).T
        points = centre + np.sqrt(stats.chi2.ppf(0.95, 2)) * found.sd[pair] * circle
        points = points.clip(*np.transpose([data.unknowns[i].prior.support for i in pair]))
        ax.fill(*points.T, color=colour(0), alpha=0.3, lw=0)
        ax.plot(*centre, "o", ms=3, color=colour(0))
        title += "; 95% by curvature"
    else:
        points = _draws(data)[:, pair]
        points = points[:: len(points) // _DRAWN + 1]
        ax.plot(*points.T, "o", ms=2.2, mew=0, alpha=0.35, color=colour(0), rasterized=True)
    for axis, index, values in zip("xy", pair, points.T, strict=True):
        _frame(ax, axis, data.labels[index], _is_logged(values) and not isinstance(found, Maximum))
    ax.set_title(title, loc="right", fontsize="small")


def _draws(data: FitData) -> Array:
    return data.found.draws.values.reshape(-1, len(data.unknowns))


def _is_logged(values: Array) -> bool:
    """Whether they are positive, and spread more evenly in logs over a wide range."""
    if not len(values) or values.min() <= 0:
        return False
    low, middle, high = np.quantile(values, [0.02, 0.5, 0.98])
    return bool(high > _LOG_RATIO * low and high > 6 * middle)


def _frame(ax: Axes, axis: str, label: str, logged: bool) -> None:
    ax.set(**{f"{axis}label": literal(label), f"{axis}scale": "log" if logged else "linear"})
    own: Any = getattr(ax, f"{axis}axis")
    own.set_major_locator(LogLocator(numticks=5) if logged else MaxNLocator(4))
    if logged:
        own.set_major_formatter(StrMethodFormatter("{x:g}"))
        own.set_minor_formatter(NullFormatter())
