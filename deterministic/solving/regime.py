"""One of the smooth ODEs of a system that switches, and how to tell when a path leaves it."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Array
from .field import Field
from .legs import Leg
from .switching import Hold, Switching

ROUNDING = 1e-13  # a level within this share of its terms from an edge has not crossed it


@dataclass(frozen=True, eq=False)
class Regime:
    switching: Switching
    whole: Field  # with its switches
    modes: tuple[float, ...]
    others: tuple[float, ...]
    season: tuple[float, ...]  # the modes of time, and the piece of each input
    holds: tuple[Hold, ...] = ()

    @functools.cached_property
    def values(self) -> list[float]:
        return [*self.whole.parameters.tolist(), *self.modes, *self.others, *self.season]

    @functools.cached_property
    def field(self) -> Field:
        code, values = self.switching.holding(self.holds)[0], np.array(self.values)
        return dataclasses.replace(self.whole, code=code, parameters=values, beyond=self.whole)

    def with_modes(self, changed: dict[int, float]) -> Regime:
        return dataclasses.replace(self, modes=_changed(self.modes, changed))

    def with_hold(self, hold: Hold, others: dict[int, float]) -> Regime:
        return dataclasses.replace(
            self, holds=(*self.holds, hold), others=_changed(self.others, others)
        )

    def levels(self, t: float, x: list[float]) -> tuple[list[float], list[float]]:
        """Each edge's, and the size of its terms."""
        both = self.switching.levels(t, x, self.values)
        return both[: len(self.modes)], both[len(self.modes) :]

    def gradients(self, t: float, x: list[float]) -> Array:
        """Of each level, by the states and by time."""
        return np.array(self.switching.gradients(t, x, self.values)).reshape(-1, len(x) + 1)

    def watched(self, t: float, x: list[float]) -> list[float]:
        return self.switching.holding(self.holds)[1](t, x, self.values)

    def ended_holds(self, watched: list[float]) -> dict[Hold, bool]:
        """Those that let go, and whether each does so to the other side."""
        pulls = zip(self.holds, watched[3 * len(self.modes) :], strict=True)
        return {
            hold: pull > 1
            for hold, pull in pulls
            if not 0 <= pull <= (1 if hold.wall is None else math.inf)
        }

    def with_traces(self, t: float, x: Array) -> Regime:
        """On the side of each edge that a trace of an absent species in `x` puts it on."""
        levels = enumerate(self.levels(t, x.tolist())[0])
        moved = {k: math.copysign(1, g) for k, g in levels if 0 < abs(g) < 1e-60}
        moved = {k: side for k, side in moved.items() if not self.switching.edges[k].is_floor}
        if not moved:
            return self
        holds = tuple(hold for hold in self.holds if moved.keys().isdisjoint(hold.edges))
        return dataclasses.replace(self.with_modes(moved), holds=holds)


def _changed(values: tuple[float, ...], changed: dict[int, float]) -> tuple[float, ...]:
    return tuple(changed.get(k, value) for k, value in enumerate(values))


class Watch:
    """Looks at each step of a leg, and cuts the leg short where it leaves its regime."""

    def __init__(self, regime: Regime, leg: Leg) -> None:
        self._regime, self._leg, self._count = regime, leg, len(regime.modes)
        self._last = first = self._read(0.0, leg.y)
        held = {k for hold in regime.holds for k in hold.edges}
        self._bounds: list[tuple[int, float, float]] = []
        self._behind: dict[int, tuple[int, float, float]] = {}  # true bounds, by their place
        for k, (edge, mode) in enumerate(zip(regime.switching.edges, regime.modes, strict=True)):
            low, high = (mode, mode + 1) if edge.is_floor else (0.0, 0.0)
            if not edge.is_floor:
                low, high = -math.inf if mode < 0 else low, math.inf if mode > 0 else high
            # A path that leaves an edge may start a rounding error behind it.
            if k not in held:
                if first[k] < low or first[k] > high:
                    self._behind[len(self._bounds)] = (k, low, high)
                low, high = min(low, 2 * first[k] - low), max(high, 2 * first[k] - high)
                self._bounds.append((k, low, high))
        self.crossed: dict[int, int] = {}  # the edges that the leg ends on, with their directions
        self.released: dict[Hold, bool] = {}

    def cuts(self, solver: Any) -> bool:
        leg, before = self._leg, self._last
        # Once it is back the true edge counts, or the error would double at each bounce.
        for place, (k, low, high) in self._behind.items():
            if low <= before[k] <= high:
                self._bounds[place] = (k, low, high)
        self._last = now = self._read(leg.s, leg.y)
        turning = self._turning(before, now, solver.step_size)
        if not turning and not self._has_left(now):
            return False
        dense, since = solver.dense_output(), solver.t_old

        def at(s: float) -> list[float]:
            return self._read(s, dense(s))

        def has_turned(pace: int, s: float) -> bool:
            return at(s)[pace] * before[pace] <= 0

        peaks = (_first(functools.partial(has_turned, pace), since, leg.s) for pace in turning)
        outside = [s for s in peaks if self._has_left(at(s))] + [leg.s] * self._has_left(now)
        if not outside:
            return False
        s = _first(lambda s: self._has_left(at(s)), since, min(outside))
        if s < leg.s:
            leg.s, leg.y = s, dense(s)
        leg.stalled, now = False, self._read(s, leg.y)
        self.crossed, self.released = self._crossed(now), self._regime.ended_holds(now)
        return True

    def _read(self, s: float, y: Array) -> list[float]:
        return self._regime.watched(self._leg.t0 + s, self._leg.state(y))

    def _has_left(self, watched: list[float]) -> bool:
        return bool(self._crossed(watched) or self._regime.ended_holds(watched))

    def _crossed(self, watched: list[float]) -> dict[int, int]:
        crossed = {}
        for k, low, high in self._bounds:
            level, slack = watched[k], ROUNDING * watched[self._count + k]
            if math.isnan(level) != math.isnan(self._regime.modes[k]):
                crossed[k] = 0
            elif level < low - slack or level > high + slack:
                crossed[k] = 1 if level > high else -1
        return crossed

    def _turning(self, before: list[float], now: list[float], step: float) -> list[int]:
        """The paces of the levels that turn within the step, and may have reached an edge."""
        turning = []
        for k, low, high in self._bounds:
            pace = 2 * self._count + k
            if before[pace] * now[pace] < 0:
                gap = high - now[k] if before[pace] > 0 else now[k] - low
                if gap < 2 * step * abs(before[pace] - now[pace]):
                    turning.append(pace)
        return turning


def _first(holds: Callable[[float], bool], early: float, late: float) -> float:
    """The first time at which it holds, to rounding, given that it does at `late`."""
    for _ in range(70):
        middle = (early + late) / 2
        if not early < middle < late:
            break
        early, late = (early, middle) if holds(middle) else (middle, late)
    return late
