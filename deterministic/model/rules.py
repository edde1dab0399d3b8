"""Refuse reactions and events that are wrong whatever the parameters are."""

from __future__ import annotations

from collections import Counter

from ..errors import EcosdeError
from .equations import Equations, Event, located
from .expressions import Expr


def check_rules(equations: Equations) -> None:
    for reaction in equations.reactions:
        with located(f"reactions.{reaction.name}"):
            if reaction.name in equations.processes[: equations.own_processes]:
                raise EcosdeError(f"the name is already taken by noise.{reaction.name}")
            _check_rate(reaction.rate)
    for event in equations.events:
        with located(f"events.{event.name}"):
            _check_trigger(event, equations)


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
