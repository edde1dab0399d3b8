"""The growth of rare stages where no chance changes their mix: eigenvalues and Floquet's theory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from ecosde.deterministic.model import Array
from ..kolmogorov.diffusion import Diffusion, UnsuitableError
from .stages import growth_when_rare, rare_rows

_SLICES, _REFINEMENTS = 64, 7


def growth_matrices(diffusion: Diffusion, stages: Sequence[int], x: Array, t: ArrayLike) -> Array:
    """[point, stage, stage]: the linear system of the rare stages, beside x[state, point]."""
    own, count = list(stages), len(stages)
    if count == 1:
        return growth_when_rare(diffusion, stages, x, t)[:, None, None]
    x = np.repeat(x[:, None], count + 1, axis=1)
    mixes = np.column_stack([np.eye(count), np.full(count, 1 / count)])
    x[own] = (diffusion.scales.sizes[own, None] * mixes)[..., None]
    rows = rare_rows(diffusion, stages, x, t)
    columns, even = rows[:, :, :count], rows[:, :, count]
    if not (abs(columns.mean(2) - even) <= 1e-9 * abs(columns).max()).all():
        raise UnsuitableError(f"the growth of {diffusion.names(stages)} is not linear when rare")
    drift, *noises = columns.transpose(1, 3, 0, 2)
    for noise in noises:  # one that is the same on every stage only scales them all
        common = noise[:, :1, :1] * np.eye(count)
        if not (abs(noise - common) <= 1e-9 * abs(noise).max()).all():
            raise UnsuitableError(f"noise changes the mix of {diffusion.names(stages)}")
        drift = drift - common**2 / 2
    return np.asarray(drift)


def dominant(matrices: Array) -> Array:
    """The largest real part of an eigenvalue. One lost in rounding is zero."""
    if not np.isfinite(matrices).all():
        raise UnsuitableError("the growth of the rare species is undefined")
    values = np.linalg.eigvals(matrices)
    top = values.real.max(-1)
    return np.where(abs(top) > 1e-14 * abs(values).max(-1), top, 0.0)


def floquet(matrices: Callable[[Array], Array], edges: Array) -> tuple[float, float]:
    """The top exponent of a periodic linear system, and its error.

    `edges` run from 0 to the period, and hold every time at which the system jumps.
    """
    plain, refined, error = [], [], math.inf
    lengths, period = np.diff(edges), float(edges[-1])
    for level in range(_REFINEMENTS):
        counts = np.ceil(_SLICES * lengths / period).astype(int) << level
        widths = np.repeat(lengths / counts, counts)
        slices = matrices(np.cumsum(widths) - widths / 2) * widths[:, None, None]
        shifts = dominant(slices)
        steps = expm(slices - shifts[:, None, None] * np.eye(slices.shape[1]))
        growth = shifts.sum()
        while len(steps) > 1:
            steps = np.concatenate([steps[1::2] @ steps[:-1:2], steps[len(steps) // 2 * 2 :]])
            norms = abs(steps).max((1, 2))
            steps, growth = steps / norms[:, None, None], growth + np.log(norms).sum()
        plain.append(float(growth + np.log(abs(np.linalg.eigvals(steps[0])).max())) / period)
        if len(plain) > 1:
            refined.append((4 * plain[-1] - plain[-2]) / 3)  # the midpoint rule is of second order
        if len(refined) > 1:
            error = abs(refined[-1] - refined[-2])
            if error <= 1e-7 * abs(shifts).sum() / period:
                break
    return refined[-1], error
