"""Check the shape of a model's tables, and give them back as they were written."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import EcosdeError, brief, choice, number, unknown
from .calendar import Calendar, read_date
from .distributions import OBSERVED_FORMS, read_call
from .equations import Event, Observed, Reaction, Table, located
from .expressions import canonical

MAX_NAMES = 2000
MAX_REACTIONS = 300
MAX_EVENTS = 50
MAX_OBSERVED = 100
MAX_TITLE = 80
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


def read_named(key: str, table: object, kind: str, known: Iterable[str]) -> dict[str, Any]:
    """A table whose keys are names of the model, in the model's own spelling."""
    entries = {}
    for name, value in read_table(key, table).items():
        with located(key):
            own = resolve(kind, name, known)
            if own in entries:
                raise EcosdeError(f"{own!r} is given twice")
        entries[own] = value
    return entries


def read_expressions(key: str, table: object, known: Iterable[str]) -> Table:
    entries = read_named(key, table, "state", known)
    return tuple((name, _expression(f"{key}.{name}", value)) for name, value in entries.items())


def read_entries(section: str, tables: object, most: int, form: str) -> dict[str, dict[str, Any]]:
    """A section that holds a table for each name, which looks like `form`."""
    if isinstance(tables, list | tuple):
        raise EcosdeError(f"{section} is no list: give each its own table, [{section}.name]")
    entries = read_table(section, tables)
    if len(entries) > most:
        raise EcosdeError(f"a model has at most {most} {section}, got {len(entries)}")
    for name, entry in entries.items():
        _check_title(section, name)
        if not isinstance(entry, Mapping):
            raise EcosdeError(
                f"{section}.{name} must be a table such as {form}, got {brief(entry)}. "
                f"In a file, head each with [{section}.name]"
            )
    return {name: read_table(f"{section}.{name}", entry) for name, entry in entries.items()}


def check_keys(entry: Iterable[str], needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
    for key in entry:
        choice("key", key, needed + optional)
    for key in needed:
        if key not in entry:
            raise EcosdeError(f"`{key}` is missing")


def read_reactions(tables: object, states: Iterable[str]) -> tuple[Reaction, ...]:
    reactions = []
    form = '{ rate = "d*X", change = { X = -1 } }'
    for name, entry in read_entries("reactions", tables, MAX_REACTIONS, form).items():
        key = f"reactions.{name}"
        with located(key):
            check_keys(entry, ("rate", "change"), ())
        change = _effect(f"{key}.change", entry["change"], states)
        reactions.append(Reaction(name, _expression(f"{key}.rate", entry["rate"]), change))
    return tuple(reactions)


def read_events(tables: object, states: Iterable[str], calendar: Calendar) -> tuple[Event, ...]:
    events = []
    form = '{ every = 1, set = { X = "X/2" } }'
    for name, entry in read_entries("events", tables, MAX_EVENTS, form).items():
        key = f"events.{name}"
        with located(key):
            check_keys(entry, ("set",), (*_TRIGGERS, "first"))
            triggers = [trigger for trigger in _TRIGGERS if trigger in entry]
            if len(triggers) != 1:
                given = " and ".join(triggers) or "none"
                raise EcosdeError(f"give exactly one of at, every, when and rate; got {given}")
            if "first" in entry and "every" not in entry:
                raise EcosdeError(f"`first` goes with `every`, not with `{triggers[0]}`")
        sets = _effect(f"{key}.set", entry.pop("set"), states)
        at = _times(f"{key}.at", entry.pop("at"), calendar) if "at" in entry else ()
        if "first" in entry:
            entry["first"] = _time(f"{key}.first", entry["first"], calendar)
        if "when" in entry:
            read_text(f"{key}.when", entry["when"])
        rest = {part: _expression(f"{key}.{part}", value) for part, value in entry.items()}
        events.append(Event(name, sets, at, **rest))
    return tuple(events)


def read_observed(table: object) -> tuple[Observed, ...]:
    entries = read_table("observed", table)
    if len(entries) > MAX_OBSERVED:
        raise EcosdeError(f"observed has at most {MAX_OBSERVED} columns, got {len(entries)}")
    observed = []
    for column, text in entries.items():
        _check_title("observed", column)
        if isinstance(text, Mapping) and text:  # TOML parts a bare key at its points
            dotted = f"{column}.{next(iter(text))}"
            raise EcosdeError(
                f'observed.{column} must be a distribution such as "poisson(N)", not a table. '
                f'A column whose name has a point goes in quotes: "{dotted}" = ...'
            )
        family, arguments = read_call(f"observed.{column}", text, OBSERVED_FORMS)
        observed.append(Observed(column, family, tuple(each.strip() for each in arguments)))
    return tuple(observed)


def observed_text(observed: Observed) -> str:
    return f"{observed.family}({', '.join(observed.arguments)})"


def reaction_table(reaction: Reaction) -> dict[str, Any]:
    return {"rate": reaction.rate, "change": dict(reaction.change)}


def event_table(event: Event) -> dict[str, Any]:
    parts = {part: getattr(event, part) for part in ("every", "first", "when", "rate")}
    given = {part: text for part, text in parts.items() if text is not None}
    return (given or {"at": list(event.at)}) | {"set": dict(event.sets)}


def _check_title(section: str, name: str) -> None:
    if not (name.strip() and name.isprintable() and len(name) <= MAX_TITLE):
        raise EcosdeError(f"{section}: {brief(name)} is no name of 1 to {MAX_TITLE} characters")


def _expression(key: str, value: object) -> str:
    return value if isinstance(value, str) else repr(number(key, value))


def _effect(key: str, table: object, states: Iterable[str]) -> Table:
    effect = read_expressions(key, table, states)
    if not effect:
        raise EcosdeError(f"{key} names no state")
    return effect


def _times(key: str, given: Any, calendar: Calendar) -> tuple[str, ...]:
    listed = list(given) if getattr(given, "ndim", 0) else given
    listed = listed if isinstance(listed, list | tuple | range) else [listed]
    if not 1 <= len(listed) <= MAX_NAMES:
        raise EcosdeError(f"{key} must list 1 to {MAX_NAMES} times, got {len(listed)}")
    return tuple(_time(key, each, calendar) for each in listed)


def _time(key: str, value: object, calendar: Calendar) -> str:
    with located(key):
        if moment := read_date(value):  # as arithmetic, 2024-10-15 would be 1999
            return repr(calendar.times([moment])[0])
    return _expression(key, value)
