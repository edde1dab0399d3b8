"""One repeat: a crowd of paths goes from stage to stage, and is split and thinned at each."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, columns_of
from ecosde.stochastic.plan import Control, Plan
from ecosde.stochastic.schemes import EXACT
from ecosde.stochastic.splitting.engine import Falls, run_walk
from .guide import Guide, Lesson
from .history import History, Line
from .origins import draw_origins
from .rare_events import with_probes
from .terrain import Terrain

RECORDS, _TIMES = 201, 128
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
    guide: Guide | None = None
    lean: Array | None = None
    costs: Array | None = None  # of a unit of each state; a path that costs over 1 is thinned out
    paired: bool = False  # whether each path has a twin at half the step, on the same noise

    @functools.cached_property
    def kernel(self) -> tuple[list[Plan], dict[str, Any]]:
        """What is stepped, and where the columns lie in that.

        It has none of the thresholds and averages that nobody reads, which cost time.
        """
        plan, column = self.plan, self.terrain.column
        model, forced = with_probes(plan.model, plan.t_end, plan.scheme == EXACT)
        slots = np.array([columns_of(model).index(name) for name in plan.columns])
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
    lines: list[Line]  # only if it teaches
    lesson: Lesson | None

    def without_falls(self) -> Repeat:
        """For a risk beyond reach, of which a few stray falls say nothing."""
        return dataclasses.replace(self, risk=0.0, halved=0.0, curve=0 * self.curve, events=0)


def run_repeat(course: Course, index: int, teaches: bool, control: Control) -> Repeat:
    rng = np.random.default_rng(
        np.random.SeedSequence(course.plan.seed, spawn_key=(_STREAM, index))
    )
    plan, origins = course.plan, draw_origins(course.plan, course.lean, course.lanes, rng)
    steps = np.rint(np.linspace(0, plan.steps, course.stages + 1)).astype(np.int64)
    looks = _MOST_VALUES / (course.lanes * (len(plan.columns) + 3)) if teaches else _FEW_LOOKS
    stride = math.ceil(course.stages / max(looks, _FEW_LOOKS))
    plans, places = course.kernel
    settings = course.terrain.fields | places | _steering(course, index, steps * plan.dt)
    settings |= {
        "stages": course.stages,
        "steps": steps,
        "stride": stride,
        "key": rng.integers(2**63),
    }
    settings |= {"draws": len(origins.scores), "drawn": np.ascontiguousarray(origins.scores)}
    first = index * _MOST_LANES
    walk = run_walk(plans, first, origins.values, origins.weights, settings, control)
    history = History(walk, steps[:-1:stride] * plan.dt, course.terrain, origins.scores)
    falls = walk.falls
    ends = falls if len(falls.weights) else history.nearest()
    lines, lesson = history.lines(ends, rng) if teaches else [], None
    if lines:
        memory = 2 * max(
            statistics.fmean(line.span for line in lines), 3 * course.terrain.time_scale
        )
        lesson = history.lesson(ends, memory, rng)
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
        lines=lines,
        lesson=lesson,
    )


def _steering(course: Course, index: int, times: Array) -> dict[str, Any]:
    """Each repeat also looks down a few ways of its own: a state or a drawn value, low or high."""
    own, guide, drawn = course.terrain.column, course.guide, course.terrain.fields["features"]
    rows = [
        *range(len(course.plan.model.states)),
        *range(drawn, drawn + len(course.plan.drawn_names)),
    ]
    ways = [(row, sign) for row in rows if row != own for sign in (-1.0, 1.0)]
    count = min(len(ways), 1 if guide else max(2, math.ceil(len(ways) / 8)))
    ways = [(own, -1.0)] + [ways[(index * count + k) % len(ways)] for k in range(count)]
    trusting, ranked, down, aside, plain = _GUIDED if guide else _BLIND
    return {
        **(guide.fields(course.terrain.clock(times)) if guide else {}),
        **({} if course.costs is None else {"dear": len(course.costs), "costs": course.costs}),
        **{"floor": course.floor, "trusting": trusting, "ranked": ranked, "plain": plain},
        "ways": len(ways),
        "way_columns": np.array([row for row, _ in ways]),
        "way_signs": np.array([sign for _, sign in ways]),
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
