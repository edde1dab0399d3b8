"""The part of a sweep that one picture shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, Model
from ecosde.ensembles.estimators.empty_counts import lost_for_good
from ecosde.ensembles.sweeps.grid import Axis
from ecosde.ensembles.sweeps.points import Points
from ecosde.plots.style import literal

LABELS = {
    "extinction": "risk of {event} of {}",
    "mean": "mean final {}",
    "time_mean": "time average of {}",
    "growth": "growth rate of {}",
    "sd": "sd of the final {}",
    "median": "median final {}",
}
_SMALL_RISK = 0.01


@dataclass(frozen=True)
class View:
    """The points that one picture shows: `along` one axis, and `across` another or none."""

    points: Points
    model: Model  # at the values of the axes that are held
    along: Axis
    across: Axis | None
    indices: Array  # [across, along], each in rising order
    held: str

    def field(self, name: str, state: int) -> Array:
        values = self.points.field(name)[self.indices, state]
        return np.where(np.isfinite(values), values, np.nan)

    def risk_floor(self, state: int) -> float | None:
        """Where a logarithmic scale should begin, if splitting has given risks that need one."""
        risk, high = self.field("extinction", state), self.field("extinction_high", state)
        shown = np.where(risk > 0, risk, high)
        least = shown[shown > 0].min(initial=1.0)
        if state in self.points.design.split and least < _SMALL_RISK:
            return float(10 ** np.floor(np.log10(least / 2)))
        return None

    def bounds(self, state: int) -> Array:
        """Of each risk that is known only to be below one; NaN elsewhere."""
        risk, high = self.field("extinction", state), self.field("extinction_high", state)
        return np.where((risk == 0) & (high > 0), high, np.nan)

    def doubted(self, state: int) -> Array:
        return np.asarray(self.points.risk("trusted")[self.indices, state] == 0)

    def label(self, axis: Axis) -> str:
        names = (f"{name}(0)" if name in self.model.states else name for name in axis.names)
        return literal(" = ".join(names))

    def quantity(self, statistic: str, state: int) -> str:
        plan = self.points.design.plan
        name = plan.columns[state]
        event = "true extinction" if name in lost_for_good(plan) else "quasi-extinction"
        return LABELS[statistic].format(literal(name), event=event)

    def title(self, *parts: str) -> str:
        return "; ".join(part for part in (*parts, literal(self.held)) if part)


def view_of(points: Points, along: int, across: int | None, held: dict[int, int]) -> View:
    """Any further axis is held at its first value, unless `held` gives another."""
    grid, model, notes = points.design.grid, points.design.model, []
    positions: list[Any] = []
    for k, axis in enumerate(grid.axes):
        if k in (along, across):
            order = np.argsort(axis.values)
            positions.append(order[None, :] if k == along else order[:, None])
        else:
            positions.append(held.get(k, 0))
            model = axis.applied(model, axis.values[positions[-1]])
            notes.append(f"{axis.label} = {axis.values[positions[-1]]:g}")
    indices = np.asarray(np.ravel_multi_index(positions, grid.shape))
    second = None if across is None else grid.axes[across]
    return View(points, model, grid.axes[along], second, indices, ", ".join(notes))
