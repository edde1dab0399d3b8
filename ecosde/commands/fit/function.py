from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

from ecosde.deterministic.errors import EcosdeError, brief, choice, warn
from ecosde.deterministic.model import Model, ModelLike, definition_of, load, priors_of
from ecosde.deterministic.model.sections import read_named
from ecosde.ensembles.fitting.checks import fit_cautions
from ecosde.ensembles.fitting.maximum import maximise
from ecosde.ensembles.fitting.posterior import sample_posterior
from ecosde.ensembles.fitting.predicting import predict
from ecosde.ensembles.fitting.scoring import Scorer
from ecosde.ensembles.running.planning import seed_from
from ecosde.ensembles.storage.files import check_apart, check_writable
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.options.declared import shared_options
from ecosde.options.running import workers
from ecosde.options.scoring import effort_from, problem_from, unused_effort
from ecosde.progress import progress_bar
from . import Options
from .result import Fit
from .resuming import journalled

_METHODS: dict[str, Any] = {"bayes": sample_posterior, "ml": maximise}


@shared_options()
def fit(
    model: ModelLike,
    data: Any,
    *,
    method: str = "bayes",
    fixed: Mapping[str, float] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Estimate the names under the model's [priors] from counts.

    Args:
        data: A CSV or Excel file, or a DataFrame, with the columns under [observed].
        method: "bayes" for the posterior, or "ml" for maximum likelihood and profile intervals.
        fixed: Values at which to hold parameters or starts, in place of estimating them.
        out: Save the fit here. If it is stopped, the same call resumes it.
    """
    find, effort = _METHODS[choice("method", method, _METHODS)], effort_from(options)
    target = None if out is None else _target(out, model, data)
    model, notes = _holding(load(model), fixed)
    problem = problem_from(model, data, options, fitted=True)
    seed = None if options["seed"] is None else seed_from(options["seed"])
    settings = {"method": method, "seed": seed, **effort}
    with (
        workers(options) as pool,
        journalled(target, problem, settings, options["progress"] is False) as (seed, journal),
    ):
        scorer = Scorer(problem, pool, seed, journal)
        with progress_bar("fit", options["progress"]) as report:
            found = find(scorer, **effort, progress=report)
            predictions = predict(scorer, found, seed)
        notes += unused_effort(effort, found.tuning)
        result = Fit(
            FitData(
                model=model,
                counts=problem.counts,
                unknowns=problem.unknowns,
                scheme=problem.scheme,
                seed=seed,
                found=found,
                predictions=predictions,
                notes=(*problem.counts.notes, *problem.notes, *notes),
                cautions=fit_cautions(problem, found, predictions),
            )
        )
        if target is not None:
            _save(result, target)
    warn(*result.warnings)
    return result


def _target(out: object, *read: object) -> Path:
    if not isinstance(out, str | os.PathLike):
        raise EcosdeError(f"out must be the path of a file, got {brief(out)}")
    check_apart(target := check_writable(out), read)
    if target.suffix.lower() == ".csv":
        raise EcosdeError(
            "--out saves the whole fit as NetCDF, such as fit.nc. For a table, use --csv"
        )
    return target


def _save(result: Fit, target: Path) -> None:
    try:
        result.save(target)
    except EcosdeError as error:
        raise EcosdeError(f"{error}. The same command resumes from the journal beside it") from None


def _holding(model: Model, fixed: Mapping[str, float] | None) -> tuple[Model, list[str]]:
    """The model with these values and without their priors, and a note of that."""
    values = read_named("fixed", fixed, "parameter or state", [*model.parameters, *model.states])
    model = model.with_start({k: v for k, v in values.items() if k in model.states})
    model = model.with_params({k: v for k, v in values.items() if k not in model.states})
    held = [name for name in priors_of(model) if name in values]
    if not held:
        return model, []
    priors = {name: prior.text for name, prior in priors_of(model).items() if name not in held}
    if not priors:
        raise EcosdeError(
            "every name under [priors] is held at a value, so nothing is left to fit. "
            "`likelihood` scores given values"
        )
    given = model.parameters | model.start
    listed = ", ".join(f"{name} = {given[name]:g}" for name in held)
    note = f"Held at the given value, and not estimated: {listed}."
    definition: dict[str, Any] = definition_of(model) | {"priors": priors}
    return Model(**definition), [note]
