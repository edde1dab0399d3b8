"""Draw from the posterior: walkers set out from the search, warm up, and run until enough."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ecosde.deterministic.model import Array
from .evidence import log_evidence
from .findings import Draws, Posterior
from .losses import loss_cautions, unexplained
from .mixture import Mixture
from .scoring import Scorer
from .search import search
from .space import Space
from .tuning import MOST_WORK, tune
from .walkers import Walkers

CHAINS = 4
MOST_RHAT = 1.01
_SPREAD, _TOLERANCE = 1.0, 0.04
_FEWEST, _MOST = 1000, 16_000  # the effective draws to aim at
_MOST_KEPT = 32_000
_WALKER_WORTH = 5  # effective draws of each walker, below which it has not forgotten its start
_EASY_WORK, _ALL_WORK = 2e8, 3e10  # spent on draws beyond the fewest, and at most on the fewest
_MOST_STEPS = 6000


class _Walk:
    """The walkers' steps under one mixture. Each array is [step, walker, ...]."""

    def __init__(self, walkers: Walkers, mixture: Mixture) -> None:
        walkers.follow(mixture)
        self._walkers, self.steps, self._every = walkers, 0, 1
        self._kept: list[tuple[Array, ...]] = []
        self.proposed: list[Array] = []

    def extend(self, steps: int, report: Callable[[float], None]) -> None:
        walkers = self._walkers
        for step in range(steps):
            self.proposed.append(walkers.move()[1])
            self.steps += 1
            if self.steps % self._every == 0:
                own = (walkers.points, walkers.last, walkers.loglik, walkers.log_ratio)
                self._kept.append(tuple(each.copy() for each in own))
            if len(self._kept) * len(walkers.points) > 2 * _MOST_KEPT:
                self._kept, self._every = self._kept[1::2], 2 * self._every
            report((step + 1) / steps)

    def arrays(self) -> list[Array]:
        """Points, last states, log likelihoods and log ratios."""
        return [np.array(each) for each in zip(*self._kept, strict=True)]

    def judged(self) -> tuple[Array, Array]:
        """R-hat and the effective draws of each unknown."""
        return _judged(_chained(self.arrays()[0]))


def sample_posterior(
    scorer: Scorer,
    *,
    dt: float | None = None,
    particles: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Posterior:
    def part(begins: float, ends: float) -> Callable[[float], None]:
        return lambda share: progress(begins + share * (ends - begins)) if progress else None

    random, space = scorer.random, Space(scorer.problem.unknowns, walled=True)
    crowd = search(scorer, dt=dt, particles=particles, progress=part(0, 0.5), walled=True)
    limits = {"spread": _SPREAD, "tolerance": _TOLERANCE}
    tuning, step_error = tune(
        scorer, space.values(crowd.points), crowd.tuning, dt=dt, particles=particles, **limits
    )
    count = 128 if scorer.problem.is_random else 512
    starts = crowd.points[
        random.permutation(max(len(crowd.points), count))[:count] % len(crowd.points)
    ]
    walkers, allowed = Walkers(scorer, space, starts, tuning), scorer.spent + _ALL_WORK
    mixture = Mixture.fitted(crowd.points, len(crowd.points) / 2, random)

    def affordable(steps: float, share: float = 1.0) -> int:
        room = share * (allowed - scorer.spent) / (count * scorer.work(walkers.tuning))
        return int(max(min(steps, room, _MOST_STEPS * share), 8))

    steps, lag = 8, math.inf  # a walker's steps for each effective draw
    for turn in range(12):
        walk = _Walk(walkers, mixture)
        walk.extend(steps, part(0.7 - 0.2 * 0.5**turn, 0.7 - 0.1 * 0.5**turn))
        _replace_lost(walkers)
        worth = walk.judged()[1].min()
        points = walk.arrays()[0][-max(steps // 2, 1) * (turn == 0) :].reshape(-1, starts.shape[1])
        lag = steps * count / worth
        if turn == 0:
            points = np.vstack([points, crowd.points])
        mixture = Mixture.fitted(points, max(worth, len(crowd.points) / 2 * (turn == 0)), random)
        if turn and steps >= 3 * lag and not _has_drifted(walk):
            break
        if turn and affordable(2 * steps, 1 / 3) < 2 * steps:
            break
        if turn in (2, 4) and scorer.problem.is_random:  # they may be stuck on lucky filters
            narrower = {"spread": _SPREAD * 0.8 ** (turn / 2), "dt": tuning.dt}
            again = tune(
                scorer, space.values(points), walkers.tuning, particles=particles, **narrower
            )[0]
            if again.particles > walkers.tuning.particles or again.budget > walkers.tuning.budget:
                walkers.rescore(again)
        steps *= 2

    easy = _EASY_WORK / (lag * scorer.work(walkers.tuning))
    wanted, walk = float(np.clip(easy, max(_FEWEST, 8 * count), _MOST)), _Walk(walkers, mixture)
    steps = affordable(1.1 * wanted * lag / count)
    for turn in range(8):
        walk.extend(steps, part(1 - 0.3 * 0.2**turn, 1 - 0.06 * 0.2**turn))
        rhat, ess = walk.judged()
        short = max(1.1 * wanted / ess.min() - 1, 1.0 * (rhat.max() > MOST_RHAT))
        steps = affordable(min(short, 2) * walk.steps)
        if short < 0.25 or steps < walk.steps / 5 or walk.steps > _MOST_STEPS:
            break
    return _posterior(walkers, walk, step_error)


def _replace_lost(walkers: Walkers) -> None:
    alive = np.flatnonzero(np.isfinite(walkers.loglik))
    if not len(alive):
        values = walkers.values[:16]
        scores = walkers.scorer(values, walkers.tuning, shares=True)
        raise unexplained(walkers.scorer, values[0], walkers.tuning, scores)
    spare = walkers.scorer.random.choice(alive, len(walkers.points))
    walkers.keep(np.where(np.isfinite(walkers.loglik), np.arange(len(spare)), spare))


def _has_drifted(walk: _Walk) -> bool:
    """Chains that all still move one way agree with each other, so R-hat does not see it."""
    points, _, loglik, _ = walk.arrays()
    both, third = np.dstack([points, np.maximum(loglik, -1e100)]), max(len(points) // 3, 1)
    change = both[-third:].mean(axis=0) - both[:third].mean(axis=0)
    limit = np.maximum(4 * change.std(axis=0) / math.sqrt(len(change)), 0.1 * both.std(axis=(0, 1)))
    return bool((abs(change.mean(axis=0)) > limit).any())


def _chained(steps: Array) -> Array:
    """From [step, walker, ...] to [chain, draw, ...], with a chain's walkers end to end."""
    return steps.swapaxes(0, 1).reshape(CHAINS, -1, *steps.shape[2:])


def _judged(chains: Array) -> tuple[Array, Array]:
    from arviz_stats.base import array_stats

    each = np.moveaxis(chains, -1, 0)
    with np.errstate(all="ignore"):  # a whole number may never change
        rhat, ess = array_stats.rhat(each), array_stats.ess(each)
    return np.nan_to_num(rhat, nan=1.0), np.nan_to_num(ess, nan=each[0].size)


def _posterior(walkers: Walkers, walk: _Walk, step_error: float | None) -> Posterior:
    from arviz_stats.base import array_stats

    scorer, tuning, count = walkers.scorer, walkers.tuning, len(walkers.points)
    points, last, loglik, ratios = walk.arrays()
    evidence = log_evidence(ratios, np.concatenate(walk.proposed), walk.judged()[1].min())
    # Draws that lie close together in a chain only take room.
    every = max(len(points) * count // int(min(3 * walk.judged()[1].max(), _MOST_KEPT / 1.5)), 1)
    points, last, loglik = (each[::-every][::-1] for each in (points, last, loglik))
    values = walkers.space.values(points.reshape(-1, points.shape[2])).reshape(points.shape)
    numbers = np.broadcast_to(np.arange(count), loglik.shape)
    draws = Draws(*map(_chained, (values, last, loglik, numbers)))
    rhat, ess = _judged(draws.values)
    with np.errstate(all="ignore"):
        mcse = np.nan_to_num(array_stats.mcse(np.moveaxis(draws.values, -1, 0)))
    forgot = walk.judged()[1].min() >= _WALKER_WORTH * count
    cautions = loss_cautions(scorer, scorer(walkers.values[:32], tuning, shares=True), tuning)
    if step_error is not None and step_error > 5 * _TOLERANCE:
        cautions.append(
            f"The step may still move the posterior by {step_error:.2g} of its sd, and a smaller "
            "one would take long. Compare a fit with a smaller --dt."
        )
    converged = bool(rhat.max() <= MOST_RHAT and forgot and not _has_drifted(walk))
    if not converged and tuning.particles and scorer.work(tuning) > MOST_WORK / 2:
        cautions.append(
            f"Even {tuning.particles:,} particles give a noisy likelihood. That happens when the "
            "model can hardly explain some counts, or gives them almost no error."
        )
    return Posterior(
        draws, *evidence, rhat, ess, mcse, converged, tuning, step_error, tuple(cautions)
    )
