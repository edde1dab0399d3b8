"""One round of the jump process as vector code: each path of a block takes its next jump.

This is the direct method (Gillespie, J. Phys. Chem. 81(25), 1977). Where rates move with time,
jumps are proposed at a bound on their sum, and thinned (Lewis and Shedler, Naval Res. Logist.
26(3), 1979). A path draws only when it jumps, so it does not depend on the others.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import sympy
from numba.core import cgutils

from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.expressions import Expr
from ..vectors.bounds import Bounds
from ..vectors.evaluator import Evaluator
from ..vectors.functions import log_of_normal
from ..vectors.lanes import (
    F32,
    F64,
    I32,
    I64,
    WIDTH,
    Lanes,
    across,
    at_least,
    at_most,
    total,
    where,
)
from . import layout
from .compiler import JUMP, as_intrinsic, c_function
from .layout import BARRIER, BLOCK, LEFT, STATE_SIZE, VALUE
from .normals import xoshiro
from .program import Program, forgiving

_CHUNK = 8  # rates that are summed in one chain; a processor overlaps several short ones
_LOG_WIDTH = 16


def compile_jump(program: Program) -> Any:
    body = as_intrinsic(JUMP, lambda *given: _Round(program, *given).emit())

    def jump(
        work: Any,
        streams: Any,
        active: Any,
        parameters: Any,
        start: float,
        end: float,
        seen: float,
        averages: int,
    ) -> Any:
        return body((work, streams, active, parameters, start, end, seen, averages))

    return c_function(JUMP, jump)


def channel_rates(program: Program) -> list[Expr]:
    """Of the reactions, and then of the events that come at a rate."""
    rates = [*(reaction.rate for reaction in program.reactions), *program.hazards.values()]
    return [program.in_a_piece(rate) for rate in rates]


class _Round:
    """Short loops over the paths that have time left, each with one job."""

    def __init__(self, program: Program, builder: Any, *arguments: Any) -> None:
        self.program, self.builder, self.rates = program, builder, channel_rates(program)
        self.work, self.streams, self.active, parameters, *times, averages = arguments
        self.start, self.end, self.seen = (Lanes.splat(builder, time) for time in times)
        self.averages = builder.icmp_signed("!=", averages, I64(0))
        self.middle, self.lane = (self.start + self.end) * 0.5, I64(0)
        self.at = program.evaluators(builder, parameters, self.load, WIDTH)
        self.path = (program.slots - 1) * STATE_SIZE
        self.flags, self.moved = (cgutils.alloca_once_value(builder, I64(0)) for _ in range(2))

    def emit(self) -> Any:
        """Flag the paths that need attention, and leave in `active` those that have jumped."""
        waiting = self.builder.load(self.active)
        with self.among(waiting, _LOG_WIDTH):
            self.find_wait()
        with self.among(waiting):
            self.jump()
        if self.program.equations.outputs or self.program.conditions:
            with self.among(waiting):
                self.watch()
        moved = self.builder.load(self.moved)
        with self.among(moved):
            self.draw()
        self.builder.store(moved, self.active)
        return self.builder.load(self.flags)

    @contextlib.contextmanager
    def among(self, paths: Any, width: int = WIDTH) -> Iterator[None]:
        builder = self.builder
        with across(builder, I64(BLOCK), width) as self.lane:
            own = builder.and_(builder.lshr(paths, self.lane), I64((1 << width) - 1))
            with builder.if_then(builder.icmp_unsigned("!=", own, I64(0)), likely=True):
                yield

    def load(self, row: int, rows: Any = None, width: int = WIDTH) -> Lanes:
        index = self.builder.add(self.lane, I64(row))
        return Lanes.load(self.builder, rows or self.work, index, width)

    def store(self, row: int, value: Lanes, rows: Any = None) -> None:
        value.store(rows or self.work, self.builder.add(self.lane, I64(row)))

    def mark(self, word: Any, bits: Any) -> None:
        builder = self.builder
        builder.store(builder.or_(builder.load(word), builder.shl(bits, self.lane)), word)

    def value_at(self, t: Lanes) -> Evaluator:
        states = range(len(self.program.equations.states))
        return self.at(t, [self.load(i * STATE_SIZE + VALUE) for i in states], self.middle)

    def find_wait(self) -> None:
        low = self.load(self.path + layout.BITS, width=_LOG_WIDTH).bits().cast("trunc", I32)
        uniform = ((low >> 1).cast("sitofp", F32) + 0.5) * 2.0**-31
        self.store(self.path + layout.WAIT, (-log_of_normal(uniform)).cast("fpext", F64))

    def jump(self) -> None:
        left, spent = self.load(self.path + LEFT), self.load(self.path + layout.SPENT)
        # Beside a flow, which is held for half a step, time is held too.
        thins = not self.program.flows and any(rate.has(TIME) for rate in self.rates)
        if thins:
            bounds = Bounds(self.value_at(self.middle), TIME, self.start, self.end)
            pace = total([at_least(bounds(rate)[1], 0.0) for rate in self.rates], left)
        else:
            chunks, pace, least = self.sum_rates(self.middle)
        wait = (self.load(self.path + layout.WAIT) - spent) / pace
        jumps = wait < left
        span = where(jumps, wait, left)
        t, size = self.middle, pace
        if thins:
            t = self.end - left + span
            chunks, whole, least = self.sum_rates(t)
            size = pace + whole
        self.store(self.path + LEFT, left - span)
        self.store(self.path + layout.SPENT, where(jumps, 0.0, spent + pace * left))
        self.store(self.path + layout.JUMPED, where(jumps, -1.0, left.like(0.0)))
        self.mark(self.moved, jumps.flags())
        with self.builder.if_then(self.averages):
            self.add_to_sums(self.value_at(self.end - left + span * 0.5), span)
        share = ((self.load(self.path + layout.BITS).bits() >> 12) | 0x3FF << 52).as_float() - 1.0
        pick = where(jumps, share * pace, left.like(math.inf))
        unsound = (least < 0.0) | ~(size < math.inf)
        with self.rarely(unsound):
            self.blame(unsound, t)
        flagged = self.change(_passed(pick, chunks))
        with self.rarely(flagged):
            channel = total([where(each, 1.0, t.like(0.0)) for each in _passed(pick, chunks)], t)
            self.note(flagged & ~unsound, channel)

    def rarely(self, found: Lanes) -> Any:
        return self.builder.if_then(self.builder.icmp_unsigned("!=", found.flags(), I64(0)), False)

    def note(self, found: Lanes, channel: Lanes) -> None:
        row = self.path + layout.CHANNEL
        self.store(row, where(found, channel, self.load(row)))
        self.mark(self.flags, found.flags())

    def rates_and_signs(self, t: Lanes) -> Iterator[tuple[Lanes, Lanes]]:
        """Each rate, and a number that is negative if it is."""
        value = self.value_at(t)
        for rate in self.rates:
            factor, rest = rate.as_independent(*self.program.equations.states, as_Add=False)
            if rest.is_nonnegative and not factor.has(TIME):  # the check leaves the loop over paths
                yield value(rate), value(forgiving(factor))
            else:
                yield at_least(value(rate), 0.0), value(forgiving(rate))

    def sum_rates(self, t: Lanes) -> tuple[list[list[Lanes]], Lanes, Lanes]:
        """Running sums within chunks, the whole sum, and the least of the signs."""
        chunks, signs, each = [], [], self.rates_and_signs(t)
        for _ in range(0, len(self.rates), _CHUNK):
            sums: list[Lanes] = []
            for rate, sign in itertools.islice(each, _CHUNK):
                sums.append(total([*sums[-1:], rate], t))
                signs.append(sign)
            chunks.append(sums)
        return chunks, total([sums[-1] for sums in chunks], t), functools.reduce(at_most, signs)

    def blame(self, unsound: Lanes, t: Lanes) -> None:
        culprit = t.like(-1.0 - len(self.rates))
        for j, (rate, sign) in enumerate(self.rates_and_signs(t)):
            culprit = where((sign < 0.0) | ~(rate < math.inf), -1.0 - j, culprit)
        self.note(unsound, culprit)

    def add_to_sums(self, value: Evaluator, span: Lanes) -> None:
        for column, expression in enumerate(self.program.equations.columns):
            x, row = value(self.program.in_a_piece(expression)), column * STATE_SIZE
            self.store(row + layout.SUM, self.load(row + layout.SUM) + x * span)
            self.store(row + layout.SQUARES, self.load(row + layout.SQUARES) + x * span * x)

    def change(self, passed: Iterator[Lanes]) -> Lanes:
        """Take the first reaction that is not passed. True where a count fell, or an event came."""
        value, zero = self.value_at(self.middle), sympy.S.Zero
        changes = [dict(reaction.change) for reaction in self.program.reactions]
        moves = {i: value(changes[0].get(i, zero)) for change in changes for i in change}
        for (before, after), beyond in zip(itertools.pairwise([*changes, {}]), passed):
            for i in sorted(before | after):
                if before.get(i, zero) != after.get(i, zero):
                    moves[i] = where(beyond, value(after.get(i, zero)), moves[i])
        flagged = beyond & ~[beyond, *passed][-1]
        for i, move in moves.items():
            new = self.load(i * STATE_SIZE + VALUE) + move
            self.store(i * STATE_SIZE + VALUE, new)
            if not all(change.get(i, zero).is_nonnegative for change in changes):
                flagged = flagged | (new < self.load(i * STATE_SIZE + layout.JUMP_FLOOR))
        return flagged

    def watch(self) -> None:
        """Store the outputs. Flag where one has fallen, or a condition has changed."""
        equations, found = self.program.equations, self.end < self.end
        now, seen = self.value_at(self.end - self.load(self.path + LEFT)), self.value_at(self.seen)
        for column, (_, output) in enumerate(equations.outputs, len(equations.states)):
            value = now(self.program.in_a_piece(output))
            self.store(column * STATE_SIZE + VALUE, value)
            found = found | (value <= self.load(column * STATE_SIZE + BARRIER))
        for slot, condition in self.program.conditions.items():
            found = found | ~seen(condition).equals(self.load(slot * STATE_SIZE + VALUE))
        self.mark(self.flags, found.flags())

    def draw(self) -> None:
        """One output gives the next choice its high 52 bits, and the next wait its low 32."""
        jumped = self.load(self.path + layout.JUMPED).bits() < 0
        state = [self.load(word * BLOCK, self.streams) for word in range(4)]
        output, following = xoshiro(state)
        for word, (new, old) in enumerate(zip(following, state, strict=True)):
            self.store(word * BLOCK, where(jumped, new, old), self.streams)
        kept = self.load(self.path + layout.BITS).bits()
        self.store(self.path + layout.BITS, where(jumped, output, kept).as_float())


def _passed(pick: Lanes, chunks: list[list[Lanes]]) -> Iterator[Lanes]:
    """For each channel, whether the pick lies beyond it. One with no rate is never the first not."""
    for sums in chunks:
        yield from (pick >= each for each in sums)
        pick = pick - sums[-1]
