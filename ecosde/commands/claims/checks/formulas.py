"""A paper's formulas and conditions, written as in a model file, and checks of them alone."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.equilibria import roots
from ecosde.deterministic.model import Array, Model, equations_of, parameter_vector
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.expressions import canonical, parse
from ecosde.deterministic.model.numeric import Function, numpy_function
from ecosde.deterministic.solving.field import Field
from ecosde.results.settings import fitting_end
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from ..claim import NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Finding, Trial
from .base import ABSENT, Which, exact, holds, point

TIE = 1e-9  # two sides this close, relative to their size, are equal


@functools.lru_cache(maxsize=512)
def _compiled(equations: Equations, text: str) -> Function:
    symbols = {canonical(name): symbol for symbol, name in equations.names.items()}
    return numpy_function(equations, [parse(text, symbols, symbols.__getitem__)])


def values(model: Model, text: str, x: ArrayLike) -> Array:
    return np.asarray(_compiled(equations_of(model), text)(0.0, x, parameter_vector(model))[0])


def value(model: Model, text: str, state: Mapping[str, float] | None = None) -> float:
    """The formula at `state`, or at the model's start."""
    return float(values(model, text, list((state or model.start).values())))


@dataclass(frozen=True)
class Sides:
    """A condition such as "a*x < b", with both sides worked out."""

    text: str
    left: float
    sign: str
    right: float

    @classmethod
    def of(cls, model: Model, text: str, state: Mapping[str, float] | None = None) -> Sides:
        left, sign, right = re.split("(<=|>=|<|>|=)", text)
        return cls(text, value(model, left, state), sign, value(model, right, state))

    @property
    def tied(self) -> bool:
        return bool(np.isclose(self.left, self.right, rtol=TIE, atol=0))

    def __bool__(self) -> bool:
        if self.tied:
            return "=" in self.sign
        return (
            self.left < self.right
            if "<" in self.sign
            else ">" in self.sign and self.left > self.right
        )

    def __str__(self) -> str:
        return f"{self.left:.4g} {self.sign} {self.right:.4g}"


def unmet(
    model: Model, conditions: Sequence[str], state: Mapping[str, float] | None = None
) -> Finding | None:
    """Not applicable, if one of the conditions fails."""
    for text in conditions:
        if not (sides := Sides.of(model, text, state)):
            reason = f"The hypothesis {text} fails: {sides} is false."
            return Finding(NOT_APPLICABLE, reason, {"left": sides.left, "right": sides.right})
    return None


def given(conditions: Sequence[str], check: Check, at: Which | None = None) -> Check:
    """`check`, if the conditions hold: at each of the equilibria `at`, where they name a state."""

    def guarded(model: Model, trial: Trial) -> Finding:
        states = [each.state for each in at(model)] if at else [model.start]
        if not states:
            return ABSENT
        failures = (unmet(model, conditions, state) for state in states)
        if failure := next(filter(None, failures), None):
            return failure
        finding, last = check(model, trial), Sides.of(model, conditions[-1], states[0])
        if finding.verdict != REFUTED or last.tied or not last.right:
            return finding
        reason = f"{finding.reason.removesuffix('.')}, though the hypothesis holds ({last})."
        return dataclasses.replace(finding, reason=reason)

    return guarded


def given_at_one(conditions: Sequence[str], check: Check, at: Which) -> Check:
    """`check`, if the conditions hold at any one of the equilibria `at`."""

    def guarded(model: Model, trial: Trial) -> Finding:
        meeting = [each for each in at(model) if not unmet(model, conditions, each.state)]
        finding = given(conditions, check, lambda _: meeting[:1] or at(model))(model, trial)
        if finding.verdict != REFUTED:
            return finding
        reason = f"{finding.reason.removesuffix('.')} at {point(meeting[0].state)}."
        return dataclasses.replace(finding, reason=reason)

    return guarded


@exact
def true_at(model: Model, conditions: Sequence[str], at: Which) -> Finding:
    """The conditions are asserted, not assumed, at each of the equilibria `at`."""
    sides = [
        (Sides.of(model, text, each.state), point(each.state))
        for each in at(model)
        for text in conditions
    ]
    if not sides:
        return ABSENT
    side, where = next((each for each in sides if not each[0]), sides[-1])
    return Finding(
        holds(side),
        f"At {where}, {side.text} is {'true' if side else 'false'} ({side}).",
        {"left": side.left, "right": side.right},
    )


def scattered(model: Model, decades: float, count: int = 2000) -> Array:
    """The start, then states that are ever further from it, [state, point]."""
    offsets = (2 * roots.spread(count, len(model.states)) - 1) * decades
    offsets = offsets[:, np.argsort(np.abs(offsets).max(axis=0))]
    field = Field.of(model)
    x = np.where(field.start == 0, field.scale, np.abs(field.start))[:, None] * 10**offsets
    x[:, 1:] = np.vectorize(lambda each: float(f"{each:.3g}"))(x[:, 1:])
    return np.asarray(x)


@exact
def drift_at_most(model: Model, state: str, limit: str, where: str) -> Finding:
    """Wherever the formula `where` is not negative, the drift of `state` is at most `limit`."""
    x, field, index = scattered(model, 2), Field.of(model), model.states.index(state)
    x = x[:, values(model, where, x) >= 0]
    if not x.size:
        return Finding(NOT_APPLICABLE, "The hypothesis holds at none of the states tried.")
    drift, most = field.rates(x)[index], values(model, limit, x)
    broken = np.flatnonzero(drift > most + TIE * field.sizes(x)[index])
    if not len(broken):
        reason = f"The inequality holds at all {x.shape[1]} states tried that meet the hypothesis."
        return Finding(SUPPORTED, reason, {"states_tried": x.shape[1]})
    first, there = broken[0], field.named(x[:, broken[0]])
    return Finding(
        REFUTED,
        f"The hypothesis holds at {point(there)}, yet {state} grows at {drift[first]:.4g}, above "
        f"the stated limit of {most[first]:.4g}.",
        there | {"drift": float(drift[first]), "limit": float(most[first])},
        model=model.with_start(there),
        command=f"analyze --show trajectory --t-end {fitting_end(model) / 1e5:g} --points 2",
    )


@exact
def never_negative(model: Model, formula: str) -> Finding:
    """The formula is not negative at any positive state."""
    x = scattered(model, 6, count=500)
    found = values(model, formula, x)
    there = Field.of(model).named(x[:, found.argmin()])
    return Finding(
        holds(found.min() >= 0),
        f"Over {x.shape[1]} states, the least margin is {found.min():.4g}, at {point(there)}.",
        {"least_margin": float(found.min())},
        model=model.with_start(there),
        command="",
    )


@exact
def never_rises(model: Model, gradient: Sequence[str]) -> Finding:
    """The function with this gradient rises along no solution."""
    x, field = scattered(model, 2), Field.of(model)
    slopes = np.array([values(model, text, x) for text in gradient])
    rise = (slopes * field.rates(x)).sum(axis=0)
    rising = np.flatnonzero(rise > TIE * (np.abs(slopes) * field.sizes(x)).sum(axis=0))
    if not len(rising):
        reason = f"The function rises at none of the {x.shape[1]} states tried."
        return Finding(SUPPORTED, reason, {"states_tried": x.shape[1]})
    there, rate = field.named(x[:, rising[0]]), float(rise[rising[0]])
    return Finding(
        REFUTED,
        f"At {point(there)} the function rises at rate {rate:.4g}.",
        there | {"rise": rate},
        model=model.with_start(there),
        command="",
    )


@exact
def log_drift_is(model: Model, state: str, formula: str) -> Finding:
    """By Itô's formula, the logarithm of `state` has this drift."""
    x = scattered(model, 1, count=50)
    derived = Diffusion.of(model).coefficients(model.states.index(state), list(x), log=True)[0]
    stated = values(model, formula, x)
    wrong = ~np.isclose(stated, derived, rtol=TIE, atol=TIE)
    first = int(wrong.argmax())
    there = Field.of(model).named(x[:, first])
    return Finding(
        holds(not wrong.any()),
        f"At {point(there)}, Itô's formula gives log {state} the drift {derived[first]:.4g}, and "
        f"the stated formula gives {stated[first]:.4g}.",
        there | {"derived": float(derived[first]), "stated": float(stated[first])},
        model=model.with_start(there),
        command="",
    )
