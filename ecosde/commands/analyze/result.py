"""The result of `analyze`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ecosde.deterministic.criteria.bounds import Bound, Dulac, dulac_sign, is_planar, ultimate_bound
from ecosde.deterministic.criteria.invasion import Invasion, invasion_condition
from ecosde.deterministic.cycles.attractors import settle
from ecosde.deterministic.cycles.outcome import Attractor, path_of
from ecosde.deterministic.equilibria.search import search
from ecosde.deterministic.equilibria.stability import Equilibrium, classify
from ecosde.deterministic.errors import EcosdeError, choice, count, excuse, positive, warn
from ecosde.deterministic.model import (
    Array,
    Model,
    Vary,
    check_start,
    read_spans,
    settings_of,
)
from ecosde.deterministic.model.forcing import Forcing
from ecosde.deterministic.model.timetable import input_span
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate
from ecosde.deterministic.solving.long_run import long_run, reported_field
from ecosde.deterministic.solving.notes import long_run_notes, ode_notes, rate_notes, search_notes
from ecosde.results.base import Result
from ecosde.results.text import section, sentence, state_text
from . import text
from .tables import Envelopes, Response, Stroboscopic, Trajectory
from .text import equilibrium_table

_Part = TypeVar("_Part")


def _aside(compute: Callable[[], _Part], otherwise: Callable[[str], _Part]) -> _Part:
    """One part of the analysis, or a stand-in that says why there is none."""
    try:
        return compute()
    except Exception as error:
        return otherwise(excuse(error))


class Analysis(Result):
    """The attractor, the invasion rates, the bound and Dulac's sign are found when first read."""

    def __init__(self, model: Model, weights: Mapping[str, float] | None, dulac: str | None):
        check_start(model)
        self.model, self._field = model, Field.of(model)
        self._field.check_size()
        self._lasting = lasting = long_run(self._field)
        reason = lasting.why_no_average
        self.averaged = bool(lasting.forcing and not reason)
        self._autonomous = None if reason else lasting.averaged()
        self._reported, left_out = reported_field(model)
        self._notes = ode_notes(model) + long_run_notes(model) + left_out
        if weights is not None:
            self.bound = ultimate_bound(model, weights)
        if dulac is not None:
            self.dulac = dulac_sign(model, dulac)
        self.equilibria: list[Equilibrium] = []
        self.continua: list[tuple[str, ...]] = []
        self.search = sentence(f"{reason}, so none were sought")
        if self._autonomous is not None:
            found = search(self._autonomous)
            self.equilibria = [classify(self._autonomous, x) for x in found.x.T]
            self.continua, self.search = list(found.continua), found.statement
            self.search += "".join(f" {sentence(note)}" for note in search_notes(lasting))

    @functools.cached_property
    def attractor(self) -> Attractor:
        """Where the solution from the model's start ends up."""
        return _aside(
            lambda: settle(self._reported, self._field.start),
            lambda why: Attractor("other", note=why),
        )

    @functools.cached_property
    def notes(self) -> list[str]:
        """How the ODE stands for the model's events and reactions, and what is left out."""
        return self._notes + rate_notes(self.model, path_of(self.attractor))

    @functools.cached_property
    def invasion(self) -> dict[str, Invasion]:
        """For each species, whether it grows when rare."""
        return {
            state: _aside(
                functools.partial(invasion_condition, self.model, state),
                lambda why: Invasion(note=why),
            )
            for state in self.model.states
        }

    @functools.cached_property
    def bound(self) -> Bound:
        """The best ultimate bound on a weighted sum of the densities."""
        ones = dict.fromkeys(self.model.states, 1.0)
        return _aside(lambda: ultimate_bound(self.model), lambda why: Bound(ones, note=why))

    @functools.cached_property
    def dulac(self) -> Dulac | None:
        """The sign of the Dulac divergence, for an autonomous system in a plane."""
        if (
            self._autonomous is None
            or self._field.code.state_switches
            or not is_planar(self._lasting)
        ):
            return None
        return _aside(
            lambda: dulac_sign(self.model), lambda why: warn(f"Dulac's sign is left out: {why}")
        )

    def trajectory(self, *, t_end: float | None = None, points: int = 2001) -> Trajectory:
        """The solution at evenly spaced times; by default to `t_end` of the model's
        settings, or else for long enough to see it settle.
        """
        points = count("points", points, least=2, most=1_000_000)
        if t_end is None:
            t_end = settings_of(self.model).get("t_end") or min(
                self._horizon(), input_span(self.model)
            )
        t_end = positive("t_end", t_end)
        return Trajectory(self.model, np.linspace(0, t_end, points))

    def stroboscopic(self, *, periods: int = 100) -> Stroboscopic:
        """The iterates of the stroboscopic map, from the start."""
        periods = count("periods", periods, most=10_000)
        period = self._forcing("a stroboscopic map").period
        assert period is not None
        return Stroboscopic(self.model, period * np.arange(periods + 1.0))

    def envelopes(self) -> Envelopes:
        """The equilibria of the two autonomous systems between which a sinusoid swings."""
        extremes = self._forcing("an envelope").extremes
        if extremes is None or not self.averaged:
            raise EcosdeError("envelopes need a drift that follows one sinusoid through its period")
        return Envelopes(self.model, extremes)

    def response(self, *, vary: Vary | None = None, points: int = 30) -> Response:
        """The attractor's range along a parameter; by default, the frequency of the forcing."""
        points = count("points", points, least=2, most=10_000)
        if vary is None:
            names = self._forcing("a response without `vary`").frequencies
            if len(names) != 1:
                raise EcosdeError("no single parameter sets the period; name one with `vary`")
            value = self.model.parameters[names[0]]
            vary = {names[0]: sorted([value / 10, 3 * value])}
        return Response(self.model, read_spans(self.model, vary)[0], points)

    def summary(self) -> pd.DataFrame:
        """The equilibria, one to a row."""
        return equilibrium_table(self.model, self.equilibria)

    def plot(self, ax: Any = None, *, kind: str = "all", t_end: float | None = None) -> Any:
        """The time "series" or the "phase" portrait on one axes, or "all" on a list of two."""
        from . import plots

        choice("kind of plot", kind, ("all", "series", "phase"))
        flow = self._autonomous if self._lasting.forcing else self._lasting
        portrait = plots.Portrait(self._lasting, flow, self.equilibria, self.attractor)
        rows = self.trajectory(t_end=t_end, points=4001).summary()
        return plots.analysis(self.model, rows, portrait, kind, ax)

    def __str__(self) -> str:
        of, model = " of the time-averaged system" * self.averaged, self.model
        kind = self.attractor.kind.replace("forced", "forced orbit")
        found = (
            text.equilibria_lines(model, self.equilibria, self.continua) if self._autonomous else ()
        )
        totals = list(text.total_lines(self._lasting))
        sections = {"Conserved totals, to which all below keeps": totals} if totals else {}
        sections |= {
            f"Equilibria{of}": [*found, self.search],
            f"Attractor from {state_text(model.start)}: {kind}": list(
                text.attractor_lines(self.attractor)
            ),
            "Invasion when rare": [text.invasion_line(*pair) for pair in self.invasion.items()],
            "Ultimate bound": list(text.bound_lines(self.bound)),
        }
        if dulac := self.dulac:
            sections[f"Dulac divergence{of}, with {dulac.function}"] = list(text.dulac_lines(dulac))
        if self.notes:
            sections["Notes"] = list(map(sentence, self.notes))
        blocks = [section(title, lines) for title, lines in sections.items()]
        return "\n\n".join([f"{model.name}, without noise", *blocks])

    def _json(self) -> Mapping[str, Any]:
        return {
            "model": self.model.name,
            "averaged": self.averaged,
            "equilibria": [vars(equilibrium) for equilibrium in self.equilibria],
            "continua": self.continua,
            "search": self.search,
            "attractor": {k: v for k, v in vars(self.attractor).items() if k != "_path"},
            "invasion": {state: vars(invasion) for state, invasion in self.invasion.items()},
            "bound": vars(self.bound),
            "dulac": self.dulac and vars(self.dulac),
            "notes": self.notes,
        }

    def _forcing(self, purpose: str) -> Forcing:
        forcing = self._lasting.forcing
        if forcing is None or not forcing.period:
            raise EcosdeError(
                f"{purpose} needs periodic forcing, and {self.model.name} has none "
                "at these parameters"
            )
        return forcing

    def _horizon(self) -> float:
        attractor, path, field = self.attractor, path_of(self.attractor), self._field
        usual = float(f"{100 * field.time:.2g}")
        if path is None:
            return usual
        if attractor.range is None:
            return 0.999 * float(path.t[-1]) or usual
        if field.end < math.inf:
            return field.end
        if attractor.period:
            slowest = max((abs(m) for m in attractor.multipliers if abs(m) < 1 - 1e-7), default=0)
            return field.onset + attractor.period * round(
                min(4 - 4 / math.log(slowest or 1e-9), 30)
            )
        if attractor.kind == "other":
            return field.onset + float(np.ptp(path.t)) / 4
        rest = path.x[:, 0]
        reach = 0.002 * np.where(rest == 0, np.abs(field.start), np.abs(rest))
        reach = np.where(reach == 0, 0.002 * field.scale, reach)

        def arrived(position: Array) -> bool:
            return bool(np.all(np.abs(field.state(position) - rest) < reach))

        start = field.position(field.start)
        if field.forcing and not field.forcing.period:
            return max([usual, *(2 * moment for moment in field.forcing.moments)])
        if arrived(start):
            return usual
        longest = 1e18 * field.time
        approach = integrate(
            field, start, longest, tolerance=1e-6, budget=1500, depth=1.0, stop=arrived
        )
        return float(f"{1.5 * approach.t[-1]:.2g}")
