"""The functions of the language that jump, and measured inputs, as SymPy functions.

SymPy's own floor, Mod and Piecewise rewrite their arguments, at times for minutes, and have no
derivative. These stay as written. A condition is a number, 1 or 0, so that all is one kind of
expression. `_imp_` is the name under which SymPy looks for a function's NumPy form.
"""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

# 0.29*100 and 49*(1/49) fall short of a whole number by rounding. So much is forgiven.
ROUNDING, MOST_ROUNDING = 2.0**-50, 2.0**-10


class Stepwise(sympy.Function):  # type: ignore[misc]
    """Constant between its jumps."""

    form: str  # as a model file writes it
    is_real = True

    @classmethod
    def eval(cls, *args: Any) -> Any:
        if all(arg.is_number and arg.is_finite for arg in args):
            return sympy.Integer(int(cls._imp_(*map(float, args))))
        return None

    def _eval_derivative(self, _symbol: Any) -> Any:
        return sympy.S.Zero


class Floor(Stepwise):
    form = "floor({})"
    _imp_ = staticmethod(lambda x: np.floor(x + np.minimum(abs(x) * ROUNDING, MOST_ROUNDING)))


class Sign(Stepwise):
    form = "sign({})"
    _imp_ = staticmethod(np.sign)


class Condition(Stepwise):
    is_nonnegative = True


class Less(Condition):
    form = "{} < {}"
    _imp_ = staticmethod(lambda a, b: np.less(a, b) * 1.0)


class AtMost(Condition):
    form = "{} <= {}"
    _imp_ = staticmethod(lambda a, b: np.less_equal(a, b) * 1.0)


class Both(Condition):
    form = "{} and {}"
    _imp_ = staticmethod(np.minimum)


class Either(Condition):
    form = "{} or {}"
    _imp_ = staticmethod(np.maximum)


class Unless(Condition):
    form = "not {}"
    _imp_ = staticmethod(lambda a: 1.0 - a)


class Remainder(sympy.Function):  # type: ignore[misc]
    """a - b floor(a/b), which has the sign of b."""

    form = "mod({}, {})"
    is_real = True
    _imp_ = staticmethod(lambda a, b: a - b * np.floor(np.divide(a, b)))

    @classmethod
    def eval(cls, a: Any, b: Any) -> Any:
        if b == 0:
            return sympy.nan
        return a - b * sympy.floor(a / b) if a.is_number and b.is_number else None

    @property
    def turns(self) -> Any:
        return Floor(self.args[0] / self.args[1])

    def _eval_derivative(self, symbol: Any) -> Any:
        return self.args[0].diff(symbol) - self.args[1].diff(symbol) * self.turns


class IfElse(sympy.Function):  # type: ignore[misc]
    form = "ifelse({}, {}, {})"
    is_real = True
    _imp_ = staticmethod(lambda condition, yes, no: np.asarray(np.where(condition, yes, no))[()])

    @classmethod
    def eval(cls, condition: Any, yes: Any, no: Any) -> Any:
        if condition.is_number:
            return no if condition == 0 else yes
        return yes if yes == no else None

    def _eval_derivative(self, symbol: Any) -> Any:
        return IfElse(self.args[0], *(branch.diff(symbol) for branch in self.args[1:]))

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return all(branch.is_nonnegative for branch in self.args[1:]) or None


def needs_brackets(call: Any, part: Any) -> bool:
    return isinstance(call, Unless) or (isinstance(call, Both) and isinstance(part, Either))


@dataclass(frozen=True)
class Series:
    """Measured values at rising times. A step holds each value until the next time."""

    times: tuple[float, ...] = field(repr=False)
    values: tuple[float, ...] = field(repr=False)
    interpolation: str  # linear or step

    @functools.cached_property
    def pieces(self) -> Any:
        """Rows of the time at which each piece begins, its value there, and its slope."""
        slopes = np.diff(self.values) / np.diff(self.times) * (self.interpolation == "linear")
        return np.array([self.times, self.values, np.append(slopes, 0.0)])

    def piece_at(self, t: Any) -> Any:
        return self.pieces[:, np.maximum(self.pieces[0].searchsorted(t, "right") - 1, 0)]

    def __call__(self, t: Any) -> Any:
        since, value, slope = self.piece_at(t)
        return value + slope * np.maximum(t - since, 0.0)


class Input(sympy.Function):  # type: ignore[misc]
    """A series, as a function of time. Each input has its own subclass."""

    is_real = True
    series: Series


def input_function(index: int, series: Series) -> Any:
    # SymPy tells functions apart by name, also in its caches, so the name stands for the data.
    name = f"input{index}_{hashlib.sha256(series.pieces.tobytes()).hexdigest()[:20]}"
    return type(name, (Input,), {"series": series, "_imp_": staticmethod(series)})
