"""Coordinates without units in which the states that a model can reach fill a rectangle.

Each coordinate stands for a share p. On a half line that is a state over its size, and between two
ends it runs from 0 to 1, with q = 1 - p. Three states with one total fill a triangle: there the
second coordinate shares out what the first leaves. An end that is never reached is moved to
infinity, by y = log p, -log q or their sum.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.model import Array
from .diffusion import Diffusion, UnsuitableError
from .edges import FLOOR, RARE, Edge, Zero
from .totals import blocks, rank
from .walls import WALL_GAP, wall

_TIP = 1e-6  # at the tip of a triangle, the second coordinate moves as it does this far from it


@dataclass(frozen=True, eq=False)
class Coordinate:
    """It adds `first` q + `last` p to the states, where q is 1 if there is no upper end."""

    state: int  # the one that it is named for, which rises with it
    first: Array
    last: Array
    lower: Array  # the weights of the states in p, up to a constant
    upper: Array  # and in q
    bottom: Edge | None  # what happens at the lower end, if it has one
    top: Edge | None = None  # and at the upper one
    gap: float = FLOOR  # the least q that the equations can tell from zero
    nested: bool = False  # whether it is scaled by the q of the coordinate before it
    logs: bool = False  # whether even an end that can be reached is moved to infinity

    @property
    def zero(self) -> Zero:
        return self.bottom.kind if self.bottom else Zero.SIGNED

    @property
    def log(self) -> bool:
        return self.zero.logarithmic or (self.logs and self.bottom is not None)

    @property
    def log_top(self) -> bool:
        return self.top is not None and (self.top.kind.logarithmic or self.logs)

    @property
    def change(self) -> Array:
        """Of each state, per unit of p."""
        return self.last - self.first if self.top else self.last

    def shares(self, y: Array) -> tuple[Array, Array]:
        if self.log and self.log_top:
            return 1 / (1 + np.exp(-y)), 1 / (1 + np.exp(y))
        if self.log_top:
            return -np.expm1(-y), np.exp(-y)
        p = np.exp(y) if self.log else y
        return p, (-np.expm1(y) if self.log else 1 - y) if self.top else np.ones_like(y)

    def place(self, p: ArrayLike, q: ArrayLike) -> Array:
        """The y of these shares."""
        if not (self.log or self.log_top):
            return np.asarray(p)
        low, high = np.log(np.maximum(p, RARE)), np.log(np.maximum(q, RARE))
        return np.asarray(self.log * low - self.log_top * high)

    def slope(self, y: Array) -> Array:
        """dp/dy."""
        p, q = self.shares(y)
        return (p if self.log else np.ones_like(p)) * (q if self.log_top else 1)

    def values(self, y: Array, state: int | None = None) -> Array:
        state, (p, q) = self.state if state is None else state, self.shares(y)
        return np.asarray(self.first[state] * q + self.last[state] * p)

    def where(self, value: float) -> float:
        """The y at which its own state has this value."""
        p = (value - self.first[self.state]) / self.change[self.state]
        return float(self.place(p, 1 - p))


class Chart:
    """The states' coordinates, on the surface of the start's totals. `lead` gets one to itself."""

    def __init__(self, diffusion: Diffusion, lead: int | None = None, logs: bool = False) -> None:
        self.diffusion, self.fixed = diffusion, diffusion.start.copy()
        found: list[Coordinate] = []
        for states, moves in blocks(diffusion.laws, diffusion.free, diffusion.scales.sizes):
            states.sort(key=lambda state: state != lead)
            self.fixed[states] = 0
            if len(states) == 1 or rank(moves) == 1:
                found.append(_line(diffusion, states, moves[:, states[0]]))
            else:
                found += _triangle(diffusion, states, moves)
        self.coordinates = [replace(each, logs=True) for each in found] if logs else found

    def coordinate_of(self, state: int) -> Coordinate | None:
        return next((each for each in self.coordinates if each.state == state), None)

    @property
    def traps(self) -> tuple[bool, bool]:
        """Whether a path along a single coordinate may end at its lower and at its upper end."""
        only, *more = self.coordinates
        if more or not only.top:
            return False, False
        logs = Chart(self.diffusion, only.state, logs=True)
        low, high = logs.coefficients([np.log([FLOOR, 1 / only.gap])])[0][0]
        return not only.zero.lifted and low < 0, not only.top.kind.lifted and high > 0

    def positions(self, state: int) -> list[int]:
        """Of the coordinates that `state` depends on."""
        found = [k for k, each in enumerate(self.coordinates) if each.change[state]]
        return [0, 1] if found and self.coordinates[found[0]].nested else found

    def states(self, ys: Sequence[Array]) -> Array:
        """x[state, ...] at these values of the coordinates."""
        return self.from_shares([c.shares(y) for c, y in zip(self.coordinates, ys, strict=True)])

    def from_shares(self, shares: Sequence[tuple[Array, Array]]) -> Array:
        # No term is subtracted, so a state keeps its figures however close to zero it comes.
        x = np.multiply.outer(self.fixed, np.ones_like(shares[0][0]))
        for each, (p, q) in zip(self.coordinates, shares, strict=True):
            part = np.multiply.outer(each.first, q) + np.multiply.outer(each.last, p)
            x += part * shares[0][1] if each.nested else part
        return np.asarray(x)

    def place(self, x: Array) -> list[Array]:
        """The coordinates of x[state] or x[state, point]."""
        ys = []
        for each in self.coordinates:
            p, q = each.lower @ x - each.lower @ each.first, np.ones(x.shape[1:])
            if each.top:
                q = each.upper @ x - each.upper @ each.last
                whole = np.maximum(p + q, RARE)
                p, q = p / whole, q / whole
            ys.append(each.place(p, q))
        return ys

    def coefficients(self, ys: Sequence[Array]) -> list[Array]:
        """The drift and noises of each coordinate, in the model's own unit of time."""
        shares = []
        for each, y in zip(self.coordinates, ys, strict=True):
            # An end is moved just inside, where x/x and sqrt(1 - x) are defined.
            p, q = each.shares(y)
            gap = RARE if each.gap == FLOOR else 1e-14
            shares.append((np.where(p == 0, RARE, np.where(q < gap, p - gap, p)), q.clip(gap)))
        found = []
        for each, (p, q) in zip(self.coordinates, shares, strict=True):
            if each.nested and not self.coordinates[0].log_top:
                shares[0] = shares[0][0], shares[0][1].clip(_TIP)
            with np.errstate(all="ignore"):
                rows = self._ito(each, self.from_shares(shares), p, q, shares[0][1])
                rows[0] *= self.diffusion.scales.time
                rows[1:] *= math.sqrt(self.diffusion.scales.time)
            found.append(rows)
        return found

    def _ito(self, each: Coordinate, x: Array, p: Array, q: Array, left: Array) -> Array:
        def weighed(weights: Array) -> Array:
            own = (weights[i] * self.diffusion.rows(int(i), x) for i in np.flatnonzero(weights))
            return np.asarray(sum(own))

        rows = weighed(each.lower)
        if each.top:
            rest, whole = weighed(each.upper), left if each.nested else 1.0
            both, rows = (rows + rest) / whole, (q * rows - p * rest) / whole
            if each.nested:
                rows[0] -= (rows[1:] * both[1:]).sum(0)
            if each.top.kind is Zero.ABSORBING and not each.log_top:
                rows[:, q < 1e-13] *= RARE
        moved = np.zeros_like(rows) if each.log or each.log_top else rows
        for share, sign in [(p, -1)] * each.log + [(q, 1)] * each.log_top:
            part = rows / share
            moved += part
            moved[0] += sign * (part[1:] ** 2).sum(0) / 2
        return moved


def _line(diffusion: Diffusion, states: list[int], direction: Array) -> Coordinate:
    """One state, or several that their totals leave a single direction."""
    state, start = states[0], np.zeros(len(direction))
    start[states] = diffusion.start[states]
    direction = direction / direction[state] * diffusion.scales.sizes[state]
    unit = np.eye(len(direction))

    def end(sign: int) -> tuple[int, Array] | None:
        """The first density to vanish on the way down or up, and the states there."""
        falling = [i for i in diffusion.densities if sign * direction[i] < 0]
        if not falling:
            return None
        gone = min(falling, key=lambda i: start[i] / abs(direction[i]))
        x = start - start[gone] / direction[gone] * direction
        return gone, np.where(abs(x) > 1e-13 * abs(start), x, 0.0)

    low, high = end(-1), end(1)
    if low is None:
        if high:
            raise UnsuitableError(f"a total ties {diffusion.names(states)}, and not all are signed")
        first = start - start[state] / direction[state] * direction
        lower = unit[state] / direction[state]
        return Coordinate(state, first, direction, lower, 0 * lower, None)
    (gone, first), zero = low, diffusion.edge(low[0])
    if high:
        other, last = high
        lower, upper = unit[gone] / last[gone], unit[other] / first[other]
        return Coordinate(state, first, last, lower, upper, zero, diffusion.edge(other))
    if len(states) == 1 and diffusion.noisy and (found := wall(diffusion, state)):
        last, lower = found[0] * unit[state], unit[state] / found[0]
        return Coordinate(state, first, last, lower, -lower, zero, found[1], WALL_GAP)
    return Coordinate(state, first, direction, unit[gone] / direction[gone], 0 * first, zero)


def _triangle(diffusion: Diffusion, states: list[int], moves: Array) -> list[Coordinate]:
    """Three densities with one total."""
    law = max(diffusion.laws, key=lambda weights: np.count_nonzero(weights[states]))[states]
    total = law @ diffusion.start[states]
    if len(states) > 3 or not set(states) <= set(diffusion.densities) or (law * total <= 0).any():
        raise UnsuitableError(f"the totals of {diffusion.names(states)} leave no triangle")
    weights = np.eye(len(moves))[states] * (law / total)[:, None]
    corners = np.eye(len(moves))[states] * (total / law)[:, None]
    x, t = diffusion.near_zero(states[1:]), diffusion.probes[1]
    rest = weights[1] + weights[2]
    rows = np.sum([rest[i] * diffusion.rows(i, x, t) for i in states[1:]], axis=0)
    tip, (a, b, c) = Edge(rows, np.tensordot(rest, x, 1)), states
    zero, side = diffusion.edge(b), diffusion.edge(c)
    return [
        Coordinate(a, 0 * rest, corners[0], weights[0], rest, diffusion.edge(a), tip),
        Coordinate(b, corners[2], corners[1], weights[1], weights[2], zero, side, nested=True),
    ]
