"""Each claim against its verdict."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from ecosde.plots.style import colour, literal, panels, styled
from .claim import VERDICTS
from .judging import Verdict

_LOOKS = dict(zip(VERDICTS, [(0, "o"), (3, "X"), (1, "s"), (7, "_")], strict=True))


@styled()
def plot_verdicts(verdicts: Sequence[Verdict], ax: Any) -> Axes:
    (axes,) = panels(ax, 1)
    if ax is None:
        axes.figure.set_size_inches(6.5, 0.9 + 0.2 * len(verdicts))  # type: ignore[union-attr]
    for row, each in enumerate(verdicts):
        index, marker = _LOOKS[each.verdict]
        fill = "none" if each.fault in ("proof", "misprint") else "full"
        column = VERDICTS.index(each.verdict)
        axes.plot(column, row, marker=marker, markersize=7, color=colour(index), fillstyle=fill)
    axes.set_yticks(range(len(verdicts)), [literal(each.id) for each in verdicts])
    axes.set_xticks(range(len(VERDICTS)), VERDICTS)
    axes.set(xlim=(-0.5, len(VERDICTS) - 0.5), ylim=(len(verdicts) - 0.5, -0.5), ylabel="claim")
    axes.set_xlabel("verdict (hollow: only a misprint, or a slip in a proof)")
    axes.grid(axis="y", color="0.92")
    return axes
