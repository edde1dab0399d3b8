"""Quantities of several states that may set off a fall long before any one state is unusual."""

from __future__ import annotations

import contextlib
import functools

import sympy

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model, definition_of, equations_of, scales_of
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.functions import AtMost, Input, Less

_MOST = 8


@functools.lru_cache(maxsize=8)
def with_signals(model: Model, column: int) -> Model:
    """With more outputs: how far each switch is from turning, and what presses on the column."""
    equations, definition = equations_of(model), definition_of(model)
    parts = [*equations.parts, *equations.columns]
    turns = {part for each in parts for part in each.atoms(Less, AtMost, sympy.Max, sympy.Min)}
    found: list[Expr] = [part.args[0] - part.args[1] for part in sorted(turns, key=str)]
    found += [event.rate for event in equations.events if event.rate is not None]
    if column < len(model.states):
        usual = sympy.Float(scales_of(model).sizes[column])
        found.append(equations.drift[column].xreplace({equations.states[column]: usual}))
    joint = [each for each in found if len(each.free_symbols & set(equations.states)) > 1]
    texts = [equations.text(each) for each in dict.fromkeys(joint) if not each.has(Input)]
    own = unused_name(model)
    definition["outputs"] = definition.get("outputs", {}) | {
        f"{own}{k}": text for k, text in enumerate(texts[-_MOST:])
    }
    # They only help the search, so a model that has no room for them goes without.
    with contextlib.suppress(EcosdeError):
        return Model(**definition) if texts else model
    return model


def unused_name(model: Model) -> str:
    """No name of the model begins with it."""
    name, written = "own", repr(definition_of(model)).lower()
    while name in written:
        name += "x"
    return name
