"""All that a user must be told before trusting a fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ecosde.deterministic.model import Array, Model, equations_of
from ecosde.stochastic.schemes import EXACT, LSODA
from ..running.reactions import reaction_changes
from ..running.small_counts import FEW
from .findings import Maximum, Posterior
from .misfit import misfits
from .posterior import MOST_RHAT
from .predictions import LEVELS, Predictions
from .prior_checks import maximum_cautions, posterior_cautions
from .problem import Problem


def fit_cautions(
    problem: Problem, found: Posterior | Maximum, predictions: Predictions
) -> tuple[str, ...]:
    unknowns = problem.unknowns
    cautions = [] if found.converged else [_not_converged(problem, found)]
    cautions += found.cautions
    for column, faults in misfits(problem.counts, predictions.residuals, len(unknowns)).items():
        cautions.append(
            f"the model does not describe the data in column {column!r}: {'; '.join(faults)}. "
            "Intervals and forecasts may mislead: see the plot of residuals"
        )
    if isinstance(found, Maximum):
        cautions += maximum_cautions(unknowns, found)
    else:
        cautions += posterior_cautions(unknowns, found.draws.values.reshape(-1, len(unknowns)))
    typical = problem.model_at(np.quantile(found.draws.values, 0.5, axis=(0, 1), method="lower"))
    if is_diffusion_of_counts(problem):
        cautions += diffusion_cautions(typical, predictions.states[LEVELS.index(0.5)])
    return tuple(cautions)


def is_diffusion_of_counts(problem: Problem) -> bool:
    return problem.scheme not in (EXACT, LSODA) and bool(equations_of(problem.model).reactions)


def diffusion_cautions(model: Model, states: Array) -> Iterator[str]:
    """`states` is [visit, state]. A count matters if a rate reads it, or it is seen exactly."""
    equations = equations_of(model)
    used = [reaction.rate for reaction in equations.reactions]
    used += [each.arguments[0] for each in equations.observed if each.family == "exact"]
    few = FEW * abs(reaction_changes(model)).max(axis=0)
    found = [
        f"{model.states[i]} is under {few[i]:g}"
        for i in equations.densities
        if any(part.has(equations.states[i]) for part in used)
        and ((states[:, i] < few[i]) & np.maximum.accumulate(states[:, i] > 0)).any()
    ]
    if found:
        yield (
            f"counts get too small for a diffusion: at times {' and '.join(found[:4])}. There "
            f"single births and deaths decide, so the likelihood may be far off. Use --scheme "
            f"{EXACT}, which runs the reactions in whole numbers"
        )


def _not_converged(problem: Problem, found: Posterior | Maximum) -> str:
    cause = "the search did not settle on a maximum"
    if isinstance(found, Posterior):
        cause = "its walkers still drift, or have not forgotten where they began"
        if found.rhat.max() > MOST_RHAT:
            cause = (
                f"R-hat is {found.rhat.max():.3f} for {problem.unknowns[found.rhat.argmax()].label}"
            )
    more = "more --particles, " * problem.is_random
    return (
        f"the fit has not converged ({cause}), so do not rely on its numbers. Try {more}narrower "
        "priors or fewer unknowns, and compare another --seed"
    )
