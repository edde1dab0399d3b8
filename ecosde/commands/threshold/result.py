"""The result of `threshold`."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.model import Model, Span, equations_of
from ecosde.results.base import Result
from ecosde.results.settings import prior_notes, wrapped
from ecosde.results.text import with_error
from ecosde.stochastic.invasion import Cause, Invader, doubt
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from .crossings import RateCurve

_TOLERANCE = {"quadrature": 1e-10, "simulation": 2e-5}  # as a share of the span


class Threshold(Result):
    """The zeros of a species' invasion rate along a parameter. `critical` is the first, or None."""

    def __init__(
        self,
        model: Model,
        species: str,
        span: Span,
        curve: RateCurve,
        simulated: Callable[[float | None], dict[str, Any]] | None,
    ) -> None:
        """`simulated` gives the settings of a simulation, with its bias at a critical value."""
        self.model, self.species = model, species
        self.method = "simulation" if simulated else "quadrature"
        self._span, self._curve = span, curve
        self._crossings = curve.crossings(_TOLERANCE[self.method])
        self.critical = self._crossings[0].value if self._crossings else None
        self._settings = simulated(self.critical) if simulated else {}

    def summary(self) -> pd.DataFrame:
        """A row for each crossing."""
        rows = [dataclasses.astuple(crossing) for crossing in self._crossings]
        return pd.DataFrame(rows, columns=["critical", "low", "high", "persists", "jump"])

    def rates(self) -> pd.DataFrame:
        """The invasion rate at even steps of the parameter, with its error and interval."""
        rows = [
            (rate.value, rate.error, rate.value - rate.margin, rate.value + rate.margin)
            for rate in map(self._curve.at, self._curve.scanned)
        ]
        index = pd.Index(self._curve.scanned, name=self._span.label)
        return pd.DataFrame(rows, index, ["rate", "error", "low", "high"])

    def plot(self, ax: Any = None) -> Any:
        """The invasion rate against the parameter."""
        from .plots import plot_threshold

        critical = [crossing.value for crossing in self._crossings]
        return plot_threshold(self.rates(), critical, self.model, self.species, self.method, ax)

    @functools.cached_property
    def _doubt(self) -> str | None:
        """Why the sign may not decide the fate, in the middle of each stretch of one sign."""
        rates, state = self.rates()["rate"].dropna(), self.model.states.index(self.species)
        for grows, stretch in itertools.groupby(rates.index, lambda value: rates[value] > 0):
            values = list(stretch)
            model = self._span.applied(self.model, values[len(values) // 2])
            if found := doubt(Invader(Diffusion.of(model), state), grows):
                return found
        return None

    def _reason(self) -> str | None:
        """Why there is no critical value."""
        if self._crossings:
            return None
        rates, name = self.rates().dropna(), self.species
        sure = not self._doubt
        if np.isinf(rates["rate"]).all():
            cause = self._curve.at(rates.index[len(rates) // 2]).cause
            assert cause is not None
            if cause.rate.value > 0 and sure:
                return f"{name} persists throughout, since {cause.value}"
            if cause is Cause.ABSORBED:
                return f"{name} can reach zero in a finite time throughout, and then stays there"
            return f"{name} has no finite rate, since {cause.value}"
        extent = f"from {rates['rate'].min():.4g} to {rates['rate'].max():.4g}"
        if ((rates["low"] < 0) & (rates["high"] > 0)).any():
            return f"the rate ({extent}) keeps its sign, but comes within its error of zero"
        if (rates["rate"] > 0).any():
            verb = "persists" if sure else "can invade"
            return f"the rate stays positive ({extent}), so {name} {verb} throughout"
        return f"the rate is never positive ({extent}), so {name} cannot invade"

    def _json(self) -> dict[str, Any]:
        crossings, rates = self.summary().to_dict("records"), self.rates()
        first = crossings[0] if crossings else {}
        return {
            "model": self.model.name,
            "species": self.species,
            "vary": {"names": self._span.names, "low": self._span.low, "high": self._span.high},
            "method": self.method,
            **self._settings,
            **{key: first.get(key) for key in ("critical", "low", "high", "persists")},
            "reason": self._reason(),
            "doubt": self._doubt,
            "crossings": crossings,
            "rates": {
                "value": rates.index.to_numpy(),
                "rate": rates["rate"].to_numpy(),
                "error": rates["error"].to_numpy(),
            },
        }

    def __str__(self) -> str:
        span, name = self._span, self.species
        lines = [
            f"{self.model.name}: invasion rate of {name} for {span.label} "
            f"from {span.low:g} to {span.high:g}, by {self.method}"
        ]
        if self.method == "simulation":
            lines.append(
                "{paths:,} paths to t = {t_end:g}, dt = {dt:.3g}, seed {seed}".format(
                    **self._settings
                )
            )
            if math.isfinite(bias := self._settings["step_error"]["rate"][name]):
                lines.append(f"Estimated bias of the rate from the step (step_error): {bias:.1g}")
        for each in self._crossings:
            value = f"{each.value:.7g}"
            if each.jump:
                value += ", where the rate jumps"
            elif self.method == "simulation":
                low, high = (
                    f"{end:.6g}" if math.isfinite(end) else "beyond the span"
                    for end in (each.low, each.high)
                )
                value = f"{each.value:.6g} (95% interval: {low} to {high})"
            elif (error := (each.high - each.low) / 2) > 1e-7 * abs(each.value):
                value = with_error(each.value, error)
            other = "above" if each.persists == "below" else "below"
            lines.append(f"Critical {span.label} = {value}")
            falls = "declines" if self._doubt else "dies out"
            lines.append(f"  When rare, {name} grows {each.persists} it and {falls} {other} it.")
        if reason := self._reason():
            lines.append(f"No critical value: {reason}.")
        lines.append(
            f"This does not decide whether {name} lasts, since {self._doubt}."
            if self._doubt
            else "This is true extinction. A species that persists may still dip very low."
        )
        return "\n".join(lines + wrapped(self._notes()))

    def _notes(self) -> list[str]:
        counts = (
            "Reactions are read as a diffusion. `bifurcate` finds where their ODE lets a species "
            "invade, and `sweep --scheme exact` gives its risk in whole numbers."
        )
        return [counts] * bool(equations_of(self.model).reactions) + prior_notes(self.model)
