"""Milstein: Euler's step plus 1/2 sum_jk L_j g_k (dW_j dW_k - [j = k] dt), L_j = g_j . grad.

That form needs commutative noise, L_j g_k = L_k g_j. Kloeden and Platen, "Numerical Solution of
Stochastic Differential Equations", 1992, section 10.3.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

from ecosde.deterministic.model import Model, equations_of, parameter_vector, start_vector
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.numeric import Function, numpy_function
from ..ito import along_noise, proportional_rates
from ..vectors.lanes import total, where
from .base import Advance, Scheme, Step
from .euler import euler_step, weighted_increments


def _second_order(equations: Equations, state: int, j: int, k: int) -> Expr:
    return along_noise(equations, j, equations.noise[state][k])


def _advance(step: Step) -> Advance:
    equations, dw = step.equations, step.dw
    value = step.at(step.t, step.x)
    result = euler_step(step, value)
    for i, x in enumerate(step.x):
        if (rates := proportional_rates(equations, i)) is not None:
            # The same sum, collapsed: x/2 ((c . dW)^2 - |c|^2 dt).
            kick = weighted_increments(step, value, rates)
            variance = total([value(c * c) for c in rates if c != 0], x)
            result[i] = result[i] + (x * 0.5) * (kick * kick - variance * step.dt)
            continue
        terms = [
            value(term) * ((dw[j] * dw[j] - step.dt) * 0.5 if j == k else dw[j] * dw[k])
            for j, k in itertools.combinations_with_replacement(range(len(dw)), 2)
            if (term := _second_order(equations, i, j, k)) != 0
        ]
        # For noise sqrt(x) the correction tends to a constant, and would revive a dead species.
        size = total([abs(value(g)) for g in equations.noise[i] if g != 0], x)
        result[i] = result[i] + where(size.equals(0.0), 0.0, total(terms, x))
    return result, ()


@functools.lru_cache(maxsize=64)
def _both_orders(equations: Equations) -> tuple[list[tuple[int, int, int]], Function]:
    pairs = itertools.combinations(range(len(equations.processes)), 2)
    suspects = [
        (i, j, k)
        for j, k in pairs
        for i, row in enumerate(equations.noise)
        if (row[j] != 0 or row[k] != 0)
        and _second_order(equations, i, j, k) != _second_order(equations, i, k, j)
    ]
    terms = [
        _second_order(equations, i, *order) for i, j, k in suspects for order in ((j, k), (k, j))
    ]
    return suspects, numpy_function(equations, terms)


def _objection(model: Model) -> str | None:
    """Compare the two orders at scattered points: simplifying them can take minutes."""
    equations = equations_of(model)
    suspects, evaluate = _both_orders(equations)
    if not suspects:
        return None
    random = np.random.default_rng(0)
    spread = random.lognormal(0, 2, (len(model.states), 200))
    spread[list(equations.signed)] *= random.choice([-1, 1], (sum(equations.signed), 200))
    points = np.where(start_vector(model) == 0, 1, start_vector(model))[:, None] * spread
    values = evaluate(random.lognormal(1, 2, 200), points, parameter_vector(model))
    for (i, j, k), one, other in zip(suspects, values[::2], values[1::2], strict=True):
        defined = np.isfinite(one) & np.isfinite(other)
        if not np.allclose(one[defined], other[defined], rtol=1e-7, atol=0):
            return (
                f"its noise does not commute ({equations.processes[j]} and "
                f"{equations.processes[k]}, on {model.states[i]}), so it would need Lévy areas"
            )
    return None


MILSTEIN = Scheme("milstein", strong_order=1, weak_order=1, advance=_advance, objection=_objection)
