"""Learn from earlier repeats how likely a path is to fall, given its state and the time.

The weight that a path's descendants bring to the threshold is its own weight times that chance, on
average. So the chance follows by Poisson regression, here on a network with one small layer. Its
logarithm need only be right to about 1, and its errors cost time but add no bias.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ecosde.deterministic.model import Array
from ecosde.stochastic.splitting.scoring import REACH

_UNITS, _ITERATIONS = 12, 100
_EPOCHS = 40  # spans of time with a level of their own, which no choice among paths depends on
_CHUNK = 128  # rows
_RIDGE, _LASSO = 1e-4, 2e-3


class Lesson(NamedTuple):
    """A weighted sample of the places that one repeat's paths have been in."""

    features: Array  # [feature, row]
    when: Array  # as a share of the run
    weights: Array
    yields: Array  # the weight of the descendants that fell


@dataclass(frozen=True, eq=False)
class Guide:
    centre: Array
    spread: Array
    inner: Array  # [unit, feature and then 1]; the first unit is linear
    outer: Array


def guide_fields(guides: Sequence[tuple[Guide, float]], clock: Array) -> dict[str, Any]:
    """For a walk by guides with these shares, whose last features are `clock` at its stages."""
    rows = []
    for guide, share in guides:
        own = len(guide.centre) - len(clock)
        timed = _inputs(clock, guide.centre[own:], guide.spread[own:])
        biases = np.einsum("uk,ks->su", guide.inner[:, own:], timed)
        scaling = guide.centre[:own], 1 / guide.spread[:own]
        rows.append((share, guide.inner[:, :own], guide.outer, biases, *scaling))
    names = "guide_shares", "inner", "outer", "biases", "centre", "scale"
    tables = zip(names, zip(*rows, strict=True), strict=False)
    arrays = {name: np.array(parts, float, order="C") for name, parts in tables}
    return arrays | {"guides": len(guides), "units": _UNITS}


def learn(lessons: Sequence[Lesson]) -> Guide:
    features, when, weights, yields = (
        np.concatenate(part, -1) for part in zip(*lessons, strict=True)
    )
    kept = np.s_[: len(when) // _CHUNK * _CHUNK]
    features, weights, yields = features[:, kept], weights[kept], yields[kept] / yields[kept].sum()
    epochs = np.minimum(when[kept] * _EPOCHS, _EPOCHS - 1).astype(int)
    centre, spread = features.mean(axis=1), features.std(axis=1)
    spread = np.where(spread > 1e-12 * abs(centre), spread, np.inf)
    shape, totals = (_UNITS, len(features) + 1), np.bincount(epochs, yields)
    # Products so small start no threads of BLAS, on which their rounding might depend.
    inputs = _inputs(features, centre, spread).reshape(shape[1], -1, _CHUNK).swapaxes(0, 1).copy()

    def unpacked(flat: Array) -> tuple[Array, Array]:
        flat = flat.astype(np.float32)
        return flat[_UNITS:].reshape(shape), flat[:_UNITS]

    def loss(flat: Array) -> tuple[float, Array]:
        inner, outer = unpacked(flat)
        units = inner @ inputs
        slopes = 1 / (1 + abs(units))
        slopes[:, 0] = 1
        units *= slopes
        slopes *= slopes
        scores = (outer @ units).ravel().astype(float)
        expected = weights * np.exp(np.maximum(scores - scores.max(), -300))
        sums = np.maximum(np.bincount(epochs, expected), 1e-300)
        value = (totals * np.log(sums)).sum() + scores.max() - (yields * scores).sum()
        residuals = expected * (totals / sums)[epochs] - yields
        residuals = np.where(abs(residuals) > 1e-12, residuals, 0).astype(np.float32)
        residuals = residuals.reshape(-1, 1, _CHUNK)
        of_outer = (units @ residuals.swapaxes(1, 2)).sum(axis=0).ravel()
        of_inner = (slopes @ (inputs * residuals).swapaxes(1, 2)).sum(axis=0) * outer[:, None]
        # Each feature pays as a whole, so that those of a large model that tell nothing drop out.
        uses = np.sqrt((flat[_UNITS:].reshape(shape) ** 2).sum(axis=0) + 1e-4)
        value += _RIDGE * (flat * flat).sum() + _LASSO * uses.sum()
        return value, np.r_[
            of_outer, (of_inner + _LASSO * inner / uses).ravel()
        ] + 2 * _RIDGE * flat

    inner = np.random.default_rng(0).normal(size=shape) / np.sqrt(shape[1])
    inner[0] = 0.0
    start = np.r_[3.0, np.zeros(_UNITS - 1), inner.ravel()]
    # L-BFGS-B is a little better, but its threads of BLAS can take ten times as long.
    best = minimize(loss, start, jac=True, method="CG", options={"maxiter": _ITERATIONS}).x
    return Guide(centre, spread, *unpacked(best))


def _inputs(features: Array, centre: Array, spread: Array) -> Array:
    inputs = np.ones((len(features) + 1, features.shape[1]), np.float32)
    inputs[:-1] = ((features.T - centre) / spread).T.clip(-REACH, REACH)
    return inputs
