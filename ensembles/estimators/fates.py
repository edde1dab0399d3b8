"""What can be said of each density in the long run, for the process that a plan really runs."""

from __future__ import annotations

from collections.abc import Collection

import sympy

from ecosde.deterministic.model import densities_of, equations_of, has_noise
from ecosde.deterministic.model.expressions import Expr
from ecosde.stochastic.invasion import Fate, fates_of
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT, LSODA
from ..running.columns import whole_columns
from ..running.drawn import drawn_in


def fates_in(plan: Plan, species: Collection[str]) -> dict[str, Fate]:
    """Invasion rates are those of the diffusion at fixed values, so they hold only for that."""
    model = plan.model
    if plan.scheme == EXACT and equations_of(model).reactions:
        doubt = "no invasion rate is known beside exact jumps"
    elif plan.uncertain:
        doubt = f"it may depend on what is drawn for {', '.join(drawn_in(plan))}"
    elif plan.scheme == LSODA and has_noise(model):
        doubt = "this run leaves out the chance in the reactions"
    else:
        return fates_of(model, species)
    counts = whole_columns(plan)
    return {
        name: _of_count(plan, model.states.index(name))
        if name in counts
        else Fate("unknown", f"the fate of {name} is not known: {doubt}")
        for name in densities_of(model)
        if name in species
    }


def _of_count(plan: Plan, state: int) -> Fate:
    """Only what the form of the reactions and events shows: whether zero can be left."""
    model, equations, drawn = plan.model, equations_of(plan.model), drawn_in(plan)
    name, symbol = model.states[state], equations.states[state]
    fixed = {
        p: sympy.Rational(value)
        for p, (key, value) in zip(equations.parameters, model.parameters.items(), strict=True)
        if key not in drawn
    }

    def at(expression: Expr, count: int) -> Expr:
        return expression.xreplace(fixed | {symbol: sympy.Integer(count)})

    def vanishes(expression: Expr, count: int) -> bool:
        return bool(at(expression, count) in (0, sympy.nan))  # 0/0 counts as zero

    own = [(r, at(size, 0)) for r in equations.reactions for i, size in r.change if i == state]
    lifts = [
        f"the reaction {reaction.name}"
        for reaction, size in own
        if not size.is_nonpositive and not vanishes(reaction.rate, 0)
    ]
    setters = [(e, value) for e in equations.events for i, value in e.sets if i == state]
    lifts += [
        f"the event {event.name}"
        for event, value in setters
        if not vanishes(value, 0) and (event.rate is None or not vanishes(event.rate, 0))
    ]
    if lifts:
        return Fate("unknown", f"{name} need not stay at zero: {lifts[0]} may bring it back")
    if model.start[name] == 0 and name not in drawn:
        return Fate("absent", f"{name} starts at zero and stays there")
    if any(size == -1 and not vanishes(reaction.rate, 1) for reaction, size in own):
        return Fate("absorbed", f"{name} can lose its last individual, and then stays at zero")
    return Fate("unknown", f"{name} stays at zero if it gets there")
