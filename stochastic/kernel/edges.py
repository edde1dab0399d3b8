"""The comparisons within a condition. Each has its own units and noise, so each is met alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy

from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.functions import Both, Either, Unless
from .program import Program


class Edge(NamedTuple):
    slot: int  # of its event
    gap: Expr  # below zero on the side that favours the condition
    passed: Expr  # 1 on that side
    decides: Expr  # 1 if the condition holds on that side, with all else as it is


def edges_of(program: Program) -> list[Edge]:
    """But for those that all paths share, which are passed only on stops."""
    return [
        Edge(slot, *found)
        for slot, condition in program.conditions.items()
        for found in _edges_in(condition, True, lambda whole: whole)
        if not program.is_shared(found[0])
    ]


def _edges_in(
    part: Expr, wanted: bool, around: Callable[[Expr], Expr]
) -> Iterator[tuple[Expr, Expr, Expr]]:
    """`around` gives the whole condition with something in this part's place."""
    if isinstance(part, Both | Either | Unless):
        for k, inner in enumerate(part.args):

            def replaced(new: Expr, k: int = k) -> Expr:
                return around(part.func(*part.args[:k], new, *part.args[k + 1 :]))

            yield from _edges_in(inner, wanted != isinstance(part, Unless), replaced)
    elif part.args:
        gap, decides = part.args[0] - part.args[1], around(sympy.Integer(int(wanted)))
        yield (gap, part, decides) if wanted else (-gap, Unless(part), decides)
