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
from .model import Model, equations_of, parameter_vector
from .numeric import Array, Function, numpy_function

_LARGEST_HARMONIC = 400  # enough for a daily rhythm within a yearly one


@dataclass(frozen=True)
class Forcing:
    period: float | None = None  # None if time does not enter periodically
    extremes: tuple[float, float] | None = None  # when a lone sinusoid is at -1 and at +1
    frequencies: tuple[str, ...] = ()  # the parameters that set the period
    fastest: float = 0.0  # the highest angular frequency, where time enters only by sinusoids
    moments: tuple[float, ...] = ()  # the times that it names, as 50 in a pulse at t - 50


def model_forcing(model: Model) -> Forcing | None:
    """None if time drops out of the model at its parameters."""
    equations, values = equations_of(model), parameter_vector(model)
    parts = equations.drift + sum(equations.noise, ())
    zeros = {p: sympy.S.Zero for p, v in zip(equations.parameters, values, strict=True) if v == 0}
    return find_forcing(equations, tuple(part.xreplace(zeros) for part in parts), values)


def find_forcing(equations: Equations, parts: tuple[Expr, ...], values: Array) -> Forcing | None:
    timed = tuple(part for part in parts if part.has(TIME))
    if not timed:
        return None
    waves = _waves(equations, timed)
    if waves is None:
        moments = _moments(equations, timed)(0.0, np.ones(len(equations.states)), values)
        return Forcing(
            moments=tuple(np.unique(moments[(moments > 0) & (moments < np.inf)]).tolist())
        )
    angles, evaluate, names = waves
    state = np.linspace(0.7, 1.3, len(equations.states))
    rates, offsets = angles(0.0, state, values).reshape(2, -1)
    if not rates.any():
        return None
    period = _common_period(np.abs(rates[rates != 0]).tolist())
    fastest = float(np.abs(rates).max())
    if period is None:
        return Forcing(None, None, names, fastest)
    extremes = None
    if len(rates) == 1:
        low, high = ((np.array([-0.5, 0.5]) * np.pi - offsets[0]) / rates[0]) % period
        extremes = (float(low), float(high))
    # sin(t)^2 and abs(sin(t)) repeat twice as often as their sinusoid.
    times = period * np.linspace(0.013, 0.977, 23)
    first, second = (evaluate(times + lag, state[:, None], values) for lag in (0, period / 2))
    if np.all(np.abs(first - second) < 1e-9 * np.ptp(first, axis=1, keepdims=True)):
        return Forcing(period / 2, None, names, fastest)
    return Forcing(period, extremes, names, fastest)


@functools.lru_cache(maxsize=128)
def _waves(
    equations: Equations, parts: tuple[Expr, ...]
) -> tuple[Function, Function, tuple[str, ...]] | None:
    """Each sinusoid as sin(rate t + offset), or None if time also enters in another way."""
    waves = {
        wave: rate
        for part in parts
        for wave in sorted(part.atoms(sympy.sin, sympy.cos), key=str)
        if (rate := sympy.diff(wave.args[0], TIME)) != 0
        and not rate.has(TIME)
        and not wave.has(*equations.states)
    }
    hidden = {wave: sympy.Dummy() for wave in waves}
    if any(part.xreplace(hidden).has(TIME) for part in parts):
        return None
    offsets = [wave.args[0] + int(wave.func is sympy.cos) * sympy.pi / 2 for wave in waves]
    names = [
        equations.names[p] for p in equations.parameters if sympy.Tuple(*waves.values()).has(p)
    ]
    angles = numpy_function(equations, [*waves.values(), *offsets])
    return angles, numpy_function(equations, parts), tuple(names)


@functools.lru_cache(maxsize=128)
def _moments(equations: Equations, parts: tuple[Expr, ...]) -> Function:
    """When each sum that is linear in time, and holds no state, is zero."""
    sums = {each for part in parts for each in part.atoms(sympy.Add)}
    zeros = [
        -each.subs(TIME, 0) / rate
        for each in sums
        if not each.has(*equations.states)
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
