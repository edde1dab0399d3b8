"""What a result says of how the ODE stands for a model."""

from __future__ import annotations

import numpy as np

from ..model import Model, equations_of, parameter_vector
from ..model.equations import magnitude
from ..model.idle_events import idle_notes
from ..model.jumps import switches_in
from ..model.numeric import numpy_function
from .field import Field
from .path import Path


def ode_notes(model: Model) -> list[str]:
    return [
        f"the event {event.name} is random, and enters the ODE by its mean effect, its rate "
        "times its change. Paths can die out although this ODE grows; `simulate` fires it at random"
        for event in equations_of(model).events
        if event.rate is not None
    ]


def rate_notes(model: Model, path: Path | None) -> list[str]:
    """The reactions and random events that the ODE runs backwards somewhere on the path."""
    equations = equations_of(model)
    rates = {f"reaction {each.name}": each.rate for each in equations.reactions}
    rates |= {f"event {e.name}": e.rate for e in equations.events if e.rate is not None}
    if path is None or not rates:
        return []
    both = numpy_function(equations, [*rates.values(), *map(magnitude, rates.values())])
    values, sizes = np.split(both(path.t, path.x, parameter_vector(model)), 2)
    return [
        f"the rate of the {name} falls to {np.nanmin(rate):.3g}, and the ODE then runs it "
        "backwards. Write max(..., 0) to stop it there"
        for name, rate, size in zip(rates, values, sizes, strict=True)
        if (rate < -1e-7 * size).any()
    ]


def long_run_notes(model: Model) -> list[str]:
    return idle_notes(model) + [
        f"the event {event.name} fires only at set times, so it moves the path from the start, "
        "but equilibria, orbits and rates concern the time after it"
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
        notes.append(f"the outputs are left out ({outputs}); the response of `analyze` has them")
    states = field.code.equations.states
    notes += [
        f"the effect of the event {event.name} jumps with the state, as a floor does, so the "
        "orbits break into pieces and many may be missing; write it smoothly for whole branches"
        for event in field.code.equations.events
        if any(switch.has(*states) for switch in switches_in([v for _, v in event.sets]))
    ]
    return notes + search_notes(field)
