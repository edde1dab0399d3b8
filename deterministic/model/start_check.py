"""Refuse a start at which the equations are undefined."""

from __future__ import annotations

import functools
import math

import numpy as np
import sympy

from ..errors import EcosdeError
from .equations import TIME, Equations, zeros_beside_logs
from .expressions import Expr
from .model import Model, equations_of, parameter_vector, start_vector
from .numeric import Function, numpy_function


def check_start(model: Model) -> None:
    """Raise an error that names the term and the values that make it undefined.

    A fraction whose numerator is zero counts as zero, as in x*y/(x + y) at the origin. So does
    x*log(K/x) at x = 0.
    """
    equations = equations_of(model)
    terms, evaluate = _terms(equations)
    start, parameters = start_vector(model), parameter_vector(model)
    values = dict(zip(equations.states + equations.parameters, [*start, *parameters], strict=True))
    for index in np.flatnonzero(~np.isfinite(evaluate(0.0, start, parameters))):
        key, term = terms[index]
        factors = [sympy.fraction(term)[0], *zeros_beside_logs(term, equations.states)]
        if (numpy_function(equations, factors)(0.0, start, parameters) == 0).any():
            continue
        where = [
            f"{equations.names[symbol]} = {value:g}"
            for symbol, value in values.items()
            if term.has(symbol) and math.isfinite(value)
        ] + ["t = 0"] * term.has(TIME)
        raise EcosdeError(
            f"{model.name}: the term {equations.text(term)} in {key} is undefined at the start, "
            f"where {', '.join(where)}"
        )


@functools.lru_cache(maxsize=64)
def _terms(equations: Equations) -> tuple[list[tuple[str, Expr]], Function]:
    terms = []
    for state, drift, row in zip(equations.states, equations.drift, equations.noise, strict=True):
        name = equations.names[state]
        terms += [(f"drift.{name}", term) for term in sympy.Add.make_args(drift)]
        terms += [(f"noise.{w}.{name}", g) for w, g in zip(equations.processes, row, strict=True)]
    return terms, numpy_function(equations, [term for _, term in terms])
