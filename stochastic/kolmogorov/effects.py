"""What events do to each state, which the drift and the noise do not show."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import sympy

from ecosde.deterministic.model import Model, equations_of, parameter_vector, start_vector
from ecosde.deterministic.model.equations import TIME, Equations, Event
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.probe import probe


@dataclass(frozen=True)
class Effect:
    """An event sets `state` to `value`. A cull multiplies a density by a fixed share above zero."""

    event: Event
    state: int
    value: Expr
    log_share: float | None  # of a cull

    @property
    def is_cull(self) -> bool:
        return self.log_share is not None

    @property
    def frequency(self) -> Expr:
        """How often a cull comes, in the long run."""
        if self.event.rate is not None:
            return self.event.rate
        return sympy.S.Zero if self.event.every is None else 1 / self.event.every

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.value, *(e for e in (self.event.when, self.event.rate) if e is not None))


def effects_of(model: Model) -> list[Effect]:
    """Those that can change a state, at the model's parameters."""
    equations, values, found = equations_of(model), parameter_vector(model).tolist(), []
    for event in equations.events:
        if event.rate is not None and equations.at(event.rate, values) == 0:
            continue
        for state, value in event.sets:
            if equations.at(value, values) == equations.states[state]:
                continue
            share = None if event.when is not None else _share(equations, state, value)
            kept = 0.0 if share is None else probe(model, [share], start_vector(model))[0][0]
            log_share = math.log(kept) if 0 < kept < math.inf else None
            found.append(Effect(event, state, value, log_share))
    return found


@functools.lru_cache(maxsize=1024)
def _share(equations: Equations, state: int, value: Expr) -> Expr | None:
    share = sympy.factor_terms(value) / equations.states[state]
    return None if equations.signed[state] or share.has(TIME, *equations.states) else share
