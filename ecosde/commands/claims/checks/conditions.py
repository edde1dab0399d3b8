"""Whether a figure meets a theorem's condition at its equilibrium, and with how much to spare."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from ecosde.deterministic.model import Model
from ..claim import NOT_APPLICABLE, Check, Finding, Trial
from .base import ABSENT, exact, holds, interior, statistical
from .formulas import Sides, value


@statistical
def consistent_with(
    model: Model, trial: Trial, condition: str, noise: Sequence[str], then: Check
) -> Finding:
    """A sufficient `condition`, linear in the noise's variance, says nothing where it fails."""
    if not interior(model):
        return ABSENT
    state = interior(model)[0].state
    sides, silent, unit = (
        Sides.of(each, condition, state)
        for each in (model, *(model.with_params(dict.fromkeys(noise, xi)) for xi in (0, 1)))
    )
    room, cost = silent.right - silent.left, (unit.left - silent.left) + (silent.right - unit.right)
    evidence = {"left": sides.left, "right": sides.right}
    reach = "it fails even without noise"
    if room > 0 and cost > 0:
        evidence["largest_noise"] = math.sqrt(room / cost)
        reach = f"it holds up to {' = '.join(noise)} = {evidence['largest_noise']:.3g}"
    found = Finding(NOT_APPLICABLE, "A sufficient condition that fails rules nothing out.")
    found = then(model, trial) if sides else found
    reason = f"The condition reads {sides}, which is {'true' if sides else 'false'}; {reach}."
    return dataclasses.replace(
        found, reason=f"{reason} {found.reason}", evidence=evidence | dict(found.evidence)
    )


@exact
def met_for_some(model: Model, condition: str, name: str, weight: str, centre: str) -> Finding:
    """`condition`, with weight |name - centre| added on its left, holds at some value of `name`."""
    if not interior(model):
        return ABSENT
    state = interior(model)[0].state
    sides = Sides.of(model, condition, state)
    evidence, which = {"left": sides.left, "right": sides.right}, f"no {name} meets it"
    if sides:
        middle, slope = value(model, centre, state), value(model, weight, state)
        reach = (sides.right - sides.left) / slope if slope else math.inf
        evidence |= {f"{name}_low": middle - reach, f"{name}_high": middle + reach}
        which = f"it holds only for {name} between {middle - reach:.4g} and {middle + reach:.4g}"
    reason = f"Without its term in {name} the condition reads {sides}, so {which}."
    return Finding(holds(sides), reason, evidence, command="")
