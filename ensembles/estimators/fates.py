"""What can be said of each density in the long run, for the process that a plan really runs."""

from __future__ import annotations

from collections.abc import Collection

from ecosde.deterministic.model import densities_of, equations_of, has_noise
from ecosde.stochastic.invasion import Fate, fates_of
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT, LSODA
from ..running.columns import whole_columns
from ..running.drawn import drawn_in
from .empty_counts import Count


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
        name: _of_count(plan, name)
        if name in counts
        else Fate("unknown", f"the fate of {name} is not known: {doubt}")
        for name in densities_of(model)
        if name in species
    }


def _of_count(plan: Plan, name: str) -> Fate:
    count = Count(plan, name)
    if lifts := count.lifts:
        return Fate("unknown", f"{name} need not stay at zero: {lifts[0]} may bring it back")
    if plan.model.start[name] == 0 and name not in drawn_in(plan):
        return Fate("absent", f"{name} starts at zero and stays there")
    if count.can_lose_its_last:
        return Fate("absorbed", f"{name} can lose its last individual, and then stays at zero")
    return Fate("unknown", f"{name} stays at zero if it gets there")
