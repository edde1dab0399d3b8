"""What is compiled for a model, and where its values lie in a block."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from ecosde.deterministic.model.equations import TIME, Equations, Reaction, magnitude
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.functions import AtMost, Less, Remainder, Stepwise
from ecosde.deterministic.model.timetable import has_stops, used_inputs
from ..ito import count_states, flowing_states, proportional_rates, without_reactions
from ..schemes import EXACT
from ..schemes.base import Scheme
from ..vectors.evaluator import Evaluator
from ..vectors.lanes import I64, Lanes
from .layout import STATE_SIZE

MIDDLE = sympy.Symbol("middle", real=True)  # of the stretch between two stops
_ROUNDING = sympy.Float(1e-12)


@dataclass(frozen=True, eq=False)
class Program:
    """Parameters are run-time values, so one compilation serves a whole sweep.

    Three more stand for the present piece of each input. The job's slack and the weights of the
    conserved totals follow them, a law at a time.
    """

    equations: Equations  # what the scheme steps: under exact, only what goes on between jumps
    scheme: Scheme
    laws: int
    varied: tuple[Expr, ...]  # the parameters of which each path has its own value
    reactions: tuple[Reaction, ...]  # those that jump
    counts: tuple[Expr, ...]  # the states that stay whole and never go below zero
    eventful: bool

    @functools.cached_property
    def identity(self) -> str:
        e = self.equations
        parts = [e.states, e.parameters, e.drift, e.noise, e.columns, self.varied]
        parts += [dataclasses.astuple(reaction)[1:] for reaction in self.reactions]
        parts += [dataclasses.astuple(event)[1:] for event in e.events]
        return f"{sympy.srepr(parts)} {e.stratonovich} {e.own_processes} {self.eventful}"

    @property
    def first_event(self) -> int:
        return len(self.equations.columns)

    @property
    def first_varied(self) -> int:
        return self.first_event + len(self.equations.events)

    @property
    def slots(self) -> int:
        return self.first_varied + len(self.varied) + 1

    @property
    def conditions(self) -> dict[int, Expr]:
        """By slot."""
        events = enumerate(self.equations.events, self.first_event)
        return {slot: event.when for slot, event in events if event.when is not None}

    @property
    def hazards(self) -> dict[int, Expr]:
        events = enumerate(self.equations.events, self.first_event)
        return {slot: event.rate for slot, event in events if event.rate is not None}

    @functools.cached_property
    def flows(self) -> bool:
        """Whether anything needs steps: a drift, a noise, or what is watched moving with time."""
        watched = [*self.conditions.values(), *self.equations.columns]
        moving = any(self.in_a_piece(each).has(TIME) for each in watched)
        return not self.reactions or moving or bool(flowing_states(self.equations))

    def is_shared(self, expression: Expr) -> bool:
        return not expression.has(*self.equations.states, *self.varied)

    def in_a_piece(self, expression: Expr) -> Expr:
        """With what is constant between two stops taken at their MIDDLE."""
        if not expression.has(TIME):
            return expression
        if isinstance(expression, Stepwise) and self.is_shared(expression):
            return expression.xreplace({TIME: MIDDLE})
        if isinstance(expression, Remainder):
            return self.in_a_piece(expression.args[0] - expression.args[1] * expression.turns)
        parts = [self.in_a_piece(part) for part in expression.args]
        return expression.xreplace(dict(zip(expression.args, parts, strict=True)))

    def steady_variance(self, column: int) -> Expr | None:
        """The variance rate of a density's logarithm, if only shared parameters set it."""
        e = self.equations
        if column >= len(e.states) or e.signed[column]:
            return None
        rates = proportional_rates(e, column)
        moving = [TIME, *self.varied, *(p for p in e.parameters if p not in e.names)]
        if rates is None or any(rate.has(*moving) for rate in rates):
            return None
        return sympy.Add(*(rate * rate for rate in rates))

    def evaluators(
        self,
        builder: Any,
        parameters: Any,
        own: Callable[[int], Lanes],
        width: int,
        given: Mapping[Expr, Lanes] | None = None,
    ) -> Callable[..., Evaluator]:
        """at(t, x)(expression). `own` loads the row at an offset, for the paths at hand."""
        symbols = self.equations.parameters
        shared = {p: shared_value(builder, parameters, i, width) for i, p in enumerate(symbols)}
        shared |= given or {}

        def at(t: Lanes, x: Sequence[Lanes], middle: Lanes | None = None) -> Evaluator:
            varying = dict(zip(self.equations.states, x, strict=True))
            varying |= {
                p: own(i * STATE_SIZE) for i, p in enumerate(self.varied, self.first_varied)
            }
            return Evaluator(shared | {TIME: t, MIDDLE: middle or t}, varying)

        return at


def shared_value(builder: Any, values: Any, index: int, width: int) -> Lanes:
    return Lanes.splat(builder, builder.load(builder.gep(values, [I64(index)])), width)


def forgiving(rate: Expr) -> Expr:
    """The rate plus its rounding error, so that it is negative only if it truly is."""
    return rate + _ROUNDING * magnitude(rate)


def is_eventful(equations: Equations, scheme: str) -> bool:
    return scheme == EXACT or bool(equations.events) or has_stops(equations)


@functools.lru_cache(maxsize=256)
def program_for(
    equations: Equations, scheme: Scheme, laws: int = 0, varied: tuple[int, ...] = ()
) -> Program:
    plain, exact = _without_inputs(equations), scheme.name == EXACT
    return Program(
        equations=_free_to_cross(without_reactions(plain) if exact else plain),
        scheme=scheme,
        laws=laws,
        varied=tuple(equations.parameters[index] for index in varied),
        reactions=plain.reactions if exact else (),
        counts=tuple(equations.states[i] for i in count_states(plain) if not plain.signed[i]),
        eventful=is_eventful(equations, scheme.name),
    )


def _free_to_cross(equations: Equations) -> Equations:
    """A density that an event resets at zero is stepped as signed, or it would never get there."""
    terms = [*equations.drift, *(g for row in equations.noise for g in row)]
    curved = [part for term in terms for part in term.atoms(sympy.Pow, sympy.log)]
    partial = [part.args[0] for part in curved if not (part.is_Pow and part.exp.is_Integer)]
    signed = list(equations.signed)
    for event in equations.events:
        for i, _ in event.sets if event.when is not None else ():
            x = equations.states[i]
            if event.when.has(Less(x, 0), AtMost(x, 0)) and not any(e.has(x) for e in partial):
                signed[i] = True
    return dataclasses.replace(equations, signed=tuple(signed))


def _without_inputs(equations: Equations) -> Equations:
    """Between two stops an input is a straight line, so no code depends on its table."""
    lines, hidden = {}, []
    for k, each in enumerate(used_inputs(equations)):
        since, value, slope = sympy.symbols(f"since{k} value{k} slope{k}", real=True)
        lines[each] = value + slope * (TIME - since) * int(each.series.interpolation == "linear")
        hidden += [since, value, slope]

    def swapped(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(swapped, part))
        if dataclasses.is_dataclass(part) and not isinstance(part, type):
            fields = {f.name: swapped(getattr(part, f.name)) for f in dataclasses.fields(part)}
            return dataclasses.replace(part, **fields)
        return part.xreplace(lines) if isinstance(part, sympy.Basic) else part

    if not lines:
        return equations
    lined: Equations = swapped(equations)
    return dataclasses.replace(lined, parameters=(*equations.parameters, *hidden), inputs=())
