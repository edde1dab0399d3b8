"""Where the control helps each species and where it hurts: the answer that opens the page."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecosde.deterministic.model import Model
from ..blocks import Blocks, Done, Finding, Table, Text, stacked
from ..evidence import Evidence
from ..fate_changes import DOOMED, SAVED, UNDECIDED, Fates, Stretch
from ..outline import Dial
from ..risk_changes import HIGHER, LOWER, UNCLEAR, change_between, changes_over_map
from ..text import listed, risk_text, rounded
from .change_figure import change_figure
from .survival import followed

_DRAWN, _QUOTED = 4, 11  # halvings of a step of the scan, to place a critical noise


@dataclass(frozen=True)
class _Pair:
    """One species' risks at one noise: at the control's least value, and at the one compared."""

    state: str
    noise: float
    source: str  # where the paper has these values
    before: Any
    after: Any

    @property
    def change(self) -> dict[str, Any]:
        return change_between(self.before, self.after)


def change(evidence: Evidence) -> Blocks:
    outline, noise, control = evidence.outline, evidence.noise, evidence.outline.control
    assert control is not None
    states = [state for state in evidence.settings.below if state in followed(evidence)]
    over_map = changes_over_map(evidence.sweep(), control, noise, states)
    own, least = control.value(outline.model), control.span.low
    value = own if own is not None and least < own <= control.span.high else control.levels[-1]
    pairs = _pairs(evidence, control, value, states)
    yield Done(0.4)
    fates = Fates(evidence.tunable, control, noise, states, evidence.fates)
    columns = {x: fates.against_baseline(x, _DRAWN) for x in [least, *over_map["control"].unique()]}
    quoted = fates.against_baseline(value, _QUOTED)
    yield Done(0.8)

    going = f"from {control.text(least)} to {control.text(value)}"
    yield Finding(_over_map(evidence, control, over_map), leads=True)
    for state in states:
        text = _at_values(evidence, [pair for pair in pairs if pair.state == state])
        yield Finding(f"Going {going}, the risk for {outline.role(state)} {text}", leads=True)
    yield Finding(_persistence(evidence, going, quoted), leads=True)
    yield change_figure(evidence, control, over_map, columns)
    yield Text(
        "Quasi-extinction depends on the start, the threshold and the time allowed. Persistence "
        "does not: it is decided by how a species grows when rare. So one change can raise the "
        "risk of a dip, and yet let the species last."
    )
    yield _pairs_table(evidence, control, value, pairs)
    yield Table("change-map", "The change in risk at every point of the map.", over_map)
    stretches = {
        (state, x): pd.DataFrame(each, columns=["noise_from", "noise_to", "fate"])
        for x, column in (columns | {value: quoted}).items()
        for state, each in column.items()
    }
    caption = "The stretches of noise over which a fate changes, or does not."
    yield Table("change-persistence", caption, stacked(stretches, "state", "control"))


def _pairs(evidence: Evidence, control: Dial, value: float, states: list[str]) -> list[_Pair]:
    outline, noise = evidence.outline, evidence.noise
    sources = {case.model: case.label for case in outline.noisy_figures}
    if outline.paper and outline.as_published:
        sources |= {outline.model.with_params(v): k for k, v in outline.paper.tabled.items()}

    def at(x: float, y: float) -> Model:
        return control.span.applied(noise.span.applied(evidence.tunable, y), x)

    levels = {*noise.levels, evidence.telling_noise}
    if evidence.tunable is outline.model:
        levels |= {y for each in sources if (y := noise.value(each)) and at(value, y) == each}
    return [
        _Pair(
            state,
            y,
            sources.get(at(value, y), ""),
            *(evidence.surest_risk(at(x, y), state) for x in (control.span.low, value)),
        )
        for state in states
        for y in sorted(levels - {0})
    ]


def _over_map(evidence: Evidence, control: Dial, changes: pd.DataFrame) -> str:
    sentences: list[str] = []
    for state, own in changes.groupby("state", sort=False):
        lower, higher = (own["noise"][own["shown"] == word] for word in (LOWER, HIGHER))
        points = f"of the map's {len(own)} points"
        where = "all " * (len(higher) > 1) + "with "
        where += _noise_range(evidence, higher.min(), higher.max())
        lowers = f"clearly lowers the risk at {len(lower)} {points}"
        if len(lower) and len(higher):
            what = f"{lowers}, but raises it at {len(higher)}, {where}"
        elif len(lower):
            what = f"{lowers}, and clearly raises it at none"
        elif len(higher):
            what = f"clearly raises the risk at {len(higher)} {points}, {where}"
            what += ", and clearly lowers it at none"
        else:
            what = f"makes no clear change at any {points}"
        subject = "it" if sentences else control.cause
        sentences.append(f"For {evidence.outline.role(state)}, {subject} {what}.")
    settings = evidence.settings
    return f"{settings.event_name.capitalize()} means {settings.event}. {' '.join(sentences)}"


def _at_values(evidence: Evidence, pairs: list[_Pair]) -> str:
    parts: list[str] = []
    name = f"{evidence.noise_name} "
    for word, verb in ((LOWER, "falls"), (HIGHER, "rises"), (UNCLEAR, "shows no clear change")):
        places = []
        for pair in (pair for pair in pairs if pair.change["shown"] == word):
            risks = f"from {risk_text(pair.before)} to {risk_text(pair.after)} " * (word != UNCLEAR)
            source = f" ({pair.source})" * bool(pair.source)
            places.append(f"{risks}at {name}{rounded(pair.noise)}{source}")
            name = ""
        parts += [f"{verb} {listed(places)}"] * bool(places)
    reach = max(
        max(row["high"] - row["probability"], row["probability"] - row["low"])
        for pair in pairs
        for row in (pair.before, pair.after)
    )
    sure = f" Each risk is good to ±{rounded(reach, 2)}, at 95%." * bool(reach > 0)
    return f"{'. It '.join(parts)}.{sure}"


def _persistence(evidence: Evidence, going: str, fates: dict[str, list[Stretch]]) -> str:
    role, top = evidence.outline.role, evidence.noise.span.high

    def ranges(own: list[Stretch], kind: str) -> str:
        return listed(
            _noise_range(evidence, low, high) + " (the map's end)" * (high == top)
            for low, high, found in own
            if found == kind
        )

    text = "Persistence is another matter: lasting in the long run, however low the dips."
    decided = {s: own for s, own in fates.items() if any(e.kind != UNDECIDED for e in own)}
    effects = [
        f"{verb} {listed(whom)}"
        for kind, verb in ((SAVED, "saves"), (DOOMED, "dooms"))
        if (whom := [f"{role(s)} at {at}" for s, own in fates.items() if (at := ranges(own, kind))])
    ]
    same = [role(s) for s, own in decided.items() if not ranges(own, SAVED) + ranges(own, DOOMED)]
    effects += [f"is nowhere found to change the fate of {listed(same)}"] * bool(same)
    text += f" Going {going} {'; it '.join(effects)}." * bool(effects)
    open_ = [
        role(state) + f" at {at}" * (state in decided)
        for state, own in fates.items()
        if (at := ranges(own, UNDECIDED))
    ]
    return text + f" The theory used here does not decide it for {listed(open_)}." * bool(open_)


def _noise_range(evidence: Evidence, low: float, high: float) -> str:
    ends = dict.fromkeys([rounded(low), rounded(high)])
    return f"{evidence.noise_name} {' to '.join(ends)}"


def _pairs_table(evidence: Evidence, control: Dial, value: float, pairs: list[_Pair]) -> Table:
    first, second = control.text(control.span.low), control.text(value)
    rows, data = [], []
    for pair in sorted(pairs, key=lambda pair: pair.noise):
        found = pair.change
        fates = [row["true_extinction"] for row in (pair.before, pair.after)]
        ends = [f"{found[key]:+z.3f}".replace("-", "−") for key in ("change", "low", "high")]
        rows.append(
            {"Case": evidence.noise.text(pair.noise) + f" ({pair.source})" * bool(pair.source)}
            | {"State": pair.state, f"Risk at {first}": risk_text(pair.before)}
            | {f"At {second}": risk_text(pair.after), "Change": "{} ({} to {})".format(*ends)}
            | {"In the long run": " → ".join(filter(None, fates))}
        )
        data.append(
            {"state": pair.state, "control": value, "noise": pair.noise, "source": pair.source}
            | found
            | dict(zip(("baseline_fate", "fate"), fates, strict=True))
        )
    caption = (
        f"The risk of {evidence.settings.event}, and the fate in the long run, at {first} and at "
        f"{second}. Risks are from {evidence.settings.timed(2)['paths']:,} paths, or from the "
        "Kolmogorov equation or splitting where the section on survival uses them. A change's "
        "interval is the widest that the two 95% intervals allow, so it holds however the "
        "estimates are correlated."
    )
    return Table("change", caption, pd.DataFrame(data), rows)
