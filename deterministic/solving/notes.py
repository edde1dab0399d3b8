"""What a result says of how the ODE stands for a model."""

from __future__ import annotations

from ..model import Model, equations_of
from ..model.jumps import switches_in
from .field import Field


def ode_notes(model: Model) -> list[str]:
    return [
        f"the event {event.name} is random, and enters the ODE by its mean effect, its rate "
        "times its change. Paths can die out although this ODE grows; `simulate` fires it at random"
        for event in equations_of(model).events
        if event.rate is not None
    ]


def long_run_notes(model: Model) -> list[str]:
    return [
        f"the event {event.name} fires only at set times, and these results concern the time "
        "after its last"
        for event in equations_of(model).events
        if event.at
    ]


def search_notes(field: Field) -> list[str]:
    """What a list of equilibria leaves out."""
    note = "a rest on the edge of a switch, where the drift pushes from both sides, is not listed"
    return [note] if field.code.state_switches and not field.why_no_average else []


def diagram_notes(model: Model, field: Field) -> list[str]:
    """What a diagram of the `lasting` field, along one span or two, leaves out."""
    notes = ode_notes(model) + long_run_notes(model)
    if outputs := ", ".join(dict(equations_of(model).outputs)):
        notes.append(f"outputs are left out ({outputs}); the response of `analyze` has them")
    states = field.code.equations.states
    notes += [
        f"the effect of the event {event.name} jumps with the state, as a floor does, so the "
        "orbits break into pieces and many may be missing; write it smoothly for whole branches"
        for event in field.code.equations.events
        if any(switch.has(*states) for switch in switches_in([v for _, v in event.sets]))
    ]
    return notes + search_notes(field)
