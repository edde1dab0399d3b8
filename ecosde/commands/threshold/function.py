from __future__ import annotations

from typing import Unpack

from ecosde.deterministic.errors import EcosdeError, choice, count, positive, warn
from ecosde.deterministic.model import (
    Model,
    ModelLike,
    Vary,
    columns_of,
    densities_of,
    equations_of,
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


@shared_options(paths=512)
def threshold(
    model: ModelLike,
    *,
    vary: Vary,
    species: str | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> Threshold:
    """Find where the invasion rate of a species crosses zero.

    It is that of the diffusion, at fixed values. For exact jumps or priors, use `sweep`.

    Args:
        vary: A span of noise or any other parameter: "xi1,xi2=0:2" or {"mu": (0, 1)}.
        species: The rare species. It may be left out if the model has only one density.
        method: quadrature, for residents that have no noise, or one that has and no forcing;
            simulation; or auto, which is quadrature where that applies. Only simulation uses
            paths, steps and a seed.
        t_end: By default it follows the slowest state. The first quarter of it is burn-in.
            With inputs, it is as long as they last, and all of it counts.
    """
    model = load(model)
    (span,) = read_spans(model, vary)
    state = _invader(model, species)
    method = choice("method", method, ("auto", *_SCANNED))
    options["paths"] = count("paths", options["paths"], least=2)
    if options["t_end"] is not None:
        positive("t_end", options["t_end"])

    scales = scales_of(span.applied(model, (span.low + span.high) / 2))

    def by_quadrature(value: float) -> Rate:
        return rate_by_quadrature(Diffusion.of(span.applied(model, value), scales), state)

    with progress_bar("threshold", options["progress"]) as report:
        simulator = None
        if method != "simulation":
            curve = RateCurve(by_quadrature, span, _SCANNED["quadrature"])
        if method == "simulation" or (method == "auto" and curve.mostly_unknown):
            from .simulator import Simulator

            simulator = Simulator(model, span, state, options)
            curve = RateCurve(simulator.rate, span, _SCANNED["simulation"], report)
        if curve.mostly_unknown:
            hint = ". Use the simulation method (--method simulation)" * (method == "quadrature")
            if simulator and equations_of(model).events:
                hint = ". Use `sweep` for its growth and its risk along the parameter"
            raise EcosdeError(
                f"the invasion rate of {model.states[state]} cannot be found by "
                f"{'simulation' if simulator else 'quadrature'}: {curve.obstacle}{hint}"
            )
        result = Threshold(
            model, model.states[state], span, curve, simulator.record if simulator else None
        )
    warn(*curve.cautions(result.critical))
    return result


def _invader(model: Model, species: str | None) -> int:
    densities = densities_of(model)
    if species is None and len(densities) != 1:
        raise EcosdeError(f"name the rare species (--species): one of {', '.join(model.states)}")
    name = densities[0] if species is None else resolve("state", species, columns_of(model))
    if name not in densities:
        kind = "a signed state" if name in model.states else "an output"
        raise EcosdeError(f"{name} is {kind}, and only a density has an invasion rate")
    return model.states.index(name)
