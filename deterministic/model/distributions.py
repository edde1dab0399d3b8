"""The distributions that a model may name, with R's parameters, and priors made of them."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import EcosdeError, brief, unknown
from .constants import constant, parted
from .numeric import Array

_EDGE = 2.0**-53  # how near to 0 and to 1 a share may come: the ends themselves may be infinite
_LEAST_MASS = 1e-280  # times _EDGE, it is still a float of full precision
_LARGEST_COUNT = 2.0**53


@dataclass(frozen=True)
class Family:
    """A kind of distribution. Its two functions take the arguments as numbers or as arrays."""

    arguments: tuple[str, ...]
    demand: str
    valid: Callable[..., Any]
    scipy_name: str
    scipy_arguments: Callable[..., tuple[Any, ...]]
    discrete: bool = False


FAMILIES = {
    "normal": Family(
        ("mean", "sd"), "sd > 0", lambda _, sd: sd > 0, "norm", lambda mean, sd: (mean, sd)
    ),
    "lognormal": Family(
        ("meanlog", "sdlog"),
        "sdlog > 0",
        lambda _, sdlog: sdlog > 0,
        "lognorm",
        lambda meanlog, sdlog: (sdlog, 0, np.exp(meanlog)),
    ),
    "gamma": Family(
        ("shape", "rate"),
        "shape > 0 and rate > 0",
        lambda shape, rate: (shape > 0) & (rate > 0),
        "gamma",
        lambda shape, rate: (shape, 0, 1 / rate),
    ),
    "beta": Family(
        ("a", "b"), "a > 0 and b > 0", lambda a, b: (a > 0) & (b > 0), "beta", lambda a, b: (a, b)
    ),
    "exponential": Family(
        ("rate",), "rate > 0", lambda rate: rate > 0, "expon", lambda rate: (0, 1 / rate)
    ),
    "uniform": Family(
        ("low", "high"),
        "low < high",
        lambda low, high: low < high,
        "uniform",
        lambda low, high: (low, high - low),
    ),
    "loguniform": Family(
        ("low", "high"),
        "0 < low < high",
        lambda low, high: (low > 0) & (low < high),
        "loguniform",
        lambda low, high: (low, high),
    ),
    "poisson": Family(
        ("mean",), "mean >= 0", lambda mean: mean >= 0, "poisson", lambda mean: (mean,), True
    ),
    "negbinomial": Family(
        ("mean", "size"),
        "mean >= 0 and size > 0",
        lambda mean, size: (mean >= 0) & (size > 0),
        "nbinom",
        lambda mean, size: (size, size / (size + mean)),
        True,
    ),
    "binomial": Family(
        ("n", "p"),
        "a whole n >= 0 and 0 <= p <= 1",
        lambda n, p: (n >= 0) & (n % 1 == 0) & (p >= 0) & (p <= 1),
        "binom",
        lambda n, p: (n, p),
        True,
    ),
}


_FORMS = {name: family.arguments for name, family in FAMILIES.items()}
OBSERVED_FORMS = _FORMS | {"exact": ("state",)}


def read_call(
    key: str, text: object, forms: Mapping[str, tuple[str, ...]] = _FORMS
) -> tuple[str, list[str]]:
    """The name of the family in a text such as "normal(0, 1)", and the text of each argument."""
    call = isinstance(text, str) and re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text, re.DOTALL)
    if not call:
        raise EcosdeError(f'{key} must be a distribution such as "normal(0, 1)", got {brief(text)}')
    name = call[1].lower()
    if name not in forms:
        raise EcosdeError(f"{key}: {unknown('distribution', call[1], forms)}")
    given = parted(call[2])
    if len(given) != len(forms[name]) or any(
        re.fullmatch(r"\s*(\w+\s*=.*)?", each) for each in given
    ):
        form = f"{name}({', '.join(forms[name])})"
        raise EcosdeError(f"{key}: write {form}, with values in that order; got {brief(text)}")
    return name, given


@dataclass(frozen=True)
class Prior:
    """A distribution with constant arguments, cut to [low, high]."""

    text: str
    name: str
    arguments: tuple[float, ...]
    low: float
    high: float

    @classmethod
    def read(cls, key: str, text: object, low: float, high: float) -> Prior:
        name, given = read_call(key, text)
        family = FAMILIES[name]
        arguments = tuple(
            constant(f"{key}: {argument}", value.strip())
            for argument, value in zip(family.arguments, given, strict=True)
        )
        if not family.valid(*arguments):
            raise EcosdeError(f"{key}: {brief(text)} needs {family.demand}")
        prior = cls(str(text).strip(), name, arguments, low, high)
        if prior._shares[1] < _LEAST_MASS:
            raise EcosdeError(
                f"{key}: {brief(text)} gives no probability to the allowed values, "
                f"from {low:g} to {high:g}"
            )
        limit = _LARGEST_COUNT if family.discrete else math.inf
        if not np.all(np.abs(prior.quantile(np.array([0.0, 1.0]))) < limit):
            raise EcosdeError(f"{key}: {brief(text)} has values too large to compute with")
        return prior

    @property
    def discrete(self) -> bool:
        return FAMILIES[self.name].discrete

    @functools.cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value, of the family and within the range."""
        low, high = self._law.support(*self._scipy_arguments)
        first, last = self._ends()
        return float(max(low, first)), float(min(high, last))

    def log_density(self, values: Array) -> Array:
        """Of the cut law, and -inf outside it. For a discrete law, the log of the probability."""
        values = np.asarray(values, float)
        low, high = self.support
        uncut = self._uncut("logpmf" if self.discrete else "logpdf", values)
        inside = (values >= low) & (values <= high) & ~np.isnan(uncut)
        return np.where(inside, uncut - math.log(self._shares[1]), -np.inf)

    def quantile(self, u: Array) -> Array:
        """The inverse of the distribution function: uniform `u` gives draws."""
        u = np.clip(np.asarray(u, float), _EDGE, 1 - _EDGE)
        below, inside, above = self._shares
        # Each value is found from its nearer tail, since 1 - 1e-20 is 1.
        lower, upper = below + u * inside, above + (1 - u) * inside
        left = lower <= upper
        values = np.empty(u.shape)
        if self.discrete:
            values[left] = self._least_count(lambda k: self._uncut("cdf", k) >= lower[left])
            values[~left] = self._least_count(lambda k: self._uncut("sf", k) <= upper[~left])
        else:
            values[left] = self._uncut("ppf", lower[left])
            values[~left] = self._uncut("isf", upper[~left])
        return np.clip(values, *self._ends())

    @property
    def _law(self) -> Any:
        from scipy import stats

        return getattr(stats, FAMILIES[self.name].scipy_name)

    @property
    def _scipy_arguments(self) -> tuple[Any, ...]:
        return FAMILIES[self.name].scipy_arguments(*self.arguments)

    def _uncut(self, method: str, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self._law, method)(x, *self._scipy_arguments))

    def _ends(self) -> Array:
        if self.discrete:
            return np.array([np.ceil(max(self.low, 0.0)), np.floor(self.high)])
        return np.array([self.low, self.high])

    @functools.cached_property
    def _shares(self) -> tuple[float, float, float]:
        """The probability of the uncut law below the range, in it, and above it."""
        ends = self._ends() - [self.discrete, 0]
        (below, to_high), (from_low, above) = self._uncut("cdf", ends), self._uncut("sf", ends)
        return below, to_high - below if below < above else from_low - above, above

    def _least_count(self, reached: Callable[[Array], Array]) -> Array:
        """By bisection, because SciPy's discrete quantiles are lost in the upper tail."""
        before = self._ends()[:1] - 1
        after = before + 1
        while (short := ~reached(after) & (after < _LARGEST_COUNT)).any():
            before, after = np.where(short, after, before), np.where(short, 2 * after + 1, after)
        for _ in range(int(np.max(after - before, initial=1)).bit_length()):
            middle = np.ceil((before + after) / 2)
            enough = reached(middle)
            before, after = np.where(enough, before, middle), np.where(enough, middle, after)
        return np.asarray(after)
