"""The time axis of a table of counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from ecosde.deterministic.model import Array
from ecosde.ensembles.fitting.counts import Counts
from .style import literal


def shown_times(counts: Counts, times: Array) -> Any:
    """As the table gives them: dates, or numbers."""
    if not counts.dated:
        return times
    calendar = counts.calendar
    return np.array([calendar.date_at(time) for time in times.tolist()])


def frame_time(ax: Axes, counts: Counts) -> None:
    ax.set_xlabel(literal(counts.time_name))
    if counts.dated:
        ax.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
