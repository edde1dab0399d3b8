"""Run sets of values on a pool. Each path carries its own set, so one compilation serves all."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.stochastic.kernel.layout import BLOCK
from ecosde.stochastic.plan import Batch, Control, Plan
from ..running.cautions import failed_paths
from ..running.pool import Errand, Pool, kernel_for
from .box import Box
from .sobol import ROUNDING
from .statistic import Statistic

_ERRAND_WORK = 2e7  # in the units of `step_cost`
_MOST_VALUES = 100_000  # paths times columns, in one batch


def run_own(
    plan: Plan, first: int, values: Mapping[str, Array], sampled: int, control: Control
) -> Batch:
    """Paths from `first` on, each with its own `values`."""
    batch = Batch.empty(plan, first, len(next(iter(values.values()))), sampled)
    kernel_for(plan).run_with(batch, values, control)
    return batch


@dataclass(frozen=True)
class Readings:
    """Of rows of sets. The sets of a row share their random numbers, and nothing else does."""

    values: Array  # [row, set, part]: the statistic, from each part of a set's paths
    uncorrected: Array  # the same, with the bias that few paths give it
    failed: Array  # [row, set]: the paths that failed

    @classmethod
    def joined(cls, pieces: list[Readings]) -> Readings:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in pieces), strict=True)))


@dataclass(frozen=True)
class Sampler:
    plan: Plan
    box: Box
    statistic: Statistic
    pool: Pool
    cost: float  # of a path

    def read(
        self, points: Array, parts: int, paths: int, first: int, told: Callable[[float], None]
    ) -> Readings:
        """At `points` [row, set, factor], from `parts` times `paths` paths each.

        They are the plan's paths from `first` on. `told` hears of the work of each piece.
        """
        sets, each = self.box.at(points), parts * paths
        lanes = min(
            _ERRAND_WORK / self.cost / points.shape[1], _MOST_VALUES / len(self.plan.columns)
        )
        size = math.ceil(BLOCK * math.ceil(lanes / BLOCK) / each)

        def errands() -> Iterator[Errand]:
            for row in range(0, len(sets), size):
                own = sets[row : row + size]
                given = self.plan, self.statistic, self.box.named(own), parts, paths
                work = int(own[..., 0].size * each * self.cost)
                yield Errand(self.plan, functools.partial(_read, *given, first + row * each), work)

        pieces = []
        with contextlib.closing(self.pool.run(errands())) as answers:
            for piece in answers:
                pieces.append(piece)
                told(piece.failed.size * each * self.cost)
        return Readings.joined(pieces)


def _read(
    plan: Plan,
    statistic: Statistic,
    sets: Mapping[str, Array],
    parts: int,
    paths: int,
    first: int,
    control: Control,
) -> Readings:
    rows, width = next(iter(sets.values())).shape
    found, failed = np.zeros((rows, width, parts, 2)), np.zeros((rows, width), np.int32)
    for k in range(width):
        values = {name: own[:, k].repeat(parts * paths) for name, own in sets.items()}
        outcomes = run_own(plan, first, values, 0, control).outcomes
        if control.stopped:
            break
        found[:, k] = statistic.of(outcomes.reshape(rows, parts, paths, -1))
        failed[:, k] = failed_paths(outcomes).reshape(rows, -1).sum(axis=1)
    if statistic.name == "growth":  # at rest it is rounding alone, with no size to set it beside
        found[abs(found) * plan.dt * (plan.steps - plan.burn_in_steps) < ROUNDING] = 0.0
    return Readings(found[..., 0], found[..., 1], failed)
