"""Judge one claim: at its stated cases, then over a seeded sample of other parameters."""

from __future__ import annotations

import dataclasses
import itertools
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.equilibria import roots
from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.deterministic.model import Model, Span, read_spans
from .claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Claim, Finding, Trial
from .steps import noting_steps, worst_step

_PRECEDENCE = (REFUTED, INCONCLUSIVE, SUPPORTED, NOT_APPLICABLE)


@dataclass(frozen=True)
class Verdict:
    """A claim and what became of it. The fields are the keys of the JSON; see docs/claims.md."""

    id: str
    model: str
    statement: str
    place: str
    hypothesis: str
    check: str
    headline: bool
    verdict: str
    reason: str
    at: str
    evidence: dict[str, Any]
    level: float | None
    cases: list[dict[str, Any]]
    search: dict[str, Any] | None
    fault: str | None
    counterexample: dict[str, dict[str, float]] | None
    repeat: str | None
    inspect: str | None
    correction: str | None
    correction_verdict: str | None
    dt: float | None = None
    step_error: dict[str, dict[str, float]] | None = None
    correction_check: dict[str, Any] | None = None


@dataclass(frozen=True)
class Subject:
    """A model on trial, and how a command line names it."""

    model: Model
    as_given: bool  # only at its own values: no presets, and no search
    source: str
    loaded: Model  # what `source` loads as
    built_in_claims: bool

    def stated(self, claim: Claim) -> dict[str, Model]:
        if self.as_given or not (claim.presets or claim.cases):
            return {"the given values": self.model}
        presets = {name: self.model.with_preset(name) for name in claim.presets}
        return presets | {str(k): self.model.with_params(v) for k, v in claim.cases.items()}

    def spans(self, claim: Claim) -> list[Span]:
        if self.as_given or not (claim.search and claim.samples):
            return []
        return read_spans(self.model, claim.search, most=len(claim.search))

    def most_tests(self, claim: Claim) -> int:
        calls = len(self.stated(claim)) + claim.samples * bool(self.spans(claim))
        return claim.tests * calls * (1 if claim.corrected is None else 2)

    def command(self, command: str, model: Model, near: str) -> str:
        """`command`, with the fewest options that turn the source into `model`.

        Of presets that serve equally well, it takes the one called `near`.
        """
        presets = sorted(self.loaded.presets, key=lambda name: name != near)
        bases = {(): self.loaded} | {
            ("--preset", name): self.loaded.with_preset(name) for name in presets
        }
        ways = [[*preset, *_changes(base, model)] for preset, base in bases.items()]
        name, *options = shlex.split(command) or ["analyze"]
        if name == "claims":  # with no option at all, it would go through the paper's figures
            ways[0] = ways[0] or ["--start", "{}={!r}".format(*next(iter(model.start.items())))]
        shortest = min([*ways[1:], ways[0]], key=len)
        return shlex.join(["ecosde", name, self.source, *shortest, *options])


@dataclass(frozen=True)
class _Case:
    label: str
    model: Model
    finding: Finding

    @property
    def record(self) -> dict[str, Any]:
        return {
            "at": self.label,
            "verdict": self.finding.verdict,
            "reason": self.finding.reason,
            "evidence": dict(self.finding.evidence),
        }


@dataclass(frozen=True)
class _Hearing:
    """What one check found at the stated cases, and in the search that followed."""

    stated: list[_Case]
    sampled: list[_Case]
    spans: Sequence[Span]

    @property
    def deciding(self) -> _Case:
        """An undecided sample is counted, but does not outweigh the cases that are decided."""
        cases = self.stated + [c for c in self.sampled if c.finding.verdict != INCONCLUSIVE]
        if all(case.finding.verdict == NOT_APPLICABLE for case in cases):
            cases = self.stated + self.sampled
        finding = weightiest(case.finding for case in cases)
        return next(case for case in cases if case.finding is finding)

    @property
    def search(self) -> dict[str, Any] | None:
        if not self.sampled:
            return None
        tally = Counter(case.finding.verdict for case in self.sampled)
        return {
            "spans": {span.label: [span.low, span.high] for span in self.spans},
            "samples": len(self.sampled),
            **{verdict: tally[verdict] for verdict in _PRECEDENCE},
        }


def weightiest(findings: Iterable[Finding]) -> Finding:
    """The finding that decides a statement made of all of these."""
    return min(findings, key=lambda finding: _PRECEDENCE.index(finding.verdict))


def judge(claim: Claim, subject: Subject, trial: Trial) -> Verdict:
    with noting_steps() as runs:
        return dataclasses.replace(_judged(claim, subject, trial), **worst_step(runs))


def _judged(claim: Claim, subject: Subject, trial: Trial) -> Verdict:
    models = subject.stated(claim)
    heard = _hear(claim, claim.check, subject, trial, models)
    deciding = heard.deciding
    finding, refuted = deciding.finding, deciding.finding.verdict == REFUTED
    witness = finding.model or deciding.model

    correction_verdict = correction_check = None
    if claim.corrected is not None:
        again = _hear(
            claim, claim.corrected, subject, trial, {deciding.label: deciding.model} | models
        )
        correction_check = again.deciding.record | {"search": again.search}
        correction_verdict = again.deciding.finding.verdict

    inspect = repeat = (
        subject.command(finding.command, witness, deciding.label) if refuted else None
    )
    if refuted and subject.built_in_claims:
        random = f" --paths {trial.paths} --seed {trial.seed}" * bool(claim.tests)
        repeat = subject.command(f"claims --only {claim.id}{random}", witness, deciding.label)
    return Verdict(
        id=claim.id,
        model=subject.model.name,
        statement=claim.statement,
        place=claim.place,
        hypothesis=claim.hypothesis,
        check=claim.method,
        headline=claim.headline,
        verdict=finding.verdict,
        reason=finding.reason,
        at=deciding.label,
        evidence=dict(finding.evidence),
        level=trial.level if claim.tests else None,
        cases=[case.record for case in heard.stated],
        search=heard.search,
        fault=claim.fault if refuted else None,
        counterexample={"parameters": witness.parameters, "start": witness.start}
        if refuted
        else None,
        repeat=repeat,
        inspect=inspect if finding.command else None,
        correction=None if correction_verdict == REFUTED else claim.correction or None,
        correction_verdict=correction_verdict,
        correction_check=correction_check,
    )


def _hear(
    claim: Claim, check: Check, subject: Subject, trial: Trial, models: dict[str, Model]
) -> _Hearing:
    """`check` at each of the models, and then over the claim's sample until it is refuted."""
    stated = [_tried(claim, check, trial, *case) for case in models.items()]
    sampled: list[_Case] = []
    spans = subject.spans(claim)
    if spans and all(case.finding.verdict != REFUTED for case in stated):
        drawn = _draws(list(subject.stated(claim).values()), spans, trial.seed)
        for number, model in enumerate(itertools.islice(drawn, claim.samples), 1):
            sampled.append(_tried(claim, check, trial, f"sample {number}", model))
            if sampled[-1].finding.verdict == REFUTED:
                break
    return _Hearing(stated, sampled, spans)


def _tried(claim: Claim, check: Check, trial: Trial, label: str, model: Model) -> _Case:
    try:
        finding: object = check(model, trial)
    except EcosdeError as error:
        finding = Finding(INCONCLUSIVE, f"The check could not be made: {error}.")
    if not isinstance(finding, Finding):
        raise EcosdeError(f"claim {claim.id}: a check must return a Finding, got {brief(finding)}")
    return _Case(label, model, finding)


def _draws(bases: Sequence[Model], spans: Sequence[Span], seed: int) -> Iterator[Model]:
    """An evenly spread sequence with a random shift, so that no seed leaves a wide gap.

    A span of positive values is covered on a log scale. What the spans leave out is taken from
    each base in turn. Values have three figures, so that a counterexample is easy to type.
    """
    shift = np.random.default_rng(seed).random(len(spans))
    stride = roots.spread(2, len(spans))[:, 1] - 0.5
    for index in itertools.count():
        model = bases[index % len(bases)]
        for span, share in zip(spans, (shift + index * stride) % 1, strict=True):
            low, high = span.low, span.high
            value = low * (high / low) ** share if low > 0 else low + share * (high - low)
            rounded = float(f"{value:.3g}")
            narrow = high - low < 0.1 * abs(value)
            model = span.applied(model, value if narrow else min(max(rounded, low), high))
        yield model


def _changes(base: Model, model: Model) -> Iterator[str]:
    for option, old, new in (
        ("--set", base.parameters, model.parameters),
        ("--start", base.start, model.start),
    ):
        for name, value in new.items():
            if value != old.get(name):
                yield from (option, f"{name}={value!r}".removesuffix(".0"))
