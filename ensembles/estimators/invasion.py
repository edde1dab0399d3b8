"""The invasion rate of a rare species, averaged along simulated paths of the other states."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np
import sympy
from scipy.special import stdtrit

from ecosde.deterministic.model import Array, Model, definition_of, equations_of
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.probe import probe
from ecosde.deterministic.model.timetable import has_stops, is_measured
from ecosde.stochastic.invasion import Invader, Rate
from ecosde.stochastic.invasion.residents import course
from ecosde.stochastic.invasion.stages import growth_when_rare
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.plan import Batch, Plan
from ..running.cautions import failed_paths, stepping_cautions
from ..running.pool import Pool
from ..running.request import Request, run_paths
from .sample import mean_of
from .watched import Watch, Watched

# A prime number of intervals, so that the samples do not fall in step with a forcing.
RECORDS = 2040
UNSETTLED = "the other states had not settled after the burn-in: use a longer t_end"
TURNOVERS, _PERIODS = 800, 20
_NEGLIGIBLE = 1e-6  # of the growth's size
_ALIKE = (1e-4, 1e-2)  # the same, for two halves that have settled: without jumps, and with them
_VALUES_AT_ONCE = 2_000_000
_HELD_AT = 1e-30  # of their sizes: too rare to be felt, and too common for the kernel to rescale


def rate_by_simulation(plan: Plan, species: int, paths: int, pool: Pool) -> Rate:
    """Each path gives one time average, so the standard error is across independent values.

    Plans with one seed share their random numbers, which makes the rate smooth in a parameter.
    """
    invader = Invader(Diffusion.of(plan.model), species)
    if invader.cause:
        return invader.cause.rate
    plan = dataclasses.replace(plan, model=while_rare(invader))
    if jumps := jumps_alike(plan.model):
        # Or the records, which fall on steps, could see only some phases of a season.
        plan = plan.with_steps(int(sympy.nextprime(plan.steps - 1)))
    chunk = max(_VALUES_AT_ONCE // (plan.records * len(plan.model.states)), 1)
    averages, outcomes = [], []
    for first in range(0, paths, chunk):
        size = min(chunk, paths - first)
        batch = run_paths(Request(plan, size, first, sampled=size), pool)
        growth = _growth(invader, plan, batch)
        series = zip(
            *([own, *np.array_split(own, 2)] for own in (growth, _times(plan))), strict=True
        )
        averages.append([_time_mean(plan, *part) for part in series])
        outcomes.append(batch.outcomes)
    whole, early, late = np.concatenate(averages, axis=1)
    outcome = np.concatenate(outcomes)
    if failed_paths(outcome).any() or not np.isfinite(whole).all():
        raise UnsuitableError("paths blow up or become undefined; try a smaller dt")

    stages = list(invader.stages)
    if (outcome["final"][:, stages] > _HELD_AT**0.3 * invader.diffusion.scales.sizes[stages]).any():
        raise UnsuitableError("its stages grow too fast to be kept rare")

    cautions = stepping_cautions(plan, outcome)
    trend = (late - early) * (not is_measured(plan.model))
    if abs(trend.mean()) > 4 * mean_of(trend).se + _ALIKE[jumps] * abs(growth).mean():
        cautions.append(UNSETTLED)
    error = mean_of(whole).se
    if error < 1e-9 * abs(growth).mean():  # the paths are all alike, so the halves tell its error
        error = max(error, abs(float(trend.mean())))
    if jumps:  # where they fall between records is the same on every path
        error = math.hypot(error, _sampling_error(plan, growth.mean(1)))
    return Rate(float(whole.mean()), error, float(stdtrit(paths - 1, 0.975)), tuple(cautions))


def jumps_alike(model: Model) -> bool:
    """Whether its states or its equations can jump at the same times on every path."""
    equations = equations_of(model)
    return has_stops(equations) or any(event.when is not None for event in equations.events)


def rate_watch(invader: Invader) -> Watch:
    """What the choice of a step looks at, in the model `while_rare`."""

    def measure(plan: Plan, batch: Batch) -> dict[str, Watched]:
        growth = _growth(invader, plan, batch)
        values = np.full(batch.outcomes.shape, np.nan)
        values[:, invader.species] = _time_mean(plan, growth, _times(plan))
        floor = _NEGLIGIBLE * (abs(np.nan_to_num(growth)).mean() + 1 / plan.t_end)
        return {"rate": Watched("invasion rate", values, floor)}

    return Watch(measure, RECORDS)


def horizon(invader: Invader) -> float:
    """An end time by which the slowest of the states that matter has turned over many times."""
    diffusion, residents, stages = invader.diffusion, invader.residents, list(invader.stages)
    equations, scales = diffusion.equations, diffusion.scales
    x = np.zeros(len(scales.sizes))
    for states, level in ((list(residents.free), 1), (stages, _HELD_AT)):
        x[states] = level * scales.sizes[states]
    moving = [*(residents.free if _settled(invader) is None else ()), *stages * (len(stages) > 1)]
    parts = [(equations.drift[i], *equations.noise[i]) for i in moving]
    terms = [probe(diffusion.model, own, x)[1] / x[i] for i, own in zip(moving, parts, strict=True)]
    rates = [rate for own in terms if 0 < (rate := own[0] + own[1:] @ own[1:]) < np.inf]
    forcing = model_forcing(diffusion.model)
    periods = [_PERIODS * forcing.period] if forcing and forcing.period else []
    return float(max([TURNOVERS / min(rates, default=1 / scales.time), *periods]))


def _settled(invader: Invader) -> Array | None:
    """A point of the residents' attractor at time zero, if they have no noise and have one."""
    if not (invader.residents.noisy or invader.residents.effects()):
        with contextlib.suppress(UnsuitableError):
            return course(invader.residents)[0](np.zeros(1))[:, 0]
    return None


def without_outputs(model: Model) -> Model:
    """Outputs become terms, since the equations may use them. A rate has no need of them."""
    definition = definition_of(model)
    if "outputs" not in definition:
        return model
    definition["terms"] = definition.get("terms", {}) | definition.pop("outputs")
    definition.get("settings", {}).pop("below", None)
    return Model(**definition)


def while_rare(invader: Invader) -> Model:
    """The model of the residents, who hold all the totals, and of the mix of the rare stages.

    Stages are kept rare by one more death rate, the same for all, which leaves their mix alone.
    """
    diffusion, stages = invader.diffusion, list(invader.stages)
    model, start = diffusion.model, _settled(invader)
    start = (invader.residents.start if start is None else start).copy()
    start[diffusion.densities] = start[diffusion.densities].clip(0)
    if len(stages) > 1:
        start[stages] = _HELD_AT * diffusion.scales.sizes[stages]
        definition = definition_of(model)
        names = (f"held{'_' * k}" for k in range(1, 99))
        prefix = next(name for name in names if name not in repr(definition))
        # As parameters, so that one kernel serves every value of a scan.
        values = {f"{prefix}{i}": start[i] * len(stages) for i in stages}
        level = " + ".join(f"{model.states[i]}/{prefix}{i}" for i in stages)
        definition["parameters"] = model.parameters | values | {prefix: _restraint(invader, start)}
        for name in map(diffusion.name, stages):
            own = definition.setdefault("drift", {}).get(name, 0)
            definition["drift"][name] = f"({own}) - {prefix}*{name}*tanh(log({level})/4)"
        model = Model(**definition)
    return model.with_start(dict(zip(model.states, start, strict=True)))


def _restraint(invader: Invader, start: Array) -> float:
    """A rate well above any that the stages keep up: no mix outgrows the best single stage."""
    diffusion, stages = invader.diffusion, list(invader.stages)
    usual = np.where(start > 0, np.maximum(start, diffusion.scales.sizes), start)
    x = np.repeat(usual[:, None, None], len(stages), axis=1)
    x[stages] = (np.eye(len(stages)) + 1e-9)[..., None] * diffusion.scales.sizes[stages, None, None]
    growth = abs(growth_when_rare(diffusion, stages, x, diffusion.probes[1][:1]))
    return 2 * max(float(np.nan_to_num(growth).max()), 1 / diffusion.scales.time)


def _growth(invader: Invader, plan: Plan, batch: Batch) -> Array:
    """[time, path], after the burn-in."""
    x = batch.samples[_counted(plan)].swapaxes(0, 1)
    return growth_when_rare(invader.diffusion, invader.stages, x, _times(plan)[:, None])


def _times(plan: Plan) -> Array:
    return np.asarray(plan.times[_counted(plan)])


def _counted(plan: Plan) -> Array:
    """With inputs there is no long run, so all of the run counts alike."""
    return np.asarray(plan.record_steps >= (0 if is_measured(plan.model) else plan.burn_in_steps))


def _sampling_error(plan: Plan, series: Array) -> float:
    """From how the means of every third record differ."""
    times = _times(plan)
    if is_measured(plan.model):  # with no taper, each part must keep both ends
        parts = (np.union1d(np.arange(k, len(times), 3), [0, len(times) - 1]) for k in range(3))
        means = np.array([_time_mean(plan, series[part], times[part]) for part in parts])
        return float(np.abs(means - _time_mean(plan, series, times)).mean() / 2)
    return mean_of(np.array([_time_mean(plan, series[k::3], times[k::3]) for k in range(3)])).se


def _time_mean(plan: Plan, series: Array, times: Array) -> Array:
    """A Hann window keeps the odd part of a cycle, at either end, out of the mean."""
    if is_measured(plan.model):
        return np.asarray(np.trapezoid(series, times, axis=0) / (times[-1] - times[0]))
    # Records fall on steps, so their gaps are uneven.
    gaps = np.gradient(times)
    window = gaps * np.sin(np.pi * (np.cumsum(gaps) - gaps / 2) / gaps.sum()) ** 2
    with np.errstate(all="ignore"):
        return np.asarray(window @ series / window.sum())
