"""Evaluate a model's expressions with NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy.printing.numpy import NumPyPrinter

from deterministic.equations import TIME, Equations
from deterministic.expressions import Expr

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[[ArrayLike, ArrayLike, ArrayLike], Array]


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
    printer = _FloatPrinter({"fully_qualified_modules": False, "inline": True})
    arguments = [TIME, equations.states, equations.parameters]
    generated = sympy.lambdify(arguments, list(expressions), "numpy", printer=printer, cse=True)

    def evaluate(t: ArrayLike, x: ArrayLike, p: ArrayLike) -> Array:
        time, state = np.asarray(t, float), np.asarray(x, float)
        with np.errstate(all="ignore"):
            rows = generated(time, state, np.asarray(p, float))
        if state.ndim == 1 and time.ndim == 0 and np.ndim(p) == 1:
            return np.array(rows, float)
        return np.array(np.broadcast_arrays(time, state[0], *rows)[2:], float)

    return evaluate
