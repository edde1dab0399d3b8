"""The result of `claims`."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ecosde.deterministic.errors import unknown
from ecosde.results.accuracy import step_error_text
from ecosde.results.base import Result
from .claim import NOT_APPLICABLE, REFUTED, VERDICTS
from .judging import Verdict
from .steps import worst_step

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["REFUTED", "VERDICTS", "Verdict", "Verdicts"]


_FAULTS = {"result": "", "proof": " (a slip in the proof)", "misprint": " (a misprint)"}
_COLUMNS = (
    *("model", "place", "verdict", "fault", "statement", "hypothesis", "check", "at", "reason"),
    *("evidence", "level", "repeat", "correction", "correction_verdict", "headline"),
)


class Verdicts(Result):
    """The verdicts, in order. `verdicts["herd.hopf"]` is the one with that id."""

    def __init__(self, verdicts: list[Verdict], paths: int, seed: int, level: float) -> None:
        self._verdicts = {verdict.id: verdict for verdict in verdicts}
        self.paths, self.seed, self.level = paths, seed, level

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self._verdicts.values())

    def __len__(self) -> int:
        return len(self._verdicts)

    def __getitem__(self, id: str) -> Verdict:
        if id not in self._verdicts:
            raise unknown("claim", id, self._verdicts)
        return self._verdicts[id]

    def summary(self) -> pd.DataFrame:
        """A row a claim."""
        import pandas as pd

        rows = [vars(each) | {"evidence": _numbers(each.evidence)} for each in self]
        return pd.DataFrame(rows, columns=["id", *_COLUMNS]).set_index("id")

    def plot(self, ax: Any = None) -> Any:
        """Each claim against its verdict."""
        from .plots import plot_verdicts

        return plot_verdicts(list(self), ax)

    def __str__(self) -> str:
        blocks = [_describe(each, in_full=len(self) <= 3) for each in self]
        totals = []
        for model in dict.fromkeys(each.model for each in self):
            tally = Counter(each.verdict for each in self if each.model == model)
            counts = ", ".join(f"{tally[word]} {word}" for word in VERDICTS if tally[word])
            totals.append(f"{model}: {counts}")
        closing = f"Numerical support is not proof. Seed {self.seed}."
        if any(each.level for each in self):
            closing += (
                f" Ensembles have {self.paths:,} paths, and the statistical verdicts on a model "
                f"hold together at level {self.level:g} (Bonferroni)."
            )
        return "\n\n".join([*blocks, "\n".join(totals), textwrap.fill(closing, 100)])

    def _json(self) -> Mapping[str, Any]:
        settings = {"paths": self.paths, "seed": self.seed, "level": self.level}
        verdicts = [vars(each) for each in self]
        return settings | worst_step(verdicts) | {"claims": verdicts}


def _numbers(evidence: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in evidence.items()
    )


def _describe(each: Verdict, in_full: bool) -> str:
    """A few claims are shown in full; a long list keeps to what decides each."""
    prose = [f"{each.place}: {each.statement}" if each.place else each.statement]
    if in_full:
        prose += [f"Hypothesis: {each.hypothesis}"] * bool(each.hypothesis)
        prose += [f"Check: {each.check}"] * bool(each.check)
    differ = len({case["verdict"] for case in each.cases} - {NOT_APPLICABLE}) > 1
    if differ:
        prose += [f"At {c['at']} ({c['verdict']}): {c['reason']}" for c in each.cases]
    if not differ or each.at not in (case["at"] for case in each.cases):
        prose.append(f"At {each.at}: {each.reason}")
    if in_full:
        prose += [f"Evidence: {_numbers(each.evidence)}"] * bool(each.evidence)
        prose += [f"Each test is at level {each.level:.2g}."] if each.level else []
        if each.dt:
            prose.append(f"Longest dt: {each.dt:.3g}. {step_error_text(each.step_error or {})}")
        if len(each.cases) > 1 and not differ:
            prose.append("Cases: " + ", ".join(f"{c['at']} {c['verdict']}" for c in each.cases))
    prose += _searched(each.search)
    if in_full or each.verdict == REFUTED:
        prose += _correction(each, in_full)
    lines = [textwrap.fill(p, 100, initial_indent="  ", subsequent_indent="    ") for p in prose]
    lines += [f"  Repeat:  {each.repeat}"] * bool(each.repeat)
    lines += [f"  Inspect: {each.inspect}"] * (each.inspect not in (None, each.repeat))
    return "\n".join([f"{each.id}: {each.verdict}{_FAULTS[each.fault or 'result']}", *lines])


def _searched(search: Mapping[str, Any] | None) -> list[str]:
    if not search:
        return []
    counts = ", ".join(f"{search[word]} {word}" for word in VERDICTS if search[word])
    return [f"Other parameters, {search['samples']} sampled: {counts}."]


def _correction(each: Verdict, in_full: bool) -> list[str]:
    check = each.correction_check
    if check is None:
        return [f"Note: {each.correction}"] * bool(each.correction)
    found = " ".join([f"At {check['at']}: {check['reason']}", *_searched(check["search"])])
    if each.correction_verdict == REFUTED:
        return [f"No correction is given, since its own check fails. {found}"] * (
            each.verdict == REFUTED
        )
    label = "Correction" if each.verdict == REFUTED else "Note"
    prose = [f"{label} ({each.correction_verdict}): {each.correction or 'unstated'}"]
    return prose + [f"Its check: {found}"] * in_full
