"""The invasion rate: how fast the logarithm of a rare species grows.

A species at zero leaves the others, its residents, to settle to a law of their own. Its rate is the
mean over that law of its drift per head, less half its variance per head. Stages that feed each
other are rare together, and their rate is that of their sum. An event that keeps a fixed share of
the species adds the logarithm of that share, times how often it comes.
"""

from __future__ import annotations

import enum
import functools
import math
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array, parameter_vector
from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.timetable import event_times, stops_between
from ..kolmogorov.diffusion import Diffusion, UnsuitableError
from ..kolmogorov.edges import LESS_RARE, Zero
from ..kolmogorov.quadrature import Rule, stationary_rule
from .linear import dominant, floquet, growth_matrices
from .residents import check_regular, course, declining, felt_by
from .stages import absent, growth_when_rare, stages_of, staying_at_zero


class Cause(enum.Enum):
    """Why a rate is infinite."""

    IMMIGRATION = "immigration lifts it from zero"
    INFLOW = "an inflow from other states lifts it from zero"
    TOTAL = "a conserved total keeps it from staying at zero"
    REBOUND = "its growth per head rises without bound as it becomes rare"
    FADING = "its growth per head falls without bound as it becomes rare"
    ABSORBED = "it can reach zero in a finite time, and stays there"
    NOISE = "its noise does not vanish at zero, and no inflow holds it away"

    @property
    def rate(self) -> Rate:
        falls = self in (Cause.FADING, Cause.ABSORBED, Cause.NOISE)
        return Rate(-math.inf if falls else math.inf, cause=self)


_CAUSES = {
    Zero.REPELLING: Cause.IMMIGRATION,
    Zero.REBOUNDING: Cause.REBOUND,
    Zero.FADING: Cause.FADING,
    Zero.ABSORBING: Cause.ABSORBED,
}


@dataclass(frozen=True)
class Rate:
    value: float
    error: float = 0.0  # that of the quadrature, or a standard error
    reach: float = 1.0  # how many such errors its interval goes to either side
    cautions: tuple[str, ...] = ()
    vanishes: bool = False  # it tends to zero with the density, so only its sign has a meaning
    cause: Cause | None = None
    bias: float = 0.0  # of a simulation's step, where that is too large to leave out

    @property
    def margin(self) -> float:
        return self.reach * self.error + self.bias


class Invader:
    """A rare density, with the stages that are rare with it, and the states that it meets."""

    def __init__(self, diffusion: Diffusion, species: int) -> None:
        self.diffusion, self.species = diffusion, species
        self.stages = stages_of(diffusion, species)
        self.others = diffusion.without(*self.stages)

    @functools.cached_property
    def met(self) -> Diffusion:
        """The other states, but for those that always decline and those that it does not feel."""
        others = self.others
        while (gone := declining(others)) and others.without(*gone).possible:
            others = others.without(*gone)
        return felt_by(others, self.stages)

    @functools.cached_property
    def residents(self) -> Diffusion:
        """Those that it meets, and that are not known to die out or to be absent."""
        others = self.met.without(*absent(self.met))
        if others.dimension != 1 or not others.noisy or others.forced or others.effects():
            return others
        lost = [i for i in others.densities if _dies_out(others, i)]
        if not others.without(*lost).possible:
            raise UnsuitableError(f"chance decides which of {others.names(lost)} dies out")
        return others.without(*lost)

    @functools.cached_property
    def cause(self) -> Cause | None:
        """Why the rate is infinite, if it is."""
        cause = self._cause_without_events()
        self._check_events(cause)
        return cause

    def _cause_without_events(self) -> Cause | None:
        if not self.stages or not self.others.possible:
            return self._kept_from_zero()
        try:
            beside = self.residents.free
        except UnsuitableError:  # it meets some of them, whichever are left
            beside = self.met.free
        # Without the other stages, whose births bring a noise of their own.
        return _CAUSES.get(self.diffusion.only(*beside, self.species).zero(self.species))

    def _check_events(self, cause: Cause | None) -> None:
        """Refuse events whose part in the growth of the rare stages is not known."""
        diffusion, stages = self.diffusion, self.stages or (self.species,)
        effects = diffusion.effects(diffusion.free if cause is Cause.TOTAL else stages)
        if cause is Cause.ABSORBED and self.stages:  # none of them lifts it from zero
            effects = [effect for effect in effects if effect.event.when is not None]
        for effect in effects:
            event, name = effect.event, diffusion.name(effect.state)
            if not effect.is_cull or cause is Cause.TOTAL:
                how = "on a condition" if event.when is not None else "not by a fixed share"
                raise UnsuitableError(f"the event {event.name} changes {name}, and {how}")
            shares = [each.log_share for each in effects if each.event is event]
            if not cause and shares != [effect.log_share] * len(stages):
                names = diffusion.names(stages)
                raise UnsuitableError(f"the event {event.name} changes the mix of {names}")

    def _kept_from_zero(self) -> Cause:
        diffusion, species = self.diffusion, self.species
        if self.stages and diffusion.zero(species) is not Zero.ABSORBING:
            return Cause.TOTAL
        drift = diffusion.edge(species).limits[0]
        if not (drift > 0).any():
            if self.stages:
                return Cause.TOTAL
            if diffusion.switches([species]) or diffusion.effects([species]):
                self._check_events(None)
                raise UnsuitableError(f"{diffusion.name(species)} may be lifted from zero at times")
            return Cause.NOISE if diffusion.zero(species).lifted else Cause.ABSORBED
        if (drift < 0).any():
            raise UnsuitableError(f"the drift of {diffusion.name(species)} at zero has either sign")
        alone = diffusion.without(*(i for i in diffusion.densities if i != species))
        return Cause.IMMIGRATION if (alone.edge(species).limits[0] > 0).any() else Cause.INFLOW


def rate_by_quadrature(diffusion: Diffusion, species: int) -> Rate:
    """The invasion rate of a density, where that takes no simulation."""
    return solved_rate(Invader(diffusion, species))


def solved_rate(invader: Invader) -> Rate:
    if invader.cause:
        return invader.cause.rate
    residents, stages = invader.residents, invader.stages
    face = residents.only(*residents.free, *stages)
    check_regular(residents)
    if residents.dimension and (switch := face.switch_on(stages, residents.free)):
        raise UnsuitableError(f"the growth of {face.names(stages)} jumps, at {switch}")
    # A class that is only fed, as the recovered are, keeps up with its source or outgrows it.
    if sources := staying_at_zero(face, set(stages) - {invader.species}):
        rates = [rate_by_quadrature(face.without(*sources), invader.species)]
        upstream = face.only(*residents.free, *sources)
        for source in sorted((Invader(upstream, i) for i in sources), key=lambda i: -len(i.stages)):
            if source.species in sources:
                rates.append(solved_rate(source))
                sources -= set(source.stages)
        return max(rates, key=lambda rate: rate.value)
    forced = residents.forced or TIME in face.symbols(stages)
    if residents.noisy and residents.dimension:
        if forced:
            raise UnsuitableError("the model is forced")
        if residents.dimension > 1:
            name = face.name(invader.species)
            raise UnsuitableError(f"{name} invades more than one other state, and they have noise")
    if residents.dimension > 1 or forced:
        return _along_course(face, residents, stages, forced)
    rule = stationary_rule(residents) if residents.dimension else Rule.point(residents.start)
    return _average(face, stages, rule)


def _dies_out(diffusion: Diffusion, state: int) -> bool:
    if diffusion.switches([state]):
        return False
    return not diffusion.zero(state).lifted and rate_by_quadrature(diffusion, state).value <= 0


def _along_course(
    face: Diffusion, residents: Diffusion, stages: tuple[int, ...], forced: bool
) -> Rate:
    forcing = model_forcing(face.model) if forced else None
    if forcing and not forcing.period:
        raise UnsuitableError("the model is forced, and not periodically")
    if residents.forced or residents.dimension > 1:
        states, period = course(residents)
    else:
        rule = stationary_rule(residents) if residents.dimension else Rule.point(residents.start)
        states, period = (lambda t: np.repeat(rule.values, len(t), axis=1)), None
    if forcing and period and not residents.forced:
        raise UnsuitableError("the model is forced, and the other states cycle by themselves")
    period = period or (forcing.period if forcing else None)
    if not period:
        return _average(face, stages, Rule.point(states(np.zeros(1))[:, 0]))

    def matrices(t: Array) -> Array:
        return growth_matrices(face, stages, states(t), t)

    return Rate(*floquet(matrices, _edges(face, period)))


def _edges(face: Diffusion, period: float) -> Array:
    """The ends of a period and the jumps within it, once every event has begun to repeat."""
    equations, values = face.equations, parameter_vector(face.model).tolist()
    known = dict(zip(equations.parameters, values, strict=True))
    firsts = [event_times(event, known)[0].max() for event in equations.events if event.is_timed]
    since = period * math.ceil(max(firsts, default=0) / period)
    jumps = stops_between(equations, tuple(values), since, since + period).times - since
    return np.union1d(jumps.clip(0, period), [0, period])


def _average(face: Diffusion, stages: tuple[int, ...], rule: Rule) -> Rate:
    if stages[1:]:
        if len(rule.weights) > 1:
            raise UnsuitableError(f"noise changes the mix of {face.names(stages)}")
        return Rate(float(dominant(growth_matrices(face, stages, rule.values, 0.0))[0]))
    growth = growth_when_rare(face, stages, rule.values)
    less_rare = growth_when_rare(face, stages, rule.values, level=LESS_RARE)
    with np.errstate(all="ignore"):
        value, rough = float(rule.weights @ growth), float(rule.rough @ growth)
        size = float(rule.weights @ abs(growth))
        vanishes = bool(rule.weights @ abs(less_rare) > 2 * size > 0)
    if not abs(value - rough) <= 1e-3 * size:
        name = face.names(stages)
        raise UnsuitableError(f"the mean growth of {name} is undefined, or does not converge")
    return Rate(value, abs(value - rough), vanishes=vanishes)
