"""One look for every figure, applied without touching the user's own Matplotlib settings."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.rcsetup import cycler

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Model, settings_of
from ecosde.ensembles.storage.files import atomic_path, check_writable

PALETTE = sns.color_palette("colorblind")
PANEL_INCHES = (4.4, 3.2)


def colour(index: int) -> Any:
    """The colour of the state with this index, the same in every figure."""
    return PALETTE[index % len(PALETTE)]


def literal(text: str) -> str:
    """A user's text as a label. Matplotlib reads $...$ as mathematics, and hides _names."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def time_label(model: Model) -> str:
    unit = settings_of(model).get("time_unit")
    return literal(f"time ({unit})" if unit else "time")


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Use as `with styled():` or as the decorator `@styled()`."""
    # Not rc_context, which restores every setting. A notebook turns on the display of figures
    # when the first one is made, and that would be undone.
    settings: Any = plt.rcParams
    extra: Any = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
    extra["axes.prop_cycle"] = cycler(color=PALETTE)
    with sns.axes_style("ticks"), sns.plotting_context("paper"):
        before = {key: settings[key] for key in extra}
        settings.update(extra)
        try:
            yield
        finally:
            settings.update(before)


def panels(ax: Any, count: int, columns: int = 3) -> list[Axes]:
    """`count` axes: the caller's own `ax` (one, or a sequence), or those of a new figure."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise EcosdeError(f"this plot needs {count} axes, got {len(axes)}")
        return axes
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def check_picture_path(path: str | os.PathLike[str]) -> None:
    check_writable(path)
    choice(
        "picture format", Path(path).suffix[1:].lower(), FigureCanvasBase.get_supported_filetypes()
    )


def save_picture(drawn: Any, path: str | os.PathLike[str], dpi: int = 150) -> None:
    """Save and close the figure that holds `drawn`: the axes that a `plot()` returned."""
    figure = np.ravel(drawn)[0].figure
    try:
        with atomic_path(path) as temporary, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(temporary, dpi=dpi)
    finally:
        plt.close(figure)


def key_above(ax: Axes, columns: int = 3) -> None:
    """A legend over the axes, where it hides nothing, with each label once."""
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
    if entries:
        ax.legend(
            entries.values(), entries, ncols=columns, columnspacing=1.2, fontsize="small", **place
        )
