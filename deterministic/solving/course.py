"""What happens between two legs of a path: events fire, switches flip, and holds begin or end."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..model import Array
from .field import Field
from .pileups import Rounds
from .regime import ROUNDING, Regime, Watch
from .resets import EventError, Reset
from .seasons import Seasons
from .switching import Hold, Switching

MOST_FIRINGS = 1000  # at one instant
_ON_EDGE = 1e-9  # the share of its terms by which a level may miss an edge that it lies on


class Firing(NamedTuple):
    reset: Reset
    t: float
    values: list[float]
    before: Array  # positions
    after: Array


class Course:
    """Takes a path through its halts. After each, `regime` is the one in which it goes on."""

    def __init__(self, field: Field, switching: Switching, since: float, until: float) -> None:
        self._field, self._switching = field, switching
        self.seasons = Seasons(field, switching, since, until)
        blank = (0.0,) * len(switching.edges)
        self.regime = Regime(switching, field, blank, blank, self.seasons.season())
        self.firings: list[Firing] = []  # at the last halt
        self._t, self._position, self._x = since, np.zeros(0), [0.0]
        self._touching: dict[int, float] = {}  # the edges that it lies on, with their levels
        self._walls: dict[int, int] = {}  # of those, the ones that an event has put it back on
        self._true: list[float] = []
        self._instant, self._fired = since, Counter[str]()
        self._rounds = {event: Rounds(switching.resets[event]) for event in switching.whens}

    def begin(self, position: Array, resumed: bool) -> Array:
        """A path that is resumed has had its events, and may be on a wall or in a slide."""
        self._move(position)
        self._place([math.inf] * len(self._switching.edges))
        if resumed:
            self._step_back()
        # A condition such as t > 0 fails at the start itself, and turns true at once.
        season = self.regime.season if resumed else self.seasons.instant()
        self._true = self._conditions(dataclasses.replace(self.regime, season=season))
        return self._go_on(0 if resumed else self.seasons.first_fires)

    def halt(
        self, t: float, reached: Array, position: Array, watch: Watch | None, at_stop: bool
    ) -> Array:
        """The position after it. `position` is the one `reached`, unless a species came or went."""
        self._t, self.firings, fires = t, [], 0
        self._move(reached)
        held = {k for hold in self.regime.holds for k in hold.edges}
        self._touching = {k: level for k, level in self._touching.items() if k in held}
        levels = self.regime.levels(t, self._x)[0]
        if watch is not None:
            self._cross(watch, levels)
        self._walls = {k: event for k, event in self._walls.items() if k in self._touching}
        if at_stop:
            fires = self.seasons.advance()
            self.regime = dataclasses.replace(self.regime, season=self.seasons.season())
        self._move(position)
        self._place(levels)
        return self._go_on(fires)

    def _move(self, position: Array) -> None:
        x = self._field.state(position)
        self._position = position
        self._x = np.where(
            (x == 0) & ~self._field.signed & (position > -np.inf), 1e-300, x
        ).tolist()

    def _conditions(self, regime: Regime) -> list[float]:
        return self._switching.conditions(self._t, self._x, regime.values)

    def _side(self, edge: int, direction: float) -> float:
        """The mode above or below an edge that the path lies on."""
        if self._switching.edges[edge].is_floor:
            return self._touching[edge] - (direction < 0)
        return math.copysign(1, direction)

    def _nearest(self, edge: int, level: float) -> float:
        return float(np.rint(level)) if self._switching.edges[edge].is_floor else 0.0

    def _reach(self, edge: int) -> float:
        """The size against which a level's error is measured. A signed state's is not relative."""
        gradient = self.regime.gradients(self._t, self._x)[edge, :-1]
        spread = np.abs(gradient * self._field.scale)[self._field.signed].sum()
        return float(self.regime.levels(self._t, self._x)[1][edge] + spread)

    def _place(self, earlier: list[float]) -> None:
        """Find the mode of each edge whose level has jumped from the one it had."""
        levels, sizes = self.regime.levels(self._t, self._x)
        for k, edge in enumerate(self._switching.edges):
            slack = _ON_EDGE * self._reach(k) if k in self._touching else ROUNDING * sizes[k]
            if abs(levels[k] - earlier[k]) <= slack < math.inf:
                continue
            self._touching.pop(k, None)
            self._walls.pop(k, None)
            mode = self._nearest(k, levels[k])
            if abs(levels[k] - mode) <= ROUNDING / 3 * sizes[k] < math.inf:
                self._touching[k] = mode
            else:
                mode = float((np.floor if edge.is_floor else np.sign)(levels[k]))
            if mode != self.regime.modes[k]:
                self.regime = self.regime.with_modes({k: mode})
                levels, sizes = self.regime.levels(self._t, self._x)

    def _cross(self, watch: Watch, levels: list[float]) -> None:
        for hold, across in watch.released.items():
            self._release(hold, across)
        for k, direction in watch.crossed.items():
            if direction and self._lies_on(k, levels[k], 1e-6):
                for other in range(len(levels)):
                    if self._along(k, other):
                        self._lies_on(other, levels[other], _ON_EDGE)
                self.regime = self.regime.with_modes(self._across(k, direction))
            else:
                levels[k] = math.inf  # it has passed a pole, or the end of its domain

    def _lies_on(self, edge: int, level: float, share: float) -> bool:
        nearest = self._nearest(edge, level)
        if is_near := abs(level - nearest) <= share * self._reach(edge):
            self._touching[edge] = nearest
        return is_near

    def _along(self, edge: int, other: int) -> int:
        """1 or -1 if two edges are parallel here, as those of x > K and x/K < 1 are, and else 0."""
        widths = np.append(self._field.widths(np.array(self._x)), self._field.time)
        one, two = self.regime.gradients(self._t, self._x)[[edge, other]] * widths
        cosine = one @ two / (np.linalg.norm(one) * np.linalg.norm(two))
        return int(np.sign(cosine)) if abs(cosine) > 1 - 1e-12 else int(edge == other)

    def _across(self, edge: int, direction: float) -> dict[int, float]:
        """The modes on that side of it, and of the edges that coincide with it."""
        signs = {k: self._along(edge, k) for k in (edge, *self._touching)}
        return {k: self._side(k, sign * direction) for k, sign in signs.items() if sign}

    def _release(self, hold: Hold, across: bool) -> None:
        regime = self.regime.with_modes({k: self.regime.others[k] for k in hold.edges if across})
        self.regime = dataclasses.replace(regime, holds=tuple(h for h in regime.holds if h != hold))
        for k in hold.edges:
            self._touching.pop(k, None)

    def _step_back(self) -> None:
        """Undo the error by which a path on a wall has got past it, so that it meets it again."""
        for k, level in enumerate(self.regime.levels(self._t, self._x)[0]):
            if self._lies_on(k, level, 1e-7) and (pace := self._pace(k, self.regime)):
                behind = self.regime.with_modes({k: self._side(k, -pace)})
                whens = zip(self._switching.whens, self._conditions(self.regime), strict=True)
                if any(true and self._pulls_back(event, k, pace) for event, true in whens):
                    self.regime = behind
                    continue
            if abs(level - self._touching.get(k, 0.0)) > ROUNDING * self._reach(k):
                self._touching.pop(k, None)

    def _go_on(self, fires: int) -> Array:
        for event in range(fires.bit_length()):
            if fires >> event & 1:
                self._fire(event)
        for _ in range(2 * MOST_FIRINGS + 2):
            if self.regime.holds:
                self.regime = dataclasses.replace(self.regime, holds=())
            self._fire_whens()
            if not any(self._leaves(edge) for edge in list(self._touching)):
                break
        while self.regime.holds and (
            ended := self.regime.ended_holds(self.regime.watched(self._t, self._x))
        ):
            self._release(*next(iter(ended.items())))
        return self._position

    def _fire(self, event: int) -> None:
        reset, t, values = self._switching.resets[event], self._t, self.regime.values
        if t - self._instant > 1e-9 * t:
            self._instant, self._fired = t, Counter()
        self._fired[reset.name] += 1
        if self._fired.total() > MOST_FIRINGS:
            names = [name for name, count in self._fired.items() if count > 1] or [reset.name]
            raise _endless(names, t)
        if rounds := self._rounds.get(event):
            rounds.add(t, np.array(self._x))
            if rounds.crowd():
                raise _endless([reset.name], t)
            if (limit := rounds.limit(self.regime)) < self.seasons.next_stop < math.inf:
                raise _endless([reset.name], limit)
        levels = self.regime.levels(t, self._x)[0]
        after = reset.applied(self._field, t, self._position, values)
        self.firings.append(Firing(reset, t, values, self._position, after))
        self._move(after)
        self._place(levels)

    def _fire_whens(self) -> None:
        count = None
        while count != len(self.firings):
            count, now = len(self.firings), self._conditions(self.regime)
            for place, event in enumerate(self._switching.whens):
                if now[place] and not self._true[place]:
                    self._fire(event)
                    self._find_walls(place)
                    now = self._conditions(self.regime)
                self._true[place] = now[place]

    def _find_walls(self, place: int) -> None:
        """An event that puts the path back on its edge leaves its condition false."""
        for k in self._touching:
            below, above = (self.regime.with_modes(self._across(k, side)) for side in (-1, 1))
            outward = self._conditions(above)[place] - self._conditions(below)[place]
            if outward and self._pulls_back(self._switching.whens[place], k, outward):
                self.regime, self._walls[k] = below if outward > 0 else above, place

    def _step_across(self, edge: int, direction: float) -> tuple[float, Array]:
        """The multiple of the level's gradient that is a small step, and that gradient."""
        gradient = self.regime.gradients(self._t, self._x)[edge, :-1]
        reach = self._reach(edge) or np.abs(gradient) @ self._field.scale
        return math.copysign(_ON_EDGE * reach / (gradient @ gradient), direction), gradient

    def _pulls_back(self, event: int, edge: int, direction: float) -> bool:
        """Whether the event takes a state just across the edge back to it, or mirrors it."""
        step, gradient = self._step_across(edge, direction)
        across = self._x + 1e3 * step * gradient
        after = self._switching.resets[event].state(self._t, across, self.regime.values)
        was, now = (
            self.regime.levels(self._t, x.tolist())[0][edge] - self._touching[edge]
            for x in (across, after)
        )
        return bool(was and -10 < now / was < 1e-3)

    def _pace(self, edge: int, regime: Regime, lowest: float = 0.0) -> float:
        """How fast a level moves. An absent species' rate counts as `lowest` at the least."""
        rates = np.array(regime.field.on_floats()(self._t, self._x))
        rates = np.where(np.isneginf(self._position), np.maximum(rates, lowest), rates)
        terms = regime.gradients(self._t, self._x)[edge] * np.append(rates, 1.0)
        return float(terms.sum()) if abs(terms.sum()) > ROUNDING * np.abs(terms).sum() else 0.0

    def _leaves(self, edge: int) -> bool:
        """Flip a switch if the path passes its edge, and say so. If it cannot pass, hold it."""
        regime = self.regime
        if any(edge in hold.edges for hold in regime.holds):
            return False
        pace = self._pace(edge, regime)
        if not pace or self._side(edge, pace) == regime.modes[edge]:
            return False
        across = self._across(edge, pace)
        beyond = regime.with_modes(across)
        for k in (k for k in across if k in self._walls):
            event = self._switching.whens[self._walls[k]]
            if self._conditions(beyond)[self._walls[k]] and self._changes_nothing(event, edge):
                step = self._step_across(edge, pace)[0]
                self.regime = regime.with_hold(Hold(tuple(across), event), {edge: step})
                return False
        if self._pace(edge, beyond, -math.inf) * pace < 0:
            self.regime = regime.with_hold(Hold(tuple(across)), across)
            return False
        levels, self.regime = regime.levels(self._t, self._x)[0], beyond
        self._place(levels)
        return True

    def _changes_nothing(self, event: int, edge: int) -> bool:
        """Here and a little further along the edge, unlike a bounce that has died away."""
        x, regime = np.array(self._x), self.regime
        widths, rates = self._field.widths(x), np.array(regime.field.on_floats()(self._t, self._x))
        lapse = 1e-5 / max(np.abs(rates / widths).max(), 1 / self._field.time)
        gradient = regime.gradients(self._t, self._x)[edge]
        back = gradient[:-1] * widths**2
        along = rates - back * (gradient @ np.append(rates, 1.0)) / (gradient[:-1] @ back)
        reset = self._switching.resets[event]
        return all(
            np.all(np.abs(reset.state(t, there, regime.values) - there) <= 1e-7 * widths)
            for t, there in ((self._t, x), (self._t + lapse, x + lapse * along))
        )


def _endless(names: list[str], t: float) -> EventError:
    who = "events {} set each other" if len(names) > 1 else "event {} sets itself"
    return EventError(f"the {who.format(', '.join(names))} off without end at t = {t:.6g}")
