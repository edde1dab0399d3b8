"""The times, with their weights, over which a periodic drift is averaged."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import Array
from ..model.equations import Equations
from ..model.timetable import stops_between
from .code import Scalar

_gauss = functools.cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True, eq=False)
class Phases:
    """The last axis runs over the phases, and any before it over sets of parameters."""

    times: Array
    weights: Array | None = None  # None if they are all alike
    period: float = 0.0
    order: int = 0  # of Gauss's rule, where they lie between jumps

    @classmethod
    def between_jumps(
        cls, equations: Equations, parameters: Array, period: float, order: int
    ) -> Phases:
        """Gauss's rule in each stretch without a jump, so that a switch costs no accuracy."""
        sets, which = np.unique(
            parameters.reshape(len(parameters), -1 if len(parameters) else 1).T,
            axis=0,
            return_inverse=True,
        )
        stops = (stops_between(equations, tuple(each), 0.0, period).times for each in sets.tolist())
        found = [np.union1d(times, [0.0, period]) for times in stops]
        most = max(map(len, found))
        edges = np.array([np.pad(each, (0, most - len(each)), "edge") for each in found])
        (nodes, weights), halves = _gauss(order), np.diff(edges)[..., None] / 2
        both = (edges[:, :-1, None] + halves * (1 + nodes), halves * weights / period)
        times, shares = (each[which.ravel()].reshape(*parameters.shape[1:], -1) for each in both)
        return cls(times, shares, period, order)

    def mean(self, values: Array) -> Array:
        if self.weights is None:
            return np.asarray(values.mean(axis=-1))
        return np.asarray(np.where(self.weights > 0, values * self.weights, 0.0).sum(axis=-1))

    def mean_of(self, generated: Scalar, x: Sequence[Any], values: list[float]) -> list[Any]:
        """The mean of a function of plain or wide numbers."""
        columns = zip(*[generated(t, x, values) for t in self.times.tolist()], strict=True)
        if self.weights is None:
            return [sum(column) / len(self.times) for column in columns]
        return [sum(map(operator.mul, column, self.weights.tolist())) for column in columns]
