"""A model: its equations, its values, and the checks on both."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import tomli_w

from ..errors import EcosdeError, brief, choice, positive
from .calendar import calendar_of, date_text, read_date
from .constants import constant
from .distributions import Prior
from .equations import Equations, Written, build_equations, located
from .expressions import Expr, canonical
from .inputs import input_table, read_inputs
from .intervals import Interval
from .latex import latex_lines
from .numeric import Array
from .rules import check_rules
from .sections import (
    event_table,
    observed_text,
    reaction_table,
    read_events,
    read_expressions,
    read_named,
    read_observed,
    read_reactions,
    read_table,
    read_text,
    resolve,
)

MAX_STATES = 100
MAX_PROCESSES = 300
MAX_OUTPUTS = 50
_SETTINGS = ("t_end", "below", "time_unit", "start_date")


class Model:
    """A population model, dx = drift dt + noise dW. The arguments are the model file's keys.

    A model never changes: `with_params`, `with_start` and `with_preset` return new ones.
    """

    def __init__(
        self,
        name: str = "model",
        *,
        start: Mapping[str, float | str],
        drift: Mapping[str, str | float] | None = None,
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
        reactions: Mapping[str, Mapping[str, Any]] | None = None,
        events: Mapping[str, Mapping[str, Any]] | None = None,
        inputs: Mapping[str, Any] | None = None,
        outputs: Mapping[str, str | float] | None = None,
        priors: Mapping[str, str] | None = None,
        observed: Mapping[str, str] | None = None,
    ) -> None:
        self.name = read_text("name", name)
        self.description = read_text("description", description)
        self.reference = read_text("reference", reference)
        start, parameters = read_table("start", start), read_table("parameters", parameters)
        terms, noise = read_table("terms", terms), read_table("noise", noise)
        outputs, inputs = read_table("outputs", outputs), read_table("inputs", inputs)
        named = {"start": start, "parameters": parameters, "terms": terms}
        _check_names(named | {"inputs": inputs, "outputs": outputs})
        if not 1 <= len(start) <= MAX_STATES:
            raise EcosdeError(f"start must list 1 to {MAX_STATES} states, got {len(start)}")
        if len(noise) > MAX_PROCESSES:
            raise EcosdeError(f"noise has more than {MAX_PROCESSES} Wiener processes")
        if len(outputs) > MAX_OUTPUTS:
            raise EcosdeError(f"a model has at most {MAX_OUTPUTS} outputs, got {len(outputs)}")
        self.states = tuple(start)
        if not isinstance(signed, list | tuple):
            raise EcosdeError(f'signed must be a list such as ["X"], got {brief(signed)}')
        with located("signed"):
            self._signed = tuple(resolve("state", state, self.states) for state in signed)
        spelt = read_text("calculus", calculus).lower().replace("ô", "o")
        self._calculus = choice("calculus", spelt, ("ito", "stratonovich"))

        self._ranges: dict[str, Interval] = {}
        for key, value in read_table("ranges", ranges).items():
            with located("ranges"):
                parameter = resolve("parameter", key, parameters)
            self._ranges[parameter] = Interval.read(f"ranges.{key}", value)
        self._start = {k: self._start_value(k, v) for k, v in start.items()}
        self._parameters = {k: self._parameter_value(k, v) for k, v in parameters.items()}

        columns = (*self.states, *outputs)
        self._settings = {
            key: _setting(key, value, columns)
            for key, value in read_table("settings", settings).items()
        }
        calendar = calendar_of(self._settings)
        series = read_inputs(inputs, calendar)
        if calendar.start:
            self._settings["start_date"] = date_text(calendar.start)

        self._written = written = Written(
            states=self.states,
            parameters=tuple(parameters),
            signed=self._signed,
            terms=read_expressions("terms", terms, terms),
            drift=read_expressions("drift", drift, self.states),
            noise=tuple(
                (process, read_expressions(f"noise.{process}", table, self.states))
                for process, table in noise.items()
            ),
            stratonovich=self._calculus == "stratonovich",
            reactions=read_reactions(reactions, self.states),
            events=read_events(events, self.states, calendar),
            outputs=read_expressions("outputs", outputs, outputs),
            inputs=series,
            observed=read_observed(observed),
        )
        for state in self.states:
            if state not in dict(written.drift) and not (written.reactions or written.events):
                raise EcosdeError(f"drift.{state}: the state {state!r} has no drift")
        self._equations = build_equations(written)
        check_rules(self._equations)
        uncertain = read_named("priors", priors, "parameter or state", [*parameters, *start])
        self._priors = {name: self._prior(name, text) for name, text in uncertain.items()}
        self._presets = {
            key: self._read_preset(key, table)
            for key, table in read_table("presets", presets).items()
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
        given = _untied(
            "parameter", {**read_table("parameters", values), **named}, self._parameters
        )
        changed._parameters = self._parameters | {
            key: self._parameter_value(key, value) for key, value in given.items()
        }
        return changed

    def with_start(
        self, values: Mapping[str, float | str] | None = None, /, **named: float | str
    ) -> Model:
        """The model with other initial values."""
        changed = copy.copy(self)
        given = _untied("state", {**read_table("start", values), **named}, self.states)
        changed._start = self._start | {k: self._start_value(k, v) for k, v in given.items()}
        return changed

    def with_preset(self, name: str) -> Model:
        """The model with the values that the preset lists. The others stay as they are."""
        parameters, start = self._presets[choice("preset", name, self._presets)]
        return self.with_params(parameters).with_start(start)

    def to_toml(self) -> str:
        """A model file that loads as this model. It holds the inputs' values themselves."""
        text = tomli_w.dumps(self._definition())
        # An input's numbers would have a line each.
        return re.sub(
            r"(?m)^(?: +[-\d].*,\n){2,8}", lambda m: f"    {' '.join(m[0].split())}\n", text
        )

    def _definition(self) -> dict[str, Any]:
        written = self._written
        optional = {
            "description": self.description,
            "reference": self.reference,
            "calculus": "" if self._calculus == "ito" else self._calculus,
            "signed": list(self._signed),
            "start": self.start,
            "parameters": self.parameters,
            "ranges": {key: str(interval) for key, interval in self._ranges.items()},
            "settings": copy.deepcopy(self._settings),
            "terms": dict(written.terms),
            "drift": dict(written.drift),
            "noise": {process: dict(table) for process, table in written.noise},
            "reactions": {each.name: reaction_table(each) for each in written.reactions},
            "events": {each.name: event_table(each) for each in written.events},
            "outputs": dict(written.outputs),
            "observed": {each.column: observed_text(each) for each in written.observed},
            "priors": {name: prior.text for name, prior in self._priors.items()},
            "presets": {
                key: parameters | ({"start": start} if start else {})
                for key, (parameters, start) in self._presets.items()
            },
            "inputs": {name: input_table(series) for name, series in written.inputs},
        }
        return {"name": self.name} | {key: value for key, value in optional.items() if value}

    def _read_preset(self, key: str, table: object) -> tuple[dict[str, float], dict[str, float]]:
        values = read_table(f"presets.{key}", table)
        is_parameter = "start" in self._parameters and not isinstance(values.get("start"), Mapping)
        with located(f"presets.{key}"):
            start = read_table("start", None if is_parameter else values.pop("start", None))
            parameters = _untied("parameter", values, self._parameters)
            start = _untied("state", start, self.states)
            return (
                {k: self._parameter_value(k, v) for k, v in parameters.items()},
                {k: self._start_value(k, v) for k, v in start.items()},
            )

    def _prior(self, name: str, text: object) -> Prior:
        is_density = name in self.states and name not in self._signed
        limits = self._ranges.get(name, Interval(0.0 if is_density else -math.inf, math.inf))
        return Prior.read(f"priors.{name}", text, *limits.closed_ends)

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
        lines = r" \\ ".join(latex_lines(self._equations, self._priors))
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
    """Those of t_end, below, time_unit and start_date that the model gives."""
    return model._settings


def densities_of(model: Model) -> list[str]:
    """The states that are not signed."""
    return [model.states[index] for index in model._equations.densities]


def priors_of(model: Model) -> Mapping[str, Prior]:
    """By the name of a parameter, or of a state for its start."""
    return model._priors


def columns_of(model: Model) -> tuple[str, ...]:
    """What a run reports: the states, and then the outputs."""
    return model.states + tuple(name for name, _ in model._equations.outputs)


def has_noise(model: Model, *, reactions: bool = True) -> bool:
    """Whether chance enters: by Wiener processes, reactions or events at a rate."""
    equations, values = model._equations, parameter_vector(model).tolist()
    rates = tuple(event.rate for event in equations.events if event.rate is not None)
    noise = (row[: None if reactions else equations.own_processes] for row in equations.noise)
    return any(equations.at(entry, values) != 0 for entry in sum(noise, rates))


def start_vector(model: Model) -> Array:
    return np.array(list(model._start.values()), float)


def parameter_vector(model: Model) -> Array:
    return np.array(list(model._parameters.values()), float)


def parameter_values(model: Model) -> dict[Expr, float]:
    """By their symbols."""
    return dict(zip(equations_of(model).parameters, parameter_vector(model).tolist(), strict=True))


def _rebuild(definition: dict[str, Any]) -> Model:
    return Model(**definition)


def _setting(key: str, value: object, columns: Iterable[str]) -> Any:
    with located("settings"):
        if choice("setting", key, _SETTINGS) == "t_end":
            return positive(key, constant(key, value))
        if key == "time_unit":
            return read_text(key, value)
        if key == "start_date":
            if moment := read_date(value):
                return date_text(moment)
            raise EcosdeError(f"{key} must be a date such as 2024-01-31, got {brief(value)}")
        if not isinstance(value, Mapping):
            return constant(key, value)
        levels = _untied("state", read_table(key, value), columns)
        return {state: constant(f"below.{state}", level) for state, level in levels.items()}


def _untied(kind: str, values: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    return {resolve(kind, name, known): v for key, v in values.items() for name in key.split(",")}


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
