"""What a ladder of halvings says of the bias of each statistic, and of the order of that bias."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.model import Array

_CLEAR = 3.0  # standard errors
_LOWEST_ORDER = 0.2  # that of a cut at zero
_ORDER_DOUBT = 0.5
_SURPRISE = 0.3  # the share by which a change may miss what the rung above led one to expect


class Ladder:
    """A Kalman filter for the change on halving the step. Arrays are [statistic, state]."""

    mean: Array
    sd: Array
    order: Array
    shown: Array  # whether any rung has shown a bias that chance cannot give
    _variance: Array
    _seen: Array
    _confirmed: Array

    def __init__(self) -> None:
        self._change: Array | None = None

    def add(self, coarse: Array, fine: Array, usual: Array, highest: float, doublings: int) -> None:
        """Values [statistic, path, state] on a rung that is `doublings` below the last.

        `usual` is the order to assume until it is measured.
        """
        with np.errstate(all="ignore"):
            self.mean, self.sd, _ = _moments(fine)
            change, spread, count = _moments(coarse - fine)
            variance = spread**2 / count
            if self._change is None:
                self.order = usual + np.zeros(change.shape)
                self._seen = self._confirmed = np.full(change.shape, np.nan)
                self.shown = np.zeros(change.shape, bool)
            else:
                self._measure_order(self._change, change, variance, usual, highest, doublings)
                shrink = 0.5 ** (self.order * doublings)
                expected = self._change * shrink
                surprise = (_SURPRISE * expected) ** 2
                prior = self._variance * shrink**2 + surprise
                agrees = (change - expected) ** 2 < _CLEAR**2 * (prior + variance)
                # A rung on which no path differs is less sure than it looks.
                gain = np.where(variance > 0, prior / (prior + variance), 0.5 + (count == 1) / 2)
                # A change that falls short by far may be passing through zero.
                alone = variance + np.nan_to_num(surprise)
                change = np.where(agrees, expected + gain * (change - expected), change)
                variance = np.where(agrees, (1 - gain) * prior, alone)
            self.shown |= change**2 > _CLEAR**2 * variance
        self._change, self._variance = change, variance

    def bias(self, finer: float) -> tuple[Array, Array]:
        """At a step so many times finer than the last rung's longer one; and its standard error."""
        assert self._change is not None
        factor = finer**-self.order / (1 - 0.5**self.order)
        return self._change * factor, np.sqrt(self._variance) * factor

    def _measure_order(
        self,
        before: Array,
        change: Array,
        variance: Array,
        usual: Array,
        highest: float,
        doublings: int,
    ) -> None:
        shares = self._variance / before**2, variance / change**2
        clear = (np.maximum(*shares) < _CLEAR**-2) & (before * change > 0)
        seen = np.log2(before / change) / doublings
        gain = 1 / (1 + sum(shares) / (np.log(2) * doublings * _ORDER_DOUBT) ** 2)
        earlier = np.where(np.isnan(self._seen), self.order, self._seen)
        # One slow rung shows only that the steps were too long for any order. Two show the order.
        seen = np.where(clear, earlier + gain * (seen - earlier), np.nan)
        self._confirmed = np.fmin(self._confirmed, np.maximum(seen, self._seen))
        usual = np.fmin(usual, self._confirmed)
        order = np.where(clear, np.fmax(seen, usual), (self.order + usual) / 2)
        self._seen = seen
        self.order = order.clip(_LOWEST_ORDER, highest)


def _moments(values: Array) -> tuple[Array, Array, Array]:
    """The mean, the sd and the number of the paths that have not failed."""
    known = ~np.isnan(values)
    count = known.sum(axis=1)
    mean = values.sum(axis=1, where=known) / count
    squares = ((values - mean[:, None]) ** 2).sum(axis=1, where=known)
    return (
        np.where(np.isinf(mean), np.nan, mean),
        np.sqrt(squares / np.maximum(count - 1, 1)),
        count,
    )
