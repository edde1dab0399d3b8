"""The log density of a count under each family, on lanes. Invalid arguments give NaN."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..vectors.functions import log
from ..vectors.lanes import Lanes, where

HALF_LOG_TAU = math.log(math.tau) / 2
_SHIFT = 9  # from there on, Stirling's series is exact to rounding


def _log1p(x: Lanes) -> Lanes:
    rounded = (x + 1.0) - 1.0
    return where(rounded.equals(0.0), x, log(x + 1.0) * x / rounded)


def _stirling_rest(x: Lanes) -> Lanes:
    inverse = 1.0 / x
    z, series = inverse * inverse, x.like(-691 / 360360)
    for coefficient in (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12):
        series = series * z + coefficient
    return series * inverse


def _log_gamma_ratio(top: Lanes, bottom: Lanes, difference: Lanes) -> Lanes:
    """log(Γ(top)/Γ(bottom)), with no cancellation where both are large."""
    above, below = top, bottom
    for k in range(1, _SHIFT):
        above, below = above * (top + k), below * (bottom + k)
    high, low = top + _SHIFT, bottom + _SHIFT
    leading = (low - 0.5) * _log1p(difference / low) + difference * (log(high) - 1.0)
    shifts = where(bottom > 1e30, difference * 0.0, log(above / below))
    return leading + (_stirling_rest(high) - _stirling_rest(low)) - shifts


def _log_gamma(x: Lanes) -> Lanes:
    return _log_gamma_ratio(x, x.like(1.0), x - 1.0)


def _times_log(factor: Lanes, x: Lanes) -> Lanes:
    return where(factor.equals(0.0), 0.0, factor * log(x))


def _if(valid: Lanes, value: Lanes) -> Lanes:
    return where(~valid, math.nan, value)


def _normal(y: Lanes, mean: Lanes, sd: Lanes) -> Lanes:
    z = (y - mean) * (1.0 / sd)
    return z * z * -0.5 - (log(sd) + HALF_LOG_TAU)


def _gamma(y: Lanes, shape: Lanes, rate: Lanes) -> Lanes:
    density = shape * log(rate) + _times_log(shape - 1.0, y) - rate * y - _log_gamma(shape)
    return _if((shape > 0.0) & (y >= 0.0), density)


def _beta(y: Lanes, a: Lanes, b: Lanes) -> Lanes:
    scale = _log_gamma_ratio(a + b, b, a) - _log_gamma(a)
    return _if((a > 0.0) & (b > 0.0), scale + _times_log(a - 1.0, y) + _times_log(b - 1.0, 1.0 - y))


def _poisson(y: Lanes, mean: Lanes) -> Lanes:
    return _if(mean >= 0.0, _times_log(y, mean) - mean - _log_gamma(y + 1.0))


def _negbinomial(y: Lanes, mean: Lanes, size: Lanes) -> Lanes:
    ways = _log_gamma_ratio(y + size, size, y) - _log_gamma(y + 1.0)
    chance = _times_log(y, mean / (mean + size)) - size * _log1p(mean / size)
    return _if((mean >= 0.0) & (size > 0.0), ways + chance)


def _binomial(y: Lanes, n: Lanes, p: Lanes) -> Lanes:
    n = (n + 0.5).floor()
    ways = _log_gamma_ratio(n + 1.0, n - y + 1.0, y) - _log_gamma(y + 1.0)
    failures = where(n.equals(y), 0.0, (n - y) * _log1p(-p))
    return _if((n >= y) & (p >= 0.0) & (p <= 1.0), ways + _times_log(y, p) + failures)


LOG_DENSITIES: dict[str, Callable[..., Lanes]] = {
    "normal": _normal,
    "lognormal": lambda y, meanlog, sdlog: _normal(log(y), meanlog, sdlog) - log(y),
    "gamma": _gamma,
    "beta": _beta,
    "exponential": lambda y, rate: _if(y >= 0.0, log(rate) - rate * y),
    "uniform": lambda y, low, high: _if((y >= low) & (y <= high), -log(high - low)),
    "loguniform": lambda y, low, high: _if((y >= low) & (y <= high), -log(y * log(high / low))),
    "poisson": _poisson,
    "negbinomial": _negbinomial,
    "binomial": _binomial,
}
