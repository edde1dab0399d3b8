"""The risk of falling to a threshold, from the backward Kolmogorov equation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.errors import EcosdeError, number, positive
from ecosde.deterministic.model import Array, Model, ModelLike, densities_of, load, resolve
from ecosde.kolmogorov_results import checks
from ecosde.progress import progress_bar
from ecosde.result import Result, text_table, with_error
from ecosde.stochastic.invasion import Fate, fates
from ecosde.stochastic.kolmogorov.backward import passage_probability, passage_rate
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.kolmogorov.refinement import LEAST_ERROR

_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Risk:
    times: Array
    curve: Array
    error: float = 0.0
    grid: dict[str, Any] = field(
        default_factory=lambda: dict.fromkeys(["grid", "domain", "edge_mass"])
    )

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


@dataclass(frozen=True)
class _Passage:
    risk: _Risk
    mean_time: _MeanTime
    fate: Fate | None  # a signed state has none


class KolmogorovExtinction(Result):
    """For each species: the risk of falling to `below` by `t_end`, and its long-run fate."""

    method = "kolmogorov"

    def __init__(
        self, model: Model, below: float, t_end: float, passages: dict[str, _Passage]
    ) -> None:
        self.model, self.below, self.t_end = model, below, t_end
        self._passages = passages

    def survival(self, species: str) -> pd.DataFrame:
        """Over time: the probability of having fallen to `below`, and that of not having."""
        risk = self._passages[resolve("species", species, self._passages)].risk
        columns = {"probability": risk.curve, "survival": 1 - risk.curve}
        return pd.DataFrame(columns, pd.Index(risk.times, name="t"))

    def summary(self) -> pd.DataFrame:
        rows = [
            {"event": self._event, "below": self.below, "t_end": self.t_end}
            | _numbers(passage)
            | {"true_extinction": passage.fate.outcome if passage.fate else ""}
            for passage in self._passages.values()
        ]
        return pd.DataFrame(rows, pd.Index(self._passages, name="state"))

    def plot(self, ax: Any = None) -> Any:
        """The survival curves."""
        from ecosde.plots.kolmogorov import plot_survival

        return plot_survival(self, ax)

    @property
    def _event(self) -> str:
        if any(passage.fate is None for passage in self._passages.values()):
            return "first passage"
        return "quasi-extinction" if self.below > 0 else "true extinction"

    def _json(self) -> dict[str, Any]:
        passages = self._passages.items()
        return {
            "model": self.model.name,
            "method": self.method,
            "event": self._event,
            "below": self.below,
            "t_end": self.t_end,
            "extinction": {
                state: _numbers(each) | {"mean_time_reason": each.mean_time.reason} | each.risk.grid
                for state, each in passages
            },
            "true_extinction": {
                state: {"outcome": fate.outcome, "invasion_rate": fate.rate, "reason": fate.reason}
                for state, each in passages
                if (fate := each.fate)
            },
        }

    def __str__(self) -> str:
        rows, notes, long_run = [], [], []
        for state, each in self._passages.items():
            risk, time = each.risk, each.mean_time
            edge_mass, nodes = risk.grid["edge_mass"], risk.grid["grid"]
            rows.append(
                [
                    state,
                    with_error(risk.probability, risk.error)
                    if risk.resolved
                    else f"< {risk.bounds[1]:.1e} (not resolved)",
                    with_error(time.value, time.error),
                    " x ".join(map(str, nodes)) if nodes else "exact",
                    f"{edge_mass:.1e}" if nodes else "",
                ]
            )
            notes += [f"No mean time for {state}: {time.reason}."] if time.reason else []
            long_run += [f"  {each.fate.reason}."] if each.fate else []
        header = ["state", f"probability by t = {self.t_end:g}", "mean time", "grid", "edge mass"]
        return "\n".join(
            [
                f"{self.model.name}: {self._event} (falling to {self.below:g}), "
                "from the backward Kolmogorov equation",
                text_table(header, rows),
                "± is the error from refining the grid and the time step.",
                *notes,
                *(["True extinction, in the long run:", *long_run] if long_run else []),
            ]
        )


def extinction_by_kolmogorov(
    model: ModelLike,
    *,
    below: float = 0.01,
    t_end: float = 100.0,
    species: str | None = None,
    grid: int | None = None,
    progress: bool | None = None,
) -> KolmogorovExtinction:
    """The probability that a species has fallen to `below` by `t_end`, and the mean time to it.

    Without `species`, each density is taken in turn. `below=0` asks for true extinction.
    `grid` is the number of nodes a side. Left out, it grows until the error is about 1%.
    """
    model, below, t_end = load(model), number("below", below), positive("t_end", t_end)
    densities = densities_of(model)
    chosen = densities if species is None else [resolve("state", species, model.states)]
    if not chosen:
        raise EcosdeError(f"every state of {model.name} is signed, so name one as the species")
    if below < 0 and chosen[0] in densities:
        raise EcosdeError(f"below cannot be negative for a density, got {below:g}")

    passages = {}
    with checks.pointing_to_ensembles(model), progress_bar("extinction", progress) as update:
        diffusion = checks.suitable(model)
        finest = checks.node_count(grid, model)
        long_run = fates(diffusion)
        present = diffusion
        for state, fate in long_run.items():
            present = present.without(state) if fate.outcome == "absent" else present
        for done, name in enumerate(chosen):
            state = model.states.index(name)
            if diffusion.start(state) <= below:
                risk, time = _Risk(np.array([0, t_end]), np.ones(2)), _MeanTime(0.0, 0.0)
            elif below == 0 and present.zero(state).logarithmic:
                risk = _Risk(np.array([0, t_end]), np.zeros(2))
                time = _MeanTime(reason="it never reaches exactly zero")
            else:
                risk = _risk(checks.with_noise(present), state, below, t_end, finest)
                update((done + 0.8) / len(chosen))
                time = _mean_time(present, state, below, finest)
            passages[name] = _Passage(risk, time, long_run.get(state))
            update((done + 1) / len(chosen))
    return KolmogorovExtinction(model, below, t_end, passages)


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
    try:
        rate = passage_rate(diffusion, state, below, finest)
    except UnsuitableError as error:
        return _MeanTime(reason=f"it may be infinite, since {error}")
    if rate.edge_mass > checks.EDGE_MASS or not rate.error < checks.HOPELESS * rate.value:
        return _MeanTime(reason="it is infinite, or too long for the grid to resolve")
    share = rate.error / rate.value + LEAST_ERROR
    return _MeanTime(1 / rate.value, share / (1 - share) / rate.value)


def _numbers(passage: _Passage) -> dict[str, Any]:
    risk, (low, high) = passage.risk, passage.risk.bounds
    return {
        "probability": risk.probability,
        "error": risk.error,
        "low": low,
        "high": high,
        "resolved": risk.resolved,
        "mean_time": passage.mean_time.value,
        "mean_time_error": passage.mean_time.error,
    }
