"""A model's step, as vector code."""

from __future__ import annotations

import functools
from typing import Any

import sympy
from numba.core import cgutils

from ..ito import covariance, demographic_states, variance_of
from ..schemes.base import Step
from ..vectors.evaluator import Evaluator
from ..vectors.lanes import I64, WIDTH, Lanes, at_least
from . import layout
from .compiler import STEP, as_intrinsic, c_function
from .edges import edges_of
from .layout import BLOCK, NEAR, PREVIOUS, STATE_SIZE, VALUE
from .loops import Loops
from .program import Program, forgiving, shared_value

LEAST_SCALE = 2.0**-672  # so that a total of dying densities does not reach zero by underflow


def compile_step(program: Program, bare: bool = False) -> Any:
    """A bare step keeps no sums and flags no path: it only holds densities at zero or above."""
    body = as_intrinsic(STEP, functools.partial(_emit_step, program, bare))

    def step(
        work: Any, dw: Any, parameters: Any, t: float, dt: float, next_dt: float, lanes: int
    ) -> Any:
        return body((work, dw, parameters, t, dt, next_dt, lanes))

    return c_function(STEP, step)


def _emit_step(program: Program, bare: bool, builder: Any, *arguments: Any) -> Any:
    """Advance a block, add to its time sums, and flag the paths that need attention."""
    work, increments, parameters, *times, lanes = arguments
    equations = program.equations
    at = program.evaluators(builder, parameters, lambda row: loops.load(row), WIDTH)
    t, dt, next_dt = (Lanes.splat(builder, time) for time in times)
    rows = range(0, len(equations.states) * STATE_SIZE, STATE_SIZE)
    flags = cgutils.alloca_once_value(builder, I64(0))
    first, n, touching = len(equations.parameters), len(rows), set()
    slack, *flat = (
        shared_value(builder, parameters, first + k, WIDTH) for k in range(1 + program.laws * n)
    )
    weights = [flat[law * n : (law + 1) * n] for law in range(program.laws)]

    def touches_zero(state: int, touched: Lanes) -> None:
        touching.add(state)
        loops.store(rows[state] + layout.TOUCHED, touched)

    # Only to locate an event is less than a block stepped.
    loops = Loops(builder, work, lanes if equations.events else I64(BLOCK))
    old, carry = ([loops.load(row + field) for row in rows] for field in (VALUE, layout.CARRY))
    dw = [loops.load(j * BLOCK, increments) for j in range(len(equations.processes))]
    for row in () if bare else range(0, program.first_varied * STATE_SIZE, STATE_SIZE):
        x = loops.load(row + VALUE)
        loops.store(row + PREVIOUS, x)
        if not program.eventful:  # else steps differ in length, and the driver keeps the sums
            loops.store(row + layout.SUM, loops.load(row + layout.SUM) + x)
            loops.store(row + layout.SQUARES, loops.load(row + layout.SQUARES) + x * x)
    new, carried = program.scheme.advance(
        Step(equations, t, dt, next_dt, old, carry, dw, at, loops.new_loop, weights, touches_zero)
    )
    for row, x in zip(rows, carried, strict=False):
        loops.store(row + layout.CARRY, x)
    if bare:
        for row, x, signed in zip(rows, new, equations.signed, strict=True):
            loops.store(row + VALUE, x if signed else at_least(x, 0.0))
        loops.close()
        return I64(0)

    quiet, end = (t < t).like(1), t + at_least(dt - slack * 2.0, 0.0)
    for i, (row, x) in enumerate(zip(rows, new, strict=True)):
        loops.store(row + VALUE, x)
        quiet = quiet & (x >= loops.load(row + layout.LOW)) & (x <= loops.load(row + layout.HIGH))
        if i in touching:
            # Once the threshold is crossed, a touch matters only if it may be the first cut.
            at_zero = covariance(equations, i, i).xreplace({equations.states[i]: sympy.S.Zero})
            idle = loops.load(row + layout.BARRIER) < 0.0
            if at_zero != 0 or i not in demographic_states(equations):
                idle = idle & (loops.load(row + layout.CUT) > 0.0)
            quiet = quiet & (idle | loops.load(row + layout.TOUCHED).equals(0.0))
        if program.steady_variance(i) is None:  # else LOW already includes what is near
            barrier, rate = loops.load(row + layout.BARRIER), covariance(equations, i, i)
            rates = at(end, new)(rate) + at(end, [*new[:i], barrier, *new[i + 1 :]])(rate)
            quiet = quiet & ~((x - barrier) * (x - barrier) < rates * (dt * (NEAR / 2)))
    if equations.outputs:
        scales = [at_least(loops.load(row + layout.SCALE), LEAST_SCALE) for row in rows]
        true = at(end, [x * scale for x, scale in zip(new, scales, strict=True)])
        quiet = quiet & ~_outputs(program, loops, true, dt)
    if equations.events:
        before = at(t, [loops.load(row + PREVIOUS) for row in rows])
        quiet = quiet & ~_events(program, loops, before, at(end, new), dt)
    builder.store(
        builder.or_(builder.load(flags), builder.shl((~quiet).flags(), loops.lane)), flags
    )
    loops.close()
    return builder.load(flags)


def _outputs(program: Program, loops: Loops, value: Evaluator, dt: Lanes) -> Lanes:
    """Store them, and tell where one is near its threshold."""
    equations, near = program.equations, dt < dt
    for column, (_, output) in enumerate(equations.outputs, len(equations.states)):
        loops.store(column * STATE_SIZE + VALUE, value(output))
        gap = value(output) - loops.load(column * STATE_SIZE + layout.BARRIER)
        reach = value(variance_of(equations, output)) * (dt * NEAR)
        near = near | (gap <= 0.0) | (gap * gap < reach)
    return near


def _events(
    program: Program, loops: Loops, before: Evaluator, after: Evaluator, dt: Lanes
) -> Lanes:
    """Spend the hazards, and tell where an event may have come within the step."""
    due = dt < dt
    for slot, condition in program.conditions.items():
        due = due | ~after(condition).equals(loops.load(slot * STATE_SIZE + VALUE))
    for slot, gap, passed, decides in edges_of(program):
        variance = variance_of(program.equations, gap)
        near = before(gap) * after(gap) < (before(variance) + after(variance)) * (dt * (NEAR / 2))
        on_it = before(gap) * before(gap) < before(variance) * (dt * layout.RIGHT_ON**2)
        armed = (before(decides) > 0.0) & (
            on_it | loops.load(slot * STATE_SIZE + VALUE).equals(0.0)
        )
        due = due | (armed & (near | (after(passed) > 0.0)))
    for slot, rate in () if program.reactions else program.hazards.items():
        spent = (at_least(before(rate), 0.0) + at_least(after(rate), 0.0)) * (dt * 0.5)
        left = loops.load(slot * STATE_SIZE + VALUE) - spent
        loops.store(slot * STATE_SIZE + VALUE, left)
        due = due | ~(left > 0.0) | (before(forgiving(rate)) < 0.0)
    return due
