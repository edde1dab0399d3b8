"""What each paper draws, and which of its parameters a report should vary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Bounds:
    """A bound on prey + predator/`divisor`, which `claim` finds; and one on a moment with noise."""

    claim: str
    divisor: str
    moment_place: str


@dataclass(frozen=True)
class Paper:
    """Each preset `figN` is Figure N: a time series and a phase plane, unless `diagrams` has it."""

    immigration: str  # a span
    immigration_title: str
    immigration_levels: tuple[float, ...]
    noise: str = "xi1,xi2=0:2"
    noise_levels: tuple[float, ...] = (0.1, 0.5, 1.0)
    roles: tuple[str, ...] = ("prey", "predator")
    diagrams: Mapping[str, str] = field(default_factory=dict)  # the span of a bifurcation diagram
    close_ups: bool = False  # whether a third panel enlarges the phase plane
    remarks: Mapping[str, str] = field(default_factory=dict)
    tabled: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # values in no figure
    bounds: Bounds | None = None


_CAPTION_SLIP = "The values follow the paper's text; its caption gives u = 0.5 and e = 0.4."
_OWN_SPAN = "The span is this report's choice."

FIGURES = {
    "herd": Paper(
        "mu=0:1",
        "herd immigration",
        (0, 0.4, 0.9),
        noise_levels=(0.1, 0.5, 1.0, 1.9),
        remarks={"fig6": "The noise follows the paper's caption; its Table 1 gives 0.9."},
        tabled={"Table 1": {"xi1": 0.9, "xi2": 0.9}},
        bounds=Bounds("herd.bounded", "beta", "Theorem 5.2"),
    ),
    "small-immigration": Paper(
        "m=0:2",
        "immigration",
        (0, 0.5, 2),
        remarks=dict.fromkeys(("fig4", "fig5", "fig6"), _CAPTION_SLIP),
    ),
    "refuge": Paper(
        "eta1,eta2=0:1",
        "immigration",
        (0, 0.1, 0.5),
        diagrams={"fig6": "m=0:1", "fig12": "eta1=0:1", "fig13": "eta2=0:1"},
        remarks=dict.fromkeys(("fig12", "fig13"), _OWN_SPAN),
    ),
    "rescue": Paper("i=0:3", "immigration", (0, 0.5, 3)),
    "oscillating": Paper("i=0:3", "immigration", (0, 0.5, 3), close_ups=True),
}
