"""Pictures of the ODE: time series, phase portraits, and the response to forcing."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecosde.deterministic.cycles.outcome import Attractor, path_of
from ecosde.deterministic.equilibria.stability import Equilibrium
from ecosde.deterministic.model import Array, Model, columns_of, equations_of
from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate
from ecosde.plots.style import colour, key_above, literal, panels, styled, time_label


class Portrait(NamedTuple):
    field: Field
    autonomous: Field | None  # the field itself or its time average, if it has one
    equilibria: list[Equilibrium]
    attractor: Attractor


@styled()
def analysis(model: Model, rows: pd.DataFrame, portrait: Portrait, kind: str, ax: Any) -> Any:
    axes = panels(ax, 2 if kind == "all" else 1)
    if kind != "phase":
        trajectory(model, rows, axes[0])
    if kind != "series":
        x = _states(model, rows)
        shown = _shown(portrait.field)
        (_phase_line if len(shown) == 1 else _phase_plane)(portrait, x, shown, axes[-1])
    return axes if kind == "all" else axes[0]


@styled()
def trajectory(model: Model, rows: pd.DataFrame, ax: Axes | None) -> Axes:
    (ax,) = panels(ax, 1)
    for index, name in enumerate(columns_of(model)):
        style = "-" if name in model.states else "--"
        ax.plot(rows["t"], rows[name], style, color=colour(index), label=literal(name))
    signed = any(equations_of(model).signed_columns)
    ax.set(xlabel=time_label(model), ylabel="value" if signed else "density")
    ax.margins(x=0)
    ax.ticklabel_format(axis="x", scilimits=(-2, 5))
    if not signed:
        ax.set_ylim(bottom=0)
    key_above(ax, columns=6)
    return ax


@styled()
def stroboscopic(model: Model, rows: pd.DataFrame, ax: Axes | None) -> Axes:
    (ax,) = panels(ax, 1)
    names = [literal(state) for state in model.states]
    x = _states(model, rows)
    if len(x) == 1:
        x, names = np.array([x[0, :-1], x[0, 1:]]), [names[0], f"{names[0]}, a period later"]
    dots = ax.scatter(x[0], x[1], c=np.arange(x.shape[1]), s=14, cmap="viridis_r", linewidths=0)
    ax.figure.colorbar(dots, ax=ax, label="periods of the forcing")
    ax.set(xlabel=names[0], ylabel=names[1])
    return ax


@styled()
def envelopes(model: Model, rows: pd.DataFrame, ax: Axes | None) -> Axes:
    """The forced solution, between the stable equilibria of its two envelopes."""
    (ax,) = panels(ax, 1)
    field = Field.of(model)
    forcing = field.lasting().forcing
    assert forcing is not None and forcing.period is not None
    times = np.linspace(0, field.onset + 8 * forcing.period, 1601)
    path = integrate(field, field.position(field.start), times[-1], times=times)
    for index, state in enumerate(field.names):
        ax.plot(path.t, path.x[index], color=colour(index), label=literal(state))
    styles = {-1: ":", 1: "--"}
    for level, *state, _kind, stable, _eigenvalues in rows.itertuples(index=False):
        for index, value in enumerate(state if stable else ()):
            ax.axhline(value, color=colour(index), ls=styles[level], lw=1)
    for level, style in styles.items():
        ax.plot([], [], color="0.3", ls=style, lw=1, label=f"envelope at {level:+d}")
    ax.set(xlabel=time_label(model), ylabel="density")
    ax.margins(x=0)
    key_above(ax, columns=4)
    return ax


@styled()
def response(model: Model, rows: pd.DataFrame, ax: Axes | None) -> Axes:
    (ax,) = panels(ax, 1)
    # Where the response stands in for a bifurcation diagram, the values are what matters.
    equations, values = equations_of(model), rows.iloc[:, 0]
    swings = not (equations.events or equations.inputs)
    for index, name in enumerate(columns_of(model)):
        heights = rows[f"{name}_amplitude" if swings else f"{name}_mean"]
        ax.plot(values, heights, ".-", color=colour(index), label=literal(name))
        if not swings:
            low, high = rows[f"{name}_low"], rows[f"{name}_high"]
            ax.fill_between(values, low, high, color=colour(index), alpha=0.15, lw=0)
    label = "amplitude (half the range)" if swings else "mean and range"
    ax.set(xlabel=literal(rows.columns[0]), ylabel=label)
    if swings:
        ax.set_ylim(bottom=0)
    key_above(ax, columns=6)
    return ax


def _states(model: Model, rows: pd.DataFrame) -> Array:
    return np.asarray(rows.to_numpy()[:, 1 : 1 + len(model.states)].T)


def _shown(field: Field) -> list[int]:
    """The first states, up to two, that the conserved totals leave free."""
    shown: list[int] = []
    laws = field.laws * field.scale
    laws = laws / np.abs(laws).max(axis=1, keepdims=True)
    for index in range(len(field.names)):
        rest = np.delete(laws, [*shown, index], axis=1)
        if (np.linalg.matrix_rank(rest, 1e-12) if rest.size else 0) == len(laws):
            shown.append(index)
    return shown[:2] or [0]


def _rates(field: Field, shown: list[int], grid: Array) -> Array:
    """Of the states shown, with the others found from the totals; masked off the surface."""
    others = np.delete(np.arange(len(field.names)), shown)
    x = np.zeros((len(field.names), grid[0].size))
    x[shown] = grid.reshape(len(shown), -1)
    if len(others):
        left = field.surface.totals[:, None] - field.laws @ x
        x[others] = (
            np.linalg.solve(field.laws[:, others], left) if len(others) == len(left) else np.nan
        )
    rates = np.where((x[~field.signed] < 0).any(axis=0), np.nan, field.rates(x)[shown])
    return np.ma.masked_invalid(rates.reshape(grid.shape))


def _phase_plane(portrait: Portrait, x: Array, shown: list[int], ax: Axes) -> None:
    """With more than two free states it is a projection, which has no flow or nullclines."""
    field, names = portrait.autonomous, portrait.field.names
    points = np.array([list(e.state.values()) for e in portrait.equilibria]).reshape(-1, len(x)).T
    orbit = path_of(portrait.attractor) if portrait.attractor.period else None
    seen = x if orbit is None else np.hstack([x, orbit.x])
    limits = [_limits(portrait.field, i, seen[i], points[i]) for i in shown]
    if field is not None and len(x) - len(field.laws) == 2:
        _flow_and_nullclines(field, shown, limits, ax)
    ax.plot(*x[shown], color="0.35", lw=0.6, label="path")
    ax.plot(*x[shown, 0], "s", color="0.35", ms=3.5, label="start", clip_on=False)
    if orbit is not None:
        label = "cycle" if portrait.attractor.kind == "cycle" else "forced orbit"
        ax.plot(*orbit.x[shown], color=colour(2), lw=1.8, label=label)
    across, up = shown
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=literal(names[across]), ylabel=literal(names[up]))
    _mark_equilibria(portrait, points[across], points[up], ax)
    key_above(ax, columns=4)


def _flow_and_nullclines(
    field: Field, shown: list[int], limits: list[tuple[float, float]], ax: Axes
) -> None:
    # Just inside the axes, so that an invariant axis is not taken for a crossing.
    across, up = (np.linspace(low + 1e-6 * (high - low), high, 240) for low, high in limits)
    rates = _rates(field, shown, np.array(np.meshgrid(across, up)))
    look: dict[str, Any] = {"color": "0.82", "linewidth": 0.5, "arrowsize": 0.7, "zorder": 0}
    ax.streamplot(across, up, rates[0], rates[1], density=0.8, **look)
    for index, rate in zip(shown, rates, strict=True):
        if rate.min() < 0 < rate.max():
            ax.contour(across, up, rate, [0], colors=[colour(index)], linewidths=1.1)
            label = f"{field.names[index]}′ = 0" + " on average" * (field.phases is not None)
            ax.plot([], [], color=colour(index), lw=1.1, label=literal(label))


def _phase_line(portrait: Portrait, x: Array, shown: list[int], ax: Axes) -> None:
    field, (index,) = portrait.autonomous or portrait.field, shown
    name = literal(field.names[index])
    points = np.array([e.state[field.names[index]] for e in portrait.equilibria])
    limits = _limits(field, index, x[index], points)
    grid = np.linspace(*limits, 400)
    ax.axhline(0, color="0.82", lw=0.8)
    ax.plot(grid, _rates(field, shown, grid[None])[0], color=colour(index))
    when = (
        " on average"
        if field.phases is not None
        else " at t = 0" * any(f.has(TIME) for f in field.code.drift)
    )
    when += ", between events" * bool(field.code.equations.events)
    ax.set(xlim=limits, xlabel=name, ylabel=f"{name}′{when}")
    _mark_equilibria(portrait, points, 0 * points, ax)
    key_above(ax)


def _mark_equilibria(portrait: Portrait, across: Array, up: Array, ax: Axes) -> None:
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    for equilibrium, x, y in zip(portrait.equilibria, across, up, strict=True):
        if left <= x <= right and bottom <= y <= top:
            fill, label = ("black", "stable") if equilibrium.stable else ("white", "unstable")
            ax.plot(
                x,
                y,
                "o",
                mfc=fill,
                mec="black",
                mew=0.9,
                ms=5,
                label=label,
                clip_on=False,
                zorder=5,
            )


def _limits(field: Field, index: int, path: Array, points: Array) -> tuple[float, float]:
    """Room for the path, and for the equilibria that would not shrink it to a speck."""
    signed = field.signed[index]
    values = np.append(path, points[np.abs(points) <= 6 * (np.abs(path).max() or np.inf)])
    low, high = float(values.min()) if signed else 0.0, float(values.max())
    margin = 0.1 * (high - low) or float(field.scale[index])
    return low - margin * signed, high + margin
