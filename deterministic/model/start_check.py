"""Refuse a start at which the equations are undefined."""

from __future__ import annotations

import functools
import math

import sympy

from ..errors import EcosdeError
from .equations import TIME, Equations, zeros_beside_logs
from .expressions import Expr
from .forcing import model_forcing
from .instants import InstantError, check_instants
from .jumps import Jumps
from .model import Model, equations_of, parameter_values, parameter_vector, start_vector
from .numeric import Function, numpy_function
from .probe import probe
from .timetable import SAME_TIME, check_inputs, check_schedules, input_span


def check_start(model: Model) -> None:
    """Raise an error that names the term and the values that make it undefined.

    A fraction whose numerator is zero counts as zero, as in x*y/(x + y) at the origin. So does
    x*log(K/x) at x = 0. A rate must not be negative there, and events need valid times.
    """
    equations = equations_of(model)
    terms, evaluate = _terms(equations)
    start, parameters = start_vector(model), parameter_vector(model)
    values = dict(zip(equations.states + equations.parameters, [*start, *parameters], strict=True))
    check_inputs(equations, 0.0)
    check_schedules(model)
    _check_conditions(model)
    for (key, term), result in zip(terms, evaluate(0.0, start, parameters), strict=True):
        if math.isfinite(result):
            if result >= 0 or not key.startswith(("reactions.", "events.")):
                continue
            if -result <= 1e-12 * probe(model, [term], start)[1][0]:
                continue
            fault = f"{key} is negative ({result:g})"
        else:
            factors = [sympy.fraction(term)[0], *zeros_beside_logs(term, equations.states)]
            if (numpy_function(equations, factors)(0.0, start, parameters) == 0).any():
                continue
            fault = f"the term {equations.text(term)} in {key} is undefined"
        where = [
            f"{equations.names[symbol]} = {value:g}"
            for symbol, value in values.items()
            if term.has(symbol) and math.isfinite(value)
        ] + ["t = 0"] * term.has(TIME)
        place = f", where {', '.join(where)}" * bool(where)
        raise EcosdeError(f"{model.name}: {fault} at the start{place}")


def _check_conditions(model: Model) -> None:
    """Refuse a `when` that lasts only an instant before any work. Each run checks its own times."""
    equations = equations_of(model)
    timed = any(e.when is not None and e.when.has(TIME) for e in equations.events)
    if timed and (forcing := model_forcing(model)):
        until = min(2 * (forcing.period or max(forcing.moments, default=0.0)), input_span(model))
        values = parameter_values(model)
        try:
            check_instants(equations, values, Jumps(equations, values, 0, until), SAME_TIME * until)
        except InstantError:
            raise
        except EcosdeError:
            pass  # too many jumps to list, which a shorter run may not meet


@functools.lru_cache(maxsize=64)
def _terms(equations: Equations) -> tuple[list[tuple[str, Expr]], Function]:
    terms = [(f"reactions.{each.name}.rate", each.rate) for each in equations.reactions]
    terms += [(f"events.{e.name}.rate", e.rate) for e in equations.events if e.rate is not None]
    own = equations.processes[: equations.own_processes]
    for index, state in enumerate(equations.states):
        name, drift, row = (
            equations.names[state],
            equations.own_drift[index],
            equations.noise[index],
        )
        terms += [(f"drift.{name}", term) for term in sympy.Add.make_args(drift)]
        terms += [(f"noise.{w}.{name}", g) for w, g in zip(own, row, strict=False)]
    for reaction in equations.reactions:
        terms += [(f"the change of reactions.{reaction.name}", size) for _, size in reaction.change]
    return terms, numpy_function(equations, [term for _, term in terms])
