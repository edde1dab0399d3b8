from __future__ import annotations

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.errors import EcosdeError, count
from ecosde.deterministic.model import Array, ModelLike, equations_of, load
from ecosde.ensembles.estimators.accuracy import Accuracy
from ecosde.ensembles.running.planning import end_time, make_plan
from ecosde.ensembles.running.request import Request
from ecosde.ensembles.storage.run_data import RUN_STATISTICS, collect
from ecosde.options.declared import shared_options
from ecosde.options.running import paths_from, planning, runner
from ecosde.results.accuracy import warn_of
from ecosde.stochastic.schemes import EXACT, choose_scheme
from . import Options
from .result import Run


@shared_options()
def simulate(
    model: ModelLike,
    *,
    records: int = 201,
    keep: int = 8,
    increments: ArrayLike | None = None,
    keep_increments: bool = False,
    **options: Unpack[Options],
) -> Run:
    """Run an ensemble of the model's paths. Path i depends only on the seed and i.

    Args:
        records: At how many times, from 0 to t_end, the statistics are taken.
        keep: How many whole paths to keep.
        increments: Your own Brownian increments, shaped (paths, steps, Wiener processes).
        keep_increments: Keep the increments that were drawn, as `run.increments`.
        paths: 10,000 by default, or 100 on the slow sdeint engine.
        dt: The largest step; by default, one whose bias is under a third of a standard error.
        below: The quasi-extinction threshold, for all states and outputs, or by name.
        burn_in: Where time averages and growth rates start; by default t_end/2.
        precision: Add paths until the final means have this standard error. A mapping chooses
            among mean, time_mean, growth and extinction: {"extinction.P": 0.001}.
    """
    model = load(model)
    given = None if increments is None else _increments_array(increments)
    accuracy = Accuracy.of(model, RUN_STATISTICS, options["precision"], options["check_dt"])
    if options["scheme"] == EXACT and (given is not None or keep_increments):
        raise EcosdeError(
            "exact jumps are not driven by Brownian increments, so none can be given or kept. "
            "Use the scheme auto, which runs the reactions' diffusion"
        )
    if given is not None:
        if accuracy.targets or accuracy.check_dt:
            raise EcosdeError("precision and check_dt draw increments, so yours cannot be used")
        if options["paths"] is None:
            options["paths"] = len(given)
        if options["dt"] is None:
            options["dt"] = end_time(model, options["t_end"]) / given.shape[1]
    if keep_increments and options["scheme"] == "auto" and options["engine"] == "numba":
        options["scheme"] = choose_scheme(model, "auto").name  # one that draws them
    paths = paths_from(options, 10_000)
    plan = make_plan(model, records=count("records", records, least=2), **planning(options))
    shape = (paths, plan.steps, len(equations_of(model).processes))
    if given is not None and given.shape != shape:
        raise EcosdeError(
            f"increments must be shaped (paths, steps, processes) = {shape}, got {given.shape}"
        )
    keep = count("keep", keep, least=0)
    request = Request(
        plan, paths, increments=given, keep_increments=keep_increments and given is None
    )
    with runner("simulate", options) as run:
        data = collect(request, keep, accuracy, run)
    result = Run(data)
    warn_of(result.warnings, data.extras)
    return result


def _increments_array(increments: ArrayLike) -> Array:
    try:
        given = np.asarray(increments).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise EcosdeError("increments must be an array of real numbers") from None
    if given.ndim != 3 or 0 in given.shape[:2] or not np.isfinite(given).all():
        raise EcosdeError(
            f"increments must be finite and shaped (paths, steps, processes), got {given.shape}"
        )
    return given
