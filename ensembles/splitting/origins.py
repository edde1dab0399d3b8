"""The values that paths draw. Splitting cannot change them, so risky ones are drawn more often."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from ecosde.deterministic.model import Array, priors_of
from ecosde.stochastic.draws import with_whole_starts
from ecosde.stochastic.plan import Deck, Plan
from ecosde.stochastic.schemes import EXACT

_FURTHEST = 8.0  # standard deviations; a prior's quantiles end there
_WIDE = 2.0


class Origins(NamedTuple):
    values: dict[str, Array]
    scores: Array  # [name, path]: the values as standard normals
    weights: Array  # that undo the leaning; they add up to about 1
    rows: Array  # of the deck


def draw_origins(plan: Plan, lean: Array | None, paths: int, rng: np.random.Generator) -> Origins:
    """`lean` is the mean of the scores among paths that fall, as far as it is known."""
    lean = np.zeros(len(plan.drawn_names)) if lean is None else lean
    if plan.deck:
        found = _from_deck(plan.deck, lean, paths, rng)
    elif plan.uncertain:
        found = _from_priors(plan, lean, paths, rng)
    else:
        found = Origins({}, np.empty((0, paths)), np.full(paths, 1 / paths), np.zeros(paths, int))
    return found._replace(values=with_whole_starts(plan, found.values))


def _from_deck(deck: Deck, lean: Array, paths: int, rng: np.random.Generator) -> Origins:
    count = len(deck.values)
    ordered = zip(np.sort(deck.values.T), deck.values.T, strict=True)
    ranks = [sum(np.searchsorted(a, v, side) for side in ("left", "right")) for a, v in ordered]
    scores = ndtri(np.array(ranks) / (2 * count))
    covariance = np.einsum("ir,jr->ij", scores, scores) / count + 0.01 * np.eye(len(scores))
    tilt = (np.linalg.solve(covariance, lean)[:, None] * scores).sum(axis=0)
    chances = (1 / count + np.exp(tilt - logsumexp(tilt))) / 2
    places = (np.arange(paths) + rng.random()) / paths
    order = rng.permutation(count)
    rows = order[np.minimum(np.searchsorted(chances[order].cumsum(), places), count - 1)]
    values = dict(zip(deck.names, deck.values[rows].T, strict=True))
    return Origins(values, scores[:, rows], 1 / (count * chances[rows] * paths), rows)


def _from_priors(plan: Plan, lean: Array, paths: int, rng: np.random.Generator) -> Origins:
    """A quarter are drawn as they are, a half around `lean`, and a quarter widely."""
    wide = 1.0 if plan.scheme == EXACT else _WIDE  # a far larger rate would take for ever
    centres, spreads = np.outer([0, 1, 1, 0], lean)[..., None], np.c_[[1, 1, 1, wide]]
    part = np.arange(paths) % 4
    scores = centres[part, :, 0].T + spreads[part, 0] * rng.normal(size=(len(lean), paths))
    parts = -((scores - centres) ** 2).sum(axis=1) / (2 * spreads**2) - len(lean) * np.log(spreads)
    weights = 4 * np.exp(parts[0] - logsumexp(parts, axis=0)) / paths
    priors = zip(priors_of(plan.model).items(), scores.clip(-_FURTHEST, _FURTHEST), strict=True)
    values = {name: prior.quantile(ndtr(own)) for (name, prior), own in priors}
    return Origins(values, scores, weights, np.zeros(paths, int))
