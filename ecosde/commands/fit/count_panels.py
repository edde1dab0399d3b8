"""Counts over the fitted band, and their residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special, stats

from ecosde.deterministic.model import Array, equations_of
from ecosde.ensembles.fitting.predictions import LEVELS
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.plots.counts import frame_time, shown_times
from ecosde.plots.style import PALETTE, colour, key_above, literal

_GUIDE: dict[str, Any] = {"color": "0.6", "lw": 0.7, "zorder": 0}


def draw_counts(data: FitData, series: int, column: int, keyed: bool, ax: Axes) -> None:
    counts, fitted = data.counts, data.predictions
    own, rows = fitted.series == series, counts.which == series
    times = shown_times(counts, fitted.times[own])
    shade: dict[str, Any] = {"color": colour(column), "lw": 0}
    exact = equations_of(data.model).observed[column].family == "exact"
    band, course = fitted.band[:, own, column], fitted.course[:, own, column]
    label = "95%, one step ahead" if exact else "95% of counts"
    ax.fill_between(times, band[0], band[-1], alpha=0.18, label=label, **shade)
    if not exact:
        ax.fill_between(times, course[0], course[-1], alpha=0.35, label="of their mean", **shade)
    ax.plot(times, course[LEVELS.index(0.5)], color=colour(column), lw=1)
    values = counts.values[rows, column]
    ax.plot(shown_times(counts, counts.times[rows]), values, **_dots(len(values)), color="0.1")
    ax.set_ylabel(literal(counts.columns[column]))
    if name := counts.series[series]:
        ax.set_ylabel(f"{literal(counts.columns[column])}\n{literal(name)}")
    frame_time(ax, counts)
    if keyed:
        key_above(ax)


def draw_residuals(data: FitData, series: Sequence[int], column: int, ax: Axes) -> None:
    counts, z = data.counts, data.predictions.residuals[:, column]
    for i in series:
        rows = counts.which == i
        style = _dots(len(z)) | {"color": colour(i if len(series) > 1 else column)}
        ax.plot(shown_times(counts, counts.times[rows]), z[rows], **style, label=_site(data, i))
    ax.axhline(0, **_GUIDE)
    ax.axhspan(-1.96, 1.96, color="0.93", lw=0, zorder=-1)
    ax.set_ylabel(f"residual of {literal(counts.columns[column])}")
    frame_time(ax, counts)
    if 1 < len(series) <= len(PALETTE) and np.isnan(counts.values[:, :column]).all():
        key_above(ax, 4)


def draw_quantiles(data: FitData, series: Sequence[int], column: int, ax: Axes) -> None:
    """Sorted residuals against those of a normal sample, with the 95% range of each."""
    z: Array = data.predictions.residuals[np.isin(data.counts.which, series), column]
    z = np.sort(z[np.isfinite(z)])
    rank = np.arange(1, len(z) + 1)
    low, middle, high = special.ndtri(stats.beta.ppf([[0.025], [0.5], [0.975]], rank, rank[::-1]))
    ax.fill_between(middle, low, high, color="0.93", lw=0, zorder=-1)
    ax.plot(middle, middle, **_GUIDE)
    ax.plot(middle, z, **_dots(len(z)), color=colour(column))
    ax.set(xlabel="normal quantile", ylabel=f"residual of {literal(data.counts.columns[column])}")


def _site(data: FitData, series: int) -> str:
    return literal(data.counts.series[series])


def _dots(number: int) -> dict[str, Any]:
    return {"marker": "o", "ls": "", "mew": 0, "ms": 3.5 if number < 200 else 2}
