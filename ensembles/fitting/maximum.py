"""Maximum likelihood with profile intervals. The priors give only a start and the bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array
from .climbing import Spot, climb, has_steps, highest, measured, sharpen, within_reach
from .estimate import estimate
from .findings import Draws, Maximum, Tuning
from .profiles import CUT, Arm, outdoes, tangent
from .scoring import Scorer
from .search import Crowd, search
from .surface import SPREAD, Surface, Task, together
from .tuning import steadied, tune

_STARTS = {False: 12, True: 3}  # by whether the surface is noisy
_MOST_RESTARTS = 5
_ESTIMATE_ERROR = 0.03  # in standard errors
_SUMMIT_ERROR = 0.015
_HOPELESS = 10  # a fall at a bound that moving the other unknowns is not expected to undo
_SETS = 30_000  # about how many are scored for each unknown
_WORK = 2e10  # beyond which precision is traded for time: a minute or two on two cores
_MOST_SLACK = 2.5
_DRAWS = 2000
_LEAST_PARTICLES = 256  # behind each draw of the last state


def maximise(
    scorer: Scorer,
    *,
    dt: float | None = None,
    particles: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Maximum:
    report = progress or (lambda _: None)
    crowd = search(scorer, dt=dt, particles=particles, progress=lambda share: report(0.3 * share))
    survey = _Survey(scorer, crowd, dt, particles)
    peaks = survey.first_peaks()
    report(0.4)
    best, shown = survey.best_of(peaks), 0.4

    def advance(share: float) -> None:
        nonlocal shown
        report(shown := max(shown, 0.5 + 0.45 * share))

    for _ in range(_MOST_RESTARTS + 1):
        survey.settle(best)
        peaks.append(survey.summit)
        advance(0)
        arms = survey.profiles(peaks, advance)
        if not (higher := survey.higher(arms)):
            break
        best = survey.best_of([*peaks, survey.climbed(highest(higher))])
    found = survey.findings(arms)
    report(1.0)
    return found


class _Survey:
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
            f"there is no maximum: {self._spike(next(iter(self.endless)))}. Keep it from there by "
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

    def _spike(self, index: int) -> str:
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

    def _finer(self, tuning: Tuning, spot: Spot) -> Tuning:
        """A shorter step and more particles, with the steering that suits a spot where it fails."""
        tuning = tuning if spot.is_sure else self._steered(tuning, spot.point)
        return replace(
            tuning,
            dt=self.dt or tuning.dt / (2 if self.surface.is_noisy else 4),
            particles=self.particles or 4 * tuning.particles,
            budget=4 * tuning.budget,
        )

    def profiles(self, peaks: list[Spot], advance: Callable[[float], None]) -> list[Arm]:
        """Both arms of each unknown. An interval spans all the peaks that are above the cut."""
        surface, summit = self.surface, self.summit
        arms = [
            Arm(surface, summit, self.axes, index, side, self.tuning, self._finer)
            for index in range(len(self.free))
            for side in (-1, 1)
        ]
        peaks = [peak for peak in peaks if self.is_tame(peak)]
        peaks = surface.run(together(measured(surface, peak, self.tuning) for peak in peaks))
        done = 0

        def follow(arm: Arm) -> Task[None]:
            nonlocal done
            if self.on_bound[arm.index] != arm.side:
                yield from arm.follow()
            for peak in sorted(peaks, key=arm.out, reverse=True):
                if arm.root(peak) < CUT and arm.out(peak) > arm.side * arm.end:
                    held = np.arange(len(self.free)) == arm.index
                    arm.spots = [*arm.spots, Spot(peak.point, self.axes, peak.height).holding(held)]
                    arm.spots.sort(key=arm.out)
                    arm.end = math.nan
                    yield from arm.follow()
            done += 1
            advance(done / len(arms))

        surface.run(together(map(follow, arms)))
        return arms

    def higher(self, arms: list[Arm]) -> list[Spot]:
        spots = [] if self.endless else [spot for arm in arms for spot in arm.spots]
        return [spot for spot in spots if outdoes(spot, self.summit)]

    def findings(self, arms: list[Arm]) -> Maximum:
        surface, summit = self.surface, self.summit
        pairs = [arms[i : i + 2] for i in range(0, len(arms), 2)]
        value = self._estimate()
        at = estimate(self.scorer, dt=self.dt, particles=self.particles, values=value)

        ends = np.array([arm.end for arm in arms]).reshape(-1, 2).T
        is_open = np.isnan(ends)
        closed = surface.space.values(np.where(is_open, summit.point, ends))
        low, high = np.where(is_open, surface.support.T, closed)
        sds, slopes = map(np.array, zip(*map(tangent, pairs), strict=True))
        sds[is_open.all(axis=0)] = math.nan
        correlation = slopes * sds[:, None] / sds

        cautions, converged = self._cautions(arms)
        return Maximum(
            estimate=value,
            sd=sds * surface.stretch(summit.point),
            mcse=np.hypot(self.errors, _unresolved(value, low, high, is_open) * surface.is_noisy),
            low=low,
            high=high,
            open_low=is_open[0],
            open_high=is_open[1],
            profiles=tuple(_curve(pair, at.loglik) for pair in pairs),
            correlation=np.clip((correlation + correlation.T) / 2, -1, 1),
            loglik=at.loglik,
            loglik_se=at.se,
            draws=self._draws(value, at.loglik),
            converged=converged,
            tuning=self.tuning,
            step_error=self.step_error,
            cautions=(*cautions, *at.cautions),
        )

    def _estimate(self) -> Array:
        """The summit's values, with a bound itself in place of nearly it where that is valid."""
        value = self.surface.value(self.summit.point)
        for index in np.flatnonzero(self.on_bound):
            exact = value.copy()
            exact[index] = self.surface.support[index, int(self.on_bound[index] > 0)]
            if not np.isfinite(exact[index]):
                continue
            logs = self.scorer(np.tile(exact, (9, 1)), self.tuning).loglik
            if np.median(logs) > self.summit.height - 1e-6 - 3 * self.surface.spread:
                value = exact
        return value

    def _draws(self, value: Array, loglik: float) -> Draws:
        tuning = self.tuning
        if tuning.particles:
            tuning = replace(tuning, particles=max(tuning.particles, _LEAST_PARTICLES))
        scores = self.scorer(np.tile(value, (_DRAWS, 1)), tuning)
        last = scores.last[np.isfinite(scores.loglik)]
        if (last == last[:1]).all():
            last = last[:1]
        count = len(last)
        values = np.tile(value, (1, count, 1))
        return Draws(values, last[None], np.full((1, count), loglik), np.arange(count)[None])

    def _cautions(self, arms: list[Arm]) -> tuple[list[str], bool]:
        """What the numbers cannot say, and whether the search has converged."""
        summit, labels = self.summit, [each.label for each in self.scorer.problem.unknowns]
        cautions, failures = [], []
        for arm in arms:
            label, end = labels[arm.index], self.surface.support[arm.index, int(arm.side > 0)]
            if self.endless.get(arm.index) == arm.side:
                cautions.append(
                    f"{self._spike(arm.index)}. The estimates are at the highest peak short of that"
                )
            elif self.on_bound[arm.index] == arm.side and math.isinf(end):
                cautions.append(
                    f"the likelihood is highest as {label} goes to {end:g}, so its estimate is "
                    "only a value so far out that more makes no difference"
                )
            elif arm.lost:
                cautions.append(
                    f"the likelihood could not be computed well enough as {label} goes to {end:g}, "
                    "so its interval is left open on that side"
                )
        if higher := self.higher(arms):
            rise = highest(higher).height - summit.height
            failures.append(f"the profiles still found a log likelihood higher by {rise:.2g}")
        elif not summit.settled:
            failures.append("the log likelihood was still rising when the search stopped")
        if unsure := dict.fromkeys(labels[arm.index] for arm in arms if not arm.settled):
            failures.append(f"the profile of {', '.join(unsure)} did not settle")
        return cautions + failures, not failures


def _unresolved(value: Array, low: Array, high: Array, is_open: Array) -> Array:
    """Half the way to a bound that is so near that a filter cannot tell if the top is on it."""
    gaps = np.array([value - low, high - value])
    is_near = is_open & ~is_open[::-1] & (gaps < 0.15 * gaps[::-1])
    return np.asarray(np.where(is_near, gaps, 0).sum(axis=0) / 2)


def _curve(pair: list[Arm], loglik: float) -> Array:
    """A profile's values and log likelihoods, with its top at the one that is reported."""
    down, up = pair
    spots = [*down.spots[::-1], up.summit, *up.spots]
    values = up.surface.space.values(np.array([spot.point for spot in spots]))[:, up.index]
    heights = np.array([spot.height for spot in spots]) + loglik - up.summit.height
    return np.column_stack([values, heights])[np.isfinite(heights)]
