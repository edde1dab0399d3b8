"""The result of `bifurcate` along one parameter."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecosde.deterministic.continuation.branches import Branch, Diagram, Point
from ecosde.deterministic.continuation.cycle_branches import CycleBranches
from ecosde.deterministic.continuation.faces import varied_field
from ecosde.deterministic.model import Model, Span, check_start
from ecosde.results.base import Result
from ecosde.results.text import cell, section, sentence, state_text, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOPF_COLUMNS = ("stable_side", "criticality", "lyapunov_coefficient", "period")


class Bifurcation(Result):
    """The cycles are continued when first needed, so reading only `points` is quick."""

    def __init__(self, model: Model, span: Span) -> None:
        check_start(model)  # the search for cycles begins there
        self.model, self._span = model, span
        self._diagram = Diagram(varied_field(model, [span]), span)
        self.averaged = self._diagram.field.times is not None
        self.points: list[Point] = self._diagram.points

    @functools.cached_property
    def _cycles(self) -> CycleBranches:
        return CycleBranches(self._diagram.field, self._span, self.points)

    @property
    def branches(self) -> pd.DataFrame:
        """The equilibria, in order along each branch."""
        rows = [
            [number, value, *x, stable]
            for number, b in enumerate(self._diagram.branches)
            for value, x, stable in zip(b.values, b.low.T, b.stable, strict=True)
        ]
        return pd.DataFrame(
            rows, columns=["branch", self._span.label, *self.model.states, "stable"]
        )

    @property
    def cycles(self) -> pd.DataFrame:
        """The period and the range of the cycles, in order along each branch."""
        rows = [
            [number, b.values[k], b.periods[k], *b.low[:, k], *b.high[:, k], b.stable[k]]
            for number, b in enumerate(self._cycles.branches)
            for k in range(len(b.values))
            if b.periods is not None
        ]
        ranges = [f"{state}_{end}" for end in ("low", "high") for state in self.model.states]
        return pd.DataFrame(rows, columns=["branch", self._span.label, "period", *ranges, "stable"])

    @property
    def notes(self) -> list[str]:
        """Where a branch could not be followed, or was left out."""
        return list(dict.fromkeys(self._diagram.notes + self._cycles.notes))

    def summary(self) -> pd.DataFrame:
        """The bifurcation points, one to a row."""
        rows = [
            [p.kind, p.value, *p.state.values(), *(getattr(p, name) for name in _HOPF_COLUMNS)]
            for p in self.points
        ]
        columns = ["kind", self._span.label, *self.model.states, *_HOPF_COLUMNS]
        return pd.DataFrame(rows, columns=columns)

    def plot(self, ax: Any = None, *, species: str | None = None) -> Axes | list[Axes]:
        """The diagram of each state on a list of axes, or of `species` alone on one."""
        from . import plots

        return plots.diagram(self._diagram, self._cycles.branches, species, ax)

    def __str__(self) -> str:
        span, of = self._span, ", time-averaged" * self.averaged
        blocks = [
            f"{self.model.name}, without noise{of}: {span}",
            section(
                "Bifurcation points", [self._point_text(p) for p in self.points] or ["None found."]
            ),
            section("Branches of equilibria", [self._equilibria_text()]),
        ]
        if self._cycles.branches:
            blocks.append(section("Cycles", [self._cycle_text(b) for b in self._cycles.branches]))
        if self.notes:
            blocks.append(section("Notes", list(map(sentence, self.notes))))
        return "\n\n".join(blocks)

    def _point_text(self, point: Point) -> str:
        place = f"{self._span.label} = {point.value:.7g}, where {state_text(point.state)}"
        text = f"{point.kind.capitalize()} point at {place}"
        if point.kind != "hopf":
            return f"{text}."
        side = f"stable {point.stable_side} it" if point.stable_side else "unstable on both sides"
        return (
            f"{text}. The equilibrium is {side}. The point is {point.criticality} (first Lyapunov "
            f"coefficient {point.lyapunov_coefficient:.4g}), and cycles start with period "
            f"{point.period:.6g}."
        )

    def _equilibria_text(self) -> str:
        # A branch stops a hair short of where its species vanishes.
        places = 7 - math.floor(math.log10(self._span.high - self._span.low))
        rows = []
        for branch in self._diagram.branches:
            present = ", ".join(np.array(self.model.states)[branch.low.any(axis=1)]) or "none"
            for piece, stable in branch.pieces():
                values = branch.values[piece].round(places) + 0.0
                rows.append([present, cell(values.min()), cell(values.max()), cell(stable)])
        return text_table(["present", "from", "to", "stable"], rows) if rows else "None found."

    def _cycle_text(self, branch: Branch) -> str:
        """A few of the branch's cycles, with both its ends."""
        assert branch.periods is not None
        last = len(branch.values) - 1
        rows = [
            [cell(branch.values[k], 6), cell(branch.periods[k], 6), cell(branch.stable[k])]
            + [
                f"{lo:.5g} to {hi:.5g}"
                for lo, hi in zip(branch.low[:, k], branch.high[:, k], strict=True)
            ]
            for k in sorted({round(last * part / 5) for part in range(6)})
        ]
        return text_table([self._span.label, "period", "stable", *self.model.states], rows)

    def _json(self) -> Mapping[str, Any]:
        def named(rows: Any) -> dict[str, Any]:
            return dict(zip(self.model.states, rows, strict=True))

        return {
            "model": self.model.name,
            "vary": [vars(self._span)],
            "averaged": self.averaged,
            "points": [vars(point) for point in self.points],
            "branches": [
                {"value": b.values, "state": named(b.low), "stable": b.stable}
                for b in self._diagram.branches
            ],
            "cycles": [
                {"value": b.values, "period": b.periods, "stable": b.stable}
                | {"low": named(b.low), "high": named(b.high)}
                for b in self._cycles.branches
            ],
            "notes": self.notes,
        }
