"""What splitting adds to the section on survival: how a rare fall comes about."""

from __future__ import annotations

from typing import Any

from ecosde.deterministic.errors import EcosdeError
from ..blocks import Blocks, Figure, Finding, Gap, Table, gap, sheet
from ..effort import FEW_FALLS
from ..evidence import AS_GIVEN, Evidence, is_sure
from ..text import risk_text, rounded


def rare_falls(evidence: Evidence) -> Blocks:
    species, found, left = evidence.watched, {}, []
    for model in evidence.seldom_seen:
        label = evidence.dials_text(model)
        try:
            if (split := evidence.split_risk(model)) is None:
                left.append(label)
            elif is_sure(split.summary().loc[species]):
                found[label] = split
        except EcosdeError as error:
            yield gap(f"Splitting gives no risk{_at(label)}", error)
    if left:
        yield Gap(
            f"Fewer than {FEW_FALLS} paths of {species} fell{_at(*left)}, and to save time that "
            "risk was not found by splitting. A report with more --paths splits more cases, and "
            "extinction --method splitting takes any one."
        )
    role = evidence.outline.role(species)
    for label, split in found.items():
        row = split.summary().loc[species]
        interval = f", with a 95% interval of {rounded(row['low'])} to {rounded(row['high'])}"
        interval *= bool(row["resolved"])
        yield Finding(
            f"The risk of {role} {evidence.settings.event_of(species)}{_at(label)} is too small "
            f"for an ensemble. By splitting it is {risk_text(row)}{interval}."
        )
        if row["resolved"]:  # the finding of one case is enough, unless it is a mere bound
            yield from _way_down(split, species, role, label)
            return


def _way_down(split: Any, species: str, role: str, label: str) -> Blocks:
    with sheet(3) as page:
        way, growth, law = page.axes
        split.plot([growth, way, law])
        growth.set_ylabel("risk")
        files = page.files()
    caption = (
        f"By splitting{_at(label)}. (a) The median, and the central 90%, of the paths that fall, "
        "lined up at the moment of their fall. That band is a spread of paths. (b) The risk over "
        "time, with the 95% interval of the estimate. (c) The law of the time of a fall."
    )
    yield Figure("rare", f"How {role} falls, on the rare occasions that it does", caption, files)
    way = split.typical_path(species).stack(0, future_stack=True).rename_axis(["before", "state"])
    yield Table("typical-path", "The typical path to a fall, and its band.", way)


def _at(*labels: str) -> str:
    """A label may hold commas, and a model with no dial needs none."""
    return "" if labels == (AS_GIVEN,) else " at " + "; at ".join(labels)
