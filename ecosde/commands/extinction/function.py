from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from ecosde.deterministic.errors import EcosdeError, number, positive, warn
from ecosde.deterministic.model import ModelLike, densities_of, load, resolve
from ecosde.ensembles.estimators.accuracy import Accuracy, fell
from ecosde.ensembles.running.planning import make_plan
from ecosde.ensembles.running.request import Request
from ecosde.options.declared import shared_options
from ecosde.options.running import check_method, paths_from, planning, runner, without
from . import Options
from .ensemble_result import EnsembleExtinction

if TYPE_CHECKING:
    from .kolmogorov_result import KolmogorovExtinction


@shared_options(scheme=None)
def extinction(
    model: ModelLike,
    *,
    species: str | None = None,
    method: str = "ensemble",
    grid: int | None = None,
    **options: Unpack[Options],
) -> EnsembleExtinction | KolmogorovExtinction:
    """The probability that a species has fallen to `below` at any time up to `t_end`.

    Args:
        species: By default, each density in turn.
        method: ensemble, or kolmogorov for an unforced model of one or two states.
        grid: Nodes a side, for the kolmogorov method. Left out, it grows until the error is about
            1%. Of the options that follow, that method takes only below, t_end and progress.
        below: The threshold of quasi-extinction, one for all. Zero asks for true extinction.
        paths: 10,000 by default.
        precision: Add paths until the probabilities have this standard error.
    """
    model = load(model)
    sampling = without(options, "below", "t_end", "progress")
    check_method(extinction, method, ensemble=sampling, kolmogorov={"grid": grid})
    below, t_end = number("below", options["below"]), positive("t_end", options["t_end"])
    chosen = densities_of(model) if species is None else [resolve("state", species, model.states)]
    if not chosen:
        raise EcosdeError("every state is signed, so name the species whose fall is wanted")
    if method == "kolmogorov":
        from .kolmogorov_result import solve_extinction

        return solve_extinction(model, chosen, below, t_end, grid, options["progress"])

    accuracy = Accuracy.of(
        model, {"extinction": fell}, options["precision"], options["check_dt"], chosen
    )
    options.update({"scheme": options["scheme"] or "auto", "below": dict.fromkeys(chosen, below)})
    plan = make_plan(model, **planning(options))
    request = Request(plan, paths_from(options, 10_000))
    with runner("extinction", options) as run:
        batch, report = accuracy.refine(request, run(request), run)
    result = EnsembleExtinction(plan, batch.outcomes, report, chosen)
    warn(*result.warnings)
    return result
