"""One compiled function that gives any of a model's expressions on one path."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import cgutils

from ecosde.deterministic.model.expressions import Expr
from ..ito import along_noise, covariance, ito_drift, variance_of
from ..vectors.bounds import Bounds
from ..vectors.lanes import I64, Lanes, at_least
from .compiler import RULE, as_intrinsic, c_function
from .edges import edges_of
from .layout import CURRENT, DECIDES, DRIFT, GAP, LEAST, PASSED, SET, SLOPE, STATE_SIZE, VARIANCE
from .program import Program, forgiving


def _rules(program: Program) -> Iterator[tuple[int, Expr, int | None]]:
    """Each key, its expression, and the state that is set to the given level for it."""
    equations = program.equations
    states, processes = len(equations.states), len(equations.processes)
    for i, drift in enumerate(ito_drift(equations)):
        yield VARIANCE + i, covariance(equations, i, i), i
        yield DRIFT + i, drift, i
    for column, (_, output) in enumerate(equations.outputs, states):
        yield VARIANCE + column, variance_of(equations, output), None
        yield CURRENT + column, output, None
    for slot, rate in program.hazards.items():
        yield CURRENT + slot, forgiving(rate), None
    for slot, condition in program.conditions.items():
        yield CURRENT + slot, condition, None
    for k, edge in enumerate(edges_of(program)):
        yield GAP + k, edge.gap, None
        yield PASSED + k, edge.passed, None
        yield DECIDES + k, edge.decides, None
        for j in range(processes):
            if (slope := along_noise(equations, j, edge.gap)) != 0:
                yield SLOPE + k * processes + j, slope, None
    for slot, event in enumerate(equations.events, program.first_event):
        for i, value in event.sets:
            yield SET + slot * states + i, value, None


def compile_rule(program: Program) -> Any:
    body = as_intrinsic(RULE, functools.partial(_emit_rule, program))

    def rule(column: Any, parameters: Any, t: float, key: int, level: float) -> Any:
        return body((column, parameters, t, key, level))

    return c_function(RULE, rule)


def _emit_rule(
    program: Program, builder: Any, column: Any, parameters: Any, t: Any, key: Any, level: Any
) -> Any:
    def load(row: int) -> Lanes:
        return Lanes.load(builder, column, I64(row), 1)

    equations, at = program.equations, program.evaluators(builder, parameters, load, width=1)
    time, own = Lanes.splat(builder, t, 1), Lanes.splat(builder, level, 1)
    x = [load(i * STATE_SIZE) for i in range(len(equations.states))]
    result, done = cgutils.alloca_once_value(builder, level), builder.append_basic_block()
    cases = builder.switch(key, done)

    def add_case(case: int, value_of: Callable[..., Lanes], *given: Any) -> None:
        builder.position_at_end(block := builder.append_basic_block())
        cases.add_case(I64(case), block)
        builder.store(builder.extract_element(value_of(*given).value, I64(0)), result)
        builder.branch(done)

    def at_level(expression: Expr, state: int | None) -> Lanes:
        return at(time, [own if i == state else each for i, each in enumerate(x)])(expression)

    def least(expression: Expr) -> Lanes:
        """While each state is within `level` times the sd of its noise."""
        value, ranges = at(time, x), {}
        for i, state in enumerate(equations.states):
            if expression.has(state):
                reach = at_least(value(covariance(equations, i, i)), 0.0).sqrt() * own
                low = x[i] - reach if equations.signed[i] else at_least(x[i] - reach, 0.0)
                ranges[state] = low, x[i] + reach
        return Bounds(value, ranges)(expression)[0]

    for case, expression, state in _rules(program):
        add_case(case, at_level, expression, state)
    watched = [*equations.columns[len(x) :], *(edge.gap for edge in edges_of(program))]
    for k, expression in enumerate(watched, len(x)):
        add_case(LEAST + k, least, expression)
    builder.position_at_end(done)
    return builder.load(result)
