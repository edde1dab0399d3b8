"""Numbers with an exponent of any size, for densities far below the range of floats."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

_LOG2 = math.log(2)
_LOWEST = -(2**1000)  # the exponent of zero, which any other term of a sum outweighs


@functools.total_ordering
class Wide:
    """mantissa * 2^exponent. Generated code computes with it as with a float."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, value: float, exponent: int = 0) -> None:
        self.mantissa, own = math.frexp(value)
        self.exponent = exponent + own if value else _LOWEST

    def __float__(self) -> float:
        if self.exponent > 1024:
            return self.mantissa * math.inf
        return math.ldexp(self.mantissa, max(self.exponent, -2000))

    def __add__(self, other: Wide | float) -> Wide:
        small, large = self, _wide(other)
        if small.exponent > large.exponent:
            small, large = large, small
        shift = max(small.exponent - large.exponent, -2000)
        return Wide(large.mantissa + math.ldexp(small.mantissa, shift), large.exponent)

    def __mul__(self, other: Wide | float) -> Wide:
        if isinstance(other, Wide):
            return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)
        return Wide(self.mantissa * other, self.exponent)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Wide | float) -> Wide:
        other = _wide(other)
        return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __rtruediv__(self, other: float) -> Wide:
        return Wide(other) / self

    def __neg__(self) -> Wide:
        return Wide(-self.mantissa, self.exponent)

    def __abs__(self) -> Wide:
        return Wide(abs(self.mantissa), self.exponent)

    def __sub__(self, other: Wide | float) -> Wide:
        return self + -other

    def __rsub__(self, other: float) -> Wide:
        return -self + other

    def __pow__(self, power: Wide | float) -> Wide:
        whole, part = divmod(self.exponent * float(power) if self.mantissa else 0.0, 1)
        return Wide(math.pow(self.mantissa, power) * 2**part, int(whole))

    def __rpow__(self, base: float) -> Wide:
        return Wide(base) ** self

    def __lt__(self, other: Wide | float) -> bool:
        return (self - other).mantissa < 0

    def __eq__(self, other: Any) -> bool:
        return bool((self - other).mantissa == 0)


def _wide(value: Wide | float) -> Wide:
    return value if isinstance(value, Wide) else Wide(value)


def exp(value: Wide | float) -> Wide:
    whole, part = divmod(float(value), _LOG2)
    return Wide(math.exp(part), int(whole))


def _log(value: Wide | float) -> float:
    value = _wide(value)
    return math.log(value.mantissa) + value.exponent * _LOG2


def _linear_at_zero(function: Callable[[float], float]) -> Callable[[Wide], Wide | float]:
    return lambda value: value if _wide(value).exponent < -60 else function(float(value))


FUNCTIONS: dict[str, Callable[..., Wide | float]] = {
    "exp": exp,
    "expm1": _linear_at_zero(math.expm1),
    "log": _log,
    "sqrt": lambda value: _wide(value) ** 0.5,
    "sin": _linear_at_zero(math.sin),
    "tanh": _linear_at_zero(math.tanh),
}
