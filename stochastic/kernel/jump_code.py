"""One round of the jump process as vector code: each path of a block takes its next jump.

This is the direct method (Gillespie, J. Phys. Chem. 81(25), 1977). Where rates move with time,
jumps are proposed at a bound on their sum, and thinned (Lewis and Shedler, Naval Res. Logist.
26(3), 1979). A path draws only when it jumps, so it does not depend on the others.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import sympy
from numba.core import cgutils

from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.expressions import Expr
from ..vectors.bounds import Bounds
from ..vectors.evaluator import Evaluator
from ..vectors.functions import log_of_normal
from ..vectors.lanes import F32, F64, I32, I64, Lanes, across, at_least, at_most, total, where
from . import layout
from .compiler import JUMP, as_intrinsic, c_function
from .layout import BARRIER, BLOCK, STATE_SIZE, VALUE
from .normals import xoshiro
from .program import Program, forgiving

_WIDTH = 8  # fills a register with the single-precision logarithm


def compile_jump(program: Program) -> Any:
    body = as_intrinsic(JUMP, functools.partial(_emit_round, program))

    def jump(
        work: Any, streams: Any, active: Any, parameters: Any, start: float, end: float, seen: float
    ) -> Any:
        return body((work, streams, active, parameters, start, end, seen))

    return c_function(JUMP, jump)


def channel_rates(program: Program) -> list[Expr]:
    """Of the reactions, and then of the events that come at a rate."""
    rates = [*(reaction.rate for reaction in program.reactions), *program.hazards.values()]
    return [program.in_a_piece(rate) for rate in rates]


def _emit_round(program: Program, builder: Any, *arguments: Any) -> Any:
    """Flag the paths that need attention, and leave in `active` those that have time left."""
    work, streams, active, parameters, *times = arguments
    flags, moved = (cgutils.alloca_once_value(builder, I64(0)) for _ in range(2))
    waiting = builder.load(active)
    with across(builder, I64(BLOCK), _WIDTH) as lane:
        own = builder.and_(builder.lshr(waiting, lane), I64((1 << _WIDTH) - 1))
        with builder.if_then(builder.icmp_unsigned("!=", own, I64(0)), likely=True):
            found = _Round(program, builder, work, streams, parameters, lane).take(*times)
            for word, lanes in zip((flags, moved), found, strict=True):
                builder.store(
                    builder.or_(builder.load(word), builder.shl(lanes.flags(), lane)), word
                )
    builder.store(builder.load(moved), active)
    return builder.load(flags)


class _Round:
    def __init__(
        self, program: Program, builder: Any, work: Any, streams: Any, parameters: Any, lane: Any
    ) -> None:
        self.program, self.builder, self.lane = program, builder, lane
        self.work, self.streams = work, streams
        self.at = program.evaluators(builder, parameters, self.load, _WIDTH)
        self.path = (program.slots - 1) * STATE_SIZE
        self.x = [self.load(i * STATE_SIZE) for i in range(len(program.equations.states))]

    def load(self, row: int, rows: Any = None) -> Lanes:
        index = self.builder.add(self.lane, I64(row))
        return Lanes.load(self.builder, rows or self.work, index, _WIDTH)

    def store(self, row: int, value: Lanes, rows: Any = None) -> None:
        value.store(rows or self.work, self.builder.add(self.lane, I64(row)))

    def take(self, *times: Any) -> tuple[Lanes, Lanes]:
        """Where attention is needed, and where the path has jumped. Conditions look at `seen`."""
        start, end, seen = (Lanes.splat(self.builder, time, _WIDTH) for time in times)
        middle, rates = (start + end) * 0.5, channel_rates(self.program)
        clock, wait = self.load(self.path + layout.CLOCK), self.load(self.path + layout.WAIT)
        value, left = self.at(middle, self.x), end - clock
        # Beside a flow, which is held for half a step, time is held too.
        thins = not self.program.flows and any(rate.has(TIME) for rate in rates)
        if thins:
            bounds = Bounds(value, TIME, start, end)
            pace = total([at_least(bounds(rate)[1], 0.0) for rate in rates], clock)
        else:
            sums, signs = self._summed(rates, value)
            pace = sums[-1]
        jumps = wait < pace * left
        span = where(jumps, wait / pace, left)
        if thins:
            sums, signs = self._summed(rates, self.at(clock + span, self.x, middle))
        unsound = (functools.reduce(at_most, signs) < 0.0) | ~(pace + sums[-1] < math.inf)
        jumps = jumps & ~unsound
        share, next_wait = self._draw(jumps)
        pick = where(jumps, share * pace, pace.like(math.inf))
        now = where(jumps, clock + span, end)
        self.store(self.path + layout.CLOCK, where(unsound, clock, now))
        self.store(self.path + layout.WAIT, where(jumps, next_wait, wait - pace * left))
        self._add_to_sums(self.at(clock + span * 0.5, self.x, middle), span)

        new, flagged = self._changed([pick < each for each in sums], value)
        flagged = flagged | unsound | self._watch(self.at(now, new, middle), self.at(seen, new))
        if self.program.hazards:
            flagged = flagged | (
                (pick >= sums[len(self.program.reactions) - 1]) & (pick < sums[-1])
            )
        with self.builder.if_then(self.builder.icmp_unsigned("!=", flagged.flags(), I64(0)), False):
            channel = total([where(pick >= each, 1.0, pick.like(0.0)) for each in sums], pick)
            culprit = pick.like(-1.0 - len(sums))
            for j in reversed(range(len(sums))):
                culprit = where((signs[j] < 0.0) | ~(sums[j] < math.inf), -1.0 - j, culprit)
            self.store(self.path + layout.CHANNEL, where(unsound, culprit, channel))
        return flagged, jumps

    def _summed(self, rates: Sequence[Expr], value: Evaluator) -> tuple[list[Lanes], list[Lanes]]:
        """The running sums of the rates, and for each a number that is negative if it is."""
        values, signs = [], []
        for rate in rates:
            factor, rest = rate.as_independent(*self.program.equations.states, as_Add=False)
            if rest.is_nonnegative and not factor.has(TIME):  # the check leaves the loop over paths
                values.append(value(rate))
                signs.append(value(forgiving(factor)))
            else:
                values.append(at_least(value(rate), 0.0))
                signs.append(value(forgiving(rate)))
        return list(itertools.accumulate(values, operator.add)), signs

    def _draw(self, jumps: Lanes) -> tuple[Lanes, Lanes]:
        """A uniform from the high bits of one output, and an exponential from its low 32."""
        state = [self.load(word * BLOCK, self.streams) for word in range(4)]
        output, following = xoshiro(state)
        for word, (new, old) in enumerate(zip(following, state, strict=True)):
            self.store(word * BLOCK, where(jumps, new, old), self.streams)
        low = ((output.cast("trunc", I32) >> 1).cast("sitofp", F32) + 0.5) * 2.0**-31
        uniform = ((output >> 12) | 0x3FF << 52).as_float() - 1.0
        return uniform, (-log_of_normal(low)).cast("fpext", F64)

    def _add_to_sums(self, value: Evaluator, span: Lanes) -> None:
        for column, expression in enumerate(self.program.equations.columns):
            x, row = value(self.program.in_a_piece(expression)), column * STATE_SIZE
            self.store(row + layout.SUM, self.load(row + layout.SUM) + x * span)
            self.store(row + layout.SQUARES, self.load(row + layout.SQUARES) + x * span * x)

    def _changed(self, before: list[Lanes], value: Evaluator) -> tuple[list[Lanes], Lanes]:
        """The new states, and where one has fallen. `before`: the pick is under each sum."""
        new, fallen = list(self.x), before[0] & ~before[0]
        changes = [dict(reaction.change) for reaction in self.program.reactions]
        for i, x in enumerate(self.x):
            sizes = [*(change.get(i, sympy.S.Zero) for change in changes), sympy.S.Zero]
            if not any(size != 0 for size in sizes):
                continue
            move = x.like(0.0)
            for j in reversed(range(len(changes))):
                if sizes[j] != sizes[j + 1]:
                    move = where(before[j], value(sizes[j]), move)
            new[i] = x + move
            self.store(i * STATE_SIZE + VALUE, new[i])
            if not all(size.is_nonnegative for size in sizes):
                fallen = fallen | (new[i] <= self.load(i * STATE_SIZE + BARRIER))
                fallen = fallen | (new[i] < 0.0) if i in self.program.densities else fallen
        return new, fallen

    def _watch(self, now: Evaluator, seen: Evaluator) -> Lanes:
        """Store the outputs. Tell where one has fallen, or a condition has changed."""
        equations, found = self.program.equations, self.x[0] < self.x[0]
        for column, (_, output) in enumerate(equations.outputs, len(self.x)):
            value = now(self.program.in_a_piece(output))
            self.store(column * STATE_SIZE + VALUE, value)
            found = found | (value <= self.load(column * STATE_SIZE + BARRIER))
        for slot, condition in self.program.conditions.items():
            found = found | ~seen(condition).equals(self.load(slot * STATE_SIZE + VALUE))
        return found
