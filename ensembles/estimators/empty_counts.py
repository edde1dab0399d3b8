"""What the form of the reactions and events shows of a count at zero."""

from __future__ import annotations

import sympy

from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.expressions import Expr
from ecosde.stochastic.plan import Plan
from ..running.columns import lost_at_zero
from ..running.drawn import drawn_in


class Count:
    def __init__(self, plan: Plan, name: str) -> None:
        model, equations, drawn = plan.model, equations_of(plan.model), drawn_in(plan)
        state = model.states.index(name)
        self._symbol = equations.states[state]
        self._fixed = {
            p: sympy.Rational(value)
            for p, (key, value) in zip(equations.parameters, model.parameters.items(), strict=True)
            if key not in drawn
        }
        self._reactions = [
            (r, self._at(size, 0))
            for r in equations.reactions
            for i, size in r.change
            if i == state
        ]
        self._events = [(e, value) for e in equations.events for i, value in e.sets if i == state]

    @property
    def lifts(self) -> list[str]:
        """What may bring it back from zero."""
        return [
            f"the reaction {reaction.name}"
            for reaction, size in self._reactions
            if not size.is_nonpositive and self._acts(reaction.rate, 0)
        ] + [
            f"the event {event.name}"
            for event, value in self._events
            if self._acts(value, 0) and (event.rate is None or self._acts(event.rate, 0))
        ]

    @property
    def can_lose_its_last(self) -> bool:
        return any(size == -1 and self._acts(r.rate, 1) for r, size in self._reactions)

    def _at(self, expression: Expr, count: int) -> Expr:
        return expression.xreplace(self._fixed | {self._symbol: sympy.Integer(count)})

    def _acts(self, expression: Expr, count: int) -> bool:
        return self._at(expression, count) not in (0, sympy.nan)  # 0/0 counts as zero


def lost_for_good(plan: Plan) -> list[str]:
    """The columns whose fall is true extinction: it is asked for, or a count cannot come back."""
    return [
        name
        for name in lost_at_zero(plan)
        if not plan.below[plan.columns.index(name)]
        or (name in plan.model.states and not Count(plan, name).lifts)
    ]
