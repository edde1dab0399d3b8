"""The invasion rate of a rare species, averaged along simulated paths of the other states."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ecosde.deterministic.model import Array, Model, definition_of
from ecosde.stochastic.invasion import Invader, Rate
from ecosde.stochastic.invasion.stages import growth_when_rare
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.plan import Plan
from ..running.cautions import failed_paths, stepping_cautions
from ..running.pool import Pool
from ..running.request import Request, run_paths
from .sample import mean_of

# A prime number of intervals, so that the samples do not fall in step with a forcing.
RECORDS = 2040
_VALUES_AT_ONCE = 2_000_000
_HELD_AT = 1e-30  # of their sizes: too rare to be felt, and too common for the kernel to rescale


@dataclass(frozen=True)
class Growths:
    """Each path's mean growth of the rare species, after the burn-in."""

    whole: Array
    settled: bool  # whether the first and the second half of that time agree
    outcomes: Array


def rate_by_simulation(plan: Plan, species: int, paths: int, pool: Pool) -> Rate:
    """Each path gives one time average, so the standard error is across independent values.

    Plans with one seed share their random numbers, which makes the rate smooth in a parameter.
    """
    invader = Invader(Diffusion.of(plan.model), species)
    if invader.cause:
        return invader.cause.rate
    plan = dataclasses.replace(plan, model=while_rare(invader))
    found = growths(plan, invader, paths, pool)
    if failed_paths(found.outcomes).any() or not np.isfinite(found.whole).all():
        raise UnsuitableError("paths blow up or become undefined; try a smaller dt")
    cautions = stepping_cautions(plan, found.outcomes)
    if not found.settled:
        cautions.append("the other states had not settled after the burn-in: use a longer t_end")
    reach = float(stdtrit(paths - 1, 0.975))
    return Rate(float(found.whole.mean()), mean_of(found.whole).se, reach, tuple(cautions))


def while_rare(invader: Invader) -> Model:
    """The model of the residents, who hold all the totals, and of the mix of the rare stages.

    Stages are kept rare by one more death rate, the same for all, which leaves their mix alone.
    """
    diffusion, stages = invader.diffusion, list(invader.stages)
    model, start = diffusion.model, invader.residents.start.copy()
    if len(stages) > 1:
        start[stages] = _HELD_AT * diffusion.scales.sizes[stages]
        definition = definition_of(model)
        names = (f"held{'_' * k}" for k in range(1, 99))
        prefix = next(name for name in names if name not in repr(definition))
        # As parameters, so that one kernel serves every value of a scan.
        values = {f"{prefix}{i}": start[i] * len(stages) for i in stages}
        level = " + ".join(f"{model.states[i]}/{prefix}{i}" for i in stages)
        definition["parameters"] = model.parameters | values | {prefix: diffusion.scales.time}
        for name in map(diffusion.name, stages):
            own = definition["drift"][name]
            definition["drift"][name] = f"({own}) - {name}*log({level})/{prefix}"
        model = Model(**definition)
    return model.with_start(dict(zip(model.states, start, strict=True)))


def growths(plan: Plan, invader: Invader, paths: int, pool: Pool) -> Growths:
    """`plan` is of the model `while_rare`."""
    settled = plan.record_steps >= plan.burn_in_steps
    times = plan.times[settled, None]
    chunk = max(_VALUES_AT_ONCE // (plan.records * len(plan.model.states)), 1)
    averages, outcomes = [], []
    for first in range(0, paths, chunk):
        size = min(chunk, paths - first)
        batch = run_paths(Request(plan, size, first, sampled=size), pool)
        x = batch.samples[settled].swapaxes(0, 1)
        growth = growth_when_rare(invader.diffusion, invader.stages, x, times)
        averages.append([_tapered_mean(part) for part in (growth, *np.array_split(growth, 2))])
        outcomes.append(batch.outcomes)
    whole, early, late = np.concatenate(averages, axis=1)
    with np.errstate(all="ignore"):
        trend = late - early
        drifts = abs(trend.mean()) > 4 * mean_of(trend).se + 1e-4 * abs(growth).mean()
    return Growths(whole, not drifts, np.concatenate(outcomes))


def _tapered_mean(series: Array) -> Array:
    """A Hann window keeps the odd part of a cycle, at either end, out of the mean."""
    window = np.hanning(len(series) + 2)[1:-1]
    with np.errstate(all="ignore"):
        return np.asarray(window @ series / window.sum())
