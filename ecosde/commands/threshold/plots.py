"""The invasion rate along a parameter."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ecosde.deterministic.model import Model
from ecosde.plots.style import colour, literal, panels, styled


@styled()
def plot_threshold(
    rates: pd.DataFrame, critical: list[float], model: Model, species: str, method: str, ax: Any
) -> Axes:
    (panel,) = panels(ax, 1)
    shade = colour(model.states.index(species))
    values, simulated = rates.index.to_numpy(), method == "simulation"
    finite = rates.where(np.isfinite(rates["rate"]), axis=0)
    panel.axhline(0, color="0.6", linewidth=0.8)
    alone = finite["rate"].count() == 1
    marker = "o" if simulated or alone else None
    panel.plot(values, finite["rate"], color=shade, marker=marker, label=f"by {method}")
    if simulated:
        band = {"color": shade, "alpha": 0.25, "linewidth": 0, "label": "95% interval of the rate"}
        panel.fill_between(values, finite["low"], finite["high"], **band)
    for sign, height, label in (
        (1, 0.97, "+∞: lifted from zero"),
        (-1, 0.03, "−∞: it falls to zero"),
    ):
        if len(off := values[rates["rate"] == sign * np.inf]):
            heights, across = np.full(len(off), height), panel.get_xaxis_transform()
            panel.plot(off, heights, ":", color=shade, transform=across, label=label)
    for value in critical:
        label = f"critical value {value:.5g}"
        panel.axvline(value, color="0.2", linestyle="--", linewidth=1, label=label)
    panel.set_xlabel(literal(rates.index.name))
    panel.set_ylabel(f"invasion rate of {literal(species)}")
    panel.legend()
    return panel
