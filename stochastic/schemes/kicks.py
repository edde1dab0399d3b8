"""The effect of one Wiener process alone over a step, with the right moments and no drift.

Far from zero it is Platen's step of weak order 2 (Kloeden and Platen, 1992, section 15.1). Within
four standard deviations of a wall, the normal draw is bent to a law that has the same mean and
variance and ends at the wall, as in Andersen's QE scheme (J. Comput. Finance 11(3), 2008). All
the states that a process moves share that draw, so a reaction is limited as a whole.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.expressions import Expr
from ..ito import demographic_states, radicals
from ..vectors.functions import exp_clamped, normal_tail
from ..vectors.lanes import Lanes, at_least, at_most, if_any, where
from .base import Step

_NEAR = 4.0  # standard deviations
_TINY = 1e-140


@dataclass(frozen=True)
class Process:
    entries: dict[int, Expr]  # by state
    densities: list[int]
    walls: list[Expr]  # linear in the states; the process does not carry one through zero
    rates: dict[int, Expr] | None  # if it only multiplies states, or adds to signed ones


@functools.lru_cache(maxsize=64)
def processes_of(equations: Equations) -> list[Process]:
    states, found = equations.states, []
    for column in zip(*equations.noise, strict=True):
        entries = {i: g for i, g in enumerate(column) if g != 0}
        roots = {root for g in entries.values() for root in radicals(equations, g)}
        walls = {states[i] for i in entries if i in demographic_states(equations)}
        walls |= {wall for root in roots for wall in _linear_factors(root.base, states)}
        # A rate that rounding, or a step of the drift, has taken below zero is zero.
        safe = {
            root: sympy.Pow(sympy.Max(root.base, 0, evaluate=False), root.exp, evaluate=False)
            for root in roots
            if not root.base.is_Symbol
        }
        rates = {i: g / states[i] for i, g in entries.items() if g.has(*states)}
        exact = not any(rate.has(*states) for rate in rates.values()) and all(
            i in rates or equations.signed[i] for i in entries
        )
        found.append(
            Process(
                {i: g.xreplace(safe) for i, g in entries.items()},
                [i for i in entries if not equations.signed[i]],
                sorted(walls, key=sympy.default_sort_key),
                rates if exact else None,
            )
        )
    return found


def _linear_factors(rate: Expr, states: Sequence[Expr]) -> list[Expr]:
    """Such as 1 - x in the rate x (1 - x), also inside max(..., 0) or abs."""
    if isinstance(rate, sympy.Max | sympy.Abs | sympy.Mul):
        return [factor for part in rate.args for factor in _linear_factors(part, states)]
    if not (rate.is_Add and rate.has(*states)):
        return []
    if (product := sympy.factor_terms(rate)).is_Mul:
        rate = product.as_independent(*states, as_Add=False)[1]
        if not rate.is_Add:
            return _linear_factors(rate, states)
    return [] if any(sympy.diff(rate, x).has(*states) for x in states) else [rate]


def kick(step: Step, process: Process, dw: Lanes, x: Sequence[Lanes]) -> dict[int, Lanes]:
    """The states that it moves. A density may end below zero."""
    t, root = step.t + step.dt * 0.5, step.dt.sqrt()
    value = step.at(t, x)
    if (rates := process.rates) is not None:
        return {
            i: x[i] * exp_clamped(value(rates[i]) * (dw - value(rates[i]) * (step.dt * 0.5)))
            if i in rates
            else x[i] + value(g) * dw
            for i, g in process.entries.items()
        }
    z = dw * (1.0 / (root + _TINY))
    spread = {i: value(g) * root for i, g in process.entries.items()}
    ahead, behind = (
        [own + spread[i] * sign if i in spread else own for i, own in enumerate(x)]
        for sign in (1.0, -1.0)
    )
    beside = [
        step.at(t, [at_least(v, 0.0) if i in process.densities else v for i, v in enumerate(side)])
        for side in (ahead, behind)
    ]
    moved = []
    for i, g in process.entries.items():
        up, down = (each(g) * (root * 0.25) for each in beside)
        moved.append(x[i] + (up + down + spread[i] * 0.5) * z + (up - down) * (z * z - 1.0))
    if not process.walls:
        return dict(zip(spread, moved, strict=True))

    gaps = [(value(wall), step.at(t, ahead)(wall) - value(wall)) for wall in process.walls]
    near = functools.reduce(operator.or_, (abs(rise) * _NEAR > abs(gap) for gap, rise in gaps))

    def bent() -> list[Lanes]:
        draw = _between_walls(z, [rise / (gap + _TINY) for gap, rise in gaps])
        return [
            where(near, x[i] + spread[i] * draw, far) for i, far in zip(spread, moved, strict=True)
        ]

    return dict(zip(spread, if_any(near, bent, moved), strict=True))


def _between_walls(z: Lanes, closeness: Sequence[Lanes]) -> Lanes:
    """A draw of mean 0, and of variance 1 if there is room, that passes no -1/closeness."""
    least = z.like(1e-50)
    behind = functools.reduce(at_least, closeness, least)
    ahead = functools.reduce(at_least, (-each for each in closeness), least)
    side = where(behind < ahead, -1.0, z.like(1.0))
    nearer, farther = 1.0 / at_least(behind, ahead), 1.0 / at_most(behind, ahead)
    z = z * side

    twice = at_least(nearer * nearer * 2.0, 1.0)
    centre = twice - 1.0 + (twice * (twice - 1.0)).sqrt()
    quadratic = nearer * (z * centre.sqrt() * 2.0 + z * z - 1.0) / (centre + 1.0)
    # Too close for that: either to the wall, or one leap away from it.
    leap = at_most(1.0 / nearer, farther)
    two_point = where(normal_tail(z) * (nearer + leap) < nearer, leap, -nearer)
    has_room = (twice > 4 / 3) & (farther > 2.0 / nearer + 3.3)  # for all but 1 draw in 2,000
    return where(has_room, at_most(quadratic, farther), two_point) * side
