"""The rates of a jump process, in forms that are quick to sum and to check."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import sympy

from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.expressions import Expr
from .program import Program

_FEW = 3  # individuals that a reaction may need, as in X*(X - 1)*(X - 2)


class Rate(NamedTuple):
    factor: Expr  # it holds no state
    rest: Expr
    may_dip: bool  # whether more than its factor's sign must be checked

    @property
    def whole(self) -> Expr:
        return self.factor * self.rest

    @property
    def sign(self) -> Expr:
        """Negative where the rate is."""
        return self.whole if self.may_dip else self.factor

    @property
    def used(self) -> Expr:
        """Rounding may take a rate that should be zero just below."""
        return sympy.Max(self.whole, 0, evaluate=False) if self.may_dip else self.whole


def channel_rates(program: Program) -> list[Rate]:
    """Of the reactions, and then of the events that come at a rate."""
    rates = []
    for rate in [*(reaction.rate for reaction in program.reactions), *program.hazards.values()]:
        states = program.equations.states
        factor, rest = program.in_a_piece(rate).as_independent(*states, as_Add=False)
        may_dip = factor.has(TIME) or not _never_negative(rest, program.counts)
        rates.append(Rate(factor, rest, may_dip))
    return rates


def collected(rates: Sequence[Rate]) -> Expr:
    """Their sum, with one term for all that differ only in the factor."""
    safe = [rate for rate in rates if not rate.may_dip]
    rests = dict.fromkeys(rate.rest for rate in safe)
    terms = [sympy.Add(*(r.factor for r in safe if r.rest == rest)) * rest for rest in rests]
    return sympy.Add(*terms, *(rate.used for rate in rates if rate.may_dip))


def _never_negative(expression: Expr, counts: Sequence[Expr]) -> bool:
    if expression.is_nonnegative:
        return True
    own = [x for x in counts if expression.has(x)]
    cases = itertools.product(*([*map(sympy.Integer, range(_FEW)), x + _FEW] for x in own))
    return 0 < len(own) <= 2 and all(
        expression.xreplace(dict(zip(own, case, strict=True))).is_nonnegative for case in cases
    )
