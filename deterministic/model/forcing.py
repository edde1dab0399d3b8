"""How time enters equations: the period of the forcing, and its extremes."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy

from .equations import TIME, Equations
from .expressions import Expr
from .functions import AtMost, Floor, Input, Less, Remainder
from .jumps import level_of, switches_in
from .model import Model, equations_of, parameter_vector
from .numeric import Array, Function, numpy_function
from .timetable import event_times

_LARGEST_HARMONIC = 400  # enough for a daily rhythm within a yearly one


@dataclass(frozen=True)
class Forcing:
    period: float | None = None  # None if time does not enter periodically
    extremes: tuple[float, float] | None = None  # when a lone sinusoid is at -1 and at +1
    frequencies: tuple[str, ...] = ()  # the parameters that set the period
    fastest: float = 0.0  # the highest angular frequency of its sinusoids, or 0 if not known
    moments: tuple[float, ...] = ()  # the times that it names, as 50 in a pulse at t - 50


def model_forcing(model: Model) -> Forcing | None:
    """None if time drops out of the model, with its events and outputs, at its parameters."""
    equations, values = equations_of(model), parameter_vector(model)
    zeros = {p: sympy.S.Zero for p, v in zip(equations.parameters, values, strict=True) if v == 0}
    parts = equations.parts + equations.columns
    return find_forcing(equations, tuple(part.xreplace(zeros) for part in parts), values)


def find_forcing(equations: Equations, parts: tuple[Expr, ...], values: Array) -> Forcing | None:
    """Of these expressions, and of the equations' events."""
    timed = tuple(part for part in parts if part.has(TIME))
    known = dict(zip(equations.parameters, values.tolist(), strict=True))
    schedules = [event_times(event, known) for event in equations.events if event.is_timed]
    if not timed and not schedules:
        return None
    rhythms, state = _rhythms(equations, timed), np.linspace(0.7, 1.3, len(equations.states))
    rates = np.abs(rhythms.rates(0.0, state, values))
    jumps = bool(schedules) or rhythms.jumps
    fastest = float(rates[: len(rhythms.waves)].max(initial=0.0))
    if not rhythms.repeat or any(every is None for _, every in schedules):
        named = _moments(equations, timed)(0.0, np.ones(len(state)), values)
        moments = np.concatenate([named, *(times for times, _ in schedules)])
        moments = np.unique(moments[(moments > 0) & (moments < np.inf)])
        return Forcing(fastest=fastest * jumps, moments=tuple(moments.tolist()))
    if not rates.any():
        return None
    period = _common_period(rates[rates != 0].tolist())
    if period is None or jumps:
        return Forcing(period and float(f"{period:.15g}"), None, rhythms.names, fastest)
    # sin(t)^2 and abs(sin(t)) repeat twice as often as their sinusoid.
    times = period * np.linspace(0.013, 0.977, 23)
    first, second = (rhythms.parts(times + lag, state[:, None], values) for lag in (0, period / 2))
    if np.all(np.abs(first - second) < 1e-9 * np.ptp(first, axis=1, keepdims=True)):
        return Forcing(period / 2, None, rhythms.names, fastest)
    extremes = None
    if len(rates) == 1 and not rhythms.waves[0].has(*equations.states):
        rate, offset = rhythms.rates(0.0, state, values)[0], rhythms.angles(0.0, state, values)[0]
        low, high = ((np.array([-0.5, 0.5]) * np.pi - offset) / rate) % period
        extremes = (float(low), float(high))
    return Forcing(period, extremes, rhythms.names, fastest)


class _Rhythms:
    """The sinusoids, floors, remainders and events that come round, with their angular rates."""

    def __init__(self, equations: Equations, parts: tuple[Expr, ...]) -> None:
        self._equations, self._parts = equations, parts
        self._rates: dict[Expr, Expr] = {}
        self._trends: dict[Expr, Expr] = {TIME: sympy.S.One}
        self.repeat = set(map(self._trend, parts)) <= {0}
        self.jumps = any(switch.has(TIME) for switch in switches_in(parts))
        self.waves = [each for each in self._rates if isinstance(each, sympy.sin | sympy.cos)]
        rates = [self._rates.pop(wave) for wave in self.waves] + list(self._rates.values())
        rates += [2 * sympy.pi / e.every for e in equations.events if e.every is not None]
        self.rates = numpy_function(equations, rates)
        held = sympy.Tuple(*rates).free_symbols
        self.names = tuple(equations.names[p] for p in equations.parameters if p in held)

    @functools.cached_property
    def parts(self) -> Function:
        return numpy_function(self._equations, self._parts)

    @functools.cached_property
    def angles(self) -> Function:
        """Of each wave, written as a sine."""
        angles = [w.args[0] + int(w.func is sympy.cos) * sympy.pi / 2 for w in self.waves]
        return numpy_function(self._equations, angles)

    def _trend(self, part: Expr) -> Expr:
        """The s for which it is s t plus something periodic; NaN if there is none."""
        if part not in self._trends:
            self._trends[part] = self._derived(part) if part.has(TIME) else sympy.S.Zero
        return self._trends[part]

    def _derived(self, part: Expr) -> Expr:
        if isinstance(part, Input):
            return sympy.nan
        trends = [self._trend(each) for each in part.args]
        if all(trend == 0 for trend in trends):
            return sympy.S.Zero
        if part.is_Add or isinstance(part, Less | AtMost):
            total = sympy.Add(*trends) if part.is_Add else trends[1] - trends[0]
            total = sympy.expand_mul(total)
            return total if part.is_Add or total == 0 else sympy.nan
        if part.is_Mul and sum(each.has(TIME) for each in part.args) == 1:
            return sympy.Mul(*(t if t != 0 else a for a, t in zip(part.args, trends, strict=True)))
        if isinstance(part, sympy.sin | sympy.cos):
            rate = trends[0]
        elif isinstance(part, Floor | Remainder):
            rate = 2 * sympy.pi * self._trend(level_of(part))
        else:
            return sympy.nan
        if rate.has(sympy.nan, *self._equations.states):
            return sympy.nan
        self._rates[part] = rate
        return trends[0] if isinstance(part, Floor) else sympy.S.Zero


_rhythms = functools.lru_cache(maxsize=128)(_Rhythms)


@functools.lru_cache(maxsize=128)
def _moments(equations: Equations, parts: tuple[Expr, ...]) -> Function:
    """When each sum or comparison that is linear in time, and holds no state, is zero."""
    sums = {each for part in parts for each in part.atoms(sympy.Add)}
    sums |= {level_of(each) for part in parts for each in part.atoms(Less, AtMost)}
    zeros = [
        -each.subs(TIME, 0) / rate
        for each in sums
        if not each.has(*equations.states, Input)
        and (rate := sympy.diff(each, TIME)) != 0
        and not rate.has(TIME)
    ]
    return numpy_function(equations, [zero for zero in zeros if not zero.has(sympy.zoo, sympy.nan)])


def _common_period(rates: Sequence[float]) -> float | None:
    if not all(map(math.isfinite, rates)):
        return None
    slowest, turns = min(rates), 1
    for rate in rates:
        ratio = Fraction(rate / slowest).limit_denominator(_LARGEST_HARMONIC)
        if not math.isclose(ratio, rate / slowest, rel_tol=1e-12):
            return None
        turns = math.lcm(turns, ratio.denominator)
    return 2 * math.pi * turns / slowest
