"""The result of a fit."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ecosde.deterministic.errors import choice
from ecosde.deterministic.model import Model
from ecosde.deterministic.model.origin import starting_at
from ecosde.ensembles.fitting.findings import Maximum
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.results.base import Result
from ecosde.results.counts import counts_record, tuning_record
from .text import fit_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Fit(Result):
    """Estimates from counts, from `ecosde.fit` or `ecosde.open`."""

    def __init__(self, data: FitData) -> None:
        self._data = data
        self.method: str = data.method
        self.seed: int = data.seed
        self.converged = bool(data.found.converged)
        self.warnings: list[str] = list(data.cautions)

    @functools.cached_property
    def model(self) -> Model:
        """The model at the estimates. Its t = 0 is the start of the counts' first series."""
        return self.model_for(self._data.counts.series[0])

    def model_for(self, series: str) -> Model:
        """The model at the estimates, from the start of this series."""
        from ecosde.ensembles.fitting.problem import Problem

        data, counts = self._data, self._data.counts
        index = counts.series.index(choice("series", str(series), counts.series))
        estimates = data.estimates["estimate"]
        values = np.where([each.whole for each in data.unknowns], estimates.round(), estimates)
        model = Problem(data.model, counts, data.scheme).model_at(values, index)
        return starting_at(model, float(counts.starts[index]))

    def summary(self) -> pd.DataFrame:
        """A row a name: its estimate, sd and 95% interval, and how well those were computed."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._parameters, orient="index").rename_axis("parameter")

    def draws(self) -> pd.DataFrame:
        """A row a draw from the posterior, and a column a name. After `ml` all are the estimate."""
        import pandas as pd

        labels = self._data.labels
        return pd.DataFrame(self._data.found.draws.values.reshape(-1, len(labels)), columns=labels)

    def residuals(self) -> pd.DataFrame:
        """A row a count, with its one-step residual: standard normal if the model is right."""
        import pandas as pd

        counts = self._data.counts
        row, column = np.nonzero(~np.isnan(counts.values))
        table = {
            "row": counts.rows[row],
            "series": np.array(counts.series)[counts.which[row]],
            "time": counts.times[row],
            "column": np.array(counts.columns)[column],
            "count": counts.values[row, column],
            "residual": self._data.predictions.residuals[row, column],
        }
        return pd.DataFrame(table)

    def to_xarray(self) -> xr.DataTree:
        """Everything, in the groups of the saved file."""
        from ecosde.ensembles.storage.fit_file import to_tree

        return to_tree(self._data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write NetCDF, whole or not at all. `ecosde.open` and ArviZ read it."""
        from ecosde.ensembles.storage.netcdf import write_netcdf

        write_netcdf(self.to_xarray(), path)

    def plot(
        self, ax: Any = None, *, kind: str | None = None, parameters: Any = None, series: Any = None
    ) -> Any:
        """An overview, or the one `kind`: counts, parameters, pairs or residuals.

        `parameters` and `series` are a name or a list of names, to which the panels are limited.
        Given `ax`, the default kind is counts. Returns the axes.
        """
        from .plots import plot_fit

        return plot_fit(self._data, ax, kind, parameters, series)

    @functools.cached_property
    def _parameters(self) -> dict[str, dict[str, Any]]:
        data, found = self._data, self._data.found
        own = ("open_low", "open_high") if isinstance(found, Maximum) else ("rhat", "ess")
        columns = data.estimates | {name: getattr(found, name) for name in ("mcse", *own)}
        return {
            each.label: {name: values[i].item() for name, values in columns.items()}
            | {"prior": each.prior.text}
            for i, each in enumerate(data.unknowns)
        }

    @property
    def _scores(self) -> dict[str, float]:
        if isinstance(found := self._data.found, Maximum):
            aic = 2 * (len(self._data.unknowns) - found.loglik)
            return {"loglik": found.loglik, "loglik_se": found.loglik_se, "aic": aic}
        return {"log_evidence": found.log_evidence, "log_evidence_se": found.log_evidence_se}

    def _json(self) -> dict[str, Any]:
        data = self._data
        return {
            "model": data.model.name,
            "method": self.method,
            "parameters": self._parameters,
            **self._scores,
            "converged": self.converged,
            **counts_record(data.counts),
            **tuning_record(data.scheme, data.found.tuning, self.seed),
            "step_error": data.found.step_error,
            "notes": data.notes,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        return fit_text(self._data, self._parameters, self._scores)


def data_of(fit: Fit) -> FitData:
    return fit._data


def panels_of(fit: Fit, kind: str, **chosen: Any) -> tuple[int, int]:
    """How many axes `fit.plot(ax, kind=kind, **chosen)` needs, and how many suit a row."""
    from .plots import layout

    drawings, across = layout(fit._data, kind, **chosen)
    return len(drawings), across
