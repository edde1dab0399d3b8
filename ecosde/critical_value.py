"""Where along a parameter a rare species stops, or starts, being able to invade."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from ecosde.deterministic.errors import EcosdeError, choice, count, positive, warn_of
from ecosde.deterministic.model import (
    Model,
    ModelLike,
    Span,
    Vary,
    densities_of,
    load,
    read_spans,
    resolve,
)
from ecosde.progress import progress_bar
from ecosde.result import Result, with_error
from ecosde.stochastic.crossings import RateCurve
from ecosde.stochastic.invasion import Rate, rate_by_quadrature
from ecosde.stochastic.kolmogorov.diffusion import Diffusion

_SCANNED = {"quadrature": 81, "simulation": 13}
_TOLERANCE = {"quadrature": 1e-10, "simulation": 2e-5}  # as a share of the span


class Threshold(Result):
    """The zeros of a species' invasion rate along a parameter. `critical` is the first, or None."""

    def __init__(
        self, model: Model, species: str, span: Span, curve: RateCurve, settings: dict[str, Any]
    ) -> None:
        self.model, self.species, self.method = model, species, str(settings["method"])
        self._span, self._curve, self._settings = span, curve, settings
        self._crossings = curve.crossings(_TOLERANCE[self.method])
        self.critical = self._crossings[0].value if self._crossings else None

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
        from ecosde.plots.threshold import plot_threshold

        return plot_threshold(self, ax)

    def _reason(self) -> str | None:
        """Why there is no critical value."""
        if self._crossings:
            return None
        rates, name = self.rates().dropna(), self.species
        if (rates["rate"] == math.inf).all():
            return f"{name} persists throughout, since immigration lifts it from zero"
        if (rates["rate"] == -math.inf).all():
            return f"{name} can reach zero in a finite time throughout, and then stays there"
        extent = f"from {rates['rate'].min():.4g} to {rates['rate'].max():.4g}"
        if ((rates["low"] < 0) & (rates["high"] > 0)).any():
            return f"the rate ({extent}) keeps its sign, but comes within its error of zero"
        if (rates["rate"] > 0).any():
            return f"the rate stays positive ({extent}), so {name} persists throughout"
        return f"the rate is never positive ({extent}), so {name} cannot invade"

    def _json(self) -> dict[str, Any]:
        crossings, rates = self.summary().to_dict("records"), self.rates()
        first = crossings[0] if crossings else {}
        return {
            "model": self.model.name,
            "species": self.species,
            "vary": {"names": self._span.names, "low": self._span.low, "high": self._span.high},
            **self._settings,
            **{key: first.get(key) for key in ("critical", "low", "high", "persists")},
            "reason": self._reason(),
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
            lines.append(f"  When rare, {name} grows {each.persists} it and dies out {other} it.")
        if reason := self._reason():
            lines.append(f"No critical value: {reason}.")
        lines.append("This is true extinction. A species that persists may still dip very low.")
        return "\n".join(lines)


def threshold(
    model: ModelLike,
    *,
    vary: Vary,
    species: str | None = None,
    method: str = "auto",
    paths: int = 512,
    t_end: float = 400.0,
    dt: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Threshold:
    """Find where the invasion rate of a species crosses zero.

    Args:
        vary: A span of noise or any other parameter: "xi1,xi2=0:2" or {"mu": (0, 1)}.
        species: The rare species. It may be left out if the model has only one density.
        method: quadrature, for one resident state and no forcing; simulation; or auto, which is
            quadrature where that applies.
        paths, t_end, dt, seed, threads: For simulation. The first quarter of the time is burn-in.
        progress: Show a progress bar; by default in a terminal or a notebook.
    """
    model = load(model)
    (span,) = read_spans(model, vary)
    state = _invader(model, species)
    method = choice("method", method, ("auto", *_SCANNED))
    paths, t_end = count("paths", paths, least=2), positive("t_end", t_end)

    def by_quadrature(value: float) -> Rate:
        return rate_by_quadrature(Diffusion.of(span.applied(model, value)), state)

    with progress_bar("threshold", progress) as report:
        settings: dict[str, Any] = {"method": "quadrature"}
        if method != "simulation":
            curve = RateCurve(by_quadrature, span, _SCANNED["quadrature"])
        if method == "simulation" or (method == "auto" and curve.mostly_unknown):
            by_simulation, settings = _simulator(
                model, span, state, paths, t_end, dt, seed, threads
            )
            curve = RateCurve(by_simulation, span, _SCANNED["simulation"], report)
        if curve.mostly_unknown:
            hint = ". Use the simulation method (--method simulation)" * (method == "quadrature")
            raise EcosdeError(
                f"the invasion rate of {model.states[state]} cannot be found by "
                f"{settings['method']}: {curve.obstacle}{hint}"
            )
        result = Threshold(model, model.states[state], span, curve, settings)
    warn_of(curve.cautions(result.critical))
    return result


def _invader(model: Model, species: str | None) -> int:
    densities = densities_of(model)
    if species is None and len(densities) != 1:
        raise EcosdeError(f"name the rare species (--species): one of {', '.join(model.states)}")
    name = densities[0] if species is None else resolve("state", species, model.states)
    if name not in densities:
        raise EcosdeError(f"{name} is a signed state, and only a density has an invasion rate")
    return model.states.index(name)


def _simulator(
    model: Model,
    span: Span,
    state: int,
    paths: int,
    t_end: float,
    dt: float | None,
    seed: int | None,
    threads: int | None,
) -> tuple[Callable[[float], Rate], dict[str, Any]]:
    """The rate as a function of the parameter, with one seed for all values, and its settings."""
    from ecosde.ensembles.estimators.invasion import RECORDS, rate_by_simulation
    from ecosde.ensembles.running.planning import make_plan, path_count
    from ecosde.ensembles.running.pool import ThreadPool

    # The scheme is chosen inside the span, where no term vanishes with the parameter.
    middle = span.applied(model, (span.low + span.high) / 2)
    plan = make_plan(middle, t_end=t_end, dt=dt, seed=seed, burn_in=t_end / 4, records=RECORDS)
    if plan.steps < 20:
        raise EcosdeError(f"dt = {plan.dt:g} is too long for time averages up to t_end = {t_end:g}")
    pool, paths = ThreadPool(threads), path_count(paths)
    without = model.with_start({model.states[state]: 0})

    def rate(value: float) -> Rate:
        varied = dataclasses.replace(plan, model=span.applied(without, value))
        return rate_by_simulation(varied, state, paths, pool)

    names = ("t_end", "dt", "seed", "scheme")
    return rate, {"method": "simulation", "paths": paths} | {n: getattr(plan, n) for n in names}
