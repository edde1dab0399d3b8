"""A model's reactions as numbers, for the checks that look at a few states."""

from __future__ import annotations

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ecosde.deterministic.model import Array, Model, equations_of, start_vector
from ecosde.deterministic.model.probe import probe


def reaction_changes(model: Model) -> Array:
    """[reaction, state]"""
    reactions, states = equations_of(model).reactions, range(len(model.states))
    sizes = [dict(reaction.change).get(i, sympy.S.Zero) for reaction in reactions for i in states]
    return probe(model, sizes, start_vector(model))[0].reshape(len(reactions), len(states))


def reaction_rates(model: Model, x: Array, t: ArrayLike) -> Array:
    """[reaction, ...] at x[state, ...]. One that is negative or undefined counts as zero."""
    rates = [reaction.rate for reaction in equations_of(model).reactions]
    return np.asarray(np.nan_to_num(probe(model, rates, x, t)[0]).clip(0))
