"""Densities and survival curves from the Kolmogorov equations.

Each `draw_` function only adds lines to the axes that it is given, so that they can lie over
those of an ensemble. `line` goes to Matplotlib.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import zoom

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Array
from ecosde.plots.stationary import chosen_states, explain, region_levels
from ecosde.plots.style import colour, literal, panels, styled
from ecosde.stochastic.kolmogorov.grid import cell_widths

if TYPE_CHECKING:
    from ecosde.kolmogorov_results import KolmogorovExtinction, KolmogorovStationary

_ZOOM = 4
_SHOWN = 0.9995  # the central share of a law that its picture covers
_LOG_SPREAD = 30  # a law whose 95% quantile is this many times its 5% one gets a log axis


def draw_density(
    result: KolmogorovStationary, state: str, ax: Axes, *, log: bool = False, **line: Any
) -> Axes:
    """The marginal density of `state`. With `log` it is per decade, for a logarithmic axis."""
    x, per_unit, shown = _nodes(result, state, log)
    style = {"color": colour(result.model.states.index(state))} | line
    x, height = x[shown], (result.density(state).to_numpy() * per_unit)[shown]
    first = np.argmax(height > 2e-3 * height.max()) if log else 0  # a tail may run on for decades
    ax.plot(x[first:], height[first:], **style)
    return ax


def draw_joint_density(
    result: KolmogorovStationary,
    ax: Axes,
    *,
    states: Sequence[str] = (),
    log: tuple[bool, bool] = (False, False),
    **line: Any,
) -> Axes:
    """Contours around the smallest regions that hold 50%, 90% and 99% of the joint law."""
    states = states or result.model.states
    (x, per_x, rows), (y, per_y, columns) = (
        _nodes(result, state, flag) for state, flag in zip(states, log, strict=True)
    )
    joint = result.joint_density(*states).to_numpy()
    mass, height = joint * np.outer(_widths(x), _widths(y)), joint * np.outer(per_x, per_y)
    names = region_levels(height, mass)
    style: dict[str, Any] = {"colors": ["0.2"], "linewidths": 1.0} | line
    # Between nodes a cubic follows the steep sides of a law, where straight lines would zigzag.
    smooth = zoom(np.sqrt(height[rows, columns].T), _ZOOM) ** 2
    lines = [zoom(line, _ZOOM, order=1, mode="nearest") for line in (x[rows], y[columns])]
    contours = ax.contour(*lines, smooth, sorted(names), **style)
    ax.clabel(contours, fmt=names, fontsize="x-small")
    return ax


def draw_survival(result: KolmogorovExtinction, species: str, ax: Axes, **line: Any) -> Axes:
    curve = result.survival(species)["survival"]
    style = {"color": colour(result.model.states.index(species))} | line
    ax.plot(curve.index, curve.to_numpy(), **style)
    return ax


@styled()
def plot_stationary(result: KolmogorovStationary, ax: Any, kind: str | None, states: Any) -> Any:
    names, table = chosen_states(result.model, states), result.summary()
    kept = [name for name in names if name in result._kept]
    positive = ~(table["q05"] <= 0)  # a quantile too small for the grid is missing
    wide = positive & ~(table["q95"] < _LOG_SPREAD * table["q05"])
    if kind is not None or isinstance(ax, Axes):
        kind = choice("kind of plot", kind or "density", ("density", "joint"))
        if kind == "joint" and len(kept) < 2:
            raise EcosdeError("a joint density needs two states that have a stationary law")
        pictures = [(kind, kept or names)]
    else:
        pictures = [("density", [name]) for name in names] + [("joint", kept)] * (len(kept) > 1)
    axes = panels(ax, len(pictures))
    for panel, (picture, own) in zip(axes, pictures, strict=True):
        if own[0] not in kept:
            explain(panel, [f"No stationary law: {table['reason'][name]}" for name in own])
            continue
        logs = positive[own] & wide[own].any()
        if picture == "joint":
            scales = ["log" if flag else "linear" for flag in logs]
            panel.set(xscale=scales[0], yscale=scales[1], title="Share of the joint law inside")
            panel.set(xlabel=literal(own[0]), ylabel=literal(own[1]))
            draw_joint_density(result, panel, states=own, log=tuple(logs))
        else:
            _marginals(result, own, panel, bool(logs.all()))
    return axes[0] if kind else axes


def _marginals(result: KolmogorovStationary, names: list[str], ax: Axes, log: bool) -> None:
    ax.set_xscale("log" if log else "linear")
    for name in names:
        draw_density(result, name, ax, log=log, label=literal(name))
    ax.set(xlabel=", ".join(map(literal, names)), ylim=(0, None))
    ax.set_ylabel("stationary density" + " per decade" * log)
    if len(names) > 1:
        ax.legend()


@styled()
def plot_survival(result: KolmogorovExtinction, ax: Any) -> Axes:
    (panel,) = panels(ax, 1)
    table = result.summary()
    for species, row in table.iterrows():
        risk = f"{row['probability']:.3g}" if row["resolved"] else f"< {row['high']:.1e}"
        draw_survival(result, species, panel, label=f"{literal(species)} (risk {risk})")
    panel.set(xlabel="time", ylabel=f"probability of no fall to {result.below:g}")
    panel.set(xlim=(0, result.t_end), ylim=(0, 1.03), title=table["event"].iloc[0].capitalize())
    panel.legend()
    return panel


def _nodes(result: KolmogorovStationary, state: str, log: bool) -> tuple[Array, Array, slice]:
    """The nodes, the factor from a density per unit to the one drawn, and the nodes to draw."""
    density = result.density(state)
    x = density.index.to_numpy()
    share = np.cumsum(density.to_numpy() * _widths(x))
    first, last = np.searchsorted(share / share[-1], [(1 - _SHOWN) / 2, (1 + _SHOWN) / 2])
    shown = slice(max(first - 1, int(log and x[0] <= 0)), last + 2)
    return x, x * np.log(10) if log else np.ones_like(x), shown


def _widths(x: Array) -> Array:
    """Positive nodes may be decades apart, so their cells are measured in logarithms."""
    return x * cell_widths(np.log(x)) if x[0] > 0 else cell_widths(x)
