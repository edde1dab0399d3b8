"""The bounds that a density's own equation sets, as 1 is for a gene's frequency."""

from __future__ import annotations

import functools

import numpy as np
import sympy
from scipy.optimize import brentq

from ecosde.deterministic.model import Array
from ecosde.deterministic.model.equations import TIME, Equations
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.probe import probe
from ..ito import proportional_rates
from .diffusion import Diffusion
from .edges import Edge

# 1 - x keeps six figures at this share of the way from a wall, so nothing looks closer.
WALL_GAP = 1e-10


def wall(diffusion: Diffusion, state: int, way: int = 1) -> tuple[float, Edge] | None:
    """The nearest value that a density cannot pass on its way up, or down, and its edge there."""
    if diffusion.effects([state]):
        return None
    start, (probes, t) = diffusion.start[state], diffusion.probes
    for value in _candidates(diffusion, state)[::way]:
        if way * (value - start) < -WALL_GAP * start:
            continue
        x = np.stack([probes] * 3, axis=1)
        x[state] = value * (1 - way * WALL_GAP * np.array([[1], [1e4], [-1e4]]))
        rows = -way * diffusion.rows(state, x, t)
        edge = Edge(rows[:, :2], abs(value - x[state, :2]))
        if np.isnan(edge.rows).any(0).all():
            continue
        # Without noise of its own, a density that is only turned back has no edge to resolve.
        held = edge.limits[0] >= 0 if (abs(edge.rows[1:]) > 0).any() else edge.limits[0] == 0
        if np.isnan(rows[:, 2]).any(0).all() or (held.all() and not edge.limits[1:].any()):
            return value, edge
    return None


def _candidates(diffusion: Diffusion, state: int) -> list[float]:
    """Where a sum in the state's equation that holds no other state changes its sign."""
    sums = _sums(diffusion.equations, state)
    if not sums:
        return []

    def values(at: Array | float, which: tuple[Expr, ...]) -> Array:
        x = np.broadcast_to(at, (len(diffusion.model.states), *np.shape(at)))
        return probe(diffusion.model, which, x)[0]

    ladder = diffusion.scales.sizes[state] * np.geomspace(1e-12, 1e12, 240)
    signs = np.sign(values(ladder, sums))
    return sorted(
        brentq(lambda at, f: values(at, f)[0], *ladder[k : k + 2], (sums[i : i + 1],), 1e-300)
        for i, k in zip(*np.nonzero(signs[:, 1:] * signs[:, :-1] < 0), strict=True)
    )


@functools.lru_cache(maxsize=256)
def _sums(equations: Equations, state: int) -> tuple[Expr, ...]:
    if any(rate != 0 for rate in proportional_rates(equations, state) or ()):
        return ()  # such noise crosses every level
    own = equations.states[state]
    others = (TIME, *(symbol for symbol in equations.states if symbol != own))
    parts = sympy.Tuple(equations.drift[state], *equations.noise[state])
    found = (each for each in parts.atoms(sympy.Add) if each.has(own) and not each.has(*others))
    return tuple(sorted(found, key=str))
