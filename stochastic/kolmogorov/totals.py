"""The linear algebra of conserved totals."""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ecosde.deterministic.model import Array
from ecosde.deterministic.solving.surface import Surface

_ROUNDING = 1e-10


def rank(matrix: Array) -> int:
    """Whatever the sizes of its rows and columns. A column that is not finite is left out."""
    matrix = matrix[:, np.isfinite(matrix).all(0) & matrix.any(0)]
    if not matrix.size:
        return 0
    matrix = matrix[matrix.any(1)] / abs(matrix).max(0)
    strengths = np.linalg.svd(matrix / abs(matrix).max(1, keepdims=True), compute_uv=False)
    return int((strengths > _ROUNDING * strengths[0]).sum())


def onto_totals(start: Array, present: Array, signed: Array, laws: Array, sizes: Array) -> Array:
    """`start` with only the states that are `present`, grown in proportion to keep the totals.

    It is NaN if they cannot hold the totals.
    """
    x = start * present
    if not (laws * start)[:, ~present].any():
        return np.asarray(x)
    # A state that starts at zero takes a share only if the others cannot.
    seeded = np.where((x == 0) & present & ~signed & laws.any(0), sizes, x)
    surface = Surface(laws * present, laws @ start)
    kept, shared = surface.onto(np.column_stack([x, seeded]), signed, sizes).T
    return np.asarray(shared if np.isnan(kept).any() else kept)


def blocks(laws: Array, free: tuple[int, ...], sizes: Array) -> list[tuple[list[int], Array]]:
    """The groups of states that totals tie together, each with the directions left to it.

    Those are the columns of a square matrix over all states. A state that cannot move is in none.
    """
    moves = np.zeros((len(sizes), len(sizes)))
    moves[free, free] = 1
    weights = laws * sizes * moves.diagonal()
    if not weights.any():
        return [([state], moves * (np.arange(len(sizes)) == state)) for state in free]
    weights = weights[weights.any(1)]
    weights /= abs(weights).max(1, keepdims=True)
    units = np.where(weights.any(0), abs(weights).max(0), 1)
    moves -= np.linalg.pinv(weights / units, _ROUNDING) @ (weights / units)
    moves[abs(moves) < _ROUNDING] = 0
    labels = connected_components(moves != 0)[1]
    groups = dict.fromkeys(labels[moves.diagonal() != 0].tolist())
    moves *= (sizes / units)[:, None]
    return [(np.flatnonzero(labels == g).tolist(), moves * (labels == g)) for g in groups]
