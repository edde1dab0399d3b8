"""How a check is written, and the analyses that checks share, each done once for a model."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Concatenate, ParamSpec

from ecosde.deterministic.criteria.bounds import dulac_sign
from ecosde.deterministic.cycles.attractors import settle
from ecosde.deterministic.cycles.outcome import Attractor
from ecosde.deterministic.equilibria.search import search
from ecosde.deterministic.equilibria.stability import Equilibrium, classify
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model
from ecosde.deterministic.solving.field import Field
from ..claim import NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Finding, Trial
from ..judging import weightiest

P = ParamSpec("P")
Which = Callable[[Model], list[Equilibrium]]

ABSENT = Finding(NOT_APPLICABLE, "The equilibrium in question does not exist.")
FAR = 100.0  # a start this many times the model's own lies outside every attractor of interest


def exact(function: Callable[Concatenate[Model, P], Finding]) -> Callable[P, Check]:
    """Turn f(model, *options) into f(*options), which gives a check with no randomness."""

    def make(*args: P.args, **named: P.kwargs) -> Check:
        return lambda model, _: function(model, *args, **named)

    return make


def statistical(function: Callable[Concatenate[Model, Trial, P], Finding]) -> Callable[P, Check]:
    """Turn f(model, trial, *options) into f(*options), which gives a check."""

    def make(*args: P.args, **named: P.kwargs) -> Check:
        return lambda model, trial: function(model, trial, *args, **named)

    return make


def on(systems: Callable[[Model], list[Model]], check: Check) -> Check:
    """`check`, of each system that a paper derives from the model."""

    def derived(model: Model, trial: Trial) -> Finding:
        findings = [(check(system, trial), system) for system in systems(model)]
        return weightiest(dataclasses.replace(f, model=f.model or m) for f, m in findings)

    return derived


def all_of(*checks: Check) -> Check:
    """The check of a statement in several parts."""
    return lambda model, trial: weightiest(check(model, trial) for check in checks)


def holds(truth: object) -> str:
    return SUPPORTED if truth else REFUTED


def point(state: Mapping[str, float]) -> str:
    return f"({', '.join(f'{value:.4g}' for value in state.values())})"


@functools.lru_cache(maxsize=1024)
def equilibria(model: Model) -> list[Equilibrium]:
    field = Field.of(model).averaged()
    return [classify(field, x) for x in search(field, effort=100).x.T]


def interior(model: Model) -> list[Equilibrium]:
    return [each for each in equilibria(model) if all(each.state.values())]


def predator_free(model: Model) -> list[Equilibrium]:
    return [
        each
        for each in equilibria(model)
        if [value > 0 for value in each.state.values()] == [True] * (len(each.state) - 1) + [False]
    ]


@functools.lru_cache(maxsize=256)
def attractor(model: Model) -> Attractor:
    field = Field.of(model)
    return settle(field, field.start, exponent=False, budget=20_000)


def ranges(model: Model) -> dict[str, tuple[float, float]]:
    """The range of each state on the attractor from the model's start."""
    found = attractor(model)
    if found.kind == "other" or found.range is None:
        raise EcosdeError(found.note or "the solution does not settle")
    return found.range


def from_afar(model: Model, factor: float = FAR) -> Model:
    return model.with_start({name: factor * value for name, value in model.start.items()})


dulac = functools.lru_cache(maxsize=256)(dulac_sign)
