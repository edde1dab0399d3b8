"""What a claim is, and what its check is given and hands back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from statistics import NormalDist
from typing import Any, TypeAlias

from ecosde.deterministic.errors import EcosdeError, brief, choice, count
from ecosde.deterministic.model import Model

SUPPORTED, REFUTED, INCONCLUSIVE, NOT_APPLICABLE = VERDICTS = (
    "supported",
    "refuted",
    "inconclusive",
    "not-applicable",
)
FAULTS = ("result", "proof", "misprint")


@dataclass(frozen=True)
class Trial:
    """What a check needs for its statistics. `level` is that of one test, already corrected."""

    paths: int
    seed: int
    level: float
    threads: int | None = None

    @property
    def z(self) -> float:
        """The standard errors that a two-sided test at `level` asks for."""
        return -NormalDist().inv_cdf(self.level / 2)


@dataclass(frozen=True)
class Finding:
    """What a check found at one set of parameters.

    Args:
        verdict: supported, refuted, inconclusive or not-applicable.
        reason: One plain sentence, with the numbers that decide it.
        evidence: Those numbers, by name.
        model: The counterexample, if it is not the model that the check was given.
        command: The ecosde command that shows it, less the model: "bifurcate --vary a=0:1".
    """

    verdict: str
    reason: str
    evidence: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    model: Model | None = None
    command: str = "analyze"

    def __post_init__(self) -> None:
        choice("verdict", self.verdict, VERDICTS)
        _require("reason", self.reason, str, "text")
        _require("evidence", self.evidence, Mapping, "a table of names and numbers")
        _require("model", self.model, Model | None, "an ecosde.Model")
        _require("command", self.command, str, "text")


Check: TypeAlias = Callable[[Model, Trial], Finding]


@dataclass(frozen=True)
class Claim:
    """A statement about a model, and the function `check(model, trial)` that tests it.

    Args:
        place, hypothesis, method: Where it is stated, what it assumes, and how it is checked.
        presets: The presets to check it at; by default, the model as it is.
        cases: More cases to check it at, as parameter values by label: {"wet": {"a": 2}}.
        search: Spans, {"a": (0.1, 10)}, from which `samples` other parameter sets are drawn.
        tests: How many statistical tests one call of `check` makes.
        correction: The statement put right; or, without `corrected`, a note on how it is read.
        corrected: Its check, at the same cases and sample. A correction that fails is withheld.
        fault: What a refutation shows to be wrong: the result, its proof, or only a misprint.
        headline: Whether it is among the main findings.
    """

    id: str
    statement: str
    check: Check
    _: KW_ONLY
    place: str = ""
    hypothesis: str = ""
    method: str = ""
    presets: Sequence[str] = ()
    cases: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    search: Mapping[str, Sequence[float]] = field(default_factory=dict)
    samples: int = 20
    tests: int = 0
    correction: str = ""
    corrected: Check | None = None
    fault: str = "result"
    headline: bool = False

    def __post_init__(self) -> None:
        for name in ("id", "statement", "place", "hypothesis", "method", "correction"):
            _require(name, getattr(self, name), str, "text")
        if not self.id.strip():
            raise EcosdeError("a claim needs an id")
        if not callable(self.check) or not (self.corrected is None or callable(self.corrected)):
            raise EcosdeError(f"claim {self.id}: a check must be a function of (model, trial)")
        _require("presets", self.presets, list | tuple, "a list of names")
        for table in (self.cases, *getattr(self.cases, "values", tuple)()):
            _require("cases", table, Mapping, 'a table such as {"wet": {"a": 2}}')
        _require("search", self.search, Mapping, 'a table such as {"a": (0.1, 10)}')
        choice("fault", self.fault, FAULTS)
        object.__setattr__(self, "samples", count("samples", self.samples, least=0))
        object.__setattr__(self, "tests", count("tests", self.tests, least=0))


def _require(name: str, value: object, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise EcosdeError(f"{name} must be {wanted}, got {brief(value)}")
