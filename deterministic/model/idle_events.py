"""Notes on events that do not fire where a reader may expect them to."""

from __future__ import annotations

import math
from collections.abc import Collection

from .model import Model, equations_of, parameter_values, parameter_vector, start_vector
from .numeric import numpy_function
from .timetable import SAME_TIME, event_times


def idle_notes(model: Model, t_end: float = math.inf, drawn: Collection[str] = ()) -> list[str]:
    """Nothing is said of a trigger that depends on the `drawn` values."""
    equations, parameters, notes = equations_of(model), parameter_vector(model), []
    values = parameter_values(model)
    for event in equations.events:
        parts = [e for e in (event.when, event.every, event.first, *event.at) if e is not None]
        if any(equations.names.get(s) in drawn for part in parts for s in part.free_symbols):
            continue
        if event.when is not None:
            if numpy_function(equations, [event.when])(0.0, start_vector(model), parameters)[0]:
                notes.append(
                    f"the condition of the event {event.name} already holds at the start, so it "
                    "fires only once that has failed and turns true again"
                )
        elif event.is_timed:
            times = event_times(event, values)[0]
            if len(late := times[times > t_end * (1 + SAME_TIME)]):
                verb = "never fires: it is first" if len(late) == len(times) else "is also"
                notes.append(
                    f"the event {event.name} {verb} due at t = {late.min():g}, "
                    f"after the run ends at {t_end:g}"
                )
    return notes
