"""Refuse reactions, events and laws of counts that are wrong whatever the parameters are."""

from __future__ import annotations

import itertools
import math
from collections import Counter

from ..errors import EcosdeError
from .distributions import FAMILIES
from .equations import Equations, Event, Observed, located
from .expressions import Expr

# Whatever a family's other arguments are, one of these is valid for the one that is left.
_TRIALS = (-math.inf, math.ulp(0.0), 1.0, math.inf)


def check_rules(equations: Equations) -> None:
    for reaction in equations.reactions:
        with located(f"reactions.{reaction.name}"):
            if reaction.name in equations.processes[: equations.own_processes]:
                raise EcosdeError(f"the name is already taken by noise.{reaction.name}")
            _check_rate(reaction.rate)
    for event in equations.events:
        with located(f"events.{event.name}"):
            _check_trigger(event, equations)
    exact: dict[Expr, str] = {}
    for each in equations.observed:
        with located(f"observed.{each.column}"):
            if each.family != "exact":
                _check_law(each)
                continue
            [state] = each.arguments
            if state not in equations.states:
                raise EcosdeError(
                    f"exact takes one state, got {equations.text(state)}. "
                    "Give anything else an error, as with normal(mean, sd)"
                )
            if exact.setdefault(state, each.column) != each.column:
                raise EcosdeError(
                    f"the column {exact[state]} is {equations.text(state)} itself already; "
                    "a state has at most one exact column"
                )


def _check_law(observed: Observed) -> None:
    """Refuse constants that no value of the other arguments makes valid."""
    family = FAMILIES[observed.family]
    choices = [(float(each),) if each.is_number else _TRIALS for each in observed.arguments]
    if not any(family.valid(*values) for values in itertools.product(*choices)):
        form = f"{observed.family}({', '.join(family.arguments)})"
        raise EcosdeError(f"{form} needs {family.demand}")


def _check_rate(rate: Expr) -> None:
    if rate.is_number and rate < 0:
        raise EcosdeError(f"a rate cannot be negative, got {float(rate):g}")


def _check_trigger(event: Event, equations: Equations) -> None:
    if event.rate is not None:
        _check_rate(event.rate)
    if event.every is not None and event.every.is_number and event.every <= 0:
        raise EcosdeError(f"`every` must be above zero, got {float(event.every):g}")
    if event.when is not None and event.when.free_symbols <= set(equations.parameters):
        raise EcosdeError("`when` holds no state, input or time, so it can never turn true")
    for time, count in Counter(event.at).items():
        if count > 1:
            raise EcosdeError(f"`at` lists {equations.text(time)} more than once")
