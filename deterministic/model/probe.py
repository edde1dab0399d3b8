"""Evaluate expressions a few times, with no code to generate, and with the size of their terms."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .equations import TIME
from .expressions import Expr
from .functions import IfElse
from .model import Model, equations_of, parameter_vector
from .numeric import Array

_NUMPY_NAMES = {"Abs": "abs", "Min": "minimum", "Max": "maximum", "re": "real", "im": "imag"}


def probe(
    model: Model,
    expressions: Sequence[Expr],
    x: Array,
    t: ArrayLike = 0.0,
    stand_in: Callable[[], Array] | None = None,
) -> tuple[Array, Array]:
    """Each expression at x[state, ...], and what it would be if none of its terms cancelled.

    `stand_in` gives the values of each function of time or the states, in place of its own.
    """
    equations = equations_of(model)
    symbols = (TIME, *equations.states, *equations.parameters)
    given = zip(symbols, (np.asarray(t, float), *x, *parameter_vector(model)), strict=True)
    known: dict[Expr, tuple[Any, Any]] = {symbol: (value, abs(value)) for symbol, value in given}

    def visit(expression: Expr) -> tuple[Any, Any]:
        if expression not in known:
            known[expression] = computed(expression)
        return known[expression]

    def varies(expression: Expr) -> bool:
        return bool(expression.has(TIME, *equations.states))

    def computed(expression: Expr) -> tuple[Any, Any]:
        if not expression.args:
            return np.float64(expression), abs(np.float64(expression))
        values, sizes = zip(*map(visit, expression.args), strict=True)
        if expression.is_Add or expression.is_Mul:
            join = np.add if expression.is_Add else np.multiply
            return functools.reduce(join, values), functools.reduce(join, sizes)
        if isinstance(expression, IfElse):
            # A condition that stands in takes each branch at some of the points.
            taken = values[0] > (1.0 if stand_in and varies(expression.args[0]) else 0.0)
            return np.where(taken, *values[1:]), np.where(taken, *sizes[1:])
        name = expression.func.__name__
        if expression.is_Pow:
            whole = expression.exp.is_Integer
            value = (values[0] if whole or not stand_in else abs(values[0])) ** values[1]
        elif stand_in and varies(expression):
            value = stand_in()
        elif hasattr(expression, "_imp_"):
            value = expression._imp_(*values)
        elif name == "Heaviside":
            value = np.heaviside(*values)
        else:
            function = getattr(np, _NUMPY_NAMES.get(name, name))
            value = functools.reduce(function, values) if values[1:] else function(*values)
        return value, abs(value)

    table = np.empty((2, len(expressions), *np.broadcast_shapes(x.shape[1:], np.shape(t))))
    with np.errstate(all="ignore"):
        for row, expression in enumerate(expressions):
            table[0, row], table[1, row] = visit(expression)
    return table[0], table[1]
