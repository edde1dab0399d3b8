"""What kind of quantity each column of a run is: the states come first, and then the outputs."""

from __future__ import annotations

from collections.abc import Collection

import sympy

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model, columns_of, equations_of, start_vector
from ecosde.deterministic.model.functions import Stepwise
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.ito import count_states
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT


def unsigned_columns(model: Model) -> list[str]:
    """Those that cannot be negative, and so have a growth rate and a CV."""
    signed = equations_of(model).signed_columns
    return [name for name, free in zip(columns_of(model), signed, strict=True) if not free]


def columns_at_risk(model: Model) -> list[str]:
    """Those whose fall is reported unasked: the densities, and every output."""
    unsigned = unsigned_columns(model)
    return [name for name in columns_of(model) if name in unsigned or name not in model.states]


def column_starts(model: Model) -> dict[str, float]:
    values = probe(model, equations_of(model).columns, start_vector(model))[0]
    return dict(zip(columns_of(model), values.tolist(), strict=True))


def starts_below(model: Model, name: str, level: float, drawn: Collection[str] = ()) -> bool:
    """Whether every path does, whatever it draws."""
    equations, start = equations_of(model), column_starts(model)[name]
    symbols = equations.columns[columns_of(model).index(name)].free_symbols
    fixed = not any(equations.names.get(symbol) in drawn for symbol in symbols)
    return fixed and (start < level or start == level == 0)


def check_above(plan: Plan, names: Collection[str]) -> None:
    for name in names:
        level = plan.below[plan.columns.index(name)]
        if starts_below(plan.model, name, level, plan.drawn_names):
            raise EcosdeError(
                f"{name} starts at {column_starts(plan.model)[name]:g}, already "
                f"{'below' if level else 'at'} its threshold of {level:g}: give a lower "
                "--below, or ask about another species"
            )


def whole_columns(plan: Plan) -> list[str]:
    """The counts of an exact run, and the outputs that are plainly whole numbers too."""
    if plan.scheme != EXACT:
        return []
    equations = equations_of(plan.model)
    whole = {equations.states[i]: sympy.Dummy(integer=True) for i in count_states(equations)}
    for _, output in equations.outputs:
        whole |= {step: sympy.Dummy(integer=True) for step in output.atoms(Stepwise)}
    columns = zip(plan.columns, equations.columns, strict=True)
    return [name for name, column in columns if column.xreplace(whole).is_integer]


def lost_at_zero(plan: Plan) -> list[str]:
    """Those for which falling below the threshold is reaching zero."""
    whole, unsigned = whole_columns(plan), unsigned_columns(plan.model)
    levels = zip(plan.columns, plan.below, strict=True)
    return [name for name, level in levels if name in unsigned and level <= (name in whole)]
