"""Starts that lie far from a model's own, and from which it should reach the same law."""

from __future__ import annotations

import contextlib

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import (
    Array,
    Model,
    check_start,
    conservation_laws,
    equations_of,
    scales_of,
    start_vector,
)
from ecosde.deterministic.model.probe import probe
from ecosde.deterministic.solving.surface import Surface
from ecosde.stochastic.plan import Plan
from ..running.columns import whole_columns
from ..running.reactions import reaction_changes

FADED = 1e-6
_FAR = 4.0
_SWEEPS = 50


def far_starts(plan: Plan, low: Array, high: Array) -> list[Model]:
    """Corners of a box well outside the start and the bulk of the law. Absent species stay so."""
    model = plan.model
    start, signed = start_vector(model), np.array(equations_of(model).signed)
    low, high = np.minimum(low, start), np.maximum(high, start)
    size = np.maximum(_FAR * (high - low), 2 * np.maximum(-low, high))
    reach = np.where(size > 0, size, scales_of(model).sizes)
    # A species that is nearly gone would not show whether it can come back.
    rare = np.where(low > FADED * high, low / _FAR, high / 100)
    low, high = np.where(signed, low - reach, rare), np.where(signed, high + reach, high * _FAR)
    odd = np.arange(len(start)) % 2 == 1
    corners = [low, high, np.where(odd, low, high), np.where(odd, high, low)]
    laws, counts = conservation_laws(model), np.isin(model.states, whole_columns(plan))
    points = np.column_stack(corners[: 2 * len(start)])
    models = []
    for corner in Surface(laws, laws @ start).onto(points, signed, scales_of(model).sizes).T:
        for _ in range(_SWEEPS):
            if counts.any() and np.isfinite(corner).all():
                corner[counts] = _reached(model, corner, counts)
            if not _is_past_a_trigger(model, corner):
                break
            corner[:] = (corner + start) / 2
        else:
            continue
        # The totals may be out of reach there, and the equations need not hold that far out.
        with contextlib.suppress(EcosdeError):
            far = model.with_start(dict(zip(model.states, corner, strict=True)))
            check_start(far)
            models.append(far)
    return models


def _is_past_a_trigger(model: Model, corner: Array) -> bool:
    """A condition that holds from the start never turns true, so its event would be left out."""
    conditions = [event.when for event in equations_of(model).events if event.when is not None]
    if not conditions:
        return False
    own, far = probe(model, conditions, np.column_stack([start_vector(model), corner]))[0].T
    return bool((far > own).any())


def _reached(model: Model, corner: Array, counts: Array) -> Array:
    """Counts near the corner's, by whole reactions either way, which keep totals and parities."""
    changes, x, goal = reaction_changes(model), start_vector(model)[counts], corner[counts]
    keeps_totals = np.isclose(changes @ conservation_laws(model).T, 0).all(axis=1)
    moves = [move for move in changes[keeps_totals][:, counts] if move.any()]
    least = np.where(np.array(equations_of(model).signed)[counts], -np.inf, np.minimum(x, 1))
    most = np.where((x == 0) & (goal == 0), 0, np.inf)
    for move in moves * _SWEEPS:
        moved = move != 0
        limits = np.sort((np.array([least, most]) - x)[:, moved] / move[moved], axis=0)
        times = np.rint(move @ (goal - x) / (move @ move))
        x = x + move * np.clip(times, np.ceil(limits[0].max()), np.floor(limits[1].min()))
    return np.asarray(x)
