"""Choose the step, the steering, the particles and the budget of jumps, by trying them."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np

from ecosde.deterministic.errors import EcosdeError, count, positive
from ecosde.deterministic.model import Array, scales_of
from ecosde.deterministic.model.origin import starting_at
from ecosde.stochastic.kernel.layout import BLOCK
from .findings import Tuning
from .problem import Problem
from .scoring import RUNG, Scorer

MOST_WORK = 2e7  # of one filter
MOST_STEPS = 2e6
_WINDOWS, _TAILS = (1.0, 0.4, 0.15, 0.05, 0.015), (0.0, 0.1, 0.01, 1e-5)
_EVEN = 2.0  # a variance of the weights at which steering costs more than it gains
_PAIRS = 48
_LEVEL = 0.5  # how much a bias counts that is the same everywhere, and so moves only the evidence
_FIRST_BUDGET, _LAST_BUDGET = 2**13, 2**28
_MOST_PARTICLES = 10**9


def first_tuning(problem: Problem, dt: float | None, particles: int | None) -> Tuning:
    """Where the choice begins. It checks what the user gave."""
    tail = _least_tail(problem) * (dt is None and problem.has_step)
    dt = problem.schedule.usual_gap / 2 if dt is None else positive("dt", dt)
    if problem.has_step and (steps := problem.schedule.steps(dt).sum()) > 1000 * MOST_STEPS:
        raise EcosdeError(
            f"dt = {dt:g} takes {steps:.3g} steps through the counts; give a larger one"
        )
    particles = BLOCK if particles is None else count("particles", particles, 2, _MOST_PARTICLES)
    return Tuning(
        dt if problem.has_step else math.inf,
        particles * problem.is_random,
        float(problem.must_steer),
        _FIRST_BUDGET * bool(problem.program.reactions),
        tail,
    )


def _least_tail(problem: Problem) -> float:
    """The last step to an exact count is Euler's and sees no jump, so it must be short."""
    return _TAILS[1 + problem.sightings.has_surprises] * problem.must_steer


def for_any_error(problem: Problem, tuning: Tuning) -> Tuning:
    """Steering that would serve if a fitted error of the counts were next to nothing."""
    if not any(aim.variance.has(*problem.program.varied) for aim in problem.sightings.aims):
        return tuning
    return dataclasses.replace(tuning, window=1.0, tail=_TAILS[-1] * problem.has_step)


def rungs(problem: Problem, values: Array, coarsest: float = math.inf) -> Iterator[float]:
    """Ever smaller steps, from half a gap or the time scale of the model at these values."""
    model = starting_at(problem.model_at(values), problem.origin)
    dt, gap = problem.schedule.usual_gap / 2, problem.schedule.usual_gap
    # A scale is only a guess, and a fast state may hardly matter. So it skips few rungs.
    limit = min(coarsest, max(4 * scales_of(model, problem.is_noisy).time, gap / 50))
    while dt > limit * 1.001:
        dt /= RUNG
    for tried in range(100):
        if tried > 1 and problem.schedule.steps(dt).sum() > MOST_STEPS:
            return
        yield dt
        dt /= RUNG


def tune(
    scorer: Scorer,
    values: Array,
    tuning: Tuning,
    *,
    dt: float | None = None,
    particles: int | None = None,
    spread: float = 1.0,
    tolerance: float = 0.1,
    most_work: float = 2 * MOST_WORK,
) -> tuple[Tuning, float | None]:
    """One filter is to have this sd at `values`, and the step at most the bias that is given."""
    tuning = steadied(scorer, values, tuning, particles, spread, tapers=dt is None)
    if dt is not None or not scorer.problem.has_step:
        return tuning, None
    plain = dataclasses.replace(tuning, checked=False)
    stepped, error = _choose_step(scorer, values, plain, spread, tolerance, most_work)
    stepped = dataclasses.replace(stepped, checked=tuning.checked)
    if stepped.dt < tuning.dt and stepped.window:
        stepped = steadied(scorer, values, stepped, particles, spread, tapers=True)
    return stepped, error


def steadied(
    scorer: Scorer,
    values: Array,
    tuning: Tuning,
    particles: int | None,
    spread: float,
    tapers: bool = False,
) -> Tuning:
    """With the steering, the budget and the particles that keep one filter within `spread`."""
    if not scorer.problem.is_random:
        return tuning
    is_one = not np.ptp(values, axis=0).any()
    values = values[scorer.random.integers(len(values), size=_PAIRS)]
    tuning = with_budget(scorer, values[:16], tuning)
    tuning = with_steering(scorer, values[: 4 if is_one else 32], tuning, tapers)
    if particles is not None:
        return dataclasses.replace(tuning, particles=particles)
    tuning = dataclasses.replace(tuning, particles=min(tuning.particles, 16 * BLOCK))
    most = max(MOST_WORK * tuning.particles / scorer.work(tuning), BLOCK)
    while True:
        variance = _variance(scorer, values, tuning)
        excess = variance / spread**2
        # Where it is large, the variance does not fall in proportion to the particles.
        is_sure = excess < 1.5 or variance < 1.5
        wanted = min(tuning.particles * (excess if is_sure else min(excess, 6.0)), most)
        blocks = max(math.ceil(wanted / BLOCK - 0.2), 1)
        tuning = dataclasses.replace(tuning, particles=BLOCK * blocks)
        if is_sure or wanted == most:
            return tuning


def with_budget(scorer: Scorer, values: Array, tuning: Tuning) -> Tuning:
    """Particles that explode are cut off. That must not happen to those that matter."""
    while 0 < tuning.budget < _LAST_BUDGET:
        few = dataclasses.replace(tuning, particles=BLOCK)
        if np.mean(scorer(values, few).overrun > 0) == 0:
            break
        tuning = dataclasses.replace(tuning, budget=8 * tuning.budget)
        if scorer.work(few) > MOST_WORK:
            break
    return tuning


def has_false_modes(scorer: Scorer, values: Array, tuning: Tuning, spread: float) -> bool:
    """Whether some of these values owe their likelihood to the step."""
    if tuning.checked or not scorer.problem.has_step:
        return False
    finer = dataclasses.replace(tuning, dt=tuning.dt / RUNG)
    now, then = (scorer(values, each).loglik for each in (tuning, finer))
    return bool((now > then + 15 * spread)[now > now.max() - 15 * spread].any())


def _variance(scorer: Scorer, values: Array, tuning: Tuning) -> float:
    """Of one filter's log likelihood. A filter that loses all its particles counts as far off."""
    one, other = scorer(np.vstack([values, values]), tuning).loglik.reshape(2, -1)
    alive = np.isfinite(one) & np.isfinite(other)
    halves = np.where(alive, (np.where(alive, one, 0) - np.where(alive, other, 0)) ** 2 / 2, np.nan)
    lost = max(8.0, 4 * np.nanmedian(halves)) if alive.any() else 1e6
    return float(np.nan_to_num(halves, nan=lost).mean())


def with_steering(scorer: Scorer, values: Array, tuning: Tuning, tapers: bool) -> Tuning:
    """The window, and if it `tapers` the tail, that give the most even weights for the work."""
    problem, gap = scorer.problem, scorer.problem.schedule.usual_gap
    if not problem.sightings.aims or gap == math.inf:
        return tuning

    @functools.cache
    def unevenness(trial: Tuning) -> float:
        """The variance of a visit's weights, on average."""
        few = dataclasses.replace(trial, particles=2 * BLOCK)
        sizes = np.maximum(scorer(values, few, shares=True).sizes, 1.0)
        # So few particles cannot show how uneven they are where one takes all the weight.
        return float(np.mean((few.particles / sizes - 1) * (1 + 30 / sizes**3)))

    def cost(trial: Tuning) -> float:
        return (unevenness(trial) + 0.1) * scorer.work(trial)

    blind = dataclasses.replace(tuning, window=0.0, tail=0.0)
    if not problem.must_steer and unevenness(blind) < _EVEN:
        return blind
    # A window takes at least the last step.
    windows = [
        w
        for w, longer in zip(_WINDOWS, (math.inf, *_WINDOWS), strict=False)
        if longer * gap > 1.5 * min(tuning.dt, gap)
    ]
    best = min((dataclasses.replace(tuning, window=w) for w in windows), key=cost)
    if tapers and (best.tail or unevenness(best) > _EVEN / 2):
        # A scheme ends a little off the line that steering expects. Precise counts see that.
        tails = [
            tail for tail in _TAILS if 0 < tail <= _least_tail(problem) or not problem.must_steer
        ]
        best = min((dataclasses.replace(best, tail=tail) for tail in tails), key=cost)
        best = min((dataclasses.replace(best, window=w) for w in windows), key=cost)
    return best if problem.must_steer else min(blind, best, key=cost)


def _choose_step(
    scorer: Scorer, values: Array, tuning: Tuning, spread: float, tolerance: float, most_work: float
) -> tuple[Tuning, float | None]:
    """Go down until the last two steps differ so little that the finer has no bias to speak of."""
    problem, gain = scorer.problem, 2**scorer.problem.order - 1
    sets = (
        np.clip((min(spread, 1.0) / tolerance) ** 2 * 2 / gain, 64, 512)
        if problem.is_random
        else 128
    )
    values = values[scorer.random.permutation(np.arange(int(sets)) % len(values))]
    centre = np.quantile(values, 0.5, axis=0, method="nearest")
    before, error, earlier = None, None, math.inf
    for dt in rungs(problem, centre, tuning.dt * RUNG**2 if problem.is_random else math.inf):
        trial = dataclasses.replace(tuning, dt=dt)
        if error is not None and scorer.work(trial) > most_work:
            break
        tuning, now = trial, _log_likelihoods(scorer, values, trial)
        if before is not None:
            shift, doubt, level = _shift(values, now, before, problem.is_random)
            error = max(shift, abs(level)) / gain
            # Without noise a rung costs little, so one chance agreement is not trusted.
            is_regular = problem.is_random or earlier <= 30 * max(shift, gain * tolerance)
            if shift**2 <= (gain * tolerance) ** 2 + doubt and is_regular:
                break
            earlier = shift
        before = now
    return tuning, error


def _log_likelihoods(scorer: Scorer, values: Array, tuning: Tuning) -> Array:
    if not scorer.problem.is_random:
        return scorer(values, tuning).loglik
    one, other = scorer(np.vstack([values, values]), tuning).loglik.reshape(2, -1)
    with np.errstate(invalid="ignore"):  # a logarithm is low by half its variance
        both = (one + other) / 2 + np.minimum((one - other) ** 2 / 4, abs(one - other))
    return np.where(np.isfinite(both), both, np.maximum(one, other))


def _shift(values: Array, now: Array, before: Array, is_random: bool) -> tuple[float, float, float]:
    """The size of a change in the log likelihood: of its level, and its slope over one sd.

    The slope is how far a posterior moves, in sds. Also gives how much of its square may be
    chance, and the change of the level alone.
    """
    alive = np.isfinite(now) & np.isfinite(before)
    if np.sum(np.isfinite(now) & ~alive) > 0.2 * len(now):
        return math.inf, 0.0, 0.0
    if not alive.any():
        return 0.0, 0.0, 0.0
    change = np.clip((now - np.where(alive, before, 0))[alive], -1e100, 1e100)
    change = np.clip(change, *np.quantile(change, [0.03, 0.97]))
    level = float(change.mean())
    change -= level * (1 - _LEVEL)
    if not is_random:
        return float(np.sqrt(np.mean(change**2))), 0.0, level
    ranks = np.argsort(np.argsort(values[alive], axis=0), axis=0)[:, np.ptp(values, axis=0) > 0]
    basis = np.linalg.qr(np.column_stack([np.ones(len(change)), ranks]))[0]
    terms, fitted = basis.shape[1], basis.T @ change
    noise = np.sum((change - basis @ fitted) ** 2) / max(len(change) - terms, 1) / len(change)
    square = fitted @ fitted / len(change) - terms * noise
    return math.sqrt(max(square, 0.0)), 2 * math.sqrt(2 * terms) * noise, level
