"""Fits whose draws come from a closed form, so that a forecast is tested apart from fitting."""

import numpy as np
import pandas as pd
import pytest

import ecosde
from ecosde.deterministic.model import columns_of, priors_of
from ecosde.ensembles.fitting.counts import read_counts
from ecosde.ensembles.fitting.findings import Draws, Maximum, Posterior, Tuning, Unknown
from ecosde.ensembles.fitting.predictions import LEVELS, Predictions
from ecosde.ensembles.storage.fit_data import FitData


def make_fit(model, table, draws, *, method="bayes", scheme="split", walkers=None, **reading):
    """`draws` has each fitted parameter and each last state, as [draw] or [draw, series]."""
    cautions, mcse = reading.pop("cautions", ()), reading.pop("mcse", 0)
    slope = reading.pop("slope", 0.0)
    counts = read_counts(model, pd.DataFrame(table), **reading)
    size = max(len(np.atleast_1d(values)) for values in draws.values())
    names = [name for name in model.parameters if name in draws]
    values = np.array([np.broadcast_to(draws[name], size) for name in names], float).T
    shape = len(counts.series), size
    last = np.array([np.broadcast_to(np.transpose(draws[s]), shape) for s in model.states], float).T
    walkers = np.arange(size) if walkers is None else walkers
    drawn = Draws(values[None], last[None], np.zeros((1, size)), walkers[None])
    ones, shared = np.ones(len(names)), {"tuning": Tuning(0.1, 0), "step_error": None}
    if method == "bayes":
        judged = {"rhat": ones, "ess": size * ones, "mcse": 0 * ones, "converged": True}
        found = Posterior(drawn, 0.0, 0.0, **judged, **shared)
    else:
        best, closed = values[0], (ones < 0, ones < 0)
        curves = tuple(np.array([[value, 0.0]]) for value in best)
        spread = (ones, mcse * ones, best - 2, best + 2, *closed, curves, np.diag(ones))
        found = Maximum(best, *spread, 0.0, 0.0, drawn, True, **shared)
    course = np.broadcast_to(counts.values, (len(LEVELS), *counts.values.shape))
    states = course[..., [0] * len(columns_of(model))]
    traced = (np.zeros(1, int), course[None, :1], 0 * counts.values, counts.which, counts.times)
    slopes = np.full((len(names), *last.shape[1:]), slope)
    past = Predictions(*traced, states, course, course, slopes)
    unknowns = tuple(Unknown(name, name, priors_of(model)[name]) for name in names)
    return ecosde.Fit(FitData(model, counts, unknowns, scheme, 1, found, past, cautions=cautions))


@pytest.fixture(scope="session")
def made_fit():
    return make_fit
