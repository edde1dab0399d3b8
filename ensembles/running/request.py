"""Run many paths of one plan, and gather what they report."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ecosde.deterministic.model import Array, equations_of
from ecosde.stochastic.plan import OUTCOME, Batch, Plan
from .planning import check_memory
from .pool import Pool, Progress, Task, task_spans


@dataclass(frozen=True)
class Request:
    """Paths `first` to `first + paths` of a plan."""

    plan: Plan
    paths: int
    first: int = 0
    sampled: int = 0  # how many of the first paths keep their values at the plan's records
    increments: Array | None = None  # [path, step, process]
    keep_increments: bool = False

    def tasks(self) -> Iterator[Task]:
        for offset, size in task_spans(self.plan, self.paths):
            given = None if self.increments is None else self.increments[offset : offset + size]
            sampled = min(max(self.sampled - offset, 0), size)
            yield Task(self.plan, self.first + offset, size, sampled, given, self.keep_increments)

    def memory(self) -> dict[str, float]:
        """Bytes for each purpose, with room for one working copy."""
        plan = self.plan
        states, processes = len(plan.columns), len(equations_of(plan.model).processes)
        whole_path = plan.steps * 80 * (states + processes**2) * (plan.engine == "sdeint")
        return {
            "each path's results (ask for fewer paths)": 2 * self.paths * states * OUTCOME.itemsize,
            "whole paths (keep fewer)": 16 * plan.records * states * min(self.sampled, self.paths),
            "statistics over time (ask for fewer records)": 500 * plan.records * states,
            "the increments": 16 * self.paths * plan.steps * processes * self.keep_increments,
            "the steps of one sdeint path": whole_path,
        }

    def gather(self, batches: Iterable[Batch]) -> Batch:
        """Join the batches of `tasks()`, which come in that order."""
        whole = Batch.empty(self.plan, self.first, self.paths, self.sampled)
        if self.keep_increments:
            processes = len(equations_of(self.plan.model).processes)
            whole.increments = np.empty((self.paths, self.plan.steps, processes))
        for batch in batches:
            offset = batch.first - self.first
            span = slice(offset, offset + len(batch.outcomes))
            whole.outcomes[span] = batch.outcomes
            whole.samples[:, :, offset : offset + batch.samples.shape[2]] = batch.samples
            whole.moments = merge_moments(whole.moments, batch.moments)
            if whole.increments is not None:
                whole.increments[span] = batch.increments
        return whole


Runner: TypeAlias = Callable[[Request], Batch]


def run_paths(request: Request, pool: Pool, progress: Progress | None = None) -> Batch:
    check_memory(request.memory())
    with contextlib.closing(pool.run(request.tasks(), progress)) as batches:
        return request.gather(batches)


@np.errstate(invalid="ignore")  # an output may be infinite
def merge_moments(one: Array, other: Array) -> Array:
    """Join two sets of (count, mean, sum of squared deviations), after Chan, Golub and LeVeque."""
    merged = one + other
    shift, share = other[..., 1] - one[..., 1], other[..., 0] / np.maximum(merged[..., 0], 1)
    merged[..., 1] = one[..., 1] + shift * share
    merged[..., 2] += shift * shift * one[..., 0] * share
    return np.asarray(merged)
