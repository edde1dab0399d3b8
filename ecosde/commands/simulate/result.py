"""The result of a simulation."""

from __future__ import annotations

import functools
import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ecosde.deterministic.model import Array, Model, equations_of
from ecosde.ensembles.estimators.empty_counts import lost_for_good
from ecosde.ensembles.estimators.sample import beta_interval, has_heavy_tails, mean_of, risk_of
from ecosde.ensembles.estimators.step_choice import margin_of
from ecosde.ensembles.running.cautions import cut_paths, failed_paths, stepping_cautions
from ecosde.ensembles.running.columns import columns_at_risk, starts_below
from ecosde.ensembles.running.drawn import drawn_in
from ecosde.ensembles.storage.run_data import QUANTILES, RunData
from ecosde.results.accuracy import accuracy_cautions, accuracy_lines, accuracy_record, scheme_text
from ecosde.results.base import Result
from ecosde.results.settings import run_notes, unseen_notes, wrapped
from ecosde.results.text import text_table, with_error

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Run(Result):
    """An ensemble's statistics, from `ecosde.simulate` or `ecosde.open`."""

    def __init__(self, data: RunData) -> None:
        self._data, self._columns = data, data.plan.columns
        self.model: Model = data.plan.model
        self.seed: int = data.plan.seed
        self.scheme: str = data.plan.scheme
        self.paths: int = len(data.outcomes)
        self.failed = int(failed_paths(data.outcomes).sum())
        self.cut = int(cut_paths(data.outcomes).sum())
        self.increments: Array | None = data.increments

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that repeat this run: `simulate(run.model, **run.settings)`."""
        plan = self._data.plan
        return {
            "paths": self.paths,
            **plan.settings,
            "records": plan.records,
            "keep": self._data.kept.shape[2],
        }

    @functools.cached_property
    def warnings(self) -> list[str]:
        outcomes = self._data.outcomes
        heavy = [
            f"a few paths carry most of the variance of the final {state}, so the standard error "
            "of its mean is unreliable: prefer the median"
            for i, state in enumerate(self._columns)
            if has_heavy_tails(outcomes["final"][:, i])
        ]
        stepping = stepping_cautions(self._data.plan, outcomes)
        return stepping + heavy + accuracy_cautions(self._data.extras)

    def summary(self) -> pd.DataFrame:
        """A row a state or output: its final value, time average, growth rate and risk."""
        import pandas as pd

        rows = {}
        for state in self._columns:
            final, average, growth, risk = (table[state] for table in self._statistics.values())
            rows[state] = final | {
                "time_mean": average["mean"],
                "time_mean_se": average["se"],
                "growth": growth["rate"],
                "growth_se": growth["se"],
                "below": risk["below"],
                "extinction": risk["probability"],
                "extinction_low": risk["low"],
                "extinction_high": risk["high"],
                "at_zero": risk["at_zero"],
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("state")

    def over_time(self) -> pd.DataFrame:
        """A row a time and state: mean, sd, se, and the quantiles q05 to q95 of the paths."""
        bands = {f"q{100 * q:02.0f}": b for q, b in zip(QUANTILES, self._data.bands, strict=True)}
        return self._table("time", self._data.plan.times, self._data.over_time | bands)

    def per_path(self) -> pd.DataFrame:
        """A row a path and state. A time that never came is infinite."""
        outcomes = self._data.outcomes
        names = ("final", "time_mean", "growth", "first_below", "failed_at")
        columns = {name: outcomes[name] for name in names} | {"cut": outcomes["cut"] > 0}
        return self._table("path", np.arange(self.paths), columns)

    def to_xarray(self) -> xr.Dataset:
        """Everything, as labelled arrays; `kept` holds the whole paths."""
        from ecosde.ensembles.storage.run_file import to_dataset

        return to_dataset(self._data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF, whole or not at all. `ecosde.open` reads it."""
        from ecosde.ensembles.storage.run_file import save_run

        save_run(self._data, path)

    def plot(
        self, ax: Any = None, *, kind: str | None = None, band: str = "spread", states: Any = None
    ) -> Any:
        """Sample paths, bands and the phase plane, or the one `kind`: paths, bands or phase.

        `band` is "spread" for quantiles of the paths, or "mean" for the mean's 95% interval.
        `states` is a name or a list of names, to which the paths and bands are limited.
        Given a single `ax`, the default kind is bands. Returns the axes.
        """
        from .plots import plot_run

        return plot_run(self._data, ax, kind, band, [states] if isinstance(states, str) else states)

    def _table(self, name: str, labels: Array, columns: dict[str, Array]) -> pd.DataFrame:
        import pandas as pd

        index = pd.MultiIndex.from_product([labels, self._columns], names=[name, "state"])
        return pd.DataFrame({key: values.ravel() for key, values in columns.items()}, index)

    @functools.cached_property
    def _statistics(self) -> dict[str, dict[str, dict[str, float]]]:
        tables: dict[str, Any] = {"final": {}, "time_average": {}, "growth": {}, "extinction": {}}
        failed = failed_paths(self._data.outcomes)
        for i, state in enumerate(self._columns):
            own, signed = self._data.outcomes[:, i], equations_of(self.model).signed_columns[i]
            known = ~np.isnan(own["final"])
            final = own["final"][known] if known.any() else np.array([math.nan])
            order = {"median": np.median(final), "min": final.min(), "max": final.max()}
            margin = functools.partial(margin_of, self._data.extras, state=state)
            average = mean_of(own["time_mean"]).widened(margin("time_mean"))
            growth = mean_of(own["growth"][: 0 if signed else None]).widened(margin("growth"))
            tables["final"][state] = mean_of(final).widened(margin("mean"))._asdict() | order
            tables["time_average"][state] = {"mean": average.mean, "se": average.se}
            tables["growth"][state] = {"rate": growth.mean, "se": growth.se}
            risk = risk_of(np.isfinite(own["first_below"]), failed, beta_interval)
            tables["extinction"][state] = risk.widened(margin("extinction"))._asdict() | {
                "below": self._data.plan.below[i],
                "at_zero": int(np.isneginf(own["growth"]).sum()),
            }
        return tables

    def _notes(self) -> list[str]:
        plan, at_risk = self._data.plan, columns_at_risk(self.model)
        return run_notes(plan, self._columns) + unseen_notes(plan, self._data.outcomes, at_risk)

    def _json(self) -> dict[str, Any]:
        failures = self._data.outcomes["failed_at"][:, 0]
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "start": self.model.start,
            **self.settings,
            "drawn": drawn_in(self._data.plan),
            "steps": self._data.plan.steps,
            "failed": self.failed,
            "first_failure": failures.min(),
            "cut": self.cut,
            **self._statistics,
            **accuracy_record(self._data.extras),
            "notes": self._notes(),
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        plan, statistics = self._data.plan, self._statistics
        lines = [
            f"{self.model.name}: {self.paths:,} paths to t = {plan.t_end:g}, {scheme_text(plan)}, "
            f"seed {self.seed}",
            f"{self.failed:,} paths failed, {self.cut:,} were cut at zero",
        ]
        if self.failed == self.paths:
            return "\n".join([*lines, "", self.warnings[0] + "."])
        means, risks, at_risk = [], [], columns_at_risk(self.model)
        for state in self._columns:
            final, average, growth, risk = (table[state] for table in statistics.values())
            means.append(
                [
                    state,
                    with_error(final["mean"], final["se"]),
                    *(f"{final[k]:.4g}" if self.paths > 1 else "n/a" for k in ("sd", "median")),
                    with_error(average["mean"], average["se"]),
                    with_error(growth["rate"], growth["se"]),
                ]
            )
            if state in at_risk:
                seen = f"{risk['probability']:.4g}" if risk["events"] else f"< {risk['high']:.2g}"
                if starts_below(self.model, state, risk["below"], drawn_in(plan)):
                    seen = "starts below"
                interval = f"{risk['low']:.4g} to {risk['high']:.4g}"
                risks.append([state, f"{risk['below']:g}", seen, interval, f"{risk['at_zero']:,}"])
        lines += [
            "",
            f"Means ± standard error. Time averages and growth rates are from t = "
            f"{self.settings['burn_in']:g} on.",
            text_table(["state", "final mean", "sd", "median", "time average", "growth"], means),
        ]
        if risks:
            header = ["state", "threshold", "probability", "95% interval", "paths that end at zero"]
            quasi = not set(at_risk) <= set(lost_for_good(plan))
            event = "Quasi-extinction: below the threshold" if quasi else "True extinction: at zero"
            heading = f"{event} at any time up to t = {plan.t_end:g}."
            lines += ["", heading, text_table(header, risks)]
        return "\n".join(lines + wrapped(self._notes()) + accuracy_lines(self._data.extras, plan))
