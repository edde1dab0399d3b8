"""Bounds on an expression of time alone over stretches of time, by interval arithmetic."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy

from .equations import TIME
from .expressions import Expr
from .functions import AtMost, IfElse, Less, Remainder
from .numeric import Array

Bounds: TypeAlias = tuple[Any, Any]

_MONOTONE: dict[Any, Callable[..., Any]] = {
    sympy.exp: np.exp,
    sympy.tanh: np.tanh,
    sympy.Min: lambda *values: functools.reduce(np.minimum, values),
    sympy.Max: lambda *values: functools.reduce(np.maximum, values),
}


def enclose(expression: Expr, values: Mapping[Expr, float], since: Array, until: Array) -> Bounds:
    """The least and the most that it can be in each stretch, in which no input has a knot."""
    known: dict[Expr, Bounds] = {TIME: (since, until)}

    def visit(part: Expr) -> Bounds:
        if part not in known:
            if part.args:
                known[part] = _joined(part, [visit(each) for each in part.args])
            else:
                known[part] = (np.float64(values.get(part, part)),) * 2
        return known[part]

    with np.errstate(all="ignore"):
        return visit(expression)


def _hull(*values: Any) -> Bounds:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _hull(*(one * other for one in a for other in b))


def _power(base: Bounds, power: Bounds) -> Bounds:
    low, high = _hull(*(b**p for b in base for p in power))
    passes_zero = (base[0] < 0) & (base[1] >= 0)
    low = np.where(passes_zero, np.where(power[0] < 0, -np.inf, np.fmin(low, 0.0)), low)
    return low, np.where(passes_zero & (power[0] < 0), np.inf, high)


def _joined(part: Expr, given: list[Bounds]) -> Bounds:
    lows, highs = zip(*given, strict=True)
    low, high = given[0]
    if part.is_Add:
        return sum(lows), sum(highs)
    if part.is_Mul:
        return functools.reduce(_product, given)
    if part.is_Pow:
        return _power(*given)
    if isinstance(part, sympy.log):
        return np.log(np.where(high > 0, np.maximum(low, 0.0), low)), np.log(high)
    if isinstance(part, sympy.Abs):
        return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
    if isinstance(part, sympy.sin | sympy.cos):
        wave, crest = (np.sin, 0.25) if isinstance(part, sympy.sin) else (np.cos, 0.0)
        first, last = low / (2 * np.pi) - crest, high / (2 * np.pi) - crest
        least, most = _hull(wave(low), wave(high))
        return (
            np.where(np.floor(first + 0.5) < np.floor(last + 0.5), -1.0, least),
            np.where(np.floor(first) < np.floor(last), 1.0, most),
        )
    if isinstance(part, Less | AtMost):
        return part._imp_(high, lows[1]), part._imp_(low, highs[1])
    if isinstance(part, IfElse):
        yes, no = (np.where(each, lows[1], lows[2]) for each in (high, low))
        return np.fmin(yes, no), np.fmax(*(np.where(each, *highs[1:]) for each in (high, low)))
    if isinstance(part, Remainder):
        turns = _hull(*(np.floor(a / b) for a in given[0] for b in given[1]))
        least, most = _product(given[1], turns)
        return low - most, high - least
    function = _MONOTONE.get(part.func) or part._imp_
    return _hull(function(*lows), function(*highs))
