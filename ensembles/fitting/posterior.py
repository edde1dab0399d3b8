"""Draw from the posterior: walkers set out from the search, warm up, and run until enough."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from .evidence import log_evidence
from .findings import Draws, Posterior
from .losses import loss_cautions, unexplained
from .scoring import Scorer
from .search import search
from .space import Space
from .tuning import MOST_WORK, has_false_modes, steadied, tune
from .walk import Walk, chained, judged
from .walkers import Walkers

MOST_RHAT = 1.01
_SPREAD, _TOLERANCE = 1.0, 0.04
_FEWEST, _MOST, _MOST_DRAWS = 1000, 16_000, 24_000  # effective draws to aim at; draws to keep
_WALKER_WORTH = 5  # effective draws of each walker, below which it has not forgotten its start
_EASY_WORK, _ALL_WORK = 2e8, 3e10  # spent on draws beyond the fewest, and at most on the fewest
_MOST_STEPS, _MOST_TURNS = 4000, 12


def sample_posterior(
    scorer: Scorer,
    *,
    dt: float | None = None,
    particles: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Posterior:
    done = 0.0

    def part(share: float) -> Callable[[float], None]:
        """Progress through the next piece of work, which is this share of what is left."""
        nonlocal done
        begins, done = done, done + share * (1 - done)
        return lambda own: progress(begins + own * (done - begins)) if progress else None

    space = Space(scorer.problem.unknowns, walled=True)
    crowd = search(scorer, dt=dt, particles=particles, progress=part(0.3), walled=True)
    limits = {"spread": _SPREAD, "tolerance": _TOLERANCE}
    limits["most_work"] = 2 * MOST_WORK if scorer.problem.is_random else MOST_WORK / 50
    tuning, step_error = tune(
        scorer, space.values(crowd.points), crowd.tuning, dt=dt, particles=particles, **limits
    )
    count, size = 128 if scorer.problem.is_random else 512, crowd.points.shape[1]
    starts = scorer.random.permutation(max(len(crowd.points), count))[:count] % len(crowd.points)
    walkers, allowed = (
        Walkers(scorer, space, crowd.points[starts], tuning),
        scorer.spent + _ALL_WORK,
    )

    def affordable() -> float:
        return min((allowed - scorer.spent) / (count * scorer.work(walkers.tuning)), _MOST_STEPS)

    mixture, steps = walkers.mixture_of(crowd.points, len(crowd.points) / 2), 8
    for turn in range(_MOST_TURNS):
        if turn and dt is None and has_false_modes(scorer, walkers.values, walkers.tuning, _SPREAD):
            walkers.rescore(dataclasses.replace(walkers.tuning, checked=True))
        walk = Walk(walkers, mixture)
        walk.extend(steps, part(0.1))
        # The walks before it were its warm-up. It goes on only as long as it stays this good.
        is_last = turn > 0 and (affordable() < 4 * steps or turn == _MOST_TURNS - 1)
        is_warm = turn > 0 and steps >= 2.5 * walk.lag and not walk.has_drifted
        if is_last or (is_warm and (turn > 2 or not walk.patches(mixture)[1])):
            worst_lag = np.inf if is_last else 3 * walk.lag
            while walk.lag < worst_lag:
                easy = _EASY_WORK / (walk.lag * scorer.work(walkers.tuning))
                wanted = float(np.clip(easy, max(_FEWEST, 8 * count), _MOST))
                short = max(1.1 * wanted / walk.ess.min() - 1, 0.5 * (walk.rhat.max() > MOST_RHAT))
                more = int(min(min(short, 3) * walk.steps, affordable(), _MOST_STEPS - walk.steps))
                if short < 0.2 or more < walk.steps / 8:
                    return _posterior(walkers, walk, step_error)
                walk.extend(more, part(0.8 * min(3 / short, 1)))

        points, worth = walk.points[len(walk.points) // 3 :].reshape(-1, size), walk.ess.min()
        if turn == 0:
            points, worth = np.vstack([points, crowd.points]), max(worth, len(crowd.points) / 2)
        mixture = walk.patches(walkers.mixture_of(points, worth))[0]
        _replace_lost(walkers)
        if turn in (3, 5):  # they may be stuck on lucky filters
            spread = _SPREAD * (0.8 if turn == 3 else 0.6)
            again = steadied(scorer, space.values(points), walkers.tuning, particles, spread)
            if again.particles > walkers.tuning.particles or again.budget > walkers.tuning.budget:
                walkers.rescore(again)
        steps = int(max(min(2 * steps, affordable() / 2), 8))
    raise AssertionError("the last turn returns")


def _replace_lost(walkers: Walkers) -> None:
    alive = np.flatnonzero(np.isfinite(walkers.loglik))
    if not len(alive):
        values = walkers.values[:16]
        scores = walkers.scorer(values, walkers.tuning, shares=True)
        raise unexplained(walkers.scorer, values[0], walkers.tuning, scores)
    spare = walkers.scorer.random.choice(alive, len(walkers.points))
    walkers.keep(np.where(np.isfinite(walkers.loglik), np.arange(len(spare)), spare))


def _posterior(walkers: Walkers, walk: Walk, step_error: float | None) -> Posterior:
    from arviz_stats.base import array_stats

    scorer, tuning, count = walkers.scorer, walkers.tuning, len(walkers.points)
    evidence, error = log_evidence(walk.ratios, walk.proposed_ratios, walk.ess.min())
    error = math.hypot(error, step_error or 0.0)
    # Draws that lie close together in a chain only take room.
    every = max(walk.loglik.size // int(min(3 * walk.ess.max(), _MOST_DRAWS)), 1)
    points, last, loglik = (each[::-every][::-1] for each in (walk.points, walk.last, walk.loglik))
    values = walkers.space.values(points.reshape(-1, points.shape[2])).reshape(points.shape)
    numbers = np.broadcast_to(np.arange(count), loglik.shape)
    draws = Draws(*map(chained, (values, last, loglik, numbers)))
    rhat, ess = judged(draws.values)
    with np.errstate(all="ignore"):
        mcse = np.nan_to_num(array_stats.mcse(np.moveaxis(draws.values, -1, 0)))
    forgot = min(walk.ess.min(), ess.min()) >= _WALKER_WORTH * count
    converged = bool(rhat.max() <= MOST_RHAT and forgot and not walk.has_drifted)
    cautions = loss_cautions(scorer, scorer(walkers.values[:32], tuning, shares=True), tuning)
    if step_error is not None and step_error > 5 * _TOLERANCE:
        cautions.append(
            f"the step may still move the posterior by {step_error:.2g} of its sd, and a smaller "
            "one would take long. Compare a fit with a smaller --dt"
        )
    if not converged and tuning.particles and scorer.work(tuning) > MOST_WORK / 2:
        cautions.append(
            f"even {tuning.particles:,} particles give a noisy likelihood. That happens when the "
            "model can hardly explain some counts, or gives them almost no error"
        )
    return Posterior(
        draws, evidence, error, rhat, ess, mcse, converged, tuning, step_error, tuple(cautions)
    )
