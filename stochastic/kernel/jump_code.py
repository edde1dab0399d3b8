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
    rarely,
    total,
    where,
)
from . import layout
from .compiler import JUMP, as_intrinsic, c_function
from .layout import BARRIER, BLOCK, LEFT, STATE_SIZE, VALUE
from .normals import xoshiro
from .program import Program, forgiving
from .rates import channel_rates, collected

_CHUNK = 5  # rates that are taken in one chain; a processor overlaps several short ones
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


class _Round:
    """Short loops over the paths that have time left, each with one job."""

    def __init__(self, program: Program, builder: Any, *arguments: Any) -> None:
        self.program, self.builder, self.rates = program, builder, channel_rates(program)
        self.chunks = [self.rates[j : j + _CHUNK] for j in range(0, len(self.rates), _CHUNK)]
        self.work, self.streams, self.active, parameters, *times, averages = arguments
        start, self.end, self.seen = (Lanes.splat(builder, time) for time in times)
        self.averages = builder.icmp_signed("!=", averages, I64(0))
        self.middle, self.instant, self.lane = (start + self.end) * 0.5, self.end * 1e-15, I64(0)
        self.at = program.evaluators(builder, parameters, self.load, WIDTH)
        self.path = (program.slots - 1) * STATE_SIZE
        self.flags, self.moved = (cgutils.alloca_once_value(builder, I64(0)) for _ in range(2))

    def emit(self) -> Any:
        """Flag the paths that need attention, and leave in `active` those that may have more."""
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
        thins, value = any(rate.whole.has(TIME) for rate in self.rates), self.value_at(self.middle)
        window, pace = self.look_ahead(value, left) if thins else (left, self.sum_rates(value))
        due = self.load(self.path + layout.WAIT) - spent
        jumps = due < pace * window
        span = where(jumps, at_most(due / pace, window), window)
        share = ((self.load(self.path + layout.BITS).bits() >> 12) | 0x3FF << 52).as_float() - 1.0
        pick = where(jumps, share * pace, left.like(math.inf))
        t, goes_on, unbounded = self.middle, jumps, ~(pace < math.inf)
        if thins:
            value = self.value_at(t := self.end - left + span)
            pick, size = where(unbounded, math.inf, pick), self.sum_rates(value)
            self.fit_window(window, jumps & ~(pick < size), ~jumps & (window < left))
            goes_on = jumps | (window < left)
            unbounded = unbounded & (window <= self.instant) | ~(size < math.inf)
        self.store(self.path + LEFT, left - span)
        self.store(self.path + layout.SPENT, where(jumps, 0.0, spent + pace * window))
        self.store(self.path + layout.JUMPED, where(jumps, -1.0, left.like(0.0)))
        self.mark(self.moved, goes_on.flags())
        new, flagged = self.change(value, pick)
        signs = dict.fromkeys(rate.sign for rate in self.rates)
        least = functools.reduce(at_most, map(value, signs))
        with rarely(flagged | unbounded | (least < 0.0)):
            self.explain(flagged, unbounded, pick, t)
        with self.builder.if_then(self.averages):
            self.add_to_sums(self.value_at(self.end - left + span * 0.5), span)
        for i, count in new.items():
            self.store(i * STATE_SIZE + VALUE, count)

    def look_ahead(self, value: Evaluator, left: Lanes) -> tuple[Lanes, Lanes]:
        """A path's window of time, and a bound on the sum of its rates in there."""
        window = at_most(at_least(self.load(self.path + layout.WINDOW), self.instant), left)
        bounds = Bounds(value, {TIME: (self.end - left, self.end - (left - window))})
        most = total([at_least(bounds(rate.whole)[1], 0.0) for rate in self.rates], left)
        return window, where(most < math.inf, most, left.like(math.inf))

    def fit_window(self, window: Lanes, rejected: Lanes, outlived: Lanes) -> None:
        """A long window wastes proposals, and a short one wastes rounds. This balances the two."""
        kept = self.load(self.path + layout.WINDOW)
        fitted = where(rejected, window * 0.5, where(outlived, window * 2.0, kept))
        self.store(self.path + layout.WINDOW, fitted)

    def running_sums(self, value: Evaluator) -> list[Lanes]:
        return list(itertools.accumulate(value(collected(chunk)) for chunk in self.chunks))

    def sum_rates(self, value: Evaluator) -> Lanes:
        return self.running_sums(value)[-1]

    def short_of(self, value: Evaluator, pick: Lanes) -> Iterator[Lanes]:
        """For each channel, whether the pick falls on it or before. A sign costs no comparison."""
        rest = pick
        for chunk, so_far in zip(self.chunks, self.running_sums(value), strict=True):
            for rate in chunk[:-1]:
                rest = rest - value(rate.used)
                yield rest.bits() < 0
            rest = pick - so_far
            yield rest.bits() < 0

    def explain(self, flagged: Lanes, unbounded: Lanes, pick: Lanes, t: Lanes) -> None:
        """Flag each path with its channel, or with a rate that is unsound by more than rounding."""
        value = self.value_at(t)
        channel = total([where(each, 0.0, t.like(1.0)) for each in self.short_of(value, pick)], t)
        channel = where(unbounded, -1.0 - len(self.rates), channel)
        for j, rate in enumerate(self.rates):
            unsound = (value(forgiving(rate.sign)) < 0.0) | ~(value(rate.whole) < math.inf)
            channel = where(unsound, -1.0 - j, channel)
        found = flagged | (channel < 0.0)
        self.store(self.path + layout.CHANNEL, where(found, channel, t.like(0.0)))
        self.mark(self.flags, found.flags())

    def add_to_sums(self, value: Evaluator, span: Lanes) -> None:
        for column, expression in enumerate(self.program.equations.columns):
            x, row = value(self.program.in_a_piece(expression)), column * STATE_SIZE
            self.store(row + layout.SUM, self.load(row + layout.SUM) + x * span)
            self.store(row + layout.SQUARES, self.load(row + layout.SQUARES) + x * span * x)

    def change(self, value: Evaluator, pick: Lanes) -> tuple[dict[int, Lanes], Lanes]:
        """The counts after the picked reaction; and where one fell too low, or an event came."""
        changes, zero = [dict(reaction.change) for reaction in self.program.reactions], sympy.S.Zero

        def move(change: dict[int, Expr], i: int) -> Lanes:
            # A plain zero would turn the blend into a comparison and a mask.
            return value(change[i]) if i in change else pick.like(-0.0)

        moves = {i: move(changes[0], i) for change in changes for i in change}
        short = self.short_of(value, pick)
        for before, after in itertools.pairwise([*changes, {}]):
            within = next(short)
            for i in sorted(before | after):
                if before.get(i) != after.get(i):
                    moves[i] = where(within, moves[i], move(after, i))
        flagged = ~within & [within, *short][-1]
        new = {i: self.load(i * STATE_SIZE + VALUE) + move for i, move in moves.items()}
        for i, count in new.items():
            if not all(change.get(i, zero).is_nonnegative for change in changes):
                flagged = flagged | (count < self.load(i * STATE_SIZE + layout.JUMP_FLOOR))
        return new, flagged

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
