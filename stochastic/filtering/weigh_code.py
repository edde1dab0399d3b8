"""Add a row's log density to the weights of a block, as vector code."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import sympy

from ecosde.deterministic.model.equations import derivative
from ..kernel.compiler import as_intrinsic, c_function
from ..kernel.layout import BLOCK, STATE_SIZE, VALUE
from ..kernel.loops import Loops
from ..kernel.program import forgiving, shared_value
from ..vectors.evaluator import Evaluator
from ..vectors.functions import log
from ..vectors.lanes import I64, WIDTH, Lanes, where
from .densities import HALF_LOG_TAU, LOG_DENSITIES
from .layout import WEIGH
from .sightings import EXACT_COLUMN, Sightings


class BlockView:
    """A block's rows, a row of the data and the log weights, for the paths at hand."""

    def __init__(self, sightings: Sightings, builder: Any, *pointers: Any) -> None:
        self.builder, self.program = builder, sightings.program
        self.work, parameters, self.row, self.weights = pointers
        symbols = enumerate(sightings.symbols)
        self.cells = {cell: shared_value(builder, self.row, i, WIDTH) for i, cell in symbols}
        self._at = self.program.evaluators(
            builder, parameters, lambda row: self.loops.load(row), WIDTH, self.cells
        )

    @contextlib.contextmanager
    def paths(self) -> Iterator[None]:
        self.loops = Loops(self.builder, self.work, I64(BLOCK))
        yield
        self.loops.close()

    def states(self) -> list[Lanes]:
        return [
            self.loops.load(i * STATE_SIZE + VALUE)
            for i in range(len(self.program.equations.states))
        ]

    def value_at(self, t: Lanes) -> Evaluator:
        return self._at(t, self.states())

    def add_weight(self, value: Lanes) -> None:
        self.loops.store(0, self.loops.load(0, self.weights) + value, self.weights)


def compile_weigh(sightings: Sightings) -> Any:
    body = as_intrinsic(WEIGH, functools.partial(_emit_weigh, sightings))

    def weigh(work: Any, parameters: Any, row: Any, weights: Any, miss: float) -> Any:
        return body((work, parameters, row, weights, miss))

    return c_function(WEIGH, weigh)


def _emit_weigh(sightings: Sightings, builder: Any, *arguments: Any) -> Any:
    block, miss = BlockView(sightings, builder, *arguments[:4]), Lanes.splat(builder, arguments[4])
    with block.paths():  # a path that has failed, also in a state that is not seen
        block.add_weight(sum((x * 0.0 for x in block.states()), miss.like(0.0)))
    # Exact columns come first, since the others are then measured from their values.
    for column in sorted(range(len(sightings.laws)), key=lambda c: c not in sightings.exact):
        y = block.cells[sightings.symbols[column]]
        is_given = builder.icmp_unsigned("!=", y.equals(y).flags(), I64(0))
        with builder.if_then(is_given), block.paths():
            (family, given), value = sightings.laws[column], block.value_at(y)
            if family == EXACT_COLUMN:
                block.add_weight(_exact(sightings, column, value, miss))
                block.loops.store(sightings.exact[column] * STATE_SIZE + VALUE, y)
            else:
                rounds_off = family in ("poisson", "negbinomial", "binomial")
                first = _not_just_below_zero(value, given[0]) if rounds_off else value(given[0])
                block.add_weight(LOG_DENSITIES[family](y, first, *map(value, given[1:])))
    with block.paths():
        weight = block.loops.load(0, block.weights)
        block.loops.store(0, where(~(weight < math.inf), -math.inf, weight), block.weights)
    return I64(0)


def _not_just_below_zero(value: Callable[[Any], Lanes], mean: Any) -> Lanes:
    if mean.is_nonnegative or not mean.has(sympy.Add):
        return value(mean)
    return where((value(mean) < 0.0) & (value(forgiving(mean)) >= 0.0), 0.0, value(mean))


def _exact(sightings: Sightings, column: int, value: Evaluator, miss: Lanes) -> Lanes:
    """What steering has left of its density; or, for a count or a zero, a hit or a miss."""
    cell, state = sightings.symbols[column], sightings.exact[column]
    equations = sightings.program.equations
    x, y = value(equations.states[state]), value(cell)
    hit = where(x.equals(y), 0.0, miss * (abs(x - y) / (abs(y) + 1.0).sqrt() * 0.25 + 1.0))
    for aim in sightings.aims:
        if aim.column == column:
            rest = log(value(derivative(aim.target, cell))) - HALF_LOG_TAU
            return rest if equations.signed[state] else where(y > 0.0, rest, hit)
    return hit
