"""The long run behind a stationary law, and the verdict on whether each state has one."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, equations_of
from ecosde.deterministic.model.timetable import has_stops, is_measured
from ecosde.stochastic.plan import OUTCOME, Batch, Plan
from ..running.cautions import failed_paths
from ..running.columns import unsigned_columns
from ..running.planning import MAX_STEPS
from ..running.request import Request, Runner
from .accuracy import Accuracy, Report, Statistic
from .burn_in import MOST_FAILED, Settling, resolution
from .dying_out import dies_out
from .sample import Mean, mean_of, pseudo_values

PHASES = 16
_EVENT_PHASES = 16 * PHASES  # a sawtooth that is seen at few phases has biased quantiles
FEWEST_PATHS = 32  # errors are taken across paths
_WORK, _DEFAULT_PATHS = 3e8, (256, 10_000)  # path-steps by default, and the paths they may be
_SAMPLED_VALUES = 6_000_000
_RECORDS, _MOST_RECORDS, _STRIDE = 2500, 65_536, 10  # a stride of ten steps still resolves a cycle
# Shifts in mean rank between the halves of the window: one to mention, and one that voids the law.
_SLIGHT_DRIFT, _DRIFT = 0.002, 0.03
_ROUNDING = 1e-11  # of a variance, beside the mean square that it is taken from


def _sd(mean: Array, square: Array) -> Array:
    variance = square - mean * mean
    return np.sqrt(np.where(variance > _ROUNDING * square, variance, 0.0))


LAW_STATISTICS: dict[str, Statistic] = {
    "mean": itemgetter("time_mean"),
    "sd": lambda own: pseudo_values(_sd, own["time_mean"], own["time_square"]),
    "cv": lambda own: pseudo_values(
        lambda mean, square: _sd(mean, square) / mean, own["time_mean"], own["time_square"]
    ),
    "growth": itemgetter("growth"),
}


def moments_of(values: Array) -> Array:
    """What the mean, sd and cv of LAW_STATISTICS read, from samples shaped [time, path]."""
    moments = np.zeros(values.shape[1], OUTCOME)
    moments["time_mean"], moments["time_square"] = values.mean(axis=0), (values**2).mean(axis=0)
    return moments


@dataclass(frozen=True)
class LongRun:
    plan: Plan
    outcomes: Array  # [path, state] of OUTCOME
    times: Array  # evenly spaced, after the burn-in
    samples: Array  # [time, state, path], of the first paths, without those that failed
    lost: dict[str, tuple[str, str]]  # the states with no law: their outcome, and the reason
    drifting: list[str]  # those with a law that is not quite steady
    report: Report


def laid_out(plan: Plan, burn_in: float, window: float, period: float | None) -> Plan:
    """`plan` with evenly spaced records, one of them at the burn-in, and no longer a step.

    With a `period`, the burn-in and each half of the window are whole periods, and the records
    fall equally often on each of PHASES phases.
    """
    steps = math.ceil((burn_in + window) / plan.dt * (1 - 1e-12))
    if steps > MAX_STEPS:
        raise EcosdeError(f"the run needs {steps:.3g} steps a path; at most {MAX_STEPS:.0e}")
    stride = max(min(int(window / plan.dt / _RECORDS), _STRIDE), math.ceil(steps / _MOST_RECORDS))
    if period:
        equations = equations_of(plan.model)
        phases = _EVENT_PHASES if equations.events or has_stops(equations) else PHASES
        per_phase = period / phases / (stride * plan.dt)
        slots = phases * max(round(per_phase), 1)
        turns = int(1 / per_phase) | 1  # an odd number of slots a record still visits them all
        gap, block = period * turns / slots, period * turns
        before = slots * math.ceil(burn_in / block - 1e-9)
        gaps = before + 2 * slots * math.ceil(window / block / 2 - 1e-9)
        t_end, stride = gap * gaps, math.ceil(gap / plan.dt)
    else:
        t_end, gaps = burn_in + window, math.ceil(steps / stride)
        before = round(gaps * burn_in / t_end)
    if gaps - before < PHASES:
        raise EcosdeError(
            f"the time from burn_in to t_end, {window:g}, is too short to describe a law"
        )
    return dataclasses.replace(
        plan, t_end=t_end, steps=gaps * stride, burn_in_steps=before * stride, records=gaps + 1
    )


def usual_paths(plan: Plan, steps: float) -> int:
    return int(np.clip(_WORK / steps, *_DEFAULT_PATHS)) if plan.is_random else FEWEST_PATHS


def run_long(
    plan: Plan, paths: int, settling: Settling, accuracy: Accuracy, run: Runner
) -> LongRun:
    sampled = max(_SAMPLED_VALUES // (plan.records * len(plan.columns)), FEWEST_PATHS)
    request = Request(plan, paths, sampled=sampled)
    batch = run(request)
    after = plan.record_steps > plan.burn_in_steps
    lost, drifting = _verdicts(plan, batch, _window(batch, after), settling)
    undefined = [f"{name}.{state}" for name in ("mean", "sd", "cv") for state in lost]
    batch, report = accuracy.without(undefined).refine(request, batch, run)
    samples = _window(batch, after)
    return LongRun(plan, batch.outcomes, plan.times[after], samples, lost, drifting, report)


def _window(batch: Batch, after: Array) -> Array:
    sound = ~np.isnan(batch.samples[-1, 0])
    return np.asarray(batch.samples[np.argmax(after) :].compress(sound, axis=2))


def _verdicts(
    plan: Plan, batch: Batch, samples: Array, settling: Settling
) -> tuple[dict[str, tuple[str, str]], list[str]]:
    unsigned, lost, drifting, doubted = unsigned_columns(plan.model), {}, [], []
    failed = failed_paths(batch.outcomes).mean()
    for state, name in enumerate(plan.columns):
        growth = mean_of(batch.outcomes["growth"][:, state])
        if failed > MOST_FAILED:
            why = f"{failed:.0%} of the paths blow up or fail by t = {plan.t_end:.4g}"
            lost[name] = "not settled", f"{name} has not settled: {why}"
        elif not np.isfinite(samples[:, state]).all():
            lost[name] = "undefined", f"{name} is at times undefined; give it a value with ifelse"
        elif name in unsigned and _is_absent(batch, state):
            lost[name] = "absent", f"{name} starts at zero and stays there"
        elif dies_out(plan, batch, state):
            lost[name] = "dies out", f"{name} dies out: {_decline(plan, batch, state, growth)}"
            if is_measured(plan.model) and _rises_at_last(samples[:, state]):
                why = f"it is all but gone, but grows again as the run ends at t = {plan.t_end:.4g}"
                lost[name] = "not settled", f"{name} has not settled: {why}"
        else:
            cause = settling.unsettled.get(state)
            drift = _drift(plan, state, samples[:, state])
            if cause is None and drift > _DRIFT:
                cause = "its law differs between the two halves of the run"
            if cause is not None:
                if name in unsigned and abs(growth.mean) > 4 * growth.se:
                    cause += f", and its growth rate is {growth.mean:.3g}"
                elif name in unsigned and np.isneginf(batch.outcomes["growth"][:, state]).any():
                    cause += f", and {_decline(plan, batch, state, growth)}"
                lost[name] = "not settled", f"{name} has not settled: {cause}"
            elif drift > _SLIGHT_DRIFT:
                drifting.append(name)
    # What an unsettled state acts on is on its way too, even where its own drift is hard to see.
    for mover in [name for name in plan.model.states if name in lost]:
        for name in _moved_by(plan, mover) if lost[mover][0] == "not settled" else ():
            if name in drifting and name not in lost:
                lost[name] = "not settled", f"{name} has not settled: it drifts with {mover}"
            doubted.append(name)
    return lost, [name for name in plan.columns if name in drifting + doubted and name not in lost]


def _moved_by(plan: Plan, mover: str) -> list[str]:
    """The columns that a state acts on, directly or through others."""
    equations = equations_of(plan.model)
    terms = list(zip(equations.states, equations.drift, equations.noise, strict=True))
    moved = {equations.states[plan.model.states.index(mover)]}
    for _ in terms:
        moved |= {x for x, drift, noise in terms if any(e.has(*moved) for e in (drift, *noise))}
    return [name for name, e in zip(plan.columns, equations.columns, strict=True) if e.has(*moved)]


def _is_absent(batch: Batch, state: int) -> bool:
    means = batch.outcomes["time_mean"][:, state]
    return bool(batch.moments[:, state, 1].max() == 0 and not (means > 0).any())


def _rises_at_last(values: Array) -> bool:
    """On most paths of [time, path], over the last twentieth."""
    return bool((values[-1] > values[-2 - len(values) // 20]).mean() > 0.5)


def _decline(plan: Plan, batch: Batch, state: int, growth: Mean) -> str:
    if gone := np.isneginf(batch.outcomes["growth"][:, state]).mean():
        return f"{gone:.1%} of the paths have reached zero"
    if is_measured(plan.model):
        since = plan.burn_in_steps * plan.dt
        return f"its growth rate from t = {since:.4g} to {plan.t_end:.4g} is {growth.mean:.3g}"
    return f"its long-run growth rate is {growth.mean:.3g}"


def _drift(plan: Plan, state: int, values: Array) -> float:
    """The shift in level or spread between the halves of [time, path], if chance cannot give it.

    It is measured in ranks, which heavy tails do not upset.
    """
    marks = np.quantile(values[:: len(values) // 500 | 1], np.linspace(0, 1, 101))
    if marks[-1] - marks[0] <= resolution(plan.model, state, marks[50]):
        return 0.0
    half, ranks = len(values) // 2, np.searchsorted(marks[1:-1], values) / 100
    shifts = [
        mean_of(score[-half:].mean(axis=0) - score[:half].mean(axis=0))
        for score in (ranks, 2 * np.abs(ranks - 0.5))
    ]
    return max(abs(shift.mean) * (abs(shift.mean) > 4.5 * shift.se) for shift in shifts)
