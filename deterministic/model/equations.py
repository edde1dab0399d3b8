"""A model's equations as SymPy expressions, from which everything else is derived."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from ..errors import EcosdeError
from .expressions import Expr, canonical, parse

TIME = sympy.Symbol("t", real=True)
MAX_TERM_CHAIN = 30
_MOST_TERMS = 500

Table = tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False)
class Equations:
    """dx = drift dt + noise dW, with parameters left as symbols.

    The symbols are x0, x1, ..., p0, p1, ... and t, so that no user's name can reach generated
    source. Models that differ only in their values share one instance, so it is a cache key.
    """

    states: tuple[Expr, ...]
    parameters: tuple[Expr, ...]
    names: Mapping[Expr, str]
    signed: tuple[bool, ...]
    drift: tuple[Expr, ...]  # as written: the ODE, before any Stratonovich correction
    noise: tuple[tuple[Expr, ...], ...]  # [state][process]
    processes: tuple[str, ...]
    stratonovich: bool

    @functools.cached_property
    def densities(self) -> tuple[int, ...]:
        """The indices of the states that cannot be negative."""
        return tuple(index for index, signed in enumerate(self.signed) if not signed)

    def text(self, expression: Expr) -> str:
        """`expression` in the user's own names, for a message."""
        renamed = expression.xreplace({s: sympy.Symbol(name) for s, name in self.names.items()})
        return str(renamed).replace("**", "^")

    def at(self, expression: Expr, values: Sequence[float]) -> Expr:
        """`expression` with the parameters set. A term times a zero parameter drops out."""
        exact = [sympy.Integer(v) if v in (0, 1, 2) else sympy.Float(v, 17) for v in values]
        return expression.xreplace(dict(zip(self.parameters, exact, strict=True)))


def derivative(expression: Expr, symbol: Expr) -> Expr:
    """The derivative away from the kinks of abs, min and max."""
    return sympy.diff(expression, symbol).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)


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
def build_equations(
    states: tuple[str, ...],
    parameters: tuple[str, ...],
    signed: tuple[str, ...],
    terms: Table,
    drift: Table,
    noise: tuple[tuple[str, Table], ...],
    stratonovich: bool,
) -> Equations:
    state_symbols = tuple(
        sympy.Symbol(f"x{i}", real=True, nonnegative=None if name in signed else True)
        for i, name in enumerate(states)
    )
    parameter_symbols = tuple(sympy.Symbol(f"p{i}", real=True) for i in range(len(parameters)))
    names = dict(zip(state_symbols + parameter_symbols, states + parameters, strict=True))
    values = {canonical(name): symbol for symbol, name in names.items()} | {"t": TIME}
    term_text = {canonical(name): text for name, text in terms}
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
            values[name] = read(f"terms.{name}", term_text[name])
            open_terms.pop()
        return values[name]

    def read(key: str, text: str) -> Expr:
        with located(key):
            return parse(text, known, lookup)

    for name in term_text:
        lookup(name)
    columns = [
        {state: read(f"noise.{process}.{state}", text) for state, text in table}
        for process, table in noise
    ]
    return Equations(
        states=state_symbols,
        parameters=parameter_symbols,
        names=names,
        signed=tuple(name in signed for name in states),
        drift=tuple(read(f"drift.{state}", dict(drift)[state]) for state in states),
        noise=tuple(tuple(c.get(state, sympy.S.Zero) for c in columns) for state in states),
        processes=tuple(process for process, _ in noise),
        stratonovich=stratonovich,
    )
