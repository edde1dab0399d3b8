"""Newton's method on a surface that may be noisy, with derivatives from a stencil of points.

The stencil lies along axes that are stretched until the surface falls alike along each. So no
length here has a unit: 1 is one standard error.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ecosde.deterministic.model import Array
from .findings import Tuning
from .surface import Surface, Task, together

_RADIUS = 1.2  # of the stencil on a noisy surface
_COARSE, _FINE = 0.3, 1e-3  # on an exact one, at first and at last
_LONGEST_AXIS = 0.6  # in reaches
_LONGEST_MOVE = 3.0
_MOST_ROUNDS = {False: 150, True: 25}  # by whether the surface is noisy
_MOST_IDLE = 6  # rounds in which only the axes change
_LENGTHS = np.array([16, 4, 2, 1, 1 / 2, 1 / 4, 1 / 16])
_DAMPINGS = 4.0 ** np.arange(-2, 4)
_HEIGHT_ERROR = 0.04
_STAIR = 0.04  # how far below the highest step a cloud may end


@dataclass(frozen=True, eq=False)
class Spot:
    point: Array
    axes: Array  # [unknown, axis]: with its transpose, about the covariance of what is free
    height: float = -math.inf
    se: float = 0.0
    settled: bool = True
    is_sure: bool = True  # whether the filter gave the height about as closely as was asked

    def holding(self, held: Array) -> Spot:
        """With the axes that are left when some coordinates may not move."""
        if not self.axes[held].any():
            return self
        rows = self.axes[held & self.axes.any(axis=1)]
        _, _, turned = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True))
        return replace(self, axes=np.where(held[:, None], 0, self.axes @ turned[len(rows) :].T))


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """The surface around a point, along its axes."""

    height: float
    se: float  # of one point of the stencil
    slope: Array
    slope_se: float
    curvature: Array  # minus the second derivatives
    curvature_se: float
    best: Array  # the highest point of the stencil

    @functools.cached_property
    def bends(self) -> tuple[Array, Array]:
        """The size of each principal curvature, and its direction."""
        sizes, directions = np.linalg.eigh(self.curvature)
        return np.maximum(np.abs(sizes), max(2 * self.curvature_se, 1e-8)), directions

    def step(self, damping: float = 0.0) -> Array:
        sizes, directions = self.bends
        return np.asarray(directions @ (self.slope @ directions / (sizes + damping)))

    def step_covariance(self) -> Array:
        sizes, directions = self.bends
        return np.asarray(self.slope_se**2 * directions / sizes**2 @ directions.T)

    def promise(self) -> float:
        """What a step would gain, beyond what noise in the slope could feign."""
        feigned = self.slope_se**2 * (1 / self.bends[0]).sum()
        return float(self.slope @ self.step() / 2 - feigned)


@functools.cache
def _stencil(count: int) -> Array:
    """Unit vectors: each axis, then the two diagonals of each pair of axes."""
    axes, pairs = np.eye(count), list(itertools.combinations(range(count), 2))
    diagonals = [(axes[i] + sign * axes[j]) / math.sqrt(2) for sign in (1, -1) for i, j in pairs]
    return np.vstack([axes, *diagonals])


def _survey(
    surface: Surface, spot: Spot, tuning: Tuning, radius: float, error: float
) -> Task[_Quadratic]:
    count = spot.axes.shape[1]
    rays = radius * _stencil(count)
    centres = np.zeros((min(count, 4) if surface.is_noisy else 1, count))
    offsets = np.vstack([rays, -rays, centres])
    heights, se = yield from surface.heights(spot.point + offsets @ spot.axes.T, tuning, error)
    best, middle = offsets[heights.argmax()], float(heights[2 * len(rays) :].mean())
    if not math.isfinite(middle):
        return _Quadratic(middle, se, np.zeros(count), 0.0, np.eye(count), 0.0, best)
    # A cliff counts as a steep fall, so that the axes shrink until the stencil clears it.
    rises = heights[: 2 * len(rays)] - middle
    rises = np.maximum(rises, -16 * radius**2 - 4 * max(rises.max(), 0))
    ahead, behind = rises.reshape(2, -1)
    slope = (ahead - behind) @ rays / (2 * count * radius**2)
    along = -(ahead + behind) / radius**2
    plus, minus = along[count:].reshape(2, -1)
    crossed, crossed_se = (plus - minus) / 2, se / radius**2
    # The axes hold what was learnt before: only what stands out from the noise may twist them.
    curvature = np.zeros((count, count))
    curvature[np.triu_indices(count, 1)] = _distinct(crossed, crossed_se)
    curvature += curvature.T + np.diag(along[:count])
    slope_se = se / (radius * math.sqrt(2 * count))
    along_se = crossed_se * math.sqrt(2 + 4 / len(centres))
    return _Quadratic(middle, se, slope, slope_se, curvature, along_se / 2, best)


def _distinct(values: Array, se: float) -> Array:
    """Zero within two standard errors of it, and hardly changed far beyond."""
    return np.asarray(values * (1 - 4 * se**2 / np.maximum(values**2, 4 * se**2 + 1e-300)))


def _stretched(surface: Surface, spot: Spot, around: _Quadratic) -> tuple[Array, bool]:
    """Better axes, and whether the old ones were good enough to judge by."""
    sizes, directions = np.linalg.eigh(around.curvature)
    sizes = np.clip(1 + _distinct(np.abs(sizes) - 1, 1.5 * around.curvature_se), 1 / 16, 16)
    axes = within_reach(surface, spot.point, spot.axes @ directions / np.sqrt(sizes))
    reach = surface.reach(spot.point)[:, None]
    change = np.linalg.lstsq(spot.axes / reach, axes / reach, rcond=0)[0]
    factors = np.linalg.svd(change, compute_uv=False)
    return axes, bool(factors.max() < 1.6 and factors.min() > 0.5)


def within_reach(surface: Surface, point: Array, axes: Array) -> Array:
    """Cut short the axes along which the surface is flat."""
    reach = surface.reach(point)[:, None]
    directions, lengths, _ = np.linalg.svd(axes / reach, full_matrices=False)
    cut = reach * directions * np.minimum(lengths, _LONGEST_AXIS)
    return np.where(axes.any(axis=1, keepdims=True), cut, 0)


def _moved(surface: Surface, spot: Spot, steps: Array) -> Array:
    moves = steps @ spot.axes.T
    longest = np.abs(moves / surface.reach(spot.point)).max(axis=-1, keepdims=True)
    return _fenced(surface, spot, spot.point + moves / np.maximum(longest / _LONGEST_MOVE, 1))


def _fenced(surface: Surface, spot: Spot, points: Array) -> Array:
    low, high = surface.fence
    return np.asarray(np.clip(points, np.minimum(low, spot.point), np.maximum(high, spot.point)))


def _ascend(surface: Surface, spot: Spot, tuning: Tuning) -> Task[Spot]:
    """Climb along the spot's axes until nothing is left to gain."""
    count = spot.axes.shape[1]
    if not count:
        return (yield from measured(surface, spot, tuning))
    if surface.is_rough:
        return (yield from _scatter(surface, spot, tuning))
    least, enough = (_RADIUS, 0.04) if surface.is_noisy else (_FINE, 1e-11)
    radius, error = max(least, _COARSE), 0.08 * math.sqrt(count)
    kept, idle = spot.axes, 0
    for _ in range(_MOST_ROUNDS[surface.is_noisy]):
        around = yield from _survey(surface, spot, tuning, radius, error)
        if around.se > max(1.5 * error * surface.slack, 0.3):
            break  # the filter fails here, as the height's error will show
        step, gain = around.step(), around.promise()
        if surface.is_noisy and gain < 2 * around.se and math.isfinite(around.height):
            # Too small a gain to check. The slope is better known than any one height.
            point = _moved(surface, spot, step / max(1, np.abs(step).max() / 1.5))
        else:
            steps = [0 * step, around.best, *map(around.step, _DAMPINGS), *_LENGTHS[:, None] * step]
            points = _moved(surface, spot, np.array(steps))
            heights, se = yield from surface.heights(points, tuning, error)
            if not np.isfinite(heights).any():
                return replace(spot, height=-math.inf)
            best = int(heights.argmax())
            point, step = points[best], steps[best]
            gain = heights[best] - heights[0] - 2 * se
        axes, fitting = _stretched(surface, spot, around)
        spot, kept = Spot(point, axes), axes if radius >= _COARSE else kept
        idle = idle + 1 if gain < enough and radius == least else 0
        if idle >= (1 if fitting else _MOST_IDLE):
            break
        if fitting or gain < enough:
            radius = max(least, min(radius, max(radius / 20, float(np.abs(step).max()) / 3)))
    return (yield from measured(surface, Spot(spot.point, kept, settled=idle > 0), tuning))


def _scatter(surface: Surface, spot: Spot, tuning: Tuning) -> Task[Spot]:
    """Steps have no slope, so draw a cloud again and again around its own highest points."""
    count, centre, axes = spot.axes.shape[1], spot.point, spot.axes
    best = yield from measured(surface, spot, tuning)
    for _ in range(_MOST_ROUNDS[True]):
        offsets = surface.scorer.random.standard_normal((50 * count, count))
        points = _fenced(surface, spot, centre + offsets @ axes.T)
        heights, _ = yield from surface.heights(points, tuning, 0)
        top = np.argsort(-heights, kind="stable")[: min(6 * count, np.isfinite(heights).sum())]
        if len(top):
            best = highest([best, Spot(points[top[0]], spot.axes, heights[top[0]], _STAIR)])
            shape = np.eye(count) + offsets[top].T @ offsets[top] / len(top)
            centre, axes = points[top].mean(axis=0), axes @ np.linalg.cholesky(shape / 2)
    return best


def has_steps(surface: Surface, spot: Spot, tuning: Tuning) -> Task[bool]:
    """Whether an exact surface jumps, along a short line through the spot."""
    line = np.outer(np.arange(-300, 300) * _FINE, spot.axes.sum(axis=1))
    heights, _ = yield from surface.heights(spot.point + line, tuning, 0)
    return bool((np.abs(np.diff(heights[np.isfinite(heights)], 4)) > _STAIR).any())


def measured(
    surface: Surface, spot: Spot, tuning: Tuning, error: float = _HEIGHT_ERROR
) -> Task[Spot]:
    heights, se = yield from surface.heights(spot.point[None], tuning, error)
    se = _STAIR if surface.is_rough else se
    return replace(
        spot, height=float(heights[0]), se=se, is_sure=se < 3 * _HEIGHT_ERROR * surface.slack
    )


def climb(surface: Surface, start: Spot, held: Array, tuning: Tuning) -> Task[Spot]:
    """The nearest maximum over what is not held. Whole numbers are tried in growing strides."""
    start = replace(start, point=surface.rounded(start.point)).holding(held | surface.stepped)
    spot = yield from _ascend(surface, start, tuning)
    indices, stride = np.flatnonzero(surface.stepped & ~held).tolist(), 1
    for _ in range(_MOST_ROUNDS[False]):
        points = [surface.beside(spot.point, i, n) for i in indices for n in (-stride, stride)]
        others = yield from together(
            _ascend(surface, Spot(point, spot.axes), tuning)
            for point in points
            if (surface.value(point) != surface.value(spot.point))[indices].any()
        )
        best = highest([spot, *others])
        if best.height > spot.height + spot.se:
            spot, stride = best, 2 * stride
        elif stride == 1:
            return spot
        else:
            stride = max(1, stride // 4)
    return replace(spot, settled=False)


def highest(spots: list[Spot]) -> Spot:
    return max(spots, key=lambda spot: spot.height)


def sharpen(surface: Surface, spot: Spot, tuning: Tuning, aim: float) -> Task[tuple[Spot, Array]]:
    """Fix a noisy maximum to `aim` standard errors, and give the error of each coordinate.

    A wide stencil feels the skew of the surface. Its slope and that of one half as wide cancel it.
    """
    count, errors = spot.axes.shape[1], np.zeros(len(spot.point))
    if not count or not surface.is_noisy:
        return spot, errors
    finest = aim * _RADIUS * math.sqrt(2 * count) / 3
    error, settled = finest * max(1, 0.075 / aim), False
    for turn in range(10):
        wide, narrow = yield from together(
            _survey(surface, spot, tuning, _RADIUS * share, error * times)
            for share, times in ((1, 2), (1 / 2, 1))
        )
        around = replace(
            wide,
            slope=(4 * narrow.slope - wide.slope) / 3,
            slope_se=math.hypot(4 * narrow.slope_se, wide.slope_se) / 3,
        )
        step = around.step()
        errors = np.sqrt(np.diag(spot.axes @ around.step_covariance() @ spot.axes.T))
        point = _moved(surface, spot, step / max(1, np.abs(step).max()))
        axes, fitting = _stretched(surface, spot, around)
        spot, settled = Spot(point, axes), around.promise() < 0.05
        if settled and error == finest:
            break
        if around.promise() < 0.1 and (fitting or turn >= 3):
            error = finest
    return replace(spot, point=surface.rounded(spot.point), settled=settled), errors
