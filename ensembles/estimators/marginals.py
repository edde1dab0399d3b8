"""The shape of a law from samples shaped [time, path]. Errors are taken across the paths."""

from __future__ import annotations

import math

import numpy as np

from ecosde.deterministic.model import Array
from .sample import Mean, mean_of, pseudo_values

QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}
_TAIL = 2e-4  # the share of a law that its histogram leaves out on each side
_LOG_TAIL = 2e-3  # and towards zero on a logarithmic scale, where a tail can span many decades
_LOOKED_AT = 50_000  # values, to tell whether a law is discrete
LOG_SPREAD = 30  # a law whose 95% quantile is this many times its 5% one gets a logarithmic axis


def quantiles_of(values: Array) -> dict[str, float]:
    """QUANTILES, each with Woodruff's error: that of the share below it, through the law."""
    ordered = np.sort(values, axis=None)

    def at(level: float) -> float:
        return float(ordered[round(min(max(level, 0), 1) * (len(ordered) - 1))])

    found: dict[str, float] = {}
    for name, level in QUANTILES.items():
        error = mean_of((values <= at(level)).mean(axis=0)).se
        found |= {name: at(level), f"{name}_error": (at(level + error) - at(level - error)) / 2}
    return found


def correlation_of(one: Array, other: Array) -> Mean:
    def correlation(x: Array, y: Array, xx: Array, yy: Array, xy: Array) -> Array:
        return np.asarray((xy - x * y) / np.sqrt((xx - x * x) * (yy - y * y)))

    x, y = one - one.mean(), other - other.mean()
    products = (np.einsum("tp,tp->p", a, b) / len(x) for a, b in ((x, x), (y, y), (x, y)))
    return mean_of(pseudo_values(correlation, x.mean(axis=0), y.mean(axis=0), *products))


def tail_index(values: Array) -> float:
    """Hill's estimate, from the farthest thousandth, of the order at which moments diverge."""
    distances = np.sort(np.abs(values - np.median(values)), axis=None)
    farthest = distances[-max(len(distances) // 1000, 20) :]
    spread = float(np.log(farthest / farthest[0]).mean()) if farthest[0] > 0 else 0.0
    return 1 / spread if spread else math.inf


def is_wide(low: float, high: float) -> bool:
    """Whether a law with these 5% and 95% quantiles is best seen on a logarithmic scale."""
    return low > 0 and high > LOG_SPREAD * low


def bins_of(values: Array, count: int, log: bool) -> tuple[Array, Array]:
    """The edges and the centres of bins over nearly all of the law."""
    low, high = np.quantile(
        values[values > 0] if log else values, [_LOG_TAIL if log else _TAIL, 1 - _TAIL]
    )
    if not (gap := spacing_of(values)):
        points = (np.geomspace if log else np.linspace)(low, high, 2 * count + 1)
        if (atoms := _atoms(values)) is None:
            return points[::2], points[1::2]
        edges = _between(atoms[atoms > 0] if log else atoms, points[::2], log)
        return edges, (edges[:-1] + edges[1:]) / 2
    # Each bin holds whole steps of the lattice, or its height would tell how many it happens to.
    first = values.min() + gap * ((low - values.min()) // gap)
    span = max(math.ceil((high - first) / gap), 1) + 1
    if log:
        steps = np.unique(np.rint((np.geomspace(first, first + gap * span, count) - first) / gap))
    else:
        steps = math.ceil(span / count) * np.arange(math.ceil(span / math.ceil(span / count)) + 1)
    edges = first + gap * (steps - 0.5)
    return edges, (edges[:-1] + edges[1:]) / 2


def is_discrete(values: Array) -> bool:
    return bool(spacing_of(values)) or _atoms(values) is not None


def _some(values: Array) -> Array:
    """Scattered, since an even stride could keep meeting the same phases of a forcing."""
    flat = values.ravel()
    picked = np.random.default_rng(0).choice(flat, min(len(flat), _LOOKED_AT), replace=False)
    return np.asarray(np.r_[picked, flat.min(), flat.max()])


def _atoms(values: Array) -> Array | None:
    """The values taken, if they are few: those of a function of a count, or of a lone orbit."""
    some = _some(values)
    seen = np.unique(some)
    seen = seen[np.diff(seen, prepend=-np.inf) > 1e-7 * np.ptp(seen)]
    return seen if 2 < len(seen) <= len(some) / 40 else None


def _between(atoms: Array, edges: Array, log: bool) -> Array:
    """The edges moved to midway between atoms, so that a bin is as wide as those that it holds."""
    x = np.log(atoms) if log else atoms
    middles = np.r_[1.5 * x[0] - x[1] / 2, (x[:-1] + x[1:]) / 2, 1.5 * x[-1] - x[-2] / 2]
    places = np.searchsorted(atoms, edges)
    places[-1] = np.searchsorted(atoms, edges[-1], "right")
    moved = middles[np.unique(places)]
    return np.asarray(np.exp(moved) if log else moved)


def spacing_of(values: Array) -> float:
    """The step of the lattice that they lie on, as counts do, or else zero."""
    seen = np.unique(_some(values))
    if len(seen) < 2:
        return 0.0
    if (seen % 1 == 0).all() and abs(seen).max() < 2**52:
        return float(np.gcd.reduce(np.diff(seen).astype(np.int64)))
    steps = (seen - seen[0]) / np.diff(seen).min()
    even = steps[-1] < 1e6 and (abs(steps - np.rint(steps)) < 1e-4).all()
    return float(np.ptp(seen) / np.rint(steps[-1])) if even else 0.0
