"""From log weights to the next generation of particles."""

from __future__ import annotations

import math
from typing import Any

from numba import types
from numba.core import cgutils

from ..kernel.compiler import DOUBLES, Pointer, as_intrinsic, jit
from ..vectors.functions import exp
from ..vectors.lanes import I32, WIDTH, Lanes, across, at_least


def _emit_exponentials(builder: Any, weights: Any, count: Any) -> Any:
    highest = cgutils.alloca_once_value(builder, Lanes.load(builder, weights, I32(0)).value)
    with across(builder, count) as index:
        higher = at_least(
            Lanes(builder, builder.load(highest)), Lanes.load(builder, weights, index)
        )
        builder.store(higher.value, highest)
    lanes = [builder.extract_element(builder.load(highest), I32(k)) for k in range(WIDTH)]
    top = Lanes.splat(builder, lanes[0])
    for lane in lanes[1:]:
        top = at_least(top, Lanes.splat(builder, lane))
    with across(builder, count) as index:
        exp(Lanes.load(builder, weights, index) - top).store(weights, index)
    return builder.extract_element(top.value, I32(0))


# Turns log weights into weights relative to the largest, whose logarithm it returns.
_exponentials = as_intrinsic(types.float64(DOUBLES, types.int64), _emit_exponentials)


@jit
def resample(
    weights: Pointer, ancestors: Pointer, count: int, padded: int, offset: float
) -> tuple[float, float]:
    """Systematic resampling. Gives the log of the mean weight, and the effective sample size."""
    for i in range(count, padded):
        weights[i] = -math.inf
    top = _exponentials((weights, padded))
    if not top > -math.inf:
        return -math.inf, 0.0
    whole, squares, last = 0.0, 0.0, 0
    for i in range(count):
        weight, ancestors[i] = weights[i], 0
        whole, squares, last = whole + weight, squares + weight * weight, i if weight else last
        weights[i] = whole
    # Each particle marks where its successor's children begin, so no loop has a branch.
    scale = count / whole
    for i in range(last):
        ancestors[min(int(weights[i] * scale + offset), count)] = i + 1
    ancestor = 0
    for i in range(padded):
        ancestor = max(ancestor, ancestors[i] if i < count else 0)
        ancestors[i] = ancestor
    return top + math.log(whole / count), whole * whole / squares
