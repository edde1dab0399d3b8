"""The growth rate of a rare species, and what it says of each species in the long run.

A species at zero leaves the others to settle to a law of their own. While it is rare, its
logarithm grows at the mean over that law of its drift per head, less half its variance per head.
It persists if this invasion rate is positive and dies out if it is negative.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.model import Array, equations_of
from .kolmogorov.diffusion import LESS_RARE, RARE, Diffusion, UnsuitableError, Zero
from .kolmogorov.quadrature import Rule, stationary_rule


@dataclass(frozen=True)
class Rate:
    """Plus infinity for a species that immigrates, and minus infinity if zero absorbs it."""

    value: float
    error: float = 0.0  # that of the quadrature, or a standard error
    reach: float = 1.0  # how many such errors its interval goes to either side
    cautions: tuple[str, ...] = ()
    vanishes: bool = False  # it tends to zero with the density, so only its sign has a meaning

    @property
    def margin(self) -> float:
        return self.reach * self.error


@dataclass(frozen=True)
class Fate:
    outcome: Literal["persists", "dies out", "absent", "absorbed", "either", "unknown"]
    reason: str
    rate: float = math.nan

    @property
    def lost(self) -> bool:
        return self.outcome in ("dies out", "absent", "absorbed")


def growth_when_rare(
    diffusion: Diffusion,
    species: int,
    residents: list[Array],
    t: ArrayLike = 0.0,
    density: float = RARE,
) -> Array:
    """The drift of the logarithm of `species` near zero, at these values of the other states."""
    values: list[ArrayLike] = list(residents)
    values.insert(diffusion.free.index(species), np.array([density]))
    return diffusion.coefficients(species, values, log=True, t=t)[0]


def immigrates(diffusion: Diffusion, species: int) -> bool:
    """Whether `species` is lifted from zero, with the other states and without them."""
    return all(each.zero(species).lifted for each in (diffusion, diffusion.only(species)))


def unbounded_rate(zero: Zero) -> Rate | None:
    """The rate of a species that has no finite growth per head near zero."""
    if zero is Zero.PROPORTIONAL:
        return None
    return Rate(math.inf if zero.lifted else -math.inf)


def rate_by_quadrature(diffusion: Diffusion, species: int) -> Rate:
    """The invasion rate of a density, against at most one other state and without forcing."""
    zero, alone = diffusion.zero(species), diffusion.only(species)
    if zero.lifted and immigrates(diffusion, species):
        return Rate(math.inf)
    residents = diffusion.without(species)
    if diffusion.forced:
        raise UnsuitableError("the model is forced")
    if len(residents.free) > 1:
        raise UnsuitableError(f"{diffusion.name(species)} invades more than one other state")

    if residents.free and _lasts_alone(residents):
        return unbounded_rate(zero) or _average(diffusion, species, stationary_rule(residents))
    rate = unbounded_rate(alone.zero(species)) or _average(alone, species, None)
    if rate.value <= 0 and zero.lifted and all(diffusion.zero(k).lifted for k in residents.free):
        names = " and ".join(map(diffusion.name, diffusion.free))
        raise UnsuitableError(f"{names} arise from each other, so neither is rare alone")
    return rate


def fates(diffusion: Diffusion) -> dict[int, Fate]:
    """What becomes of each density in the long run, in a model of one or two states."""
    densities = [s for s in equations_of(diffusion.model).densities if s in diffusion.free]
    found = {state: _fate(diffusion, state) for state in densities}
    excluded = [state for state in densities if found[state].outcome == "dies out"]
    if len(excluded) == 2 and all(_lasts_alone(diffusion.only(state)) for state in excluded):
        reason = "neither species can invade the other, so chance decides which one dies out"
        return {state: Fate("either", reason, found[state].rate) for state in excluded}
    return found


def _fate(diffusion: Diffusion, state: int) -> Fate:
    name = diffusion.name(state)
    nothing_starts = all(diffusion.only(each).absent(each) for each in diffusion.free)
    if nothing_starts or diffusion.absent(state):
        return Fate("absent", f"{name} starts at zero and stays there")
    try:
        found = rate_by_quadrature(diffusion, state)
    except UnsuitableError as error:
        return Fate("unknown", f"the invasion rate of {name} is not known: {error}")
    rate = found.value
    if rate == 0 and not diffusion.only(state).noisy:
        return Fate("unknown", f"the invasion rate of {name} is zero, which does not decide", 0.0)
    if rate == math.inf:
        return Fate("persists", f"{name} persists: immigration lifts it from zero", rate)
    if rate == -math.inf:
        return Fate("absorbed", f"{name} can reach zero in a finite time, and stays there", rate)
    outcome: Literal["persists", "dies out"] = "persists" if rate > 0 else "dies out"
    said = f"{name} {outcome}: its invasion rate is"
    if found.vanishes:
        trend = "grows" if rate > 0 else "declines"
        return Fate(outcome, f"{said} zero, but it {trend} at any small density", 0.0)
    return Fate(outcome, f"{said} {rate:.6g}", rate)


def _lasts_alone(single: Diffusion) -> bool:
    (state,) = single.free
    zero = single.zero(state)
    if zero is Zero.SIGNED:
        return True
    if single.absent(state):
        return False
    if (unbounded_rate(zero) or _average(single, state, None)).value > 0:
        return True
    # Without noise, a start above an Allee threshold never comes near zero.
    return not single.noisy and bool(stationary_rule(single).values[0] > 0)


def _average(diffusion: Diffusion, species: int, rule: Rule | None) -> Rate:
    residents = [rule.values] if rule else []
    growth = growth_when_rare(diffusion, species, residents)
    less_rare = growth_when_rare(diffusion, species, residents, density=LESS_RARE)
    rule = rule or Rule.point(0.0)
    with np.errstate(all="ignore"):
        value, rough = float(rule.weights @ growth), float(rule.rough @ growth)
        size = float(rule.weights @ abs(growth))
        vanishes = bool(rule.weights @ abs(less_rare) > 2 * size > 0)
    if not abs(value - rough) <= 1e-3 * size:
        name = diffusion.name(species)
        raise UnsuitableError(f"the mean growth of {name} is undefined, or does not converge")
    return Rate(value, abs(value - rough), vanishes=vanishes)
