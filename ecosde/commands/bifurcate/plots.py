"""Bifurcation diagrams, and maps of regimes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ecosde.deterministic.continuation.branches import Branch, Diagram, Point
from ecosde.deterministic.continuation.regimes import Boundary
from ecosde.deterministic.model import Array, Span, resolve
from ecosde.plots.style import colour, key_above, literal, panels, styled

_UNLIKE = (0, 1, 2, 4, 7, 8, 3)  # colours that stay apart when pale
_POINTS = {
    "hopf": ("Hopf", "o", "-"),
    "fold": ("fold", "^", "--"),
    "transcritical": ("transcritical", "s", ":"),
    "pitchfork": ("pitchfork", "D", "-."),
    "period-doubling": ("period doubling", "P", "-"),
    "torus": ("torus", "*", "-"),
    "branching": ("branching", "D", "-"),
}


@styled()
def diagram(
    found: Diagram,
    cycles: list[Branch],
    forced: list[Branch],
    points: list[Point],
    species: str | None,
    ax: Any,
) -> Axes | list[Axes]:
    states = found.field.names
    shown = states if species is None else [resolve("state", species, states)]
    axes, inner = panels(ax, len(shown)), np.linspace(found.span.low, found.span.high, 41)[1:-1]
    for state, each in zip(shown, axes, strict=True):
        index = states.index(state)
        if forced:
            _forced(forced, points, index, each)
        _one_state(found, found.branches + cycles, index, each)
        key_above(each, columns=2 if forced or found.field.phases is not None else 3)
        _trim(found.branches + cycles + forced, index, inner, each)
    return axes if species is None else axes[0]


def _forced(orbits: list[Branch], points: list[Point], index: int, ax: Axes) -> None:
    """The lowest and highest values on each forced orbit, with its points marked on the highest."""
    shade = colour(4 if index != 4 else 0)
    for branch in orbits:
        for piece, stable in branch.pieces():
            style, label = ("-", "stable") if stable else ("--", "unstable")
            ends = np.column_stack([branch.low[index, piece], branch.high[index, piece]])
            ax.plot(
                branch.values[piece],
                ends,
                style,
                color=shade,
                lw=1.4 if stable else 0.9,
                label=[f"{label} forced orbit", "_"],
                zorder=3,
            )
    values, heights = np.hstack([[branch.values, branch.high[index]] for branch in orbits])
    for point in points:
        label, marker, _ = _POINTS[point.kind]
        height = heights[np.abs(values - point.value).argmin()]
        ax.plot(
            point.value,
            height,
            marker,
            color=shade,
            mec="black",
            mew=0.5,
            ms=6,
            label=f"{label} of an orbit",
            zorder=5,
        )


def _one_state(found: Diagram, branches: list[Branch], index: int, ax: Axes) -> None:
    span, state = found.span, found.field.names[index]
    mean = " on average" * (found.field.phases is not None)
    # Stable pieces go last, since branches overlap where a species is absent.
    for wanted, style, word in ((False, "--", "unstable"), (True, "-", "stable")):
        for branch in branches:
            for piece in (piece for piece, stable in branch.pieces() if stable == wanted):
                values, low, high = (
                    branch.values[piece],
                    branch.low[index, piece],
                    branch.high[index, piece],
                )
                if branch.periods is None:
                    shade, width = ("black", 1.4) if wanted else ("0.45", 0.9)
                    ax.plot(values, low, style, color=shade, lw=width, label=word + mean)
                    continue
                style = "." if len(values) == 1 else style
                ax.plot(
                    values,
                    low,
                    style,
                    values,
                    high,
                    style,
                    color=colour(index),
                    label=f"{word} cycle{mean}",
                )
                if wanted:
                    ax.fill_between(values, low, high, color=colour(index), alpha=0.12, lw=0)
    for point in found.points:
        label, marker, _ = _POINTS[point.kind]
        ax.plot(
            point.value,
            point.state[state],
            marker,
            color=colour(3),
            ms=5,
            label=label + mean,
            zorder=5,
        )
    ax.set(xlim=(span.low, span.high), xlabel=literal(span.label), ylabel=literal(state))


def _trim(branches: list[Branch], index: int, values: Array, ax: Axes) -> None:
    """Keep a branch that runs off to infinity from flattening the others."""
    crossings = [b.high[index, 1:][np.diff(b.values > v)] for b in branches for v in values]
    usual = max((np.abs(heights).max(initial=0) for heights in crossings), default=0.0)
    if usual and max(np.abs(ax.get_ylim())) > 3 * usual:
        ax.set_ylim(max(ax.dataLim.y0, -1.5 * usual) - 0.05 * usual, 1.5 * usual)


@styled()
def regime_map(
    spans: Sequence[Span],
    centres: list[Array],
    regimes: Array,
    boundaries: list[Boundary],
    ax: Axes | None,
) -> Axes:
    (ax,) = panels(ax, 1)
    names, codes = np.unique(regimes, return_inverse=True)
    few = len(names) <= len(_UNLIKE)
    hues = [colour(index) for index in _UNLIKE] if few else sns.color_palette("husl", len(names))
    shades = [0.4 + 0.6 * np.array(hue) for hue in hues[: len(names)]]
    cells = codes.reshape(regimes.shape)
    ax.pcolormesh(
        *centres,
        cells,
        cmap=ListedColormap(shades),
        vmin=-0.5,
        vmax=len(names) - 0.5,
        rasterized=True,
    )
    for name, shade in zip(names, shades, strict=True):
        ax.fill([], [], color=shade, label=literal(name))
    for boundary in boundaries:
        label, _, style = _POINTS[boundary.kind]
        ax.plot(*boundary.values, ls=style, color="black", lw=1.2, label=label)
    first, second = spans
    ax.set(xlim=(first.low, first.high), ylim=(second.low, second.high))
    ax.set(xlabel=literal(first.label), ylabel=literal(second.label))
    key_above(ax, columns=2)
    return ax
