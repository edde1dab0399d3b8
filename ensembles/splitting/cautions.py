"""Why a risk from splitting may lie outside the interval that its repeats give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import equations_of
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT
from .findings import disagree, risks_of, scatter
from .repeat import Repeat

_SURPRISE = 10  # an unbiased trial is so many times too high less than once in so many
_FEW_DRAWS = 10


class Doubt(NamedTuple):
    words: str
    most: float = 0.0  # what the risk may be as much as
    least: float = 1.0


def doubts(
    plan: Plan, name: str, repeats: list[Repeat], trials: list[float], high: float, rows: float
) -> Iterator[Doubt]:
    """`trials` are the estimates of the rounds before, and `rows` the deck's effective draws."""
    risks = risks_of(repeats)
    risk = float(risks.mean())
    slight = (high - risk) / 2
    if disagree(risks):
        yield Doubt(
            f"the repeats disagree on the risk of {name}, so its interval cannot be trusted: they "
            f"run from {risks.min():.2g} to {risks.max():.2g}, and scatter by {scatter(risks):.1f} "
            "times their mean. The way to extinction may run through another species, or be one "
            "that they seldom find, and the risk is then higher. Give more --paths",
            most=max(risks.max(), *trials),
            least=float(np.median(risks)),
        )
    elif max(trials) > (_SURPRISE * high if risk else high):
        yield Doubt(
            f"a trial round put the risk of {name} at {max(trials):.2g}, and the repeats disagree "
            "with it, so their interval cannot be trusted: they may have missed a way to "
            "extinction. Give more --paths",
            most=max(trials),
        )
    if (lost := float(np.mean([each.lost for each in repeats]))) > slight:
        fault = next(filter(None, (each.fault for each in repeats)), None)
        if fault and lost > 1e-4:  # as a plain ensemble would
            raise EcosdeError(fault)
        yield Doubt(
            f"paths with a probability of {lost:.2g} failed before {name} fell, and the interval "
            f"allows either fate for them: {fault or 'a blow-up or an undefined value'}",
            most=high + lost,
        )
    if rows < _FEW_DRAWS:
        yield Doubt(
            f"about {rows:.0f} of the fit's draws carry the whole risk of {name}, so its interval "
            "cannot be trusted: rarer values than any that were drawn may add far more"
        )


def diffusion_caution(plan: Plan, risk: float) -> str | None:
    if plan.scheme == EXACT or not equations_of(plan.model).reactions or risk > 1e-3:
        return None
    return (
        "these reactions are run as a diffusion, whose tiny risks can be many times too high or "
        f"too low, however large the counts. Use --scheme {EXACT}, which runs them in whole numbers"
    )
