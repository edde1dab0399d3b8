"""The least and the most that an expression can be while some symbols run over intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TypeAlias

import sympy

from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.functions import AtMost, IfElse, Less, Remainder
from . import functions
from .evaluator import FUNCTIONS, Evaluator
from .lanes import Lanes, at_least, at_most, total, where

Range: TypeAlias = tuple[Lanes, Lanes]


class Bounds:
    """Interval arithmetic on lanes. Call it with an expression."""

    def __init__(self, value: Evaluator, ranges: Mapping[Expr, Range]) -> None:
        self._value, self._symbols, self._known = value, list(ranges), dict(ranges)

    def __call__(self, expression: Expr) -> Range:
        if not expression.has(*self._symbols):
            return self._value(expression), self._value(expression)
        if expression not in self._known:
            self._known[expression] = self._emit(expression)
        return self._known[expression]

    def _emit(self, expression: Expr) -> Range:
        if expression.is_Mul:  # the fixed factors go together, so that 0/0 among them is 0
            fixed, moving = expression.as_independent(*self._symbols, as_Add=False)
            return functools.reduce(_product, map(self, [fixed, *sympy.Mul.make_args(moving)]))
        if isinstance(expression, Remainder):
            return self(expression.args[0] - expression.args[1] * expression.turns)
        given = [self(part) for part in expression.args]
        (low, high), (lows, highs) = given[0], zip(*given, strict=True)
        if expression.is_Add:
            return total(lows, low), total(highs, high)
        if expression.is_Pow:
            return _power(given[0], given[1], whole=bool(expression.exp.is_Integer))
        if isinstance(expression, sympy.sin | sympy.cos):
            centre, reach = FUNCTIONS[expression.func]((low + high) * 0.5), (high - low) * 0.5
            return at_least(centre - reach, -1.0), at_most(centre + reach, 1.0)
        if isinstance(expression, sympy.Abs):
            return at_least(at_least(low, -high), 0.0), at_least(-low, high)
        if isinstance(expression, sympy.log):
            return functions.log(at_least(low, 0.0)), functions.log(high)
        function = FUNCTIONS[expression.func]
        if isinstance(expression, Less | AtMost):
            return function(high, lows[1]), function(low, highs[1])
        if isinstance(expression, IfElse):
            return _hull(*(function(c, *ends[1:]) for c in (low, high) for ends in (lows, highs)))
        return _hull(function(*lows), function(*highs))  # the rest are monotone


def _hull(*values: Lanes) -> Range:
    return functools.reduce(at_most, values), functools.reduce(at_least, values)


def _product(a: Range, b: Range) -> Range:
    return _hull(*(where(x.equals(0.0) | y.equals(0.0), 0.0, x * y) for x in a for y in b))


def _power(base: Range, power: Range, whole: bool) -> Range:
    if not whole:  # a bound may stray below zero where the base itself does not
        base = where(base[1] > 0.0, at_least(base[0], 0.0), base[0]), base[1]
    low, high = _hull(*(functions.power(b, p) for b in base for p in power))
    passes_zero = (base[0] < 0.0) & (base[1] >= 0.0)
    pole = passes_zero & (power[0] < 0.0)
    low = where(pole, -math.inf, where(passes_zero, at_most(low, 0.0), low))
    return low, where(pole, math.inf, high)
