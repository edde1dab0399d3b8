"""A second-order drift step that keeps densities positive.

The drift is written as a gain G minus a loss L x, and losses go in the denominator (Patankar's
trick). Half a step gives the midpoint m, whose rates then serve for the whole step:

    m  = (x + h/2 G(x)) / (1 + h/2 L(x))
    x' = (x + h G(m) w) / (1 + h L(m) w),    w = 1 + h L(m)/2

With w = (exp(hL) - 1)/(hL), the second line would be exact for constant G and L. A state that may
be negative is all gain, which makes this the midpoint rule.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.expressions import Expr
from ..ito import ito_drift
from ..vectors.evaluator import Evaluator
from ..vectors.functions import power
from ..vectors.lanes import Lanes, at_least, at_most, total, where
from .base import Step

_TINY = 2.0**-400  # far below any density that the kernel holds; it turns 0/0 into 0


@dataclass(frozen=True)
class _Drift:
    """One state's drift, in parts that each count by their sign."""

    whole: Expr
    parts: tuple[Expr, ...]
    poles: dict[Expr, float]  # the parts like m/x^p, with their p


@functools.lru_cache(maxsize=64)
def _drifts(equations: Equations) -> list[_Drift]:
    """The terms in x count together, as a net rate per head, and so do the others.

    Netting makes the error small. Keeping the others apart holds a balance between immigration
    and fast losses exactly, where a fully netted step would oscillate.
    """
    drifts = []
    for x, drift in zip(equations.states, ito_drift(equations), strict=True):
        groups: dict[float, list[Expr]] = {}
        for term in sympy.Add.make_args(drift):
            exponent = term.as_powers_dict().get(x, 0) + sympy.S.Zero
            order = float(exponent) if exponent.is_number else 0.0
            groups.setdefault(order if order < 0 else float(order >= 1), []).append(term)
        parts = {order: sympy.Add(*terms) for order, terms in groups.items()}
        poles = {part: -order for order, part in parts.items() if order < 0}
        drifts.append(_Drift(drift, tuple(parts.values()), poles))
    return drifts


def _pole_flow(gain: Lanes, order: float, x: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """The mean and the last value of a gain m/x^p, along its own exact flow for a time h.

    Taken as it is, the gain would throw a density of 1e-12 far past its equilibrium.
    """
    u = gain * (h * (order + 1)) / (x + _TINY)
    if order == 1:
        growth = (u + 1.0).sqrt()
        return gain * 2.0 / (growth + 1.0), gain / growth
    growth = power(u + 1.0, u.like(1 / (order + 1)))
    return where(u < 1e-8, gain, (growth - 1.0) * x / h), gain * growth / (u + 1.0)


def _flows(drift: _Drift, value: Evaluator) -> tuple[list[Lanes], Lanes]:
    """The gain from each part, and the whole loss, L x, as a negative number."""
    parts = [value(part) for part in drift.parts]
    return [at_least(p, 0.0) for p in parts], total([at_most(p, 0.0) for p in parts], parts[0])


def drift_step(step: Step, state: list[Lanes]) -> tuple[list[Lanes], list[Lanes]]:
    """From the middle of this step to the middle of the next: the state before, and after."""
    n = len(state)
    handed = step.new_loop([*state, *_midpoints(step, state)])
    state, midpoints, origins = handed[:n], handed[n::2], handed[n + 1 :: 2]
    h = (step.dt + step.next_dt) * 0.5
    value, result = step.at(step.t + (step.dt + h) * 0.5, midpoints), []
    for i, drift in enumerate(_drifts(step.equations)):
        if step.equations.signed[i]:
            result.append(state[i] + value(drift.whole) * h)
            continue
        gains, loss = _flows(drift, value)
        # Top and bottom are multiplied by m^2, which leaves one division.
        x, m, lost = origins[i] if drift.poles else state[i], midpoints[i] + _TINY, loss * -h
        weight = lost * 0.5 + m
        result.append((x * m + total(gains, m) * h * weight) * m / (m * m + lost * weight))
    return state, result


def _midpoints(step: Step, state: Sequence[Lanes]) -> Iterator[Lanes]:
    """For each state in turn: m, and x plus what the midpoint rule misses of its poles."""
    h = (step.dt + step.next_dt) * 0.5
    value, half = step.at(step.t + step.dt * 0.5, state), h * 0.5
    for x, drift, signed in zip(state, _drifts(step.equations), step.equations.signed, strict=True):
        if signed:
            yield from (x + value(drift.whole) * half, x)
            continue
        gains, loss = _flows(drift, value)
        origin, guarded = x, x + _TINY
        for i, part in enumerate(drift.parts):
            if order := drift.poles.get(part):
                over_the_step = _pole_flow(gains[i], order, x, h)[0]
                gains[i], at_midpoint = _pole_flow(gains[i], order, x, half)
                origin = origin + at_least(over_the_step - at_midpoint, 0.0) * h
        yield from ((x + total(gains, x) * half) * guarded / (guarded - loss * half), origin)
