"""A model's own units, by dimensional analysis of its equations.

In natural units the terms of a sum are alike in size, and the argument of a function is near 1.
Those conditions are linear in the logarithms of the units, so their best fit changes with the
user's units exactly as a density or a time does.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import sympy

from .equations import TIME
from .expressions import Expr
from .functions import AtMost, Floor, IfElse, Input, Less, Remainder, Stepwise
from .model import Model, equations_of, parameter_vector, start_vector
from .numeric import Array
from .probe import probe

# How far each kind of condition is trusted. Noise is often weak, and a start is often rare.
_SUM, _DRIFT, _NOISE, _START = 2.0, 1.0, 0.25, 0.3
_HINT = 0.02  # thresholds and events only settle what is otherwise open
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Scales:
    """Orders of magnitude. What the equations and the start leave open is 1."""

    sizes: Array  # of each state
    time: float  # in which the fastest term changes a state by its size


@functools.lru_cache(maxsize=1024)
def scales_of(model: Model, noise: bool = True) -> Scales:
    """Of the SDE, or without `noise` of the ODE."""
    equations = equations_of(model)
    units = np.exp(_robust_fit(_Conditions(model, noise).rows))
    sizes = np.maximum(units[:-1], abs(start_vector(model)))
    sizes.flags.writeable = False
    x, t = np.outer(sizes, [0.7, 1.4]), units[-1] * np.array([0.0, 1.0])
    drifts = dict.fromkeys([equations.mean_drift, *_in_season(equations.mean_drift)])
    rates = np.vstack([probe(model, drift, x, t)[1] / x for drift in drifts])
    if noise:
        spreads = probe(model, sum(equations.noise, ()), x, t)[1].reshape(len(x), -1, 2)
        rates = np.vstack([rates, np.nansum((spreads / x[:, None]) ** 2, axis=1)])
    fastest = rates[np.isfinite(rates)].max(initial=0.0)
    return Scales(sizes, float(1 / fastest if fastest else units[-1]))


def _in_season(drift: tuple[Expr, ...]) -> list[tuple[Expr, ...]]:
    """The drift with each switch of time on, and then off; with inputs at their usual size."""

    def taking(branch: int, rate: Expr) -> Expr:
        rate = rate.replace(IfElse, lambda *a: a[branch] if a[0].has(TIME) else IfElse(*a))
        return rate.xreplace({each: sympy.Float(_usual(each)) for each in rate.atoms(Input)})

    return [tuple(taking(branch, rate) for rate in drift) for branch in (1, 2)]


def _usual(measured: Expr) -> float:
    return float(np.abs(measured.series.pieces[1]).mean())


class _Conditions:
    """A size is a row r, and stands for exp(r . (log sizes, log time, 1)). Zero's is None."""

    def __init__(self, model: Model, noise: bool) -> None:
        self._model, self._equations = model, equations_of(model)
        equations = self._equations
        *states, time, self._one = np.eye(len(equations.states) + 2)
        self._known: dict[Expr, Array | None] = dict(zip(equations.states, states, strict=True))
        self._known[TIME] = time
        for symbol, value in zip(equations.parameters, parameter_vector(model), strict=True):
            self._known[symbol] = self._constant(value)
        self.rows = [(0 * time, _SUM)]  # the sizes that should be 1, with their weights
        for own, drift, row in zip(states, equations.mean_drift, equations.noise, strict=True):
            for size in self._distinct(sympy.Add.make_args(drift)):
                self.rows.append((size + time - own, _DRIFT))
            # The noise of reactions is strong at a count of 1, whatever the population's size.
            for size in self._distinct(row[: equations.own_processes] * noise):
                self.rows.append((2 * (size - own) + time, _NOISE))
        for event in equations.events:
            if event.when is not None:
                self._size(event.when)
            for index, value in event.sets:
                terms = self._distinct(sympy.Add.make_args(value))
                self.rows += [(size - states[index], _HINT) for size in terms]
            waits = event.at if event.every is None else (event.every,)
            self.rows += [(size - time, _HINT) for size in self._distinct(waits)]
        starts = zip(states, map(self._constant, start_vector(model)), strict=True)
        self.rows += [(own - start, _START) for own, start in starts if start is not None]

    def _constant(self, value: float) -> Array | None:
        return self._one * math.log(abs(value)) if 0 < abs(value) < math.inf else None

    def _distinct(self, terms: tuple[Expr, ...]) -> list[Array]:
        """Of terms that scale alike, such as 1 and a*sin(t), only the largest says anything."""
        sizes = sorted((s for s in map(self._size, terms) if s is not None), key=lambda s: s[-1])
        return list({(size[:-1].round(9) + 0.0).tobytes(): size for size in sizes}.values())

    def _size(self, expression: Expr) -> Array | None:
        if expression not in self._known:
            self._known[expression] = self._derived(expression)
        return self._known[expression]

    def _value(self, expression: Expr) -> float:
        return float(probe(self._model, [expression], start_vector(self._model))[0][0])

    def _varies(self, expression: Expr) -> bool:
        return not expression.free_symbols.isdisjoint((TIME, *self._equations.states))

    def _derived(self, expression: Expr) -> Array | None:
        if not expression.args:
            return self._constant(float(expression))
        if expression.is_Mul:
            factors = [size for size in map(self._size, expression.args) if size is not None]
            return np.sum(factors, axis=0) if len(factors) == len(expression.args) else None
        if not self._varies(expression):
            return self._constant(self._value(expression))
        if isinstance(expression, Input):
            return self._constant(_usual(expression))
        if isinstance(expression, Stepwise | Remainder | IfElse):
            return self._of_switch(expression)
        if isinstance(expression, sympy.Add | sympy.Min | sympy.Max | sympy.Abs):
            if not (sizes := self._distinct(expression.args)):
                return None
            mean = np.mean(sizes, axis=0)
            self.rows += [(size - mean, _SUM) for size in sizes]
            return np.asarray(mean)
        if expression.is_Pow and not self._varies(power := expression.exp):
            base = self._size(expression.base)
            power = float(power) if power.is_number else self._value(power)
            return None if base is None else base * power
        self.rows += [(size, _DRIFT) for size in self._distinct(expression.args[-1:])]
        return 0 * self._one

    def _of_switch(self, switch: Expr) -> Array | None:
        """Its argument need not be near 1, but the two sides of a comparison are alike."""
        sizes = [self._size(each) for each in switch.args]
        if isinstance(switch, Floor | Remainder):
            return sizes[-1]
        if isinstance(switch, IfElse):
            branches = self._distinct(switch.args[1:])
            return np.asarray(np.mean(branches, axis=0)) if branches else None
        if isinstance(switch, Less | AtMost) and sizes[0] is not None and sizes[1] is not None:
            self.rows.append((sizes[0] - sizes[1], _HINT))
        return 0 * self._one


def _robust_fit(conditions: list[tuple[Array, float]]) -> Array:
    """Close to least absolute deviations, so that one tiny parameter does not set a unit."""
    rows, weights = map(np.array, zip(*conditions, strict=True))
    matrix, target, trust = rows[:, :-1], -rows[:, -1], weights
    for _ in range(_ROUNDS):
        weighted = matrix.T * trust
        logs = np.linalg.lstsq(weighted @ matrix, weighted @ target, rcond=1e-11)[0]
        trust = weights / np.hypot(1, matrix @ logs - target)
    return np.asarray(logs.clip(-200, 200))
