"""Integrate the ODE with SciPy's LSODA, in positions, so that a density stays positive."""

from __future__ import annotations

import math
import operator
import warnings
from collections.abc import Callable

import numpy as np

from ..model import Array
from ..model.timetable import SAME_TIME
from . import saltation
from .course import Course
from .field import Field
from .legs import Leg, levels
from .path import LARGEST, Ending, Path, Record
from .regime import Watch
from .resets import EventError
from .switching import switching_of

STEPS_A_STOP = 60  # what it costs the solver to start again

_CEILING = math.log(LARGEST)


def integrate(
    field: Field,
    position: Array,
    duration: float,
    *,
    t0: float = 0.0,
    resumed: bool = False,
    times: Array | None = None,
    per_step: int = 1,
    tangents: Array | None = None,
    tolerance: float = 1e-11,
    budget: int = 300_000,
    depth: float = 1e-100,
    stop: Callable[[Array], bool] | None = None,
) -> Path:
    """The solution at its start and then at `times`, or else `per_step` times in each step.

    Given `times`, a `per_step` above 1 adds its points to them.
    The events at the start fire first, unless the path is `resumed`, as it is at any `t0` but 0.
    `tangents` follow the variational equations of the species present. A vector is kept at unit
    length, and the columns of a matrix are not. `stop` sees the position after each step.
    A signed state keeps its relative accuracy until it has fallen by the factor `depth`.
    Each stop adds to the `budget` of steps, up to ten times its size.
    """
    record = Record(None if times is None else times[times > t0] - t0, per_step)
    run, fault = _Run(field, position, t0, duration, tangents, record, budget), ""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        try:
            ending = run.begin(resumed or t0 > 0, depth)
            while ending is None:
                ending = run.leg(tolerance, stop, per_step > 1)
        except EventError as error:
            ending, fault = "event", str(error)
    if ending != "done":
        record.point(run.elapsed, run.position)
    t, positions = (
        t0 + np.concatenate(record.times),
        _with_totals(field, np.hstack(record.positions)),
    )
    halts = tuple(record.regimes), tuple(record.firings)
    return Path(field, t, positions, ending, run.steps, run.tangents, run.growth, *halts, fault)


def branch_at(field: Field, position: Array) -> Field:
    """The smooth ODE that a path follows from here at time zero, such as that of a slide."""
    if field.phases or not switching_of(field.code.equations):
        return field
    regimes = integrate(field, position, 0.0, resumed=True).regimes
    return regimes[0][1].field if regimes else field


class _Run:
    def __init__(
        self,
        field: Field,
        position: Array,
        t0: float,
        duration: float,
        tangents: Array | None,
        record: Record,
        budget: int,
    ) -> None:
        self.position, self.tangents = position, tangents
        self.elapsed, self.steps, self.growth = 0.0, 0, 0.0
        self._field, self._t0, self._duration, self._record = field, t0, duration, record
        self._budget, self._most = budget, 10 * budget
        self._floors = np.where(field.signed, -_CEILING, -np.inf).tolist()
        self._moments = np.array(field.forcing.moments if field.forcing else ()) - t0
        switching = None if field.phases else switching_of(field.code.equations)
        self._course = switching and Course(field, switching, t0, t0 + duration)

    def begin(self, resumed: bool, depth: float) -> Ending | None:
        field, course = self._field, self._course
        if course:
            self.position = course.begin(self.position, resumed)
            self._record.regimes.append((0, course.regime))
            self._carry(*np.zeros((2, len(self.position))))
        self._record.point(0.0, self.position)
        self._usual = np.maximum(np.abs(field.state(self.position)), field.scale)
        first = levels(field, self.position, self._t0)
        faintest = np.maximum(depth * np.where(first > 0, first, 1), 1e-280)
        self._faintest = np.where(field.signed, faintest, 1)
        return None if self._duration else "done"

    def leg(
        self, tolerance: float, stop: Callable[[Array], bool] | None, fine: bool
    ) -> Ending | None:
        course, elapsed, t = self._course, self.elapsed, self._t0 + self.elapsed
        until, at_stop = self._until()
        field = course.regime.field if course else self._field
        leg = Leg(field, self.position, t, self.tangents, self._faintest)
        watch = Watch(course.regime, leg) if course and course.regime.modes else None
        ending: Ending | None = None
        arrived = cut = False
        for solver in leg.steps(until - elapsed, tolerance, self._longest(until - elapsed, fine)):
            self.steps += 1
            cut = watch is not None and watch.cuts(solver)
            arrived = solver.status == "finished" and leg.s == solver.t
            last = arrived and until == self._duration and not course
            ahead = -SAME_TIME * (t + leg.s) if course else math.inf if last else 0.0
            self._record.step(leg, solver, elapsed, ahead)
            reached = leg.y[: leg.n].tolist()
            if max(reached) > _CEILING or any(map(operator.lt, reached, self._floors)):
                ending = "unbounded"
            elif last:
                ending = "done"
            elif stop is not None and stop(leg.positions(leg.y)):
                ending = "stopped"
            elif self.steps >= self._budget:
                ending = "budget"
            if ending or cut:
                break
        self.position, self.elapsed = leg.end(), elapsed + leg.s
        if self.tangents is not None:
            self.tangents = leg.y[leg.n : -1].reshape(self.tangents.shape)
            self.growth += float(leg.y[-1])
        lost = None
        if ending is None and leg.stalled and not (course and arrived):
            fastest = leg.fastest()
            if leg.hits_zero(fastest):
                self.position[lost := fastest] = -np.inf
            elif leg.s <= 1e-9 * elapsed:
                grown = np.abs(field.state(self.position)) > 10 * self._usual
                ending = "blow-up" if grown[fastest] else "singular"
        if course and ending is None:
            arrived |= self.elapsed >= until
            self.elapsed = until if arrived else self.elapsed
            self._halt(course, leg, watch if cut else None, lost, arrived and at_stop)
        elif lost is not None and self.tangents is not None:
            self.tangents[lost] = 0.0
        return "done" if ending is None and self.elapsed >= self._duration else ending

    def _until(self) -> tuple[float, bool]:
        """Where the next leg ends, and whether that is a stop."""
        end = self._duration
        if self._course and (next_stop := self._course.seasons.next_stop) < self._t0 + end:
            end = next_stop - self._t0
        # A step must not pass over a pulse, so a leg ends in the middle of the next one.
        near = SAME_TIME * (self._t0 + self.elapsed)
        ahead = self._moments[self._moments.searchsorted(self.elapsed + near, "right") :]
        if len(ahead) and ahead[0] < end - SAME_TIME * (self._t0 + end):
            return float(ahead[0]), False
        return end, True

    def _longest(self, length: float, fine: bool) -> float:
        """A quiet stretch must not let the solver step over the next pulse of the forcing."""
        forcing = self._field.forcing
        if not forcing:
            return self._duration / 200 if self._course and fine else math.inf
        if not self._course:
            return forcing.period / 16 if forcing.period else length / 200
        wave = 0.4 / forcing.fastest if forcing.fastest else math.inf
        return min(wave, forcing.period / 16 if forcing.period else self._duration / 200)

    def _halt(
        self, course: Course, leg: Leg, watch: Watch | None, lost: int | None, at_stop: bool
    ) -> None:
        t, regime = self._t0 + self.elapsed, course.regime
        if self.tangents is not None:
            lifted = leg.absent & np.isfinite(self.position)
            self.tangents = (self.tangents.T / np.where(lifted, leg.y[: leg.n], 1.0)).T
        self.position = course.halt(t, leg.positions(leg.y), self.position, watch, at_stop)
        self._record.halt(self.elapsed, SAME_TIME * t, self.position, course.regime, course.firings)
        self._budget = min(self._budget + STEPS_A_STOP * at_stop, self._most)
        if self.tangents is not None:
            edge = next(iter(watch.crossed), None) if watch else None
            self._carry(leg.speeds(), saltation.delay(regime, leg, edge, lost))

    def _carry(self, speeds: Array, delay: Array) -> None:
        course, t = self._course, self._t0 + self.elapsed
        if course and self.tangents is not None:
            matrix = saltation.passage(course, t, self.position, speeds, delay)
            self.tangents, growth = saltation.carried(matrix, self.tangents, self.position)
            self.growth += growth


def _with_totals(field: Field, positions: Array) -> Array:
    """Steps in positions keep a conserved total only to their tolerance, so restore it."""
    if not len(field.laws):
        return positions
    with np.errstate(all="ignore"):
        x = field.state(positions)
        moved = field.position(field.through(x[:, 0]).onto(x))
        # A larger gap is no error of the steps: a density has been held at zero.
        restored = (np.abs(moved - positions) < 1e-4) & (field.signed[:, None] | (x > 1e-290))
    return np.where(restored, moved, positions)
