"""The map of the ODE's regimes over two parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecosde.deterministic.continuation.faces import feels, varied_field
from ecosde.deterministic.continuation.regimes import boundaries, stable_sets
from ecosde.deterministic.errors import warn
from ecosde.deterministic.model import Model, Span
from ecosde.deterministic.solving.notes import diagram_notes
from ecosde.progress import progress_bar
from ecosde.results.base import Result
from ecosde.results.text import section, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RegimeMap(Result):
    """A regime is named for the species present at each of its stable equilibria."""

    def __init__(self, model: Model, spans: Sequence[Span], cells: int) -> None:
        self.model, self._spans = model, spans
        field = varied_field(model, spans)
        self.averaged = field.phases is not None
        warn(*diagram_notes(model, field))
        for span, felt in zip(spans, feels(field, spans), strict=True):
            if self.averaged and not felt:
                warn(
                    f"the map is of the time-averaged system, which does not feel {span.label}; "
                    "vary it alone to follow the forced orbit"
                )
        shares = (np.arange(cells) + 0.5) / cells
        self._centres = [span.low + shares * (span.high - span.low) for span in spans]
        rows = []
        with progress_bar("regimes") as advance:
            for second in self._centres[1]:
                rows.append([_name(sets) for sets in stable_sets(field, self._centres[0], second)])
                advance(0.7 * len(rows) / cells)
            self._boundaries = boundaries(model, spans)
        self._regimes = np.array(rows, object)  # [second span, first span]

    @property
    def curves(self) -> pd.DataFrame:
        """The curves of Hopf, fold, transcritical and pitchfork points, in order along each."""
        rows = [
            [number, boundary.kind, *values]
            for number, boundary in enumerate(self._boundaries)
            for values in boundary.values.T
        ]
        return pd.DataFrame(rows, columns=["curve", "kind", *(s.label for s in self._spans)])

    def summary(self) -> pd.DataFrame:
        """The regime at the centre of each cell, one to a row."""
        first, second = (grid.ravel() for grid in np.meshgrid(*self._centres))
        rows = zip(first, second, self._regimes.ravel(), strict=True)
        return pd.DataFrame(rows, columns=[*(span.label for span in self._spans), "regime"])

    def plot(self, ax: Axes | None = None) -> Axes:
        from . import plots

        return plots.regime_map(self._spans, self._centres, self._regimes, self._boundaries, ax)

    def __str__(self) -> str:
        extent = " and ".join(map(str, self._spans))
        counts = Counter(self._regimes.ravel()).most_common()
        shares = [[name, f"{cells / self._regimes.size:.1%}"] for name, cells in counts]
        ends = [
            [b.kind, *(f"({x:.6g}, {y:.6g})" for x, y in b.values.T[[0, -1]])]
            for b in self._boundaries
        ]
        curves = text_table(["kind", "from", "to"], ends) if ends else "None found."
        return "\n\n".join(
            [
                f"{self.model.name}, without noise{', time-averaged' * self.averaged}: {extent}",
                section("Regimes", [text_table(["regime", "share of the map"], shares)]),
                section("Curves of bifurcation points", [curves]),
            ]
        )

    def _json(self) -> Mapping[str, Any]:
        return {
            "model": self.model.name,
            "vary": [vars(span) for span in self._spans],
            "averaged": self.averaged,
            "centres": self._centres,
            "regimes": self._regimes,
            "curves": [vars(boundary) for boundary in self._boundaries],
        }


def _name(sets: list[tuple[str, ...]]) -> str:
    if not sets:
        return "no stable equilibrium"
    word = {1: "stable", 2: "bistable"}.get(len(sets), "multistable")
    return f"{word}: {' | '.join(', '.join(names) or 'none' for names in sets)}"
