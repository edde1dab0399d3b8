"""A sweep as curves, distributions side by side, or a heat map."""

from __future__ import annotations

from typing import Any

import matplotlib.patheffects as effects
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Array, equations_of
from ecosde.ensembles.sweeps.grid import Axis
from ecosde.ensembles.sweeps.landmarks import hopf_lines, invasion_rates
from ecosde.ensembles.sweeps.points import QUANTILES, Points
from ecosde.plots.style import colour, literal, panels, styled
from ecosde.stochastic.schemes import EXACT, LSODA
from .view import LABELS, View, view_of

_MOST_IN_LEGEND, _MOST_TICKS = 6, 8
_OUTLINED = [effects.withStroke(linewidth=3, foreground="white")]


@styled()
def plot_sweep(
    points: Points,
    ax: Any,
    kind: str | None,
    statistic: str | None,
    species: int | None,
    along: int | None,
    held: dict[int, int],
) -> Any:
    design = points.design
    free = [k for k, size in enumerate(design.grid.shape) if size > 1 and k not in held]
    if along is None:
        along = free[-1] if free and design.dose_axis not in free else design.dose_axis
    others = [k for k in free if k != along]
    drawers = {"curves": _curves, "distributions": _distributions, "map": _map}
    kind = choice("kind", ("map" if others else "curves") if kind is None else kind, drawers)
    if kind == "map" and not (others and along in free):
        raise EcosdeError("a map needs two axes that vary")
    view = view_of(points, along, others[0] if others and kind != "distributions" else None, held)

    states = design.at_risk or list(range(len(design.plan.columns)))
    states = states if species is None else [species]
    statistics = ["extinction", "mean"] if states[0] in design.at_risk else ["mean"]
    statistics = statistics if statistic is None else [choice("statistic", statistic, LABELS)]
    if kind == "distributions" or (ax is not None and np.size(ax) <= len(states)):
        statistics = statistics[:1]
    if isinstance(ax, Axes):
        states = states[-1:]
    wanted = [(name, state) for name in statistics for state in states]
    axes = panels(ax, len(wanted), columns=2 if len(states) == 1 else min(len(states), 4))
    for panel, (name, state) in zip(axes, wanted, strict=True):
        drawers[kind](view, panel, name, state)
    return axes if len(axes) > 1 else axes[0]


def _curves(view: View, ax: Axes, statistic: str, state: int) -> None:
    x, across = np.sort(view.along.values), view.across
    shades, labels = [colour(state)], [""]
    if across is not None:
        levels = np.sort(across.values)
        norm = (LogNorm if across.log else Normalize)(levels[0], levels[-1])
        scale = ScalarMappable(norm, sns.color_palette("crest", as_cmap=True))
        shades, labels = list(scale.to_rgba(levels)), [f"{level:.4g}" for level in levels]
    banded = statistic not in ("sd", "median")
    floor = view.risk_floor(state) if statistic == "extinction" else None
    for row, values in enumerate(view.field(statistic, state)):
        marker = "o" if len(x) <= 30 else ""
        hidden = np.where(values == 0, np.nan, 0.0) if floor else 0.0
        ax.plot(x, values + hidden, marker=marker, ms=2.5, color=shades[row], label=labels[row])
        if banded:
            ends = (view.field(f"{statistic}_{end}", state)[row] for end in ("low", "high"))
            low, high = (end + hidden for end in ends)
            ax.fill_between(x, low, high, color=shades[row], alpha=0.25, lw=0)
            ax.vlines(x, low, high, color=shades[row], lw=0.6)  # a lone point has no band
    if across is not None and len(labels) <= _MOST_IN_LEGEND:
        ax.legend(title=view.label(across))
    elif across is not None:
        ax.figure.colorbar(scale, ax=ax, label=view.label(across))
    key = []
    if floor:
        bounds, colours = view.bounds(state), np.repeat(np.array(shades)[:, None], len(x), axis=1)
        heights = np.fmax(bounds, view.field(statistic, state))
        key = _mark(view, ax, state, np.broadcast_to(x, bounds.shape), heights, colours)
        ax.set_yscale("log")
        ax.set_ylim(floor, min(ax.get_ylim()[1], 1.5))
    elif statistic == "extinction":
        ax.set_ylim(-0.03, 1.03)
    ax.set(xscale="log" if view.along.log else "linear", xlabel=view.label(view.along))
    ax.set_ylabel(view.quantity(statistic, state))
    title = view.title("band: 95% interval of the estimate" * banded)
    ax.set_title("\n".join([title, *["; ".join(key)] * bool(key)]), loc="left")


def _mark(view: View, ax: Axes, state: int, x: Array, y: Array, colours: Array) -> list[str]:
    """Flag the risks that are mere bounds, or in doubt. Returns the key to the marks drawn."""
    kinds = {"v": "▽ upper bound", "X": "× not to be trusted"}
    bounded, key = ~np.isnan(view.bounds(state)), []
    for (marker, text), own in zip(
        kinds.items(), (bounded, view.doubted(state) & ~bounded), strict=True
    ):
        if own.any():
            look: dict[str, Any] = {"facecolors": "white", "edgecolors": colours[own], "lw": 0.8}
            ax.scatter(x[own], y[own], 22, marker=marker, zorder=3, clip_on=False, **look)
            key.append(text)
    return key


def _distributions(view: View, ax: Axes, _: str, state: int) -> None:
    parts = ("whislo", "q1", "med", "q3", "whishi", "mean")
    columns = np.array([view.field(name, state)[0] for name in (*QUANTILES, "mean")]).T
    ax.bxp(
        [dict(zip(parts, column, strict=True)) for column in columns],
        positions=range(len(columns)),
        widths=0.6,
        patch_artist=True,
        showfliers=False,
        showmeans=True,
        manage_ticks=False,
        boxprops={"facecolor": (*colour(state), 0.55)},
        medianprops={"color": "black"},
        meanprops={"marker": "o", "ms": 3, "mfc": "white", "mec": "black"},
    )
    ticks = range(0, len(columns), -(-len(columns) // _MOST_TICKS))
    ax.set_xticks(ticks, [f"{value:.3g}" for value in np.sort(view.along.values)[ticks]])
    name = view.points.design.plan.columns[state]
    ax.set(xlabel=view.label(view.along), ylabel=f"final {literal(name)}")
    ax.set_title(view.title("spread of paths: 5, 25, 50, 75, 95%; dot: mean"), loc="left")


def _map(view: View, ax: Axes, statistic: str, state: int) -> None:
    x, y = view.across, view.along
    assert x is not None
    risk = statistic == "extinction"
    # Short of the palette's black, against which the lines would be lost.
    shades = sns.color_palette("rocket_r" if risk else "mako_r", 320)[:240]
    values, floor = view.field(statistic, state), view.risk_floor(state) if risk else None
    norm, quantity = Normalize(0, 1) if risk else None, view.quantity(statistic, state)
    if floor:
        values = np.maximum(np.fmax(values, view.bounds(state)), floor / 2)  # zero is off the scale
        norm = LogNorm(floor, 10 ** np.ceil(np.log10(np.nanmax(values))))
        xs, ys = np.meshgrid(np.sort(x.values), np.sort(y.values), indexing="ij")
        marks = _mark(view, ax, state, xs, ys, np.full(values.shape, "black"))
        quantity += f"\n{'; '.join(marks)}" * bool(marks)
    mesh = ax.pcolormesh(
        _edges(x),
        _edges(y),
        np.ma.masked_invalid(values.T),
        cmap=ListedColormap(shades).with_extremes(bad="0.7", under="white"),
        norm=norm,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=quantity)
    ax.set(xscale="log" if x.log else "linear", yscale="log" if y.log else "linear")

    # Theory is for fixed values, and an invasion rate for the diffusion.
    plan, equations = view.points.design.plan, equations_of(view.model)
    hopf = [] if plan.uncertain else hopf_lines(view.model, x, y)
    curves = [("Hopf line, no noise", "--", line) for line in hopf]
    diffuses = not (equations.reactions and plan.scheme in (EXACT, LSODA))
    if state in equations.densities and diffuses and not plan.uncertain:
        noisy = x.is_noise(view.model) or y.is_noise(view.model)
        label = "critical noise" if noisy else "invasion rate zero"
        lines = _zero_lines(ax, *invasion_rates(view.model, x, y, state))
        curves += [(label, "-", line) for line in lines]
    key = {
        label: ax.plot(*line, style, color="black", lw=1.2, label=label, path_effects=_OUTLINED)[0]
        for label, style, line in curves
    }
    if key:
        above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}
        ax.legend(key.values(), key, title=view.title(), borderaxespad=0, **above)
    else:
        ax.set_title(view.title(), loc="left")
    ax.set(xlim=(min(x.values), max(x.values)), ylim=(min(y.values), max(y.values)))
    ax.set(xlabel=view.label(x), ylabel=view.label(y))


def _zero_lines(ax: Axes, xs: Array, ys: Array, values: Array) -> list[Array]:
    if not ((values > 0).any() and (values < 0).any()):
        return []
    contours = ax.contour(xs, ys, np.ma.masked_invalid(values), [0.0], corner_mask=False)
    lines = [segment.T for segment in contours.allsegs[0] if len(segment) > 1]
    contours.remove()
    return lines


def _edges(axis: Axis) -> Array:
    """Each cell reaches halfway to its neighbours."""
    centres = np.sort(axis.doses)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    edges = (padded[:-1] + padded[1:]) / 2
    return np.asarray(10**edges if axis.log else edges)
