"""The data behind a simulation's result, and how it is made."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.stochastic.plan import Plan
from ..estimators.accuracy import Accuracy, Statistic
from ..estimators.sample import fell, quantiles_in_place, spread_over_time
from ..estimators.step_choice import margin_of
from ..estimators.watched import OVER_TIME, RUN_WATCH
from ..running.planning import check_memory
from ..running.request import Request, Runner
from ..running.versions import library_versions

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
RUN_STATISTICS: dict[str, Statistic] = {
    "mean": itemgetter("final"),
    "time_mean": itemgetter("time_mean"),
    "growth": itemgetter("growth"),
    "extinction": fell,
}
_BAND_PATHS, _BAND_VALUES = 10_000, 5_000_000
_KEPT_POINTS = 10_001


@dataclass(frozen=True)
class RunData:
    plan: Plan
    outcomes: Array  # [path, state] of OUTCOME
    alive: Array  # [record]: the paths that have not yet failed
    over_time: dict[str, Array]  # their mean, sd and se, each [record, state]
    bands: Array  # [quantile, record, state]
    band_paths: int
    kept_times: Array
    kept: Array  # [time, state, path]
    increments: Array | None  # [path, step, process]
    versions: dict[str, str] = field(default_factory=library_versions)
    extras: dict[str, Any] = field(default_factory=dict)  # plain values, stored as JSON


def collect(request: Request, keep: int, accuracy: Accuracy, run: Runner) -> RunData:
    """Run the paths, with quantile bands from the first ten thousand and `keep` whole ones."""
    plan = request.plan
    affordable = max(_BAND_VALUES // (plan.records * len(plan.columns)), 200)
    request = dataclasses.replace(request, sampled=min(_BAND_PATHS, affordable))
    needs, more = request.memory(), _kept(request, keep).memory()
    check_memory({purpose: needs[purpose] + more[purpose] for purpose in needs})
    if request.increments is None and accuracy.step is None:
        plan, accuracy = accuracy.stepped(plan, request.paths, RUN_WATCH, run)
        request = dataclasses.replace(request, plan=plan)
    batch, report = accuracy.refine(request, run(request), run)
    again = _kept(dataclasses.replace(request, paths=len(batch.outcomes)), keep)
    over_time = spread_over_time(batch.moments)
    over_time["se"][1:] += [
        max(margin_of(report, name, state) for name in OVER_TIME) for state in plan.columns
    ]
    return RunData(
        plan=plan,
        outcomes=batch.outcomes,
        alive=batch.moments[:, 0, 0].astype(np.int64),
        over_time=over_time,
        bands=quantiles_in_place(batch.samples, QUANTILES),
        band_paths=batch.samples.shape[2],
        kept_times=again.plan.times,
        kept=run(again).samples,
        increments=batch.increments if request.increments is None else np.array(request.increments),
        extras=report,
    )


def _kept(request: Request, keep: int) -> Request:
    """A path depends only on the seed and its index, so the kept ones are simply run again."""
    plan = request.plan
    fine = dataclasses.replace(plan, records=min(plan.steps + 1, max(_KEPT_POINTS, plan.records)))
    return Request(fine, min(keep, request.paths), sampled=keep, increments=request.increments)
