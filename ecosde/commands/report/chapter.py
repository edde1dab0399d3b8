"""Run the sections on one model in turn, and sort what they yield."""

from __future__ import annotations

import functools
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import matplotlib

from ecosde.deterministic.errors import EcosdeWarning
from ecosde.deterministic.model import equations_of
from .aside import aside
from .blocks import Block, Blocks, Done, Finding, unless_refused
from .evidence import Evidence
from .outline import Outline
from .sections import bounds, cases, change, critical, inputs, noise_map, spread, survival, verdicts
from .settings import Settings

_PARTICULARS = re.compile(r"^at (\S+ = [^,]+, )+|\b\d[\d,.]*")
# A paper's sections that share no work with the rest, and are about half of all.
_APART = ("verdicts", "bounds", "figures")
# These draw on the others' ensembles, and a caution on one should stand beside its statistics.
_LAST = ("change", "figures")


@dataclass
class Section:
    key: str
    title: str
    cost: float  # roughly in seconds, for the progress bar
    write: Callable[[Evidence], Blocks]
    blocks: list[Block] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


class Chapter:
    """Everything on one model."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.outline = evidence, evidence.outline
        self.sections = _sections(self.outline)
        self.cost = sum(section.cost for section in self.sections)

    @property
    def blocks(self) -> list[Block]:
        return [block for section in self.sections for block in section.blocks]

    @property
    def findings(self) -> list[Finding]:
        return [block for block in self.blocks if isinstance(block, Finding)]

    def write(self, advance: Callable[[float], None], done: float) -> None:
        """`advance` is told the cost of the work so far, counting on from `done`."""
        outline, settings = self.outline, self.evidence.settings
        apart = [section for section in self.sections if section.key in _APART]
        if not (apart and outline.paper and settings.spare_core):
            _write(self.sections, self.evidence, lambda share: advance(done + share * self.cost))
            return
        here = [section for section in self.sections if section.key not in _APART]
        look = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
        with aside(functools.partial(_written, apart, outline, settings, look)) as wait:
            _write(here, self.evidence, lambda share: advance(done + 0.95 * share * self.cost))
            apart = wait() or _written(apart, outline, settings, look)
        written = {section.key: section for section in here + apart}
        self.sections = [written[section.key] for section in self.sections]
        advance(done + self.cost)


def _written(
    sections: list[Section], outline: Outline, settings: Settings, look: Any
) -> list[Section]:
    with matplotlib.rc_context(look):
        _write(sections, Evidence(outline, settings), lambda _: None)
    return sections


def _write(sections: list[Section], evidence: Evidence, advance: Callable[[float], None]) -> None:
    """`advance` is told the share that is done."""
    total, done = sum(section.cost for section in sections), 0.0
    for section in sorted(sections, key=lambda section: section.key in _LAST):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EcosdeWarning)
            for block in unless_refused("Left out", section.write(evidence)):
                if isinstance(block, Done):
                    advance((done + block.share * section.cost) / total)
                else:
                    section.blocks.append(block)
        section.cautions = _cautions(caught)
        done += section.cost
        advance(done / total)


def own_warnings(caught: list[warnings.WarningMessage]) -> Iterator[str]:
    """Those that belong on the page. The others go on to the caller."""
    for each in caught:
        if issubclass(each.category, EcosdeWarning):
            yield str(each.message)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _cautions(caught: list[warnings.WarningMessage]) -> list[str]:
    """One of each kind, however many cases have it."""
    kinds: dict[str, list[str]] = {}
    for text in own_warnings(caught):
        kinds.setdefault(_PARTICULARS.sub("", text), []).append(text)
    return [
        first + f" (and likewise in {len(others)} more of the cases)" * bool(others)
        for first, *others in map(dict.fromkeys, kinds.values())
    ]


def _sections(outline: Outline) -> list[Section]:
    own = "The model and its presets" if len(outline.cases) > 1 else "The solution"
    title = "The paper's figures" if outline.as_published else own
    no_dial = outline.is_random and not outline.has_noise_terms
    over, limit = ("a parameter", "value") if no_dial else ("noise", "noise")
    opening = []
    if equations_of(outline.model).inputs:
        opening.append(Section("inputs", "Inputs", 0.5, inputs.inputs))
    if outline.control and not no_dial:
        opening.append(Section("change", "Help and harm", 6, change.change))
    if outline.paper:
        opening.append(Section("verdicts", "Verdicts", 20, verdicts.verdicts))
    if outline.paper and outline.paper.bounds:
        opening.append(Section("bounds", "Boundedness", 4, bounds.bounds))
    return [
        *opening,
        Section("figures", title, 1.3 * len(outline.cases), cases.redrawn),
        Section("ode", "Equilibria and bifurcations", 3, cases.without_noise),
        Section("bands", "Ensembles", 2, spread.bands),
        Section("stationary", "Stationary laws", 8, spread.stationary),
        Section("map", f"The map over {over}", 10, noise_map.noise_map),
        Section("survival", "Survival", 14, survival.survival),
        Section("critical", f"Critical {limit}", 2, critical.critical),
    ]
