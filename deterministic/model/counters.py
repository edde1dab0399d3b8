"""Counters, such as a week's cases: states that a timed event resets, and that act on nothing."""

from __future__ import annotations

from typing import Any

from .equations import TIME, Equations, Event
from .model import Model, definition_of, equations_of, parameter_values
from .timetable import SAME_TIME, firings

_HAIR = 1000 * SAME_TIME  # far enough from the end to be another time


def resets_of(equations: Equations) -> list[tuple[int, Event]]:
    """Each counter's index, with an event that sets it to a constant."""
    return [
        (index, event)
        for event in equations.events
        if event.is_timed
        for index, value in event.sets
        if not (value.has(TIME, *equations.states) or _acts(equations, index))
    ]


def unreset_at(model: Model, end: float) -> tuple[Model, list[str]]:
    """The model in which no counter is reset at `end`, and the counters that would have been."""
    definition: dict[str, Any] = definition_of(model)
    since, values, kept = end * (1 - _HAIR), parameter_values(model), []
    for index, event in resets_of(equations_of(model)):
        if len(firings(event, values, since, end * (1 + _HAIR))):
            name, sets = model.states[index], definition["events"][event.name]["set"]
            sets[name] = f"ifelse(t < {since!r}, {sets[name]}, {name})"
            kept.append(name)
    return Model(**definition) if kept else model, list(dict.fromkeys(kept))


def _acts(equations: Equations, index: int) -> bool:
    """An event that only adds to it, as a harvest does to the catch, leaves it a counter."""
    state = equations.states[index]
    tallies = [v for event in equations.events for i, v in event.sets if i == index]
    return any(part.has(state) for part in equations.parts if part not in tallies)
