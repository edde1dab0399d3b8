"""Evaluate a model's expressions with NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy.printing.numpy import NumPyPrinter

from .equations import TIME, Equations
from .expressions import Expr

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[[ArrayLike, ArrayLike, ArrayLike], Array]

NEARLY_ZERO = 1e-150  # stands in for zero where a limit is wanted; its square is still a float


class _FloatPrinter(NumPyPrinter):  # type: ignore[misc]
    """NumPy cannot take integers beyond 64 bits, and SymPy prints floats with 15 digits."""

    def _print_Rational(self, value: Expr) -> str:
        return repr(float(value))

    _print_Integer = _print_Float = _print_Half = _print_Rational


def numpy_function(equations: Equations, expressions: Sequence[Expr]) -> Function:
    """f(t, x, p), whose first axis runs over `expressions`.

    `x` has the states on its first axis and `p` holds the parameters; further axes broadcast.
    Where an expression is undefined the value is NaN or infinite, without a warning.
    """
    settings = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    printer = _FloatPrinter(settings)
    arguments = [TIME, equations.states, equations.parameters]
    # With no module named, SymPy imports just the functions used, not all of NumPy's packages.
    generated = sympy.lambdify(arguments, list(expressions), [{}], printer=printer, cse=True)

    def evaluate(t: ArrayLike, x: ArrayLike, p: ArrayLike) -> Array:
        time, state = np.asarray(t, float), np.asarray(x, float)
        with np.errstate(all="ignore"):
            rows = generated(time, state, np.asarray(p, float))
        if state.ndim == 1 and time.ndim == 0 and np.ndim(p) == 1:
            return np.array(rows, float)
        shape = np.broadcast_shapes(time.shape, state.shape[1:], *set(map(np.shape, rows)))
        values = np.empty((len(rows), *shape))
        for index, row in enumerate(rows):
            values[index] = row
        return values

    return evaluate


def with_limits(function: Function) -> Function:
    """`function`, with its limit wherever an absent species makes it 0/0 or 0 log 0."""

    def evaluate(t: ArrayLike, x: ArrayLike, p: ArrayLike) -> Array:
        values = function(t, x, p)
        if not np.isnan(values).any():
            return values
        limit = function(t, np.where(np.equal(x, 0), NEARLY_ZERO, x), p)
        return np.where(np.isnan(values), np.where(np.abs(limit) < 1e-40, 0.0, limit), values)

    return evaluate
