"""A profile: the highest log likelihood at each value of one unknown, followed out to each side."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from ecosde.deterministic.model import Array
from .climbing import Spot, climb, highest, measured, sharpen
from .findings import Tuning
from .surface import Surface, Task, together

CUT = float(ndtri(0.975))  # of the root: the square root of twice the fall from the summit
_MOST_POINTS = 60
_MOST_REFINEMENTS = {False: 3, True: 2}  # by whether the surface is noisy
_LADDER = np.arange(1, 13)


@dataclass(eq=False)
class Arm:
    """One side of one unknown's profile."""

    surface: Surface
    summit: Spot
    axes: Array  # at the summit, with nothing held
    index: int
    side: int
    tuning: Tuning
    finer: Callable[[Tuning, Spot], Tuning]
    spots: list[Spot] = field(default_factory=list)  # outwards from the summit
    end: float = math.nan  # the coordinate at the cut; NaN where the interval is open
    lost: bool = False  # whether it is open only because the likelihood could not be computed
    settled: bool = True

    def follow(self) -> Task[None]:
        """Find the end. A fall that a finer step or more particles undo is no end."""
        refinements = _MOST_REFINEMENTS[self.surface.is_noisy]
        while (outside := (yield from self._cross())) is not None:
            finer = self.finer(self.tuning, outside)
            if outside.is_sure and (yield from self._holds(outside, finer)):
                self.settled = outside.settled
                return
            self.spots = [s for s in self.spots if self.root(s) < CUT and s.is_sure]
            self.end = math.nan
            if self._has_levelled():
                return
            if not refinements or finer == self.tuning:
                self.lost = True
                return
            self.spots, self.tuning, refinements = self.spots[:-1], finer, refinements - 1

    def _holds(self, spot: Spot, finer: Tuning) -> Task[bool]:
        if finer == self.tuning:
            return True
        again = yield from measured(self.surface, spot, finer, 0.1)
        slack = 3 * again.se + (0.2 if self.surface.is_coarse else 1e-3)
        return again.height == spot.height or abs(again.height - spot.height) < slack

    def _has_levelled(self) -> bool:
        """Whether a straight line would carry the profile the short way to a bound above the cut.

        So it is with the error of the counts, at whose smallest values a filter fails.
        """
        bound = self.surface.support[self.index, int(self.side > 0)]
        if not self.spots or math.isinf(bound):
            return False
        before, last = [self.summit, *self.spots][-2:]
        far, near = (abs(self.surface.value(s.point)[self.index] - bound) for s in (before, last))
        fall = max(before.height - last.height, 0) * near / max(far - near, 1e-300)
        return bool(near < 0.7 * far and self.summit.height - last.height + fall < CUT**2 / 2)

    def root(self, spot: Spot) -> float:
        return math.sqrt(2 * max(self.summit.height - spot.height, 0))

    def out(self, spot: Spot) -> float:
        """The coordinate, with the sign that makes it grow outwards."""
        return float(self.side * spot.point[self.index])

    def _cross(self) -> Task[Spot | None]:
        """Walk out until the cut is passed, and close in on it. Returns the nearest spot beyond."""
        surface, coarse = self.surface, self.surface.is_coarse
        limit = self.side * surface.limit(self.summit.point, self.side)[self.index]
        scale = float(np.linalg.norm(self.axes[self.index]))
        near = 0.15 if coarse else 1e-7
        width, reach = math.inf, surface.reach(self.summit.point)[self.index]
        for count in range(_MOST_POINTS):
            path = [self.summit, *self.spots]
            if any(outdoes(spot, self.summit) for spot in path):
                return None
            last = max(i for i, spot in enumerate(path) if self.root(spot) < CUT)
            inside = path[last]
            if inside is path[-1]:
                if self.out(inside) >= limit:
                    return None
                goal = yield from self._stride(
                    path, scale, limit, 1.05 if surface.is_noisy else 0.35
                )
            else:
                outside = path[last + 1]
                if not outside.is_sure and self.out(outside) - self.out(inside) < reach:
                    return outside
                low, high = self.out(inside), self.out(outside)
                below, above = CUT - self.root(inside), self.root(outside) - CUT
                goal = low + (high - low) * below / (below + above)
                if surface.whole[self.index] and self._next(inside) >= high:
                    goal, below = low, 0.0
                if min(below, above) < near or high - low < near * scale / 10:
                    self.end = self.side * goal
                    return outside
                # The secant crawls beside a cliff, or beyond a plateau.
                if above > 3 * CUT or (count % 2 and high - low > width / 2):
                    goal = (low + high) / 2
                width = high - low if count % 2 else width
                if surface.whole[self.index]:
                    goal = min(max(goal, self._next(inside)), self._next(outside, -1))
            self.spots.append((yield from self._top(path[: last + 1], goal)))
            self.spots.sort(key=self.out)
        self.settled = False
        return None

    def _next(self, spot: Spot, sign: int = 1) -> float:
        point = self.surface.beside(spot.point, self.index, sign * self.side)
        return float(self.side * point[self.index])

    def _stride(self, path: list[Spot], scale: float, limit: float, rise: float) -> Task[float]:
        """The next coordinate, at which the root should be greater by `rise`."""
        last, reach = path[-1], self.surface.reach(path[-1].point)[self.index]
        aim = min(self.root(last) + rise, CUT + 0.15)
        stride = rise * scale
        if len(path) > 1:
            before = self.out(last) - self.out(path[-2])
            risen = max(self.root(last) - self.root(path[-2]), 1e-9)
            stride = min(before * (aim - self.root(last)) / risen, 2.5 * before)
            stride = max(stride, before / 10)
        stride = min(stride, 2 * reach)
        # No profile is lower than a guess at it, so a stretch of high guesses needs no climb.
        goals = np.minimum(self.out(last) + stride * _LADDER, limit)
        guesses = np.array([self._guesses(path, goal)[0] for goal in goals])
        heights, _ = yield from self.surface.heights(guesses, self.tuning, 0.2)
        passed = int(np.cumprod(heights > self.summit.height - aim**2 / 2).sum())
        goal = float(goals[max(passed - 1, 0)])
        return max(goal, self._next(last)) if self.surface.whole[self.index] else goal

    def _guesses(self, path: list[Spot], goal: float) -> Array:
        """Where the ridge may lie: straight on in coordinates, straight on in values, or beside."""
        surface, index, last = self.surface, self.index, path[-1].point
        heading = last - path[-2].point if len(path) > 1 else self.axes @ self.axes[index]
        beside = last.copy()
        beside[index] = self.side * goal
        with np.errstate(all="ignore"):
            straight = last + heading * (beside - last)[index] / heading[index]
            value = surface.value(last)
            change = value - surface.value(last - heading)
            ahead = value + change * (surface.value(beside) - value)[index] / change[index]
            guesses = np.array([straight, surface.space.points(ahead[None])[0], beside])
        guesses[:, index] = beside[index]
        return np.where(np.isfinite(guesses), guesses, beside)

    def _top(self, path: list[Spot], goal: float) -> Task[Spot]:
        surface, held = self.surface, np.arange(len(self.axes)) == self.index
        guesses = self._guesses(path, goal)
        heights, se = yield from surface.heights(guesses, self.tuning, 0.2)
        guess = guesses[np.argmax(heights >= heights.max() - 2 * se)]
        starts = [Spot(guess, path[-1].axes if len(path) > 1 else self.axes)]
        # What has slid towards a bound feels no slope there, and cannot come back alone.
        lengths = np.linalg.norm(starts[0].holding(held).axes, axis=1) / surface.reach(guess)
        loose = ~held & (lengths > 0.3)
        back = np.where(loose, np.clip(guess, *surface.home), guess)
        if np.abs((back - guess) / surface.reach(guess)).max() > 1:
            starts.append(replace(starts[0], point=back))
        spots = yield from together(climb(surface, start, held, self.tuning) for start in starts)
        top = highest(spots)
        if surface.is_noisy and top.is_sure and loose.any() and abs(self.root(top) - CUT) < 0.5:
            # A wide stencil misjudges the lopsided slopes that such unknowns have.
            other, _ = yield from sharpen(surface, top, self.tuning, 0.04 * len(guess) ** 0.5)
            other = yield from measured(surface, other, self.tuning)
            top = other if other.height > top.height - 2 * top.se else top
        return top


def outdoes(spot: Spot, summit: Spot) -> bool:
    return spot.is_sure and spot.height > summit.height + 1e-6 + 4 * math.hypot(spot.se, summit.se)


def tangent(arms: list[Arm]) -> tuple[float, Array]:
    """The sd of a coordinate from its profile's curvature, and how the others move with it.

    NaN unless the profile falls on both sides. Unlike a Hessian, this holds for whole numbers, and
    beside unknowns that lie on a ridge or on a bound.
    """
    summit, index = arms[0].summit, arms[0].index
    falling = [
        [
            spot
            for spot in arm.spots
            if spot.is_sure and 1e-6 + 3 * spot.se < summit.height - spot.height < 8
        ]
        for arm in arms
    ]
    if not all(falling):
        return math.nan, np.full(len(summit.point), math.nan)

    def slopes(count: int, degree: int) -> Array:
        moves = np.array([spot.point - summit.point for own in falling for spot in own[:count]])
        roots = [
            arm.side * arm.root(spot)
            for arm, own in zip(arms, falling, strict=True)
            for spot in own[:count]
        ]
        size = np.abs(moves[:, index]).max()
        powers = (moves[:, [index]] / size) ** np.arange(1, min(degree, len(roots)) + 1)
        return np.asarray(np.linalg.lstsq(powers, np.column_stack([roots, moves]))[0][0] / size)

    found = slopes(2, 2 if arms[0].surface.is_coarse else 4)
    # Rounded counts and whole numbers leave ripples, whose curvature is not the profile's.
    broad = slopes(_MOST_POINTS, 2)
    if np.isfinite([arm.end for arm in arms]).all() and not 0.75 < found[0] / broad[0] < 1.33:
        found = broad
    return (1 / found[0] if found[0] > 0 else math.nan), found[1:]
