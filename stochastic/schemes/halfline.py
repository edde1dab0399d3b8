"""Strang splitting for any noise, with densities on the half line and totals conserved.

The drift step and the carry are those of `split`. The Wiener processes act one after another, in
an order that is reversed at every step, which keeps weak order 2 where they do not commute.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

from ..vectors.lanes import Lanes, at_least, at_most, if_any, total, where
from .base import Advance, Scheme, Step
from .kicks import Process, kick, processes_of
from .patankar import drift_step
from .split import between_steps

_ROUNDING = 1e-13
_IDLE_SHARE = 1e-6  # so that a large state, and not a dying one, takes what its rounding loses


def _advance(step: Step) -> Advance:
    n, turns = len(step.x), list(zip(processes_of(step.equations), step.dw, strict=True))
    held = [*step.carry, *[step.dt.like(0.0)] * n]  # the states, then whether each touched zero
    if len(turns) > 1:
        odd = ((step.t / (step.dt + 1e-300) + 2.0**52).bits() << 63) < 0
        first = if_any(odd, lambda: _in_turn(step, turns, held), held)
        after = if_any(~odd, lambda: _in_turn(step, turns[::-1], first), first)
    else:
        after = _in_turn(step, turns, held)
    for i in {i for process, _ in turns if process.rates is None for i in process.densities}:
        step.touches_zero(i, after[n + i])
    kicked, ahead = drift_step(step, step.new_loop(after[:n]))
    return between_steps(step, kicked, _with_totals(step, kicked, ahead))


def _in_turn(step: Step, turns: Sequence[tuple[Process, Lanes]], held: list[Lanes]) -> list[Lanes]:
    x, touched = held[: len(step.x)], held[len(step.x) :]
    for process, dw in turns:
        moved = kick(step, process, dw, x)
        if process.rates is None and process.densities:
            moved = _stopped_at_zero(process, x, moved, touched)
        x = [moved.get(i, own) for i, own in enumerate(x)]
    return x + touched


def _stopped_at_zero(
    process: Process, x: list[Lanes], moved: dict[int, Lanes], touched: list[Lanes]
) -> dict[int, Lanes]:
    """Shorten the whole move to end at zero, and mark in `touched` each density that does."""
    if len(moved) == 1 and not process.walls:
        ((i, new),) = moved.items()
        touched[i] = where(new < 0.0, 1.0, touched[i])
        return {i: abs(new)}  # exactly the law of reflected Brownian motion

    result = _shortened(x, moved, process.densities)
    for i in process.densities:
        arrives = result[i] < x[i] * _ROUNDING
        result[i] = where(arrives, 0.0, result[i])
        touched[i] = where(arrives | (moved[i] < 0.0), 1.0, touched[i])
    return result


def _shortened(
    x: list[Lanes], moved: dict[int, Lanes], densities: Sequence[int]
) -> dict[int, Lanes]:
    """As much of the move from `x` as takes no density below zero."""

    def part() -> list[Lanes]:
        shares = (
            where(moved[i] < 0.0, x[i] / (x[i] - moved[i]), x[i].like(1.0)) for i in densities
        )
        share = functools.reduce(at_most, shares)
        ends = {i: where(share < 1.0, x[i] + (new - x[i]) * share, new) for i, new in moved.items()}
        return [at_least(end, 0.0) if i in densities else end for i, end in ends.items()]

    below = functools.reduce(operator.or_, (moved[i] < 0.0 for i in densities))
    return dict(zip(moved, if_any(below, part, list(moved.values())), strict=True))


def _with_totals(step: Step, before: list[Lanes], after: list[Lanes]) -> list[Lanes]:
    """Patankar's step changes a total at third order. The states that moved give that back.

    This is a projection, law by law, in the inner product that is weighted by each one's share.
    """
    signed, like = step.equations.signed, step.dt

    def dot(one: Sequence[Lanes], other: Sequence[Lanes]) -> Lanes:
        return total([a * b for a, b in zip(one, other, strict=True)], like)

    changes = [new - old for old, new in zip(before, after, strict=True)]
    shares = [
        abs(change) if free else at_most(abs(change), new) + new * _IDLE_SHARE
        for change, new, free in zip(changes, after, signed, strict=True)
    ]
    done: list[tuple[list[Lanes], list[Lanes]]] = []
    for law in step.laws:
        own = list(law)
        for earlier, its_move in done:
            overlap = dot(own, its_move)
            own = [a - b * overlap for a, b in zip(own, earlier, strict=True)]
        move = [share * weight for share, weight in zip(shares, own, strict=True)]
        norm, whole = dot(move, own), dot(shares, [weight * weight for weight in law])
        inverse = where(norm > whole * 1e-24, 1.0 / norm, like.like(0.0))
        done.append((own, [each * inverse for each in move]))
        excess = dot(own, changes)
        after = [new - each * excess for new, each in zip(after, done[-1][1], strict=True)]
    if not (done and step.equations.densities):
        return after
    return list(_shortened(before, dict(enumerate(after)), step.equations.densities).values())


HALFLINE = Scheme("halfline", strong_order=0.5, weak_order=2, advance=_advance, has_walls=True)
