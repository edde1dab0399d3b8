"""A second-order drift step that keeps densities positive.

With the drift written as a gain G minus a loss D, the loss is weighted by the new density:

    x1 = x + h G(x) - h D(x) x1/x
    x' = x + h/2 (G(x) + G(x1)) - h/2 (D(x) + D(x1)) x'/x1

Burchard, Deleersnijder and Meister, Applied Numerical Mathematics 47, 2003. A state that may be
negative is all gain, which makes this Heun's method.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from deterministic.equations import Equations
from deterministic.expressions import Expr
from stochastic.ito import ito_drift
from stochastic.kernel.evaluator import Evaluator
from stochastic.kernel.functions import power
from stochastic.kernel.lanes import Lanes, at_least, at_most, total, where
from stochastic.schemes.base import Step

_TINY = 2.0**-500  # far below any density that the kernel holds; it turns 0/0 into 0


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


def _tamed(gain: Lanes, order: float, x: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """What each stage must take for a gain m/x^p, so as to follow its exact flow.

    Taken as it is, the gain would throw a density of 1e-12 far past its equilibrium.
    """
    u = gain * (h * (order + 1)) / (x + _TINY)
    if order == 1:
        growth = (u + 1.0).sqrt()
        mean, at_end = gain * 2.0 / (growth + 1.0), gain / growth
    else:
        growth = power(u + 1.0, u.like(1 / (order + 1)))
        mean = where(u < 1e-8, gain, (growth - 1.0) * x / h)
        at_end = gain * growth / (u + 1.0)
    return mean, mean * 2.0 - at_end


def _flows(drift: _Drift, value: Evaluator) -> tuple[list[Lanes], Lanes]:
    """The gain from each part, and the whole loss as a negative number."""
    parts = [value(part) for part in drift.parts]
    return [at_least(p, 0.0) for p in parts], total([at_most(p, 0.0) for p in parts], parts[0])


def drift_step(step: Step, state: list[Lanes]) -> tuple[list[Lanes], list[Lanes]]:
    """From the middle of this step to the middle of the next: the state before, and after."""
    n = len(state)
    handed = step.new_loop([*state, *_predict(step, state)])
    state, predicted, gained, lost = (
        handed[:n],
        handed[n::3],
        handed[n + 1 :: 3],
        handed[n + 2 :: 3],
    )
    half = (step.dt + step.next_dt) * 0.25
    value, result = step.at(step.t + step.dt + step.next_dt * 0.5, predicted), []
    for i, drift in enumerate(_drifts(step.equations)):
        if step.equations.signed[i]:
            result.append(gained[i] + value(drift.whole) * half)
        else:
            gains, loss = _flows(drift, value)
            gain = gained[i] + total(gains, loss) * half
            result.append(_weighted(gain, lost[i] + loss * half, predicted[i]))
    return state, result


def _predict(step: Step, state: Sequence[Lanes]) -> Iterator[Lanes]:
    """For each state in turn: x1, x + h/2 G(x) and -h/2 D(x)."""
    h = (step.dt + step.next_dt) * 0.5
    value, half = step.at(step.t + step.dt * 0.5, state), h * 0.5
    for x, drift, signed in zip(state, _drifts(step.equations), step.equations.signed, strict=True):
        if signed:
            yield from (x + value(drift.whole) * h, x + value(drift.whole) * half, x.like(0.0))
            continue
        gains, loss = _flows(drift, value)
        stages = [
            _tamed(gain, drift.poles[part], x, h) if part in drift.poles else (gain, gain)
            for part, gain in zip(drift.parts, gains, strict=True)
        ]
        first, second = (total(stage, x) for stage in zip(*stages, strict=True))
        yield from (_weighted(x + first * h, loss * h, x), x + second * half, loss * half)


def _weighted(gained: Lanes, lost: Lanes, reference: Lanes) -> Lanes:
    """The x that solves x = gained + lost x/reference."""
    reference = reference + _TINY
    return gained * reference / (reference - lost)
