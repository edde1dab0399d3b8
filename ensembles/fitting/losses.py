"""Why a filter loses particles, in words that name the row and the cause."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.deterministic.model import Array, equations_of, parameter_vector
from ecosde.deterministic.model.distributions import FAMILIES
from ecosde.deterministic.model.numeric import numpy_function
from ecosde.deterministic.model.origin import starting_at
from ecosde.stochastic.schemes import EXACT
from .findings import Tuning
from .scoring import Scorer, Scores

_NEGLIGIBLE = 1e-3  # particles lost over the whole series, as a share of one filter's


def loss_cautions(scorer: Scorer, scores: Scores, tuning: Tuning) -> list[str]:
    """A lost particle has no weight, which is right only if it could explain no count."""
    alive = np.isfinite(scores.loglik)
    if not (tuning.particles and alive.any()):
        return []
    share = scores.failed[alive].mean() / tuning.particles
    if share < _NEGLIGIBLE:
        return []
    cause = "their states overflowed or became undefined"
    if scores.overrun.sum() > scores.failed.sum() / 2:
        cause = f"they took over {tuning.budget:,} jumps between two counts"
    elif (faults := scores.faults[scores.faults[:, 0] > 0]).size:
        cause = str(scorer.problem.fault_error(faults[0]))
    return [
        f"about {share / len(scorer.problem.schedule.times):.2%} of the particles are lost in each "
        f"gap, and the likelihood leaves them out. The cause: {cause}"
    ]


def unexplained(scorer: Scorer, values: Array, tuning: Tuning, scores: Scores) -> EcosdeError:
    """For the count at which the filter that got furthest lost its last particle."""
    problem, counts, schedule = scorer.problem, scorer.problem.counts, scorer.problem.schedule
    visit = int(np.argmax(scores.shares == -math.inf, axis=1).max())
    series, time = int(schedule.series[visit]), problem.data_times(schedule)[visit]
    rows = np.flatnonzero((counts.which == series) & (counts.times == time))
    cells = [(r, c) for r in rows for c in np.flatnonzero(~np.isnan(counts.values[r]))]
    few = dataclasses.replace(tuning, particles=min(tuning.particles, 4096))
    trace = scorer.trace(np.tile(values, (16, 1)), few, keep_lost=True)
    own = np.flatnonzero((trace.series == series) & (trace.times == time))[0]
    states = np.moveaxis(trace.predicted[:, own], 1, 0).reshape(len(problem.model.states), -1)
    causes = [_cause(scorer, values, states, time, int(c), counts.values[r, c]) for r, c in cells]
    (row, column), (_, cause) = max(zip(cells, causes, strict=True), key=lambda each: each[1][0])
    who = "no particle can" if tuning.particles else "the model cannot"
    return EcosdeError(
        f"row {counts.rows[row]}, column {brief(counts.columns[column])}: {who} explain "
        f"{counts.values[row, column]:g} at {counts.text_of(time)}, since {cause}"
    )


def _cause(
    scorer: Scorer, values: Array, states: Array, time: float, column: int, count: float
) -> tuple[int, str]:
    """How surely it is this count that fails, and why. `states` are drawn for that time."""
    from scipy import stats

    problem, states = scorer.problem, states[:, np.isfinite(states).all(axis=0)]
    if not states.size:
        return 4, "the states have failed, or strayed from the earlier counts, by then"
    model = starting_at(problem.model_at(values), problem.origin)
    equations = equations_of(model)
    law = equations.observed[column]
    function = numpy_function(equations, law.arguments)
    given = function(time - problem.origin, states, parameter_vector(model))
    held = zip(model.states, equations.states, states, strict=True)
    there = ", ".join(
        f"{name} is {x.min():.4g}" + f" to {x.max():.4g}" * (f"{x.min():.4g}" != f"{x.max():.4g}")
        for name, symbol, x in held
        if any(argument.has(symbol) for argument in law.arguments)
    )
    early = ". If the start holds before this count, give its time with --t0"
    early *= bool(
        time == problem.counts.starts[problem.counts.which[problem.counts.times == time]].min()
    )
    if law.family not in FAMILIES:
        advice = "Check the count, give it an error in [observed], or give more --particles"
        if count == 0 and equations.reactions and problem.scheme != EXACT:
            advice = f"A diffusion seldom lands on zero: use --scheme {EXACT}"
        elif problem.must_steer and count:
            advice += ". Noise must also act on it just before the count"
        rank = 1 + (not given.min() <= count <= given.max())
        return rank, f"{there} there, and the count is exact. {advice}"
    family = FAMILIES[law.family]
    given[0] = np.floor(given[0] + 0.5) if law.family == "binomial" else given[0]
    if not np.any(family.valid(*given)):
        found = ", ".join(f"{k} = {v[0]:.4g}" for k, v in zip(family.arguments, given, strict=True))
        return 3, f"{law.family} needs {family.demand}, and has {found}"
    scipy_law = getattr(stats, family.scipy_name)
    with np.errstate(all="ignore"):
        density = scipy_law.logpmf if family.discrete else scipy_law.logpdf
        possible = np.isfinite(density(count, *family.scipy_arguments(*given))).any()
    where = f" where {there}" * bool(there)
    return 0 if possible else 3, f"its {law.family} law gives it no chance{where}{early}"
