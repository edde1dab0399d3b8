"""Whether the diffusion of a model's reactions meets counts that are too small for it."""

from __future__ import annotations

import dataclasses

import numpy as np

from ecosde.deterministic.model import Array, equations_of
from ecosde.stochastic.plan import Batch, Plan
from ecosde.stochastic.schemes import EXACT, LSODA
from .cautions import failed_paths
from .reactions import reaction_changes, reaction_rates
from .request import Request

# In jumps from zero. docs/statistics.md has the errors on each side of these.
FEW, _LOW_THRESHOLD = 20, 100
_PATHS, _RECORDS = 64, 1001
_SHARE = 0.01  # of the paths
_PROBES = 2000
_FILLING = 1.0  # births and deaths a head, within which a class that starts empty must fill


def trace_of(request: Request) -> Request | None:
    """The first paths again, closely recorded, if they are a diffusion of reactions."""
    plan = request.plan
    if plan.scheme in (EXACT, LSODA) or not equations_of(plan.model).reactions:
        return None
    paths = min(request.paths, _PATHS if plan.engine == "numba" else 8)
    close = dataclasses.replace(plan, records=min(plan.steps + 1, _RECORDS))
    return Request(close, paths, request.first, sampled=paths)


def count_caution(trace: Plan, traced: Batch, outcomes: Array) -> str | None:
    """`traced` holds the paths of `trace_of`, and `outcomes` those of the whole run."""
    model, sound = trace.model, ~failed_paths(outcomes)
    if not sound.any():
        return None
    changes = reaction_changes(model)
    x = traced.samples[:, : len(model.states)]
    shown = np.s_[:: len(x) // 50 | 1]
    active = (reaction_rates(model, x[shown].swapaxes(0, 1), trace.times[shown, None]) > 0).any(
        axis=(1, 2)
    )
    jumps, found = abs(changes[active]).max(axis=0, initial=0.0), []
    for state in equations_of(model).densities:
        own, few = outcomes[sound, state], FEW * jumps[state]
        ends_small = (own["final"] < few).mean() >= _SHARE and np.ptp(own["final"]) > 0
        fallen = own["first_below"][own["first_below"] > 0]
        falls = np.isfinite(fallen).sum()
        falls_far = trace.below[state] < few and falls > 0
        if few and (ends_small or falls_far or _lingers(trace, x, state, changes, few)):
            found.append(f"{model.states[state]} is under {few:g}")
        # A count overshoots a threshold by a whole jump, and a diffusion does not.
        elif trace.below[state] < _LOW_THRESHOLD * jumps[state] and 0 < falls < len(fallen):
            found.append(f"{model.states[state]} is under {trace.below[state]:g}")
    if not found:
        return None
    return (
        f"counts get too small for a diffusion: at times {' and '.join(found[:4])}. There single "
        f"births and deaths decide, so risks and the lower quantiles may be far off. Use "
        f"--scheme {EXACT}, which runs the reactions in whole numbers"
    )


def _lingers(trace: Plan, x: Array, state: int, changes: Array, few: float) -> bool:
    """Whether the count is small while its own births and deaths outweigh what flows into it.

    `x` is [record, state, path].
    """
    own = x[:, state]
    small = (own < few) & np.maximum.accumulate(own > 0)
    filling = (own[0] == 0) & ~np.maximum.accumulate(own >= few)

    def turnover(where: Array) -> float:
        """The births and deaths a head in those stretches, for the mean path."""
        records, paths = np.nonzero(where)
        picked = np.s_[:: len(records) // _PROBES + 1]
        points, t = x[records[picked], :, paths[picked]].T, trace.times[records[picked]]
        points[state] = 0.0
        empty = reaction_rates(trace.model, points, t)
        points[state] = few
        own_flow = abs(changes[:, state]) @ abs(reaction_rates(trace.model, points, t) - empty)
        rates = np.where(own_flow > changes[:, state].clip(0) @ empty, own_flow / few, 0.0)
        return float(rates.sum() * picked.step * trace.times[1] / own.shape[1])

    return turnover(small & ~filling) > 0 or turnover(small & filling) > _FILLING
