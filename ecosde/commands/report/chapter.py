"""Run the sections on one model in turn, and sort what they yield."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

from ecosde.deterministic.errors import EcosdeWarning
from .blocks import Block, Blocks, Done, Finding, unless_refused
from .evidence import Evidence
from .outline import Outline
from .sections import cases, noise_map, spread, survival, verdicts

_PARTICULARS = re.compile(r"^at (\S+ = [^,]+, )+|\b\d[\d,.]*")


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
    def findings(self) -> list[str]:
        return [block.text for block in self.blocks if isinstance(block, Finding)]

    def write(self, advance: Callable[[float], None], done: float) -> None:
        """`advance` is told the cost of the work so far, counting on from `done`."""
        # The figures come last, so that a caution on an ensemble stands beside its statistics.
        for section in sorted(self.sections, key=lambda section: section.key == "figures"):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", EcosdeWarning)
                for block in unless_refused("Left out", section.write(self.evidence)):
                    if isinstance(block, Done):
                        advance(done + block.share * section.cost)
                    else:
                        section.blocks.append(block)
            section.cautions = _cautions(caught)
            done += section.cost
            advance(done)


def _cautions(caught: list[warnings.WarningMessage]) -> list[str]:
    """One of each kind, however many cases have it. Other warnings go on to the caller."""
    kinds: dict[str, list[str]] = {}
    for each in caught:
        if issubclass(each.category, EcosdeWarning):
            text = str(each.message)
            kinds.setdefault(_PARTICULARS.sub("", text), []).append(text)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return [
        first + f" (and likewise in {len(others)} more of the cases)" * bool(others)
        for first, *others in map(dict.fromkeys, kinds.values())
    ]


def _sections(outline: Outline) -> list[Section]:
    own = "The model and its presets" if len(outline.cases) > 1 else "The solution"
    title = "The paper's figures" if outline.as_published else own
    claims = [Section("verdicts", "Verdicts", 15, verdicts.verdicts)] * (outline.paper is not None)
    return [
        *claims,
        Section("figures", title, 1.3 * len(outline.cases), cases.redrawn),
        Section("ode", "Equilibria and bifurcations", 3, cases.without_noise),
        Section("bands", "Ensembles", 2, spread.bands),
        Section("stationary", "Stationary laws", 8, spread.stationary),
        Section("map", "The map over noise", 10, noise_map.noise_map),
        Section("survival", "Survival", 14, survival.survival),
        Section("critical", "Critical noise", 2, noise_map.critical_noise),
    ]
