"""Evaluate SymPy expressions on lanes."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping, Sequence

import sympy

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import functions as language
from ecosde.deterministic.model.equations import zeros_beside_logs
from ecosde.deterministic.model.expressions import Expr
from . import functions
from .lanes import Lanes, at_least, at_most, total, where


def _sign(x: Lanes) -> Lanes:
    return where(x > 0.0, 1.0, where(x < 0.0, -1.0, x))


def _rounding(x: Lanes) -> Lanes:
    return at_most(abs(x) * language.ROUNDING, language.MOST_ROUNDING)


def _extreme(pick: Callable[[Lanes, Lanes], Lanes]) -> Callable[..., Lanes]:
    def either(a: Lanes, b: Lanes) -> Lanes:
        return where(~b.equals(b), b, pick(a, b))  # NaN on either side gets through

    return lambda *values: functools.reduce(either, values)


FUNCTIONS: dict[Expr, Callable[..., Lanes]] = {
    sympy.exp: functions.exp,
    sympy.log: functions.log,
    sympy.sin: functions.sin,
    sympy.cos: functions.cos,
    sympy.tanh: functions.tanh,
    sympy.Abs: abs,
    sympy.Min: _extreme(at_most),
    sympy.Max: _extreme(at_least),
    sympy.sign: _sign,
    sympy.Heaviside: lambda x, _at_zero: _sign(x) * 0.5 + 0.5,
    sympy.re: lambda x: x,
    sympy.im: lambda x: x.like(0.0),
    language.Floor: lambda x: (x + _rounding(x)).floor(),
    language.Sign: _sign,
    language.Remainder: lambda a, b: a - b * (a / b).floor(),
    language.Less: lambda a, b: where(a < b - _rounding(b), 1.0, a.like(0.0)),
    language.AtMost: lambda a, b: where(a <= b + _rounding(b), 1.0, a.like(0.0)),
    language.Both: at_most,
    language.Either: at_least,
    language.Unless: lambda a: 1.0 - a,
    language.IfElse: lambda condition, yes, no: where(condition > 0.0, yes, no),
}


class Evaluator:
    """Call it with an expression. What two expressions share is computed once.

    Parts that are the same for every path are combined first, so that LLVM lifts them out of
    the loop over paths.
    """

    def __init__(self, shared: Mapping[Expr, Lanes], states: Mapping[Expr, Lanes]) -> None:
        self._known = {**shared, **states}
        self._states = set(states)
        self._any = next(iter(states.values()))

    def __call__(self, expression: Expr) -> Lanes:
        if expression not in self._known:
            self._known[expression] = self._emit(expression)
        return self._known[expression]

    def _emit(self, expression: Expr) -> Lanes:
        if expression.is_number:
            return self._any.like(float(expression))
        if expression.is_Add:
            terms = sorted(expression.args, key=self._varies)
            return total([self(term) for term in terms], self._any)
        if expression.is_Mul:
            if zeros := zeros_beside_logs(expression, self._states):
                rest = sympy.Mul(*(factor for factor in expression.args if factor not in zeros))
                size = self._product(zeros)
                return where(size.equals(0.0), 0.0, size * self(rest))
            shared = [factor for factor in expression.args if not self._varies(factor)]
            varying = [factor for factor in expression.args if self._varies(factor)]
            if not (shared and varying):
                return self._fraction(expression.args)
            scale, rest = (sympy.Mul(*part, evaluate=False) for part in (shared, varying))
            if all(map(_is_divisor, varying)):
                return self._fraction([scale, *varying])
            return self(scale) * self(rest)
        if expression.is_Pow:
            return (
                self._fraction([expression]) if _is_divisor(expression) else self._pow(expression)
            )
        if expression.func not in FUNCTIONS:
            raise EcosdeError(f"the kernel cannot evaluate {expression.func.__name__}")
        return FUNCTIONS[expression.func](*map(self, expression.args))

    def _varies(self, expression: Expr) -> bool:
        return bool(expression.free_symbols & self._states)

    def _fraction(self, factors: Sequence[Expr]) -> Lanes:
        """One division for a whole product. 0/0 is 0: no predation where nothing lives."""
        divisors = [sympy.Pow(f.base, -f.exp, evaluate=False) for f in factors if _is_divisor(f)]
        numerator = self._product([factor for factor in factors if not _is_divisor(factor)])
        if not divisors:
            return numerator
        quotient = numerator / self._product(divisors)
        if all(d.base.as_coeff_Add()[0] > 0 for d in divisors):  # such as 1 + h*x
            return quotient
        return where(numerator.equals(0.0), 0.0, quotient)

    def _product(self, factors: Sequence[Expr]) -> Lanes:
        return functools.reduce(operator.mul, map(self, factors), self._any.like(1.0))

    def _pow(self, expression: Expr) -> Lanes:
        base, exponent = self(expression.base), expression.exp
        if not (2 * exponent).is_Integer:
            return functions.power(base, self(exponent))
        whole, half = divmod(int(2 * exponent), 2)
        result = base.sqrt() if half else base.like(1.0)
        while whole:
            if whole % 2:
                result = result * base
            base, whole = base * base, whole // 2
        return result


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_number and factor.exp.is_negative)
