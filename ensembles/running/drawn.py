"""The values that each path of an uncertain run draws for itself."""

from __future__ import annotations

from collections.abc import Iterable

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model, priors_of
from ecosde.stochastic.plan import Plan


def drawn_in(plan: Plan) -> dict[str, str]:
    """Each parameter or start that is drawn, with its prior as it was written."""
    priors = priors_of(plan.model)
    return {name: "the fit" if plan.deck else priors[name].text for name in plan.drawn_names}


def check_not_drawn(model: Model, option: str, names: Iterable[str]) -> None:
    for name in names:
        if name in priors_of(model):
            raise EcosdeError(
                f"with --uncertain each path draws its own {name}, so {option} would do nothing "
                "to it. Take it out of [priors], or leave out --uncertain"
            )
