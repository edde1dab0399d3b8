"""The stationary distribution, from the Fokker–Planck equation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, densities_of, resolve
from ecosde.results import kolmogorov as checks
from ecosde.results.base import Result
from ecosde.results.text import text_table, with_error
from ecosde.stochastic.invasion import fates_of
from ecosde.stochastic.kolmogorov import marginals
from ecosde.stochastic.kolmogorov.chart import Chart
from ecosde.stochastic.kolmogorov.diffusion import UnsuitableError
from ecosde.stochastic.kolmogorov.forward import (
    QUANTILES,
    STATISTICS,
    StationaryLaw,
    stationary_law,
)

_COLUMNS = ["mean", "sd", "cv", "q05", "median", "q95"]


class KolmogorovStationary(Result):
    """The long-run law of each state that has one."""

    method = "kolmogorov"

    def __init__(
        self, model: Model, law: StationaryLaw | None, lost: dict[str, str], ends: Array
    ) -> None:
        """`ends` has the value of each state that is neither lost nor varies."""
        self.model = model
        self._law = law
        self._lost = lost
        self._kept = [model.states[state] for state in law.states] if law else []
        self._fixed = {
            state: float(value)
            for state, value in zip(model.states, ends, strict=True)
            if state not in (*lost, *self._kept)
        }

    def density(self, state: str) -> pd.Series:
        """The marginal density of `state`, indexed by its value."""
        state = resolve("state", state, self.model.states)
        if self._law is None or state not in self._kept:
            raise EcosdeError(f"there is no stationary density, since {self._reasons()[state]}")
        x, height = marginals.density(self._law.grid, self._law.mass, self._index(state))
        return pd.Series(height, pd.Index(x, name=state), name="density")

    def joint_density(self, *states: str) -> pd.DataFrame:
        """The joint density, with the first state down the rows and the second across."""
        pair = [resolve("state", state, self.model.states) for state in states] or self._pair()
        if self._law is None or len(pair) != 2 or not self._spans(pair):
            raise EcosdeError(
                "a joint density needs two states that have a stationary law, "
                "and that no total ties to each other"
            )
        first, second = sorted(pair, key=self._index)
        rows, columns = self.density(first).index, self.density(second).index
        own, values = [self._index(first), self._index(second)], [rows.values, columns.values]
        table = marginals.joint_density(self._law.grid, self._law.mass, own, values)
        joint = pd.DataFrame(table, rows, columns)
        return joint if pair[0] == first else joint.T

    def summary(self) -> pd.DataFrame:
        columns = [*_COLUMNS, *(f"{name}_error" for name in STATISTICS)]
        rows = [self._statistics(state) or {} for state in self.model.states]
        table = pd.DataFrame(rows, pd.Index(self.model.states, name="state"), columns, dtype=float)
        return table.assign(reason=[self._reasons().get(state, "") for state in table.index])

    def plot(self, ax: Any = None, *, kind: str | None = None, states: Any = None) -> Any:
        """Each state's density and then the joint one, or the one `kind`: density or joint.

        `states` is a name or a list of names. Given a single `ax`, the default kind is density.
        """
        from .kolmogorov_plots import plot_stationary

        densities = {state: self.density(state) for state in self._kept}
        return plot_stationary(
            self.model, self.summary(), densities, self._pair, self.joint_density, ax, kind, states
        )

    def _index(self, state: str) -> int:
        return self.model.states.index(state)

    def _spans(self, pair: Sequence[str]) -> bool:
        own = [self._index(state) for state in pair]
        return self._law is not None and marginals.spans(self._law.grid, own)

    def _pair(self, among: Sequence[str] | None = None) -> list[str]:
        """The first two of these states that have a joint density, if any two do."""
        pairs = itertools.combinations(self._kept if among is None else among, 2)
        return next((list(pair) for pair in pairs if self._spans(pair)), [])

    def _statistics(self, state: str) -> dict[str, float] | None:
        if state in self._fixed:
            exact = dict.fromkeys([*_COLUMNS, *(f"{name}_error" for name in STATISTICS)], 0.0)
            return exact | dict.fromkeys(["mean", *QUANTILES], self._fixed[state])
        if self._law is None or state in self._lost:
            return None
        position = self._kept.index(state)
        row = dict(zip(STATISTICS, self._law.statistics[position], strict=True))
        signed = state not in densities_of(self.model)
        row["cv"] = math.nan if signed else row["sd"] / row["mean"]
        errors = zip(STATISTICS, self._law.errors[position], strict=True)
        return row | {f"{name}_error": error for name, error in errors}

    def _reasons(self) -> dict[str, str]:
        """Why a state has no law, or lacks a moment."""
        reasons = self._lost | {
            state: f"{state} ends at exactly {value:.6g}" for state, value in self._fixed.items()
        }
        for state in self._kept:
            row = self._statistics(state) or {}
            if missing := [name for name in ("mean", "sd") if math.isnan(row[name])]:
                reasons[state] = (
                    f"{state} has too heavy a tail for its {' and '.join(missing)}, "
                    "which may be infinite"
                )
        return reasons

    def _json(self) -> dict[str, Any]:
        reasons, law = self._reasons(), self._law
        return {
            "model": self.model.name,
            "method": self.method,
            "stationary": {state: self._statistics(state) for state in self.model.states},
            "reasons": reasons,
            "reason": "; ".join(reasons.values()) or None,
            "correlation": law and law.correlation,
            "correlation_error": law and law.correlation_error,
        } | (checks.grid_record(law.grid, law.edge_mass) if law else checks.NO_GRID)

    def __str__(self) -> str:
        lines = [f"{self.model.name}: stationary distribution, from the Fokker-Planck equation"]
        if law := self._law:
            rows = [
                [state, with_error(row["mean"], row["mean_error"])]
                + [with_error(row["sd"], row["sd_error"])]
                + ["n/a" if math.isnan(row[name]) else f"{row[name]:.3g}" for name in _COLUMNS[2:]]
                for state in self._kept
                if (row := self._statistics(state))
            ]
            lines.append(text_table(["state", "mean", "sd", "CV", "5%", "median", "95%"], rows))
            if math.isfinite(law.correlation):
                which = " of {} and {}".format(*self._kept) * (len(self._kept) > 2)
                lines.append(
                    f"Correlation{which}: {with_error(law.correlation, law.correlation_error)}"
                )
            lines.append(
                f"± is the error from refining the grid, to {' x '.join(map(str, law.grid.shape))} "
                f"nodes. Mass at its edges: {law.edge_mass:.1e}."
            )
        for state, reason in self._reasons().items():
            ending = ". It has no stationary law." if state in self._lost else "."
            lines.append(reason + ending)
        return "\n".join(lines)


def solve_stationary(model: Model, grid: int | None) -> KolmogorovStationary:
    result = _solved(model, grid)
    checks.caution_of_outputs(model)
    checks.caution_of_counts(model, result.summary()["q05"].fillna(0).to_dict())
    return result


def _solved(model: Model, grid: int | None) -> KolmogorovStationary:
    with checks.pointing_to_ensembles(model):
        diffusion = checks.suitable(model)
        finest = checks.node_count(grid, diffusion)
        lost = {}
        for name, fate in fates_of(model, model.states).items():
            if fate.outcome == "either":
                raise UnsuitableError(fate.reason)
            if fate.lost:
                lost[name] = fate.reason
                diffusion = diffusion.without(model.states.index(name))
        if not diffusion.dimension:
            return KolmogorovStationary(model, None, lost, diffusion.start)
        if lost and diffusion.drifts_freely:
            raise UnsuitableError(
                f"chance decides what is left of {diffusion.names(diffusion.free)}"
            )
        if (chart := Chart(diffusion)).traps == (False, True):
            return KolmogorovStationary(model, None, lost, chart.coordinates[0].last + chart.fixed)
        law = stationary_law(checks.with_noise(diffusion), finest)
        if not (law.relative_error < checks.HOPELESS and np.isfinite(law.mass).all()):
            raise UnsuitableError(f"a grid of {law.grid.count} nodes a side does not resolve it")
    checks.caution("the stationary law", law.relative_error, law.edge_mass)
    return KolmogorovStationary(model, law, lost, diffusion.start)
