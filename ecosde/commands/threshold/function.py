from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, Unpack

from ecosde.deterministic.errors import EcosdeError, choice, count, positive, warn
from ecosde.deterministic.model import (
    Model,
    ModelLike,
    Span,
    Vary,
    densities_of,
    load,
    read_spans,
    resolve,
    scales_of,
)
from ecosde.options.declared import shared_options
from ecosde.progress import progress_bar
from ecosde.stochastic.invasion import Rate, rate_by_quadrature
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from . import Options
from .crossings import RateCurve
from .result import Threshold

_SCANNED = {"quadrature": 81, "simulation": 13}


@shared_options(paths=512, t_end=400.0)
def threshold(
    model: ModelLike,
    *,
    vary: Vary,
    species: str | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> Threshold:
    """Find where the invasion rate of a species crosses zero.

    Args:
        vary: A span of noise or any other parameter: "xi1,xi2=0:2" or {"mu": (0, 1)}.
        species: The rare species. It may be left out if the model has only one density.
        method: quadrature, for one resident state and no forcing; simulation; or auto, which is
            quadrature where that applies. Only simulation uses paths, steps and a seed.
        t_end: The first quarter of it is burn-in.
    """
    model = load(model)
    (span,) = read_spans(model, vary)
    state = _invader(model, species)
    method = choice("method", method, ("auto", *_SCANNED))
    paths, t_end = count("paths", options["paths"], least=2), positive("t_end", options["t_end"])

    scales = scales_of(span.applied(model, (span.low + span.high) / 2))

    def by_quadrature(value: float) -> Rate:
        return rate_by_quadrature(Diffusion.of(span.applied(model, value), scales), state)

    with progress_bar("threshold", options["progress"]) as report:
        settings: dict[str, Any] = {"method": "quadrature"}
        if method != "simulation":
            curve = RateCurve(by_quadrature, span, _SCANNED["quadrature"])
        if method == "simulation" or (method == "auto" and curve.mostly_unknown):
            by_simulation, settings = _simulator(model, span, state, paths, t_end, options)
            curve = RateCurve(by_simulation, span, _SCANNED["simulation"], report)
        if curve.mostly_unknown:
            hint = ". Use the simulation method (--method simulation)" * (method == "quadrature")
            raise EcosdeError(
                f"the invasion rate of {model.states[state]} cannot be found by "
                f"{settings['method']}: {curve.obstacle}{hint}"
            )
        result = Threshold(model, model.states[state], span, curve, settings)
    warn(*curve.cautions(result.critical))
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
    model: Model, span: Span, state: int, paths: int, t_end: float, options: Options
) -> tuple[Callable[[float], Rate], dict[str, Any]]:
    """The rate as a function of the parameter, with one seed for all values, and its settings."""
    from ecosde.ensembles.estimators.invasion import RECORDS, rate_by_simulation
    from ecosde.ensembles.running.planning import make_plan, path_count
    from ecosde.ensembles.running.pool import ThreadPool
    from ecosde.options.running import planning

    # The scheme is chosen inside the span, where no term vanishes with the parameter.
    middle = span.applied(model, (span.low + span.high) / 2)
    plan = make_plan(middle, burn_in=t_end / 4, records=RECORDS, **planning(options))
    if plan.steps < 20:
        raise EcosdeError(f"dt = {plan.dt:g} is too long for time averages up to t_end = {t_end:g}")
    pool, paths = ThreadPool(options["threads"]), path_count(paths)

    def rate(value: float) -> Rate:
        varied = dataclasses.replace(plan, model=span.applied(model, value))
        return rate_by_simulation(varied, state, paths, pool)

    names = ("t_end", "dt", "seed", "scheme")
    return rate, {"method": "simulation", "paths": paths} | {n: getattr(plan, n) for n in names}
