"""The stationary distribution, from a long ensemble."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import pandas as pd

from ecosde.ensembles.estimators.marginals import correlation_of
from ecosde.ensembles.estimators.sample import Mean, mean_of
from ecosde.results.settings import chance_notes
from .sampled_law import LAW_COLUMNS, UNKNOWN, SampledLaw
from .text import describe

_COLUMNS = [
    *LAW_COLUMNS,
    *("growth", "growth_error", "attractor_mean"),
    *("peak_ratio", "peak_ratio_error", "period", "period_error"),
]


class EnsembleStationary(SampledLaw):
    """The long-run law of each state that has one. Each error is a standard error across paths."""

    @property
    def regime(self) -> str | None:
        """The most cyclic of the states' regimes: quasi-cycle, borderline or steady state."""
        found = {rhythm.regime for rhythm in self._rhythms.values()}
        return next((r for r in ("quasi-cycle", "borderline", "steady state") if r in found), None)

    def summary(self) -> pd.DataFrame:
        states, means = self._columns, self._attractor.mean or {}
        rows = [
            self._laws.get(name, {})
            | {"attractor_mean": means.get(name, math.nan)}
            | dict(zip(("growth", "growth_error"), self._growth(name), strict=False))
            | (self._cycling(name) or {})
            for name in states
        ]
        table = pd.DataFrame(rows, pd.Index(states, name="state"), _COLUMNS).astype(float)
        return table.assign(
            regime=[row.get("regime", "") for row in rows],
            outcome=[self._outcome(name) for name in states],
            reason=[self._reasons().get(name, "") for name in states],
        )

    def plot(self, ax: Any = None, *, kind: str | None = None, states: Any = None) -> Any:
        """Every picture, or the one `kind`: density, joint, autocorrelation, spectrum or phase.

        `states` is a name or a list of names. Given a single `ax`, the default kind is density.
        Given several, they take each state's density and then the joint one. Returns the axes.
        """
        from .ensemble_plots import plot_law

        return plot_law(self, ax, kind, states)

    def _growth(self, name: str) -> Mean:
        rates = self._outcomes["growth"][:, self._columns.index(name)]
        return (
            UNKNOWN
            if name not in self._unsigned
            else mean_of(rates).widened(self._margin("growth", name))
        )

    def _cycling(self, name: str) -> dict[str, Any] | None:
        if (rhythm := self._rhythms.get(name)) is None:
            return None
        return {
            "regime": rhythm.regime,
            "peak_ratio": rhythm.peak_ratio.mean,
            "peak_ratio_error": rhythm.peak_ratio.se,
            "period": rhythm.period.mean,
            "period_error": rhythm.period.se,
        }

    @functools.cached_property
    def _correlations(self) -> dict[tuple[str, str], Mean]:
        return {
            (one, other): correlation_of(self._samples[one], self._samples[other])
            for one, other in itertools.combinations(self._varying, 2)
        }

    def _outcome(self, name: str) -> str:
        return self._run.lost[name][0] if name in self._run.lost else "settled"

    def _json(self) -> dict[str, Any]:
        states, attractor, reasons = self._columns, self._attractor, self._reasons()
        first = next(iter(self._correlations.values()), UNKNOWN)
        growth = {name: self._growth(name) for name in states}
        phases = None
        if self._period:
            table = self.by_phase()
            phases = {n: table.loc[n].reset_index().to_dict("records") for n in self._samples}
        return {
            "model": self.model.name,
            "method": self.method,
            "stationary": {name: self._laws.get(name) for name in states},
            "outcomes": {name: self._outcome(name) for name in states},
            "reasons": reasons,
            "reason": "; ".join(reasons.values()) or None,
            "correlation": first.mean,
            "correlation_error": first.se,
            "correlations": [
                {"states": pair, "correlation": each.mean, "error": each.se}
                for pair, each in self._correlations.items()
            ],
            "growth": {name: {"rate": each.mean, "se": each.se} for name, each in growth.items()},
            "attractor": {k: getattr(attractor, k) for k in ("kind", "period", "mean", "range")},
            "regime": self.regime,
            "fluctuations": {name: self._cycling(name) for name in states},
            "forcing_period": self._period,
            "by_phase": phases,
            "burn_in": self.burn_in,
            "starts_agree_by": self._agreed_by,
            "notes": chance_notes(self._plan),
        } | self._run_record()

    def __str__(self) -> str:
        return describe(self._json() | self._report, self._run_line(), self._plan)
