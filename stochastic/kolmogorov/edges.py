"""What drift and noise do at an edge of the states' range, such as a density of zero."""

from __future__ import annotations

import enum
import functools
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array

# As shares of a state's size. Limits at zero are read off at RARE, and no grid goes below FLOOR,
# so that the product of any two is still a float in any units.
RARE = 1e-130
LESS_RARE = 1e-105
FLOOR = 1e-100


class Zero(enum.Enum):
    """What happens to a state near zero."""

    SIGNED = enum.auto()  # nothing: it may be negative
    PROPORTIONAL = enum.auto()  # it has a finite growth rate per head, and never gets there
    REBOUNDING = enum.auto()  # that rate rises like a logarithm, as in Gompertz's model
    FADING = enum.auto()  # that rate falls like a logarithm, too slowly to get there
    REPELLING = enum.auto()  # an inflow keeps it away
    REFLECTING = enum.auto()  # noise may take it there, and it leaves again
    ABSORBING = enum.auto()  # it gets there in finite time, and stays

    @property
    def logarithmic(self) -> bool:
        return self not in (Zero.SIGNED, Zero.REFLECTING, Zero.ABSORBING)

    @property
    def lifted(self) -> bool:
        return self in (Zero.REPELLING, Zero.REFLECTING)


def log_rows(rows: Array, value: Array) -> Array:
    """Itô's formula: from the drift and noises of a value to those of its logarithm."""
    with np.errstate(all="ignore"):
        rows = rows / value
        rows[0] -= (rows[1:] ** 2).sum(0) / 2
    return rows


@dataclass(frozen=True)
class Edge:
    """The drift and noises of the distance from an edge, very near it and then less so."""

    rows: Array  # [drift and noises, 2, probe]
    distance: Array  # [2, probe]

    @functools.cached_property
    def limits(self) -> Array:
        """The rows at the edge itself, [drift and noises, probe]."""
        near, far = self.rows[:, 0], self.rows[:, 1]
        return np.where(abs(near) > abs(far) / 2, near, 0.0)

    @functools.cached_property
    def _logs(self) -> Array:
        return log_rows(self.rows, self.distance)

    @property
    def growth(self) -> Array:
        """The drift of the logarithm at each probe."""
        return np.asarray(self._logs[0, 0])

    @functools.cached_property
    def kind(self) -> Zero:
        inflow, noise = (self.limits[0] > 0).any(), self.limits[1:].any()
        steep, unbounded = self._diverging(2), self._diverging(1.1)[0]
        falls = self.growth < 0
        if noise or (inflow and (steep[1:].any() or (steep[0] & falls).any())):
            return Zero.REFLECTING
        if steep[0].any():
            return Zero.ABSORBING if (steep[0] & falls).any() else Zero.REPELLING
        if unbounded.any():
            return Zero.FADING if (unbounded & falls).any() else Zero.REBOUNDING
        return Zero.PROPORTIONAL

    @property
    def reachable(self) -> bool:
        """Feller's test: an inflow of half the slope of the variance keeps the edge away."""
        return not self.kind.logarithmic and bool((self.growth < 0).any())

    @property
    def traps(self) -> bool:
        """Whether a path may end here, in a finite time or in the limit."""
        return not self.kind.lifted and bool((self.growth < 0).any())

    def _diverging(self, factor: float) -> Array:
        near, far = abs(self._logs[:, 0]), abs(self._logs[:, 1])
        return np.asarray(np.isinf(near) | (near / factor > far))
