"""A solution of the ODE, and what is measured along it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.integrate import simpson

from ..model import Array
from ..model.numeric import NEARLY_ZERO
from .course import Firing
from .field import Field
from .legs import Leg
from .regime import Regime

Ending: TypeAlias = Literal[
    "done", "stopped", "budget", "blow-up", "unbounded", "singular", "event"
]

LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Path:
    """A halt has two points at one time, before and after it, unless only given times are kept."""

    field: Field
    t: Array
    positions: Array  # [state, time]
    ending: Ending
    steps: int
    tangents: Array | None = None
    growth: float = 0.0  # the log of the growth of a lone tangent, or else of volumes
    regimes: tuple[tuple[int, Regime], ...] = ()  # each with its first point; none if smooth
    firings: tuple[tuple[int, Firing], ...] = ()  # each with the point before it
    fault: str = ""  # of the event that has ended it

    @classmethod
    def joined(cls, parts: Sequence[Path]) -> Path:
        t, positions = np.hstack([p.t for p in parts]), np.hstack([p.positions for p in parts])
        offsets = itertools.accumulate((len(part.t) for part in parts), initial=0)
        placed = list(zip(offsets, parts, strict=False))
        regimes = tuple((offset + k, each) for offset, p in placed for k, each in p.regimes)
        firings = tuple((offset + k, each) for offset, p in placed for k, each in p.firings)
        return cls(parts[0].field, t, positions, "done", 0, regimes=regimes, firings=firings)

    @property
    def x(self) -> Array:
        return (self.field.tidy_state if self.regimes else self.field.state)(self.positions)

    @property
    def end(self) -> Array:
        return self.positions[:, -1].copy()

    @property
    def failure(self) -> str:
        """Why the solution ends early, or nothing if it does not."""
        name, time = self.field.names[int(np.argmax(np.abs(self.x[:, -1])))], self.t[-1]
        return {
            "blow-up": f"the solution blows up near t = {time:.6g}: {name} becomes infinite",
            "unbounded": f"{name} grows without bound: it passes {LARGEST:g} by t = {time:.3g}",
            "singular": f"the solution ends near t = {time:.6g}, where the drift is not defined",
            "budget": f"the integrator stopped at t = {time:.6g}, after {self.steps} steps",
        }.get(self.ending, self.fault)

    @property
    def itinerary(self) -> list[object]:
        """The sides that it takes and the events that it meets. Where that changes, maps jump."""
        field, modes = self.field, (str(regime.modes) for _, regime in self.regimes)
        met = (
            (f.reset.name, *field.code.event_sides[f.reset.name](f.t, x, field.parameters).tolist())
            for _, f in self.firings
            for x in [field.tidy_state(f.before)]
        )
        return [*(each for each, _ in itertools.groupby(modes)), *met]

    def from_the_start(self) -> Array:
        """`x`, with the model's start free of the rounding of its logarithm."""
        x, field = self.x, self.field
        x[:, 0] = np.where(
            self.positions[:, 0] == field.position(field.start), field.start, x[:, 0]
        )
        return x

    def at(self, t: float) -> Array:
        """The position at a time, after any event there."""
        later = t * (1 + 1e-11 * bool(self.regimes))
        return np.array([np.interp(later, self.t, u) for u in self.positions])

    def along(
        self, function: Callable[[Field, Array, Array], Array], x: Array, rare: Array | bool = False
    ) -> Array:
        """function(field, x, t) at each point, on the side of every switch that the path took.

        The `rare` species count as just present, for a switch such as x > 0.
        """
        if not self.regimes:
            return function(self.field, x, self.t)
        ends = [first for first, _ in self.regimes[1:]] + [len(self.t)]
        traced = np.where(rare & (x.T == 0), NEARLY_ZERO, x.T)
        pieces = [
            function(regime.with_traces(self.t[a], traced[a]).field, x[:, a:b], self.t[a:b])
            for (a, regime), b in zip(self.regimes, ends, strict=True)
            if a < b
        ]
        return np.concatenate(pieces, axis=-1)

    def outputs(self, x: Array) -> Array:
        """[output, time], for a field that has them."""
        return self.along(Field.outputs, x)

    def kicks(self, rare: Array) -> dict[int, Array]:
        """After each point with events, what they multiply the rare species by, in their scales."""
        kicks: dict[int, Array] = {}
        field, scale = self.field, self.field.scale[rare]
        for point, (reset, t, values, before, _) in self.firings:
            x = np.where(rare, NEARLY_ZERO * field.scale, field.tidy_state(before))
            block = (
                reset.slopes(t, x, values)[:-1, :-1][np.ix_(rare, rare)] * scale / scale[:, None]
            )
            # Far from 1, a factor is the limit of one like x or 1/sqrt(x).
            block = np.where(np.abs(block) < 1e-60, 0.0, block)
            kicks[point] = block @ kicks[point] if point in kicks else block
        return kicks

    def total(self, values: Array) -> Array:
        """The integral over time."""
        if self.regimes:
            return integral(values, self.t)
        return np.asarray(np.trapezoid(values, self.t))

    def mean(self, values: Array) -> Array:
        return np.asarray(self.total(values) / (self.t[-1] - self.t[0]))


def integral(values: Array, t: Array) -> Array:
    """Over the last axis, by Simpson's rule between the jumps, which are where a time repeats."""
    cuts = np.flatnonzero(np.diff(t) <= 1e-13 * t[1:]) + 1
    pieces = (slice(a, b) for a, b in itertools.pairwise([0, *cuts.tolist(), len(t)]) if b > a + 1)
    zero = np.zeros(values.shape[:-1])
    return np.asarray(sum((simpson(values[..., piece], x=t[piece]) for piece in pieces), zero))


class Record:
    """Gathers the points of a path. Its times count from the path's start."""

    def __init__(self, wanted: Array | None, per_step: int) -> None:
        self.times: list[Array] = []
        self.positions: list[Array] = []
        self.regimes: list[tuple[int, Regime]] = []
        self.firings: list[tuple[int, Firing]] = []
        self._wanted, self._per_step, self._count = wanted, per_step, 0

    def point(self, time: float, position: Array) -> None:
        self._keep(np.array([time]), position[:, None].copy())

    def step(self, leg: Leg, solver: Any, elapsed: float, ahead: float) -> None:
        """The last step of the leg, and the wanted times up to `ahead` beyond its end."""
        if self._wanted is not None:
            inner = self._due(elapsed + leg.s + ahead) - elapsed
            if self._per_step > 1:
                inner = np.union1d(inner, self._within(leg, solver))
        elif self._per_step > 1:
            inner = self._within(leg, solver)
        else:
            self.point(elapsed + leg.s, leg.positions(leg.y))
            return
        if len(inner):
            self._keep(elapsed + inner, leg.positions(solver.dense_output()(inner)))

    def halt(
        self, time: float, near: float, position: Array, regime: Regime, firings: list[Firing]
    ) -> None:
        """A wanted time that is `near` it sees the position after the halt."""
        self.regimes.append((self._count, regime))
        self.firings += [(self._count - 1, firing) for firing in firings]
        due = self._due(time + near)
        if self._wanted is None or self._per_step > 1:
            self.point(self.times[-1][-1], position)
        elif len(due):
            self._keep(due, np.repeat(position[:, None], len(due), axis=1))

    def _due(self, time: float) -> Array:
        if self._wanted is None:
            return np.zeros(0)
        count = self._wanted.searchsorted(time)
        due, self._wanted = self._wanted[:count], self._wanted[count:]
        return due

    def _keep(self, times: Array, positions: Array) -> None:
        self.times.append(times)
        self.positions.append(positions)
        self._count += len(times)

    def _within(self, leg: Leg, solver: Any) -> Array:
        earlier = (leg.s - solver.t_old) / self._per_step * np.arange(self._per_step)[::-1]
        return np.asarray(leg.s - earlier)
