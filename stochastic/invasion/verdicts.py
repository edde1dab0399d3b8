"""What becomes of each density in the long run, where theory can say."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ecosde.deterministic.model import Model, densities_of
from ecosde.deterministic.model.probe import probe
from ..kolmogorov.diffusion import Diffusion, UnsuitableError
from ..kolmogorov.quadrature import stationary_rule
from ..kolmogorov.walls import wall
from .doubts import doubt, exhausts, held_at_top
from .rates import Cause, Invader, Rate, solved_rate
from .residents import check_regular, course
from .stages import absent

Outcome: TypeAlias = Literal[
    "persists", "dies out", "absent", "absorbed", "reaches zero", "either", "unknown"
]
_MOST_STATES = 30  # the work grows as the cube of their number


@dataclass(frozen=True)
class Fate:
    outcome: Outcome
    reason: str
    rate: float = math.nan

    @property
    def lost(self) -> bool:
        return self.outcome in ("dies out", "absent", "absorbed")


def fates_of(model: Model, species: Collection[str]) -> dict[str, Fate]:
    """Of those of `species` that are densities. It never raises."""
    names = [name for name in densities_of(model) if name in species]
    try:
        found = fates(Diffusion.of(model))
    except Exception as error:  # this is an aside, and must not cost the user the main answer
        return {name: _unknown(name, error) for name in names}
    return {name: found[model.states.index(name)] for name in names}


def fates(diffusion: Diffusion) -> dict[int, Fate]:
    found, missing = {}, absent(diffusion)
    present = diffusion.without(*missing)
    for state in diffusion.densities:
        name = diffusion.name(state)
        try:
            with np.errstate(all="ignore"):
                stays = Fate("absent", f"{name} starts at zero and stays there")
                found[state] = stays if state in missing else _fate(present, state)
        except Exception as error:  # one species' failure leaves the others' fates standing
            found[state] = _unknown(name, error)
    open_ = [state for state, fate in found.items() if fate.outcome == "unknown"]
    if open_ and present.dimension and not present.noisy:
        return found | _by_attractor(present, {state: found[state] for state in open_})
    return found | _by_chance(present, found)


def _unknown(name: str, error: Exception) -> Fate:
    known = isinstance(error, UnsuitableError)
    cause = str(error) if known else f"its calculation failed ({type(error).__name__}: {error})"
    return Fate("unknown", f"the invasion rate of {name} is not known: {cause}")


def _fate(diffusion: Diffusion, state: int) -> Fate:
    name = diffusion.name(state)
    if len(diffusion.free) > _MOST_STATES:
        raise UnsuitableError(f"the model has more than {_MOST_STATES} states")
    invader = Invader(diffusion, state)
    drained = bool(invader.stages) and invader.others.possible and invader.met.drifts_freely
    drained = drained and exhausts(diffusion, state)
    if not invader.cause and invader.residents.dimension > 1 and not drained:
        raise UnsuitableError(f"{name} meets more than one other state; `threshold` can find it")
    if not invader.cause:
        try:
            check_regular(invader.residents)
        except UnsuitableError as error:
            raise UnsuitableError(f"{error}; `threshold` can find it") from None
    if invader.cause in (Cause.ABSORBED, Cause.NOISE) and _keeps_its_last(diffusion, state):
        raise UnsuitableError("its diffusion can reach zero, but no reaction takes its last one")
    try:
        found = solved_rate(invader)
    except UnsuitableError:
        if not drained:
            raise
        found = Rate(math.nan)
    rate = 0.0 if found.vanishes else found.value
    if drained and found.cause is not Cause.ABSORBED:
        course = (
            f"breaks out, at the rate {rate:.6g}, and then dies out" if rate > 0 else "dies out"
        )
        return Fate("dies out", f"{name} {course}: it lives on what is never replaced", rate)
    if found.value <= 0 and diffusion.noisy and (floor := wall(diffusion, state, -1)):
        return Fate("persists", f"{name} persists: it cannot fall past {floor[0]:.6g}", rate)
    if found.value <= 0 and (top := held_at_top(diffusion, state)) is not None:
        return Fate("either", f"chance decides whether {name} ends at zero or at {top:.6g}", rate)
    if found.cause is Cause.ABSORBED:
        return Fate("absorbed", f"{name} can reach zero in a finite time, and stays there", rate)
    if found.cause is Cause.NOISE:
        sure = "reaches zero surely" if _returns(diffusion, state) else "can reach zero"
        return Fate("reaches zero", f"{name} {sure}: {found.cause.value}", rate)
    if found.value == 0 and not _noisy_when_rare(diffusion, state):
        return Fate("unknown", f"the invasion rate of {name} is zero, which does not decide", 0.0)

    grows = found.value > 0
    if found.cause:
        why = found.cause.value
        why += ", though noise can take it there" * (grows and diffusion.edge(state).reachable)
    elif found.vanishes:
        trend = "grows" if grows else "declines"
        why = f"its invasion rate is zero, but it {trend} at any small density"
    else:
        others = [stage for stage in invader.stages if stage != state]
        company = f", with {diffusion.names(others)}," if others else ""
        why = f"its invasion rate{company} is {rate:.6g}"
    if not found.cause and diffusion.counts(invader.met.free):
        why += ", in the diffusion of the reactions"
    if objection := doubt(invader, grows):
        return Fate("unknown", f"the fate of {name} is not known: {why}, but {objection}", rate)
    outcome: Outcome = "persists" if grows else "dies out"
    return Fate(outcome, f"{name} {outcome}: {why}", rate)


def _keeps_its_last(diffusion: Diffusion, state: int) -> bool:
    """Whether it is a count that no reaction brings to zero, as when only pairs fight."""
    equations, (x, t) = diffusion.equations, diffusion.probes
    if not diffusion.counts([state]) or equations.own_drift[state] != 0:
        return False
    for reaction in equations.reactions:
        if (change := dict(reaction.change).get(state)) is not None:
            last = np.ceil(x)
            last[state] = -probe(diffusion.model, [change], x)[0][0]
            rate = probe(diffusion.model, [reaction.rate], last, t)[0][0]
            if ((last[state] > 0) & (rate > 0)).any():
                return False
    return True


def _noisy_when_rare(diffusion: Diffusion, state: int) -> bool:
    """Then a rate of zero leaves its logarithm a random walk, which keeps going lower."""
    return bool(diffusion.only(state).edge(state).rows[1:, 0].any())


def _returns(diffusion: Diffusion, state: int) -> bool:
    """Whether `state` has a stationary law of its own, so that it comes back to every level."""
    alone, equations = diffusion.only(state), diffusion.equations
    if alone.effects() or alone.switches([state]):
        return False
    if alone.forced or diffusion.symbols([state]) & set(equations.states) - {
        equations.states[state]
    }:
        return False
    try:
        stationary_rule(alone)
    except UnsuitableError:
        return False
    return True


def _by_attractor(diffusion: Diffusion, undecided: dict[int, Fate]) -> dict[int, Fate]:
    """Without noise there is one path, and where it settles decides."""
    try:
        states, period = course(diffusion)
    except UnsuitableError:
        return {}
    x, found = states(np.linspace(0, period or 0, 256)), {}
    for state, fate in undecided.items():
        name, mean = diffusion.name(state), x[state].mean()
        if not x[state].any():
            found[state] = Fate(
                "dies out", f"{name} dies out: its one path ends at zero", fate.rate
            )
        elif x[state].min() > 0:
            end = f"{'cycles about' if period else 'settles at'} {mean:.4g}"
            found[state] = Fate("persists", f"{name} persists: its one path {end}", fate.rate)
    return found


def _by_chance(diffusion: Diffusion, found: dict[int, Fate]) -> dict[int, Fate]:
    """Species that each may be lost, but not all: they exclude each other, or share a total."""
    lost = [state for state in diffusion.densities if found[state].lost]
    if not diffusion.without(*lost).possible:
        rivals = [state for state in lost if diffusion.laws[:, state].any()]
        reason = f"{diffusion.names(rivals)} share a total, so chance decides which of them is left"
    else:
        met = {
            state: Invader(diffusion, state).residents.free
            for state in lost
            if found[state].outcome == "dies out" and found[state].rate < 0
        }
        rivals = [a for a in met if any(a in met.get(b, ()) for b in met[a])]
        reason = "neither species can invade the other, so chance decides which one dies out"
    return {state: Fate("either", reason, found[state].rate) for state in rivals}
