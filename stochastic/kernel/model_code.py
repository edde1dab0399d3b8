"""The two functions that are compiled for each model: a step, and one state's coefficients."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from numba.core import cgutils
from numba.extending import intrinsic

from ecosde.deterministic.model.equations import TIME, Equations
from ecosde.deterministic.model.expressions import Expr
from ..ito import covariance, demographic_states, ito_drift, proportional_rates
from ..schemes.base import Scheme, Step
from ..vectors.evaluator import Evaluator
from ..vectors.lanes import F64, I64, WIDTH, Lanes, across
from . import layout
from .cache import address_of
from .compiler import COEFFICIENT, STEP, c_function
from .layout import BLOCK, STATE_SIZE


@functools.lru_cache(maxsize=256)
def model_addresses(equations: Equations, scheme: Scheme, laws: int) -> tuple[int, int]:
    """Parameters are run-time values, so one compilation serves a whole sweep.

    The weights of the conserved totals follow them, a law at a time.
    """
    system = sympy.srepr((equations.states, equations.parameters, equations.noise))
    drift = sympy.srepr(equations.drift) + repr(equations.stratonovich)
    return (
        address_of(
            f"{scheme.name} {laws} {system} {drift}", lambda: compile_step(equations, scheme, laws)
        ),
        address_of(f"coefficient {system} {drift}", lambda: _compile_coefficient(equations)),
    )


def steady_variance(equations: Equations, state: int) -> Expr | None:
    """The variance rate of a density's logarithm, if only the parameters set it."""
    rates = proportional_rates(equations, state)
    if rates is None or equations.signed[state] or any(rate.has(TIME) for rate in rates):
        return None
    return sympy.Add(*(rate * rate for rate in rates))


def compile_step(equations: Equations, scheme: Scheme, laws: int = 0) -> Any:
    body = _as_intrinsic(STEP, functools.partial(_emit_step, equations, scheme, laws))

    def step(work: Any, dw: Any, parameters: Any, t: float, dt: float, next_dt: float) -> Any:
        return body((work, dw, parameters, t, dt, next_dt))

    return c_function(STEP, step)


def _compile_coefficient(equations: Equations) -> Any:
    body = _as_intrinsic(COEFFICIENT, functools.partial(_emit_coefficient, equations))

    def coefficient(column: Any, parameters: Any, t: float, state: int, level: float) -> Any:
        return body((column, parameters, t, state, level))

    return c_function(COEFFICIENT, coefficient)


def _as_intrinsic(signature: Any, emit: Callable[..., Any]) -> Any:
    def typed(_: Any, arguments: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            return emit(builder, *cgutils.unpack_tuple(builder, given[0]))

        return signature.return_type(arguments), generate

    return intrinsic(typed)


def _shared(builder: Any, values: Any, index: int, width: int = WIDTH) -> Lanes:
    return Lanes.splat(builder, builder.load(builder.gep(values, [I64(index)])), width)


def _evaluator_factory(
    equations: Equations, builder: Any, parameters: Any, width: int
) -> Callable[[Lanes, Sequence[Lanes]], Evaluator]:
    values = {p: _shared(builder, parameters, i, width) for i, p in enumerate(equations.parameters)}
    return lambda t, x: Evaluator(values | {TIME: t}, dict(zip(equations.states, x, strict=True)))


class _Loops:
    """Loops over the paths of a block, one after another."""

    def __init__(self, builder: Any, work: Any) -> None:
        self._builder, self._work, self._open = builder, work, contextlib.ExitStack()
        self.lane = self._open.enter_context(across(builder, I64(BLOCK)))

    def load(self, row: int, rows: Any = None) -> Lanes:
        return Lanes.load(self._builder, rows or self._work, self._builder.add(self.lane, I64(row)))

    def store(self, row: int, value: Lanes, rows: Any = None) -> None:
        value.store(rows or self._work, self._builder.add(self.lane, I64(row)))

    def new_loop(self, values: Sequence[Lanes]) -> list[Lanes]:
        rows = cgutils.alloca_once(self._builder, F64, size=len(values) * BLOCK)
        rows.align = 64
        for i, value in enumerate(values):
            self.store(i * BLOCK, value, rows)
        self.close()
        self.lane = self._open.enter_context(across(self._builder, I64(BLOCK)))
        return [self.load(i * BLOCK, rows) for i in range(len(values))]

    def close(self) -> None:
        self._open.close()


def _emit_step(
    equations: Equations, scheme: Scheme, laws: int, builder: Any, *arguments: Any
) -> Any:
    """Advance a block, add to its time sums, and flag the paths that need attention."""
    work, increments, parameters, *times = arguments
    at = _evaluator_factory(equations, builder, parameters, WIDTH)
    t, dt, next_dt = (Lanes.splat(builder, time) for time in times)
    rows = range(0, len(equations.states) * STATE_SIZE, STATE_SIZE)
    flags = cgutils.alloca_once_value(builder, I64(0))
    first, n, touching = len(equations.parameters), len(rows), set()
    weights = [
        [_shared(builder, parameters, first + law * n + i) for i in range(n)] for law in range(laws)
    ]

    def touches_zero(state: int, touched: Lanes) -> None:
        touching.add(state)
        loops.store(rows[state] + layout.TOUCHED, touched)

    loops = _Loops(builder, work)
    old, carry = (
        [loops.load(row + field) for row in rows] for field in (layout.VALUE, layout.CARRY)
    )
    dw = [loops.load(j * BLOCK, increments) for j in range(len(equations.processes))]
    for row, x in zip(rows, old, strict=True):
        loops.store(row + layout.PREVIOUS, x)
        loops.store(row + layout.SUM, loops.load(row + layout.SUM) + x)
        loops.store(row + layout.SQUARES, loops.load(row + layout.SQUARES) + x * x)
    new, carried = scheme.advance(
        Step(equations, t, dt, next_dt, old, carry, dw, at, loops.new_loop, weights, touches_zero)
    )
    for row, x in zip(rows, carried, strict=False):
        loops.store(row + layout.CARRY, x)

    quiet = (t < t).like(1)
    for i, (row, x) in enumerate(zip(rows, new, strict=True)):
        loops.store(row + layout.VALUE, x)
        quiet = quiet & (x >= loops.load(row + layout.LOW)) & (x <= loops.load(row + layout.HIGH))
        if i in touching:
            # Once the threshold is crossed, a touch matters only if it may be the first cut.
            at_zero = covariance(equations, i, i).xreplace({equations.states[i]: sympy.S.Zero})
            idle = loops.load(row + layout.BARRIER) < 0.0
            if at_zero != 0 or i not in demographic_states(equations):
                idle = idle & (loops.load(row + layout.CUT) > 0.0)
            quiet = quiet & (idle | loops.load(row + layout.TOUCHED).equals(0.0))
        if steady_variance(equations, i) is None:  # else LOW already includes what is near
            barrier, rate = loops.load(row + layout.BARRIER), covariance(equations, i, i)
            rates = at(t + dt, new)(rate) + at(t + dt, [*new[:i], barrier, *new[i + 1 :]])(rate)
            quiet = quiet & ~((x - barrier) * (x - barrier) < rates * (dt * (layout.NEAR / 2)))
    builder.store(
        builder.or_(builder.load(flags), builder.shl((~quiet).flags(), loops.lane)), flags
    )
    loops.close()
    return builder.load(flags)


def _emit_coefficient(
    equations: Equations, builder: Any, column: Any, parameters: Any, t: Any, state: Any, level: Any
) -> Any:
    """One state's variance rate or drift on one path, with that state set to `level`."""
    at = _evaluator_factory(equations, builder, parameters, width=1)
    time, own = Lanes.splat(builder, t, 1), Lanes.splat(builder, level, 1)
    x = [Lanes.load(builder, column, I64(i * STATE_SIZE), 1) for i in range(len(equations.states))]
    result = cgutils.alloca_once_value(builder, level)
    for i, drift in enumerate(ito_drift(equations)):
        for key, expression in ((i, covariance(equations, i, i)), (-1 - i, drift)):
            with builder.if_then(builder.icmp_signed("==", state, I64(key))):
                value = at(time, [*x[:i], own, *x[i + 1 :]])(expression)
                builder.store(builder.extract_element(value.value, I64(0)), result)
    return builder.load(result)
