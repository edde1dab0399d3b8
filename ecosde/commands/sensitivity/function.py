from __future__ import annotations

from collections.abc import Mapping
from typing import Unpack

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief, count, positive, warn
from ecosde.deterministic.model import ModelLike, Vary, load
from ecosde.ensembles.sensitivity.box import read_box
from ecosde.ensembles.sensitivity.effort import Effort
from ecosde.ensembles.sensitivity.statistic import Statistic
from ecosde.ensembles.sensitivity.stepping import path_cautions, plan_over, share_below, step_over
from ecosde.ensembles.sensitivity.study import study
from ecosde.options.declared import shared_options
from ecosde.options.running import Given, planning, workers
from ecosde.progress import progress_bar
from ecosde.stochastic.schemes import EXACT
from . import Options
from .result import Sensitivity
from .text import setting_notes

_MOST_PATHS = 10**6  # of a set


@shared_options()
def sensitivity(
    model: ModelLike,
    *,
    of: str | None = None,
    vary: Vary | None = None,
    sets: int | None = None,
    **options: Unpack[Options],
) -> Sensitivity:
    """Sobol indices and partial rank correlations of a statistic, free of the paths' own noise.

    Args:
        of: A statistic and a state or an output, such as "extinction.P": mean, sd or cv at t_end;
            time_mean, time_sd, time_cv or growth from the burn-in on; or extinction. By default
            the mean of the first state, or its risk if `below` is given.
        vary: Ranges of parameters or starts: "mu=0:1", "mu=0.01:1:log", a list of such texts, or
            {"mu": (0, 1), "xi1,xi2": "0:1"}. By default, the model's priors.
        sets: About how many sets of values the indices rest on; by default, as many as their
            precision needs.
        paths: For each of those sets; by default, the number that gives the least error.
        precision: The standard error of the indices; by default 0.01, within a bounded effort.
        check_dt: Repeat the same paths at half the step, and report how the indices change.
        burn_in: Where time averages and growth rates start; by default t_end/2.
    """
    model, below = load(model), options["below"]
    if of is None:
        watched = next(iter(below), None) if isinstance(below, Mapping) else None
        of = f"{'mean' if below is None else 'extinction'}.{watched or model.states[0]}"
    statistic = Statistic.read(model, of)
    box = read_box(model, vary, options["scheme"] == EXACT)
    effort = _effort(statistic, sets, options)
    plan = plan_over(model, box, **planning(options))
    is_watched = statistic.name == "extinction" or below is not None
    fallen = share_below(plan, box, statistic) if is_watched else 0.0
    with workers(options) as pool, progress_bar("sensitivity", options["progress"]) as report:
        step = step_over(plan, box, statistic, pool, effort, lambda _: report(0.0))
        warn(*filter(None, [step.caution]))
        cautions = path_cautions(step.plan, box, pool)
        found = study(step, box, statistic, pool, effort, report)
    notes = setting_notes(model, found, fallen)
    result = Sensitivity(model, found, effort, notes, cautions)
    warn(*(caution for caution in result.warnings if caution != step.caution))
    return result


def _effort(statistic: Statistic, sets: int | None, options: Given) -> Effort:
    precision, paths, check_dt = options["precision"], options["paths"], options["check_dt"]
    if isinstance(precision, Mapping):
        if list(precision) not in ([statistic.label], [statistic.name]):
            raise EcosdeError("precision is the standard error of the indices: give one number")
        (precision,) = precision.values()
    if precision is not None and sets is not None:
        raise EcosdeError("precision chooses the number of sets, so give only one of the two")
    if not isinstance(check_dt, bool | np.bool_):
        raise EcosdeError(f"check_dt must be True or False, got {brief(check_dt)}")
    fewest = 1 if statistic.is_mean else 8
    return Effort(
        precision=None if precision is None else positive("precision", precision),
        sets=None if sets is None else count("sets", sets),
        paths=None if paths is None else count("paths", paths, fewest, _MOST_PATHS),
        check_dt=bool(check_dt),
    )
