"""The picture of help and harm: quasi-extinction beside persistence, a row for each species."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from ecosde.plots.style import literal
from ..blocks import Figure, sheet
from ..evidence import Evidence
from ..fate_changes import KINDS, UNDECIDED, Stretch
from ..outline import Dial
from ..risk_changes import LEVEL, UNCLEAR
from ..text import rounded
from .noise_map import draw_marks, factor_caption, marks_caption

# Other hues than the risk's, so that the two maps are not taken for one quantity.
_SHADES = dict(zip(KINDS, ("#f7f7f7", "#5aae61", "#9970ab", "#bdbdbd", "#f3e3b5"), strict=True))
_SURE = 0.95
_ROWS = 400
_EVEN = np.linspace(-1, 1, 255)
# The colours deepen quickly, so that a small but clear change is not taken for a blank.
_DIVERGING = ListedColormap(colormaps["RdBu_r"](0.5 + 0.5 * np.sign(_EVEN) * abs(_EVEN) ** 0.6))


def change_figure(
    evidence: Evidence,
    control: Dial,
    changes: pd.DataFrame,
    fates: dict[float, dict[str, list[Stretch]]],
) -> Figure:
    outline, settings, noise = evidence.outline, evidence.settings, evidence.noise
    states = list(changes["state"].unique())
    kinds = {each.kind for column in fates.values() for own in column.values() for each in own}
    both = kinds != {UNDECIDED}
    clear = changes["shown"] != UNCLEAR
    limit = max(math.ceil(10 * changes["change"].where(clear, 0).abs().max()), 1) / 10
    with sheet(len(states) * (1 + both), columns=1 + both, height=2.9) as page:
        for state, ax in zip(states, page.axes[:: 1 + both], strict=True):
            _draw_risk(ax, control, changes[changes["state"] == state], limit)
            _frame(evidence, ax, control, f"{settings.event_name} of {outline.role(state)}")
        for state, ax in zip(states * both, page.axes[1::2], strict=False):
            _draw_fates(ax, noise, {x: column[state] for x, column in fates.items()})
            _frame(evidence, ax, control, f"persistence of {outline.role(state)}")
        page.share_legend(page.axes)
        files = page.files()
    hidden = changes[["low", "high"]][~clear].abs().max(axis=None)
    caption = (
        f"Everything is against {control.text(control.span.low)}, at the same noise. "
        f"{'Left: the' if both else 'The'} change in the risk of {settings.event}. Blue is a lower "
        f"risk, and red a higher. Each point has {evidence.sweep().settings['paths']:,} paths, "
        "paired by their random numbers. It is coloured only if its change stands clear of its "
        f"error, with a {LEVEL:.0%} chance of any false colour in the figure (Holm)."
    )
    if hidden > 0:
        caption += f" So a blank point can hide a change, of up to {rounded(min(hidden, 1), 2)}."
    caption += " Grey points have no result." * bool(changes["change"].isna().any())
    caption += both * (
        " Right: whether the species lasts in the long run, from its growth when rare. “Saved” is "
        f"where it dies out at {control.text(control.span.low)} but persists here, and “doomed” "
        "would be the reverse."
    )
    caption += factor_caption(evidence) + marks_caption(evidence)
    return Figure("change", control.question, caption, files, leads=True)


def _draw_risk(ax: Any, control: Dial, changes: pd.DataFrame, limit: float) -> None:
    shown = changes["change"].mask(changes["shown"] == UNCLEAR, 0 * changes["change"])
    grid = changes.assign(change=shown).pivot(index="noise", columns="control", values="change")
    grid.insert(0, control.span.low, 0.0)
    look = {"cmap": _DIVERGING.with_extremes(bad="0.6"), "vmin": -limit, "vmax": limit}
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, shading="nearest", rasterized=True, **look)
    ax.figure.colorbar(mesh, ax=ax, pad=0.02, label="← helps    change in risk    hurts →")
    # No change because all is lost must not look like no change because all is well.
    lost = changes[(changes[["baseline_risk", "risk"]].min(axis=1) > _SURE) & (shown == 0)]
    if len(lost):
        label = f"risk over {_SURE:.0%} either way"
        ax.plot(lost["control"], lost["noise"], "x", color="0.55", ms=2.5, mew=0.6, label=label)


def _draw_fates(ax: Any, noise: Dial, columns: dict[float, list[Stretch]]) -> None:
    heights = np.linspace(0, noise.span.high, _ROWS)
    codes = np.zeros((_ROWS, len(columns)), int)
    for column, stretches in enumerate(columns.values()):
        for low, _, kind in stretches:
            codes[heights >= low, column] = KINDS.index(kind)
    look = {"cmap": ListedColormap([*_SHADES.values()]), "vmin": -0.5, "vmax": len(KINDS) - 0.5}
    ax.pcolormesh([*columns], heights, codes, shading="nearest", rasterized=True, **look)
    for kind in (KINDS[code] for code in np.unique(codes)):
        ax.fill([], [], facecolor=_SHADES[kind], edgecolor="0.5", lw=0.4, label=kind)


def _frame(evidence: Evidence, ax: Any, control: Dial, title: str) -> None:
    noise = evidence.noise
    ax.set_title(literal(title[0].upper() + title[1:]), loc="left")
    ax.set(xlabel=literal(control.label), xlim=(control.span.low, control.span.high))
    ax.set(ylabel=literal(noise.label), ylim=(0, noise.span.high))
    draw_marks(evidence, ax)
