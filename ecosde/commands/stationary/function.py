from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ecosde.deterministic.cycles.attractors import settle
from ecosde.deterministic.cycles.outcome import Attractor
from ecosde.deterministic.errors import EcosdeError, count, number, positive
from ecosde.deterministic.model import Model, ModelLike, equations_of, load, scales_of
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.timetable import check_inputs, input_span
from ecosde.deterministic.solving.long_run import reported_field
from ecosde.ensembles.estimators.accuracy import Accuracy
from ecosde.ensembles.estimators.burn_in import (
    PILOT_PATHS,
    Settling,
    find_burn_in,
    jump_rate,
    one_off_times,
    rough_plan,
)
from ecosde.ensembles.estimators.long_run import (
    FEWEST_PATHS,
    LAW_STATISTICS,
    laid_out,
    run_long,
    usual_paths,
)
from ecosde.ensembles.estimators.step_choice import check_exact_work
from ecosde.ensembles.estimators.watched import LAW_WATCH
from ecosde.ensembles.running.planning import check_memory, make_plan, path_count
from ecosde.ensembles.running.request import Request
from ecosde.options.declared import shared_options
from ecosde.options.running import check_method, planning, runner, without
from ecosde.results.accuracy import warn_of
from ecosde.stochastic.schemes import choose_scheme
from . import Options
from .ensemble_result import EnsembleStationary

if TYPE_CHECKING:
    from .kolmogorov_result import KolmogorovStationary

# The least window after the burn-in: in the user's steps, or else in the model's time scale.
_WINDOW_STEPS, _WINDOW_TIMES = 10_000, 250
_FIRST_SHARE = 0.256  # of that, for the first pilot of the burn-in
_FINER = 4  # the final step beside the rough one, as a guess at the work
_LONGEST_WAIT = 100  # of those windows, for the model's last change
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
        t_end: By default five burn-ins, or as long as the inputs last. Under periodic
            forcing both become whole periods.
        uncertain: Refused, since each draw has a law of its own.
        precision: Add paths until the means have this standard error. A mapping chooses among
            mean, sd, cv and growth: {"cv.P": 0.001}.
    """
    model = load(model)
    if options["uncertain"]:
        raise EcosdeError(
            "stationary cannot draw from priors, since each draw has its own law, burn-in and "
            "fate. For their mixture, use simulate --uncertain with a long --t-end"
        )
    check_method(
        stationary, method, ensemble=without(options, "progress"), kolmogorov={"grid": grid}
    )
    if method == "kolmogorov":
        from .kolmogorov_result import solve_stationary

        return solve_stationary(model, grid)

    accuracy = Accuracy.of(model, LAW_STATISTICS, options["precision"], options["check_dt"])
    paths, burn_in, t_end = options["paths"], options["burn_in"], options["t_end"]
    paths = None if paths is None else path_count(count("paths", paths, FEWEST_PATHS))
    t_end = None if t_end is None else positive("t_end", t_end)
    if burn_in is not None and (burn_in := number("burn_in", burn_in)) < 0:
        raise EcosdeError(f"burn_in cannot be negative, got {burn_in:g}")
    scheme = choose_scheme(model, options["scheme"] or "auto").name
    dt = None if options["dt"] is None else positive("dt", options["dt"])
    limit = t_end or input_span(model)
    shortest = _WINDOW_STEPS * dt if dt else _WINDOW_TIMES * scales_of(model).time
    shortest = min(shortest, input_span(model))
    settings = planning(options)
    settings.update(scheme=scheme, below=0)
    if t_end is None:
        settings |= {"t_end": shortest, "burn_in": None}
    plan = make_plan(model, **settings)
    check_inputs(equations_of(model), max(plan.t_end, burn_in or 0))
    forcing = model_forcing(model)
    period = forcing.period if forcing else None
    if dt and period and not _STEPS_A_PERIOD[0] <= period / plan.dt <= _STEPS_A_PERIOD[1]:
        raise EcosdeError(
            f"the forcing's period of {period:.4g} is {period / plan.dt:.3g} steps; choose dt so "
            f"that it is from {_STEPS_A_PERIOD[0]} to {_STEPS_A_PERIOD[1]:,.0f}"
        )

    changes, patience = one_off_times(model), min(limit / 5, _LONGEST_WAIT * shortest)
    onset = max((time for time in changes if time <= patience), default=0.0)
    # The least that the pilots and the run can take, so that no pilot goes before a refusal.
    least = (onset if burn_in is None else burn_in) + shortest if math.isinf(limit) else limit
    fewest = (paths or PILOT_PATHS) + PILOT_PATHS * (burn_in is None)
    check_exact_work([dataclasses.replace(plan, t_end=least)], fewest)

    with runner("stationary", options) as run:
        attractor = _without_noise(model)
        if plan.free_step:
            plan = rough_plan(plan, min(max(shortest, 4 * (period or 0)), limit), run)
        if burn_in is None:
            settling = find_burn_in(plan, _FIRST_SHARE * shortest, period, limit, run, onset)
        else:
            settling = Settling(burn_in, 4 * burn_in)
        if math.isinf(limit):
            # Weak noise leaves the paths in step on a cycle, and part of a turn would bias them.
            times = settling.burn_in, max(settling.window, shortest), period or attractor.period
        else:
            start = min(settling.burn_in, limit / 2) if burn_in is None else burn_in
            times = start, limit - start, period
        plan = laid_out(plan, *times)
        usual = np.array([(attractor.mean or model.start)[name] for name in model.states])
        steps = plan.steps * (1 if dt or plan.is_stepless else _FINER)
        paths = paths or usual_paths(plan, steps + plan.t_end * jump_rate(plan, usual))
        check_memory(Request(plan, paths).memory())
        stepped, accuracy = accuracy.stepped(
            dataclasses.replace(plan, records=0) if plan.free_step else plan, paths, LAW_WATCH, run
        )
        if plan.free_step and not plan.is_stepless:
            plan = laid_out(stepped, *times)
        long_run = run_long(plan, paths, settling, accuracy, run)
    result = EnsembleStationary(long_run, settling.agreed_by, period, attractor)
    if forcing and (not period or max(changes, default=0) > result.burn_in):
        cause = "the equations depend on time, and not periodically"
        cause = f"an event begins only at t = {changes[-1]:.4g}" if period else cause
        result.warnings.append(
            f"{cause}, so any law is only that of t = {result.burn_in:.4g} to {result.t_end:.4g}"
        )
    if not plan.is_random:
        result.warnings.append(
            f"{model.name} has no noise at these parameters, so this is how one path spends its "
            "time, and its error is that of the step alone"
        )
    warn_of(result.warnings, long_run.report)
    return result


def _without_noise(model: Model) -> Attractor:
    """It is only shown beside the law, so its failure must not cost the law."""
    try:
        field = reported_field(model)[0]
        return settle(field, field.start)
    except (ValueError, ArithmeticError, LookupError) as error:
        return Attractor("other", note=str(error))
