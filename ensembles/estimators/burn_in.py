"""Choose a burn-in from evidence: the time by which far-apart starts agree on one law."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import (
    Array,
    Model,
    check_start,
    conservation_laws,
    equations_of,
    has_noise,
    scales_of,
    start_vector,
)
from ecosde.deterministic.solving.surface import Surface
from ecosde.stochastic.plan import Batch, Plan
from ..running.cautions import failed_paths
from ..running.request import Request, Runner
from .sample import mean_of
from .step_choice import choose_step
from .watched import ROUGH_WATCH

MOST_FAILED = 0.01  # with a larger share of failed paths, the rest are no fair sample
_PATHS, _FIRST_PATH = 256, 2**48  # none of them is among the paths that give the estimates
_GAPS = 512
_MOST_STEPS = 700_000
_WINDOWS = (2, 4, 8, 16, 32)  # each runs from horizon/w to twice that
_LEVELS = np.linspace(0.05, 0.95, 19)
_AGREEMENT = 0.08  # between two distribution functions
_FAR = 4.0
_FADED = 1e-6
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
    return choose_step(short, 16, ROUGH_WATCH, run, least=_GAPS).plan


def find_burn_in(
    plan: Plan, first: float, period: float | None, limit: float, run: Runner
) -> Settling:
    """Run pilots that grow from the length `first` to `limit`. `period` is that of the forcing."""
    horizon = first
    if period:
        horizon = period * 2 ** math.ceil(math.log2(max(horizon / period, 4)))
    paths = _PATHS if has_noise(plan.model) else 1
    last = max(_MOST_STEPS * plan.dt, 4 * horizon)
    while True:
        horizon = min(horizon, limit)
        steps = _GAPS * math.ceil(horizon / plan.dt / _GAPS * (1 - 1e-12))
        pilot = dataclasses.replace(
            plan, t_end=horizon, steps=steps, burn_in_steps=steps // 2, records=_GAPS + 1
        )
        own = run(Request(pilot, paths, _FIRST_PATH, sampled=paths))
        if failed_paths(own.outcomes).mean() > MOST_FAILED:
            return Settling(horizon / 2, horizon / 2)
        windows = [w for w in _WINDOWS if w <= 4 or horizon / w >= (period or 0)]
        disagree = _disagreements(pilot, own, windows, run)  # [start, window, state]
        dying = np.array([dies_out(plan.model, own, i) for i in range(disagree.shape[2])])
        disagree[:, :, dying] = False
        agreed = int(np.cumprod(~disagree.any(axis=(0, 2))).sum())
        if agreed > 1:
            time = horizon / (windows[1] if dying.any() else windows[agreed - 1])
            return Settling(_SAFETY * time, 4 * _SAFETY * time, time)
        # Every path has long been still, as after an epidemic.
        frozen = paths > 1 and np.allclose(own.samples[_GAPS // 32 :], own.samples[-1], 1e-10, 0)
        if frozen or horizon >= limit or 4 * horizon > last:
            return Settling(horizon, horizon, None, _causes(disagree[:, :2], horizon))
        horizon *= 4


def dies_out(model: Model, batch: Batch, state: int) -> bool:
    """Whether a density is gone from every path, or is negligible in 95% and still falling."""
    own = batch.outcomes[~failed_paths(batch.outcomes), state]
    if equations_of(model).signed[state] or not len(own):
        return False
    growth = own["growth"][~np.isneginf(own["growth"])]
    if not len(growth):
        return True
    peak = batch.moments[:, state, 1].max()
    rate = mean_of(growth)
    falling = len(growth) < len(own) or rate.mean + 4 * np.nan_to_num(rate.se) < 0
    return bool(falling and np.quantile(own["final"], 0.95) < _FADED * peak)


def resolution(model: Model, state: int, values: Array) -> Array:
    """The least difference from these values that counts, where there is no noise to hide it."""
    size = scales_of(model).sizes[state]
    return np.asarray(1e-6 * np.maximum(np.abs(values), size * equations_of(model).signed[state]))


def _disagreements(pilot: Plan, own: Batch, windows: list[int], run: Runner) -> Array:
    """Whether each start's law in each window differs from the own start's in the last."""
    late = own.samples[_GAPS // 2 + 1 :]
    quantiles = np.nanquantile(late, _LEVELS, axis=(0, 2)).T
    margins = [resolution(pilot.model, state, row) for state, row in enumerate(quantiles)]

    def differs(batch: Batch, window: int, state: int) -> bool:
        values = batch.samples[_GAPS // window + 1 : 2 * _GAPS // window + 1, state]
        values = np.sort(values[~np.isnan(values)])
        under = np.searchsorted(values, quantiles[state] - margins[state]) / len(values)
        up_to = np.searchsorted(values, quantiles[state] + margins[state], "right") / len(values)
        return bool(np.maximum(under - _LEVELS, _LEVELS - up_to).max() > _AGREEMENT)

    def compared(batch: Batch) -> list[list[bool]]:
        return [[differs(batch, w, state) for state in range(len(quantiles))] for w in windows]

    rows, paths = [compared(own)], len(own.outcomes)
    for model in _far_starts(pilot.model, quantiles[:, 0], quantiles[:, -1]):
        far = run(Request(dataclasses.replace(pilot, model=model), paths, _FIRST_PATH, paths))
        if failed_paths(far.outcomes).mean() <= MOST_FAILED:  # or it is too far for the step
            rows.append(compared(far))
    return np.array(rows)


def _far_starts(model: Model, low: Array, high: Array) -> list[Model]:
    """Corners of a box well outside the start and the bulk of the law. Absent species stay so."""
    start, signed = start_vector(model), np.array(equations_of(model).signed)
    low, high = np.minimum(low, start), np.maximum(high, start)
    size = np.maximum(_FAR * (high - low), 2 * np.maximum(-low, high))
    reach = np.where(size > 0, size, scales_of(model).sizes)
    # A species that is nearly gone would not show whether it can come back.
    rare = np.where(low > _FADED * high, low / _FAR, high / 100)
    low, high = np.where(signed, low - reach, rare), np.where(signed, high + reach, high * _FAR)
    odd = np.arange(len(start)) % 2 == 1
    corners = [low, high, np.where(odd, low, high), np.where(odd, high, low)]
    laws = conservation_laws(model)
    points = np.column_stack(corners[: 2 * len(start)])
    models = []
    for corner in Surface(laws, laws @ start).onto(points, signed, scales_of(model).sizes).T:
        # The totals may be out of reach there, and the equations need not hold that far out.
        with contextlib.suppress(EcosdeError):
            far = model.with_start(dict(zip(model.states, corner, strict=True)))
            check_start(far)
            models.append(far)
    return models


def _causes(disagree: Array, horizon: float) -> dict[int, str]:
    """`disagree` is [start, window, state], with the model's own start first."""
    return {
        int(state): f"its law is still changing at t = {horizon:.4g}"
        if disagree[0, :, state].any()
        else f"far-apart starts still disagree at t = {horizon:.4g}"
        for state in np.flatnonzero(disagree.any(axis=(0, 1)))
    }
