"""One repeat: a crowd of paths goes from stage to stage, and is split and thinned at each."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, columns_of
from ecosde.stochastic.plan import Control, Plan
from ecosde.stochastic.schemes import EXACT
from ecosde.stochastic.splitting.engine import Falls, run_walk
from ..running.pool import kernel_for
from .guide import Guide, guide_fields
from .history import History, Teaching
from .origins import draw_origins
from .rare_events import with_probes
from .terrain import Terrain, Way

RECORDS, _TIMES = 201, 128
LOOKED_DOWN, MOST_EXPLORERS = 2, 32  # ways in a repeat; and repeats that share them all
_STREAM = 11  # keeps the choices apart from others of the same seed
_MOST_LANES = 2**24
_MOST_VALUES, _FEW_LOOKS = 1e7, 20  # in the history of a repeat that teaches, and of another
# Shares of the paths: by the guide's chance, by its rank, by the column's own rank, by the rank of
# other columns, and as they come. The last three are there for ways that the guide does not know.
_GUIDED, _BLIND = (0.3, 0.35, 0.1, 0.15, 0.1), (0.0, 0.0, 0.4, 0.5, 0.1)


@dataclass(frozen=True, eq=False)
class Course:
    """All that determines repeat i, for every i."""

    plan: Plan
    terrain: Terrain
    stages: int
    lanes: int
    floor: float  # nothing rarer is worth following
    guides: tuple[tuple[Guide, float], ...] = ()  # one for each way, with its share of the lanes
    lean: Array | None = None
    costs: Array | None = None  # of a unit of each state; a path that costs over 1 is thinned out
    paired: bool = False  # whether each path has a twin at half the step, on the same noise

    @functools.cached_property
    def kernel(self) -> tuple[list[Plan], dict[str, Any]]:
        """What is stepped, and where the columns lie in that.

        It has none of the thresholds and averages that nobody reads, which cost time.
        """
        plan, column = self.plan, self.terrain.column
        model, forced = with_probes(self.terrain.model, plan.t_end, plan.scheme == EXACT)
        slots = np.array([columns_of(model).index(name) for name in columns_of(self.terrain.model)])
        below = np.full(len(columns_of(model)), -math.inf)
        below[slots[column]] = plan.below[column]
        bare = dataclasses.replace(
            plan, model=model, below=tuple(below), records=0, burn_in_steps=plan.steps - 1
        )
        fields = {"forced": forced, "slots": slots, "target": slots[column]}
        return [bare, bare.halved()] if self.paired else [bare], fields


@dataclass(frozen=True)
class Repeat:
    risk: float
    halved: float  # the twins' risk
    curve: Array  # the risk by each of RECORDS even times
    times: Array  # an even sample of those of a fall
    mean_time: float
    events: int
    lost: float  # the weight of the paths that failed before a fall
    fault: str | None
    nearest: float  # with no fall, the weight of the closest approaches
    by_row: Array  # the risk that each row of the deck brought
    lean: Array
    ways: dict[Way, Teaching]  # only if it teaches

    def without_falls(self) -> Repeat:
        """For a risk beyond reach, of which a few stray falls say nothing."""
        return dataclasses.replace(self, risk=0.0, halved=0.0, curve=0 * self.curve, events=0)


def run_repeat(course: Course, index: int, teaches: bool, control: Control) -> Repeat:
    rng = np.random.default_rng(
        np.random.SeedSequence(course.plan.seed, spawn_key=(_STREAM, index))
    )
    plan, origins = course.plan, draw_origins(course.plan, course.lean, course.lanes, rng)
    plans, places = course.kernel
    steps = np.rint(np.linspace(0, plan.steps, course.stages + 1)).astype(np.int64)
    looks = _MOST_VALUES / (course.lanes * (len(places["slots"]) + 3)) if teaches else _FEW_LOOKS
    stride = math.ceil(course.stages / max(looks, _FEW_LOOKS))
    settings = course.terrain.fields | places | _steering(course, index, steps * plan.dt)
    settings |= {
        "stages": course.stages,
        "steps": steps,
        "stride": stride,
        "key": rng.integers(2**63),
    }
    settings |= {"draws": len(origins.scores), "drawn": np.ascontiguousarray(origins.scores)}
    first, engines = index * _MOST_LANES, list(map(kernel_for, plans))
    walk = run_walk(engines, first, origins.values, origins.weights, settings, control)
    history = History(walk, steps[:-1:stride] * plan.dt, course.terrain, origins.scores)
    falls = walk.falls
    ends = falls if len(falls.weights) else history.nearest()
    ways = history.ways(ends) if teaches and len(ends.weights) else {}
    times, mean_time = _times(falls, plan)
    return Repeat(
        risk=walk.risk,
        halved=walk.halved,
        curve=_curve(falls, plan),
        times=times,
        mean_time=mean_time,
        events=len(falls.weights),
        lost=walk.lost,
        fault=walk.fault,
        nearest=float(ends.weights.sum()),
        by_row=np.bincount(origins.rows[falls.origins], falls.weights, _rows(plan)),
        lean=(origins.scores[:, ends.origins] * ends.weights).sum(axis=1),
        ways={way: history.teaching(own, rng) for way, own in ways.items()},
    )


def _steering(course: Course, index: int, times: Array) -> dict[str, Any]:
    """Each repeat also looks down a few ways of its own."""
    terrain, count = course.terrain, min(len(course.terrain.ways), LOOKED_DOWN)
    count = max(count, 0 if course.guides else math.ceil(len(terrain.ways) / MOST_EXPLORERS))
    ways = [terrain.ways[(index * count + k) % len(terrain.ways)] for k in range(count)]
    ways = [Way(terrain.column, -1), *ways]
    trusting, ranked, down, aside, plain = _GUIDED if course.guides else _BLIND
    return {
        **guide_fields(course.guides, terrain.clock(times)),
        **({} if course.costs is None else {"dear": len(course.costs), "costs": course.costs}),
        **{"floor": course.floor, "trusting": trusting, "ranked": ranked, "plain": plain},
        "ways": len(ways),
        "way_columns": np.array([row for row, _ in ways]),
        "way_signs": np.array([sign for _, sign in ways], float),
        "way_shares": np.array([down, *[aside / max(count, 1)] * count]),
    }


def _rows(plan: Plan) -> int:
    return len(plan.deck.values) if plan.deck else 1


def _curve(falls: Falls, plan: Plan) -> Array:
    times = np.linspace(0, plan.t_end, RECORDS)[:-1] * (1 + 1e-12)
    return np.bincount(np.searchsorted(times, falls.times), falls.weights, RECORDS).cumsum()


def _times(falls: Falls, plan: Plan) -> tuple[Array, float]:
    if not len(falls.times):
        return falls.times, math.nan
    times, levels = (falls.times - plan.lateness).clip(0), (np.arange(_TIMES) + 0.5) / _TIMES
    sample = np.quantile(times, levels, weights=falls.weights, method="inverted_cdf")
    return sample, float(np.average(times, weights=falls.weights))
