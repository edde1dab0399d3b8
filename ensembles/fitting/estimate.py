"""The log likelihood at one set of values, with its standard error."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from ecosde.deterministic.model import Array
from ecosde.stochastic.kernel.layout import BLOCK
from .findings import Estimate, Tuning
from .losses import loss_cautions, unexplained
from .scoring import Scorer, Scores
from .tuning import first_tuning, rungs, steadied

FILTERS = 16
_WANTED_SE, _SHORT = 0.02, 20  # of so many visits. More get as many particles, not the same error
_ODE_TOLERANCE = 1e-6
_WORK = 5e8  # of the last run: a few seconds on two cores
_RESCUE_WORK = 2e9  # that is spent before a large error is accepted
_FEW = 5.0  # an effective sample size


def estimate(
    scorer: Scorer,
    *,
    dt: float | None = None,
    particles: int | None = None,
    values: Array | None = None,
    progress: Callable[[float], None] | None = None,
) -> Estimate:
    problem, report = scorer.problem, progress or (lambda _: None)
    point = np.zeros(0) if values is None else np.ravel(values)
    sets = np.tile(point, (FILTERS if problem.is_random else 1, 1))
    tuning = first_tuning(problem, dt, particles)
    steps = list(rungs(problem, point)) if dt is None and problem.has_step else [tuning.dt]
    tuning = dataclasses.replace(tuning, dt=steps[min(1, len(steps) - 1)])
    if problem.is_random:
        tuning = _pilot(scorer, sets, tuning, particles, tapers=dt is None)

    found, error, agreed = None, None, 0
    for rung, step in enumerate(steps):
        report(1 - 0.6 ** (rung + 1))
        trial = dataclasses.replace(tuning, dt=step)
        if rung > 2 and problem.is_random and FILTERS * scorer.work(trial) > _RESCUE_WORK:
            break
        before, scores = found, scorer(sets, trial, shares=True)
        found = _combined(scorer, scores, trial)
        if before is not None and math.isfinite(found.loglik):
            change = before.loglik - found.loglik
            error = change / (2**problem.order - 1)
            chance = 2 * math.hypot(before.se, found.se)
            is_small = abs(error) <= max(found.se / 2, _ODE_TOLERANCE) or abs(change) <= chance
            agreed = agreed + 1 if is_small else 0
            if agreed and (rung > 1 or found.se == 0) and (agreed > 1 or found.se > 0):
                break
        elif before is not None and rung > 3:
            break
    assert found is not None
    if particles is None and problem.is_random:
        found, scores = _enough(scorer, sets, found, scores)
    if values is None and scores.faults[:, 0].any():
        raise problem.fault_error(scores.faults[scores.faults[:, 0].nonzero()[0][0]])
    if found.loglik == -math.inf:
        raise unexplained(scorer, point, found.tuning, scores)
    error = error if error is None or math.isfinite(error) else None
    cautions = (*loss_cautions(scorer, scores, found.tuning), *_cautions(scorer, found, error))
    return dataclasses.replace(found, step_error=error, cautions=cautions)


def _pilot(
    scorer: Scorer, sets: Array, tuning: Tuning, particles: int | None, tapers: bool
) -> Tuning:
    few = dataclasses.replace(tuning, particles=2 * BLOCK)
    tuning = steadied(scorer, sets, few, particles, _wanted_se(scorer) * math.sqrt(FILTERS), tapers)
    if particles is not None:
        return tuning
    # The ladder of steps goes on from here, at a few times the cost.
    affordable = _WORK / 4 / FILTERS / scorer.work(tuning) * tuning.particles
    return dataclasses.replace(
        tuning, particles=_blocks(min(max(tuning.particles, 1024), affordable))
    )


def _wanted_se(scorer: Scorer) -> float:
    return _WANTED_SE * math.sqrt(max(len(scorer.problem.schedule.times) / _SHORT, 1))


def _blocks(particles: float) -> int:
    return BLOCK * max(math.ceil(particles / BLOCK), 1)


def _enough(
    scorer: Scorer, sets: Array, found: Estimate, scores: Scores
) -> tuple[Estimate, Scores]:
    """More particles, while the error is large and they can be had."""
    while True:
        is_thin = not found.se < max(0.25, 2 * _wanted_se(scorer)) or found.ess.min() < 4 * _FEW
        room = (_RESCUE_WORK if is_thin else _WORK) / (FILTERS * scorer.work(found.tuning))
        factor = min(8.0 if is_thin else (found.se / _wanted_se(scorer)) ** 2, room)
        if factor < 2.5:
            return found, scores
        more = dataclasses.replace(found.tuning, particles=_blocks(found.tuning.particles * factor))
        if more.particles > 2**21:
            return found, scores
        scores = scorer(sets, more, shares=True)
        found = _combined(scorer, scores, more)


def _combined(scorer: Scorer, scores: Scores, tuning: Tuning) -> Estimate:
    """The filters' likelihoods are unbiased, so it is those that are averaged, series by series."""
    schedule, filters = scorer.problem.schedule, len(scores.loglik)
    shares, variance = np.zeros(len(schedule.times)), 0.0
    is_lost = np.cumsum(scores.shares == -math.inf, axis=1) > 0  # such a filter stops
    with np.errstate(invalid="ignore", divide="ignore"):
        for series in np.unique(schedule.series):
            own = schedule.series == series
            ran = ~is_lost[:, np.argmax(own)] | (series == 0) | is_lost[:, np.argmax(own)].all()
            so_far = np.cumsum(np.where(is_lost, -math.inf, scores.shares)[ran][:, own], axis=1)
            shares[own] = np.diff(logsumexp(so_far, axis=0) - math.log(ran.sum()), prepend=0.0)
            variance += _squared_error(so_far[:, -1]) if tuning.particles else 0.0
    scored = schedule.given.any(axis=1)
    sizes = scores.sizes.sum(axis=0) / np.maximum(np.count_nonzero(scores.sizes, axis=0), 1)
    sizes = sizes if tuning.particles else np.full(len(shares), np.nan)
    return Estimate(
        loglik=float(np.nan_to_num(shares.sum(), nan=-math.inf, neginf=-math.inf)),
        se=math.sqrt(variance),
        step_error=None,
        tuning=tuning,
        filters=filters * bool(tuning.particles),
        series=schedule.series[scored],
        times=scorer.problem.data_times(schedule)[scored],
        shares=shares[scored],
        ess=sizes[scored],
    )


def _squared_error(logs: Array) -> float:
    """Of the logarithm of their mean. Where they spread widely it is low, and that counts too."""
    alive = logs[np.isfinite(logs)]
    if len(alive) < 2:
        return math.inf
    ratios = np.exp(logs - logsumexp(logs)) * len(logs)
    if (sd := float(alive.std(ddof=1))) < 0.3:
        return float(ratios.var(ddof=1) / len(logs))
    alike = np.random.default_rng(0).normal(-sd * sd / 2, sd, (2000, len(logs)))
    lognormal = np.mean((logsumexp(alike, axis=1) - math.log(len(logs))) ** 2)
    return float(max(ratios.var(ddof=1) / len(logs), lognormal))


def _cautions(scorer: Scorer, found: Estimate, error: float | None) -> list[str]:
    cautions, counts = [], scorer.problem.counts
    if found.tuning.particles and found.ess.min() < min(_FEW, found.tuning.particles / 4):
        worst = int(found.ess.argmin())
        site = f" in {counts.series[found.series[worst]]}" * (len(counts.series) > 1)
        cautions.append(
            f"at {counts.text_of(found.times[worst])}{site}, only about {found.ess[worst]:.0f} of "
            f"{found.tuning.particles:,} particles explain the counts. The log likelihood may be "
            "too low by more than its error: check those counts, or give more --particles"
        )
    if error is not None and abs(error) > max(3 * found.se, 1e-3):
        cautions.append(
            f"the step still biases the log likelihood by about {error:.2g}. Give a smaller --dt"
        )
    return cautions
