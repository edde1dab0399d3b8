from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import ModelLike, columns_of, load, resolve
from ecosde.ensembles.estimators.accuracy import Accuracy
from ecosde.ensembles.estimators.sample import fell
from ecosde.ensembles.estimators.watched import fall_watch
from ecosde.ensembles.running.columns import check_above, columns_at_risk, starts_below
from ecosde.ensembles.running.planning import (
    SMALLEST_THRESHOLD,
    check_memory,
    end_time,
    make_plan,
    thresholds,
)
from ecosde.ensembles.running.request import Request
from ecosde.options.declared import shared_options
from ecosde.options.running import check_method, paths_from, planning, runner, without
from ecosde.results.accuracy import warn_of
from . import Options
from .ensemble_result import EnsembleExtinction

if TYPE_CHECKING:
    from .kolmogorov_result import KolmogorovExtinction
    from .splitting_result import SplittingExtinction


@shared_options(scheme=None)
def extinction(
    model: ModelLike,
    *,
    species: str | None = None,
    method: str = "ensemble",
    grid: int | None = None,
    **options: Unpack[Options],
) -> EnsembleExtinction | KolmogorovExtinction | SplittingExtinction:
    """The probability that a species has fallen to `below` at any time up to `t_end`.

    Args:
        species: A state or an output. By default, each density and each output in turn.
        method: ensemble; splitting, for risks down to 1e-12 in any model; or kolmogorov, for an
            unforced model of one or two states.
        grid: Nodes a side, for the kolmogorov method. Left out, it grows until the error is about
            1%. Of the options that follow, that method takes only below, t_end and progress.
        below: The threshold of quasi-extinction, for all states or by name. Zero asks for true
            extinction.
        paths: 10,000 by default. For splitting, those of all repeats for one species: by default
            enough for an error of about 3%.
        precision: Add paths until the probabilities have this standard error. For splitting, a
            value above the risk is a share of it: 0.1 is 10%.
    """
    model = load(model)
    sampling = without(options, "below", "t_end", "progress")
    check_method(
        extinction, method, ensemble=sampling, kolmogorov={"grid": grid}, splitting=sampling
    )
    columns = columns_of(model)
    chosen = columns_at_risk(model) if species is None else [resolve("state", species, columns)]
    if not chosen:
        raise EcosdeError("every state is signed, so name the species whose fall is wanted")
    t_end, below = end_time(model, options["t_end"]), options["below"]
    is_named = species is not None or below is not None
    if below is not None and not isinstance(below, Mapping):
        below = dict.fromkeys(chosen, below)
    levels = thresholds(model, below, least=0 if method == "kolmogorov" else SMALLEST_THRESHOLD)
    below = {name: levels[columns.index(name)] for name in chosen}
    if method == "kolmogorov":
        from .kolmogorov_result import solve_extinction

        return solve_extinction(model, below, t_end, grid, options["progress"])

    accuracy = Accuracy.of(
        model, {"extinction": fell}, options["precision"], options["check_dt"], chosen
    )
    options.update({"scheme": options["scheme"] or "auto", "below": below})
    plan, paths = make_plan(model, **planning(options)), paths_from(options, 10_000)
    if method == "splitting":
        # A class that starts empty, as the recovered do, is passed over unless it was asked for.
        above = [s for s in chosen if not starts_below(model, s, below[s], plan.drawn_names)]
        chosen = chosen if is_named or not above else above
        check_above(plan, chosen)
        if plan.is_random:  # or else the one path is the answer
            from .splitting_method import split

            return split(plan, chosen, accuracy, options)
    check_memory(Request(plan, paths).memory())
    with runner("extinction", options) as run:
        watch = fall_watch([columns.index(name) for name in chosen])
        plan, accuracy = accuracy.stepped(plan, paths, watch, run)
        request = Request(plan, paths)
        batch, report = accuracy.refine(request, run(request), run)
    result = EnsembleExtinction(plan, batch.outcomes, report, chosen)
    warn_of(result.warnings, report)
    return result
