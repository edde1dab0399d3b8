"""The result of a sensitivity analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ecosde.deterministic.model import Array, Model
from ecosde.ensembles.sensitivity.effort import Effort
from ecosde.ensembles.sensitivity.findings import Findings
from ecosde.results.accuracy import scheme_text, step_error_text
from ecosde.results.base import Result
from ecosde.results.settings import wrapped
from ecosde.results.text import sentence, text_table, with_error
from .text import cautions, flatness, subject, verdict

if TYPE_CHECKING:
    import pandas as pd

_KEY = (
    "first: the share of the variance that a parameter causes alone. total: that with all its "
    "interactions. prcc: its partial rank correlation. ± is one standard error."
)


class Sensitivity(Result):
    """How much of a statistic's variance over the ranges each parameter accounts for."""

    def __init__(
        self, model: Model, found: Findings, effort: Effort, notes: list[str], of_paths: list[str]
    ) -> None:
        self._found, self._plan, self._notes = found, found.step.plan, notes
        weights = found.indices.values[1] if found.indices.varies else abs(found.correlations[0])
        self._order = np.argsort(-np.nan_to_num(weights), kind="stable")
        self.model = model
        self.of: str = found.statistic.label
        self.seed: int = self._plan.seed
        self.sets: int = found.sets
        self.failed_sets: int = found.failures.sets
        self.varies: bool = found.indices.varies
        self.warnings = cautions(found, effort) + of_paths

    def summary(self) -> pd.DataFrame:
        """A row a parameter, by falling total index: first, total and prcc, with their errors."""
        import pandas as pd

        names = pd.Index(self._found.box.labels, name="parameter")
        return pd.DataFrame(self._columns(), index=names).iloc[self._order]

    def plot(self, ax: Any = None, *, leading: int = 3) -> Any:
        """The ranked indices with 95% intervals, then the statistic against the `leading` ones.

        `ax` is one axes, for the ranking alone, or one more for each of those.
        """
        from .plots import plot_sensitivity

        return plot_sensitivity(self._found, self._order, ax, leading)

    def _columns(self) -> dict[str, Array]:
        (first, total), (prcc, prcc_se) = self._found.indices.values, self._found.correlations
        first_se, total_se = self._found.indices.errors
        return {
            "first": first,
            "first_se": first_se,
            "total": total,
            "total_se": total_se,
            "prcc": prcc,
            "prcc_se": prcc_se,
        }

    def _by_name(self, columns: dict[str, Array]) -> dict[str, dict[str, float]]:
        labels = self._found.box.labels
        return {labels[i]: {key: own[i] for key, own in columns.items()} for i in self._order}

    def _step_error(self) -> dict[str, dict[str, float]]:
        name, state = self._found.statistic.name, self._found.statistic.state
        return {name: {state: self._found.step.errors[name][state]}}

    def _json(self) -> dict[str, Any]:
        found, plan, check = self._found, self._plan, None
        if found.halved is not None:
            (first, total), (first_se, total_se) = found.halved
            changes = {"first": first, "first_se": first_se, "total": total, "total_se": total_se}
            check = self._by_name(changes)
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "of": self.of,
            "vary": {factor.label: factor.law.text for factor in found.box.factors},
            "varies": self.varies,
            "indices": self._by_name(self._columns()),
            "statistic": {
                key: getattr(found.indices, key) for key in ("mean", "mean_se", "sd", "sd_high")
            },
            "sets": self.sets,
            "paths": found.paths,
            "paths_per_set": found.paths_a_set,
            "failed": found.failures.paths,
            "failed_sets": self.failed_sets,
            "failed_where": found.failures.where,
            "left_out": found.failures.left_out,
            **{key: plan.settings[key] for key in ("t_end", "burn_in", "dt", "seed", "scheme")},
            "below": plan.below[found.statistic.column],
            "step_error": self._step_error(),
            "check_dt": check,
            "notes": self._notes,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        found, indices = self._found, self._found.indices
        lines = [
            f"{self.model.name}: what decides {subject(found)} ({self.of})",
            f"{self.sets:,} sets, {found.paths:,} paths, {scheme_text(self._plan)}, seed "
            f"{self.seed}; {self.failed_sets:,} sets failed",
            "",
        ]
        if self.varies:
            spread = (
                f"Over the ranges it has the mean {with_error(indices.mean, indices.mean_se)} and, "
                f"without the paths' own noise, the sd {indices.sd:.3g}."
            )
            said = [verdict(found), spread]
        else:
            said = [sentence(flatness(found))]
        if np.isfinite(found.correlations).any() or self.varies:
            lines, said = [*lines, self._table(), ""], [*said, _KEY]
        if not self._plan.is_stepless and (bias := step_error_text(self._step_error())):
            said.append(bias)
        return "\n".join(lines + wrapped(said + self._notes))

    def _table(self) -> str:
        found = self._found
        both = np.array([found.indices.values, found.indices.errors])
        columns = {"first": both[:, 0], "total": both[:, 1], "prcc": found.correlations}
        if found.halved is not None:
            columns["total's change at dt/2"] = found.halved[:, 1]
        cells = [[_cell(*pair) for pair in column.T] for column in columns.values()]
        rows = [
            [found.box.labels[i], found.box.factors[i].law.text, *(own[i] for own in cells)]
            for i in self._order
        ]
        return text_table(["parameter", "varied as", *columns], rows)


def _cell(value: float, error: float) -> str:
    return (
        f"{value:z6.3f} ± {max(error, 0.001) if error else 0:.3f}" if np.isfinite(value) else "n/a"
    )
