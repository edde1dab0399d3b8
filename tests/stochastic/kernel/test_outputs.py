import numpy as np
from scipy import stats

import ecosde


def test_a_total_crosses_its_threshold_between_steps(outcomes, assert_mean):
    model = ecosde.Model(
        start={"X": 1, "Y": 1},
        drift={"X": "0", "Y": "0"},
        noise={"A": {"X": "0.6"}, "B": {"Y": "0.8"}},
        signed=["X", "Y"],
        outputs={"total": "X + Y"},
    )
    fell = outcomes(model, t_end=1, dt=0.25, below={"total": 1})["first_below"][:, 2]
    assert_mean(np.isfinite(fell), 2 * stats.norm.sf(1))


def test_a_curved_output_does_not_cross_by_its_large_sd(outcomes):
    """To take 1/X to 0.01, a count whose mean is 3 would have to reach 100."""
    model = ecosde.Model(
        start={"X": 3},
        drift={"X": "3 - X"},
        noise={"W": {"X": "sqrt(3 + X)"}},
        outputs={"inverse": "1/X"},
    )
    fell = np.isfinite(outcomes(model, 2000, t_end=10, dt=0.05, below=0.01)["first_below"])
    assert fell[:, 0].mean() > 0.3 and not fell[:, 1].any()
