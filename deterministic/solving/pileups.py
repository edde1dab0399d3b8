"""Firings that come ever faster and pile up at a finite time, as the bounces of a ball do."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..model import Array
from .regime import Regime
from .resets import Reset


class Rounds:
    """The last firings of one `when`."""

    def __init__(self, reset: Reset) -> None:
        self._reset = reset
        self._times: deque[float] = deque(maxlen=5)
        self._states: deque[Array] = deque(maxlen=2)

    def add(self, t: float, x: Array) -> None:
        if t not in self._times:
            self._times.append(t)
            self._states.append(x)

    def crowd(self) -> bool:
        """Whether they are so close, or closing so fast, that rounding is about to end them."""
        waits, brief = np.diff(self._times), 1e-7 * self._times[-1]
        collapse = len(waits) > 2 and waits[-1] < 0.1 * waits[-2] < 0.01 * waits[-3]
        return bool(len(waits) > 1 and waits[-1] + waits[-2] * (not collapse) < brief)

    def limit(self, regime: Regime) -> float:
        """The time at which they pile up, if that can be foreseen; else infinity.

        The waits must shrink by an ever steadier factor, towards a state at which the bounce has
        died away, with no switch on the way that could end them.
        """
        if len(self._times) < 5:
            return np.inf
        t, waits, (last, x) = self._times[-1], np.diff(self._times), self._states
        factors = waits[1:] / waits[:-1]
        factor, (earlier, change) = factors[-1], np.abs(np.diff(factors))
        if not change < min(3e-3 * (1 - factor), earlier + 1e-7):
            return np.inf

        def jump_at(time: float, state: Array) -> Array:
            return np.asarray(abs(self._reset.state(time, state, regime.values) - state))

        was, jump = jump_at(self._times[-2], last), jump_at(t, x)
        fading = (jump > 0) & (np.abs(jump / was - factor) < 0.05 * (1 - factor))  # unlike a count
        if not fading.any():
            return np.inf
        end = t + waits[-1] * factor / (1 - factor)
        there = x + (x - last) * (jump / (was - jump))[fading][0]
        now, then = (np.array(regime.levels(*at)[0]) for at in ((t, [*x]), (end, [*there])))
        floors = np.array([edge.is_floor for edge in regime.switching.edges])
        passed = np.where(floors, np.floor(now) != np.floor(then), now * then < 0)
        switches = (passed & (np.abs(now) > 1e-9 * np.abs(jump).max())).any()
        dies = (jump_at(end, there) <= 1e-6 * jump)[fading].all()
        return float(end) if dies and not switches else np.inf
