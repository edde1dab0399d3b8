"""Elementary functions on lanes, as branch-free polynomials good to a few ulp."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import mpmath

from .lanes import F32, Lanes, at_least, at_most, where

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a number's low bits


@functools.cache
def _parts(name: str) -> tuple[float, float, float]:
    """log 2 or pi/2 in three parts. Small multiples of the first two are exact."""
    with mpmath.workdps(50):
        value = mpmath.log(2) if name == "log 2" else mpmath.pi / 2
        first = mpmath.floor(value * 2**26) / 2**26
        second = mpmath.floor((value - first) * 2**52) / 2**52
        return float(first), float(second), float(value - first - second)


# What is left of each function after its leading terms, and the interval on which it is needed.
_REMAINDERS: dict[str, tuple[Callable[[Any], Any], float, float]] = {
    "exp": (lambda r: mpmath.hyp1f1(1, 3, r) / 2, -0.3466, 0.3466),
    "atanh": (lambda z: (mpmath.atanh(z**0.5) / z**0.5 - 1) / z, 0.0, 0.02944),
    "sin": (lambda z: (mpmath.sinc(z**0.5) - 1) / z, 0.0, 0.6169),
    "cos": (lambda z: (mpmath.cos(z**0.5) - 1) / z, 0.0, 0.6169),
    "tail": (lambda s: mpmath.ncdf(4 - 4 / s) * mpmath.exp((4 - 4 / s) ** 2 / 2), 0.3, 1.0),
}


@functools.cache
def _chebyshev_fit(name: str, terms: int) -> list[float]:
    function, low, high = _REMAINDERS[name]
    with mpmath.workdps(50):
        return [float(c) for c in mpmath.chebyfit(function, [low, high], terms)]


def _remainder(name: str, x: Lanes, terms: int) -> Lanes:
    """Horner's rule on the odd and even powers apart, which halves the wait for the result."""
    rising = _chebyshev_fit(name, terms)[::-1]
    if terms <= 4:
        return _horner(rising, x)
    square = x * x
    return _horner(rising[1::2], square) * x + _horner(rising[::2], square)


def _horner(rising: list[float], x: Lanes) -> Lanes:
    result = x.like(rising[-1])
    for coefficient in reversed(rising[:-1]):
        result = result * x + coefficient
    return result


def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """2^k and exp(r) - 1, where x = k log 2 + r and |x| < 709."""
    first, second, third = _parts("log 2")
    rounded = x * (1 / math.log(2)) + (_ROUNDER + 1023)
    k = rounded - (_ROUNDER + 1023)
    r = (x - k * first) - k * (second + third)
    return (rounded.bits() << 52).as_float(), _remainder("exp", r, 10) * (r * r) + r


def exp_clamped(x: Lanes) -> Lanes:
    """exp, with the argument held where the result is a normal number."""
    power, excess = _exp_parts(at_most(at_least(x, -708.0), 709.0))
    return power * excess + power


def exp(x: Lanes) -> Lanes:
    """Zero below 3e-308, so that no denormal number arises, and infinite above 8e307."""
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, exp_clamped(x)))


def normal_tail(z: Lanes) -> Lanes:
    """The chance that a standard normal exceeds z, to about seven figures."""
    size = at_most(abs(z), 9.0)
    beyond = exp_clamped(size * size * -0.5) * _remainder("tail", 4.0 / (size + 4.0), 10)
    return where(z < 0.0, 1.0 - beyond, beyond)


def tanh(x: Lanes) -> Lanes:
    power, excess = _exp_parts(at_most(at_least(x, -20.0), 20.0) * 2.0)
    expm1 = power * excess + (power - 1.0)
    return expm1 / (expm1 + 2.0)


def log_of_normal(x: Lanes) -> Lanes:
    """log of a positive normal number: x = 2^k m, and log m = 2 atanh((m - 1)/(m + 1))."""
    fraction_bits, bias = (23, 127) if x.single else (52, 1023)
    one, root_half = x.like(1.0).bits(), x.like(math.sqrt(0.5)).bits()
    exponent = (x.bits() + (one - root_half)) >> fraction_bits
    m = (x.bits() + one - (exponent << fraction_bits)).as_float()
    if x.single:
        k = (exponent - bias).cast("sitofp", F32)
    else:  # AVX2 cannot convert 64-bit integers
        k = (exponent | x.like(2.0**52).bits()).as_float() - (2.0**52 + bias)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    half_log_m = _remainder("atanh", z, 3 if x.single else 7) * (z * s) + s
    return (k * (math.log(2) / 2) + half_log_m) * 2.0


def log(x: Lanes) -> Lanes:
    denormal = x < 2.0**-1022
    shift = where(denormal, 60 * math.log(2), x.like(0.0))
    result = log_of_normal(where(denormal, x * 2.0**60, x)) - shift
    special = where(x.equals(0.0), -math.inf, where(x < 0.0, math.nan, x))
    return where((x > 0.0) & (x < math.inf), result, special)


def power(base: Lanes, exponent: Lanes) -> Lanes:
    """exp(y log x), whose error is about |y log x| ulp. A negative x needs a whole y."""
    size = where(exponent.equals(0.0), 1.0, exp(exponent * log(abs(base))))
    rounded = exponent + _ROUNDER
    signed = (size.bits() ^ (rounded.bits() << 63)).as_float()
    negative_base = where(~(rounded - _ROUNDER).equals(exponent), math.nan, signed)
    return where(base < 0.0, negative_base, size)


def sin_cos_of_small(angle: Lanes) -> tuple[Lanes, Lanes]:
    """For |angle| <= pi/4."""
    z = angle * angle
    sine = _remainder("sin", z, 3 if angle.single else 6) * (z * angle) + angle
    return sine, _remainder("cos", z, 4 if angle.single else 7) * z + 1.0


def sin(x: Lanes, quarter_turns: int = 0) -> Lanes:
    """Accurate for |x| up to 1e8. Beyond, the error is that of rounding x."""
    first, second, third = _parts("pi/2")
    rounded = x * (2 / math.pi) + _ROUNDER
    k = rounded - _ROUNDER
    sine, cosine = sin_cos_of_small(((x - k * first) - k * second) - k * third)
    quadrant = rounded.bits() + quarter_turns
    size = where((quadrant << 63) < 0, cosine, sine)
    return (size.bits() ^ ((quadrant >> 1) << 63)).as_float()


def cos(x: Lanes) -> Lanes:
    return sin(x, quarter_turns=1)
