"""The result of a sweep."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Array, Model, resolve
from ecosde.ensembles.running.drawn import drawn_in
from ecosde.ensembles.sweeps import inference
from ecosde.ensembles.sweeps.grid import Axis
from ecosde.ensembles.sweeps.points import FIELDS, STATISTICS, Points
from ecosde.results.base import Result
from .text import sweep_cautions, sweep_notes, sweep_text

if TYPE_CHECKING:
    import xarray as xr

_MOST_LINES = 50  # along one axis, for a summary to be printed unasked


class Sweep(Result):
    """Statistics over a grid, from `ecosde.sweep` or `ecosde.open`."""

    def __init__(self, points: Points, computed: int, damaged: int = 0) -> None:
        self._points, self._design, self._grid = points, points.design, points.design.grid
        self.model: Model = self._design.model
        self._columns = self._design.plan.columns
        self.seed: int = self._design.plan.seed
        self.points: int = self._grid.size
        self.computed = computed
        self.reused = int(points.done.sum()) - computed
        self.warnings = sweep_cautions(points, damaged)

    @property
    def settings(self) -> dict[str, Any]:
        """What repeats it: `ecosde.sweep(sweep.model, **sweep.settings)`."""
        vary = {
            a.label: f"{a.values[0]}:{a.values[-1]}:{len(a.values)}:log" if a.log else [*a.values]
            for a in self._grid.axes
        }
        return {"vary": vary} | self._design.settings

    def summary(self) -> pd.DataFrame:
        """A row a point: the varied values, then each state's statistics as `<state>_mean` etc."""

        def by_state(arrays: Mapping[str, Array]) -> list[tuple[str, Array]]:
            return [
                (f"{state}_{name}", values[:, i])
                for i, state in enumerate(self._columns)
                for name, values in arrays.items()
            ]

        columns = by_state(self._statistics()) + list(self._per_point().items())
        columns += by_state(self._biases())
        return self._frame(np.arange(self.points), columns)

    def to_xarray(self) -> xr.Dataset:
        """The same numbers, with a dimension for each axis and one for the state."""
        import xarray as xr

        axes, taken = self._grid.axes, set(self._grid.names)
        dimensions, state = [axis.names[0] for axis in axes], _free("state", taken)
        arrays = self._statistics() | self._per_point() | self._biases()
        variables = {
            _free(name, taken): (
                dimensions + [state] * (values.ndim - 1),
                values.reshape(*self._grid.shape, *values.shape[1:]).copy(),
            )
            for name, values in arrays.items()
        }
        coordinates: dict[str, Any] = {state: list(self._columns)}
        coordinates |= {name: (a.names[0], list(a.values)) for a in axes for name in a.names}
        attributes = {"model": self.model.to_toml(), "settings": json.dumps(self.settings)}
        return xr.Dataset(variables, coordinates, attributes)

    def difference(self, point: Mapping[str, float], baseline: Mapping[str, float]) -> pd.DataFrame:
        """Each statistic at `point` less that at `baseline`, with its paired error."""
        pair = np.array([self._grid.index_of(point), self._grid.index_of(baseline)])
        rows = [
            inference.contrast(self._points, pair, np.array([1.0, -1.0]), statistic, i)
            for i in range(len(self._columns))
            for statistic in STATISTICS
        ]
        names = ["state", "statistic"]
        index = pd.MultiIndex.from_product([self._columns, STATISTICS], names=names)
        return pd.DataFrame(rows, index).rename(columns={"estimate": "difference"})

    def dose_response(
        self, along: str | None = None, *, species: str | None = None
    ) -> pd.DataFrame:
        """The `dose` of one axis, by default the noise, at which quasi-extinction has a 50% risk.

        There is a row for each species and each value of the other axes.
        """
        return self._by_line(along, species, True, inference.half_risk)

    def trend(
        self, along: str | None = None, *, statistic: str = "extinction", species: str | None = None
    ) -> pd.DataFrame:
        """The slope of a statistic along one axis, by default the noise, and a test that it is 0.

        `statistic` is mean, time_mean, growth or extinction. `p_holm` allows for all the rows.
        """
        choice("statistic", statistic, STATISTICS)

        def slope(points: Points, line: Array, axis: Axis, state: int) -> dict[str, float]:
            found = inference.trend(points, line, axis, statistic, state)._asdict()
            return {"slope": found.pop("estimate")} | found

        table = self._by_line(along, species, statistic in ("growth", "extinction"), slope)
        table[_free("p_holm", set(table))] = inference.holm(table.iloc[:, -1].to_numpy())
        return table

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str | None = None,
        statistic: str | None = None,
        species: str | None = None,
        along: str | None = None,
        at: Mapping[str, float] | None = None,
    ) -> Any:
        """Draw `kind`: curves, distributions, or a map, which is the default over two axes.

        There is a panel for each species, of the extinction risk and of the mean, unless `species`
        or `statistic` chooses. A single `ax` gets the last species' risk by default. Curves run
        `along` one axis, and `at` holds axes fixed. Returns the axes.
        """
        from .plots import plot_sweep

        held = self._grid.positions({} if at is None else at)
        chosen = None if species is None else self._states(species, False)[0]
        axis = None if along is None else self._grid.axis_of(along)
        return plot_sweep(self._points, ax, kind, statistic, chosen, axis, held)

    def _states(self, species: str | None, at_risk: bool) -> Sequence[int]:
        states = self._columns
        if species is not None:
            return [states.index(resolve("state", species, states))]
        return (at_risk and self._design.at_risk) or list(range(len(states)))

    def _statistics(self) -> dict[str, Array]:
        sources = self._points.risk_sources() if self._design.splitting else {}
        fields = {name: self._points.field(name) for name in FIELDS}
        return fields | {f"extinction_{name}": values for name, values in sources.items()}

    def _per_point(self) -> dict[str, Array]:
        points = self._points
        return {
            "failed": points.failed,
            "cut": points.cut,
            "error": np.array(points.errors, object),
            "warning": np.array(["; ".join(own) for own in points.cautions], object),
        } | ({"dt": points.dt} if points.lists_steps else {})

    def _biases(self) -> dict[str, Array]:
        names = STATISTICS if self._points.lists_steps else ()
        return {f"{name}_step_error": self._points.biases[:, k] for k, name in enumerate(names)}

    def _frame(
        self, indices: Array, columns: list[tuple[str, Any]], without: int | None = None
    ) -> pd.DataFrame:
        """The varied values at these points, and then `columns`."""
        positions = np.unravel_index(indices, self._grid.shape)
        table = {
            name: np.array(axis.values)[positions[k]]
            for k, axis in enumerate(self._grid.axes)
            for name in axis.names
            if k != without
        }
        taken = set(table)
        return pd.DataFrame(table | {_free(name, taken): values for name, values in columns})

    def _by_line(
        self,
        along: str | None,
        species: str | None,
        at_risk: bool,
        measure: Callable[[Points, Array, Axis, int], Any],
    ) -> pd.DataFrame:
        k = self._design.dose_axis if along is None else self._grid.axis_of(along)
        axis, states = self._grid.axes[k], self._states(species, at_risk)
        if len(axis.values) < 2:
            raise EcosdeError(f"{axis.label} has only one value in this sweep")
        lines = self._grid.lines(k)
        rows = pd.DataFrame([measure(self._points, ln, axis, i) for i in states for ln in lines])
        names = [self._columns[i] for i in states for _ in lines]
        return self._frame(np.tile(lines[:, 0], len(states)), [("state", names), *rows.items()], k)

    @functools.cached_property
    def _summaries(self) -> dict[str, dict[str, pd.DataFrame]]:
        """The tables that are printed unasked, by the label of the axis they run along."""
        grid, dose = self._grid, self._grid.axes[self._design.dose_axis]
        axes = [a for a in grid.axes if len(a.values) >= max(2, grid.size / _MOST_LINES)]
        axes = axes if self._design.at_risk else []
        return {
            "dose_response": {a.label: self.dose_response(a.label) for a in axes if a is dose},
            "trend": {a.label: self.trend(a.label) for a in axes},
        }

    def _json(self) -> dict[str, Any]:
        summaries = {
            key: {label: table.to_dict("records") for label, table in tables.items()}
            for key, tables in self._summaries.items()
        }
        return {
            "model": self.model.name,
            "parameters": self.model.parameters,
            "start": self.model.start,
            "vary": [dataclasses.asdict(axis) for axis in self._grid.axes],
            **self._design.settings,
            "method": self._design.method,
            "dt": self._design.plan.dt,
            "drawn": drawn_in(self._design.plan),
            "step_error": self._points.step_error(),
            "notes": sweep_notes(self._points),
            "points": self.points,
            "computed": self.computed,
            "reused": self.reused,
            "table": self.summary().to_dict("records"),
            **summaries,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        return sweep_text(self._points, self.computed, self.reused, self._summaries)


def _free(name: str, taken: set[str]) -> str:
    """Claim a column's name. A user's own names come first, and ours gain underscores."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name
