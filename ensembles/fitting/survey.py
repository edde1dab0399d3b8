"""Find the summit of the log likelihood: among several peaks, on a bound, or short of a spike."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array
from .climbing import Spot, climb, has_steps, highest, measured, sharpen, within_reach
from .findings import Tuning
from .scoring import Scorer
from .search import Crowd
from .surface import SPREAD, Surface, Task, together
from .tuning import steadied, tune

_STARTS = {False: 12, True: 3}  # by whether the surface is noisy
_ESTIMATE_ERROR = 0.03  # in standard errors
_SUMMIT_ERROR = 0.015
_HOPELESS = 10  # a fall at a bound that moving the other unknowns is not expected to undo
_SETS = 30_000  # about how many are scored for each unknown
_WORK = 2e10  # beyond which precision is traded for time: a minute or two on two cores
_MOST_SLACK = 2.5


class Survey:
    """A search for the maximum under way."""

    summit: Spot
    errors: Array  # of the summit's values
    on_bound: Array  # -1 or 1 for an unknown at that end of its support, else 0
    step_error: float | None

    def __init__(
        self, scorer: Scorer, crowd: Crowd, dt: float | None, particles: int | None
    ) -> None:
        self.scorer, self.crowd, self.dt, self.particles = scorer, crowd, dt, particles
        self.tuning = crowd.tuning
        self.endless: dict[int, int] = {}  # the side on which an unknown's likelihood has no top
        self.free = np.zeros(crowd.points.shape[1], bool)
        self.surface = surface = Surface(scorer, crowd.points)
        middle = np.median(crowd.points, axis=0)
        widths = np.maximum(crowd.points.std(axis=0), 1e-6 * surface.reach(middle))
        scaled = (crowd.points - crowd.points.mean(axis=0)) / widths
        shape = scaled.T @ scaled / len(scaled) + 1e-4 * np.eye(len(widths))
        self.axes = within_reach(surface, middle, widths[:, None] * np.linalg.cholesky(shape))

    def first_peaks(self) -> list[Spot]:
        """Climb from the best of the crowd, and from its members farthest from those chosen."""
        points = self.crowd.points[np.argsort(-self.crowd.loglik, kind="stable")]
        self._tune(points[: len(points) // 2], (0.1,))
        scaled, chosen = points @ np.linalg.pinv(self.axes, rcond=0).T, [0]
        for _ in range(_STARTS[self.surface.is_noisy] - 1):
            gaps = np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1)
            chosen.append(int(gaps[: max(1, len(gaps) * 3 // 4)].argmax()))
        return self.surface.run(together(self._climb(points[i]) for i in dict.fromkeys(chosen)))

    def climbed(self, spot: Spot) -> Spot:
        return self.surface.run(self._climb(spot.point))

    def best_of(self, peaks: list[Spot]) -> Spot:
        """The highest peak that is not on the way up a spike, where the likelihood has no top."""
        while tame := [peak for peak in peaks if self.is_tame(peak)]:
            best = highest(tame)
            for index, side in enumerate(self._astray(best)):
                if side and self.surface.run(self._rises_on(best, index, side)):
                    self.endless[index] = side
                    break
            else:
                return best
        raise EcosdeError(
            f"there is no maximum: {self.spike(next(iter(self.endless)))}. Keep it from there by "
            "its prior, give an earlier --t0, or use --method bayes"
        )

    def _astray(self, spot: Spot) -> list[int]:
        """For each unknown, the side on which it has left the crowd for a bound, or 0."""
        surface = self.surface
        beyond = spot.point - np.clip(spot.point, *surface.home)
        is_far = (np.abs(beyond) > 0.5) & surface.is_logarithm & ~surface.whole
        return [int(side) for side in np.sign(beyond) * is_far]

    def is_tame(self, peak: Spot) -> bool:
        return not any(self._astray(peak)[i] == side for i, side in self.endless.items())

    def _rises_on(self, peak: Spot, index: int, side: int) -> Task[bool]:
        """Each count that is met exactly adds 1 for each factor of e that its error shrinks."""
        held = np.arange(len(self.free)) == index
        further = replace(peak, point=peak.point + 1.5 * side * held)
        tuning = self._steered(self.tuning, further.point)
        here, there = yield from together(
            measured(self.surface, s, tuning) for s in (peak, further)
        )
        if there.height < here.height - _HOPELESS:
            return False
        held |= np.array(self._astray(peak), bool)  # or another's spike would pass for this one's
        here, there = yield from together(
            climb(self.surface, s, held, tuning) for s in (here, there)
        )
        return there.height > here.height + 1

    def spike(self, index: int) -> str:
        end = self.surface.support[index, int(self.endless[index] > 0)]
        return (
            f"the likelihood rises without limit as {self.scorer.problem.unknowns[index].label} "
            f"goes to {end:g}, as it does where a start can meet its count exactly"
        )

    def _climb(self, point: Array) -> Task[Spot]:
        return climb(self.surface, Spot(point, self.axes), self.free, self.tuning)

    def _tune(self, points: Array, tolerances: tuple[float, ...]) -> None:
        """Take the least of the step's tolerances that can be afforded."""
        scorer, values, count = self.scorer, self.surface.space.values(points), len(self.free)
        is_rough = self.surface.is_rough
        for tolerance in tolerances:
            self.tuning, self.step_error = tune(
                scorer,
                values,
                self.tuning,
                dt=self.dt,
                particles=self.particles,
                spread=SPREAD,
                tolerance=tolerance,
            )
            if is_rough or scorer.work(self.tuning) * _SETS * count > _WORK / 10:
                break
        spread = 0.0
        if scorer.problem.is_random:
            logs = scorer(np.repeat(values[:1], 64, axis=0), self.tuning).loglik
            spread = min(float(logs.std()), 2.0) if np.isfinite(logs).all() else 1.0
        need = scorer.work(self.tuning) * _SETS * count * (spread / SPREAD) ** 2
        slack = min(max(math.sqrt(need / _WORK), 1), _MOST_SLACK)
        self.surface = Surface(scorer, self.crowd.points, spread, self.tuning.particles, slack)
        self.surface.is_rough = is_rough
        for index, side in self.endless.items():
            end = int(side > 0)
            self.surface.fence[end, index] = self.surface.home[end, index] + 3 * side

    def settle(self, near: Spot) -> None:
        """Find the summit by a spot, with the step and the particles that suit that place."""
        if not self.surface.is_coarse:
            self.surface.is_rough = self.surface.run(has_steps(self.surface, near, self.tuning))
        around = near.point + np.vstack([0 * near.point, near.axes.T, -near.axes.T])
        self._tune(around, (0.1,) if self.scorer.problem.is_random else (1e-2, 1e-4, 1e-6))
        surface = self.surface
        spot = surface.run(self._climb(near.point))
        self.axes = self.axes if surface.stepped.any() else spot.axes
        self.on_bound = np.zeros(len(spot.point), int)
        self.summit, self.errors = surface.run(self._sharpened(spot))
        for index in np.flatnonzero(~surface.whole):
            if index not in self.endless:
                surface.run(self._try_bound(int(index)))

    def _sharpened(self, spot: Spot) -> Task[tuple[Spot, Array]]:
        spot, errors = yield from sharpen(self.surface, spot, self.tuning, _ESTIMATE_ERROR)
        spot = yield from measured(self.surface, spot, self.tuning, _SUMMIT_ERROR)
        return spot, errors * self.surface.stretch(spot.point)

    def _try_bound(self, index: int) -> Task[None]:
        """No climb ends on a bound, which lies at infinity. Move the summit there if no lower."""
        surface, inner = self.surface, self.summit
        points = np.tile(inner.point, (2, 1))
        for point, home, side in zip(points, surface.home, (-1, 1), strict=True):
            point[index] = side * max(side * surface.limit(home, side)[index], side * point[index])
        heights, se = yield from surface.heights(points, self.tuning, 0.25)
        if heights.max() < inner.height - _HOPELESS or heights.min() > inner.height - 4 * se - 1e-9:
            return
        on_bound = self.on_bound.copy()
        on_bound[index] = 2 * int(heights.argmax()) - 1
        start = replace(inner, point=points[heights.argmax()])
        outer = yield from climb(surface, start, on_bound != 0, self.tuning)
        if outer.height < inner.height - 4 * outer.se - 1e-9 or not outer.is_sure:
            return
        side = int(on_bound[index])
        if outer.height > inner.height + 1 and (yield from self._rises_on(outer, index, side)):
            self.endless[index] = side
            return
        outer, errors = yield from self._sharpened(outer)
        rise, se = outer.height - inner.height, math.hypot(outer.se, inner.se)
        if rise > -1.5 * se - 1e-9:
            self.summit, self.errors, self.on_bound = outer, errors, on_bound
        if surface.is_noisy and abs(rise) < 3 * se:  # another seed might choose the other
            gaps = surface.value(outer.point) - surface.value(inner.point)
            self.errors = np.hypot(self.errors, gaps / 2)

    def _steered(self, tuning: Tuning, point: Array) -> Tuning:
        value = self.surface.value(point)[None]
        return steadied(self.scorer, value, tuning, tuning.particles, SPREAD, self.dt is None)

    def finer(self, tuning: Tuning, spot: Spot) -> Tuning:
        """A shorter step and more particles, with the steering that suits a spot where it fails."""
        tuning = tuning if spot.is_sure else self._steered(tuning, spot.point)
        return replace(
            tuning,
            dt=self.dt or tuning.dt / (2 if self.surface.is_noisy else 4),
            particles=self.particles or 4 * tuning.particles,
            budget=4 * tuning.budget,
        )
