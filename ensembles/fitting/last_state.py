"""How the state at the last count follows the estimates, which a filter finds only roughly."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.model import Array
from .findings import Maximum, Posterior
from .scoring import Scorer

_FILTERS, _FILTERS_AN_UNKNOWN = 1000, 50


def last_slopes(scorer: Scorer, found: Posterior | Maximum, random: np.random.Generator) -> Array:
    """[unknown, series, state], of its mean: a regression on values within about an sd of the top.

    They are zero for a posterior, whose every draw has a last state of its own.
    """
    last, unknowns = found.draws.last, scorer.problem.unknowns
    slopes = np.zeros((len(unknowns), *last.shape[2:]))
    if not isinstance(found, Maximum) or last.shape[1] == 1:
        return slopes
    spread, count = np.fmax(found.sd, found.mcse), _FILTERS + _FILTERS_AN_UNKNOWN * len(unknowns)
    steps = random.uniform(-1, 1, (count, len(unknowns))) @ principal_axes(found.correlation)
    values = np.clip(
        found.estimate + steps * np.nan_to_num(spread, posinf=0),
        (found.estimate + found.low) / 2,
        (found.estimate + found.high) / 2,
    )
    values = np.where([each.whole for each in unknowns], found.estimate, values)
    scores = scorer(values, found.tuning)
    valid = np.isfinite(scores.loglik)
    if valid.sum() < count / 4:
        return slopes
    varied = np.ptp(values[valid], axis=0) > 0
    moves, states = values[valid][:, varied], scores.last[valid].reshape(valid.sum(), -1)
    scale = moves.std(axis=0)
    solved = np.linalg.lstsq((moves - moves.mean(axis=0)) / scale, states - states[0])[0]
    slopes[varied] = (solved / scale[:, None]).reshape(-1, *last.shape[2:])
    return slopes


def principal_axes(correlation: Array) -> Array:
    """[axis, unknown], each as long as its sd. An unknown correlation is taken for none."""
    known = np.nan_to_num(correlation)
    np.fill_diagonal(known, 1.0)
    variances, axes = np.linalg.eigh(known)
    return np.asarray(axes.T * np.sqrt(variances.clip(0))[:, None])
