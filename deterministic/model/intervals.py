"""The allowed interval of a parameter."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from ..errors import EcosdeError, brief
from .constants import constant, parted


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    open_low: bool = False
    open_high: bool = False

    @classmethod
    def read(cls, key: str, value: object) -> Interval:
        """From a closed pair [0, 1], or from text such as "[0, 1)"."""
        match = isinstance(value, str) and re.fullmatch(r"([\[(])(.+)([\])])", value.strip())
        if match and len(ends := parted(match[2])) == 2:
            opens = (match[1] == "(", match[3] == ")")
        elif isinstance(value, list | tuple) and len(value) == 2:
            ends, opens = list(value), (False, False)
        else:
            raise EcosdeError(f'{key} must be [low, high] or "(low, high]", got {brief(value)}')
        low, high = (constant(key, end, infinite=True) for end in ends)
        if low > high:
            raise EcosdeError(f"{key}: the low end {low:g} is above the high end {high:g}")
        return cls(low, high, *opens)

    @property
    def closed_ends(self) -> tuple[float, float]:
        """The least and the greatest float in the interval. An infinite end stays."""
        low, high = self.low, self.high
        return (
            math.nextafter(low, math.inf) if self.open_low and math.isfinite(low) else low,
            math.nextafter(high, -math.inf) if self.open_high and math.isfinite(high) else high,
        )

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        return above and (value < self.high if self.open_high else value <= self.high)

    def __str__(self) -> str:
        low, high = (repr(end).removesuffix(".0") for end in (self.low, self.high))
        return f"{'(' if self.open_low else '['}{low}, {high}{')' if self.open_high else ']'}"
