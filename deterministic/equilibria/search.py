"""Search for every non-negative equilibrium, in the interior and on each boundary face."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import Array
from ..solving.field import Field
from . import roots

_MOST_LISTED = 1024


@dataclass(frozen=True, eq=False)
class Search:
    x: Array  # the isolated equilibria, [state, equilibrium]
    continua: tuple[tuple[str, ...], ...]  # the states present on each face that holds one
    statement: str  # how complete the search is


def search(field: Field, effort: int = 240) -> Search:
    first = np.hstack([roots.starts(field, effort), roots.far_starts(field)])
    found = _solved(field, first)
    # Roots come in close pairs near a fold, so look again around each one.
    known = roots.distinct(field, found)[0][:, :50]
    offsets = (2 * roots.spread(25, len(first))[:, 1:] - 1) * np.geomspace(1e-3, 2, 24)
    around = field.position(known)[:, :, None] + offsets[:, None]
    second = field.state(around.reshape(len(first), -1))
    found = np.hstack([found, _solved(field, second)])

    isolated, hits, continua = [], [], []
    absent = field.absent(found)
    for face in np.unique(absent, axis=1).T:
        x, counts = roots.distinct(field, found[:, (face == absent.T).all(axis=1)])
        flat = _on_a_continuum(field, x, ~face)
        if flat.any():
            continua.append(tuple(np.array(field.names)[~face].tolist()))
        isolated += list(x.T[~flat])
        hits += list(np.array(counts)[~flat]) if not face.all() else []
    isolated.sort(key=lambda x: (np.count_nonzero(x), *x.tolist()))

    searched, possible = len(roots.faces(field)), 2 ** int((~field.signed).sum())
    statement = (
        f"Newton's method ran from {first.shape[1] + second.shape[1]} starts, over "
        f"{2 * roots.DECADES} decades of each state and {searched} of the {possible} "
        "combinations of species. "
    )
    if len(isolated) > _MOST_LISTED:
        isolated = sorted(isolated, key=lambda x: np.abs(x).max())[:_MOST_LISTED]
        statement += f"Only the {_MOST_LISTED} nearest the origin are listed."
    elif searched < possible or min(hits, default=3) < 3:
        statement += "The list may well be incomplete."
    elif hits:
        statement += (
            f"Each root was reached {min(hits)} times or more. That is evidence, not proof."
        )
    else:
        statement += "That is evidence, not proof."
    x = np.array(isolated).reshape(-1, len(first)).T
    return Search(x, tuple(continua), statement)


def _solved(field: Field, x: Array) -> Array:
    x = field.onto(x)
    x = x[:, ~np.isnan(x).any(axis=0)]
    if not x.size:
        return x
    ends = roots.newton(field, x)
    return ends[:, roots.is_root(field, ends)]


def _on_a_continuum(field: Field, x: Array, present: Array) -> Array:
    """Which roots have a singular Jacobian, and other roots just along its null direction."""
    flat = np.zeros(x.shape[1], bool)
    if not present.any():
        return flat
    strengths, directions = roots.weakest(field, x)
    if strengths.min() > 1e-6:
        return flat
    null = directions[present]
    for sign in (1, -1):
        aside = field.position(x)
        aside[present] += sign * 0.02 * null
        ends = roots.newton(field, field.state(aside))
        moved = np.abs(field.position(ends)[present] - field.position(x)[present]).max(axis=0)
        between = roots.newton(field, 0.618 * x + 0.382 * ends)
        gap = np.abs(field.position(between)[present] - field.position(x)[present]).max(axis=0)
        spaced = (moved > 1e-3) & (moved < 0.2) & (gap > 0.3 * moved) & (gap < 0.45 * moved)
        flat |= spaced & roots.is_root(field, ends) & roots.is_root(field, between)
    return flat
