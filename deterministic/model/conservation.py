"""The weighted sums of states that a model never changes."""

from __future__ import annotations

import functools

import numpy as np

from .model import Model, equations_of
from .numeric import Array
from .probe import probe
from .scales import scales_of

_ROUNDING = 1e-13


@functools.lru_cache(maxsize=1024)
def conservation_laws(model: Model, noise: bool = True, lasting: bool = False) -> Array:
    """Weights w[law, state] such that w @ x is constant in the SDE, or without `noise` the ODE.

    No reaction or event changes it either, but with `lasting` an event at set times may.
    The rows are in reduced echelon form: each has a leading 1, for a state that no other has.
    They span the null space of the terms at scattered points. There each function, such as a
    pulse or a max, takes random values, so none can hide by being zero wherever it is tried.
    """
    equations, scales = equations_of(model), scales_of(model, noise)
    states, random = len(model.states), np.random.default_rng(0)
    count = 4 * states + 24
    x = scales.sizes[:, None] * 10 ** random.uniform(-2, 2, (states, count))
    columns = [equations.drift, *(zip(*equations.noise, strict=True) if noise else ())]
    for event in (each for each in equations.events if not (lasting and each.at)):
        after, rate = dict(event.sets), 1 if event.rate is None else event.rate
        columns.append(tuple(rate * (after.get(i, x) - x) for i, x in enumerate(equations.states)))
    t = scales.time * 10 ** random.uniform(-2, 2, count)
    both = probe(model, sum(columns, ()), x, t, lambda: random.uniform(0.5, 2, count))
    values, sizes = (np.hstack(list(each.reshape(-1, states, count))) for each in both)
    sound = np.isfinite(sizes).all(axis=0) & sizes.any(axis=0)
    if not np.isfinite(sizes).all(axis=0)[:count].any():
        return np.zeros((0, states))
    values, sizes = values[:, sound], sizes[:, sound]

    units = np.array([np.median(row[row > 0]) if row.any() else 1.0 for row in sizes])
    scaled = values / units[:, None] / (sizes / units[:, None]).max(axis=0)
    padded = np.hstack([scaled, np.zeros((states, states))])
    directions, strengths, _ = np.linalg.svd(padded, full_matrices=False)
    laws = _echelon(directions[:, strengths < _ROUNDING].T) / units
    for law in laws:
        law /= law[np.flatnonzero(law)[0]]
        # 2, not 1.9999999999999996. A state with small terms has a weight that is less exact.
        for figures in (6, 9):
            tidy = np.array([float(f"{weight:.{figures}g}") for weight in law])
            if np.all(abs(tidy @ values) <= 2e-15 * (abs(tidy) @ sizes)):
                law[:] = tidy
                break
        else:
            law[:] = np.where(np.isclose(tidy, law, rtol=1e-12, atol=0), tidy, law)
    laws.flags.writeable = False
    return np.asarray(laws)


def exchanges(model: Model) -> Array:
    """The SDE's laws that join several states. A state that stands still needs no care."""
    laws = conservation_laws(model)
    return np.asarray(laws[np.count_nonzero(laws, axis=1) > 1])


def _echelon(rows: Array) -> Array:
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and abs(rows[done:, column]).max() > 1e-9:
            best = done + int(abs(rows[done:, column]).argmax())
            pivot = rows[best] / rows[best, column]
            rows[best] = rows[done]
            rows -= np.outer(rows[:, column], pivot)
            rows[done], done = pivot, done + 1
    return np.where(abs(rows) > 1e-9, rows, 0.0)
