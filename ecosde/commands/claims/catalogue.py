"""Which claims belong to which built-in model."""

from __future__ import annotations

import dataclasses
import importlib

from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.deterministic.model import Model, equations_of, load
from ecosde.deterministic.model.jumps import switches_in
from .claim import Claim

# Each module lists its CLAIMS. The first also has the names that the paper takes to be POSITIVE.
PAPERS = {
    "herd": ("herd", "herd_noise", "herd_conclusions"),
    "small-immigration": ("small_immigration", "small_immigration_conclusions"),
    "refuge": ("refuge", "refuge_conclusions"),
    "rescue": ("rescue",),
    "oscillating": ("oscillating", "oscillating_conclusions"),
}


def claims_about(model: Model) -> list[Claim]:
    """The claims of the paper that the model is named for. Its equations may have been edited."""
    from .checks.formulas import given

    if model.name not in PAPERS:
        raise EcosdeError(
            f"no claims are built in for {brief(model.name)}, only for {', '.join(PAPERS)}. "
            "Write your own in Python, with ecosde.Claim"
        )
    original = load(model.name)
    if model.states != original.states or original.parameters.keys() - model.parameters.keys():
        raise EcosdeError(
            f"the claims about {model.name} need the states {', '.join(original.states)} and the "
            f"parameters {', '.join(original.parameters)}"
        )
    equations = equations_of(model)
    if equations.reactions or equations.events or switches_in(equations.parts):
        raise EcosdeError(
            f"the claims about {model.name} are checked for a smooth drift and noise, with no "
            "reactions, events, switches or inputs. Write your own in Python, with ecosde.Claim"
        )
    modules = [
        importlib.import_module(f"{__package__}.papers.{name}") for name in PAPERS[model.name]
    ]
    positive = [f"{name} > 0" for name in modules[0].POSITIVE]
    return [
        dataclasses.replace(
            claim,
            id=f"{model.name}.{claim.id}",
            check=given(positive, claim.check),
            corrected=claim.corrected and given(positive, claim.corrected),
        )
        for module in modules
        for claim in module.CLAIMS
    ]
