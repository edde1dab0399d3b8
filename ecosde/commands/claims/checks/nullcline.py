"""Checks on the slope of the prey's nullcline, in a plane with the prey first."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.model import Array, Model
from ecosde.deterministic.solving.field import Field
from ..claim import NOT_APPLICABLE, Check, Finding, Trial
from ..judging import weightiest
from .base import ABSENT, exact, holds, interior, point
from .formulas import Sides, unmet

_DECADES = 6  # on each side of a state's scale


def if_falling(check: Check) -> Check:
    """`check`, where the nullcline falls along its whole length."""

    def guarded(model: Model, trial: Trial) -> Finding:
        field = Field.of(model)
        x = _nullcline(field)
        rising = x[:, _slope(field, x) >= 0]
        if rising.size:
            there = point(field.named(rising[:, rising.shape[1] // 2]))
            return Finding(NOT_APPLICABLE, f"The prey's nullcline rises at {there}.")
        return check(model, trial)

    return guarded


@exact
def falls_if(model: Model, condition: str, *, only: bool = False) -> Finding:
    """At an interior equilibrium the nullcline falls if the condition holds, or `only` then."""
    field, findings = Field.of(model), []
    for each in interior(model):
        sides = Sides.of(model, condition, each.state)
        if sides.tied or not (sides or only):
            edge = Finding(NOT_APPLICABLE, "The condition is on its very edge.")
            findings.append(unmet(model, [condition], each.state) or edge)
            continue
        slope = float(_slope(field, np.c_[list(each.state.values())])[0])
        reason = (
            f"At {point(each.state)} the condition {'holds' if sides else 'fails'} ({sides}), and "
            f"the prey's nullcline has the slope {slope:.4g}."
        )
        verdict = holds((slope < 0) == bool(sides))
        findings.append(Finding(verdict, reason, each.state | {"slope": slope}))
    return weightiest(findings or [ABSENT])


def _slope(field: Field, x: Array) -> Array:
    jacobian = field.linear(x)[1]
    return np.asarray(-jacobian[0, 0] / jacobian[0, 1])


def _nullcline(field: Field) -> Array:
    """Its points, [state, point], by bisection for the predators that hold the prey still."""
    prey = field.scale[0] * np.logspace(-_DECADES, _DECADES, 2000)
    low, high = field.scale[1] * np.logspace(-_DECADES, _DECADES, 2)

    def grows(predator: Array) -> Array:
        return np.asarray(field.rates(np.array(np.broadcast_arrays(prey, predator)))[0] > 0)

    prey = prey[grows(low) & ~grows(high)]
    for _ in range(40):
        middle = np.sqrt(low * high)
        below = grows(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.array([prey, low])
