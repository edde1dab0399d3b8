"""The likelihood of many sets of values at once, on threads or a cluster."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.stochastic.filtering import layout
from ecosde.stochastic.filtering.engine import PATHS, SHARES, TOTALS, Sets, parts_of
from ecosde.stochastic.kernel.fields import stream_key
from ecosde.stochastic.kernel.layout import BLOCK
from ecosde.stochastic.plan import Control
from ..running.planning import check_memory
from ..running.pool import Errand, Pool
from .findings import Trace, Tuning
from .problem import Problem

# Given a key and a way to compute its numbers, it may return those of an earlier run.
Memory: TypeAlias = Callable[[bytes, Callable[[], Array]], Array]

RUNG = 2.2  # between steps. Not 2, so that a season cannot look alike by their sharing its phases
_PROMISING, _MOST_RUNGS = 60.0, 3  # how far below the best a set is checked, and how often

# Work is counted in plain steps of a particle, never timed, so that no result depends on a clock.
_VISIT_WORK, _EVENTFUL_VISIT_WORK, _EVENTFUL_STEP_WORK = 2, 15, 2.5
_PROPOSAL_WORK = 100  # for each unknown of a set, outside the kernel
_TASK_WORK, _FEWEST_TASKS = 4e6, 8
_TRACED_PARTICLES = 1024
_CHOICES, _FILTERS = range(2)  # keep the streams of one seed apart


@dataclass(frozen=True, eq=False)
class Scores:
    """For each set. Those from `shares` on are empty unless asked for."""

    loglik: Array
    last: Array  # [set, series, state]
    overrun: Array  # how many particles spent their budget of jumps
    failed: Array  # how many became undefined, those included
    shares: Array  # [set, visit]
    sizes: Array  # effective sample sizes
    faults: Array


class Scorer:
    """Each call has random numbers of its own, which the seed and the calls before it determine."""

    def __init__(
        self, problem: Problem, pool: Pool, seed: int, memory: Memory | None = None
    ) -> None:
        self.problem, self._pool, self._seed = problem, pool, seed
        self._memory: Memory = memory or (lambda _key, compute: compute())
        self._calls, self._jumps = 0, 0.0
        self.random = np.random.default_rng([seed, _CHOICES])
        self.spent = 0.0
        # A search must tell a near miss of an exact count from a far one.
        self.forgives_misses = False

    def __call__(self, values: Array, tuning: Tuning, shares: bool = False) -> Scores:
        scores = self._scores(values, tuning, shares)
        if tuning.checked and not shares and np.isfinite(scores.loglik).any():
            self._check(values, tuning, scores)
        return scores

    def _check(self, values: Array, tuning: Tuning, scores: Scores) -> None:
        """A step that suits the posterior may have false equilibria elsewhere in a wide prior.

        They move with the step. So a set's step falls until two agree, or else the worse counts.
        """
        (doubtful,) = np.nonzero(scores.loglik > scores.loglik.max() - _PROMISING)
        slack = 10.0 if tuning.particles else 2.0
        other = self._scores(values[doubtful], dataclasses.replace(tuning, dt=tuning.dt * RUNG))
        before = other.loglik
        for rung in range(1, _MOST_RUNGS + 2):
            differs = ~np.isclose(before, scores.loglik[doubtful], rtol=1e-3, atol=slack)
            doubtful, before = doubtful[differs], before[differs]
            if rung > _MOST_RUNGS or not len(doubtful):
                break
            finer = dataclasses.replace(tuning, dt=tuning.dt / RUNG**rung)
            before, other = scores.loglik[doubtful], self._scores(values[doubtful], finer)
            scores.loglik[doubtful], scores.last[doubtful] = other.loglik, other.last
        scores.loglik[doubtful] = np.minimum(scores.loglik[doubtful], before)

    def _scores(self, values: Array, tuning: Tuning, shares: bool = False) -> Scores:
        found = self._run(values, tuning, SHARES if shares else TOTALS)
        reports, none = found["reports"], np.zeros((len(values), 0))
        return Scores(
            reports[:, layout.LOGLIK].copy(),
            reports[:, layout.REPORT_SIZE :].reshape(
                len(values), len(self.problem.counts.series), len(self.problem.model.states)
            ),
            reports[:, layout.OVERRUN],
            reports[:, layout.FAILED],
            *(found.get(name, none) for name in ("shares", "sizes", "fault")),
        )

    def trace(self, values: Array, tuning: Tuning, keep_lost: bool = False) -> Trace:
        """NaN for a set whose filter lost all its particles."""
        problem = self.problem
        if problem.has_closed_form:  # whose one long step is exact only when it is steered
            tuning = Tuning(problem.schedule.usual_gap / 16, BLOCK, 1.0)
        needs_all = problem.program.reactions and problem.sightings.exact
        if not needs_all:
            tuning = dataclasses.replace(tuning, particles=min(tuning.particles, _TRACED_PARTICLES))
        found = self._run(values, tuning, PATHS)
        smoothed = found["smoothed"]
        predicted = found["predicted"] if tuning.particles else smoothed[..., None].copy()
        lost = (found["reports"][:, layout.LOGLIK] == -math.inf) & (not keep_lost)
        smoothed[lost], predicted[lost] = np.nan, np.nan
        return Trace(problem.curve.series, problem.data_times(problem.curve), smoothed, predicted)

    def work(self, tuning: Tuning) -> float:
        """Of one set, with as many jumps as the last call had."""
        problem, program = self.problem, self.problem.program
        steps = problem.schedule.steps(tuning.dt).sum() * program.flows
        visits = len(problem.schedule.times)
        size = (
            len(problem.model.states)
            + len(program.equations.processes)
            + len(program.reactions) / 2
        ) / 4
        steps = steps * (1 + 1.5 * tuning.window) + 3 * visits * -math.log10(tuning.tail or 1)
        if program.reactions or program.equations.events:
            steps = steps * _EVENTFUL_STEP_WORK + visits * _EVENTFUL_VISIT_WORK
        own = (steps + self._jumps) * max(size, 0.5) + visits * _VISIT_WORK
        return float(own * max(tuning.particles, 1) + _PROPOSAL_WORK * len(problem.unknowns))

    def _run(self, values: Array, tuning: Tuning, detail: int) -> dict[str, Array]:
        problem, count = self.problem, len(values)
        schedule = problem.curve if detail == PATHS else problem.schedule
        shapes = parts_of(
            detail, len(problem.counts.series), len(schedule.times), len(problem.model.states)
        )
        self._calls += 1
        miss = -math.log(max(tuning.particles, 1)) - 2 if self.forgives_misses else -math.inf
        key = stream_key(self._seed, _FILTERS, self._calls)
        starts, own = problem.spread_out(values)
        steering = {"window": tuning.window, "tail": tuning.tail, "miss": miss}
        sets = Sets(
            0,
            key,
            starts,
            own,
            tuning.dt,
            tuning.particles,
            budget=tuning.budget,
            detail=detail,
            **steering,
        )
        name = hashlib.sha256(
            repr((tuning, miss, detail)).encode() + key.tobytes() + values.tobytes()
        )
        rows = self._memory(name.digest(), lambda: self._shared_out(sets, self.work(tuning)))
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
        parts = np.split(np.array(rows).reshape(count, ends[-1]), ends[:-1], axis=1)
        found = {k: part.reshape(count, *shapes[k]) for k, part in zip(shapes, parts, strict=True)}
        if tuning.particles and count:
            blocks = math.ceil(tuning.particles / BLOCK)
            self._jumps = float(found["reports"][:, layout.ROUNDS].mean()) / blocks
        self.spent += count * self.work(tuning)
        return found

    def _shared_out(self, sets: Sets, work: float) -> Array:
        count, unit = len(sets.starts), 1 if sets.particles else BLOCK
        if sets.particles > 10**6:
            each = 16 * (sets.starts.shape[2] + 2) * getattr(self._pool, "threads", 1)
            check_memory({"the particles (ask for fewer)": each * sets.particles})
        total = count * work
        tasks = max(total / _TASK_WORK, min(total * 20 / _TASK_WORK, _FEWEST_TASKS), 1)
        size = unit * max(math.ceil(count / unit / math.ceil(tasks)), 1)
        if hasattr(self._pool, "threads"):
            _ = self.problem.engine  # compile here, where Ctrl-C can reach it
        pieces = (
            dataclasses.replace(
                sets, first=i, starts=sets.starts[i : i + size], own=sets.own[i : i + size]
            )
            for i in range(0, count, size)
        )
        errands = (
            Errand(None, functools.partial(_filtered, self.problem, piece), int(size * work))
            for piece in pieces
        )
        with contextlib.closing(self._pool.run(errands)) as results:
            return np.concatenate(
                [each.ravel() for each in itertools.chain([np.zeros(0)], results)]
            )


def _filtered(problem: Problem, sets: Sets, control: Control) -> Array:
    schedule = problem.curve if sets.detail == PATHS else problem.schedule
    return problem.engine.run(schedule, sets, control)
