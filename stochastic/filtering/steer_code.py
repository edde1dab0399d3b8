"""Steer a step's Brownian increments towards the next counts, and weigh each path for that.

The aims are taken to move with their present drift and noise until the visit, and the increments
are drawn given the counts. That is the modified bridge of Durham and Gallant (J. Bus. Econ. Stat.
20(3), 2002), with errors of observation as in Golightly and Wilkinson (Comput. Stat. Data Anal.
52(3), 2008). The weight makes any such guess exact, whatever scheme takes the step. On the last
step to an exact count, it is that count's normal density.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

from ..kernel.compiler import as_intrinsic, c_function
from ..kernel.layout import BLOCK
from ..vectors.functions import log
from ..vectors.lanes import I64, Lanes, total, where
from .layout import STEER
from .sightings import Sightings
from .weigh_code import BlockView

Matrix = list[list[Lanes]]  # its lower triangle


def compile_steer(sightings: Sightings) -> Any:
    body = as_intrinsic(STEER, functools.partial(_emit_steer, sightings))

    def steer(
        work: Any,
        parameters: Any,
        aim: Any,
        weights: Any,
        dw: Any,
        normals: Any,
        steered: Any,
        t: float,
        dt: float,
        left: float,
    ) -> Any:
        return body((work, parameters, aim, weights, dw, normals, steered, t, dt, left))

    return c_function(STEER, steer)


def _emit_steer(sightings: Sightings, builder: Any, *arguments: Any) -> Any:
    block = BlockView(sightings, builder, *arguments[:4])
    increments, normals, steered = arguments[4:7]
    t, dt, left = (Lanes.splat(builder, each) for each in arguments[7:])
    aims, equations, zero = sightings.aims, sightings.program.equations, dt.like(0.0)
    with block.paths():
        value, gaps, errors, noise = block.value_at(t + dt * 0.5), [], [], []
        for aim in aims:
            gap = value(aim.target) - value(aim.value) - value(aim.drift) * (left + dt)
            own = {j: value(g) for j, g in enumerate(aim.noise) if g != 0}
            swing, error = total([g * g for g in own.values()], zero), value(aim.variance)
            usable = (abs(gap) + swing + error < math.inf) & (swing > 0.0)
            if (state := sightings.exact.get(aim.column)) is None:
                usable = usable & (error > 0.0)
            else:
                y = value(sightings.symbols[aim.column])
                wanted = y.equals(y) if equations.signed[state] else y > 0.0
                usable = usable & wanted
                block.add_weight(where(wanted & ~usable & left.equals(0.0), -math.inf, zero))
            gaps.append(where(usable, gap, zero))
            errors.append(where(usable, error, zero.like(1.0)))
            noise.append({j: where(usable, g, zero) for j, g in own.items()})

        handed = iter(
            block.loops.new_loop([*gaps, *errors, *(g for own in noise for g in own.values())])
        )
        gaps, errors = ([next(handed) for _ in aims] for _ in range(2))
        noise = [{j: next(handed) for j in own} for own in noise]
        shared = [
            [total([g * other[j] for j, g in own.items() if j in other], zero) for other in noise]
            for own in noise
        ]
        now, after = (_cholesky(shared, span, errors) for span in (left + dt, left))
        dw = {j: block.loops.load(j * BLOCK, increments) for own in noise for j in own}

        def unmet() -> list[Lanes]:
            moves = (total([g * dw[j] for j, g in own.items()], zero) for own in noise)
            return [gap - move for gap, move in zip(gaps, moves, strict=True)]

        # Draw the rest of the way freely, and share out by how much that misses.
        free = [block.loops.load(c * BLOCK, normals) for c in range(len(aims))]
        misses = [r - _dot(row, free) for r, row in zip(unmet(), after, strict=True)]
        pulls = _backward(now, _forward(now, misses))
        for j in dw:
            pull = total(
                [own[j] * p for own, p in zip(noise, pulls, strict=True) if j in own], zero
            )
            dw[j] = dw[j] + pull * (dt * block.loops.load(0, steered))
            block.loops.store(j * BLOCK, dw[j], increments)

        before, behind = _forward(now, gaps), _forward(after, unmet())
        narrowing = (
            where(a[-1] > 0.0, a[-1], zero.like(1.0)) * _inverse(b[-1])
            for a, b in zip(after, now, strict=True)
        )
        squares = _dot(behind, behind) - _dot(before, before)
        squares, ratio = block.loops.new_loop([squares, functools.reduce(operator.mul, narrowing)])
        block.add_weight(squares * 0.5 + log(ratio))
    return I64(0)


def _dot(one: Sequence[Lanes], other: Sequence[Lanes]) -> Lanes:
    """As far as the shorter goes."""
    return total([a * b for a, b in zip(one, other, strict=False)], one[0])


def _inverse(pivot: Lanes) -> Lanes:
    """An exact count leaves no doubt at its own time, and so has no pivot."""
    return where(pivot > 0.0, 1.0 / pivot, pivot.like(0.0))


def _cholesky(shared: Matrix, span: Lanes, errors: Sequence[Lanes]) -> Matrix:
    """Of the covariance `shared * span + diag(errors)`."""
    rows: Matrix = []
    for i, error in enumerate(errors):
        row = _forward(rows, [each * span for each in shared[i][:i]])
        variance = shared[i][i] * span + error
        rows.append([*row, (variance - _dot(row, row) if row else variance).sqrt()])
    return rows


def _forward(lower: Matrix, values: Sequence[Lanes]) -> list[Lanes]:
    solved: list[Lanes] = []
    for row, value in zip(lower, values, strict=True):
        solved.append((value - _dot(solved, row) if solved else value) * _inverse(row[-1]))
    return solved


def _backward(lower: Matrix, values: Sequence[Lanes]) -> list[Lanes]:
    solved: list[Lanes] = []
    for i in reversed(range(len(lower))):
        column = [row[i] for row in lower[i + 1 :]]
        rest = values[i] - _dot(solved, column) if solved else values[i]
        solved.insert(0, rest * _inverse(lower[i][i]))
    return solved
