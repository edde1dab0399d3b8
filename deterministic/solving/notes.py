"""What a result says of how the ODE stands for a model."""

from __future__ import annotations

from ..model import Model, equations_of
from .field import Field


def ode_notes(model: Model) -> list[str]:
    return [
        f"the event {event.name} is random, and enters the ODE by its mean effect, its rate "
        "times its change; `simulate` fires it at random"
        for event in equations_of(model).events
        if event.rate is not None
    ]


def search_notes(field: Field) -> list[str]:
    """What a list of equilibria leaves out."""
    note = "a rest on the edge of a switch, where the drift pushes from both sides, is not listed"
    return [note] if field.code.state_switches and not field.why_no_average else []
