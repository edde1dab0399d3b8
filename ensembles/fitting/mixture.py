"""A mixture of Student's t laws, fitted to a crowd of points, and the moves that leave it be."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ecosde.deterministic.model import Array

_MOST_PARTS, _MOST_POINTS, _ROUNDS = 10, 3000, 12


@dataclass(frozen=True, eq=False)
class Mixture:
    log_weights: Array  # [part]
    centres: Array  # [part, axis]
    roots: Array  # [part, axis, axis]: the Cholesky factor of each scale
    inverses: Array

    @classmethod
    def fitted(cls, points: Array, worth: float, random: np.random.Generator) -> Mixture:
        """By expectation and maximisation. The points are worth so many independent ones."""
        points = points[random.permutation(len(points))[:_MOST_POINTS]]
        count, size = points.shape
        worth = min(worth, len(np.unique(points, axis=0)))
        whole = cls._of_shares(points, np.ones((1, count)), np.ones((1, count)))
        parts = int(np.clip(worth / (1.5 * size * size + 10 * size + 20), 1, _MOST_PARTS))
        white, nearest = (points - whole.centres[0]) @ whole.inverses[0].T, np.zeros((0, count))
        for _ in range(parts):  # far apart, as in k-means++
            odds = np.minimum(nearest.min(axis=0, initial=4.0 * size), 4.0 * size) + 1e-300
            seed = white[random.choice(count, p=odds / odds.sum())]
            nearest = np.vstack([nearest, ((white - seed) ** 2).sum(axis=1)])
        shares, pull = (nearest == nearest.min(axis=0)) * 1.0, np.ones((parts, count))
        mixture = whole
        for _ in range(_ROUNDS if parts > 1 else 3):
            kept = shares.sum(axis=1) * worth / count >= min(2 * size + 4, worth / parts / 2)
            mixture = cls._of_shares(points, shares[kept], pull[kept])
            squares, logs = mixture._terms(points)
            shares = np.exp(logs - _log_sum(logs))
            pull = (mixture.freedom + size) / (mixture.freedom + squares)
        return mixture

    @classmethod
    def _of_shares(cls, points: Array, shares: Array, pull: Array) -> Mixture:
        weights, sizes = shares * pull, shares.sum(axis=1)
        centres = weights @ points / weights.sum(axis=1)[:, None]
        offsets = points - centres[:, None]
        scales = (offsets.transpose(0, 2, 1) * weights[:, None]) @ offsets / sizes[:, None, None]
        # A part that holds only copies of a few points must still have room on every axis.
        floor = 1e-10 * points.var(axis=0) + 1e-24 * abs(points).max(axis=0) ** 2 + 1e-300
        own = 1e-7 * np.diagonal(scales, axis1=1, axis2=2) + floor
        roots = np.linalg.cholesky(scales + own[:, None] * np.eye(points.shape[1]))
        return cls(np.log(sizes / sizes.sum()), centres, roots, np.linalg.inv(roots))

    @property
    def freedom(self) -> float:
        return 5.0 + len(self.centres.T)

    def log_density(self, points: Array) -> Array:
        return _log_sum(self._terms(points)[1])

    def move(self, points: Array, strides: Array, random: np.random.Generator) -> Array:
        """A move that is reversible under the mixture. A stride of 1 is an independent draw.

        It is the preconditioned Crank-Nicolson move (Cotter et al., Stat. Sci. 28(3), 2013) within
        one part, given the part and the t law's hidden scale.
        """
        (count, size), is_free = points.shape, strides == 1
        squares, logs = self._terms(points)
        logs = np.where(is_free, self.log_weights[:, None], logs)
        odds = np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)
        part = (odds < random.random(count) * odds[-1]).sum(axis=0)
        square = np.where(is_free, 0.0, squares[part, np.arange(count)])
        scale = np.sqrt((self.freedom + square) / random.chisquare(self.freedom + size * ~is_free))
        kick = np.einsum("nij,nj->ni", self.roots[part], random.standard_normal((count, size)))
        kept = np.sqrt(1 - strides**2)[:, None] * (points - self.centres[part])
        return np.asarray(self.centres[part] + kept + (strides * scale)[:, None] * kick)

    def _terms(self, points: Array) -> tuple[Array, Array]:
        """[part, point]: the squared distance, and the log of the weighted density."""
        white = self.inverses @ (points.T - self.centres[:, :, None])
        squares, size, nu = np.einsum("kin,kin->kn", white, white), points.shape[1], self.freedom
        constant = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * math.log(nu * math.pi)
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        heights = (self.log_weights - volumes + constant)[:, None]
        return squares, heights - (nu + size) / 2 * np.log1p(squares / nu)


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))
