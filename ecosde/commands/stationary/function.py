from __future__ import annotations

import math
from typing import TYPE_CHECKING, Unpack

from ecosde.deterministic.cycles.attractors import find_attractor
from ecosde.deterministic.errors import EcosdeError, count, number, positive, warn
from ecosde.deterministic.model import ModelLike, has_noise, load
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.ensembles.estimators.accuracy import Accuracy
from ecosde.ensembles.estimators.burn_in import Settling, find_burn_in
from ecosde.ensembles.estimators.long_run import FEWEST_PATHS, LAW_STATISTICS, laid_out, run_long
from ecosde.ensembles.running.planning import make_plan, path_count
from ecosde.options.declared import shared_options
from ecosde.options.running import check_method, planning, runner, without
from . import Options
from .ensemble_result import EnsembleStationary

if TYPE_CHECKING:
    from .kolmogorov_result import KolmogorovStationary

_WINDOW_STEPS = 10_000  # at least, after the burn-in
_STEPS_A_PERIOD = (4, 1e6)


@shared_options(t_end=None, scheme=None)
def stationary(
    model: ModelLike,
    *,
    method: str = "ensemble",
    grid: int | None = None,
    **options: Unpack[Options],
) -> EnsembleStationary | KolmogorovStationary:
    """The long-run distribution of each state, or the reason that it has none.

    Args:
        method: ensemble, or kolmogorov for an unforced model of one or two states.
        grid: Nodes a side, the one option of the kolmogorov method. Left out, it grows until the
            error is about 0.1%.
        paths: By default 10,000, or fewer if the model is slow to settle.
        burn_in: By default, four times as long as far-apart starts take to agree.
        t_end: By default five burn-ins. Under periodic forcing both become whole periods.
        precision: Add paths until the means have this standard error. A mapping chooses among
            mean, sd, cv and growth: {"cv.P": 0.001}.
    """
    model = load(model)
    check_method(
        stationary, method, ensemble=without(options, "progress"), kolmogorov={"grid": grid}
    )
    if method == "kolmogorov":
        from .kolmogorov_result import solve_stationary

        return solve_stationary(model, grid)

    accuracy = Accuracy.of(model, LAW_STATISTICS, options["precision"], options["check_dt"])
    paths, burn_in, t_end = options["paths"], options["burn_in"], options["t_end"]
    paths = None if paths is None else path_count(count("paths", paths, FEWEST_PATHS))
    if burn_in is not None and (burn_in := number("burn_in", burn_in)) < 0:
        raise EcosdeError(f"burn_in cannot be negative, got {burn_in:g}")
    settings = planning(options)
    settings.update(scheme=options["scheme"] or "auto", below=0)
    if t_end is None:
        step = 0.01 if options["dt"] is None else positive("dt", options["dt"])
        settings |= {"t_end": _WINDOW_STEPS * step, "dt": step, "burn_in": None}
    plan = make_plan(model, **settings)
    forcing = model_forcing(model)
    period = forcing.period if forcing else None
    if period and not _STEPS_A_PERIOD[0] <= period / plan.dt <= _STEPS_A_PERIOD[1]:
        raise EcosdeError(
            f"the forcing's period of {period:.4g} is {period / plan.dt:.3g} steps; choose dt so "
            f"that it is from {_STEPS_A_PERIOD[0]} to {_STEPS_A_PERIOD[1]:,.0f}"
        )

    with runner("stationary", options) as run:
        attractor = find_attractor(model)
        if burn_in is None:
            settling = find_burn_in(plan, period, math.inf if t_end is None else plan.t_end, run)
        else:
            settling = Settling(burn_in, 4 * burn_in)
        if t_end is None:
            # Weak noise leaves the paths in step on a cycle, and part of a turn would bias them.
            window = max(settling.window, plan.t_end)
            plan = laid_out(plan, settling.burn_in, window, period or attractor.period)
        else:
            start = min(settling.burn_in, plan.t_end / 2) if burn_in is None else burn_in
            plan = laid_out(plan, start, plan.t_end - start, period)
        long_run = run_long(plan, paths, settling, accuracy, run)
    result = EnsembleStationary(long_run, settling.agreed_by, period, attractor)
    if forcing and not period:
        result.warnings.append(
            "the equations depend on time, and not periodically, so any law is only that of "
            f"t = {result.burn_in:.4g} to {result.t_end:.4g}"
        )
    if not has_noise(model):
        result.warnings.append(
            f"{model.name} has no noise at these parameters, so this is how one path spends its "
            "time, and its error is that of the step alone"
        )
    warn(*result.warnings)
    return result
