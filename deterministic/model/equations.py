"""A model's equations as SymPy expressions, from which everything else is derived."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ..errors import EcosdeError
from .expressions import Expr, canonical, parse
from .functions import (
    Both,
    Either,
    IfElse,
    Remainder,
    Series,
    Stepwise,
    input_function,
    needs_brackets,
)

TIME = sympy.Symbol("t", real=True)
MAX_TERM_CHAIN = 30
_MOST_TERMS = 500

Table = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Reaction:
    """Its parts are text in `Written`, and expressions in `Equations`. So are an event's."""

    name: str
    rate: Expr
    change: tuple[tuple[Any, Expr], ...]  # each state, by its index in `Equations`


@dataclass(frozen=True)
class Event:
    """It has one of `at`, `every`, `when` and `rate`. Its times hold only parameters."""

    name: str
    sets: tuple[tuple[Any, Expr], ...]
    at: tuple[Expr, ...] = ()
    every: Expr = None
    first: Expr = None
    when: Expr = None
    rate: Expr = None

    @property
    def is_timed(self) -> bool:
        return self.when is None and self.rate is None


@dataclass(frozen=True)
class Observed:
    """How a column of the counts arises. The one argument of "exact" is a state."""

    column: str
    family: str  # a key of FAMILIES, or "exact"
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class Written:
    """All that the equations are built from, as the user wrote it."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    signed: tuple[str, ...]
    terms: Table
    drift: Table
    noise: tuple[tuple[str, Table], ...]
    stratonovich: bool
    reactions: tuple[Reaction, ...] = ()
    events: tuple[Event, ...] = ()
    outputs: Table = ()
    inputs: tuple[tuple[str, Series], ...] = ()
    observed: tuple[Observed, ...] = ()


@dataclass(frozen=True, eq=False)
class Equations:
    """dx = drift dt + noise dW, with parameters left as symbols.

    The symbols are x0, x1, ..., p0, p1, ... and t, so that no user's name can reach generated
    source. Models that differ only in their values share one instance, so it is a cache key.
    The drift and the noise include those of the reactions, whose processes come last.
    """

    states: tuple[Expr, ...]
    parameters: tuple[Expr, ...]
    names: Mapping[Expr, str]
    signed: tuple[bool, ...]
    drift: tuple[Expr, ...]  # as written: the ODE, before any Stratonovich correction
    noise: tuple[tuple[Expr, ...], ...]  # [state][process]
    processes: tuple[str, ...]
    stratonovich: bool
    reactions: tuple[Reaction, ...] = ()
    events: tuple[Event, ...] = ()
    outputs: tuple[tuple[str, Expr], ...] = ()
    inputs: tuple[Expr, ...] = ()  # each an Input of TIME, with an entry in `names`
    own_drift: tuple[Expr, ...] = ()  # without the reactions'
    observed: tuple[Observed, ...] = ()

    @property
    def own_processes(self) -> int:
        return len(self.processes) - len(self.reactions)

    @functools.cached_property
    def parts(self) -> tuple[Expr, ...]:
        """Every expression on which the course of a path depends."""
        triggers = [part for e in self.events for part in (e.when, e.rate) if part is not None]
        values = [value for event in self.events for _, value in event.sets]
        rates = [reaction.rate for reaction in self.reactions]
        return (*self.drift, *sum(self.noise, ()), *rates, *triggers, *values)

    @functools.cached_property
    def mean_drift(self) -> tuple[Expr, ...]:
        """The ODE: the drift, and the mean effect of each event at a rate."""
        drift = list(self.drift)
        for event in self.events:
            for index, value in event.sets if event.rate is not None else ():
                drift[index] += event.rate * (value - self.states[index])
        return tuple(drift)

    @functools.cached_property
    def columns(self) -> tuple[Expr, ...]:
        """What a run reports: the states, and then the outputs."""
        return self.states + tuple(expression for _, expression in self.outputs)

    @functools.cached_property
    def signed_columns(self) -> tuple[bool, ...]:
        """An output counts as a density if it plainly is one at positive parameters."""
        plus = {p: sympy.Dummy(positive=True) for p in self.parameters + self.inputs}
        plus |= {self.states[i]: sympy.Dummy(positive=True) for i in self.densities}
        return self.signed + tuple(not e.xreplace(plus).is_nonnegative for _, e in self.outputs)

    @functools.cached_property
    def densities(self) -> tuple[int, ...]:
        """The indices of the states that cannot be negative."""
        return tuple(index for index, signed in enumerate(self.signed) if not signed)

    def text(self, expression: Expr) -> str:
        """`expression` in the user's own names, for a message."""
        renamed = expression.xreplace({s: sympy.Symbol(name) for s, name in self.names.items()})
        return str(_Plain().doprint(renamed)).replace("**", "^")

    def at(self, expression: Expr, values: Sequence[float]) -> Expr:
        """`expression` with the parameters set. A term times a zero parameter drops out."""
        exact = [sympy.Integer(v) if v in (0, 1, 2) else sympy.Float(v, 17) for v in values]
        return expression.xreplace(dict(zip(self.parameters, exact, strict=True)))


class _Plain(StrPrinter):  # type: ignore[misc]
    """Prints functions as a model file writes them."""

    def _print_Exp1(self, _constant: Expr) -> str:
        return "exp(1)"

    def _print_LatticeOp(self, call: Expr) -> str:
        return f"{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    _print_Abs = _print_LatticeOp

    def _print_Function(self, call: Expr) -> str:
        if isinstance(call, Stepwise | Remainder | IfElse):
            forms = ("({})" if needs_brackets(call, part) else "{}" for part in call.args)
            parts = list(map(self._print, call.args))
            if isinstance(call, Both | Either):  # a condition that is settled is a number
                parts = [{"1": "0 < 1", "0": "1 < 0"}.get(part, part) for part in parts]
            return call.form.format(*map(str.format, forms, parts))
        return str(super()._print_Function(call))


def derivative(expression: Expr, symbol: Expr) -> Expr:
    """The derivative away from the kinks of abs, min and max."""
    return sympy.diff(expression, symbol).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)


def magnitude(expression: Expr) -> Expr:
    """The expression with no cancellation between its terms: the scale of its rounding error."""
    if isinstance(expression, sympy.Add | sympy.Min | sympy.Max):
        return sympy.Add(*map(magnitude, expression.args))
    if expression.is_Mul:
        return sympy.Mul(*map(magnitude, expression.args))
    if isinstance(expression, IfElse):
        return IfElse(expression.args[0], *map(magnitude, expression.args[1:]))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return magnitude(expression.base) ** expression.exp
    return sympy.Abs(expression, evaluate=expression.is_Atom)


def terms_of(expression: Expr) -> list[Expr]:
    """The terms once products are multiplied out. Unlike SymPy, this leaves denominators alone."""
    if expression.is_Add:
        return [term for part in expression.args for term in terms_of(part)]
    if expression.is_Mul:
        factors = [terms_of(part) for part in expression.args]
        if math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sympy.Mul(*picked) for picked in itertools.product(*factors)]
    return [expression]


def zeros_beside_logs(product: Expr, states: Collection[Expr]) -> list[Expr]:
    """The factors like x in x*log(K/x). Where one is zero, so is the limit of the product."""
    logged = {symbol for log in product.atoms(sympy.log) for symbol in log.free_symbols}
    powers = ((factor, *factor.as_base_exp()) for factor in sympy.Mul.make_args(product))
    return [
        f for f, base, power in powers if base in logged and base in states and power.is_positive
    ]


@contextlib.contextmanager
def located(key: str) -> Iterator[None]:
    """Put `key` in front of the message of any error raised inside."""
    try:
        yield
    except EcosdeError as error:
        raise EcosdeError(f"{key}: {error}") from None


@functools.lru_cache(maxsize=256)
def build_equations(written: Written) -> Equations:
    states, signed = written.states, written.signed
    state_symbols = tuple(
        sympy.Symbol(f"x{i}", real=True, nonnegative=None if name in signed else True)
        for i, name in enumerate(states)
    )
    parameters = tuple(sympy.Symbol(f"p{i}", real=True) for i in range(len(written.parameters)))
    names = dict(zip(state_symbols + parameters, states + written.parameters, strict=True))
    inputs = {input_function(k, each)(TIME): name for k, (name, each) in enumerate(written.inputs)}
    names |= inputs
    values = {canonical(name): symbol for symbol, name in names.items()} | {"t": TIME}
    term_text = {
        canonical(name): (f"{table}.{name}", text)
        for table, entries in (("terms", written.terms), ("outputs", written.outputs))
        for name, text in entries
    }
    known = dict.fromkeys([*values, *term_text])
    open_terms: list[str] = []

    def lookup(name: str) -> Expr:
        if name in open_terms:
            circle = " -> ".join([*open_terms[open_terms.index(name) :], name])
            raise EcosdeError(f"terms refer to each other in a circle: {circle}")
        if name not in values:
            if len(open_terms) >= MAX_TERM_CHAIN:
                raise EcosdeError(f"terms refer to each other more than {MAX_TERM_CHAIN} deep")
            open_terms.append(name)
            values[name] = read(*term_text[name])
            open_terms.pop()
        return values[name]

    def read(key: str, text: str, *, condition: bool = False, fixed: bool = False) -> Expr:
        with located(key):
            expression = parse(text, known, lookup, condition=condition)
            if fixed and expression.has(TIME, *state_symbols):
                raise EcosdeError("this may hold numbers and parameters, but no state or time")
            return expression

    for name in term_text:
        lookup(name)
    drift = {state: read(f"drift.{state}", text) for state, text in written.drift}
    own_drift = tuple(drift.get(state, sympy.S.Zero) for state in states)
    columns = [
        {states.index(state): read(f"noise.{process}.{state}", text) for state, text in table}
        for process, table in written.noise
    ]
    reactions = tuple(_reaction(each, states, read) for each in written.reactions)
    columns += [{i: size * _spread(r.rate) for i, size in r.change} for r in reactions]
    return Equations(
        states=state_symbols,
        parameters=parameters,
        names=names,
        signed=tuple(name in signed for name in states),
        drift=tuple(
            sympy.Add(own, *(size * r.rate for r in reactions for j, size in r.change if j == i))
            for i, own in enumerate(own_drift)
        ),
        noise=tuple(tuple(c.get(i, sympy.S.Zero) for c in columns) for i in range(len(states))),
        processes=(*(process for process, _ in written.noise), *(r.name for r in reactions)),
        stratonovich=written.stratonovich,
        reactions=reactions,
        events=tuple(_event(each, states, read) for each in written.events),
        outputs=tuple((name, lookup(canonical(name))) for name, _ in written.outputs),
        inputs=tuple(inputs),
        own_drift=own_drift,
        observed=tuple(_observed(each, read) for each in written.observed),
    )


def _spread(rate: Expr) -> Expr:
    """Between whole counts, a rate such as x (x - 1) dips below zero. It has no noise there."""
    plus = {s: sympy.Dummy(positive=True) for s in rate.free_symbols if s.name[0] == "p"}
    plus |= {s: sympy.Dummy(positive=True) for s in rate.free_symbols if s.is_nonnegative}
    is_plain = rate.xreplace(plus).is_nonnegative
    return sympy.sqrt(rate if is_plain else sympy.Max(rate, 0, evaluate=False))


def _reaction(written: Reaction, states: tuple[str, ...], read: Callable[..., Expr]) -> Reaction:
    key = f"reactions.{written.name}"
    change = (
        (states.index(state), read(f"{key}.change.{state}", text, fixed=True))
        for state, text in written.change
    )
    return Reaction(written.name, read(f"{key}.rate", written.rate), tuple(change))


def _observed(written: Observed, read: Callable[..., Expr]) -> Observed:
    arguments = (read(f"observed.{written.column}", text) for text in written.arguments)
    return Observed(written.column, written.family, tuple(arguments))


def _event(written: Event, states: tuple[str, ...], read: Callable[..., Expr]) -> Event:
    key = f"events.{written.name}"

    def part(name: str, **kind: bool) -> Expr:
        text = getattr(written, name)
        return None if text is None else read(f"{key}.{name}", text, **kind)

    return Event(
        written.name,
        tuple((states.index(s), read(f"{key}.set.{s}", text)) for s, text in written.sets),
        tuple(read(f"{key}.at", text, fixed=True) for text in written.at),
        part("every", fixed=True),
        part("first", fixed=True),
        part("when", condition=True),
        part("rate"),
    )
