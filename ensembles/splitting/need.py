"""Splitting beside a plain ensemble: where it is needed, and whether those paths bear it out."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT
from ..estimators.sample import beta_interval
from ..running.reaction_checks import jumps_a_path

if TYPE_CHECKING:
    from .findings import RareRisk

ENSEMBLE, SPLITTING = METHODS = ("ensemble", "splitting")
_APART = 11  # keeps these seeds apart from other streams of the same seed
_MOST_JUMPS, _FEWEST_PATHS = 3e8, 100
_BY_CHANCE = 1e-4  # that the plain paths gainsay a right estimate


def wants_splitting(method: str) -> bool:
    return choice("method", method, METHODS) == SPLITTING


def plain_paths(plans: Iterable[Plan], usual: int) -> int:
    """How many to run beside splitting. Counts that grow far from any risk are dear to follow."""
    jumps = 1.0
    for plan in (plan for plan in plans if plan.scheme == EXACT):
        with contextlib.suppress(EcosdeError):  # its own run will say why
            jumps = max(jumps, jumps_a_path(plan))
    return int(min(max(float(f"{_MOST_JUMPS / jumps:.1g}"), _FEWEST_PATHS), usual))


def aim(share: float, paths: int, usual: int) -> float:
    """The relative error to aim at: `share` at the usual paths, and less if more are given."""
    return share * math.sqrt(min(usual / paths, 1))


def is_rough(risk: float, paths: int, share: float) -> bool:
    """Whether so many plain paths leave a risk with a relative error above `share`."""
    return 1 - risk > share**2 * risk * paths


def reseeded(plan: Plan, *key: int) -> Plan:
    """With random numbers that are independent of the plan's, and of those of any other key."""
    sequence = np.random.SeedSequence(plan.seed, spawn_key=(_APART, *key))
    return dataclasses.replace(plan, seed=int(sequence.generate_state(1)[0]))


def verdict(rare: RareRisk, events: int, paths: int) -> tuple[bool, list[str]]:
    """Whether it should replace the risk from plain paths with so many events; and its cautions.

    Paths that fell are the harder evidence: splitting may miss the way that they took.
    """
    if events and (not rare.resolved or rare.high < beta_interval(events, paths, _BY_CHANCE)[0]):
        return False, [
            f"it found a risk under {rare.high:.2g}, yet {events:,} of {paths:,} plain paths fell, "
            "so their risk is given"
        ]
    return True, list(rare.cautions)
