"""The result of a likelihood."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ecosde.deterministic.model import Array, Model
from ecosde.ensembles.fitting.findings import Estimate
from ecosde.ensembles.fitting.problem import Problem
from ecosde.results.base import Result
from ecosde.results.counts import counts_record, counts_text, tuning_record, tuning_text
from ecosde.results.settings import wrapped
from ecosde.results.text import text_table, with_error

if TYPE_CHECKING:
    import pandas as pd

_PRINTED_ROWS = 50


class Likelihood(Result):
    """A log likelihood, and the share of each time's counts given those before."""

    def __init__(
        self, problem: Problem, found: Estimate, seed: int, notes: list[str], cautions: list[str]
    ) -> None:
        self._counts, self._scheme, self._found = problem.counts, problem.scheme, found
        self._notes = [*problem.counts.notes, *problem.notes, *notes]
        self.model: Model = problem.model
        self.loglik, self.se = float(found.loglik), float(found.se)
        self.seed, self.warnings = seed, cautions

    def summary(self) -> pd.DataFrame:
        """A row a time of each series: its share of `loglik`, and the effective sample size."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def plot(self, ax: Any = None) -> Any:
        """The shares over time and, if there are particles, their effective sample size."""
        from .plots import plot_shares

        return plot_shares(self.model, self._counts, self._found, ax)

    def _columns(self) -> dict[str, Array]:
        counts, found = self._counts, self._found
        series = {"series": np.array(counts.series)[found.series]} if any(counts.series) else {}
        dates = {"date": np.array(list(map(counts.text_of, found.times)))} if counts.dated else {}
        return {**series, "time": found.times, **dates, "loglik": found.shares, "ess": found.ess}

    def _json(self) -> dict[str, Any]:
        found, columns = self._found, self._columns()
        rows = zip(*columns.values(), strict=True)
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "loglik": self.loglik,
            "se": self.se,
            "step_error": found.step_error,
            **counts_record(self._counts),
            **tuning_record(self._scheme, found.tuning, self.seed),
            "filters": found.filters,
            "observations": [dict(zip(columns, row, strict=True)) for row in rows],
            "notes": self._notes,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        counts, found = self._counts, self._found
        total = f"Log likelihood {with_error(self.loglik, self.se)}"
        if found.tuning.particles:
            total += f", from {found.filters:,} filter{'s' * (found.filters != 1)}"
        if found.step_error:
            total += f". Estimated bias from the step (step_error): {found.step_error:.1g}"
        heading = "The share of each time's counts, given those before."
        if len(found.shares) > _PRINTED_ROWS:
            heading += f" These are the {_PRINTED_ROWS} lowest; --csv has all."
        shown = np.sort(np.argsort(found.shares, kind="stable")[:_PRINTED_ROWS])
        columns = [
            ("series", [counts.series[i] for i in found.series[shown]], any(counts.series)),
            (counts.time_name, list(map(counts.text_of, found.times[shown])), True),
            ("share", [f"{share:.3f}" for share in found.shares[shown]], True),
            (
                "effective particles",
                [f"{n:,.0f}" for n in found.ess[shown]],
                found.tuning.particles,
            ),
        ]
        header, cells = zip(*((name, own) for name, own, wanted in columns if wanted), strict=True)
        return "\n".join(
            [
                f"{self.model.name}: {counts_text(counts)}",
                tuning_text(self._scheme, found.tuning, self.seed),
                "",
                f"{total}.",
                "",
                heading,
                text_table(list(header), list(map(list, zip(*cells, strict=True)))),
                *wrapped(self._notes),
            ]
        )
