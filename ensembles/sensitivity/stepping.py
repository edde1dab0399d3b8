"""The plan that serves a whole box of values, and its step."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, has_noise
from ecosde.stochastic.plan import Batch, Deck, Plan
from ecosde.stochastic.schemes import EXACT
from ..estimators.step_choice import FEWEST_STEPS, StepChoice, choose_step, step_cost
from ..estimators.watched import Watch, Watched
from ..running.cautions import failed_paths, opening_rate, stepping_cautions
from ..running.columns import check_above, starts_below
from ..running.planning import make_plan
from ..running.pool import Errand, Pool, Progress, Task
from ..running.reaction_checks import jumps_a_path
from ..running.request import Request
from ..running.small_counts import count_caution, trace_of
from .box import Box, scrambled
from .effort import Effort
from .sampler import run_own
from .statistic import WORDS, Statistic

_SCOUTS, _LOOKED_AT = 64, 1024
_PATHS = 1.0  # over the square of the indices' precision: the run that the step is chosen for
_MOST_PATHS = 100_000
_LEAST_PATHS, _FINER = 1e6, 8  # that the effort must allow, unless the model's speed forbids it
_SLOPE = "slope "
_SPREAD_PATHS = 16  # a set, where the statistic needs several
_SPARE = 1000  # four times the usual pilot, since the run is long and the box has corners
_NEGLIGIBLE = 1e-8  # of the statistic's size
_JUMP_COST, _PATH_COST = 0.5, 15.0  # of a round of jumps; and of starting and reading a path


def scouts(model: Model, box: Box) -> list[Model]:
    """The model at points all over the box."""
    return [box.applied(model, values) for values in _scouted(box)]


def _scouted(box: Box) -> Array:
    return box.at(_points(box, _SCOUTS))


def plan_over(model: Model, box: Box, **settings: Any) -> Plan:
    """Its model is the stiffest that was found, so the search for a step starts from that."""
    named = box.named(_scouted(box))
    deck = Deck(tuple(named), np.column_stack([*named.values()]), np.arange(_SCOUTS))
    return make_plan(max(scouts(model, box), key=opening_rate), deck=deck, **settings)


def is_noisy(plan: Plan, box: Box) -> bool:
    return any(map(has_noise, scouts(plan.model, box)))


def share_below(plan: Plan, box: Box, statistic: Statistic) -> float:
    """Of the box, where the start is already below the threshold. All of it is refused."""
    level, models = plan.below[statistic.column], scouts(plan.model, box)
    below = [starts_below(model, statistic.state, level) for model in models]
    if all(below):
        check_above(plan, [statistic.state])
        raise EcosdeError(
            f"{statistic.state} starts below its threshold of {level:g} all over the ranges: "
            "give a lower --below"
        )
    return float(np.mean(below))


def path_cost(plan: Plan) -> float:
    jumps = _JUMP_COST * jumps_a_path(plan) if plan.scheme == EXACT else 0.0
    return _PATH_COST + jumps + plan.steps * (0.5 if plan.is_stepless else step_cost(plan))


def step_over(
    plan: Plan, box: Box, statistic: Statistic, pool: Pool, effort: Effort, waiting: Progress
) -> StepChoice:
    """The usual choice, for the statistic's mean over the box and its slope along each factor.

    Biases of opposite signs would cancel in the mean alone.
    """
    group = 1 if statistic.is_mean or not is_noisy(plan, box) else _SPREAD_PATHS

    def measure(plan: Plan, batch: Batch) -> dict[str, Watched]:
        paths, columns = batch.outcomes.shape
        values = statistic.of(batch.outcomes.reshape(-1, group, columns))[:, 0]
        values[np.isinf(values)] = np.nan
        mean = np.nansum(values) / np.isfinite(values).sum()
        is_risk = statistic.name == "extinction"
        own = np.where(np.arange(columns) == statistic.column, 1.0, np.nan)
        level = Watched(
            WORDS[statistic.name],
            np.outer(values, own),
            _NEGLIGIBLE * np.nan_to_num(abs(mean)),
            is_crossing=is_risk,
            hidden_sd=is_risk * (2 * paths) ** -0.5,
        )
        slopes = (values - mean) * (_points(box, len(values)).T - 0.5) * 12**0.5
        return {statistic.name: level} | {
            f"{_SLOPE}{i}": dataclasses.replace(
                level,
                words=f"effect of {label} on the {level.words}",
                values=np.outer(slopes[i], own),
            )
            for i, label in enumerate(box.labels)
        }

    paths = round(min(max(_PATHS / effort.target**2, 1000), _MOST_PATHS))
    watch, run = (
        Watch(measure, records=2),
        functools.partial(_run, box, pool, group, progress=waiting),
    )
    step = choose_step(plan, paths, watch, run, spare=_SPARE)
    resolved = max(FEWEST_STEPS, plan.t_end * opening_rate(plan.model))
    most = max(effort.budget / _LEAST_PATHS / step_cost(plan), _FINER * resolved)
    if not plan.free_step or plan.is_stepless or step.plan.steps <= 2 * most:
        return step
    # So short a step would leave too few sets. A longer one costs less precision, with its bias.
    longer = step.plan.with_steps(FEWEST_STEPS * math.ceil(most / FEWEST_STEPS))
    fixed = dataclasses.replace(longer, free_step=False)
    errors = choose_step(fixed, paths, watch, run, spare=_SPARE).errors
    margins = {
        f"{name}.{statistic.state}": abs(own[statistic.state]) for name, own in errors.items()
    }
    return StepChoice(longer, errors, margins, step.orders, None)


def uneven_bias(step: StepChoice) -> float:
    """How much the bias that is left varies over the box. An even one moves no index."""
    slopes = [bias for name, bias in step.margins.items() if name.startswith(_SLOPE)]
    return float(np.nan_to_num(slopes).max(initial=0.0))


def path_cautions(plan: Plan, box: Box, pool: Pool) -> list[str]:
    """What `simulate` would say of paths from all over the box. Failures are counted elsewhere."""
    outcomes = _run(box, pool, 1, request := Request(plan, _LOOKED_AT)).outcomes
    sound = outcomes[~failed_paths(outcomes)]
    cautions = stepping_cautions(plan, sound) if len(sound) else []
    if trace := trace_of(request):
        cautions += filter(None, [count_caution(trace.plan, _run(box, pool, 1, trace), outcomes)])
    return cautions


def _points(box: Box, count: int) -> Array:
    return scrambled(len(box.factors), count, 0)


def _run(
    box: Box, pool: Pool, group: int, request: Request, progress: Progress | None = None
) -> Batch:
    """The paths of a request, of which each `group` in turn has the next set."""
    sets = box.at(_points(box, request.paths // group)).repeat(group, axis=0)

    def errand(task: Task) -> Errand:
        own = box.named(sets[task.first - request.first :][: task.paths])
        run = functools.partial(run_own, task.plan, task.first, own, task.sampled)
        return Errand(task.plan, run, task.work)

    with contextlib.closing(pool.run(map(errand, request.tasks()), progress)) as batches:
        return request.gather(batches)
