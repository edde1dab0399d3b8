"""Survival curves, from an ensemble or from the Kolmogorov equation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ecosde.deterministic.model import Model, columns_of
from ecosde.plots.style import colour, literal, panels, styled, time_label


@styled()
def plot_survival(
    model: Model, table: pd.DataFrame, survival: Callable[[str], pd.DataFrame], ax: Any
) -> Axes:
    (panel,) = panels(ax, 1)
    for species, row in table.iterrows():
        curve, shade = survival(species), colour(columns_of(model).index(species))
        risk = f"{row['probability']:.3g}" if row["resolved"] else f"< {row['high']:.1e}"
        label = f"{literal(species)} (risk {risk})"
        (line,) = panel.plot(curve.index, curve["survival"].to_numpy(), color=shade, label=label)
        if sampled := "low" in curve:
            line.set_drawstyle("steps-post")
            bounds = 1 - curve["high"], 1 - curve["low"]
            panel.fill_between(curve.index, *bounds, step="post", color=shade, alpha=0.25, lw=0)
    title = row["event"].capitalize() + " (shaded: 95% interval of the estimate)" * sampled
    level = f"{row['below']:g}" if table["below"].nunique() == 1 else "its threshold"
    level = "to 0" if row["event"] == "true extinction" else f"below {level}"
    panel.set(xlabel=time_label(model), ylabel=f"probability of no fall {level}")
    panel.set(xlim=(0, row["t_end"]), ylim=(0, 1.03), title=title)
    panel.legend()
    return panel
