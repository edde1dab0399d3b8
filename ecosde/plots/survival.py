"""Survival curves from an ensemble."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from ecosde.plots.kolmogorov import plot_survival
from ecosde.plots.style import colour, styled


@styled()
def plot_survival_bands(result: Any, ax: Any) -> Axes:
    """The picture that the Kolmogorov method gives, in steps and with the sampling error."""
    panel: Axes = plot_survival(result, ax)
    chosen = result.summary().index
    for species, line in zip(chosen, panel.lines[-len(chosen) :], strict=True):
        line.set_drawstyle("steps-post")
        curve, shade = result.survival(species), colour(result.model.states.index(species))
        bounds = 1 - curve["high"], 1 - curve["low"]
        panel.fill_between(curve.index, *bounds, step="post", color=shade, alpha=0.25, lw=0)
    panel.set_title(f"{panel.get_title()} (shaded: 95% interval of the estimate)")
    return panel
