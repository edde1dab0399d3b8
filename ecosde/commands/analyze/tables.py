"""The further results of an analysis, each one table: a trajectory, a response, and so on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecosde.deterministic.cycles.attractors import settle
from ecosde.deterministic.equilibria.search import search
from ecosde.deterministic.equilibria.stability import Equilibrium, classify
from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.deterministic.model import Array, Model, Span, check_start, columns_of
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate
from ecosde.deterministic.solving.long_run import reported_field
from ecosde.deterministic.solving.notes import ode_notes, rate_notes
from ecosde.deterministic.solving.path import Path
from ecosde.progress import progress_bar
from ecosde.results.base import Result
from ecosde.results.text import cell, text_table
from .text import continuum_text, equilibrium_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_ROWS = 40
_RESPONSE_PARTS = ("low", "high", "mean", "amplitude")


class Table(Result):
    """`summary()` is the table itself, and `note` says what limits it."""

    _key: str  # in the JSON, and the name of its plot
    _title: str

    def __init__(self, model: Model, table: pd.DataFrame, note: str = "") -> None:
        self.model, self._table = model, table
        self.note = "\n".join(filter(None, [note, *ode_notes(model)]))

    def summary(self) -> pd.DataFrame:
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        from . import plots

        drawn: Axes = getattr(plots, self._key)(self.model, self._table, ax)
        return drawn

    def __str__(self) -> str:
        rows = self._table.to_numpy(object)
        if len(rows) > _PRINTED_ROWS:
            rows = np.vstack([rows[:5], ["..."] * rows.shape[1], rows[-5:]])
        table = text_table(list(self._table.columns), [list(map(cell, row)) for row in rows])
        return "\n".join(filter(None, [f"{self.model.name}: {self._title}", table, self.note]))

    def _json(self) -> Mapping[str, Any]:
        return {"model": self.model.name, self._key: self._entries(), "note": self.note}

    def _entries(self) -> Any:
        return self._table.to_dict("list")


class Trajectory(Table):
    _key, _title = "trajectory", "the solution from the start"

    def __init__(self, model: Model, times: Array) -> None:
        field = Field.of(model, outputs=True)
        path = integrate(field, field.position(field.start), times[-1], times=times)
        if path.fault:
            raise EcosdeError(path.fault)
        notes = [path.failure] * bool(path.failure) + rate_notes(model, path)
        warn(*notes)
        super().__init__(model, _columns_in_time(model, path), "\n".join(notes))


class Stroboscopic(Trajectory):
    _key, _title = "stroboscopic", "the state once in each period of the forcing"


class Envelopes(Table):
    _key, _title = "envelopes", "equilibria with the sinusoid held at -1 and at +1"

    def __init__(self, model: Model, extremes: tuple[float, float]) -> None:
        self._levels: list[int] = []
        self._equilibria: list[Equilibrium] = []
        notes = []
        for level, time in zip((-1, 1), extremes, strict=True):
            field = Field.of(model).frozen(time)
            found = search(field)
            self._equilibria += [classify(field, x) for x in found.x.T]
            self._levels += [level] * found.x.shape[1]
            notes += [f"at {level:+d}, {continuum_text(names)}" for names in found.continua]
        table = equilibrium_table(model, self._equilibria)
        table.insert(0, "sinusoid", self._levels, allow_duplicates=True)
        super().__init__(model, table, "; ".join(notes))

    def _entries(self) -> Any:
        pairs = zip(self._levels, self._equilibria, strict=True)
        return [{"sinusoid": level} | vars(equilibrium) for level, equilibrium in pairs]


class Response(Table):
    _key, _title = "response", "the attractor from the start; amplitude is half the range"

    def __init__(self, model: Model, span: Span, points: int) -> None:
        values = np.linspace(span.low, span.high, points).tolist()
        models = [span.applied(model, value) for value in values]
        for each in models:
            check_start(each)
        rows, notes = [], []
        with progress_bar("response") as advance:
            for value, each in zip(values, models, strict=True):
                field, left_out = reported_field(each)
                notes += left_out
                found = settle(field, field.start, exponent=False)
                row: list[Any] = [value, found.kind, found.period or np.nan]
                for name in columns_of(model):
                    low, high = (found.range or {}).get(name, (np.nan, np.nan))
                    row += [low, high, (found.mean or {}).get(name, np.nan), (high - low) / 2]
                if found.range is None or field.end < np.inf:
                    notes.append(f"at {span.label} = {value:g}, {found.note}")
                rows.append(row)
                advance(len(rows) / points)
        columns = [f"{name}_{part}" for name in columns_of(model) for part in _RESPONSE_PARTS]
        table = pd.DataFrame(rows, columns=[span.label, "kind", "period", *columns])
        super().__init__(model, table, "\n".join(dict.fromkeys(notes)))

    def _entries(self) -> Any:
        size = len(_RESPONSE_PARTS)
        return [
            {"value": value, "kind": kind, "period": period}
            | {
                part: dict(zip(columns_of(self.model), figures[offset::size], strict=True))
                for offset, part in enumerate(_RESPONSE_PARTS)
            }
            for value, kind, period, *figures in self._table.itertuples(index=False)
        ]


def _columns_in_time(model: Model, path: Path) -> pd.DataFrame:
    x = path.from_the_start()
    rows = np.vstack([path.t, x, path.outputs(x)]).T
    # The last point of a failed path is wherever the integrator gave up.
    return pd.DataFrame(rows[:-1] if path.failure else rows, columns=["t", *columns_of(model)])
