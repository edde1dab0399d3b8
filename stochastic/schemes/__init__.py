"""The stepping schemes, one file each."""

from __future__ import annotations

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Model
from .base import Scheme
from .euler import EULER
from .milstein import MILSTEIN
from .split import SPLIT

SCHEMES = {scheme.name: scheme for scheme in (EULER, MILSTEIN, SPLIT)}


def choose_scheme(model: Model, name: str) -> Scheme:
    if choice("scheme", name, ["auto", *SCHEMES]) == "auto":
        return EULER if SPLIT.objection(model) else SPLIT
    if objection := SCHEMES[name].objection(model):
        raise EcosdeError(f"the {name} scheme cannot run this model: {objection}. Use euler")
    return SCHEMES[name]
