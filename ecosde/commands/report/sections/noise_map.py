"""The map over a parameter and the noise, and the noise that a species can bear."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import seaborn as sns

from ecosde.deterministic.model import equations_of
from ecosde.plots.style import literal
from ..blocks import Blocks, Done, Figure, Finding, Gap, Table, sheet, stacked
from ..evidence import Evidence
from ..text import listed, roughly, rounded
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


def critical_noise(evidence: Evidence) -> Blocks:
    outline, noise, species = evidence.outline, evidence.noise, evidence.watched
    models = evidence.series[0].models if outline.control else {"as given": evidence.tunable}
    found = {}
    for label, model in models.items():
        found[label] = evidence.threshold(model)
        yield Done(0.9 * len(found) / len(models))
    rates = {label: each.rates() for label, each in found.items()}
    drawn = {label: own for label, own in rates.items() if np.isfinite(own["rate"]).sum() > 1}
    if drawn:
        yield _rates_figure(evidence, drawn, found)
    rows = [
        {"Case": label, "Critical noise": _critical_text(each), "Method": each.method}
        for label, each in found.items()
    ]
    yield Table(
        "invasion-rates",
        f"The critical {noise.label}, at which the invasion rate of {outline.role(species)} is "
        "zero. Where that rate decides, this is true extinction, which no threshold or time limit "
        "enters.",
        stacked(rates, "case"),
        rows,
    )
    lost = {label: each for label, each in found.items() if each.to_dict()["persists"] == "below"}
    if lost:
        doubts = [doubt for each in lost.values() if (doubt := each.to_dict()["doubt"])]
        fate = "declines" if doubts else "dies out for good"
        caveat = f" That does not decide whether it lasts, since {doubts[0]}." if doubts else ""
        yield Finding(
            f"When rare, {outline.role(species)} {fate} {_limits(evidence, lost)}.{caveat}"
        )
    elif not drawn:
        yield Gap(f"No curve of the invasion rate: {species} has no finite one.")


def _limits(evidence: Evidence, thresholds: dict[str, Any]) -> str:
    places = {
        label: f" at {label}" * (evidence.outline.control is not None) for label in thresholds
    }
    if not any(each.critical for each in thresholds.values()):
        return f"under any noise, however weak, {listed(map(str.strip, places.values()))}".strip(
            ", "
        )
    limits = (
        (
            f"about {roughly(each.critical)}"
            if each.method == "simulation"
            else rounded(each.critical)
        )
        + places[label]
        for label, each in thresholds.items()
    )
    return f"once the {evidence.noise.label} passes {listed(limits)}"


def _critical_text(threshold: Any) -> str:
    found = threshold.to_dict()
    lasts = "grows when rare" if found["doubt"] else "persists"
    if found["critical"] is None:
        return f"None: {found['reason']}"
    if found["critical"] == 0 and found["persists"] == "below":
        return f"0: it {lasts} only without noise"
    value = rounded(found["critical"], 5)
    if threshold.method == "simulation":
        ends = ("?" if found[end] is None else rounded(found[end]) for end in ("low", "high"))
        value = f"{rounded(found['critical'])} (95% interval {' to '.join(ends)})"
    return f"{value}; it {lasts} {found['persists']} this"


def _rates_figure(evidence: Evidence, rates: dict[str, Any], found: dict[str, Any]) -> Figure:
    species, colours = evidence.watched, dict(zip(found, shades(len(found)), strict=True))
    with sheet(1, columns=1) as page:
        (ax,) = page.axes
        ax.axhline(0, color="0.6", lw=0.8)
        for label, own in rates.items():
            own, shade = own.where(np.isfinite(own["rate"]), axis=0), colours[label]
            ax.plot(own.index, own["rate"], color=shade, label=literal(label))
            ax.fill_between(own.index, own["low"], own["high"], color=shade, alpha=0.25, lw=0)
            if found[label].critical is not None:
                ax.plot(found[label].critical, 0, "o", color=shade, ms=5)
        ax.set(xlabel=literal(evidence.noise.label), ylabel=f"invasion rate of {literal(species)}")
        ax.margins(x=0)
        ax.legend()
        files = page.files()
    caption = (
        f"The growth rate per head of {evidence.outline.role(species)} when it is rare. Above "
        "zero it grows again; below zero it goes on declining. Dots mark the critical noise."
    )
    if any(each.method == "simulation" for each in found.values()):
        caption += " Bands are 95% intervals of the simulated rate."
    return Figure("invasion", "The invasion rate against the noise", caption, files)
