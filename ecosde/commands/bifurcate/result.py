"""The result of `bifurcate` along one parameter."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ecosde.deterministic.continuation.branches import Branch, Diagram, Point
from ecosde.deterministic.continuation.cycle_branches import CycleBranches
from ecosde.deterministic.continuation.faces import feels, varied_field
from ecosde.deterministic.continuation.forced_branches import ForcedBranches
from ecosde.deterministic.errors import excuse
from ecosde.deterministic.model import Model, Span, check_start
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.notes import diagram_notes
from ecosde.results.base import Result
from ecosde.results.text import cell, section, sentence, state_text, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HOPF_COLUMNS = ("stable_side", "criticality", "lyapunov_coefficient", "period")


class _Followed(NamedTuple):
    branches: list[Branch]
    notes: list[str]
    points: list[Point]


def _followed(what: str, follow: Callable[[], CycleBranches | ForcedBranches]) -> _Followed:
    """Periodic orbits, or else a note, since the equilibria stand without them."""
    try:
        found = follow()
    except Exception as error:
        return _Followed([], [f"the branch of {what} is left out: {excuse(error)}"], [])
    return _Followed(
        found.branches, found.notes, found.points if isinstance(found, ForcedBranches) else []
    )


class Bifurcation(Result):
    """Cycles and forced orbits are followed when first needed, so reading `points` is quick.

    A forced model's `points` are those of its time-averaged system. If averaging removes the
    parameter, or events leave it no average, they are its `orbit_points`.
    """

    def __init__(self, model: Model, span: Span) -> None:
        check_start(model)  # the search for cycles begins there
        self.model, self._span = model, span
        self._diagram = Diagram(varied_field(model, [span]), span)
        self.averaged = self._diagram.field.phases is not None
        self._no_average = self._diagram.field.why_no_average
        felt = not self.averaged or feels(self._diagram.field, [span])[0]
        self._felt = not self._no_average and (felt or bool(self._diagram.points))
        self.points: list[Point] = self._diagram.points if self._felt else self.orbit_points

    @functools.cached_property
    def _cycles(self) -> _Followed:
        if self._no_average:
            return _Followed([], [], [])
        field, points = self._diagram.field, self._diagram.points
        return _followed("cycles", lambda: CycleBranches(field, self._span, points))

    @functools.cached_property
    def _forced(self) -> _Followed:
        if not (self.averaged or self._no_average):
            return _Followed([], [], [])
        field = Field.of(self.model, [self._span])
        return _followed("forced orbits", lambda: ForcedBranches(field, self._span))

    @property
    def orbit_points(self) -> list[Point]:
        """Where the periodic orbits of a forced model itself double, fold or lose stability."""
        return self._forced.points

    @property
    def orbits(self) -> pd.DataFrame:
        """The period and the range of a forced model's own orbits, in order along each branch."""
        return self._periodic_table(self._forced.branches)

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
        return self._periodic_table(self._cycles.branches)

    def _periodic_table(self, branches: list[Branch]) -> pd.DataFrame:
        rows = [
            [number, b.values[k], b.periods[k], *b.low[:, k], *b.high[:, k], b.stable[k]]
            for number, b in enumerate(branches)
            for k in range(len(b.values))
            if b.periods is not None
        ]
        ranges = [f"{state}_{end}" for end in ("low", "high") for state in self.model.states]
        return pd.DataFrame(rows, columns=["branch", self._span.label, "period", *ranges, "stable"])

    @property
    def notes(self) -> list[str]:
        """Where a branch could not be followed, or was left out."""
        notes = diagram_notes(self.model, self._diagram.field) + self._diagram.notes
        if self._no_average:
            notes.append(f"{self._no_average}, so there are no equilibria, even on average")
        return list(dict.fromkeys(notes + self._cycles.notes + self._forced.notes))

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

        return plots.diagram(
            self._diagram,
            self._cycles.branches,
            self._forced.branches,
            self.orbit_points,
            species,
            ax,
        )

    def __str__(self) -> str:
        of = " of the time-averaged system" * self.averaged
        blocks = [f"{self.model.name}, without noise: {self._span}"]
        if self.averaged or self._no_average:
            points = [self._point_text(p, "orbit") for p in self.orbit_points]
            tables = [self._cycle_text(b) for b in self._forced.branches]
            blocks.append(
                section("Bifurcation points of the forced orbits", points or ["None found."])
            )
            blocks.append(section("Forced orbits", tables or ["None found."]))
        if not self._no_average:
            points = [self._point_text(p, "equilibrium") for p in self._diagram.points]
            none = "None found." if self._felt else f"None: averaging removes {self._span.label}."
            blocks.append(section(f"Bifurcation points{of}", points or [none]))
            blocks.append(section(f"Branches of equilibria{of}", [self._equilibria_text()]))
        if self._cycles.branches:
            blocks.append(
                section(f"Cycles{of}", [self._cycle_text(b) for b in self._cycles.branches])
            )
        if self.notes:
            blocks.append(section("Notes", list(map(sentence, self.notes))))
        return "\n\n".join(blocks)

    def _point_text(self, point: Point, subject: str) -> str:
        figures, when = (6, " at t = 0") if subject == "orbit" else (7, "")
        place = f"{self._span.label} = {point.value:.{figures}g}"
        state = state_text(point.state, figures)
        text = f"{point.kind.capitalize()} point at {place}, where {state}{when}."
        side = f"stable {point.stable_side} it" if point.stable_side else "unstable on both sides"
        if subject == "orbit":
            return f"{text} The orbit has period {point.period:.6g}" + (
                f", and is {side}." if point.stable_side else "."
            )
        if point.criticality is None:
            return text
        text += f" The equilibrium is {side}. The point is {point.criticality}"
        if point.kind != "hopf":
            return f"{text}."
        return (
            f"{text} (first Lyapunov coefficient {point.lyapunov_coefficient:.4g}), and cycles "
            f"start with period {point.period:.6g}."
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

        def periodic(b: Branch) -> dict[str, Any]:
            ends = {"low": named(b.low), "high": named(b.high)}
            return {"value": b.values, "period": b.periods, "stable": b.stable} | ends

        return {
            "model": self.model.name,
            "vary": [vars(self._span)],
            "averaged": self.averaged,
            "points": [vars(point) for point in self.points],
            "branches": [
                {"value": b.values, "state": named(b.low), "stable": b.stable}
                for b in self._diagram.branches
            ],
            "cycles": [periodic(b) for b in self._cycles.branches],
            "orbit_points": [vars(point) for point in self.orbit_points],
            "orbits": [periodic(b) for b in self._forced.branches],
            "notes": self.notes,
        }
