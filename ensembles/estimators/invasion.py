"""The invasion rate of a rare species, averaged along simulated paths of the other states."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from ecosde.deterministic.model import Array
from ecosde.stochastic.invasion import Rate, growth_when_rare, immigrates, unbounded_rate
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.plan import Plan
from ..running.cautions import failed_paths, stepping_cautions
from ..running.pool import Pool
from ..running.request import Request, run_paths
from .sample import mean_of

# A prime number of intervals, so that the samples do not fall in step with a forcing.
RECORDS = 2040
_VALUES_AT_ONCE = 2_000_000


def rate_by_simulation(plan: Plan, species: int, paths: int, pool: Pool) -> Rate:
    """The mean growth of `species`, which must start at zero in the plan, after the burn-in.

    Each path gives one time average, so the standard error is across independent values. Plans
    with one seed share their random numbers, which makes the rate smooth in a parameter.
    """
    diffusion = Diffusion.of(plan.model)
    if immigrates(diffusion, species):
        return Rate(np.inf)
    if diffusion.zero(species).lifted:
        raise UnsuitableError(f"{diffusion.name(species)} arises from other states, so is not rare")
    if unbounded := unbounded_rate(diffusion.zero(species)):
        return unbounded

    settled = plan.record_steps >= plan.burn_in_steps
    times, residents = plan.times[settled, None], diffusion.without(species).free
    chunk = max(_VALUES_AT_ONCE // (plan.records * len(plan.model.states)), 1)
    averages, outcomes = [], []
    for first in range(0, paths, chunk):
        size = min(chunk, paths - first)
        batch = run_paths(Request(plan, size, first, sampled=size), pool)
        values = [batch.samples[settled, state] for state in residents]
        growth = growth_when_rare(diffusion, species, values, times)
        growth = np.broadcast_to(growth, (len(times), size))
        averages.append([_tapered_mean(part) for part in (growth, *np.array_split(growth, 2))])
        outcomes.append(batch.outcomes)
    whole, early, late = np.concatenate(averages, axis=1)
    outcome = np.concatenate(outcomes)
    if failed_paths(outcome).any() or not np.isfinite(whole).all():
        raise UnsuitableError("paths blow up or become undefined; try a smaller dt")

    cautions = stepping_cautions(plan, outcome)
    trend = late - early
    if abs(trend.mean()) > 4 * mean_of(trend).se + 1e-4 * abs(growth).mean():
        cautions.append("the other states had not settled after the burn-in: use a longer t_end")
    error = mean_of(whole).se
    return Rate(float(whole.mean()), error, float(stdtrit(paths - 1, 0.975)), tuple(cautions))


def _tapered_mean(series: Array) -> Array:
    """A Hann window keeps the odd part of a cycle, at either end, out of the mean."""
    window = np.hanning(len(series) + 2)[1:-1]
    with np.errstate(all="ignore"):
        return np.asarray(window @ series / window.sum())
