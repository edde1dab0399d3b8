"""What an event's `set` does to a position."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import Any

import numpy as np
import sympy

from ..errors import EcosdeError
from ..model import Array
from ..model.equations import TIME, Equations, derivative, terms_of
from ..model.expressions import Expr
from ..model.numeric import Function, numpy_function, with_limits
from . import wide
from .code import Scalar, scalar_function
from .field import Field

_DEEP = -60.0  # below this position, products of densities may underflow


class EventError(EcosdeError):
    """An event cannot be carried out."""


class Reset:
    def __init__(self, equations: Equations, name: str, sets: list[tuple[int, Expr]]) -> None:
        self.name, self.sets, self._equations = name, sets, equations
        values = [value for _, value in sets]
        terms = ([sympy.Abs(term, evaluate=False) for term in terms_of(each)] for each in values)
        self._rows = values + [sympy.Add(*each) for each in terms]
        self._on_floats = scalar_function(equations, self._rows)

    @functools.cached_property
    def _on_wide(self) -> Scalar:
        return scalar_function(self._equations, self._rows, wide.FUNCTIONS)

    @functools.cached_property
    def _on_arrays(self) -> Function:
        return with_limits(numpy_function(self._equations, self._rows))

    @functools.cached_property
    def _slopes(self) -> Function:
        symbols = (*self._equations.states, TIME)
        rows = [derivative(value, each) for _, value in self.sets for each in symbols]
        return with_limits(numpy_function(self._equations, rows))

    def state(self, t: float, x: Array, values: list[float]) -> Array:
        """The state after it, whether or not that is allowed."""
        after = x.copy()
        after[[index for index, _ in self.sets]] = self._on_arrays(t, x, values)[: len(self.sets)]
        return after

    def slopes(self, t: float, x: Array, values: list[float]) -> Array:
        """The derivative of the states and the time after it, by those before."""
        matrix = np.eye(len(x) + 1)
        matrix[[i for i, _ in self.sets]] = self._slopes(t, x, values).reshape(len(self.sets), -1)
        return matrix

    def applied(self, field: Field, t: float, position: Array, values: list[float]) -> Array:
        rows, after = self._evaluated(field, t, position, values), position.copy()
        for (index, _), value, size in zip(self.sets, rows, rows[len(self.sets) :], strict=False):
            is_defined = math.isfinite(value)
            if not is_defined or (value < -1e-9 * size and not field.signed[index]):
                fault = f"negative ({float(value):.6g})" if is_defined else "undefined"
                hint = ". Write max(..., 0), or list the state in `signed`" * is_defined
                raise EventError(
                    f"the event {self.name} makes {field.names[index]} {fault} at t = {t:.6g}{hint}"
                )
            if field.signed[index]:
                after[index] = math.asinh(float(value) / field.scale[index])
            else:
                after[index] = wide.FUNCTIONS["log"](value) if value > 1e-12 * size else -math.inf
        return after

    def _evaluated(self, field: Field, t: float, position: Array, values: list[float]) -> list[Any]:
        x = field.tidy_state(position)
        exact, generated = x.tolist(), self._on_floats
        for index in np.flatnonzero(~field.signed & np.isfinite(position) & (position < _DEEP)):
            exact[index], generated = wide.exp(position[index]), self._on_wide
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            rows = generated(t, exact, values)
            if not any(isinstance(row, complex) for row in rows):
                return rows
        return list(self._on_arrays(t, x, values).tolist())
