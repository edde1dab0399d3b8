"""Strang splitting: half a drift step, the exact effect of the noise, half a drift step.

Noise x c dW multiplies x by exp(c dW - c^2 dt/2). The drift step is Patankar's, so densities stay
positive at any step size. The half steps of neighbouring steps are taken as one, which halves
the work: the carry is the state half a drift step ahead, and the state between two steps is read
off by interpolation, an error of second order that does not accumulate.
"""

from __future__ import annotations

from ecosde.deterministic.model import Model, equations_of
from ecosde.deterministic.model.equations import Equations
from ..ito import proportional_rates
from ..vectors.functions import exp_clamped
from ..vectors.lanes import Lanes, total
from .base import Advance, Scheme, Step
from .euler import weighted_increments
from .patankar import drift_step


def _advance(step: Step) -> Advance:
    equations, value = step.equations, step.at(step.t + step.dt * 0.5, step.carry)
    kicked = []
    for i, x in enumerate(step.carry):
        if all(g == 0 for g in equations.noise[i]):
            kicked.append(x)
        elif (rates := proportional_rates(equations, i)) is None:
            kicked.append(x + weighted_increments(step, value, equations.noise[i]))
        else:
            variance = total([value(c * c) for c in rates if c != 0], x)
            exponent = weighted_increments(step, value, rates) - variance * (step.dt * 0.5)
            kicked.append(x * exp_clamped(exponent))
    return between_steps(step, *drift_step(step, step.new_loop(kicked)))


def between_steps(step: Step, kicked: list[Lanes], ahead: list[Lanes]) -> Advance:
    share = step.dt / (step.dt + step.next_dt)
    return [a * (1.0 - share) + b * share for a, b in zip(kicked, ahead, strict=True)], ahead


def _is_additive(equations: Equations, state: int) -> bool:
    return not any(g.has(*equations.states) for g in equations.noise[state])


def unsplit_state(equations: Equations) -> str | None:
    """A state on which the noise has no exact effect that is known."""
    for i, state in enumerate(equations.states):
        additive = equations.signed[i] and _is_additive(equations, i)
        if proportional_rates(equations, i) is None and not additive:
            return equations.names[state]
    return None


def _objection(model: Model) -> str | None:
    name = unsplit_state(equations_of(model))
    return name and f"the noise on {name} is not proportional to {name}"


SPLIT = Scheme("split", strong_order=1, weak_order=2, advance=_advance, objection=_objection)
