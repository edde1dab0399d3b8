"""The risk of falling to a threshold, from the backward Kolmogorov equation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.model import Array, Model, resolve
from ecosde.progress import progress_bar
from ecosde.results import kolmogorov as checks
from ecosde.results.text import text_table, with_error
from ecosde.stochastic.invasion import Fate, fates_of
from ecosde.stochastic.kolmogorov.backward import passage_probability, passage_rate
from ecosde.stochastic.kolmogorov.chart import Chart
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.kolmogorov.edges import Zero
from ecosde.stochastic.kolmogorov.refinement import LEAST_ERROR
from .result import Extinction

_ROUNDING = 1e-12
_RARE = 0.05  # a risk that lies in the tail, where a diffusion leaves the jump process behind


@dataclass(frozen=True)
class _Risk:
    times: Array
    curve: Array
    error: float = 0.0
    grid: dict[str, Any] = field(default_factory=checks.NO_GRID.copy)

    @property
    def probability(self) -> float:
        return float(self.curve[-1])

    @property
    def resolved(self) -> bool:
        return self.error <= checks.HOPELESS * self.probability

    @property
    def bounds(self) -> tuple[float, float]:
        low = self.probability - self.error if self.resolved else 0.0
        return low, min(self.probability + self.error, 1.0)


@dataclass(frozen=True)
class _MeanTime:
    value: float = math.nan
    error: float = math.nan
    reason: str | None = None


_Passages = dict[str, tuple[_Risk, _MeanTime]]


class KolmogorovExtinction(Extinction):
    method = "kolmogorov"

    def __init__(
        self,
        model: Model,
        levels: dict[str, float],
        t_end: float,
        passages: _Passages,
        fates: dict[str, Fate],
    ) -> None:
        self.model, self._levels, self.t_end = model, levels, t_end
        self._passages, self._fates = passages, fates
        self._numbers = {
            name: {"probability": risk.probability, "error": risk.error}
            | {"low": risk.bounds[0], "high": risk.bounds[1], "resolved": risk.resolved}
            | {"mean_time": time.value, "mean_time_error": time.error}
            for name, (risk, time) in passages.items()
        }

    def survival(self, species: str) -> pd.DataFrame:
        """Over time: the probability of having fallen to `below`, and that of not having."""
        risk, _ = self._passages[resolve("species", species, self._passages)]
        columns = {"probability": risk.curve, "survival": 1 - risk.curve}
        return pd.DataFrame(columns, pd.Index(risk.times, name="t"))

    def _json(self) -> dict[str, Any]:
        found = super()._json()
        for name, (risk, time) in self._passages.items():
            found["extinction"][name] |= {"mean_time_reason": time.reason} | risk.grid
        return found

    def __str__(self) -> str:
        rows, notes, long_run = [], [], [f"  {fate.reason}." for fate in self._fates.values()]
        for state, (risk, time) in self._passages.items():
            edge_mass, nodes = risk.grid["edge_mass"], risk.grid["grid"]
            rows.append(
                [
                    state,
                    with_error(risk.probability, risk.error)
                    if risk.resolved
                    else f"< {risk.bounds[1]:.1e} (not resolved)",
                    "infinite" if time.value == math.inf else with_error(time.value, time.error),
                    " x ".join(map(str, nodes)) if nodes else "exact",
                    f"{edge_mass:.1e}" if nodes else "",
                ]
            )
            notes += [f"No mean time for {state}: {time.reason}."] if time.reason else []
        header = ["state", f"probability by t = {self.t_end:g}", "mean time", "grid", "edge mass"]
        return "\n".join(
            [
                f"{self._title()}, from the backward Kolmogorov equation",
                text_table(header, rows),
                "± is the error from refining the grid and the time step.",
                *notes,
                *self._notes(),
                *(["True extinction, in the long run:", *long_run] if long_run else []),
            ]
        )


def solve_extinction(
    model: Model,
    chosen: dict[str, float],
    t_end: float,
    grid: int | None,
    progress: bool | None,
) -> KolmogorovExtinction:
    passages = {}
    with checks.pointing_to_ensembles(model), progress_bar("extinction", progress) as update:
        diffusion = checks.suitable(model)
        finest = checks.node_count(grid, diffusion)
        if not (states := {name: chosen[name] for name in chosen if name in model.states}):
            raise UnsuitableError(f"it solves for states, and {next(iter(chosen))} is an output")
        if states != chosen:
            checks.caution_of_outputs(model)
        chosen = states
        for done, (name, below) in enumerate(chosen.items()):
            state = model.states.index(name)
            if diffusion.start[state] <= below:
                risk, time = _Risk(np.array([0, t_end]), np.ones(2)), _MeanTime(0.0, 0.0)
            elif reason := _out_of_reach(diffusion, state, below):
                risk, time = _Risk(np.array([0, t_end]), np.zeros(2)), _MeanTime(reason=reason)
            else:
                risk = _risk(checks.with_noise(diffusion), state, below, t_end, finest)
                update((done + 0.8) / len(chosen))
                time = _mean_time(diffusion, state, below, finest)
            passages[name] = risk, time
            update((done + 1) / len(chosen))
    lows = {name: chosen.get(name, start) for name, start in model.start.items()}
    rare = any(0 < risk.probability < _RARE for risk, _ in passages.values())
    checks.caution_of_counts(model, lows, rare=rare)
    return KolmogorovExtinction(model, chosen, t_end, passages, fates_of(model, [*chosen]))


def _out_of_reach(diffusion: Diffusion, state: int, below: float) -> str | None:
    """Why `state` never falls to `below`, if that is so."""
    own = Chart(diffusion, state).coordinate_of(state)
    if own is None:
        return "it never changes"
    if own.bottom and below < own.first[state]:
        return f"a conserved total keeps it at {own.first[state]:.6g} or more"
    if own.bottom and below == own.first[state] and not own.bottom.reachable:
        return f"it never reaches exactly {below or 'zero'}"
    return None


def _risk(
    diffusion: Diffusion, state: int, below: float, t_end: float, finest: int | None
) -> _Risk:
    solved, times, curve = passage_probability(diffusion, state, below, t_end, finest)
    if not solved.error < 0.2:
        raise UnsuitableError(f"a grid of {solved.grid.count} nodes a side does not resolve it")
    # A value outside [0, 1] is wrong by at least as much as it lies outside.
    least = LEAST_ERROR * min(curve[-1], 1 - curve[-1]) + _ROUNDING * curve[-1]
    error = float(max(solved.error, abs(solved.value - curve[-1]), least, 1e-300))
    risk = _Risk(times, curve, error, checks.grid_record(solved.grid, solved.edge_mass))
    what = f"the extinction probability of {diffusion.name(state)}"
    checks.caution(what, error / risk.probability if risk.resolved else 0, solved.edge_mass)
    return risk


def _mean_time(diffusion: Diffusion, state: int, below: float, finest: int | None) -> _MeanTime:
    chart = Chart(diffusion, state)
    own = chart.coordinate_of(state)
    if own and own.top and (own.top.kind is Zero.ABSORBING or chart.traps[1]):
        end = f"{own.last[state]:.6g}"
        return _MeanTime(math.inf, reason=f"it is infinite, since a path can end at {end} instead")
    try:
        rate = passage_rate(diffusion, state, below, finest)
    except UnsuitableError as error:
        return _MeanTime(reason=f"it may be infinite, since {error}")
    if rate.edge_mass > checks.EDGE_MASS or not rate.error < checks.HOPELESS * rate.value:
        return _MeanTime(reason="it is infinite, or too long for the grid to resolve")
    share = rate.error / rate.value + LEAST_ERROR
    return _MeanTime(1 / rate.value, share / (1 - share) / rate.value)
