"""Densities from the Fokker–Planck equation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.ndimage import zoom

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Array, Model
from ecosde.ensembles.estimators.marginals import LOG_SPREAD
from ecosde.plots.density import draw_density, drawn_nodes, node_widths
from ecosde.plots.style import colour, literal, panels, styled
from .ensemble_plots import chosen_states, explain, region_levels

_ZOOM = 4


def _contours(joint: Array, marginals: list[pd.Series], log: list[bool], ax: Axes) -> None:
    """Contours around the smallest regions that hold 50%, 90% and 99% of the joint law."""
    (x, per_x, rows), (y, per_y, columns) = map(drawn_nodes, marginals, log)
    mass, height = joint * np.outer(node_widths(x), node_widths(y)), joint * np.outer(per_x, per_y)
    names = region_levels(height, mass)
    # Between nodes a cubic follows the steep sides of a law, where straight lines would zigzag.
    smooth = zoom(np.sqrt(height[rows, columns].T), _ZOOM) ** 2
    lines = [zoom(line, _ZOOM, order=1, mode="nearest") for line in (x[rows], y[columns])]
    contours = ax.contour(*lines, smooth, sorted(names), colors=["0.2"], linewidths=1.0)
    ax.clabel(contours, fmt=names, fontsize="x-small")


@styled()
def plot_stationary(
    model: Model,
    table: pd.DataFrame,
    densities: dict[str, pd.Series],
    pair_among: Callable[[list[str]], list[str]],
    joint_density: Callable[..., pd.DataFrame],
    ax: Any,
    kind: str | None,
    states: Any,
) -> Any:
    names = chosen_states(model, states)
    kept = [name for name in names if name in densities]
    pair = pair_among(kept)
    positive = ~(table["q05"] <= 0)  # a quantile too small for the grid is missing
    wide = positive & ~(table["q95"] < LOG_SPREAD * table["q05"])
    if kind is not None or isinstance(ax, Axes):
        kind = choice("kind of plot", kind or "density", ("density", "joint"))
        if kind == "joint" and not pair:
            raise EcosdeError("a joint density needs two states that have a stationary law")
        pictures = [(kind, pair if kind == "joint" else kept or names)]
    else:
        pictures = [("density", [name]) for name in names] + [("joint", pair)] * bool(pair)
    axes = panels(ax, len(pictures))
    for panel, (picture, own) in zip(axes, pictures, strict=True):
        if own[0] not in kept:
            explain(panel, [f"No stationary density: {table['reason'][name]}" for name in own])
            continue
        logs = positive[own] & wide[own].any()
        if picture == "joint":
            scales = ["log" if flag else "linear" for flag in logs]
            panel.set(xscale=scales[0], yscale=scales[1], title="Share of the joint law inside")
            panel.set(xlabel=literal(own[0]), ylabel=literal(own[1]))
            _contours(joint_density(*own).to_numpy(), [densities[n] for n in own], [*logs], panel)
            continue
        log = bool(logs.all())
        panel.set_xscale("log" if log else "linear")
        for name in own:
            shade = colour(model.states.index(name))
            draw_density(densities[name], panel, log=log, color=shade, label=literal(name))
        panel.set(xlabel=", ".join(map(literal, own)), ylim=(0, None))
        panel.set_ylabel("stationary density" + " per decade" * log)
        if len(own) > 1:
            panel.legend()
    return axes[0] if kind else axes
