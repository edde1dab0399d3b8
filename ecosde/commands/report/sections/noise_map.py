"""The map over a parameter and the noise."""

from __future__ import annotations

import math
from typing import Any

import seaborn as sns

from ecosde.deterministic.model import equations_of
from ecosde.plots.style import literal
from ..blocks import Blocks, Done, Figure, Table, sheet
from ..evidence import Evidence
from ..text import listed, rounded
from .cases import MOST_PANELS

_LINES = {
    "--": " The dashed line is the Hopf point of the system without noise.",
    "-": " The solid line is the critical noise, where the species' invasion rate is zero.",
}


def shades(count: int) -> list[Any]:
    """Colours for the levels of a dial. They darken in order, so they survive a grey print."""
    return list(sns.color_palette("viridis_r", 12 * count + 4)[10::12])[:count]


def noise_map(evidence: Evidence) -> Blocks:
    outline, sweep = evidence.outline, evidence.sweep()
    yield Done(0.6)
    states = outline.shown(MOST_PANELS // 2 + 1)
    panels = [("extinction", state) for state in states if state in evidence.settings.levels]
    panels += [("time_mean", state) for state in states]
    with sheet(len(panels), height=2.9) as page:
        for (statistic, state), ax in zip(panels, page.axes, strict=True):
            draw_map(evidence, ax, statistic, state)
        files = page.files()
    over = listed(dial.label for dial in evidence.dials)
    caption = (
        f"Risk is that of {evidence.settings.event}; time averages are over the second half of "
        f"that time. {map_caption(evidence, page.axes)}"
    )
    yield Figure("map", f"Risk and abundance over {over}", caption, files)
    yield Table("map", "Every point of the map, with its 95% intervals.", sweep.summary())


def draw_map(evidence: Evidence, ax: Any, statistic: str, state: str) -> None:
    first, *second = evidence.dials
    along = evidence.dials[-1].span.names[0]
    evidence.sweep().plot(ax, statistic=statistic, species=state, along=along)
    ax.set_xlabel(literal(first.label))
    if not second:
        ax.set_title("", loc="left")  # the caption says what the band is
        return
    ax.set_ylabel(literal(second[0].label))
    if legend := ax.get_legend():
        ax.legend(
            handles=legend.legend_handles,
            **{"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2, "fontsize": "small"},
            **{"borderaxespad": 0.1, "columnspacing": 1, "handlelength": 1.7},
        )
    draw_marks(evidence, ax)


def draw_marks(evidence: Evidence, ax: Any) -> None:
    for text, point in _marks(evidence).items():
        dot = {"ms": 9.5 if text else 5, "mfc": "white", "mec": "black", "mew": 0.7}
        ax.plot(*point, "o", clip_on=False, zorder=5, in_layout=False, **dot)
        ax.text(*point, text, size=7, ha="center", va="center_baseline", zorder=6, in_layout=False)


def map_caption(evidence: Evidence, axes: list[Any]) -> str:
    sweep = evidence.sweep()
    paths = sweep.settings["paths"]
    text = (
        f"Each of the {sweep.points} points has {paths:,} paths, on the same random numbers, so "
        f"a risk has a standard error of at most {rounded(0.5 / math.sqrt(paths), 2)}."
    )
    text += factor_caption(evidence)
    if not evidence.outline.compares:
        return f"{text} Bands are 95% intervals of the estimates."
    styles = {line.get_linestyle() for ax in axes for line in ax.lines}
    text += "".join(meaning for style, meaning in _LINES.items() if style in styles)
    return text + marks_caption(evidence)


def factor_caption(evidence: Evidence) -> str:
    if evidence.tunable is evidence.outline.model:
        return ""
    equations = equations_of(evidence.tunable)
    text = f" The {evidence.noise.symbol} multiplies every noise term: 1 is the noise as given."
    others = equations.reactions or equations.events
    return text + " It leaves reactions and events as they are." * bool(others)


def marks_caption(evidence: Evidence) -> str:
    if not _marks(evidence):
        return ""
    if evidence.outline.as_published and "" not in _marks(evidence):
        return " Numbered dots are the paper's figures."
    return " The dot is the model as given."


def _marks(evidence: Evidence) -> dict[str, tuple[float, float]]:
    """The paper's figures that lie in the plane of the map, or else the model itself."""
    outline, noise, model = evidence.outline, evidence.noise, evidence.tunable
    control = outline.control
    assert control is not None
    figures = {
        case.key.removeprefix("fig"): case.model
        for case in outline.cases
        if outline.as_published and case.span is None
    }
    for models in (figures, {"": model}):
        marks = {}
        for text, each in models.items():
            if each.parameters.keys() != model.parameters.keys():
                continue
            x, y = control.value(each), noise.value(each)
            if x is None or y is None or not control.span.low <= x <= control.span.high:
                continue
            if noise.span.applied(control.span.applied(model, x), y) == each:
                marks[text] = (x, y)
        if marks:
            return marks
    return {}
