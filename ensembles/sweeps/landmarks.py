"""What theory says over two axes of a sweep: where cycles begin, and where a species is lost."""

from __future__ import annotations

import contextlib
import functools
import math

import numpy as np

from ecosde.deterministic.continuation.branches import Diagram
from ecosde.deterministic.continuation.faces import varied_field
from ecosde.deterministic.continuation.regimes import boundaries
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, Span, scales_of
from ecosde.stochastic.invasion import rate_by_quadrature
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from .grid import Axis

_SIDE = 17
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


@functools.lru_cache(maxsize=8)
def hopf_lines(model: Model, x: Axis, y: Axis) -> list[Array]:
    """The ODE's curves of Hopf points, each [axis, point]. Starts do not move them."""
    spans = [
        Span(tuple(n for n in a.names if n not in model.states), min(a.values), max(a.values))
        for a in (x, y)
    ]
    lines: list[Array] = []
    with contextlib.suppress(EcosdeError):  # the model has no such line to draw
        if all(span.names for span in spans):
            return [boundary.values for boundary in boundaries(model, spans, ("hopf",))]
        for k, span in enumerate(spans):
            found = Diagram(varied_field(model, [span]), span).points if span.names else []
            across = [spans[1 - k].low, spans[1 - k].high]
            for point in found:
                if point.kind == "hopf":
                    lines.append(np.roll([[point.value] * 2, across], k, axis=0))
    return lines


@functools.lru_cache(maxsize=8)
def invasion_rates(model: Model, x: Axis, y: Axis, species: int) -> tuple[Array, Array, Array]:
    """x, y and the species' invasion rate [y, x]; NaN where quadrature gives no finite one."""
    xs, ys = (
        (np.geomspace if axis.log else np.linspace)(min(axis.values), max(axis.values), _SIDE)
        for axis in (x, y)
    )
    middle = y.applied(x.applied(model, float(xs[_SIDE // 2])), float(ys[_SIDE // 2]))
    scales = scales_of(middle)

    @functools.cache
    def rate(row: int, column: int) -> float:
        with contextlib.suppress(EcosdeError):
            here = y.applied(x.applied(model, float(xs[column])), float(ys[row]))
            value = rate_by_quadrature(Diffusion.of(here, scales), species).value
            return value if math.isfinite(value) else math.nan
        return math.nan

    # Only the line of zeros is drawn, so away from it every other row and column will do.
    rates = np.empty((_SIDE, _SIDE))
    for row, column in np.ndindex(rates.shape):
        around = [rate(row + a * (row % 2), column + b * (column % 2)) for a, b in _CORNERS]
        one_sign = abs(np.sign(around).sum()) == len(around)
        rates[row, column] = np.mean(around) if one_sign else rate(row, column)
    return xs, ys, rates
