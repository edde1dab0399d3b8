"""Which panels a fit's figure has, and where."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.ensembles.fitting.findings import Maximum
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.plots.style import literal, panels, styled
from .count_panels import draw_counts, draw_quantiles, draw_residuals
from .parameter_panels import correlations, draw_pair, draw_posterior, draw_profile

Drawing = Callable[[Axes], None]

_TITLES = {
    "counts": "Counts and the fitted model",
    "parameters": "Parameters",
    "pairs": "Pairs of parameters, the most correlated first",
    "residuals": "One-step residuals: independent and standard normal if the model is right",
}
_MOST_PANELS, _MOST_PAIRS, _OVERVIEW_PAIRS = 40, 28, 4
_WIDTH, _HEADING = 12.0, 0.3  # inches
_HEIGHTS = {1: 3.6, 2: 3.0, 3: 2.6, 4: 2.3}  # of a row, by its panels


@styled()
def plot_fit(data: FitData, ax: Any, kind: str | None, parameters: Any, series: Any) -> Any:
    whole = kind is None and ax is None
    kinds = list(_TITLES) if whole else [choice("kind of plot", kind or "counts", _TITLES)]
    most = _OVERVIEW_PAIRS if whole else _MOST_PAIRS
    parts = {name: layout(data, name, parameters, series, most) for name in kinds}
    parts = {name: part for name, part in parts.items() if part[0]}
    if not parts:
        raise EcosdeError("a plot of pairs needs two estimates that have a spread")
    drawings = [drawing for own, _ in parts.values() for drawing in own]
    axes = _new_axes(data, parts, series) if ax is None else panels(ax, len(drawings))
    for each, drawing in zip(axes, drawings, strict=True):
        drawing(each)
    return axes[0] if len(axes) == 1 else axes


def layout(
    data: FitData, kind: str, parameters: Any = None, series: Any = None, most: int = _MOST_PAIRS
) -> tuple[list[Drawing], int]:
    """The panels of one kind, and how many suit a row."""
    counts, seen = data.counts, ~np.isnan(data.counts.values)
    sites = _chosen("series", series, counts.series)
    unknowns = _chosen("parameter", parameters, data.labels)
    columns = np.flatnonzero(seen.any(axis=0)).tolist()
    drawings: list[Drawing]
    if kind == "counts":
        shown = itertools.product(sites[: _most_series(data)] if series is None else sites, columns)
        drawings = [partial(draw_counts, data, *each, k == 0) for k, each in enumerate(shown)]
    elif kind == "parameters":
        draw = draw_profile if isinstance(data.found, Maximum) else draw_posterior
        drawings = [partial(draw, data, i, i == unknowns[0]) for i in unknowns]
    elif kind == "pairs":
        r = abs(correlations(data))
        pairs = [pair for pair in itertools.combinations(unknowns, 2) if np.isfinite(r[pair])]
        pairs.sort(key=lambda pair: -r[pair])
        drawings = [partial(draw_pair, data, *pair) for pair in pairs[:most]]
    else:
        both = itertools.product(columns, (draw_residuals, draw_quantiles))
        drawings = [partial(draw, data, sites, column) for column, draw in both]
    number = len(drawings)
    by_column = kind == "counts" and len(columns) == 3 and number > 3
    threes = number in (5, 6, 9) and kind != "residuals" and (kind, len(columns)) != ("counts", 2)
    return drawings, 3 if by_column or threes else min(number, 4)


def _most_series(data: FitData) -> int:
    return max(_MOST_PANELS // len(data.counts.columns), 1)


def _chosen(kind: str, names: Any, known: Sequence[str]) -> list[int]:
    if names is None:
        return list(range(len(known)))
    listed = [names] if np.isscalar(names) else list(names)
    if not listed:
        raise EcosdeError(f"the list of {kind} names is empty")
    return [known.index(choice(kind, str(name), known)) for name in listed]


def _new_axes(
    data: FitData, parts: dict[str, tuple[list[Drawing], int]], series: Any
) -> list[Axes]:
    widest = max(across for _, across in parts.values())
    shapes = [
        (math.ceil(len(own) / across), across if kind == "counts" else max(across, min(widest, 2)))
        for kind, (own, across) in parts.items()
    ]
    width = min(_WIDTH, 4.0 * widest + 2)
    heights = [each for rows, across in shapes for each in (_HEADING, rows * _HEIGHTS[across])]
    figure = plt.figure(figsize=(width, sum(heights) + 0.3), layout="constrained")
    figure.suptitle(literal(data.model.name) + " (not converged)" * (not data.found.converged))
    # Not subfigures, on which a user's `ax.figure.savefig` would fail.
    blocks, axes = figure.add_gridspec(len(heights), height_ratios=heights), []
    for k, (kind, (own, _)) in enumerate(parts.items()):
        title = _TITLES[kind]
        if kind == "counts" and series is None and len(data.counts.series) > _most_series(data):
            title += f": the first {_most_series(data)} of {len(data.counts.series)} series"
        heading = figure.add_subplot(blocks[2 * k].subgridspec(1, 1)[0])
        heading.text(0, 0, title, fontweight="bold")
        heading.set_axis_off()
        grid = blocks[2 * k + 1].subgridspec(*shapes[k])
        axes += [figure.add_subplot(grid[index]) for index in range(len(own))]
    return axes
