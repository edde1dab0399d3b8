"""A mixture of Student's t laws, fitted to a crowd of points, and the moves that leave it be."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ecosde.deterministic.model import Array

_MOST_PARTS, _MOST_POINTS, _ROUNDS = 8, 2000, 10
_WIDE = {2.0: 0.06, 6.0: 0.015}  # parts that are so many times as wide as all, with their weights
_PATCH = 0.05  # the weight of a part that is added where the mixture was too thin


@dataclass(frozen=True, eq=False)
class Mixture:
    """Its parts lie in the coordinates log(exp(u) + exp(floor)), or u where the floor is -inf."""

    floors: Array  # [axis]
    log_weights: Array  # [part]
    centres: Array  # [part, axis]
    roots: Array  # [part, axis, axis]: the Cholesky factor of each scale

    @classmethod
    def fitted(
        cls, points: Array, worth: float, logarithmic: Array, random: np.random.Generator
    ) -> Mixture:
        """By expectation and maximisation. The points are worth so many independent ones."""
        points = points[random.permutation(len(points))[:_MOST_POINTS]]
        floors, (count, size) = _floors(points, logarithmic), points.shape
        points, worth = np.logaddexp(points, floors), min(worth, len(np.unique(points, axis=0)))
        whole = cls._of_shares(floors, points, np.ones((1, count)), np.ones((1, count)))
        parts = int(np.clip(worth / (1.5 * size * size + 10 * size + 20), 1, _MOST_PARTS))
        white, nearest = (points - whole.centres[0]) @ whole._inverses[0].T, np.zeros((0, count))
        for _ in range(parts):  # far apart, as in k-means++
            odds = np.minimum(nearest.min(axis=0, initial=8.0 * size), 8.0 * size) + 1e-300
            seed = white[random.choice(count, p=odds / odds.sum())]
            nearest = np.vstack([nearest, ((white - seed) ** 2).sum(axis=1)])
        shares, pull = (nearest == nearest.min(axis=0)) * 1.0, np.ones((parts, count))
        for _ in range(_ROUNDS if parts > 1 else 3):
            kept = shares.sum(axis=1) * worth / count >= min(2 * size + 4, worth / parts / 2)
            mixture = cls._of_shares(floors, points, shares[kept], pull[kept])
            squares, logs = mixture._terms(points)
            shares = np.exp(logs - _log_sum(logs))
            pull = (mixture.freedom + size) / (mixture.freedom + squares)
        for width, weight in _WIDE.items():
            mixture = mixture._with(weight, whole.centres[0], whole.roots[0] * width)
        return mixture

    def patched(self, point: Array) -> Mixture:
        """With one more part at this point, shaped like the heaviest."""
        root = self.roots[self.log_weights.argmax()] * 1.3
        return self._with(_PATCH, np.logaddexp(point, self.floors), root)

    def _with(self, weight: float, centre: Array, root: Array) -> Mixture:
        weights = np.r_[self.log_weights + math.log1p(-weight), math.log(weight)]
        centres, roots = np.vstack([self.centres, centre]), np.vstack([self.roots, root[None]])
        return Mixture(self.floors, weights, centres, roots)

    @functools.cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    @classmethod
    def _of_shares(cls, floors: Array, points: Array, shares: Array, pull: Array) -> Mixture:
        weights, sizes = shares * pull, shares.sum(axis=1)
        centres = weights @ points / weights.sum(axis=1)[:, None]
        offsets = points - centres[:, None]
        scales = (offsets.transpose(0, 2, 1) * weights[:, None]) @ offsets / sizes[:, None, None]
        # A part that holds only copies of a few points must still have room on every axis.
        floor = 1e-10 * points.var(axis=0) + 1e-24 * abs(points).max(axis=0) ** 2 + 1e-300
        own = 1e-7 * np.diagonal(scales, axis1=1, axis2=2) + floor
        roots = np.linalg.cholesky(scales + own[:, None] * np.eye(points.shape[1]))
        return cls(floors, np.log(sizes / sizes.sum()), centres, roots)

    @property
    def freedom(self) -> float:
        return 5.0 + len(self.centres.T)

    def log_density(self, points: Array) -> Array:
        places = np.logaddexp(points, self.floors)
        return np.asarray(_log_sum(self._terms(places)[1]) + (points - places).sum(axis=1))

    def move(self, points: Array, strides: Array, random: np.random.Generator) -> Array:
        """A move that is reversible under the mixture. A stride of 1 is an independent draw.

        It is the preconditioned Crank-Nicolson move (Cotter et al., Stat. Sci. 28(3), 2013) within
        one part, given the part and the t law's hidden scale. Below a floor it gives NaN.
        """
        (count, size), is_free = points.shape, strides == 1
        points = np.logaddexp(points, self.floors)
        squares, logs = self._terms(points)
        logs = np.where(is_free, self.log_weights[:, None], logs)
        odds = np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)
        part = (odds < random.random(count) * odds[-1]).sum(axis=0)
        square = np.where(is_free, 0.0, squares[part, np.arange(count)])
        scale = np.sqrt((self.freedom + square) / random.chisquare(self.freedom + size * ~is_free))
        kick = np.einsum("nij,nj->ni", self.roots[part], random.standard_normal((count, size)))
        kept = np.sqrt(1 - strides**2)[:, None] * (points - self.centres[part])
        places = self.centres[part] + kept + (strides * scale)[:, None] * kick
        with np.errstate(all="ignore"):
            return np.asarray(places + np.log(-np.expm1(self.floors - places)))

    def _terms(self, points: Array) -> tuple[Array, Array]:
        """[part, point]: the squared distance, and the log of the weighted density."""
        white = self._inverses @ (points.T - self.centres[:, :, None])
        squares, size, nu = np.einsum("kin,kin->kn", white, white), points.shape[1], self.freedom
        constant = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * math.log(nu * math.pi)
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        heights = (self.log_weights - volumes + constant)[:, None]
        return squares, heights - (nu + size) / 2 * np.log1p(squares / nu)


def _floors(points: Array, logarithmic: Array) -> Array:
    """A value that may well be zero has a logarithm with a long tail, which no part would cover.

    Adding a floor to the value cuts that tail. Each axis takes the floor under which the points
    are most nearly normal, given the other axes.
    """
    floors, places = np.full(points.shape[1], -math.inf), points.copy()
    for axis in np.flatnonzero(logarithmic & (np.ptp(points, axis=0) > 1.5)):
        own, others = points[:, axis, None], np.delete(places, axis, axis=1)
        tried = np.r_[-math.inf, np.quantile(own, [0.01, 0.1, 0.5])]
        bent, others = np.logaddexp(own, tried), others - others.mean(axis=0)
        basis = np.linalg.qr(np.column_stack([np.ones(len(own)), others]))[0]
        left = (bent - basis @ (basis.T @ bent)).std(axis=0)
        best = np.argmax((own - bent).mean(axis=0) - np.log(left + 1e-300))
        floors[axis], places[:, axis] = tried[best], bent[:, best]
    return floors


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))
