"""From the states that a fit traces to the counts that it expects, and to residuals."""

from __future__ import annotations

import collections
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from ecosde.deterministic.model import Array, equations_of, parameter_vector
from ecosde.deterministic.model.distributions import FAMILIES
from ecosde.deterministic.model.numeric import numpy_function
from .findings import Maximum, Posterior, Trace
from .last_state import last_slopes
from .predictions import LEVELS, Predictions
from .problem import Problem
from .scoring import Scorer

_SETS, _TRACED_ROWS = (40, 200), 100_000  # a long table gets fewer sets
_BAND_DRAWS = 4000
_TAIL_DRAWS = 20
_LEAST_TAIL = 1e-15


def predict(scorer: Scorer, found: Posterior | Maximum, seed: int) -> Predictions:
    problem, (chains, length, unknowns) = scorer.problem, found.draws.values.shape
    counts, equations = problem.counts, equations_of(problem.model)
    sets = np.clip(_TRACED_ROWS // len(counts.times), *_SETS)
    picked = np.linspace(0, length - 1, -(-sets // chains)).astype(int)  # with repeats, if few
    values = found.draws.values[:, picked].reshape(-1, unknowns)
    trace, random = scorer.trace(values, found.tuning), np.random.default_rng([seed, 1])

    course, band = np.full((2, len(LEVELS), len(trace.times), len(counts.columns)), np.nan)
    replicates = np.full((len(values), *counts.values.shape), np.nan)
    for column, point, rows, law in _laws(problem, values, trace, ahead=False):
        course[:, point, column] = _quantiles(law.mean().ravel())
        # The same random numbers at every point keep a band smooth.
        drawn = law.draw(np.random.default_rng(0), -(-_BAND_DRAWS // law.valid.size))
        band[:, point, column] = _quantiles(drawn.ravel())
        if rows:
            replicates[:, rows, column] = law.draw(random, len(rows))[..., 0].T
    reported = numpy_function(equations, equations.columns)(
        trace.times, trace.smoothed.transpose(2, 0, 1), _parameters(problem, values)
    )
    picked, firsts = np.unique(picked, return_index=True)
    return Predictions(
        picked=picked,
        replicates=replicates.reshape(chains, -1, *counts.values.shape)[:, firsts],
        residuals=residuals_of(problem, values, trace, random),
        series=trace.series,
        times=trace.times,
        states=_quantiles(reported.transpose(1, 2, 0)),
        course=course,
        band=band,
        last_slopes=last_slopes(scorer, found, random),
    )


def residuals_of(
    problem: Problem, values: Array, trace: Trace, random: np.random.Generator
) -> Array:
    """[row, column], from the prediction of each count that all the sets make together."""
    counts = problem.counts.values
    residuals = np.full(counts.shape, np.nan)
    for column, _, rows, law in _laws(problem, values, trace, ahead=True):
        if seen := [row for row in rows if not np.isnan(counts[row, column])]:
            residuals[seen, column] = _residuals(law, counts[seen, column], random)
    return residuals


def _laws(
    problem: Problem, values: Array, trace: Trace, ahead: bool
) -> Iterator[tuple[int, int, list[int], _Law]]:
    """Each column and point, with its rows and its law: given the counts before it, or all."""
    counts, equations = problem.counts, equations_of(problem.model)
    parameters, rows_at = _parameters(problem, values), collections.defaultdict(list)
    for row, visit in enumerate(zip(counts.which.tolist(), counts.times.tolist(), strict=True)):
        rows_at[visit].append(row)
    for column, observed in enumerate(equations.observed):
        arguments = numpy_function(equations, observed.arguments)
        # Given itself, an exact count is no prediction.
        states = (
            trace.predicted if ahead or observed.family == "exact" else trace.smoothed[..., None]
        )
        for point, (series, t) in enumerate(zip(trace.series, trace.times, strict=True)):
            if (rows := rows_at[series, t]) or not ahead:
                own = arguments(t, states[:, point].swapaxes(0, 1), parameters)
                yield column, point, rows, _Law(observed.family, own)


def _parameters(problem: Problem, values: Array) -> Array:
    """[parameter, set, 1]"""
    parameters = np.tile(parameter_vector(problem.model), (len(values), 1))
    parameters[:, list(problem.varied)] = problem.spread_out(values)[1]
    return parameters.T[..., None]


class _Law:
    """A column's law at each [set, draw]. Where that is invalid, every method gives NaN."""

    def __init__(self, family: str, arguments: Array) -> None:
        self.exact = family == "exact"
        if family == "binomial":
            arguments = np.array([arguments[0].round(), arguments[1]])
        self.valid = np.isfinite(arguments).all(axis=0)
        if self.exact:
            self._centre = arguments[0][self.valid]
            return
        own = FAMILIES[family]
        self.valid &= own.valid(*np.nan_to_num(arguments))
        self._discrete, self._scipy = own.discrete, getattr(stats, own.scipy_name)
        self._arguments = own.scipy_arguments(*arguments[:, self.valid])

    def mean(self) -> Array:
        return self._placed(self._centre if self.exact else self._call("mean"))

    def draw(self, random: np.random.Generator, times: int) -> Array:
        """[time, set, draw]"""
        shape = (times, int(self.valid.sum()))
        if self.exact:
            return self._placed(np.broadcast_to(self._centre, shape))
        try:
            arguments = self._arguments
            if self._scipy is stats.binom:
                arguments = (arguments[0].astype(np.int64), arguments[1])
            return self._placed(self._scipy.rvs(*arguments, size=shape, random_state=random))
        except ValueError:  # a count beyond 64 bits, whose relative spread is nothing
            return self._placed(np.broadcast_to(self._call("mean"), shape))

    def chances(self, count: float) -> tuple[Array, Array, Array]:
        """Of less than `count`, of just that, and of more, for each valid law."""
        if self.exact:
            return self._centre < count, self._centre == count, self._centre > count
        equal = self._call("pmf", count) if self._discrete else np.zeros(self.valid.sum())
        return self._call("cdf", count - self._discrete), equal, self._call("sf", count)

    def log_density(self, count: float) -> Array:
        return self._call("logpmf" if self._discrete else "logpdf", count)

    def _call(self, method: str, *at: float) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self._scipy, method)(*at, *self._arguments))

    def _placed(self, values: Array) -> Array:
        placed = np.full((*values.shape[:-1], *self.valid.shape), np.nan)
        placed[..., self.valid] = values
        return placed


def _residuals(law: _Law, counts: Array, random: np.random.Generator) -> Array:
    """Randomised quantile residuals of the replicates at one time.

    Each is judged given those before it, since they share a state.
    """
    residuals, log_weights = np.full(len(counts), np.nan), np.zeros(law.valid.sum())
    drawn = np.sort(law.draw(random, 1)[0, law.valid])
    if not len(drawn) or (law.exact and drawn[0] == drawn[-1] == counts[0]):
        return residuals  # the count is the start
    is_sample = law.exact or law.valid.shape[1] > 1
    for row in random.permutation(len(counts))[: 1 if law.exact else None]:  # they come sorted
        if not np.isfinite(log_weights.max()):
            break
        count, share, weights = counts[row], random.random(), special.softmax(log_weights)
        less, equal, more = (weights @ chance for chance in law.chances(count))
        lower, upper = less + share * equal, more + (1 - share) * equal
        if is_sample:
            lower = max(lower, _unseen_tail(-drawn[::-1], -count, weights))
            upper = max(upper, _unseen_tail(drawn, count, weights))
        tail = special.ndtri(np.clip(min(lower, upper), _LEAST_TAIL, 0.5))
        residuals[row] = tail if lower < upper else -tail
        if len(counts) > 1 and not law.exact:
            log_weights += law.log_density(count)
    return residuals


def _unseen_tail(drawn: Array, count: float, weights: Array) -> float:
    """The chance above `count` that a sample may miss: an exponential tail, fitted to its own."""
    top = drawn[-_TAIL_DRAWS:]
    scale = max(top.mean() - top[0], drawn.std() / 4)
    beyond = max(count - top[0], 0.0) / scale if scale > 0 else 0.0
    return float(min(len(top) / len(drawn) * np.exp(-beyond), weights @ weights / 2))


def _quantiles(values: Array) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # all NaN, or infinite
        return np.nanquantile(values, LEVELS, axis=0)
