"""How a rare fall comes about: how its risk grows, the way down, and the law of its time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ecosde.ensembles.splitting.findings import RareRisk
from ecosde.plots.style import colour, literal, panels, styled, time_label

_DECADES = 6  # of risk, that are shown
_WIDE = 8  # a ratio of values beyond which the axis is logarithmic


@styled()
def plot_splitting(risks: Mapping[str, RareRisk], ax: Any) -> Any:
    axes = np.reshape(np.array(panels(ax, 3 * len(risks))), (-1, 3))
    for (name, risk), (growth, way, law) in zip(risks.items(), axes, strict=True):
        _draw_risk(growth, literal(name), risk)
        if risk.resolved:
            _draw_way(way, literal(name), risk)
            _draw_law(law, literal(name), risk)
        else:
            for panel in (way, law):
                panel.set_axis_off()
            way.text(0.5, 0.5, f"{literal(name)} fell in no path", ha="center")
    return axes


def _draw_risk(ax: Axes, name: str, risk: RareRisk) -> None:
    curve, shade = risk.curve, colour(risk.column)
    least = (risk.probability or risk.high) * 10.0**-_DECADES
    shown = np.where(curve["low"] > 0, curve["probability"], np.nan)
    shown = (
        shown if risk.trusted else np.where(curve["probability"] > 0, curve["probability"], np.nan)
    )
    least = max(least, np.nanmin(shown, initial=risk.high) / 5)
    ax.plot(curve["t"], shown, color=shade)
    seen = ~np.isnan(shown) | (not risk.resolved)
    low = np.maximum(curve["low"], least)
    ax.fill_between(curve["t"], low, curve["high"], where=seen, color=shade, alpha=0.25, lw=0)
    found = f"{risk.probability:.3g}" if risk.resolved else f"under {risk.high:.1g}"
    doubt = "shaded: 95% interval" if risk.trusted else "not to be trusted"
    ax.set(yscale="log", xlim=(0, risk.plan.t_end), ylim=(least, min(3 * risk.high, 1.5)))
    ax.set(xlabel=time_label(risk.plan.model), title=f"Risk {found} ({doubt})")
    ax.set_ylabel(f"probability that {name} has fallen to {risk.plan.below[risk.column]:g}")


def _draw_way(ax: Axes, name: str, risk: RareRisk) -> None:
    assert risk.approach is not None
    before, bands = risk.approach
    columns, below = risk.leading_columns(), risk.plan.below[risk.column]
    medians = bands[1][:, columns]
    for column in columns:
        low, median, high = bands[..., column]
        ax.plot(before, median, color=colour(column), label=literal(risk.plan.columns[column]))
        ax.fill_between(before, low, high, color=colour(column), alpha=0.2, lw=0)
    ax.axhline(below, color="0.4", lw=0.8, ls=":")
    least, most = np.nanmin(medians), np.nanmax(medians)
    tops = np.nanmax(abs(medians), axis=0)
    if least > 0 and most > _WIDE * least and (len(columns) > 1 or most > _WIDE**2 * least):
        ax.set(yscale="log", ylim=(max(np.nanmin(bands[..., columns]) / 1.5, least / 30), None))
    elif tops.max() > _WIDE * tops.min() > 0:  # a zero or a sign, among sizes that differ widely
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(tops.min())))
    ax.margins(x=0)
    ax.set(xlabel=f"{time_label(risk.plan.model)} from the fall of {name}")
    ax.set_title("Typical way down (shaded: 90% of falls)")
    ax.legend()


def _draw_law(ax: Axes, name: str, risk: RareRisk) -> None:
    end = min(1.5 * risk.times.max(), risk.plan.t_end) or risk.plan.t_end
    ax.hist(risk.times, 25, range=(0, end), density=True, color=colour(risk.column), alpha=0.7)
    ax.set(xlabel=time_label(risk.plan.model), ylabel="density", xlim=(0, end))
    ax.set_title(f"When {name} falls, if it does")
