"""Checks on how the densities respond to a parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ecosde.deterministic.model import Model
from ecosde.deterministic.solving.field import Field
from ..claim import NOT_APPLICABLE, Check, Finding, Trial
from ..judging import weightiest
from .base import attractor, exact, holds, interior, point
from .formulas import Sides
from .outcomes import mean_density, trend

_NUDGE = 1e-7
_UNSTABLE = Finding(NOT_APPLICABLE, "No coexistence equilibrium is stable.")


@exact
def responds(
    model: Model, name: str, directions: Mapping[str, int], where: str | None = None
) -> Finding:
    """A little more of the parameter moves each stable interior equilibrium this way.

    Given a condition `where`, it moves the other way wherever that fails.
    """
    field, findings = Field.of(model), []
    nudged = Field.of(model.with_params({name: model.parameters[name] + _NUDGE}))
    for each in interior(model):
        sides = None if where is None else Sides.of(model, where, each.state)
        if not each.stable or (sides is not None and sides.tied):
            continue
        x = np.array(list(each.state.values()))
        rates, jacobian = field.linear(x)
        slopes = field.named(np.linalg.solve(jacobian, (rates - nudged.rates(x)) / _NUDGE))
        sign = 1 if sides is None or sides else -1
        listed = " and ".join(f"{state} by {slopes[state]:.4g}" for state in directions)
        status = "" if sides is None else f", where {sides} is {'true' if sides else 'false'}"
        findings.append(
            Finding(
                holds(all(sign * way * slopes[state] > 0 for state, way in directions.items())),
                f"At {point(each.state)}{status}, each unit of {name} moves {listed}.",
                {f"slope_{state}": slopes[state] for state in directions},
            )
        )
    return weightiest(findings or [_UNSTABLE])


def steady_trend(name: str, steps: Sequence[float], directions: Mapping[str, int]) -> Check:
    """The `trend` of the densities, if there is no cycle, up to the step that ends the predator."""

    def check(model: Model, trial: Trial) -> Finding:
        taken = []
        for step in steps:
            taken.append(step)
            case = model.with_params({name: step})
            if attractor(case).period:
                return Finding(NOT_APPLICABLE, f"At {name} = {step:g} there is a cycle.")
            if not mean_density(case)[model.states[-1]]:
                break
        if len(taken) < 2:
            return Finding(NOT_APPLICABLE, f"At {name} = {steps[0]:g} the predator dies out.")
        return trend(name, taken, mean_density, directions)(model, trial)

    return check


@exact
def raised_by(model: Model, names: Sequence[str]) -> Finding:
    """Every mean density is higher than it is with these parameters at zero."""
    before, after = mean_density(model.with_params(dict.fromkeys(names, 0))), mean_density(model)
    return Finding(
        holds(all(after[state] > before[state] for state in after)),
        f"The mean densities are {point(after)}, against {point(before)} at "
        f"{' = '.join(names)} = 0.",
        {f"mean_density_{state}": mean for state, mean in after.items()}
        | {f"mean_density_{state} at zero": mean for state, mean in before.items()},
    )
