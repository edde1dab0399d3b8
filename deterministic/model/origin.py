"""Move a model's t = 0, since every run begins there and counts begin when they do."""

from __future__ import annotations

from typing import Any

import sympy

from .calendar import calendar_of, date_text
from .equations import TIME, Equations, Event
from .expressions import Expr, replace_name
from .model import Model, definition_of, equations_of
from .timetable import NEVER, SAME_TIME

_WITH_TIME = ("terms", "drift", "noise", "reactions", "events", "outputs", "observed")


def starting_at(model: Model, origin: float, began: float | None = None) -> Model:
    """The model whose t = 0 is `origin` in the time of `model`, at any parameters.

    Events before `origin` are left out, and one at `origin` fires at t = 0. `began` is the time
    at which the path set out, if it goes on from an earlier one. An `every` counts from there.
    """
    origin, began = float(origin), float(origin if began is None else began)
    equations, definition = equations_of(model), definition_of(model)
    definition |= {key: _moved(definition.get(key, {}), origin) for key in _WITH_TIME}
    for each in definition.get("inputs", {}).values():
        each["origin"] = origin
    near = SAME_TIME * max(abs(origin), abs(began))
    events = definition["events"]
    for event in equations.events:
        table = events[event.name]
        if event.at:
            table["at"] = _named_times(event, table["at"], origin, near)
            if not table["at"]:
                del events[event.name]
        elif event.every is not None and (event.first is not None or began != origin):
            first = table.get("first", f"{began!r} + ({table['every']})")
            table["first"] = _next_turn(f"({first}) - {origin!r}", table["every"], near)
        elif event.when is not None and event.when.has(TIME) and began < origin:
            table["when"] = _still_due(equations, event.when, table["when"], origin - near)
    if not (events or equations.reactions):  # without either, each state must have a drift
        definition["drift"] = dict.fromkeys(model.states, "0") | definition["drift"]
    _move_settings(definition.get("settings", {}), origin)
    return Model(**definition)


def _moved(entry: Any, origin: float) -> Any:
    if isinstance(entry, dict):
        return {key: _moved(value, origin) for key, value in entry.items()}
    if isinstance(entry, str) and origin:
        return replace_name(entry, "t", f"(t + {origin!r})")
    return entry


def _named_times(event: Event, texts: list[str], origin: float, near: float) -> list[str]:
    times = []
    for time, text in zip(event.at, texts, strict=True):
        if not time.is_number:  # whether it is past depends on the parameters
            gap = f"({text}) - {origin!r}"
            times.append(f"ifelse({gap} >= -{near!r}, max({gap}, 0), {NEVER!r})")
        elif (left := float(time - _as_written(origin))) >= -near:
            times.append(repr(max(left, 0.0)))
    return times


def _next_turn(gap: str, every: str, near: float) -> str:
    """The first of gap, gap + every and so on that is not past by more than rounding."""
    later = f"ifelse(mod(-({gap}), {every}) <= {near!r}, 0, mod({gap}, {every}))"
    return f"ifelse({gap} >= 0, {gap}, {later})"


def _still_due(equations: Equations, condition: Expr, text: str, before: float) -> str:
    """A `when` that holds at the start does not fire. One that time only then turns true must."""
    then = {each: _as_written(each.series(before)) for each in equations.inputs}
    held = condition.xreplace(then | {TIME: _as_written(before)})
    if held.is_number:
        return text if held else f"({text}) and t > 0"
    return f"({text}) and (t > 0 or ({equations.text(held)}))"


def _as_written(value: float) -> Expr:
    return sympy.Rational(repr(float(value)))


def _move_settings(settings: dict[str, Any], origin: float) -> None:
    if (left := settings.pop("t_end", origin) - origin) > 0:
        settings["t_end"] = left
    if origin and "start_date" in settings:
        moment = calendar_of(settings).date_at(origin)
        del settings["start_date"]
        if moment:
            settings["start_date"] = date_text(moment)
