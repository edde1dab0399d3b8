"""Densities, autocorrelation and spectra of a long ensemble."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from ecosde.deterministic.cycles.outcome import path_of
from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Model, columns_of, resolve
from ecosde.ensembles.estimators.marginals import bins_of, is_discrete
from ecosde.plots.style import colour, literal, panels, styled
from .sampled_law import BINS, SampledLaw

_REGIONS = (0.99, 0.9, 0.5)
_ERROR_BAND = "shaded: 95% interval of the estimate"


def chosen_states(model: Model, states: Any) -> list[str]:
    asked = [states] if isinstance(states, str) else states or model.states
    return list(dict.fromkeys(resolve("state", name, columns_of(model)) for name in asked))


def explain(ax: Axes, reasons: list[str]) -> None:
    """Say why there is nothing to draw, in the picture's place."""
    text = "\n".join(textwrap.fill(literal(reason), 45) for reason in reasons)
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def region_levels(height: Any, mass: Any) -> dict[float, str]:
    """The contours around the smallest regions that hold set shares of a law, with labels."""
    order = np.argsort(-height, axis=None)
    held = np.cumsum(mass.ravel()[order]) / mass.sum()
    levels = height.ravel()[order][np.searchsorted(held, _REGIONS)]
    return {level: f"{share:.0%}" for level, share in zip(levels, _REGIONS, strict=True)}


@styled()
def plot_law(law: SampledLaw, ax: Any, kind: str | None, states: Any) -> Any:
    names = chosen_states(law.model, states or law._columns)
    varying = [name for name in names if name in law._varying]
    moved = [name for name in names if name in law._rhythms]
    settled = [name for name in names if name in law._samples]
    shown = {"density": varying, "joint": varying[:2], "phase": settled}
    if kind is not None or isinstance(ax, Axes):
        kind = choice("kind of plot", kind or "density", _DRAW)
        if kind == "phase":
            law.by_phase()
        elif kind == "joint" and len(varying) < 2:
            raise EcosdeError("a joint density needs two states that have a stationary law")
        pictures = [(kind, shown.get(kind, moved))]
    else:
        pictures = [("density", [name]) for name in names]
        pictures += [("joint", varying[:2])] * (len(varying) > 1)
        if ax is None:
            pictures += [("autocorrelation", moved), ("spectrum", moved)] * bool(moved)
            pictures += [("phase", settled)] * bool(law._period and settled)
    axes = panels(ax, len(pictures))
    for panel, (picture, own) in zip(axes, pictures, strict=True):
        if own and (picture != "density" or own[0] in varying):
            _DRAW[picture](panel, law, own)
        else:
            explain(panel, _reasons(law, own or names))
    if ax is None:
        axes[0].figure.suptitle(literal(law.model.name))
    return axes[0] if kind else axes


def _reasons(law: SampledLaw, names: list[str]) -> list[str]:
    return [
        law._reasons().get(name)
        or f"No noise moves {name}: its mean is {law._laws[name]['mean']:.6g}"
        for name in names
    ]


def _line(ax: Axes, law: SampledLaw, name: str, x: Any, y: Any, *band: Any, note: str = "") -> None:
    shade = colour(law._columns.index(name))
    ax.plot(np.asarray(x), np.asarray(y), color=shade, label=literal(name) + note)
    ax.fill_between(x, *band, color=shade, alpha=0.25, lw=0)


def _bars(ax: Axes, law: SampledLaw, name: str, height: Any, log: bool) -> None:
    edges = bins_of(law._samples[name], BINS, law._is_wide(name))[0]
    shade = colour(law._columns.index(name))
    ax.stairs(height, edges, color=shade, label=literal(name))
    ax.stairs(height, edges, color=shade, fill=True, alpha=0.25)
    if not log and (height.index % 1 == 0).all():
        ax.locator_params("x", integer=True)


def _density(ax: Axes, law: SampledLaw, names: list[str]) -> None:
    log = law._joint_scales(names) == [True] * len(names)
    for name in names:
        density = law.density(name)
        height = density * (density.index * np.log(10) if log else 1)
        if is_discrete(law._samples[name]):
            _bars(ax, law, name, height, log)
        else:
            _line(ax, law, name, density.index, height, height)
    means = law._attractor.mean or {}
    for order, name in enumerate(name for name in names if means.get(name, 0) > 0 or not log):
        if name in means:
            label = None if order else "mean without noise"
            ax.axvline(means[name], color=colour(law._columns.index(name)), ls=":", label=label)
    ax.set(xscale="log" if log else "linear", xlabel=", ".join(map(literal, names)))
    ax.set(ylabel="stationary density" + " per decade" * log, ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.legend(loc="upper right")


def _joint(ax: Axes, law: SampledLaw, names: list[str]) -> None:
    joint, logs = law.joint_density(*names), law._joint_scales(names)
    x, y = joint.index.to_numpy(), joint.columns.to_numpy()
    height = joint.to_numpy() * np.outer(x ** logs[0], y ** logs[1])  # on the scale that is drawn
    labels = region_levels(height, joint.to_numpy() * np.outer(np.gradient(x), np.gradient(y)))
    ax.set(xscale="log" if logs[0] else "linear", yscale="log" if logs[1] else "linear")
    shades = sns.light_palette(colour(2), as_cmap=True)
    ax.pcolormesh(x, y, np.ma.masked_equal(height.T, 0), cmap=shades, rasterized=True)
    contours = ax.contour(x, y, height.T, sorted(labels), colors=["0.3"], linewidths=0.7)
    ax.clabel(contours, fmt=labels, fontsize="x-small")
    attractor = law._attractor
    known = attractor.mean is not None and set(names) <= set(law.model.states)
    if known and (path := path_of(attractor)) is not None:
        orbit = [path.x[law.model.states.index(name)] for name in names]
        marker = "o" if attractor.kind == "equilibrium" else ""
        ax.plot(*orbit, color=colour(3), marker=marker, lw=1.2, label="without noise")
        ax.legend(frameon=True, loc="lower left")
    ax.set(
        xlabel=literal(names[0]), ylabel=literal(names[1]), title="Share of the joint law inside"
    )


def _estimate(ax: Axes, law: SampledLaw, name: str, table: Any, note: str = "") -> None:
    value, margin = table.iloc[:, 0], 1.96 * table["error"]
    _line(ax, law, name, table.index, value, value - margin, value + margin, note=note)


def _autocorrelation(ax: Axes, law: SampledLaw, names: list[str]) -> None:
    rhythms = [law._rhythms[name] for name in names]
    reach = max(np.fmin(2 * each.memory, 10 * each.period.mean) for each in rhythms)
    ax.axhline(0, color="0.7", lw=0.6)
    for name in names:
        _estimate(ax, law, name, law.autocorrelation(name).loc[:reach])
    ax.set(xlabel="lag", ylabel="autocorrelation", title=f"Autocorrelation ({_ERROR_BAND})")
    ax.margins(x=0)
    ax.legend(loc="upper right")


def _spectrum(ax: Axes, law: SampledLaw, names: list[str]) -> None:
    tables = {name: law.spectrum(name) for name in names}
    reach = max(t.index[t["power"] > 0.02 * t["power"].max()][-1] for t in tables.values())
    for name, table in tables.items():
        _estimate(ax, law, name, table.loc[: 1.5 * reach], f": {law._rhythms[name].regime}")
    ax.set(xlabel="frequency (cycles per unit time)", ylabel="power", yscale="log")
    ax.set_title(f"Spectrum ({_ERROR_BAND})")
    ax.margins(x=0)
    ax.legend(loc="upper right")


def _phase(ax: Axes, law: SampledLaw, names: list[str]) -> None:
    table = law.by_phase()
    for name in names:
        own = table.loc[name]
        own = own.iloc[[*range(len(own)), 0]]
        _line(ax, law, name, np.linspace(0, 1, len(own)), own["mean"], own["q05"], own["q95"])
    ax.set(xlabel="phase of the forcing", ylabel="value", xlim=(0, 1))
    ax.set_title("Mean, and spread of paths (central 90%)")
    ax.legend()


_DRAW: dict[str, Callable[[Axes, SampledLaw, list[str]], None]] = {
    "density": _density,
    "joint": _joint,
    "autocorrelation": _autocorrelation,
    "spectrum": _spectrum,
    "phase": _phase,
}
