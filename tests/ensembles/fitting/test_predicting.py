import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ecosde
from ecosde.ensembles.fitting.counts import read_counts
from ecosde.ensembles.fitting.findings import Trace
from ecosde.ensembles.fitting.predicting import residuals_of
from ecosde.ensembles.fitting.problem import Problem

NORMAL = special.ndtri((np.arange(3200) + 0.5) / 3200)


def residuals(law, counts, predicted):
    """Of counts at t = 1, where the state is predicted to be one of these."""
    model = ecosde.Model(start={"X": 1}, drift={"X": 0}, noise={"W": {"X": 1}}, observed={"y": law})
    table = read_counts(model, pd.DataFrame({"t": 1, "y": counts}), t0=0)
    states = np.reshape(predicted, (-1, 1, 1, 16))
    trace = Trace(np.zeros(1, int), np.ones(1), states[..., 0], states)
    problem, random = Problem(model, table, fitted=False), np.random.default_rng(1)
    return residuals_of(problem, np.empty((len(states), 0)), trace, random)[:, 0]


def test_replicates_have_the_kalman_filters_residuals_and_lost_states_do_not_count():
    found = residuals("normal(X, 1)", [13, 13], np.r_[10 + 2 * NORMAL, [np.nan] * 16])
    assert sorted(found) == pytest.approx([0.6 / np.sqrt(1.8), 3 / np.sqrt(5)], abs=1e-3)


def test_whole_counts_have_normal_residuals_and_n_is_rounded():
    counts = np.random.default_rng(2).binomial(2, 0.2, 400)
    assert stats.kstest(residuals("binomial(X, 0.2)", counts, [1.6] * 16), "norm").pvalue > 0.01


@pytest.mark.parametrize("law", ["exact(X)", "normal(X, 0.001)"])
@pytest.mark.parametrize(("z", "least", "most"), [(3.8, 3.3, 3.8), (-7, -7, -5)])
def test_a_count_beyond_every_drawn_state_is_not_overstated(law, z, least, most):
    assert least < residuals(law, [10 + z], 10 + NORMAL)[0] < most
