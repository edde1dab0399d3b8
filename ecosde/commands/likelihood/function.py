from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from ecosde.deterministic.errors import warn
from ecosde.deterministic.model import ModelLike, load
from ecosde.ensembles.fitting.checks import diffusion_cautions, is_diffusion_of_counts
from ecosde.ensembles.fitting.estimate import estimate
from ecosde.ensembles.fitting.scoring import Scorer
from ecosde.ensembles.running.planning import seed_from
from ecosde.options.declared import shared_options
from ecosde.options.running import workers
from ecosde.options.scoring import effort_from, problem_from, unused_effort
from ecosde.progress import progress_bar
from . import Options
from .result import Likelihood

_PATHS = 9


@shared_options()
def likelihood(model: ModelLike, data: Any, **options: Unpack[Options]) -> Likelihood:
    """The log likelihood of counts at the model's own values, with its standard error.

    Args:
        data: A CSV or Excel file, or a DataFrame, with the columns under [observed].
    """
    seed, effort = seed_from(options["seed"]), effort_from(options)
    problem = problem_from(load(model), data, options, fitted=False)
    with workers(options) as pool, progress_bar("likelihood", options["progress"]) as report:
        scorer = Scorer(problem, pool, seed)
        found = estimate(scorer, **effort, progress=report)
        cautions = list(found.cautions)
        if is_diffusion_of_counts(problem):
            paths = scorer.trace(np.empty((_PATHS, 0)), found.tuning).smoothed
            if len(paths := paths[np.isfinite(paths).all(axis=(1, 2))]):
                cautions += diffusion_cautions(problem.model, np.median(paths, axis=0))
    result = Likelihood(problem, found, seed, unused_effort(effort, found.tuning), cautions)
    warn(*result.warnings)
    return result
