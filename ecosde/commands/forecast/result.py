"""The result of a forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ecosde.ensembles.splitting.need import SPLITTING
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.results.base import Result
from .notes import cautions_of, notes_of
from .outlook import Outlook, labelled
from .scenario import Scenario
from .text import forecast_text, risk_sentences

if TYPE_CHECKING:
    import pandas as pd


class Forecast(Result):
    """From `ecosde.forecast`. Its times are the data's."""

    def __init__(
        self,
        data: FitData,
        scenario: Scenario,
        outlooks: list[Outlook],
        t_end: float,
        notes: list[str],
        method: str,
    ) -> None:
        self._data, self._scenario, self._outlooks = data, scenario, outlooks
        self._notes = notes_of(data, scenario, outlooks, method) + notes
        self._method = method
        self.t_end = t_end
        self.seed: int = outlooks[0].plan.seed
        self.paths: int = outlooks[0].paths
        self.warnings: list[str] = cautions_of(data, scenario, outlooks)

    def summary(self) -> pd.DataFrame:
        """A row a state or output: its last and final values, and its risk."""
        import pandas as pd

        rows = {}
        for label, outlook, name in labelled(self._outlooks):
            risk = outlook.extinction[name]
            rows[label] = {
                "last": outlook.departure.present[name],
                **outlook.final[name],
                "below": risk["below"],
                "extinction": risk["probability"],
                "extinction_low": risk["low"],
                "extinction_high": risk["high"],
                "at_zero": risk["at_zero"],
            }
            if self._method == SPLITTING:
                rows[label]["extinction_se"] = risk["error"]
                rows[label] |= {f"extinction_{key}": risk[key] for key in ("method", "trusted")}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("state")

    def over_time(self) -> pd.DataFrame:
        """A row a time and state: mean, sd, the quantiles q05 to q95, and the risk until then."""
        import pandas as pd

        counts, tables = self._data.counts, []
        for label, outlook, name in labelled(self._outlooks):
            table = pd.DataFrame({"time": outlook.times, "state": label} | outlook.course[name])
            if counts.dated:
                table.insert(2, "date", list(map(counts.calendar.date_at, outlook.times.tolist())))
            tables.append(table)
        return pd.concat(tables).sort_values("time", kind="stable").set_index(["time", "state"])

    def plot(self, ax: Any = None, *, kind: str | None = None, states: Any = None) -> Any:
        """The past and the bands of each state, and the risk; or the one `kind`: bands or risk.

        `states` is a name or a list of names, to which the bands are limited. Returns the axes.
        """
        from .plots import plot_forecast

        return plot_forecast(self._data, self._outlooks, ax, kind, states)

    def _json(self) -> dict[str, Any]:
        data, outlooks, rows = self._data, self._outlooks, labelled(self._outlooks)
        ends = {"t_last": max(each.clock.origin for each in outlooks), "t_end": self.t_end}
        dates = {name: data.counts.text_of(time) for name, time in ends.items()}
        return {
            "model": data.model.name,
            "method": self._method,
            "fit_method": data.method,
            "parameter_uncertainty": data.method == "bayes",
            **ends,
            "dates": dates if data.counts.dated else None,
            "series": {
                each.clock.name: {"t_last": each.clock.origin, "dt": each.plan.dt}
                for each in outlooks
                if each.clock.name
            },
            "set": self._scenario.parameters,
            "start": self._scenario.start,
            "input": list(self._scenario.inputs),
            "paths": self.paths,
            "seed": self.seed,
            "scheme": outlooks[0].plan.scheme,
            "dt": max(each.plan.dt for each in outlooks),
            "failed": sum(each.failed for each in outlooks),
            "cut": sum(each.cut for each in outlooks),
            "last": {label: each.departure.present[name] for label, each, name in rows},
            "final": {label: each.final[name] for label, each, name in rows},
            "extinction": {label: each.extinction[name] for label, each, name in rows},
            "step_error": self._step_error,
            "notes": self._notes,
            "warnings": self.warnings,
        }

    @property
    def _step_error(self) -> dict[str, dict[str, float]]:
        rows = labelled(self._outlooks)
        return {
            statistic: {label: each.step_error[statistic][name] for label, each, name in rows}
            for statistic in self._outlooks[0].step_error
        }

    def __str__(self) -> str:
        return forecast_text(self._data, self._outlooks, self.t_end, self._notes, self._step_error)


def panels_of(forecast: Forecast) -> int:
    """How many axes `forecast.plot(ax)` needs."""
    from .plots import drawings

    return len(drawings(forecast._data, forecast._outlooks, None, None))


def scenario_of(forecast: Forecast) -> Scenario:
    return forecast._scenario


def risks_of(forecast: Forecast) -> dict[str, str]:
    """A sentence on each risk that is shown, by its label."""
    return risk_sentences(forecast._outlooks, forecast.t_end)
