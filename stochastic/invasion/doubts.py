"""Where the sign of an invasion rate does not decide the long run.

The rate describes a rare species. It gives the fate of a common one only if the residents come back
to the same law after each outbreak, and if a common species can become rare.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.probe import probe
from ..ito import ito_drift
from ..kolmogorov.diffusion import Diffusion, UnsuitableError
from ..kolmogorov.edges import LESS_RARE, log_rows
from ..kolmogorov.walls import wall
from .rates import Cause, Invader, solved_rate
from .stages import growth_when_rare, rare_rows, stages_of

_HUGE = 1e12  # times a state's size


def doubt(invader: Invader, grows: bool) -> str | None:
    """Why a species need not persist though it `grows` when rare, or die out though it does not."""
    diffusion = invader.diffusion
    if diffusion.forced and (forcing := model_forcing(diffusion.model)) and not forcing.period:
        return "the equations depend on time, and not periodically"
    try:
        if invader.cause and (grows or invader.cause is not Cause.FADING):
            return None if invader.cause is not Cause.NOISE else "zero does not hold it"
        for effect in invader.met.effects():
            if not effect.is_cull:
                return f"the event {effect.event.name} may keep the others from recovering"
        if invader.met.drifts_freely:
            return "the other states do not recover from what it does to them"
        residents = invader.residents
        rivals = _losable(residents, residents.densities)
        if len(rivals) > 1:
            return "two others or more can be lost, and they may not all last together"
        gone = [i for i in invader.others.densities if i not in residents.free]
        with np.errstate(all="ignore"):
            if _swayed(diffusion, invader.stages, gone):
                return (
                    f"its growth depends on its ratio to {diffusion.names(gone)} when all are rare"
                )
            return _may_collapse(invader, rivals) if grows else _may_last(invader)
    except UnsuitableError as error:
        return str(error)


def exhausts(diffusion: Diffusion, state: int) -> bool:
    """Whether `state` drains a sum of densities that nothing refills, as infection drains S + I.

    Such a sum is a supermartingale, so the integral of the state over all time is finite.
    """
    if diffusion.effects() or diffusion.switches(diffusion.free):
        return False
    own, sizes, (x, t) = diffusion.densities, diffusion.scales.sizes, diffusion.probes
    x = np.hstack([x, *(diffusion.near_zero([i])[:, 1] for i in own if i != state)])
    drifts = [ito_drift(diffusion.equations)[i] for i in own]
    both = probe(diffusion.model, drifts, x, np.resize(t, x.shape[1]))
    rates, terms = (each * diffusion.scales.time / sizes[own, None] for each in both)
    needed = x[state] / sizes[state]
    scale = terms.max(0) + needed
    if not np.isfinite(scale).all():
        return False
    found = linprog(np.ones(len(own)), (rates / scale).T, -needed / scale)
    # The solver's tolerance would overlook a slow refill, so look again to rounding.
    return bool(found.success and (found.x @ rates <= 1e-9 * (found.x @ terms) - needed / 2).all())


def _losable(diffusion: Diffusion, states: list[int]) -> list[tuple[int, ...]]:
    """The groups of stages, among `states`, that can be at zero and that do not stand still."""
    still = diffusion.laws[np.count_nonzero(diffusion.laws, axis=1) == 1].any(0)
    groups = {stages_of(diffusion, state) for state in states if not still[state]}
    return [group for group in groups if group and diffusion.without(*group).possible]


def _may_collapse(invader: Invader, rivals: list[tuple[int, ...]]) -> str | None:
    diffusion, residents, stages = invader.diffusion, invader.residents, invader.stages
    face = diffusion.only(*residents.free, *stages)
    gone = [i for i in invader.others.densities if i not in residents.free]
    felt = [i for i in gone if diffusion.equations.states[i] in diffusion.symbols(stages)]
    if felt and _escapes(face):
        return f"without {diffusion.names(felt)} it has no bound, so its swings may widen for ever"
    # Where residents take turns, as in rock, paper and scissors, it meets each of them.
    for group in _losable(invader.others, residents.densities) if felt else ():
        instead = Invader(diffusion.without(*group), invader.species)
        new = [i for i in instead.residents.densities if i in felt]
        if new and solved_rate(instead).value <= 0:
            return f"it cannot invade {diffusion.names(new)}, which may take over after a crash"
    for rival in rivals:
        apart = Invader(face.without(*rival), invader.species)
        if solved_rate(apart).value > 0:
            continue
        needed = Invader(face, rival[0])
        lasts = solved_rate(needed).value > 0
        if not lasts or (not needed.cause and _swayed(face, rival, list(stages))):
            return f"it needs {face.names(rival)}, which may not recover from a crash"
    return None


def _may_last(invader: Invader) -> str | None:
    diffusion, stages = invader.diffusion, invader.stages
    face = diffusion.only(*invader.residents.free, *stages)
    if _escapes(face):
        return "it can also grow without bound"
    if switch := face.switch_on(stages, stages):
        return f"its equation changes as it becomes common, at {switch}"
    if floor := face.noisy and wall(face, invader.species, -1):
        return f"it cannot fall past {floor[0]:.6g}"
    if any((abs(face.probed[i][1:]) > 0).any() for i in stages):
        return None
    x, t = face.probes
    total = sum(x[i] / face.scales.sizes[i] for i in stages)
    rows = np.array([face.probed[i][0] / face.scales.sizes[i] for i in stages]) / total
    rare = rare_rows(face, stages, x, t)[:, 0]
    if (rows - rare > 1e-9 * (abs(rows) + abs(rare))).any():
        return "it grows faster when common, and has no noise to make it rare"
    return None


def held_at_top(diffusion: Diffusion, state: int) -> float | None:
    """An upper bound of the state's own at which a path may end, as an allele does by fixation."""
    found = wall(diffusion, state) if diffusion.noisy else None
    return found[0] if found and found[1].traps else None


def _swayed(diffusion: Diffusion, stages: tuple[int, ...], others: list[int]) -> bool:
    """Whether others that are rare, but far less so, can turn the growth of the rare stages."""
    x, t = diffusion.without(*others).probes
    crowded = x.copy()
    crowded[others] = LESS_RARE * diffusion.scales.sizes[others, None]
    free, pressed = (growth_when_rare(diffusion, stages, each, t) for each in (x, crowded))
    noticed = np.minimum(abs(free), abs(pressed)) * diffusion.scales.time > 1e-30
    return bool((noticed & ((free > 0) != (pressed > 0))).any())


def _escapes(diffusion: Diffusion) -> bool:
    """Whether all the densities grow when all are huge, and no total or wall holds them."""
    own, (x, t) = diffusion.densities, diffusion.probes
    if diffusion.laws[:, own].any() or any(wall(diffusion, i) for i in own):
        return False
    x = x.copy()
    x[own] *= _HUGE
    rising = [log_rows(diffusion.rows(i, x, t), x[i])[0] > 0 for i in own]
    return bool(np.all(rising, axis=0).any())
