"""Run splitting for each species in turn."""

from __future__ import annotations

from ecosde.deterministic.errors import EcosdeError, warn
from ecosde.ensembles.estimators.accuracy import Accuracy
from ecosde.ensembles.estimators.step_choice import choose_step, margin_of
from ecosde.ensembles.estimators.watched import fall_watch
from ecosde.ensembles.running.cautions import stepping_cautions
from ecosde.ensembles.running.planning import path_count
from ecosde.ensembles.running.pool import Pool
from ecosde.ensembles.running.reaction_checks import check_rates
from ecosde.ensembles.running.request import Request, run_paths
from ecosde.ensembles.splitting.risk import rare_risk
from ecosde.options.running import Given, workers
from ecosde.progress import progress_bar
from ecosde.stochastic.plan import Plan
from .splitting_result import SplittingExtinction

_SCOUTS = 1000


def split(
    plan: Plan, species: list[str], accuracy: Accuracy, options: Given
) -> SplittingExtinction:
    paths = None if options["paths"] is None else path_count(options["paths"])
    with workers(options) as pool, progress_bar("extinction", options["progress"]) as report:
        plan, cautions = _scouted(plan, species, pool)
        risks = {}
        for done, name in enumerate(species):
            risks[name] = rare_risk(
                plan,
                plan.columns.index(name),
                pool,
                paths=paths,
                precision=accuracy.targets.get(f"extinction.{name}"),
                check_dt=accuracy.check_dt,
                progress=lambda share, done=done: report((done + share) / len(species)),  # type: ignore[misc]
            )
    result = SplittingExtinction(risks, cautions, accuracy.check_dt)
    warn(*result.warnings)
    return result


def _scouted(plan: Plan, species: list[str], pool: Pool) -> tuple[Plan, list[str]]:
    """The step that plain paths need, from which splitting starts, and what they warn of."""
    if plan.is_stepless:  # and plain paths may grow beyond what any run could follow
        check_rates(plan)
        return plan, []
    if plan.free_step:
        watch = fall_watch([plan.columns.index(name) for name in species])
        step = choose_step(plan, _SCOUTS, watch, lambda request: run_paths(request, pool))
        if any(margin_of(step.report, "extinction", name) >= 1 for name in species):
            raise EcosdeError(
                f"no step that can be afforded resolves {plan.model.name} up to "
                f"t_end = {plan.t_end:g}. Give a shorter --t-end, or a --dt"
            )
        plan = step.plan
    return plan, stepping_cautions(plan, run_paths(Request(plan, _SCOUTS), pool).outcomes)
