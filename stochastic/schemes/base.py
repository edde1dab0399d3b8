"""What a scheme is given, and what it declares."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ecosde.deterministic.model import Model
from ecosde.deterministic.model.equations import Equations
from ..vectors.evaluator import Evaluator
from ..vectors.lanes import Lanes


@dataclass(frozen=True)
class Step:
    """One step from `t` to `t + dt`, for several paths at once.

    A run opens with a step of length zero, and `next_dt` is zero in its last step.
    """

    equations: Equations
    t: Lanes
    dt: Lanes
    next_dt: Lanes
    x: Sequence[Lanes]
    carry: Sequence[Lanes]  # as the previous step returned it; at first, the start
    dw: Sequence[Lanes]
    at: Callable[[Lanes, Sequence[Lanes]], Evaluator]  # at(t, x)(expression)
    # Ends the loop over paths and starts another, with these values handed across. Nothing else
    # that was computed so far may be used after it. A processor overlaps the passes of a short
    # loop, but waits on each division of a long one.
    new_loop: Callable[[Sequence[Lanes]], list[Lanes]]
    laws: Sequence[Sequence[Lanes]]  # the weights of each conserved total, if it `has_walls`
    touches_zero: Callable[[int, Lanes], None]  # a density, and 1 where the noise took it there


# The new state, and the new carry (empty for a scheme that needs none).
Advance = tuple[Sequence[Lanes], Sequence[Lanes]]


@dataclass(frozen=True)
class Scheme:
    name: str
    strong_order: float
    weak_order: float
    advance: Callable[[Step], Advance]
    objection: Callable[[Model], str | None] = lambda _model: None  # why it cannot run a model
    has_walls: bool = False  # whether it keeps totals, and bends demographic noise near zero
