"""Coordinates in which a posterior is more nearly normal."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, log_expit, logit

from ecosde.deterministic.model import Array
from .findings import Unknown

_FAR = 600.0  # not far beyond, an exponential overflows


class _Axis:
    """A logarithm beside one end of the prior's support, and a logit between two."""

    def __init__(self, unknown: Unknown, walled: bool) -> None:
        self.unknown, self.prior = unknown, unknown.prior
        self._is_log = self.prior.name == "loguniform"
        low, high = np.log(self.prior.support) if self._is_log else self.prior.support
        # A whole number stands for all that rounds to it.
        low, high = low - self.prior.discrete / 2, high + self.prior.discrete / 2
        self.walls = (-math.inf, math.inf)
        self._low, self._high = low, high
        if walled and self.prior.name != "beta":
            is_size = self.prior.support[0] >= 0 and not self._is_log
            self._low, self._high = min(low, 0.0) if is_size else -math.inf, math.inf
            ends = np.exp([low, high]) if self._is_log else np.array([low, high])
            lower, upper = self.point(ends)
            self.walls = (-math.inf if low == self._low else lower, upper)

    @property
    def is_logarithmic(self) -> bool:
        """Towards its low end."""
        return math.isfinite(self._low)

    @functools.cached_property
    def _fade(self) -> float:
        """Of the log prior, beyond the least number. Half of gamma(0.001, 0.001) lies there."""
        densities = self.prior.log_density(np.exp([-_FAR, 1 - _FAR]))
        return (
            float(1 + densities[1] - densities[0])
            if np.isfinite(densities).all() and not self._low
            else 1.0
        )

    def unrounded(self, u: Array) -> tuple[Array, Array]:
        """The values, and the logarithm of their slope."""
        low, high, near = self._low, self._high, np.clip(u, -_FAR, _FAR)
        if math.isfinite(high - low):
            x = np.where(
                u < 0, low + (high - low) * expit(near), high - (high - low) * expit(-near)
            )
            slope = math.log(high - low) + log_expit(u) + log_expit(-u)
        elif math.isfinite(low):
            x, slope = low + np.exp(near), near - abs(u - near) * np.where(u < 0, self._fade, 1)
        elif math.isfinite(high):
            x, slope = high - np.exp(-near), -near - abs(u - near)
        else:
            x, slope = u, np.zeros(len(u))
        x, slope = (np.exp(x), slope + x) if self._is_log else (x, slope)
        return np.clip(np.rint(x) if self.prior.discrete else x, *self.prior.support), slope

    def point(self, x: Array) -> Array:
        low, high = self._low, self._high
        x = np.log(x) if self._is_log else x
        if math.isfinite(high - low):
            return np.asarray(logit(np.clip((x - low) / (high - low), 1e-300, 1 - 2.0**-53)))
        if math.isfinite(low):
            return np.asarray(np.log(np.maximum(x - low, 1e-300)))
        return -np.log(np.maximum(high - x, 1e-300)) if math.isfinite(high) else x


class Space:
    """Points and values are both [set, unknown].

    A logit bends the ridge along which a product or a sum is constant. A `walled` space has only
    logarithms and plain values, and no prior beyond its walls, which suits a sampler.
    """

    def __init__(self, unknowns: Sequence[Unknown], walled: bool = False) -> None:
        self._axes = [_Axis(each, walled) for each in unknowns]
        self.logarithmic = np.array([axis.is_logarithmic for axis in self._axes])

    def values(self, points: Array) -> Array:
        columns = (axis.unrounded(u)[0] for axis, u in zip(self._axes, points.T, strict=True))
        values = np.column_stack(list(columns))
        return np.where([axis.unknown.whole for axis in self._axes], np.rint(values), values)

    def points(self, values: Array) -> Array:
        return np.column_stack([a.point(x) for a, x in zip(self._axes, values.T, strict=True)])

    def log_prior(self, points: Array) -> Array:
        """The density of the points."""
        total = np.zeros(len(points))
        for axis, u in zip(self._axes, points.T, strict=True):
            x, slope = axis.unrounded(u)
            density = axis.prior.log_density(x)
            inside = np.isfinite(density) & (u >= axis.walls[0]) & (u <= axis.walls[1])
            total += np.where(inside, density + slope, -math.inf)
        return total

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Points from the priors."""
        columns = [
            axis.prior.quantile(random.random(count))
            + axis.prior.discrete * (random.random(count) - 0.5)
            for axis in self._axes
        ]
        return self.points(np.column_stack(columns))
