"""One repeat: a crowd of paths goes from stage to stage, and is split and thinned at each."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.faults import channels
from ecosde.stochastic.kernel_engine import KernelEngine
from ecosde.stochastic.plan import Control, Plan
from ecosde.stochastic.schemes import EXACT
from ecosde.stochastic.splitting.crowd import Crowd
from ecosde.stochastic.splitting.selection import by_rank, select
from ..running.reactions import reaction_rates
from . import probes
from .guide import Guide, Lesson
from .history import Falls, History, Line
from .origins import Origins, draw_origins
from .terrain import Terrain

RECORDS, _TIMES = 201, 128
_STREAM = 11  # keeps the choices apart from others of the same seed
_MOST_LANES = 2**24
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
    pace: float = math.inf  # of exact jumps, beyond which a path is dear
    paired: bool = False  # whether each path has a twin at half the step, on the same noise

    @property
    def plans(self) -> list[Plan]:
        """Without the thresholds and averages that nobody reads, which cost time."""
        plan, column = self.plan, self.terrain.column
        below = tuple(own if i == column else -math.inf for i, own in enumerate(plan.below))
        bare = dataclasses.replace(plan, below=below, records=0, burn_in_steps=plan.steps - 1)
        return [bare, bare.halved()] if self.paired else [bare]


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
    channels: Array  # of exact jumps: how often the lanes take each, and how often a path does
    lean: Array
    lines: list[Line]  # only if it teaches
    lesson: Lesson | None


def run_repeat(course: Course, index: int, teaches: bool, control: Control) -> Repeat:
    rng = np.random.default_rng(
        np.random.SeedSequence(course.plan.seed, spawn_key=(_STREAM, index))
    )
    walk = _Walk(course, index, rng)
    walk.run(control)
    plan, history, origins = course.plan, walk.history, walk.origins
    falls = history.falls()
    ends = falls if len(falls.weights) else history.nearest()
    lines, lesson = history.lines(ends, rng) if teaches else [], None
    if lines:
        memory = 2 * max(
            statistics.fmean(line.span for line in lines), 3 * course.terrain.time_scale
        )
        lesson = history.lesson(ends, memory, rng)
    times, mean_time = _times(falls, plan)
    return Repeat(
        risk=float(walk.risks[0]),
        halved=float(walk.risks[-1]),
        curve=_curve(falls, plan),
        times=times,
        mean_time=mean_time,
        events=len(falls.weights),
        lost=walk.lost,
        fault=walk.crowds[0].fault,
        nearest=float(ends.weights.sum()),
        by_row=np.bincount(origins.rows[falls.origins], falls.weights, _rows(plan)),
        channels=_channels(history, plan),
        lean=(origins.scores[:, ends.origins] * ends.weights).sum(axis=1),
        lines=lines,
        lesson=lesson,
    )


def pace_of(plan: Plan, values: Array, t: Array | float) -> Array:
    """The jumps in unit time, at values[column, ...]."""
    return np.asarray(reaction_rates(plan.model, values[: len(plan.model.states)], t).sum(axis=0))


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


def _channels(history: History, plan: Plan) -> Array:
    if plan.scheme != EXACT:
        return np.zeros((2, 0))
    looks, rates = np.s_[:: len(history.times) // 20 + 1], [*channels(plan.model).values()]
    states = history.values[looks, : len(plan.model.states)].swapaxes(0, 1)
    found = np.nan_to_num(probe(plan.model, rates, states, history.times[looks, None])[0]).clip(0)
    weights = history.weights[looks]
    means = [(found * own).sum(axis=2).mean(axis=1) for own in (weights > 0, weights)]
    return np.asarray(np.multiply(means, plan.t_end))


_engine = functools.lru_cache(maxsize=8)(KernelEngine)


class _Walk:
    """A lane's weight is the same in both twins, but zero in one that has fallen or failed."""

    def __init__(self, course: Course, index: int, rng: np.random.Generator) -> None:
        self.course, self.rng, lanes = course, rng, course.lanes
        self.origins: Origins = draw_origins(course.plan, course.lean, lanes, rng)
        self.crowds = [
            Crowd(_engine(plan), index * _MOST_LANES, lanes, self.origins.values)
            for plan in course.plans
        ]
        self.weights = np.tile(self.origins.weights, (len(self.crowds), 1))
        self.waits = np.zeros((len(self.crowds[0].chances), lanes))
        self.risks, self.lost = np.zeros(len(self.crowds)), 0.0
        columns = len(course.plan.columns)
        self.history = History(course.terrain, self.origins.scores, course.stages, columns)
        # The ways out that this repeat looks down: some other states, each falling or rising.
        states, own = range(len(course.plan.model.states)), course.terrain.column
        ways = [(state, sign) for state in states if state != own for sign in (-1.0, 1.0)]
        count = min(len(ways), 1 if course.guide else max(2, math.ceil(len(ways) / 8)))
        ways = [(own, -1.0)] + [ways[(index * count + k) % len(ways)] for k in range(count)]
        self.ranked, self.signs = [way[0] for way in ways], np.c_[[way[1] for way in ways]]
        self.trusting, ranked, down, aside, self.plain = _GUIDED if course.guide else _BLIND
        self.shares = np.array([down, *[aside / max(count, 1)] * count, ranked])

    def run(self, control: Control) -> None:
        course, history = self.course, self.history
        steps = np.rint(np.linspace(0, course.plan.steps, course.stages + 1)).astype(int)
        clock = course.terrain.clock(steps * course.plan.dt)
        for stage, step in enumerate(steps.tolist()):
            values = [self._advance(twin, step, control) for twin in range(len(self.crowds))]
            weights = self.weights.max(axis=0)
            if stage == course.stages or control.stopped or weights.sum() < course.floor * 1e-6:
                return
            if stage % history.stride == 0:
                history.look(step * course.plan.dt, values[0], self.weights[0])
            twins = zip(values, self.weights, strict=True)
            importance = np.sum([self._importance(*twin, clock[:, [stage]]) for twin in twins], 0)
            share = 1.0
            if course.pace < math.inf:
                pace = pace_of(course.plan, values[0], step * course.plan.dt)
                share = self._thin(weights, importance, pace)
            self._choose(weights, importance, share)

    def _advance(self, twin: int, step: int, control: Control) -> Array:
        crowd, weights = self.crowds[twin], self.weights[twin]
        crowd.go_to(step << twin, control)
        times, values = crowd.crossed(self.course.terrain.column), crowd.columns
        if len(fallen := np.flatnonzero((times < math.inf) & (weights > 0))):
            self.risks[twin] += weights[fallen].sum()
            if not twin:
                self.history.note_falls(fallen, times, weights, values)
            weights[fallen] = 0.0
        if not (alive := crowd.alive).all():
            self.lost += 0.0 if twin else float(weights[~alive].sum())
            weights[~alive] = 0.0
        return values

    def _importance(self, values: Array, weights: Array, clock: Array) -> Array:
        """How many paths a unit of weight is to get, in each lane."""
        course, live = self.course, weights > 0
        if not live.any():
            return np.zeros(len(weights))
        levels = course.terrain.levels(values)
        scores, importance = levels[self.ranked] * self.signs, live * (self.plain / weights.sum())
        if course.guide:
            drawn = self.origins.scores[:, self.history.origins]
            score = course.guide.score(np.concatenate([levels, drawn, clock.repeat(len(live), 1)]))
            scores, score = np.concatenate([scores, score[None]]), np.where(live, score, -np.inf)
            chances = np.exp(score - score.max())
            importance += chances * (self.trusting / (weights * chances).sum())
        return np.asarray(importance + by_rank(scores, self.shares, weights, course.floor))

    def _thin(self, weights: Array, importance: Array, pace: Array) -> float:
        """Give a path fewer lanes as its jumps cost more, in place. Gives the share left."""
        cost = np.maximum(pace / self.course.pace, 1.0)
        importance /= (weights * importance).sum() * cost
        lasts = np.where(cost > 1, np.minimum(2 * len(weights) * weights * importance, 1), 1)
        share, kept = (weights * importance).sum(), self.rng.random(len(weights)) < lasts
        weights[:] = np.divide(weights, lasts, where=kept, out=np.zeros(len(weights)))
        return float(share)

    def _choose(self, weights: Array, importance: Array, share: float) -> None:
        crowd = self.crowds[0]
        places = int(len(weights) * share * (1 - probes.SHARE * bool(crowd.chances)))
        parents, weights = select(weights, importance, max(places, 1), self.rng.random())
        if crowd.chances:
            spent = (self.waits - crowd.waits)[:, parents[parents >= 0]]
            usual = np.median(np.nan_to_num(spent), axis=1)
            self.waits = probes.probe(parents, weights, usual, self.course.stages, self.rng)
        for crowd in self.crowds:
            crowd.copy(parents)
            if crowd.chances:
                crowd.waits = self.waits
        self.weights = (self.weights[:, parents] > 0) * weights
        self.history.descend(parents)
