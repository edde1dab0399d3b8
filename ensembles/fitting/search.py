"""Find where the posterior lies, from the priors alone.

This is sequential Monte Carlo with a rising power of the likelihood (Del Moral, Doucet and Jasra,
J. R. Stat. Soc. B 68(3), 2006). Only its end is used, as a start, so it may change its step and
its particles on the way.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array
from .findings import Tuning
from .losses import unexplained
from .scoring import RUNG, Scorer
from .space import Space
from .tuning import MOST_WORK, first_tuning, for_any_error, has_false_modes, tune
from .walkers import Walkers

_KEPT = 0.5  # the share of the effective sample that a stage keeps
_FORGOTTEN = 1.0  # how far a stage's moves are to go, in units of a fresh draw
_RETUNE = 6.0  # the factor of the power between two tunings
_MOST_STAGES, _MOST_BATCHES = 300, 12
_MOVE_WORK = 2e7  # beyond which the search shortens its step no more
_WORK = 2e10  # after which stages get few moves


@dataclass(frozen=True, eq=False)
class Crowd:
    points: Array  # [walker, unknown]
    loglik: Array
    tuning: Tuning


def search(
    scorer: Scorer,
    *,
    dt: float | None = None,
    particles: int | None = None,
    progress: Callable[[float], None] | None = None,
    walled: bool = False,
) -> Crowd:
    problem, report = scorer.problem, progress or (lambda _: None)
    tuning = first_tuning(problem, dt, particles)
    if dt is None and problem.has_step:  # a coarse step could hide a fast solution from the start
        step = tuning.dt / RUNG ** (1 if problem.is_random else 2)
        tuning = dataclasses.replace(tuning, dt=step, checked=not problem.is_random)
        tuning = for_any_error(problem, tuning)
    size, space = len(problem.unknowns), Space(problem.unknowns, walled)
    count = min(64 * size + 128, 768) if problem.is_random else min(1024 * size, 8192)
    scorer.forgives_misses = True
    try:
        walkers = _from_priors(scorer, space, count, tuning, dt, particles)
        _temper(walkers, count, dt, particles, report)
        # A prior that spans hundreds of orders of magnitude can hide its posterior from any draw.
        near = Walkers(scorer, space, _hunches(scorer, space, count), walkers.tuning)
        if np.sort(near.loglik)[-2] > walkers.loglik.max() + 3:
            near.keep(np.argsort(near.loglik)[-min(count // 4, np.isfinite(near.loglik).sum()) :])
            _temper(walkers := near, count, dt, particles, lambda _: None)
    finally:
        scorer.forgives_misses = False
    alive = np.isfinite(walkers.loglik)
    return Crowd(walkers.points[alive], walkers.loglik[alive], walkers.tuning)


def _temper(
    walkers: Walkers,
    count: int,
    dt: float | None,
    particles: int | None,
    report: Callable[[float], None],
) -> None:
    power = tuned_at = 0.0
    for stage in range(_MOST_STAGES):
        report(1 - 0.9**stage)
        rise = _next_rise(walkers.loglik, 1 - power)
        weights = np.exp(rise * (walkers.loglik - walkers.loglik.max()))
        marks = (np.arange(count) + walkers.scorer.random.random()) / count * weights.sum()
        walkers.keep(np.minimum(np.searchsorted(weights.cumsum(), marks), len(weights) - 1))
        power = 1.0 if rise == 1 - power else power + rise
        if power > max(_RETUNE * tuned_at, 0.002) and power < 1:
            tuned_at = power
            _retune(walkers, min(2 * power, 1.0), dt, particles)
        _spread(walkers, power)
        if power == 1:
            return


def _hunches(scorer: Scorer, space: Space, count: int) -> Array:
    """Points that a wide prior seldom gives: near the model's own values, or far smaller."""
    model, unknowns, random = scorer.problem.model, scorer.problem.unknowns, scorer.random
    own = np.array([(model.start | model.parameters)[each.name] for each in unknowns])
    drawn = space.values(space.draw(random, count))
    near = own * np.exp(
        np.exp(random.uniform(-2, 1.2, (count, 1))) * random.normal(size=drawn.shape)
    )
    small = drawn * 10 ** np.minimum(random.uniform(-10, 3, drawn.shape), 0)
    values = np.where((random.random((count, 1)) < 0.4) & (own != 0), near, small)
    low, high = np.array([each.prior.support for each in unknowns]).T
    return space.points(np.where((values > low) & (values < high), values, drawn))


def _from_priors(
    scorer: Scorer,
    space: Space,
    count: int,
    tuning: Tuning,
    dt: float | None,
    particles: int | None,
) -> Walkers:
    """Those draws that can explain the counts at all."""
    found = np.zeros((0, len(scorer.problem.unknowns)))
    for batch in range(_MOST_BATCHES):
        is_lost = batch > 3 and batch % 2 == 0 and len(found) < 0.05 * count
        points = _hunches(scorer, space, count) if is_lost else space.draw(scorer.random, count)
        walkers = Walkers(scorer, space, points, tuning)
        alive = np.isfinite(walkers.loglik)
        if alive.mean() > 0.3:
            walkers.keep(alive)
            return walkers
        found = np.vstack([found, walkers.points[alive]])
        if len(found) > 0.3 * count or scorer.spent > _WORK:
            break
        if alive.mean() < 0.02 and 4 * scorer.work(tuning) < MOST_WORK / 20:
            more = tuning.particles * (2 if particles is None else 1)
            finer = tuning.dt / (RUNG if dt is None and not more and batch < 2 else 1)
            tuning = dataclasses.replace(tuning, dt=finer, particles=more, budget=4 * tuning.budget)
    if len(found):
        walkers = Walkers(scorer, space, found[np.arange(count) % len(found)], tuning)
        if (alive := np.isfinite(walkers.loglik)).any():
            walkers.keep(alive)
            return walkers
    values = walkers.values[:256]
    scores = scorer(values, tuning, shares=True)
    best = int(np.argmax(np.argmax(scores.shares == -math.inf, axis=1)))
    cause = unexplained(scorer, values[best], tuning, scores)
    if scores.faults[:, 0].any():
        cause = EcosdeError(
            f"{cause}. {scorer.problem.fault_error(scores.faults[scores.faults[:, 0] > 0][0])}"
        )
    raise EcosdeError(f"no draw from the priors explains the counts. For the best one: {cause}")


def _next_rise(loglik: Array, most: float) -> float:
    """Of the power, by bisection of its logarithm."""
    gaps = np.maximum(loglik[np.isfinite(loglik)] - loglik.max(), -1e300)

    def keeps_enough(rise: float) -> bool:
        weights = np.exp(rise * gaps)
        return bool(weights.sum() ** 2 / (weights @ weights) >= _KEPT * len(gaps))

    low, high = math.log(1e-305), math.log(most)
    if keeps_enough(most):
        return most
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(math.exp(middle)) else (low, middle)
    return math.exp(low)


def _retune(walkers: Walkers, power: float, dt: float | None, particles: int | None) -> None:
    """A low power forgives much noise and bias."""
    old, values = walkers.tuning, walkers.values[walkers.loglik >= np.median(walkers.loglik)]
    limits = {"spread": 1.5 / power, "tolerance": 0.3 / power}
    # A wide prior is mostly stiff beyond any step, and is left behind anyway.
    most = max(_MOVE_WORK / len(walkers.points), walkers.scorer.work(old))
    new = tune(walkers.scorer, values, old, dt=dt, particles=particles, most_work=most, **limits)[0]
    new = dataclasses.replace(new, dt=min(new.dt, old.dt))
    if dt is None and has_false_modes(walkers.scorer, values, new, limits["spread"]):
        new = dataclasses.replace(new, checked=True)
    if new != old:
        walkers.rescore(new)
        if not np.isfinite(walkers.loglik).any():
            walkers.rescore(old)


def _spread(walkers: Walkers, power: float) -> None:
    scorer, forgotten = walkers.scorer, 0.0
    most = 3 if scorer.spent > _WORK else 8 if scorer.problem.is_random else 24
    for move in range(2 * most):
        if move % 8 == 0 or (move % 2 == 0 and walkers.has_room):
            walkers.follow(walkers.mixture_of(walkers.points))
        forgotten += walkers.move(power)
        if (forgotten > _FORGOTTEN or move + 1 >= most) and not walkers.has_room:
            return
