"""The zeros of an invasion rate along a parameter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ecosde.deterministic.model import Span
from ecosde.stochastic.invasion import Rate
from ecosde.stochastic.kolmogorov.diffusion import UnsuitableError


@dataclass(frozen=True)
class Crossing:
    value: float
    low: float  # the ends of the stretch where the rate is within its margin of zero,
    high: float  # or NaN if that runs off the span
    persists: str  # "below" or "above": the side on which the rate is positive
    jump: bool  # whether the rate changes sign without passing through zero


class RateCurve:
    """A rate, scanned at even steps of a span. It is NaN where the method cannot find it."""

    def __init__(
        self,
        rate: Callable[[float], Rate],
        span: Span,
        points: int,
        report: Callable[[float], None] | None = None,
    ) -> None:
        self._rate, self._span, self._report = rate, span, report
        self._known: dict[float, Rate] = {}
        self._obstacles: dict[float, str] = {}
        self.scanned: list[float] = np.linspace(span.low, span.high, points).tolist()
        self._found = [value for value in self.scanned if not math.isnan(self.at(value).value)]
        sizes = [abs(self.at(value).value) for value in self._found]
        self._unit = float(np.median([size for size in sizes if 0 < size < math.inf] or [1.0]))

    def at(self, value: float) -> Rate:
        if value not in self._known:
            try:
                self._known[value] = self._rate(value)
            except UnsuitableError as error:
                self._known[value] = Rate(math.nan, math.nan)
                self._obstacles[value] = str(error)
            if self._report:  # refining a crossing takes about as long as the scan
                self._report(min(len(self._known) / (2 * len(self.scanned)), 0.99))
        return self._known[value]

    @property
    def mostly_unknown(self) -> bool:
        return 2 * len(self._found) < len(self.scanned)

    @property
    def obstacle(self) -> str:
        return next(iter(self._obstacles.values()))

    def cautions(self, critical: float | None) -> list[str]:
        """Values that were left out, and the cautions of the rate that matters most."""
        label, cautions = self._span.label, []
        if self._obstacles:
            cautions.append(
                f"the invasion rate is unknown at {len(self._obstacles)} of the values tried, "
                f"the first {label} = {next(iter(self._obstacles)):g}: {self.obstacle}"
            )
        doubtful = [value for value in self._found if self.at(value).cautions]
        for value in doubtful[:1] if critical is None else [critical]:
            cautions += [f"at {label} = {value:.4g}, {text}" for text in self.at(value).cautions]
        return cautions

    def crossings(self, tolerance: float) -> list[Crossing]:
        """Each change of sign, to within `tolerance` times the span."""
        step = tolerance * (self._span.high - self._span.low)
        crossings = []
        for left, right in itertools.pairwise(self._found):
            falls = self.at(left).value > 0
            if falls == (self.at(right).value > 0):
                continue
            value = self._root(left, right, 0, step)
            sides = [max(value - 4 * step, left), min(value + 4 * step, right)]
            gap, whole = (
                abs(self._bent(a, 0) - self._bent(b, 0)) for a, b in (sides, (left, right))
            )
            jump = not gap < 0.05 * whole + self.at(value).margin / self._unit
            low, high = sides
            if not jump:
                sign = 1 if falls else -1
                low = self._edge(value, [v for v in self._found[::-1] if v <= left], -sign, step)
                high = self._edge(value, [v for v in self._found if v >= right], sign, step)
                low, high = low - step, high + step
            elif low == left or high == right:
                value = left if low == left else right
            crossings.append(Crossing(value, low, high, "below" if falls else "above", jump))
        return crossings

    def _bent(self, value: float, margins: int) -> float:
        """The rate plus so many margins, bent so that an infinite rate is still a number."""
        rate = self.at(value)
        return math.atan((rate.value + margins * rate.margin) / self._unit)

    def _root(self, left: float, right: float, margins: int, step: float) -> float:
        def signed(value: float) -> float:
            # An unknown rate inside a bracket ends the search there, and is warned of.
            return float(np.nan_to_num(self._bent(value, margins)))

        return float(brentq(signed, left, right, xtol=step, maxiter=500))

    def _edge(self, root: float, outward: list[float], margins: int, step: float) -> float:
        """Where, going out from `root`, the rate's interval first leaves zero behind."""
        if not margins * self._bent(root, margins) > 0:
            return root
        for inner, outer in itertools.pairwise([root, *outward]):
            if margins * self._bent(outer, margins) <= 0:
                return self._root(inner, outer, margins, step)
        return math.nan
