"""Maximum likelihood with profile intervals. The priors give only a start and the bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ecosde.deterministic.model import Array
from .climbing import Spot, highest, measured
from .estimate import estimate
from .findings import Draws, Maximum
from .profiles import CUT, Arm, outdoes, tangent
from .scoring import Scorer
from .search import search
from .surface import Task, together
from .survey import Survey

_MOST_RESTARTS = 5
_DRAWS = 2000
_LEAST_PARTICLES = 256  # behind each draw of the last state


def maximise(
    scorer: Scorer,
    *,
    dt: float | None = None,
    particles: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Maximum:
    report = progress or (lambda _: None)
    crowd = search(scorer, dt=dt, particles=particles, progress=lambda share: report(0.3 * share))
    survey = Survey(scorer, crowd, dt, particles)
    peaks = survey.first_peaks()
    report(0.4)
    best, shown = survey.best_of(peaks), 0.4

    def advance(share: float) -> None:
        nonlocal shown
        report(shown := max(shown, 0.5 + 0.45 * share))

    for _ in range(_MOST_RESTARTS + 1):
        survey.settle(best)
        peaks.append(survey.summit)
        advance(0)
        arms = _profiles(survey, peaks, advance)
        if not (higher := _higher(survey, arms)):
            break
        best = survey.best_of([*peaks, survey.climbed(highest(higher))])
    found = _findings(survey, arms)
    report(1.0)
    return found


def _profiles(survey: Survey, peaks: list[Spot], advance: Callable[[float], None]) -> list[Arm]:
    """Both arms of each unknown. An interval spans all the peaks that are above the cut."""
    surface, summit = survey.surface, survey.summit
    arms = [
        Arm(surface, summit, survey.axes, index, side, survey.tuning, survey.finer)
        for index in range(len(survey.free))
        for side in (-1, 1)
    ]
    peaks = [peak for peak in peaks if survey.is_tame(peak)]
    peaks = surface.run(together(measured(surface, peak, survey.tuning) for peak in peaks))
    done = 0

    def follow(arm: Arm) -> Task[None]:
        nonlocal done
        if survey.on_bound[arm.index] != arm.side:
            yield from arm.follow()
        for peak in sorted(peaks, key=arm.out, reverse=True):
            if arm.root(peak) < CUT and arm.out(peak) > arm.side * arm.end:
                held = np.arange(len(survey.free)) == arm.index
                arm.spots = [*arm.spots, Spot(peak.point, survey.axes, peak.height).holding(held)]
                arm.spots.sort(key=arm.out)
                arm.end = math.nan
                yield from arm.follow()
        done += 1
        advance(done / len(arms))

    surface.run(together(map(follow, arms)))
    return arms


def _higher(survey: Survey, arms: list[Arm]) -> list[Spot]:
    spots = [] if survey.endless else [spot for arm in arms for spot in arm.spots]
    return [spot for spot in spots if outdoes(spot, survey.summit)]


def _findings(survey: Survey, arms: list[Arm]) -> Maximum:
    surface, summit = survey.surface, survey.summit
    pairs = [arms[i : i + 2] for i in range(0, len(arms), 2)]
    value = _estimate(survey)
    at = estimate(survey.scorer, dt=survey.dt, particles=survey.particles, values=value)

    ends = np.array([arm.end for arm in arms]).reshape(-1, 2).T
    is_open = np.isnan(ends)
    closed = surface.space.values(np.where(is_open, summit.point, ends))
    low, high = np.where(is_open, surface.support.T, closed)
    sds, slopes = map(np.array, zip(*map(tangent, pairs), strict=True))
    sds[is_open.all(axis=0)] = math.nan
    correlation = slopes * sds[:, None] / sds

    cautions, converged = _cautions(survey, arms)
    return Maximum(
        estimate=value,
        sd=sds * surface.stretch(summit.point),
        mcse=np.hypot(survey.errors, _unresolved(value, low, high, is_open) * surface.is_noisy),
        low=low,
        high=high,
        open_low=is_open[0],
        open_high=is_open[1],
        profiles=tuple(_curve(pair, at.loglik) for pair in pairs),
        correlation=np.clip((correlation + correlation.T) / 2, -1, 1),
        loglik=at.loglik,
        loglik_se=at.se,
        draws=_draws(survey, value, at.loglik),
        converged=converged,
        tuning=survey.tuning,
        step_error=survey.step_error,
        cautions=(*cautions, *at.cautions),
    )


def _estimate(survey: Survey) -> Array:
    """The summit's values, with a bound itself in place of nearly it where that is valid."""
    value = survey.surface.value(survey.summit.point)
    for index in np.flatnonzero(survey.on_bound):
        exact = value.copy()
        exact[index] = survey.surface.support[index, int(survey.on_bound[index] > 0)]
        if not np.isfinite(exact[index]):
            continue
        logs = survey.scorer(np.tile(exact, (9, 1)), survey.tuning).loglik
        if np.median(logs) > survey.summit.height - 1e-6 - 3 * survey.surface.spread:
            value = exact
    return value


def _draws(survey: Survey, value: Array, loglik: float) -> Draws:
    tuning = survey.tuning
    if tuning.particles:
        tuning = replace(tuning, particles=max(tuning.particles, _LEAST_PARTICLES))
    scores = survey.scorer(np.tile(value, (_DRAWS, 1)), tuning)
    last = scores.last[np.isfinite(scores.loglik)]
    if (last == last[:1]).all():
        last = last[:1]
    count = len(last)
    values = np.tile(value, (1, count, 1))
    return Draws(values, last[None], np.full((1, count), loglik), np.arange(count)[None])


def _cautions(survey: Survey, arms: list[Arm]) -> tuple[list[str], bool]:
    """What the numbers cannot say, and whether the search has converged."""
    summit, labels = survey.summit, [each.label for each in survey.scorer.problem.unknowns]
    cautions, failures = [], []
    for arm in arms:
        label, end = labels[arm.index], survey.surface.support[arm.index, int(arm.side > 0)]
        if survey.endless.get(arm.index) == arm.side:
            cautions.append(
                f"{survey.spike(arm.index)}. The estimates are at the highest peak short of that"
            )
        elif survey.on_bound[arm.index] == arm.side and math.isinf(end):
            cautions.append(
                f"the likelihood is highest as {label} goes to {end:g}, so its estimate is "
                "only a value so far out that more makes no difference"
            )
        elif arm.lost:
            cautions.append(
                f"the likelihood could not be computed well enough as {label} goes to {end:g}, "
                "so its interval is left open on that side"
            )
    if higher := _higher(survey, arms):
        rise = highest(higher).height - summit.height
        failures.append(f"the profiles still found a log likelihood higher by {rise:.2g}")
    elif not summit.settled:
        failures.append("the log likelihood was still rising when the search stopped")
    if unsure := dict.fromkeys(labels[arm.index] for arm in arms if not arm.settled):
        failures.append(f"the profile of {', '.join(unsure)} did not settle")
    return cautions + failures, not failures


def _unresolved(value: Array, low: Array, high: Array, is_open: Array) -> Array:
    """Half the way to a bound that is so near that a filter cannot tell if the top is on it."""
    gaps = np.array([value - low, high - value])
    is_near = is_open & ~is_open[::-1] & (gaps < 0.15 * gaps[::-1])
    return np.asarray(np.where(is_near, gaps, 0).sum(axis=0) / 2)


def _curve(pair: list[Arm], loglik: float) -> Array:
    """A profile's values and log likelihoods, with its top at the one that is reported."""
    down, up = pair
    spots = [*down.spots[::-1], up.summit, *up.spots]
    values = up.surface.space.values(np.array([spot.point for spot in spots]))[:, up.index]
    heights = np.array([spot.height for spot in spots]) + loglik - up.summit.height
    return np.asarray(np.column_stack([values, heights])[np.isfinite(heights)])
