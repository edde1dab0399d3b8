"""How many sets, and how many paths a set, give the indices their precision at the least cost."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ecosde.deterministic.model import Array
from ..estimators.step_choice import StepChoice, check_exact_work
from ..running.planning import check_memory
from ..running.pool import Pool
from .box import Box
from .effort import USUAL_WORK, Effort
from .findings import Failures, Findings, Sample, effects_in, failing_spans
from .ranks import PARTS, rank_correlations, rank_rows, ranked, steadied
from .sampler import Readings, Sampler
from .sobol import SCRAMBLINGS, Indices, error_of, sobol_indices, sobol_rows, spread_rows
from .statistic import Statistic
from .stepping import is_noisy, path_cost, uneven_bias

_PILOT_SHARE, _RANKS_SHARE, _RANKS_WORK = 0.1, 0.4, 6e8
_SLIGHT_WORK = 2e8  # so little is worth spending on errors of half the usual size
_PILOT_ROWS, _FIRST_ROWS, _FEWEST_ROWS = 512, 1024, 128
_MOST_NUMBERS = 3e7  # rows times sets times factors
_SPREAD_PATHS = 32  # the fewest of a part, where the statistic is not a mean
_FAINT = 0.03  # the variance of a set's noise beside the statistic's, at which ranks are clear
_CARRIERS = 30  # rows, without which the variance's error is itself unsure
_PILOT, _INDICES, _RANKS = range(3)
_STAGE_PATHS = 2**44  # each stage numbers its paths from a multiple of this
_SHOWN = 512
_NO_EFFECT = 1e-12  # a total index


def study(
    step: StepChoice,
    box: Box,
    statistic: Statistic,
    pool: Pool,
    effort: Effort,
    progress: Callable[[float], None],
) -> Findings:
    sampler = Sampler(step.plan, box, statistic, pool, path_cost(step.plan))
    return _Study(sampler, effort, progress).findings(step)


class _Study:
    def __init__(self, sampler: Sampler, effort: Effort, progress: Callable[[float], None]) -> None:
        self._sampler, self._effort, self._progress = sampler, effort, progress
        self._box, self._seed = sampler.box, sampler.plan.seed
        self._factors, self._noisy = len(self._box.factors), is_noisy(sampler.plan, sampler.box)
        self._halves = 1 + self._noisy
        self._fewest = 1 if sampler.statistic.is_mean or not self._noisy else _SPREAD_PATHS
        self._budget = effort.budget
        self._spent, self._expected, self._shown = 0.0, self._budget, 0.0

    def findings(self, step: StepChoice) -> Findings:
        paths = self._paths_a_half()
        points, readings, indices = self._indices(paths)
        # Only A and B are independent draws from the box.
        drawn = _sample(points[:, :2], readings.values[:, :2], readings.failed[:, :2], paths)
        samples = [_sample(points, readings.values, readings.failed, paths)]
        correlations, shown = np.full((2, self._factors), np.nan), drawn
        # Ranks may be clear where a few sets carry the variance.
        in_ranks = sobol_indices(ranked(readings.values[:, :2]))
        if indices.varies or (in_ranks.varies and not (indices.wild or indices.is_constant)):
            guide = in_ranks if in_ranks.varies else indices
            correlations, shown = self._correlations(guide, paths, samples[0])
            samples.append(shown)
        halved = self._halved(points, readings, paths) if self._effort.check_dt else None
        # A bias of this size, if it lay wholly along one factor, would move an index so far.
        margin = min(uneven_bias(step) / indices.sd, 1) if indices.varies else 0.0
        # Where the others explain all, chance alone would give these a large correlation.
        correlations[0, abs(indices.values[1]) < _NO_EFFECT] = 0.0
        correlations[1] = np.hypot(correlations[1], margin)
        return Findings(
            box=self._box,
            statistic=self._sampler.statistic,
            step=step,
            indices=dataclasses.replace(indices, errors=np.hypot(indices.errors, margin)),
            correlations=correlations,
            sets=sum(len(each.values) for each in samples),
            paths=sum(len(each.values) * each.paths for each in samples),
            paths_a_set=drawn.paths,
            effects=effects_in(self._box, drawn),
            scatter=np.c_[self._box.at(shown.points[:_SHOWN]), shown.values[:_SHOWN]],
            failures=Failures(
                sets=sum(int(each.unsound.sum()) for each in samples),
                paths=sum(int(each.failed.sum()) for each in samples),
                share=float(drawn.unsound.mean()),
                left_out=1 - float(np.isfinite(readings.values).all(axis=(1, 2)).mean()),
                where=failing_spans(self._box, drawn),
            ),
            halved=halved,
        )

    def _read(self, stage: int, points: Array, parts: int, paths: int, done: int = 0) -> Readings:
        """The rows from `done` on."""
        first = stage * _STAGE_PATHS + done * parts * paths
        return self._sampler.read(points[done:], parts, paths, first, self._told)

    def _told(self, work: float) -> None:
        self._spent += work
        self._shown = max(self._shown, min(self._spent / self._expected, 0.99))
        self._progress(self._shown)

    def _rows(self, stage: int, rows: int) -> Array:
        check_memory({"the sets (ask for fewer)": 40 * rows * (self._factors + 2) ** 2})
        return sobol_rows(spread_rows(2 * self._factors, rows, self._seed, stage))

    def _paths_a_half(self) -> int:
        """For its cost, the error is least where a half's noise is as large as the effects."""
        if not self._noisy:
            return 1
        if self._effort.paths:
            return math.ceil(self._effort.paths / 2)
        affordable = USUAL_WORK / self._sampler.cost / 2
        most = affordable / (self._effort.sets or _FIRST_ROWS * (self._factors + 2))
        pairs, paths = self._rows(_PILOT, _PILOT_ROWS)[:, :2], max(self._fewest, 4)
        while True:
            readings = self._read(_PILOT, pairs, 2, paths)
            found = sobol_indices(readings.values)
            with np.errstate(invalid="ignore"):  # the growth of a lost species is infinite
                correction = sobol_indices(readings.values - readings.uncorrected).sd
            unbiased = not correction > 2 * self._effort.target * found.sd
            last = 4 * paths > min(_PILOT_SHARE * affordable / pairs[..., 0].size, most)
            inert = found.is_constant and found.mean_se > 0  # else paths may be too few to fall
            if (found.varies and unbiased) or math.isnan(found.sd) or inert or last:
                break
            paths *= 4
        spread = found.sd if found.varies else found.sd_high / 2
        best = 2 * paths * (found.noise / spread) ** 2 if spread > 0 else paths / 4
        most *= self._budget / USUAL_WORK if found.varies else 1
        least = self._fewest if self._fewest == 1 else paths
        return math.ceil(max(min(best, most), least))

    def _indices(self, paths: int) -> tuple[Array, Readings, Indices]:
        width, effort = self._factors + 2, self._effort
        cost = width * self._halves * paths * self._sampler.cost  # of a row
        most = max(min(self._budget / cost, _MOST_NUMBERS / width**2), _FEWEST_ROWS)
        most = rows = _tidy(effort.sets / width if effort.sets else most, math.floor)
        rows = rows if effort.sets else min(rows, _FIRST_ROWS)
        check_exact_work([self._sampler.plan], rows * width * self._halves * paths)
        wanted, pieces, done, before = float(most), [], 0, self._spent
        while True:
            self._expected = before + wanted * cost * (1 + _RANKS_SHARE + 2 * effort.check_dt)
            points = self._rows(_INDICES, rows)
            pieces.append(self._read(_INDICES, points, self._halves, paths, done))
            readings = Readings.joined(pieces)
            found = _with_bias(readings)
            short = (found.errors.max() / effort.target) ** 2 if found.varies else 4.0
            short = max(short, min(_CARRIERS / (found.carriers or 1), 2))
            if short <= 1 and not effort.precision and 2 * rows * cost < _SLIGHT_WORK:
                short = min(4 * short, 0.9 * _SLIGHT_WORK / (rows * cost))
            hopeless = found.is_constant or math.isnan(found.sd) or rows * cost > USUAL_WORK / 2
            if short <= 1 or rows >= most or (hopeless and not found.varies):
                return points, readings, found
            wanted = min(1.1 * short * rows, most) if found.varies else most
            done, rows = rows, min(_tidy(rows * min(1.1 * short, 8), math.ceil), most)

    def _correlations(self, indices: Indices, half: int, spent: Sample) -> tuple[Array, Sample]:
        effort, cost, parts = self._effort, self._sampler.cost, PARTS if self._noisy else 1
        width = rank_rows(1, SCRAMBLINGS, 0).shape[1]
        budget = _RANKS_SHARE * len(spent.values) * spent.paths  # in paths
        budget = budget if effort.sets else max(budget, _RANKS_WORK / cost)
        self._expected = self._spent + budget * cost * (1 + 5 * effort.check_dt)
        clear = half * (indices.noise / indices.sd) ** 2 / _FAINT
        paths = math.ceil(min(clear, budget / (4 * _FEWEST_ROWS * width)) / parts)
        paths, rows, done, pieces = max(paths, self._fewest), _FEWEST_ROWS, 0, []
        while True:
            points = rank_rows(self._factors, rows, self._seed, _RANKS)
            pieces.append(self._read(_RANKS, points, parts, paths, done))
            budget -= (rows - done) * width * parts * paths
            readings = Readings.joined(pieces)
            values, points = steadied(readings.values), points[:, :-1]
            found, error, bias = rank_correlations(self._box.at(points), values)
            both, affordable = np.hypot(error, bias), budget / (rows * width * parts * paths)
            worst = np.nan_to_num(both).argmax()
            if not both[worst] > effort.target or affordable < 0.5 or rows * width > 2**17:
                sample = _sample(points, values, readings.failed[:, :-1], paths)
                return np.array([found, both]), sample
            if bias[worst] > error[worst] and affordable > 2:
                paths, done, pieces = paths * int(min(affordable, 4)), 0, []
            else:
                done, rows = rows, _tidy(rows * min(1 + affordable, 2), math.floor)

    def _halved(self, points: Array, readings: Readings, paths: int) -> Array:
        """The change of each index when the same paths take half the step, and its error."""
        sampler = self._sampler
        if sampler.plan.is_stepless:
            return np.zeros((2, 2, self._factors))
        finer = dataclasses.replace(sampler, plan=sampler.plan.halved(), cost=2 * sampler.cost)
        again = finer.read(points, self._halves, paths, _INDICES * _STAGE_PATHS, self._told)
        coarse, fine = sobol_indices(readings.values), sobol_indices(again.values)
        return np.array([fine.values - coarse.values, error_of(fine.left_out - coarse.left_out)])


def _with_bias(readings: Readings) -> Indices:
    """A correction for having few paths may itself be off by as much as it moves an index."""
    found = sobol_indices(readings.values)
    if np.array_equal(readings.values, readings.uncorrected, equal_nan=True):
        return found
    moved = np.nan_to_num(found.values - sobol_indices(readings.uncorrected).values)
    return dataclasses.replace(found, errors=np.hypot(found.errors, moved))


@np.errstate(invalid="ignore")
def _sample(points: Array, values: Array, failed: Array, paths: int) -> Sample:
    flat = points.reshape(-1, points.shape[2])
    return Sample(flat, values.mean(axis=2).ravel(), failed.ravel(), paths * values.shape[2])


def _tidy(rows: float, rounded: Callable[[float], int]) -> int:
    """Each scrambling has a power of two, or a few such blocks: its points are most even so."""
    each = max(rows / SCRAMBLINGS, 1)
    block = 1 << max(int(math.log2(each)) - 2, 0)
    return SCRAMBLINGS * block * rounded(each / block)
