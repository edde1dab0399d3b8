"""The risk of falling to a threshold, from an ensemble."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.model import Array, resolve
from ecosde.ensembles.estimators.accuracy import Report
from ecosde.ensembles.estimators.empty_counts import lost_for_good
from ecosde.ensembles.estimators.fates import fates_in
from ecosde.ensembles.estimators.sample import fell, mean_of, risk_of
from ecosde.ensembles.estimators.survival import mean_time, median_time, risk_over_time
from ecosde.ensembles.running.cautions import failed_paths
from ecosde.ensembles.running.columns import unsigned_columns
from ecosde.ensembles.running.drawn import drawn_in
from ecosde.results.accuracy import accuracy_lines
from ecosde.results.ensemble import EnsembleResult
from ecosde.results.settings import run_notes, unseen_notes, wrapped
from ecosde.results.text import text_table, with_error
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT, LSODA
from .result import Extinction


class EnsembleExtinction(EnsembleResult, Extinction):
    def __init__(self, plan: Plan, outcomes: Array, report: Report, species: list[str]) -> None:
        super().__init__(plan, outcomes, report)
        index = plan.columns.index
        self._levels = {name: plan.below[index(name)] for name in species}
        self._own = {name: outcomes[:, index(name)] for name in species}
        self._curves = {
            name: risk_over_time(own, self.t_end, self._margin("extinction", name))
            for name, own in self._own.items()
        }
        self._numbers = {name: self._measured(name) for name in species}
        self._fates = fates_in(plan, species)

    def survival(self, species: str) -> pd.DataFrame:
        """Kaplan and Meier's curve: the probability of having fallen, and that of not having.

        `low` and `high` bound the first at 95%. A path that fails is censored then.
        """
        return pd.DataFrame(self._curves[resolve("species", species, self._own)]).set_index("t")

    def summary(self) -> pd.DataFrame:
        return super().summary().assign(at_zero=[self._at_zero(name) for name in self._own])

    def _measured(self, name: str) -> dict[str, Any]:
        own = self._own[name]
        margin = self._margin("extinction", name)
        risk = risk_of(np.isfinite(own["first_below"]), failed_paths(self._outcomes)).widened(
            margin
        )
        time = mean_time(own, self._plan.lateness).widened(self._margin("mean_time", name))
        reach = self._plan.dt / 2 * (self._plan.scheme not in (EXACT, LSODA))
        return {
            "probability": risk.probability,
            # Where all paths fare alike, only the interval can say how sure that is.
            "error": mean_of(fell(own)).widened(margin).se or math.nan,
            "low": risk.low,
            "high": risk.high,
            "resolved": risk.events > 0,
            "mean_time": time.mean,
            "mean_time_error": time.se,
            **median_time(self._curves[name], self._plan.lateness, reach),
            "events": risk.events,
        }

    def _at_zero(self, name: str) -> float:
        if name not in unsigned_columns(self.model):
            return math.nan
        return int(np.isneginf(self._own[name]["growth"]).sum())

    def _falls_to_zero(self) -> bool:
        return set(self._levels) <= set(lost_for_good(self._plan)) or super()._falls_to_zero()

    def _notes(self) -> list[str]:
        unseen = unseen_notes(self._plan, self._outcomes, self._levels)
        return run_notes(self._plan, self._levels) + unseen

    def _mean_time_reason(self, name: str) -> str | None:
        waiting = self.paths - self._numbers[name]["events"]
        return f"{waiting:,} paths had not fallen by t = {self.t_end:g}" if waiting else None

    def _json(self) -> dict[str, Any]:
        found = super()._json()
        for name, numbers in found["extinction"].items():
            numbers["mean_time_reason"] = self._mean_time_reason(name)
        for name, fate in found["true_extinction"].items():
            fate["at_zero"] = self._at_zero(name)
        drawn = {"uncertain": self._plan.uncertain, "drawn": drawn_in(self._plan)}
        return found | drawn | self._run_record()

    def __str__(self) -> str:
        rows = [
            [
                name,
                with_error(row["probability"], row["error"])
                if row["resolved"]
                else f"< {row['high']:.2g} (none seen)",
                f"{row['low']:.4g} to {row['high']:.4g}",
                f"{row['events']:,}",
                "n/a" if math.isnan(row["median_time"]) else _median_text(row),
                with_error(row["mean_time"], row["mean_time_error"]),
            ]
            for name, row in self._numbers.items()
        ]
        risk = f"probability by t = {self.t_end:g}"
        lines = [
            f"{self._title()}, from an ensemble",
            self._run_line(),
            "",
            text_table(["state", risk, "95% interval", "paths", "median time", "mean time"], rows),
            "± is a standard error. A median time needs half the paths to fall, a mean time all.",
            *wrapped(self._notes()),
        ]
        if self._fates:
            lines += ["", "True extinction, in the long run:"] + [
                f"  {fate.reason}. {self._at_zero(name):,} paths end at exactly zero."
                for name, fate in self._fates.items()
            ]
        return "\n".join(lines + accuracy_lines(self._report, self._plan))


def _median_text(row: dict[str, Any]) -> str:
    high = "later" if math.isnan(row["median_time_high"]) else f"{row['median_time_high']:.4g}"
    return f"{row['median_time']:.4g} ({row['median_time_low']:.4g} to {high})"
