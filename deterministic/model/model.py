"""A model: its equations, its values, and the checks on both."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from ..errors import EcosdeError, brief, choice, number, positive, unknown
from .constants import constant
from .equations import Equations, Table, build_equations, located
from .expressions import canonical
from .intervals import Interval
from .latex import latex_lines
from .numeric import Array

MAX_STATES = 100
MAX_NAMES = 2000
MAX_PROCESSES = 300


class Model:
    """A population model, dx = drift dt + noise dW. The arguments are the model file's keys.

    A model never changes: `with_params`, `with_start` and `with_preset` return new ones.
    """

    def __init__(
        self,
        name: str = "model",
        *,
        start: Mapping[str, float | str],
        drift: Mapping[str, str | float],
        parameters: Mapping[str, float | str] | None = None,
        terms: Mapping[str, str | float] | None = None,
        noise: Mapping[str, Mapping[str, str | float]] | None = None,
        presets: Mapping[str, Mapping[str, Any]] | None = None,
        ranges: Mapping[str, str | Sequence[float | str]] | None = None,
        settings: Mapping[str, Any] | None = None,
        signed: Sequence[str] = (),
        calculus: str = "ito",
        description: str = "",
        reference: str = "",
    ) -> None:
        self.name = _text("name", name)
        self.description = _text("description", description)
        self.reference = _text("reference", reference)
        start, parameters = _table("start", start), _table("parameters", parameters)
        terms, noise = _table("terms", terms), _table("noise", noise)
        _check_names({"start": start, "parameters": parameters, "terms": terms})
        if not 1 <= len(start) <= MAX_STATES:
            raise EcosdeError(f"start must list 1 to {MAX_STATES} states, got {len(start)}")
        if len(noise) > MAX_PROCESSES:
            raise EcosdeError(f"noise has more than {MAX_PROCESSES} Wiener processes")
        self.states = tuple(start)
        if not isinstance(signed, list | tuple):
            raise EcosdeError(f'signed must be a list such as ["X"], got {brief(signed)}')
        with located("signed"):
            self._signed = tuple(resolve("state", state, self.states) for state in signed)
        spelt = _text("calculus", calculus).lower().replace("ô", "o")
        self._calculus = choice("calculus", spelt, ("ito", "stratonovich"))

        self._ranges: dict[str, Interval] = {}
        for key, value in _table("ranges", ranges).items():
            with located("ranges"):
                parameter = resolve("parameter", key, parameters)
            self._ranges[parameter] = Interval.read(f"ranges.{key}", value)
        self._start = {k: self._start_value(k, v) for k, v in start.items()}
        self._parameters = {k: self._parameter_value(k, v) for k, v in parameters.items()}

        self._terms = _expressions("terms", terms, terms)
        self._drift = _expressions("drift", drift, self.states)
        for state in self.states:
            if state not in dict(self._drift):
                raise EcosdeError(f"drift.{state}: the state {state!r} has no drift")
        self._noise = tuple(
            (process, _expressions(f"noise.{process}", table, self.states))
            for process, table in noise.items()
        )
        self._equations = build_equations(
            self.states,
            tuple(parameters),
            self._signed,
            self._terms,
            self._drift,
            self._noise,
            self._calculus == "stratonovich",
        )
        self._settings = {
            key: self._setting(key, value) for key, value in _table("settings", settings).items()
        }
        self._presets = {
            key: self._read_preset(key, table) for key, table in _table("presets", presets).items()
        }

    @property
    def start(self) -> dict[str, float]:
        return dict(self._start)

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._parameters)

    @property
    def presets(self) -> tuple[str, ...]:
        return tuple(self._presets)

    def with_params(
        self, values: Mapping[str, float | str] | None = None, /, **named: float | str
    ) -> Model:
        """The model with other parameters. A key such as "xi1,xi2" sets several at once."""
        changed = copy.copy(self)
        given = _untied("parameter", {**_table("parameters", values), **named}, self._parameters)
        changed._parameters = self._parameters | {
            key: self._parameter_value(key, value) for key, value in given.items()
        }
        return changed

    def with_start(
        self, values: Mapping[str, float | str] | None = None, /, **named: float | str
    ) -> Model:
        """The model with other initial values."""
        changed = copy.copy(self)
        given = _untied("state", {**_table("start", values), **named}, self.states)
        changed._start = self._start | {k: self._start_value(k, v) for k, v in given.items()}
        return changed

    def with_preset(self, name: str) -> Model:
        """The model with the values that the preset lists. The others stay as they are."""
        parameters, start = self._presets[choice("preset", name, self._presets)]
        return self.with_params(parameters).with_start(start)

    def to_toml(self) -> str:
        """A model file that loads as this model."""
        return tomli_w.dumps(self._definition())

    def _definition(self) -> dict[str, Any]:
        optional = {
            "description": self.description,
            "reference": self.reference,
            "calculus": "" if self._calculus == "ito" else self._calculus,
            "signed": list(self._signed),
            "start": self.start,
            "parameters": self.parameters,
            "ranges": {key: str(interval) for key, interval in self._ranges.items()},
            "settings": copy.deepcopy(self._settings),
            "terms": dict(self._terms),
            "drift": dict(self._drift),
            "noise": {process: dict(table) for process, table in self._noise},
            "presets": {
                key: parameters | ({"start": start} if start else {})
                for key, (parameters, start) in self._presets.items()
            },
        }
        return {"name": self.name} | {key: value for key, value in optional.items() if value}

    def _read_preset(self, key: str, table: object) -> tuple[dict[str, float], dict[str, float]]:
        values = _table(f"presets.{key}", table)
        is_parameter = "start" in self._parameters and not isinstance(values.get("start"), Mapping)
        with located(f"presets.{key}"):
            start = _table("start", None if is_parameter else values.pop("start", None))
            parameters = _untied("parameter", values, self._parameters)
            start = _untied("state", start, self.states)
            return (
                {k: self._parameter_value(k, v) for k, v in parameters.items()},
                {k: self._start_value(k, v) for k, v in start.items()},
            )

    def _setting(self, key: str, value: object) -> Any:
        with located("settings"):
            if choice("setting", key, ("t_end", "below", "time_unit")) == "t_end":
                return positive(key, constant(key, value))
            if key == "time_unit":
                return _text(key, value)
            if not isinstance(value, Mapping):
                return constant(key, value)
            levels = _untied("state", _table(key, value), self.states)
            return {state: constant(f"below.{state}", level) for state, level in levels.items()}

    def _start_value(self, state: str, value: object) -> float:
        result = constant(f"start.{state}", value)
        if result < 0 and state not in self._signed:
            raise EcosdeError(
                f"start.{state}: a density cannot be negative, got {result:g}. "
                "List a state that may be negative in `signed`"
            )
        return result + 0.0  # -0.0 would carry its sign into 1/x

    def _parameter_value(self, name: str, value: object) -> float:
        result = constant(f"parameters.{name}", value)
        if name in self._ranges and result not in self._ranges[name]:
            raise EcosdeError(
                f"parameters.{name}: {result:g} is outside its range {self._ranges[name]}"
            )
        return result

    def __eq__(self, other: object) -> bool:
        # As text, because the order of states and processes matters, and dicts ignore it.
        return isinstance(other, Model) and repr(self._definition()) == repr(other._definition())

    def __hash__(self) -> int:
        return hash((self.name, *self._start.values(), *self._parameters.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilt from text, a model finds its equations and their kernels in the caches.
        return _rebuild, (self._definition(),)

    def __copy__(self) -> Model:
        twin = object.__new__(Model)
        twin.__dict__.update(self.__dict__)
        return twin

    def __repr__(self) -> str:
        values = ", ".join(f"{k}={v:g}" for k, v in self._parameters.items())
        return f"<Model {self.name!r}: states {', '.join(self.states)}; {values}>"

    def _repr_latex_(self) -> str:
        lines = r" \\ ".join(latex_lines(self._equations))
        return rf"$$\begin{{aligned}} {lines} \end{{aligned}}$$"


# What the other layers read. These are functions so that `Model` gains no public attribute.


def equations_of(model: Model) -> Equations:
    return model._equations


def definition_of(model: Model) -> dict[str, Any]:
    """The keys of the model's file, without the empty ones."""
    return model._definition()


def ranges_of(model: Model) -> Mapping[str, Interval]:
    return model._ranges


def settings_of(model: Model) -> Mapping[str, Any]:
    """Those of t_end, below and time_unit that the model gives."""
    return model._settings


def densities_of(model: Model) -> list[str]:
    """The states that are not signed."""
    return [model.states[index] for index in model._equations.densities]


def has_noise(model: Model) -> bool:
    equations, values = model._equations, parameter_vector(model).tolist()
    return any(equations.at(entry, values) != 0 for row in equations.noise for entry in row)


def start_vector(model: Model) -> Array:
    return np.array(list(model._start.values()), float)


def parameter_vector(model: Model) -> Array:
    return np.array(list(model._parameters.values()), float)


def resolve(kind: str, name: object, known: Iterable[str]) -> str:
    """The model's own spelling of `name`, or an error with the nearest one."""
    spellings = {canonical(each): each for each in known}
    if isinstance(name, str) and (found := spellings.get(canonical(name.strip()))):
        return found
    raise unknown(kind, name, spellings.values())


def _rebuild(definition: dict[str, Any]) -> Model:
    return Model(**definition)


def _untied(kind: str, values: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    return {resolve(kind, name, known): v for key, v in values.items() for name in key.split(",")}


def _text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise EcosdeError(f"{key} must be text in quotes, got {brief(value)}")
    return value


def _table(key: str, value: object) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
        raise EcosdeError(f"{key} must be a table of names and values, got {brief(value)}")
    if len(value) > MAX_NAMES:
        raise EcosdeError(f"{key} has more than {MAX_NAMES} entries")
    return dict(value)


def _expressions(key: str, table: object, known: Iterable[str]) -> Table:
    entries = {}
    for name, value in _table(key, table).items():
        with located(key):
            own = resolve("state", name, known)
        entries[own] = value if isinstance(value, str) else repr(number(f"{key}.{name}", value))
    return tuple(entries.items())


def _check_names(tables: Mapping[str, Iterable[str]]) -> None:
    owners = {"t": "time"}
    for table, names in tables.items():
        for name in names:
            if not name.isidentifier():
                raise EcosdeError(
                    f"{table}: {brief(name)} is not a name; use letters, digits and underscores"
                )
            if canonical(name) in owners:
                raise EcosdeError(
                    f"{table}.{name}: the name is already taken by {owners[canonical(name)]}"
                )
            owners[canonical(name)] = f"{table}.{name}"
