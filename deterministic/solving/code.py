"""The functions generated from a model's ODE, each when it is first needed."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import sympy
from sympy.codegen.cfunctions import expm1
from sympy.printing.pycode import PythonCodePrinter

from ..errors import EcosdeError
from ..model.equations import TIME, Equations, Event, derivative, magnitude, terms_of
from ..model.expressions import Expr
from ..model.functions import Floor, Remainder
from ..model.jumps import is_of_time, level_of, switches_in
from ..model.numeric import Function, numpy_function, with_limits
from . import wide

Scalar: TypeAlias = Callable[[float, Sequence[Any], Sequence[float]], list[Any]]

_SWITCHES = {
    "IfElse": "({1} if {0} else {2})",
    "Less": "({0} < {1})",
    "AtMost": "({0} <= {1})",
    "Both": "({0} and {1})",
    "Either": "({0} or {1})",
    "Unless": "(not {0})",
    "Floor": "floor({0})",
    "Sign": "(({0} > 0) - ({0} < 0))",
    "Remainder": "({0} - {1}*floor({0}/{1}))",
}


class _ScalarPrinter(PythonCodePrinter):  # type: ignore[misc]
    """Python's own operators are fast, take wide numbers, and skip the branch not taken."""

    def _print(self, expression: Expr, **options: Any) -> str:
        if form := _SWITCHES.get(type(expression).__name__):
            return form.format(*(f"({self._print(each)})" for each in expression.args))
        return str(super()._print(expression, **options))


def scalar_function(equations: Equations, expressions: Sequence[Expr], *own: object) -> Scalar:
    """f(t, x, p) on lists of numbers. It raises where NumPy would give an infinity or NaN."""
    settings = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    printer = _ScalarPrinter(settings | {"user_functions": {name: name for name in wide.FUNCTIONS}})
    arguments = [TIME, equations.states, equations.parameters]
    generated: Scalar
    generated = sympy.lambdify(arguments, list(expressions), [*own, "math"], printer, cse=True)
    return generated


class Code:
    """Its equations have no noise, no reactions apart from the drift, and no event at a rate."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.drift = equations, equations.drift

    @functools.cached_property
    def jacobian(self) -> tuple[Expr, ...]:
        return tuple(derivative(f, x) for f in self.drift for x in self.equations.states)

    @functools.cached_property
    def rates(self) -> Function:
        return with_limits(numpy_function(self.equations, self.drift))

    @functools.cached_property
    def outputs(self) -> Function:
        return with_limits(numpy_function(self.equations, [e for _, e in self.equations.outputs]))

    @functools.cached_property
    def sizes(self) -> Function:
        return numpy_function(self.equations, [magnitude(f) for f in self.drift])

    @functools.cached_property
    def terms(self) -> list[Function]:
        return [numpy_function(self.equations, [*map(magnitude, terms_of(f))]) for f in self.drift]

    @functools.cached_property
    def linear(self) -> Function:
        return numpy_function(self.equations, self.drift + self.jacobian)

    @functools.cached_property
    def point_rates(self) -> Scalar:
        return scalar_function(self.equations, self.drift)

    @functools.cached_property
    def point_linear(self) -> Scalar:
        return scalar_function(self.equations, self.drift + self.jacobian)

    @functools.cached_property
    def wide_rates(self) -> Scalar:
        return scalar_function(self.equations, self.drift, wide.FUNCTIONS)

    @functools.cached_property
    def wide_linear(self) -> Scalar:
        return scalar_function(self.equations, self.drift + self.jacobian, wide.FUNCTIONS)

    @functools.cached_property
    def conditions(self) -> Function:
        """Each event's, and 1 for one that is timed."""
        whens = [sympy.S.One if e.when is None else e.when for e in self.equations.events]
        return numpy_function(self.equations, whens)

    @functools.cached_property
    def sides(self) -> Function:
        """The value of each switch in the drift and in the conditions."""
        whens = [event.when for event in self.equations.events if event.when is not None]
        return self._switch_values([*self.drift, *whens])

    @functools.cached_property
    def event_sides(self) -> dict[str, Function]:
        """The value of each switch in what an event sets."""
        events = self.equations.events
        return {e.name: self._switch_values([value for _, value in e.sets]) for e in events}

    def _switch_values(self, parts: list[Expr]) -> Function:
        switches = switches_in(parts)
        return numpy_function(
            self.equations, [s.turns if isinstance(s, Remainder) else s for s in switches]
        )

    @functools.cached_property
    def after_events(self) -> list[Function]:
        """The state that each event would leave."""
        states = self.equations.states
        rows = (
            [dict(e.sets).get(i, x) for i, x in enumerate(states)] for e in self.equations.events
        )
        return [with_limits(numpy_function(self.equations, row)) for row in rows]

    @functools.cached_property
    def state_switches(self) -> list[Expr]:
        """The functions in the drift that jump as a state moves."""
        return [each for each in switches_in(self.drift) if each.has(*self.equations.states)]

    @functools.cached_property
    def edge_gaps(self) -> Function:
        """For each of those, its level less the nearest one at which it jumps; then their sizes."""
        levels = [level_of(each) for each in self.state_switches]
        gaps = [
            level - Floor(level + sympy.S.Half) if isinstance(each, Floor | Remainder) else level
            for each, level in zip(self.state_switches, levels, strict=True)
        ]
        return numpy_function(self.equations, [*gaps, *map(magnitude, levels)])

    @functools.cached_property
    def timing(self) -> set[Expr]:
        """The symbols on which the times of the drift's jumps depend."""
        timed = (each for each in switches_in(self.drift) if is_of_time(self.equations, each))
        return set(sympy.Tuple(*timed).free_symbols)

    @functools.cached_property
    def lasting(self) -> Code:
        """With the events that go on for ever, each as if it had always done so."""
        events = tuple(
            e if e.first is None else dataclasses.replace(e, first=Remainder(e.first, e.every))
            for e in self.equations.events
            if not e.is_timed or e.every is not None
        )
        same = events == self.equations.events
        return self if same else Code(dataclasses.replace(self.equations, events=events))


@functools.lru_cache(maxsize=256)
def code_of(equations: Equations, zeros: tuple[int, ...], outputs: bool) -> Code:
    """Only zeros are written into the code, since they remove terms such as m/x."""
    removed = {equations.parameters[index]: sympy.S.Zero for index in zeros}

    def reduced(key: str, written: Expr) -> Expr:
        if (result := written.xreplace(removed)).has(sympy.zoo, sympy.nan):
            names = ", ".join(equations.names[p] for p in removed if written.has(p))
            raise EcosdeError(f"{key} is undefined with {names} at zero")
        return result.replace(lambda e: e.is_Add, _without_cancelling)

    def with_effect(event: Event) -> Event:
        sets = ((i, reduced(f"events.{event.name}", value)) for i, value in event.sets)
        kept = tuple((i, value) for i, value in sets if value != equations.states[i])
        return dataclasses.replace(event, sets=kept)

    names = (equations.names[state] for state in equations.states)
    drift = tuple(map(reduced, (f"drift.{name}" for name in names), equations.mean_drift))
    events = (with_effect(event) for event in equations.events if event.rate is None)
    ode = dataclasses.replace(
        equations,
        drift=drift,
        own_drift=drift,
        noise=((),) * len(drift),
        processes=(),
        reactions=(),
        events=tuple(event for event in events if event.sets),
        outputs=equations.outputs * outputs,
    )
    return Code(ode)


def _without_cancelling(total: Expr) -> Expr:
    """1 - exp(-x) as -expm1(-x), which keeps its rate per head at densities below 1e-16."""
    for term in total.args:
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if not power.is_number and base.is_positive and -(rest := term / factor) in total.args:
                return total - term + rest + rest * expm1(power * sympy.log(base))
    return total
