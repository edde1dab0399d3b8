"""Ensembles as the checks run them, and intervals at a trial's level."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ecosde.commands.simulate.function import simulate
from ecosde.commands.simulate.result import Run
from ecosde.commands.stationary.function import stationary
from ecosde.deterministic.errors import EcosdeError, EcosdeWarning
from ecosde.deterministic.model import Model, has_noise
from ecosde.ensembles.estimators.sample import beta_interval
from ecosde.results.settings import fitting_end
from ..claim import NOT_APPLICABLE, Check, Finding, Trial
from ..steps import note_step

FEWEST_PATHS = 100  # below this a standard error is too rough for a test at a small level


def noisy(check: Check) -> Check:
    """`check`, where the model has noise."""
    quiet = Finding(NOT_APPLICABLE, "The claim is about noise, and there is none here.")
    return lambda model, trial: check(model, trial) if has_noise(model) else quiet


def ensemble(model: Model, trial: Trial, stream: int = 0, **options: Any) -> Run:
    """Runs that differ in `stream` are independent."""
    run: Run = _sampled(simulate, model, trial, stream, **{"records": 2, "keep": 0} | options)
    return note_step(run)


def long_run(model: Model, trial: Trial, stream: int = 0) -> Any:
    """The table of the stationary law, a row a state, if every state has settled or died out."""
    horizon = fitting_end(model)
    law = _sampled(stationary, model, trial, stream, burn_in=0.6 * horizon, t_end=2 * horizon)
    table = note_step(law).summary()
    doubts = list(table["reason"][table["outcome"] == "not settled"])
    doubts += [each.partition(",")[0] for each in law.warnings if "still drifts" in each]
    if doubts:
        raise EcosdeError(doubts[0])
    return table


def share_interval(events: int, trial: Trial) -> tuple[float, float]:
    """Clopper and Pearson's interval for a share of the trial's paths."""
    return beta_interval(events, trial.paths, trial.level)


@functools.lru_cache(maxsize=16)  # neighbouring claims ask for the same runs
def _sampled(
    method: Callable[..., Any], model: Model, trial: Trial, stream: int, **options: Any
) -> Any:
    if trial.paths < FEWEST_PATHS:
        raise EcosdeError(f"it takes at least {FEWEST_PATHS} paths, and has {trial.paths}")
    seed = int(np.random.SeedSequence([trial.seed, stream]).generate_state(1)[0])
    with warnings.catch_warnings():
        # Cut, failed and unsettled paths are evidence here, and each check reads them itself.
        warnings.simplefilter("ignore", EcosdeWarning)
        return method(model, paths=trial.paths, seed=seed, threads=trial.threads, **options)
