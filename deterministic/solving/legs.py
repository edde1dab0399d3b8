"""One run of SciPy's LSODA, in positions, during which the same species are absent."""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from ..model import Array
from . import wide
from .field import Field

_DEEP = math.log(1e-100)  # below this, products of densities may underflow
_ROOF = 300.0
_REJECTED = 1e120  # in place of an undefined rate: the solver then retries with a shorter step
_ABSENT, _DENSITY, _SIGNED = range(3)


class Leg:
    """Time restarts from zero, which leaves room for very short steps.

    The unknowns are the positions, then any tangents and the log of their growth. An absent
    species is carried as a share of its scale, and the leg ends when its rate lifts it. It also
    ends when a signed state outgrows or falls far below the level that its errors are held to.
    """

    def __init__(
        self, field: Field, position: Array, t0: float, tangents: Array | None, faintest: Array
    ):
        self.field, self.t0, self.n = field, t0, len(position)
        self.absent = np.isneginf(position)
        self.kinds = np.where(
            field.signed, _SIGNED, np.where(self.absent, _ABSENT, _DENSITY)
        ).tolist()
        self.shape = None if tangents is None else tangents.shape
        carried = () if tangents is None else (*tangents.ravel(), 0.0)
        self.s, self.y = 0.0, np.append(np.where(self.absent, 0.0, position), carried)
        self.stalled = False
        self._scale, self._faintest = field.scale.tolist(), faintest
        self._densities = [i for i, kind in enumerate(self.kinds) if kind == _DENSITY]
        self._plain = len(self._densities) == self.n
        self._adapts = bool((faintest < 1).any())
        self._levels = self._levels_now()
        self._rates, self._linear = field.on_floats(), field.on_floats(linear=True)

    def steps(self, duration: float, tolerance: float, longest: float) -> Iterator[Any]:
        """The solver after each step. If the steps shrink to nothing, the leg ends `stalled`."""
        self.stalled = self._speeds(0.0, self.y)[0] == _REJECTED
        solver, may_lift = self._solver(duration, tolerance, longest), self.absent.any()
        count, jacobians = 0, 0
        while solver.status == "running" and not self.stalled:
            solver.step()
            count += 1
            finite = math.isfinite(sum(solver.y.tolist()))
            if solver.status == "failed" or not finite or solver.t <= self.s:
                self.stalled = True
                return
            self.stalled = solver.t - self.s < 1e-12 * self.s
            self.s, self.y = solver.t, solver.y
            yield solver
            if may_lift and (self.y[: self.n][self.absent] > 0).any():
                return
            if self._adapts and count % 16 == 0:
                change = self._levels_now() / self._levels
                if change.min() < 1e-2 or change.max() > 1e4:
                    return
            if count % 500 == 0:
                # LSODA can miss stiffness, and creep on at the stability limit of Adams' method.
                stiffness = -np.linalg.eigvals(self._jacobian(self.s, self.y)).real.min()
                if solver.njev == jacobians and stiffness * solver.step_size > 0.3:
                    return
                jacobians = solver.njev

    def positions(self, y: Array) -> Array:
        positions = y[: self.n].copy()
        positions[self.absent] = -np.inf
        return positions

    def end(self) -> Array:
        """The position reached, with any species that has been lifted."""
        y = self.y[: self.n]
        return np.where(self.absent, np.log(np.maximum(y, 0) * self.field.scale), y)

    def speeds(self) -> Array:
        return np.array(self._speeds(self.s, self.y))

    def fastest(self) -> int:
        return int(np.argmax(np.abs(self.speeds())))

    def hits_zero(self, index: int) -> bool:
        """Whether a density is about to reach zero in finite time, as under a constant harvest."""
        lower = self.y.copy()
        lower[index] -= 10
        now, later = (self._speeds(self.s, y)[index] for y in (self.y, lower))
        x = self.state(self.y, _DEEP)
        x[index] = 0.0
        plunges = self.kinds[index] == _DENSITY and now * self.s < -1e6 and later < 1.05 * now
        return plunges and self._rates(self.t0 + self.s, x)[index] <= 0

    def _levels_now(self) -> Array:
        if not self._adapts:
            return np.ones(self.n)
        now = levels(self.field, self.positions(self.y), self.t0 + self.s)
        # Exactly at zero, a state has no level until it moves.
        return np.where(now > 0, np.maximum(now, self._faintest), 1e-9)

    def _solver(self, duration: float, tolerance: float, longest: float) -> Any:
        speeds = np.array(self._speeds(0.0, self.y))
        speed, lifts = np.abs(speeds).max(), speeds[self.absent & (speeds > 0)]
        stiffness = np.abs(self._jacobian(0.0, self.y)).max()
        carried = np.full(len(self.y) - self.n, 100 * tolerance)
        relative = np.where(self._levels < 1, max(tolerance, 1e-13), 1e-13)
        first = min(1 / max(1e6 * speed, stiffness, 1e6 / duration), longest)
        if self.field.beyond and len(lifts):  # a faint bounce off zero must not fit in one step
            first = min(first, max(1e-3 * lifts.min() * self.field.time**2, 1e-14 * first))
        return LSODA(
            self._with_tangents if self.shape else self._speeds,
            0.0,
            self.y,
            duration,
            first_step=first,
            max_step=longest,
            rtol=np.append(relative, carried),
            atol=np.append(tolerance * self._levels, carried),
            jac=None if self.shape else self._jacobian,
        )

    # The rest repeats Field.state and Field.in_positions on plain floats, several times as fast.

    def state(self, y: Array, lowest: float = -690.0) -> list[float]:
        return [
            math.exp(lowest if u < lowest else _ROOF if u > _ROOF else u)
            if kind == _DENSITY
            else (size * math.sinh(max(-_ROOF, min(u, _ROOF))) if kind == _SIGNED else 0.0)
            for kind, u, size in zip(self.kinds, y.tolist(), self._scale, strict=False)
        ]

    def _evaluated(self, s: float, y: Array, linear: bool) -> tuple[list[Any], list[Any]]:
        """The state, and the rates with or without their Jacobian: floats, or else wide."""
        x, u = self.state(y, _DEEP), y.tolist()
        if any(u[index] < _DEEP for index in self._densities):
            # Stages that die out together live by their ratios, however small they are.
            with contextlib.suppress(ArithmeticError, TypeError, ValueError):
                exact: list[Any] = list(x)
                for index in self._densities:
                    if u[index] < _DEEP / 4:
                        exact[index] = wide.exp(u[index])
                return exact, self.field.on_wide(self.t0 + s, exact, linear)
        return x, (self._linear if linear else self._rates)(self.t0 + s, x)

    def _usual(self, y: Array) -> list[float] | None:
        """The state, in the usual case that needs no care: all are densities that floats hold."""
        u = y.tolist()[: self.n]
        return list(map(math.exp, u)) if self._plain and min(u) > _DEEP and max(u) < _ROOF else None

    def _speeds(self, s: float, y: Array) -> list[float]:
        if x := self._usual(y):
            speeds = list(map(operator.truediv, self._rates(self.t0 + s, x), x))
            if math.isfinite(sum(speeds)):
                return speeds
        return self._per_width(*self._evaluated(s, y, False))

    def _jacobian(self, s: float, y: Array) -> Array:
        return self._both(s, y)[1]

    def _with_tangents(self, s: float, y: Array) -> Array:
        speeds, matrix = self._both(s, y)
        tangents = y[self.n : -1].reshape(self.shape)
        moved = matrix.dot(tangents)
        if tangents.ndim == 1:
            growth = tangents.dot(moved) / (tangents.dot(tangents) or 1.0)
            moved -= growth * tangents
        else:
            growth = sum(matrix.diagonal().tolist())
        return np.array([*speeds, *moved.ravel().tolist(), growth])

    def _per_width(self, x: list[Any], rates: list[Any]) -> list[float]:
        speeds = [
            float(rate / value)
            if kind == _DENSITY
            else (
                float(rate) / math.hypot(size, value)
                if kind == _SIGNED
                else max(float(rate), 0) / size
            )
            for kind, value, rate, size in zip(self.kinds, x, rates, self._scale, strict=False)
        ]
        return speeds if math.isfinite(sum(speeds)) else [_REJECTED] * self.n

    def _both(self, s: float, y: Array) -> tuple[list[float], Array]:
        """The speeds, and their Jacobian among the species present."""
        n = self.n
        if x := self._usual(y):
            both = self._linear(self.t0 + s, x)
            speeds = list(map(operator.truediv, both, x))
            entries = list(map(operator.mul, both[n:], [a / down for down in x for a in x]))
            entries[:: n + 1] = map(operator.sub, entries[:: n + 1], speeds)
            if math.isfinite(sum(entries)):
                return speeds, np.array(entries).reshape(n, n)
        x, both = self._evaluated(s, y, True)
        speeds = self._per_width(x, both)
        widths = [
            math.hypot(size, value) if kind == _SIGNED else value
            for kind, value, size in zip(self.kinds, x, self._scale, strict=True)
        ]
        entries = [
            float(both[n + n * i + j] * across / down) if across and down else 0.0
            for i, down in enumerate(widths)
            for j, across in enumerate(widths)
        ]
        for i, width in enumerate(widths):
            entries[(n + 1) * i] -= speeds[i] * float(x[i] / width) if width else 0.0
        if not math.isfinite(sum(entries)):
            entries = [entry if math.isfinite(entry) else 0.0 for entry in entries]
        return speeds, np.array(entries).reshape(n, n)


def levels(field: Field, position: Array, t: float) -> Array:
    """The size, at most 1, against which an error in each position is measured.

    A signed state near zero is measured against itself, or against what its terms would move it
    by, if that is more: it then only passes through zero, or is a difference of larger numbers.
    """
    if not field.signed.any():
        return np.ones(len(position))
    x = field.state(position)
    near = np.abs(position) + field.code.sizes(t, x, field.parameters) * field.time / field.scale
    return np.where(field.signed & (near < 1), near, 1.0)
