"""The shape and the rhythm of a stationary law, from the samples of a long ensemble."""

from __future__ import annotations

import functools
import math

import numpy as np
import pandas as pd

from ecosde.deterministic.cycles.outcome import Attractor
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, resolve
from ecosde.ensembles.estimators.burn_in import resolution
from ecosde.ensembles.estimators.long_run import LAW_STATISTICS, PHASES, LongRun, moments_of
from ecosde.ensembles.estimators.marginals import (
    QUANTILES,
    bins_of,
    is_wide,
    quantiles_of,
    spacing_of,
    tail_index,
)
from ecosde.ensembles.estimators.rhythm import Rhythm, rhythm_of
from ecosde.ensembles.estimators.sample import Mean, has_heavy_tails, mean_of
from ecosde.ensembles.running.columns import unsigned_columns
from ecosde.results.ensemble import EnsembleResult

_NUMBERS = ["mean", "sd", "cv", *QUANTILES]
LAW_COLUMNS = [*_NUMBERS, *(f"{name}_error" for name in _NUMBERS)]
BINS, _JOINT_BINS = 100, 60
_MOMENT_BEHIND_ERROR = {"mean": 2, "sd": 4}
UNKNOWN = Mean(math.nan, math.nan, math.nan)


class SampledLaw(EnsembleResult):
    def __init__(
        self, run: LongRun, agreed_by: float | None, period: float | None, attractor: Attractor
    ) -> None:
        super().__init__(run.plan, run.outcomes, run.report)
        self._run, self._agreed_by, self._period = run, agreed_by, period
        self._attractor = attractor
        self.burn_in: float = run.plan.t_end * (run.plan.burn_in_steps / run.plan.steps)
        self._columns, self._unsigned = run.plan.columns, unsigned_columns(self.model)
        states = enumerate(self._columns)
        self._samples = {name: run.samples[:, i] for i, name in states if name not in run.lost}
        self._varying = [
            name for name, values in self._samples.items() if self._varies(name, values)
        ]
        self._laws = {name: self._law(name) for name in self._samples}
        self.warnings += [
            f"the law of {name} still drifts a little, or depends on one that does, so its errors "
            "are widened by the shift between the halves of the run: use a longer burn_in"
            for name in run.drifting
        ]

    def density(self, state: str) -> pd.Series:
        """The marginal density of `state`, indexed by its value: a histogram.

        A count's bins hold whole numbers. Where each holds one, a height is its probability.
        """
        state = self._with_spread(state)
        values = self._samples[state]
        edges, centres = bins_of(values, BINS, self._is_wide(state))
        heights = np.histogram(values, edges)[0] / np.diff(edges) / values.size
        return pd.Series(heights, pd.Index(centres, name=state), name="density")

    def joint_density(self, *states: str) -> pd.DataFrame:
        """The joint density of two states, by default the first two; the first is down the rows."""
        pair = self._pair(states)
        x, y = (self._samples[name].ravel() for name in pair)
        (x_edges, rows), (y_edges, columns) = (
            bins_of(values, _JOINT_BINS, log)
            for values, log in zip((x, y), self._joint_scales(pair), strict=True)
        )
        counts = np.histogram2d(x, y, (x_edges, y_edges))[0]
        heights = counts / np.outer(np.diff(x_edges), np.diff(y_edges)) / x.size
        return pd.DataFrame(heights, pd.Index(rows, name=pair[0]), pd.Index(columns, name=pair[1]))

    def autocorrelation(self, state: str) -> pd.DataFrame:
        """By lag. Under periodic forcing it is that of the departure from the mean cycle."""
        rhythm = self._rhythm(state)
        columns = {"autocorrelation": rhythm.autocorrelation, "error": rhythm.autocorrelation_error}
        return pd.DataFrame(columns, pd.Index(rhythm.lags, name="lag"))

    def spectrum(self, state: str) -> pd.DataFrame:
        """The power by frequency, in cycles per unit time. Its integral is the variance."""
        rhythm = self._rhythm(state)
        columns = {"power": rhythm.power, "error": rhythm.power_error}
        return pd.DataFrame(columns, pd.Index(rhythm.frequencies, name="frequency"))

    def by_phase(self) -> pd.DataFrame:
        """A row a state and phase of the forcing. Phase 0 is t = 0, and 1 is a period later."""
        if self._period is None:
            raise EcosdeError(f"{self.model.name} has no periodic forcing, so it has no phases")
        index = pd.MultiIndex.from_product(
            [list(self._samples), np.arange(PHASES) / PHASES], names=["state", "phase"]
        )
        turns = self._run.times / self._period
        rows = []
        for name, phase in index:
            values = self._samples[name][np.abs((turns - phase + 0.5) % 1 - 0.5) < 1e-7]
            rows.append(self._described(name, moments_of(values), values))
        return pd.DataFrame(rows, index, LAW_COLUMNS)

    def _law(self, name: str) -> dict[str, float]:
        own = self._outcomes[:, self._columns.index(name)]
        tail = tail_index(self._samples[name]) if name in self._varying else math.inf
        heavy = [
            key
            for key, moment in _MOMENT_BEHIND_ERROR.items()
            if tail < moment or has_heavy_tails(LAW_STATISTICS[key](own))
        ]
        if heavy:
            self.warnings.append(
                f"{name} has heavy tails, so the standard error of its {' and '.join(heavy)} is "
                "unreliable, and the true value may be far larger: prefer the quantiles"
            )
        law = self._described(name, own, self._samples[name])
        if name in self._run.drifting:
            halves = np.array_split(self._samples[name], 2)
            early, late = (self._described(name, moments_of(half), half) for half in halves)
            law |= {f"{k}_error": law[f"{k}_error"] + abs(late[k] - early[k]) for k in _NUMBERS}
        return law

    def _described(self, name: str, moments: Array, values: Array) -> dict[str, float]:
        row: dict[str, float] = {}
        for key in ("mean", "sd", "cv"):
            defined = key != "cv" or name in self._unsigned
            found = mean_of(LAW_STATISTICS[key](moments)) if defined else UNKNOWN
            row |= {key: found.mean, f"{key}_error": found.se}
        row |= quantiles_of(values)
        return row | {f"{k}_error": row[f"{k}_error"] + self._margin(k, name) for k in _NUMBERS}

    def _varies(self, name: str, values: Array) -> bool:
        low, high = np.quantile(values[:: len(values) // 100 | 1], [0.01, 0.99])
        if spacing_of(values) >= 1:  # a rare count is zero at both quantiles
            low, high = values.min(), values.max()
        return bool(high - low > resolution(self.model, self._columns.index(name), high))

    @functools.cached_property
    def _rhythms(self) -> dict[str, Rhythm]:
        """Of the states that noise moves."""
        times, found = self._run.times, {}
        slots = np.zeros(len(times))
        if self._period:
            slots = np.rint(times / self._period % 1 * 2**20) % 2**20
        for name in self._varying:
            values = self._samples[name]
            if np.ptp(values, axis=1).any():
                usual = pd.Series(values.mean(axis=1)).groupby(slots).transform("mean").to_numpy()
                found[name] = rhythm_of(values - usual[:, None], times[1] - times[0])
        return found

    def _rhythm(self, state: str) -> Rhythm:
        state = self._with_spread(state)
        if state not in self._rhythms:
            raise EcosdeError(f"no noise reaches {state}, so it has no fluctuations to describe")
        return self._rhythms[state]

    def _with_spread(self, state: str) -> str:
        state = resolve("state", state, self._columns)
        if state in self._run.lost:
            raise EcosdeError(f"there is no stationary law, since {self._reasons()[state]}")
        if state not in self._varying:
            raise EcosdeError(f"{state} stays at {self._laws[state]['median']:.6g}, with no spread")
        return state

    def _pair(self, states: tuple[str, ...]) -> list[str]:
        pair = [self._with_spread(state) for state in states] or self._varying[:2]
        if len(pair) != 2 or pair[0] == pair[1]:
            raise EcosdeError("a joint density needs two states that have a stationary law")
        return pair

    def _is_wide(self, name: str) -> bool:
        law = self._laws[name]
        return name in self._unsigned and is_wide(law["q05"], law["q95"])

    def _joint_scales(self, pair: list[str]) -> list[bool]:
        """Whether each axis is logarithmic: both, where they can be, if either law is wide."""
        wide = any(map(self._is_wide, pair))
        return [wide and n in self._unsigned and self._laws[n]["q05"] > 0 for n in pair]

    def _reasons(self) -> dict[str, str]:
        return {name: reason for name, (_, reason) in self._run.lost.items()}
