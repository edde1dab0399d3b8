"""Where a rare species stops growing: along the noise, or else along the varied parameter."""

from __future__ import annotations

from typing import Any

import numpy as np

from ecosde.plots.style import literal
from ..blocks import Blocks, Done, Figure, Finding, Gap, Table, sheet, stacked
from ..evidence import Evidence
from ..text import listed, roughly, rounded
from .noise_map import shades


def critical(evidence: Evidence) -> Blocks:
    outline, dial, species = evidence.outline, evidence.critical_dial, evidence.watched
    models = evidence.series[0].models if outline.compares else {"as given": evidence.tunable}
    found = {}
    for label, model in models.items():
        found[label] = evidence.threshold(model)
        yield Done(0.9 * len(found) / len(models))
    rates = {label: each.rates() for label, each in found.items()}
    drawn = {label: own for label, own in rates.items() if np.isfinite(own["rate"]).sum() > 1}
    if drawn:
        yield _rates_figure(evidence, drawn, found)
    rows = [
        {"Case": label, f"Critical {_quantity(evidence)}": _critical_text(evidence, each)}
        | {"Method": each.method}
        for label, each in found.items()
    ]
    yield Table(
        "invasion-rates",
        f"The critical {dial.label}, at which the invasion rate of {outline.role(species)} is "
        "zero. Where that rate decides, this is true extinction, which no threshold or time limit "
        "enters.",
        stacked(rates, "case"),
        rows,
    )
    sides = ("below",) if outline.has_noise_terms else ("below", "above")
    lost = {label: each for label, each in found.items() if each.to_dict()["persists"] in sides}
    if lost:
        doubts = [doubt for each in lost.values() if (doubt := each.to_dict()["doubt"])]
        fate = "declines" if doubts else "dies out for good"
        caveat = f" That does not decide whether it lasts, since {doubts[0]}." if doubts else ""
        yield Finding(
            f"When rare, {outline.role(species)} {fate} {_limits(evidence, lost)}.{caveat}"
        )
    elif not drawn:
        yield Gap(f"No curve of the invasion rate: {species} has no finite one.")


def _quantity(evidence: Evidence) -> str:
    return "noise" if evidence.outline.has_noise_terms else evidence.critical_dial.symbol


def _limits(evidence: Evidence, thresholds: dict[str, Any]) -> str:
    places = {label: f" at {label}" * evidence.outline.compares for label in thresholds}
    of_noise = evidence.outline.has_noise_terms
    if of_noise and not any(each.critical for each in thresholds.values()):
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
    if of_noise:
        return f"once the {evidence.noise.label} passes {listed(limits)}"
    (only,) = thresholds.values()
    change = "passes" if only.to_dict()["persists"] == "below" else "falls under"
    return f"once {evidence.critical_dial.label} {change} {listed(limits)}"


def _critical_text(evidence: Evidence, threshold: Any) -> str:
    found = threshold.to_dict()
    lasts = "grows when rare" if found["doubt"] else "persists"
    if found["critical"] is None:
        return f"None: {found['reason']}"
    if evidence.outline.has_noise_terms and found["critical"] == 0 and found["persists"] == "below":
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
        ax.set(
            xlabel=literal(evidence.critical_dial.label),
            ylabel=f"invasion rate of {literal(species)}",
        )
        ax.margins(x=0)
        ax.legend()
        files = page.files()
    caption = (
        f"The growth rate per head of {evidence.outline.role(species)} when it is rare. Above "
        "zero it grows again; below zero it goes on declining. "
        f"Dots mark the critical {_quantity(evidence)}."
    )
    if any(each.method == "simulation" for each in found.values()):
        caption += " Bands are 95% intervals of the simulated rate."
    against = "the " * evidence.outline.has_noise_terms + _quantity(evidence)
    return Figure("invasion", f"The invasion rate against {against}", caption, files)
