"""Pseudo-arclength continuation of the curve where m equations in m + 1 unknowns hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..model import Array

System: TypeAlias = Callable[[Array], tuple[Array, Array]]  # z -> residual, Jacobian

POSITIONS_A_SPAN = 5.0  # a change of this much in a log density weighs as much as a whole span


@dataclass(frozen=True)
class Curve:
    """The last `parameters` unknowns run from 0 to 1 across their spans."""

    system: System
    parameters: int = 1
    longest: float = 0.02
    shortest: float = 1e-7
    tolerance: float = 1e-10
    bend: float = 0.15  # the largest turn in one step, in radians
    stretch: float = 0.0  # how much the longest step grows with the distance covered

    def correct(self, guess: Array, normal: Array, tries: int = 8) -> tuple[Array, Array] | None:
        """The point of the curve on the plane through `guess`, and the tangent along `normal`."""
        z, previous = guess.copy(), np.inf
        for _ in range(tries):
            residual, jacobian = self.system(z)
            rows = np.abs(jacobian).max(axis=1)
            if not (np.isfinite(residual).all() and np.isfinite(rows).all() and rows.all()):
                return None
            right = np.zeros((len(z), 2))
            right[:-1, 0], right[-1, 1] = -residual / rows, 1.0
            try:
                step, tangent = np.linalg.solve(
                    np.vstack([jacobian / rows[:, None], normal]), right
                ).T
            except np.linalg.LinAlgError:
                return None
            length = np.abs(step).max()
            if not length < min(1.0, 2 * previous):
                return None
            z, previous = z + step, length
            if length < self.tolerance:
                return z, tangent / np.linalg.norm(tangent)
        return None

    def tangent(self, z: Array) -> Array | None:
        jacobian = self.system(z)[1]
        if not np.isfinite(jacobian).all():
            return None
        rows = np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300
        return np.asarray(np.linalg.svd(jacobian / rows)[2][-1])

    def follow(self, z: Array, tangent: Array, most: int) -> Iterator[tuple[Array, Array]]:
        """Points and tangents beyond `z`, until the curve leaves its spans, closes or is lost."""
        origin, heading, step = z, tangent, self.longest / 2
        for count in range(most):
            guess, normal = z + step * tangent, tangent
            edge = self._edge(z, guess)
            if edge is not None:
                index, share = edge
                if share * step < 1e-12:
                    return
                guess = z + share * (guess - z)
                normal = np.eye(len(z))[index] * np.sign(tangent[index])
            found = self.correct(guess, normal)
            if (
                found is None
                or found[1] @ tangent < np.cos(self.bend)
                or np.linalg.norm(found[0] - guess) > self.bend * step
                or self._edge(z, found[0]) is not None
            ):
                step /= 2 if edge is None else 2 / min(1.0, edge[1])
                if step < self.shortest:
                    return
                continue
            passes = heading @ (z - origin) < 0 <= heading @ (found[0] - origin)
            if count > 3 and passes and distance(origin, np.array([z, found[0]])) < 0.1 * step:
                yield origin, heading
                return
            if found[1] @ tangent > np.cos(self.bend / 2):
                step *= 1.6
            # As a species fades, its branch runs straight on while the parameters stand.
            idle = (
                found[1] @ tangent > np.cos(0.01) and abs(tangent[-self.parameters :]).max() < 0.02
            )
            z, tangent = found
            stretched = min(self.stretch * float(np.linalg.norm(z - origin)), 9.0) + 1
            stretched = 10.0 if idle and not self.stretch else stretched
            step = min(step, self.longest / max(1 / stretched, abs(tangent[-1])))
            z[-self.parameters :] = np.clip(z[-self.parameters :], 0, 1)
            if edge is not None:
                z[edge[0]] = round(z[edge[0]])
            yield z, tangent
            if edge is not None:
                return

    def _edge(self, z: Array, guess: Array) -> tuple[int, float] | None:
        """The unknown that first leaves its span between two points, and how far along."""
        leaving = [
            (index, float((np.clip(guess[index], 0, 1) - z[index]) / (guess[index] - z[index])))
            for index in range(-self.parameters, 0)
            if abs(guess[index] - 0.5) > 0.5 + 1e-13 and guess[index] != z[index]
        ]
        return min(leaving, key=lambda each: each[1], default=None)


def distance(z: Array, line: Array) -> float:
    """From a point to the line through the rows of `line`."""
    begins, along = (line[:-1], np.diff(line, axis=0)) if len(line) > 1 else (line, 0 * line)
    shares = ((z - begins) * along).sum(axis=1) / ((along**2).sum(axis=1) + 1e-300)
    nearest = begins + np.clip(shares, 0, 1)[:, None] * along
    return float(np.linalg.norm(nearest - z, axis=1).min())
