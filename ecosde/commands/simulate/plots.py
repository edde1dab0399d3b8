"""Sample paths, bands and the phase plane of an ensemble."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import equations_of, resolve
from ecosde.ensembles.running.columns import whole_columns
from ecosde.ensembles.storage.run_data import RunData
from ecosde.plots.style import colour, literal, panels, styled, time_label
from ecosde.stochastic.plan import Plan

_DRAWN_PATHS, _DRAWN_POINTS, _OUTPUT_PANELS = 3, 1500, 6


@styled()
def plot_run(
    data: RunData, ax: Any, kind: str | None, band: str, names: Sequence[str] | None
) -> Any:
    choice("band", band, ("spread", "mean"))
    has_plane = len(data.plan.model.states) > 1
    if kind is not None:
        kinds = [choice("kind of plot", kind, ("paths", "bands", "phase"))]
    else:
        kinds = ["bands"] if isinstance(ax, Axes) else ["paths", "bands", "phase"][: 2 + has_plane]
    if "phase" in kinds and not has_plane:
        raise EcosdeError("a phase plane needs two states")
    columns, states = range(len(data.plan.columns)), len(data.plan.model.states)
    chosen = [data.plan.columns.index(resolve("state", n, data.plan.columns)) for n in names or ()]
    pictures = [(name, chosen or columns) for name in kinds]
    if ax is None and kind is None and not chosen:  # an output has a scale of its own
        pictures = [(name, columns[:states]) for name in kinds]
        outputs = np.array_split(columns[states:], _OUTPUT_PANELS)
        pictures += [("bands", columns[own[0] : own[-1] + 1]) for own in outputs if len(own)]
    axes = panels(ax, len(pictures), columns=2 if len(pictures) == 4 else 3)
    for each, (name, shown) in zip(axes, pictures, strict=True):
        if name == "phase":
            _phase(each, data)
            continue
        if name == "paths":
            _paths(each, data, shown)
        else:
            _bands(each, data, band, shown)
        _frame(each, data.plan, shown)
    if ax is None:
        axes[0].figure.suptitle(literal(data.plan.model.name))
    return axes[0] if len(axes) == 1 else axes


def _frame(ax: Axes, plan: Plan, shown: Sequence[int]) -> None:
    signed = any(equations_of(plan.model).signed_columns[i] for i in shown)
    quantity = "value" if signed or max(shown) >= len(plan.model.states) else "density"
    if {plan.columns[i] for i in shown} <= set(whole_columns(plan)):
        quantity = "count"
    ax.set(xlabel=time_label(plan.model), ylabel=quantity, xlim=(0, plan.t_end))
    ax.margins(y=0.12)
    if not signed:
        ax.set_ylim(bottom=0)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", ncols=min(len(shown), 5))


def _paths(ax: Axes, data: RunData, shown: Sequence[int]) -> None:
    paths, whole = min(_DRAWN_PATHS, data.kept.shape[2]), whole_columns(data.plan)
    for path in reversed(range(paths)):
        for i in shown:
            name = data.plan.columns[i]
            style: dict[str, Any] = (
                {"lw": 0.5, "alpha": 0.35} if path else {"lw": 0.9, "label": literal(name)}
            )
            style["drawstyle"] = "steps-post" if name in whole else "default"
            ax.plot(data.kept_times, data.kept[:, i, path], color=colour(i), **style)
    ax.set_title(f"Sample paths: {paths} of {len(data.outcomes):,}")


def _bands(ax: Axes, data: RunData, band: str, shown: Sequence[int]) -> None:
    times = data.plan.times
    for i in shown:
        state = data.plan.columns[i]
        mean, error = data.over_time["mean"][:, i], 1.96 * data.over_time["se"][:, i]
        low, lower, _, upper, high = data.bands[:, :, i]
        pairs = (
            [(low, high), (lower, upper)] if band == "spread" else [(mean - error, mean + error)]
        )
        for bottom, top in pairs:
            ax.fill_between(times, bottom, top, color=colour(i), alpha=0.35 / len(pairs), lw=0)
        sns.lineplot(x=times, y=mean, color=colour(i), label=literal(state), errorbar=None, ax=ax)
    titles = {
        "spread": "Mean, and spread of paths (central 50% and 90%)",
        "mean": "Mean, and its uncertainty (95% interval)",
    }
    ax.set_title(titles[band])


def _phase(ax: Axes, data: RunData) -> None:
    final = data.outcomes["final"][:_DRAWN_POINTS]
    final = final[np.isfinite(final[:, 0])]
    if data.kept.shape[2]:
        ax.plot(data.kept[:, 0, 0], data.kept[:, 1, 0], color="0.35", lw=0.4, label="one path")
    size = {"s": 6, "alpha": 0.5, "linewidth": 0, "zorder": 3, "rasterized": True}
    sns.scatterplot(
        x=final[:, 0], y=final[:, 1], color=colour(2), label="final states", ax=ax, **size
    )
    first, second = map(literal, data.plan.model.states[:2])
    ax.set(xlabel=first, ylabel=second, title="Phase plane")
