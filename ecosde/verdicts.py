"""Put claims about a model to the test: those of the five papers, or a user's own."""

from __future__ import annotations

import os
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ecosde.claim import NOT_APPLICABLE, REFUTED, VERDICTS, Claim, Finding, Trial
from ecosde.deterministic.errors import EcosdeError, brief, count, number, unknown
from ecosde.deterministic.model import Model, ModelLike, check_start, equations_of, load
from ecosde.deterministic.model.model_file import built_in_names
from ecosde.ensembles.running.planning import path_count
from ecosde.judging import Subject, Verdict, judge
from ecosde.papers import PAPERS, claims_about
from ecosde.progress import progress_bar
from ecosde.result import Result

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Claim", "Finding", "claims"]

_FAULTS = {"result": "", "proof": " (a slip in the proof)", "misprint": " (a misprint)"}
_COLUMNS = (
    *("model", "place", "verdict", "fault", "statement", "hypothesis", "check", "at", "reason"),
    *("evidence", "level", "repeat", "correction", "correction_verdict", "headline"),
)


def claims(
    model: ModelLike | None = None,
    claims: Claim | Sequence[Claim] | None = None,
    *,
    only: str | Sequence[str] | None = None,
    as_given: bool | None = None,
    paths: int = 2000,
    seed: int = 0,
    level: float = 0.05,
    source: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Verdicts:
    """Judge the claims of a built-in model's paper, of all five papers, or your own `claims`.

    Args:
        only: The ids to judge, with or without the model's name in front.
        as_given: Judge at the model's own values alone, with no presets and no search. That is
            the default for a paper's claims once the model differs from the built-in one.
        paths: The paths in each ensemble.
        seed: Of the ensembles, and of the sample of other parameters.
        level: The chance of any false statistical verdict among one model's claims.
        source: The file that a `Model` came from, for the commands that repeat a refutation.
    """
    paths, seed, level = path_count(paths), count("seed", seed, least=0), number("level", level)
    if not 1e-9 <= level <= 0.5:
        raise EcosdeError(f"level must lie between 1e-9 and 0.5, got {level:g}")
    if model is None and claims is not None:
        raise EcosdeError("your own claims need the model that they are about")
    threads = None if threads is None else count("threads", threads)
    docket = []
    for each in PAPERS if model is None else [model]:
        subject = _subject(each, source, as_given, built_in_claims=claims is None)
        family = claims_about(subject.model) if claims is None else _own(claims)
        # Bonferroni, over the whole family: picking out one claim does not change its verdict.
        trial = Trial(paths, seed, level / max(sum(map(subject.most_tests, family)), 1), threads)
        docket += [(claim, subject, trial) for claim in family]
    chosen = _chosen([claim.id for claim, _, _ in docket], only)
    docket = [entry for entry in docket if entry[0].id in chosen]
    verdicts = []
    with progress_bar("claims", progress) as update:
        for entry in docket:
            verdicts.append(judge(*entry))
            update(len(verdicts) / len(docket))
    return Verdicts(verdicts, paths, seed, level)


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
        from ecosde.plots.verdicts import plot_verdicts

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
        return settings | {"claims": [vars(each) for each in self]}


def _subject(
    given: ModelLike, source: ModelLike | None, as_given: bool | None, built_in_claims: bool
) -> Subject:
    model, source = load(given), source or given
    check_start(model)
    name, loaded = f"{model.name}.toml", model
    if not isinstance(source, Model):
        name, loaded = os.fspath(source), load(source)
    elif model.name in built_in_names() and equations_of(load(model.name)) is equations_of(model):
        name, loaded = model.name, load(model.name)
    if as_given is None:
        as_given = built_in_claims and model.name in PAPERS and model != load(model.name)
    return Subject(model, as_given, name, loaded, built_in_claims)


def _own(given: object) -> list[Claim]:
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    if not listed or not all(isinstance(claim, Claim) for claim in listed):
        raise EcosdeError(f"claims must be an ecosde.Claim or a list of them, got {brief(given)}")
    for id, times in Counter(claim.id for claim in listed).items():
        if times > 1:
            raise EcosdeError(f"{times} claims have the id {id!r}")
    return listed


def _chosen(ids: list[str], only: str | Sequence[str] | None) -> set[str]:
    if only is None:
        return set(ids)
    wanted = list(only) if isinstance(only, list | tuple) else [only]
    if not wanted:
        raise EcosdeError("only must name at least one claim")
    chosen = set()
    for name in wanted:
        matches = {id for id in ids if name in (id, id.partition(".")[2] or id)}
        if not matches:
            raise unknown("claim", name, ids)
        chosen |= matches
    return chosen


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
    prose.append(f"At {each.at}: {each.reason}")
    if in_full:
        prose += [f"Evidence: {_numbers(each.evidence)}"] * bool(each.evidence)
        prose += [f"Each test is at level {each.level:.2g}."] if each.level else []
        if len(each.cases) > 1:
            prose.append("Cases: " + ", ".join(f"{c['at']} {c['verdict']}" for c in each.cases))
    if each.search:
        counts = ", ".join(f"{each.search[word]} {word}" for word in VERDICTS if each.search[word])
        prose.append(f"Other parameters, {each.search['samples']} sampled: {counts}.")
    if each.correction and (in_full or each.verdict == REFUTED):
        label = "Correction" if each.verdict == REFUTED else "Note"
        untried = each.correction_verdict in (None, NOT_APPLICABLE)
        checked = "" if untried else f" ({each.correction_verdict})"
        prose.append(f"{label}{checked}: {each.correction}")
    lines = [textwrap.fill(p, 100, initial_indent="  ", subsequent_indent="    ") for p in prose]
    lines += [f"  Repeat:  {each.repeat}"] * bool(each.repeat)
    lines += [f"  Inspect: {each.inspect}"] * (each.inspect not in (None, each.repeat))
    return "\n".join([f"{each.id}: {each.verdict}{_FAULTS[each.fault or 'result']}", *lines])
