"""Euler-Maruyama: x' = x + f dt + g dW.

Maruyama, "Continuous Markov processes and stochastic equations", 1955.
"""

from __future__ import annotations

from collections.abc import Sequence

from ecosde.deterministic.model.expressions import Expr
from ..ito import ito_drift, proportional_rates
from ..vectors.evaluator import Evaluator
from ..vectors.lanes import Lanes, total
from .base import Advance, Scheme, Step


def weighted_increments(step: Step, value: Evaluator, weights: Sequence[Expr]) -> Lanes:
    """sum_j weights_j dW_j."""
    return total([value(c) * dw for c, dw in zip(weights, step.dw, strict=True) if c != 0], step.dt)


def euler_step(step: Step, value: Evaluator) -> list[Lanes]:
    result = []
    for i, (x, f) in enumerate(zip(step.x, ito_drift(step.equations), strict=True)):
        if (rates := proportional_rates(step.equations, i)) is None:
            noise = weighted_increments(step, value, step.equations.noise[i])
        else:
            noise = weighted_increments(step, value, rates) * x
        result.append(x + noise + value(f) * step.dt)
    return result


def _advance(step: Step) -> Advance:
    return euler_step(step, step.at(step.t, step.x)), ()


EULER = Scheme("euler", strong_order=0.5, weak_order=1, advance=_advance)
