"""The stepping schemes, one file each."""

from __future__ import annotations

import dataclasses

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Model, equations_of
from ecosde.deterministic.model.conservation import exchanges
from ..ito import without_reactions
from .base import Scheme
from .euler import EULER
from .halfline import HALFLINE
from .milstein import MILSTEIN
from .split import SPLIT, unsplit_state

__all__ = ["EXACT", "HALFLINE", "LSODA", "SCHEMES", "choose_scheme"]

SCHEMES = {scheme.name: scheme for scheme in (EULER, MILSTEIN, SPLIT, HALFLINE)}
LSODA = "lsoda"  # no scheme of the kernel: the one path of a model without noise, to a tolerance
EXACT = "exact"  # nor is this: reactions as a jump process


def choose_scheme(model: Model, name: str) -> Scheme:
    if choice("scheme", name, ["auto", *SCHEMES, EXACT]) == EXACT:
        equations = equations_of(model)
        if not equations.reactions:
            raise EcosdeError(f"the exact scheme runs [reactions], and {model.name} has none")
        between_jumps = SPLIT if unsplit_state(without_reactions(equations)) is None else HALFLINE
        return dataclasses.replace(between_jumps, name=EXACT)
    if name == "auto":
        return HALFLINE if SPLIT.objection(model) or len(exchanges(model)) else SPLIT
    if objection := SCHEMES[name].objection(model):
        raise EcosdeError(f"the {name} scheme cannot run this model: {objection}. Use auto")
    return SCHEMES[name]
