"""Check the shape of a model's tables, and give them back as they were written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import EcosdeError, brief, choice, number, unknown
from .equations import Event, Reaction, Table, located
from .expressions import canonical
from .functions import Series

MAX_NAMES = 2000
MAX_REACTIONS = 300
MAX_EVENTS = 50
_TRIGGERS = ("at", "every", "when", "rate")


def resolve(kind: str, name: object, known: Iterable[str]) -> str:
    """The model's own spelling of `name`, or an error with the nearest one."""
    spellings = {canonical(each): each for each in known}
    if isinstance(name, str) and (found := spellings.get(canonical(name.strip()))):
        return found
    raise unknown(kind, name, spellings.values())


def read_text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise EcosdeError(f"{key} must be text in quotes, got {brief(value)}")
    return value


def read_table(key: str, value: object) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
        raise EcosdeError(f"{key} must be a table of names and values, got {brief(value)}")
    if len(value) > MAX_NAMES:
        raise EcosdeError(f"{key} has more than {MAX_NAMES} entries")
    return dict(value)


def read_expressions(key: str, table: object, known: Iterable[str]) -> Table:
    entries = {}
    for name, value in read_table(key, table).items():
        with located(key):
            own = resolve("state", name, known)
        entries[own] = _expression(f"{key}.{name}", value)
    return tuple(entries.items())


def read_reactions(tables: object, states: Iterable[str]) -> tuple[Reaction, ...]:
    return tuple(
        Reaction(
            name,
            _expression(f"reactions.{name}.rate", entry["rate"]),
            read_expressions(f"reactions.{name}.change", entry["change"], states),
        )
        for name, entry in _entries("reactions", tables, MAX_REACTIONS, ("rate", "change")).items()
    )


def read_events(tables: object, states: Iterable[str]) -> tuple[Event, ...]:
    events = []
    entries = _entries("events", tables, MAX_EVENTS, ("set",), (*_TRIGGERS, "first"))
    for name, entry in entries.items():
        key = f"events.{name}"
        if sum(trigger in entry for trigger in _TRIGGERS) != 1:
            raise EcosdeError(f"{key} needs exactly one of at, every, when and rate")
        if "first" in entry and "every" not in entry:
            raise EcosdeError(f"{key}: first goes with every")
        sets, at = read_expressions(f"{key}.set", entry.pop("set"), states), entry.pop("at", ())
        times = [
            _expression(f"{key}.at", t) for t in (at if isinstance(at, list | tuple) else [at])
        ]
        rest = {part: _expression(f"{key}.{part}", value) for part, value in entry.items()}
        events.append(Event(name, sets, tuple(times), **rest))
    return tuple(events)


def read_inputs(tables: object) -> tuple[tuple[str, Series], ...]:
    entries = _entries("inputs", tables, MAX_NAMES, ("times", "values"), ("interpolation",))
    return tuple(
        (
            name,
            Series(
                tuple(map(float, entry["times"])),
                tuple(map(float, entry["values"])),
                choice("interpolation", entry.get("interpolation", "linear"), ("linear", "step")),
            ),
        )
        for name, entry in entries.items()
    )


def reaction_table(reaction: Reaction) -> dict[str, Any]:
    return {"rate": reaction.rate, "change": dict(reaction.change)}


def event_table(event: Event) -> dict[str, Any]:
    parts = {part: getattr(event, part) for part in ("every", "first", "when", "rate")}
    given = {part: text for part, text in parts.items() if text is not None}
    return (given or {"at": list(event.at)}) | {"set": dict(event.sets)}


def input_table(series: Series) -> dict[str, Any]:
    columns = {"times": list(series.times), "values": list(series.values)}
    return {"interpolation": series.interpolation} | columns


def _expression(key: str, value: object) -> str:
    return value if isinstance(value, str) else repr(number(key, value))


def _entries(
    section: str, tables: object, most: int, needed: tuple[str, ...], optional: tuple[str, ...] = ()
) -> dict[str, dict[str, Any]]:
    entries = {n: read_table(f"{section}.{n}", e) for n, e in read_table(section, tables).items()}
    if len(entries) > most:
        raise EcosdeError(f"a model has at most {most} {section}, got {len(entries)}")
    for name, entry in entries.items():
        with located(f"{section}.{name}"):
            for key in entry:
                choice("key", key, needed + optional)
            for key in needed:
                if key not in entry:
                    raise EcosdeError(f"{key} is missing")
    return entries
