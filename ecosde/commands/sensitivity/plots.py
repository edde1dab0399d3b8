"""A ranking of the parameters, and the statistic against the leading ones."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ecosde.deterministic.errors import count
from ecosde.deterministic.model import Array
from ecosde.ensembles.sensitivity.findings import Findings
from ecosde.ensembles.sensitivity.sobol import COVERAGE
from ecosde.plots.style import PANEL_INCHES, colour, key_above, literal, panels, styled

_MOST_BARS = 20
_BAR_INCHES = 0.26
_WHISKERS = {"linewidth": 0.8, "capsize": 1.5}
_SKEWED = 20  # the ratio of high values to low or to middling ones, for a log axis


@styled()
def plot_sensitivity(found: Findings, order: Array, ax: Any, leading: int) -> Any:
    leading = count("leading", leading, least=0) if ax is None else np.size(ax) - 1
    shown = order[:leading]
    axes = panels(ax, 1 + len(shown), columns=2 if len(shown) == 3 else 3)
    if ax is None:
        taller = min(len(order), _MOST_BARS) * _BAR_INCHES / PANEL_INCHES[1]
        figure: Any = axes[0].figure
        figure.set_figheight(figure.get_figheight() * max(taller, 1))
    _ranking(axes[0], found, order[:_MOST_BARS])
    for own, factor in zip(axes[1:], shown, strict=True):
        _effect(own, found, factor)
    for own in axes[1:2]:
        key_above(own)
    return axes[0] if isinstance(ax, Axes) else axes


def _ranking(ax: Axes, found: Findings, order: Array) -> None:
    indices, places, words = found.indices, np.arange(len(order)), found.statistic.words
    shown = f"share of the variance of the {words}"

    def bars(values: Array, errors: Array, shift: float, shade: int, label: str) -> None:
        style: dict[str, Any] = {"color": colour(shade), "error_kw": _WHISKERS, "label": label}
        ax.barh(places + shift, values[order], 0.4, xerr=COVERAGE * errors[order], **style)

    if indices.varies:
        bars(indices.values[1], indices.errors[1], -0.2, 0, "total")
        bars(indices.values[0], indices.errors[0], 0.2, 9, "first-order")
    elif np.isfinite(found.correlations).all():
        bars(found.correlations[0], found.correlations[1], 0.0, 2, "PRCC")
        shown = f"partial rank correlation with the {words}"
    else:
        ax.text(0.5, 0.5, "no indices", ha="center", transform=ax.transAxes)
    ax.axvline(0, color="0.3", linewidth=0.6)
    key_above(ax)
    ax.set_yticks(places, [literal(found.box.labels[i]) for i in order])
    ax.set_ylim(len(order) - 0.4, -0.6)
    ax.set_xlabel(literal(shown))


def _effect(ax: Axes, found: Findings, factor: int) -> None:
    x, y = found.scatter[:, factor], found.scatter[:, -1]
    at, mean, error = found.effects[factor]
    known = np.isfinite(y)
    ax.scatter(x[known], y[known], s=5, color="0.65", linewidths=0, label="one set")
    if known.any() and y[known].min() > 0 and y[known].max() > _SKEWED * np.median(y[known]):
        ax.set_yscale("log")
    if found.indices.varies or np.isnan(found.correlations).all():  # else a few sets carry the mean
        ax.fill_between(
            at, mean - 1.96 * error, mean + 1.96 * error, color=colour(0), alpha=0.3, lw=0
        )
        ax.plot(at, mean, color=colour(0), label="mean over the others")
    if not known.all():
        edge = ax.get_xaxis_transform()
        ax.plot(x[~known], 0.02 + 0 * x[~known], "|", c=colour(3), transform=edge, label="no value")
    law = found.box.factors[factor].law
    if law.name == "loguniform" or (law.name == "lognormal" and at[-1] > _SKEWED * at[0]):
        ax.set_xscale("log")
    correlation = found.correlations[0, factor]
    told = f" (PRCC {correlation:z.2f})" if np.isfinite(correlation) else ""
    ax.set_xlabel(literal(found.box.labels[factor] + told))
    ax.set_ylabel(literal(found.statistic.words))
