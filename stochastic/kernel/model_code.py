"""The two functions that are compiled for each model: a step, and the size of its noise."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from numba.core import cgutils
from numba.extending import intrinsic

from deterministic.equations import TIME, Equations
from deterministic.expressions import Expr
from stochastic.ito import covariance, proportional_rates
from stochastic.kernel import layout
from stochastic.kernel.cache import address_of
from stochastic.kernel.compiler import STEP, VARIANCE, c_function
from stochastic.kernel.evaluator import Evaluator
from stochastic.kernel.lanes import I64, WIDTH, Lanes, across
from stochastic.kernel.layout import BLOCK, STATE_SIZE
from stochastic.schemes.base import Scheme, Step


@functools.lru_cache(maxsize=256)
def model_addresses(equations: Equations, scheme: Scheme) -> tuple[int, int]:
    """Parameters are run-time values, so one compilation serves a whole sweep."""
    system = sympy.srepr((equations.states, equations.parameters, equations.noise))
    drift = sympy.srepr(equations.drift) + repr(equations.stratonovich)
    return (
        address_of(f"{scheme.name} {system} {drift}", lambda: compile_step(equations, scheme)),
        address_of(f"variance {system}", lambda: _compile_variance(equations)),
    )


def steady_variance(equations: Equations, state: int) -> Expr | None:
    """The variance rate of a density's logarithm, if only the parameters set it."""
    rates = proportional_rates(equations, state)
    if rates is None or equations.signed[state] or any(rate.has(TIME) for rate in rates):
        return None
    return sympy.Add(*(rate * rate for rate in rates))


def compile_step(equations: Equations, scheme: Scheme) -> Any:
    body = _as_intrinsic(STEP, functools.partial(_emit_step, equations, scheme))

    def step(work: Any, dw: Any, parameters: Any, t: float, dt: float, next_dt: float) -> Any:
        return body((work, dw, parameters, t, dt, next_dt))

    return c_function(STEP, step)


def _compile_variance(equations: Equations) -> Any:
    body = _as_intrinsic(VARIANCE, functools.partial(_emit_variance, equations))

    def variance(column: Any, parameters: Any, t: float, state: int, level: float) -> Any:
        return body((column, parameters, t, state, level))

    return c_function(VARIANCE, variance)


def _as_intrinsic(signature: Any, emit: Callable[..., Any]) -> Any:
    def typed(_: Any, arguments: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            return emit(builder, *cgutils.unpack_tuple(builder, given[0]))

        return signature.return_type(arguments), generate

    return intrinsic(typed)


def _evaluator_factory(
    equations: Equations, builder: Any, parameters: Any, width: int
) -> Callable[[Lanes, Sequence[Lanes]], Evaluator]:
    values = {
        symbol: Lanes.splat(builder, builder.load(builder.gep(parameters, [I64(i)])), width)
        for i, symbol in enumerate(equations.parameters)
    }
    return lambda t, x: Evaluator(values | {TIME: t}, dict(zip(equations.states, x, strict=True)))


def _emit_step(
    equations: Equations,
    scheme: Scheme,
    builder: Any,
    work: Any,
    dw: Any,
    parameters: Any,
    *times: Any,
) -> Any:
    """Advance a block, add to its time sums, and flag the paths that need attention."""
    at = _evaluator_factory(equations, builder, parameters, WIDTH)
    t, dt, next_dt = (Lanes.splat(builder, time) for time in times)
    states = range(len(equations.states))
    flags = cgutils.alloca_once_value(builder, I64(0))
    with across(builder, I64(BLOCK)) as lane:

        def load(state: int, field: int) -> Lanes:
            return Lanes.load(builder, work, builder.add(lane, I64(state * STATE_SIZE + field)))

        def store(state: int, field: int, value: Lanes) -> None:
            value.store(work, builder.add(lane, I64(state * STATE_SIZE + field)))

        old = [load(i, layout.VALUE) for i in states]
        increments = [
            Lanes.load(builder, dw, builder.add(lane, I64(j * BLOCK)))
            for j in range(len(equations.processes))
        ]
        for i, x in enumerate(old):
            store(i, layout.PREVIOUS, x)
            store(i, layout.SUM, load(i, layout.SUM) + x)
            store(i, layout.SQUARES, load(i, layout.SQUARES) + x * x)
        carry = [load(i, layout.CARRY) for i in states]
        new, new_carry = scheme.advance(Step(equations, t, dt, next_dt, old, carry, increments, at))
        for i, x in enumerate(new_carry):
            store(i, layout.CARRY, x)

        quiet = (t < t).like(1)
        for i, x in enumerate(new):
            store(i, layout.VALUE, x)
            quiet = quiet & (x >= load(i, layout.LOW)) & (x <= load(i, layout.HIGH))
            if steady_variance(equations, i) is None:  # else LOW already includes what is near
                barrier, rate = load(i, layout.BARRIER), covariance(equations, i, i)
                there = [*new[:i], barrier, *new[i + 1 :]]
                rates = at(t + dt, new)(rate) + at(t + dt, there)(rate)
                quiet = quiet & ~((x - barrier) * (x - barrier) < rates * (dt * (layout.NEAR / 2)))
        builder.store(builder.or_(builder.load(flags), builder.shl((~quiet).flags(), lane)), flags)
    return builder.load(flags)


def _emit_variance(
    equations: Equations, builder: Any, column: Any, parameters: Any, t: Any, state: Any, level: Any
) -> Any:
    """One state's variance rate on one path, with that state set to `level`."""
    at = _evaluator_factory(equations, builder, parameters, width=1)
    time, own = Lanes.splat(builder, t, 1), Lanes.splat(builder, level, 1)
    x = [Lanes.load(builder, column, I64(i * STATE_SIZE), 1) for i in range(len(equations.states))]
    result = cgutils.alloca_once_value(builder, level)
    for i in range(len(x)):
        with builder.if_then(builder.icmp_signed("==", state, I64(i))):
            rate = at(time, [*x[:i], own, *x[i + 1 :]])(covariance(equations, i, i))
            builder.store(builder.extract_element(rate.value, I64(0)), result)
    return builder.load(result)
