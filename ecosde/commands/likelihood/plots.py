"""Each time's share of a log likelihood, and the filter's effective sample size."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from ecosde.deterministic.model import Model
from ecosde.ensembles.fitting.counts import Counts
from ecosde.ensembles.fitting.findings import Estimate
from ecosde.plots.counts import frame_time, shown_times
from ecosde.plots.style import PALETTE, colour, literal, panels, styled


@styled()
def plot_shares(model: Model, counts: Counts, found: Estimate, ax: Any) -> Any:
    pictures = [(found.shares, "log likelihood", "Share of each time's counts")]
    if found.tuning.particles and not isinstance(ax, Axes):
        title = f"Effective sample size, of {found.tuning.particles:,}"
        pictures.append((found.ess, "particles", title))
    axes = panels(ax, len(pictures))
    for each, (values, quantity, title) in zip(axes, pictures, strict=True):
        for i, name in enumerate(counts.series):
            own = found.series == i
            times = shown_times(counts, found.times[own])
            each.plot(times, values[own], "o-", ms=3, lw=0.6, color=colour(i), label=literal(name))
        each.set(ylabel=quantity, title=title)
        frame_time(each, counts)
    if len(axes) > 1:
        axes[1].set_ylim(bottom=0)
    if 1 < len(counts.series) <= len(PALETTE):
        axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    if ax is None:
        axes[0].figure.suptitle(literal(model.name))
    return axes[0] if len(axes) == 1 else axes
