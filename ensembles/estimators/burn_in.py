"""Choose a burn-in from evidence: the time by which far-apart starts agree on one law."""

from __future__ import annotations

import dataclasses
import math
import warnings
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array, Model, equations_of, parameter_values, scales_of
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.probe import probe
from ecosde.deterministic.model.timetable import event_times, has_stops
from ecosde.stochastic.plan import Batch, Plan
from ecosde.stochastic.schemes import EXACT
from ..running.cautions import failed_paths
from ..running.columns import whole_columns
from ..running.reactions import reaction_rates
from ..running.request import Request, Runner
from .dying_out import dies_out
from .far_starts import far_starts
from .step_choice import check_exact_work, choose_step
from .watched import ROUGH_WATCH

MOST_FAILED = 0.01  # with a larger share of failed paths, the rest are no fair sample
PILOT_PATHS, _FIRST_PATH = 256, 2**48  # none of them is among the paths that give the estimates
_GAPS = 512
_MOST_STEPS, _MOST_JUMPS = 700_000, 5e6  # of a path
_FURTHER = 5  # times the jumps of the second pilot, that a later one may always take
_WINDOWS = (2, 4, 8, 16, 32)  # each runs from horizon/w to twice that
_LEVELS = np.linspace(0.05, 0.95, 19)
_AGREEMENT = 0.08  # between two distribution functions
# A gap that shrinks exponentially to _AGREEMENT is far below any sampling error this much later.
_SAFETY = 4


@dataclass(frozen=True)
class Settling:
    burn_in: float
    window: float
    agreed_by: float | None = None
    unsettled: dict[int, str] = dataclasses.field(default_factory=dict)  # by state, with the cause


def rough_plan(plan: Plan, horizon: float, run: Runner) -> Plan:
    """With a step that is good enough to tell when the starts agree."""
    short = dataclasses.replace(plan, t_end=horizon, burn_in_steps=plan.steps // 2)
    rough = choose_step(short, 16, ROUGH_WATCH, run, least=_GAPS).plan
    # Between jumps the steps are only there to be recorded, often enough for a spectrum.
    return rough.with_steps(4 * _GAPS) if plan.is_stepless else rough


def one_off_times(model: Model) -> list[float]:
    """When an event or a switch happens for once, or a repeated event begins late."""
    equations, forcing = equations_of(model), model_forcing(model)
    if forcing is None or not has_stops(equations):
        return []
    values = parameter_values(model)
    schedules = [event_times(e, values) for e in equations.events if e.every is not None]
    late = [float(first) for (first,), every in schedules if every and first > every]
    return sorted([*forcing.moments, *late])


def find_burn_in(
    plan: Plan, first: float, period: float | None, limit: float, run: Runner, onset: float = 0
) -> Settling:
    """Run pilots that grow from the length `first` to `limit`. `period` is that of the forcing.

    Agreement counts only after `onset`, when the model has taken its lasting form.
    """
    horizon = first + 4 * onset
    if period:
        horizon = period * 2 ** math.ceil(math.log2(max(horizon / period, 4)))
    paths = PILOT_PATHS if plan.is_random else 1
    last, most_jumps = max(_MOST_STEPS * plan.dt, 4 * horizon), 0.0
    while True:
        horizon = min(horizon, limit)
        steps = _GAPS * math.ceil(horizon / plan.dt / _GAPS * (1 - 1e-12))
        pilot = dataclasses.replace(
            plan, t_end=horizon, steps=steps, burn_in_steps=steps // 2, records=_GAPS + 1
        )
        own = run(Request(pilot, paths, _FIRST_PATH, sampled=paths))
        if failed_paths(own.outcomes).mean() > MOST_FAILED:
            return Settling(horizon / 2, horizon / 2)
        windows = [w for w in _WINDOWS if w <= 4 or horizon / w >= (period or 0) + onset]
        disagree = _disagreements(pilot, own, windows, run)  # [start, window, state]
        dying = np.array([dies_out(pilot, own, i) for i in range(disagree.shape[2])])
        disagree[:, :, dying] = False
        agreed = int(np.cumprod(~disagree.any(axis=(0, 2))).sum())
        if agreed > 1:
            time = horizon / (windows[1] if dying.any() else windows[agreed - 1])
            wait = _SAFETY * (time - onset)
            return Settling(onset + wait, 4 * wait, time)
        # Every path has long been still, as after an epidemic.
        frozen = paths > 1 and np.allclose(
            own.samples[_GAPS // 32 :], own.samples[-1], 1e-10, 0, equal_nan=True
        )
        jumps, growth = _jumps_ahead(pilot, own)
        most_jumps = most_jumps or max(_MOST_JUMPS, _FURTHER * jumps)
        if frozen or horizon >= limit or 4 * horizon > last or jumps * growth > most_jumps:
            return Settling(horizon, horizon, None, _causes(disagree[:, :2], horizon))
        horizon *= 4
        if jumps > _MOST_JUMPS:
            ahead = dataclasses.replace(pilot, t_end=min(horizon, limit))
            check_exact_work([ahead], paths * len(disagree))


def jump_rate(plan: Plan, x: Array) -> float:
    """The mean number of exact jumps in a unit of time, over the states x[state, path]."""
    if plan.scheme != EXACT:
        return 0.0
    t = plan.t_end * np.linspace(0, 1, 38)
    return float(reaction_rates(plan.model, x[..., None], t).sum(axis=0).mean())


def _jumps_ahead(pilot: Plan, own: Batch) -> tuple[float, float]:
    """Of a path in the next pilot, at today's rate; and the factor by which that may yet grow."""
    states = len(pilot.model.states)
    half, end = (jump_rate(pilot, own.samples[k, :states]) for k in (_GAPS // 2, _GAPS))
    growth = min(end / half, 1e9) if end > half > 0 else 1.0
    return 4 * pilot.t_end * end, growth**6


def resolution(model: Model, column: int, values: Array) -> Array:
    """The least difference from these values that counts, where there is no noise to hide it."""
    equations, size = equations_of(model), 0.0
    if equations.signed_columns[column]:
        size = np.nan_to_num(
            probe(model, [equations.columns[column]], scales_of(model).sizes)[1][0]
        )
    return np.asarray(1e-6 * np.maximum(np.abs(values), size))


def _disagreements(pilot: Plan, own: Batch, windows: list[int], run: Runner) -> Array:
    """Whether each start's law in each window differs from the own start's in the last."""
    late, states = own.samples[_GAPS // 2 + 1 :], len(pilot.model.states)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # an undefined output
        quantiles = np.nanquantile(late, _LEVELS, axis=(0, 2)).T
    margins = [resolution(pilot.model, state, row) for state, row in enumerate(quantiles)]

    def differs(batch: Batch, window: int, state: int) -> bool:
        values = batch.samples[_GAPS // window + 1 : 2 * _GAPS // window + 1, state]
        values = np.sort(values[~np.isnan(values)])
        if not len(values):
            return False
        under = np.searchsorted(values, quantiles[state] - margins[state]) / len(values)
        up_to = np.searchsorted(values, quantiles[state] + margins[state], "right") / len(values)
        return bool(np.maximum(under - _LEVELS, _LEVELS - up_to).max() > _AGREEMENT)

    def compared(batch: Batch) -> list[list[bool]]:
        return [[differs(batch, w, state) for state in range(len(quantiles))] for w in windows]

    rows, paths = [compared(own)], len(own.outcomes)
    # A count that is nearly always zero has a reach all the same.
    counts = np.isin(pilot.model.states, whole_columns(pilot))
    seen = counts * (late[:, :states] > 0).any(axis=(0, 2))
    high = np.where(seen, np.maximum(quantiles[:states, -1], 1), quantiles[:states, -1])
    for model in far_starts(pilot, quantiles[:states, 0], high):
        far = run(Request(dataclasses.replace(pilot, model=model), paths, _FIRST_PATH, paths))
        if failed_paths(far.outcomes).mean() <= MOST_FAILED:  # or it is too far for the step
            rows.append(compared(far))
    return np.array(rows)


def _causes(disagree: Array, horizon: float) -> dict[int, str]:
    """`disagree` is [start, window, state], with the model's own start first."""
    return {
        int(state): f"its law is still changing at t = {horizon:.4g}"
        if disagree[0, :, state].any()
        else f"far-apart starts still disagree at t = {horizon:.4g}"
        for state in np.flatnonzero(disagree.any(axis=(0, 1)))
    }
