"""The weights of the sum of densities whose bound is sought."""

from __future__ import annotations

import functools
import itertools

import numpy as np
import sympy
from scipy.optimize import linprog

from ..model import Array
from ..model.equations import TIME, Equations, terms_of
from ..model.expressions import Expr
from ..model.numeric import Function, numpy_function
from ..solving.field import Field


def default_weights(field: Field) -> list[Array]:
    """The choices to try, best first: a conserved total, or else sums in which exchanges cancel.

    States that exchange nothing are weighed by their scales. Failing that, the user's units may
    know what the equations do not say: that two stages are counted alike.
    """
    laws = field.laws * field.scale
    if len(laws):
        laws = laws / np.abs(laws).max(axis=1, keepdims=True)
        best = linprog(laws.sum(axis=1), -laws.T, -np.ones(laws.shape[1]), bounds=(None, None))
        if best.success:
            return [_tidy(best.x @ laws / field.scale)]
    own, plain = _cancelling(field, field.scale, True), _cancelling(field, field.scale**0, False)
    return [own] if np.allclose(own, plain, rtol=1e-9, atol=0) else [own, plain]


def conserved(field: Field, weights: Array) -> bool:
    laws, scaled = (field.laws * field.scale).T, weights * field.scale
    if not laws.size:
        return False
    laws = laws / np.abs(laws).max(axis=0)
    return bool(np.allclose(laws @ np.linalg.lstsq(laws, scaled)[0], scaled, rtol=1e-9, atol=0))


def _tidy(weights: Array) -> Array:
    return np.array([float(f"{weight:.15g}") for weight in weights / weights[0]])


def _cancelling(field: Field, units: Array, transfers: bool) -> Array:
    """Weights under which one species' gain from another cancels that one's loss, as x + y/e."""
    table = _exchanges(field.code.equations, field.code.drift, transfers)
    shares = table(0.0, field.start, field.parameters).reshape(-1, len(units)) / units
    shares = shares[(shares > 0).any(axis=1) & (shares < 0).any(axis=1)]
    if not len(shares) or not np.isfinite(shares).all():
        return _tidy(1 / units)
    shares /= np.abs(shares).max(axis=1, keepdims=True)
    cost = 1e-6 - shares.sum(axis=0)
    best = linprog(cost, A_ub=shares, b_ub=np.zeros(len(shares)), bounds=(1, None))
    return _tidy((best.x if best.success else 1) / units)


@functools.lru_cache(maxsize=64)
def _exchanges(equations: Equations, drift: tuple[Expr, ...], transfers: bool) -> Function:
    """The coefficient in each equation of each term that joins several states.

    With `transfers`, also of a term in one state with its parameters, such as maturation m*J.
    """
    table: dict[Expr, list[Expr]] = {}
    for index, rate in enumerate(drift):
        for term in terms_of(rate):
            coefficient, shape = term.as_independent(TIME, *equations.states, as_Add=False)
            joined = len(shape.free_symbols & set(equations.states))
            if joined == 1 and transfers and coefficient.free_symbols:
                coefficient, shape = term.as_coeff_Mul()
            elif joined < 2:
                continue
            table.setdefault(shape, [sympy.S.Zero] * len(drift))[index] += coefficient
    return numpy_function(equations, list(itertools.chain(*table.values())))
