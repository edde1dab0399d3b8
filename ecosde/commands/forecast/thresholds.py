"""Each column's threshold, and whose risks are shown."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ecosde.deterministic.model import Model, columns_of, equations_of, resolve, settings_of
from ecosde.ensembles.running.columns import columns_at_risk, unsigned_columns, whole_columns
from ecosde.ensembles.running.planning import SMALLEST_THRESHOLD, Below
from ecosde.stochastic.plan import Plan

_USUAL_FALL = 0.1  # of its size at the last count, for a density that has no threshold


def levels_of(plan: Plan, below: Below, present: Mapping[str, float]) -> dict[str, float]:
    """The user's, or ones that hold in any units: zero for a whole count and for a signed state."""
    levels = dict.fromkeys(plan.columns, 0.0)
    for name in set(unsigned_columns(plan.model)) - set(whole_columns(plan)):
        if SMALLEST_THRESHOLD < (level := _USUAL_FALL * present[name]) < np.inf:
            levels[name] = float(f"{level:.2g}")
    return levels | {name: plan.settings["below"][name] for name in _named(plan.model, below)}


def shown_risks(model: Model, below: Below) -> tuple[list[str], list[str]]:
    """The columns whose risks the user asked for, and those that are shown."""
    named, emptied = _named(model, below), _emptied(model)
    # One level for all is not meant for a counter, or for a signed state such as the weather.
    is_shared = not any(isinstance(s, Mapping) for s in (settings_of(model).get("below"), below))
    meant = set(columns_at_risk(model)) - emptied
    asked = [name for name in named if name in meant or not is_shared] or named
    return asked, asked or [name for name in unsigned_columns(model) if name not in emptied]


def _named(model: Model, below: Below) -> list[str]:
    """The columns to which the option or the model's settings give a threshold."""
    columns, named = columns_of(model), set()
    for source in (settings_of(model).get("below"), below):
        if source is not None:
            keys = source if isinstance(source, Mapping) else columns
            named |= {resolve("state", key, columns) for key in keys}
    return [name for name in columns if name in named]


def _emptied(model: Model) -> set[str]:
    """The states that go back to zero at intervals, as weekly cases do."""
    resets = (event.sets for event in equations_of(model).events if event.every is not None)
    return {model.states[index] for sets in resets for index, value in sets if value.is_zero}
