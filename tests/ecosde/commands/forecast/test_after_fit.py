"""From counts to a forecast, through a real fit."""

import numpy as np
import pandas as pd
import pytest

import ecosde
from ecosde.commands.fit.result import data_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")]


def test_the_fit_and_the_forecast_fire_each_event_once_between_them():
    model = ecosde.Model(
        start={"X": 0},
        parameters={"a": 3},
        drift={"X": "a"},
        events={
            "release": {"every": 2, "set": {"X": "X + 10"}},
            "gift": {"when": "t >= 2005", "set": {"X": "X + 100"}},
        },
        observed={"count": "normal(X, 0.1)"},
        priors={"a": "uniform(0, 5)"},
    )
    # Both events are due at the last count, which sees neither.
    table = pd.DataFrame({"year": [2002, 2003, 2004, 2005], "count": [1, 2, 13, 14]})
    fit = ecosde.fit(model, table, t0=2001, method="ml", seed=1)
    found = ecosde.forecast(fit, t_end=2008).to_dict()
    assert found["last"]["X"] == pytest.approx(14, abs=1e-3)
    assert found["final"]["X"]["mean"] == pytest.approx(14 + 3 + 20 + 100, abs=1e-2)


GOMPERTZ = ecosde.Model(
    start={"N": 30},
    parameters={"k": 3},
    drift={"N": "N*(0.4*(k - log(N)) + 0.045)"},
    noise={"W": {"N": "0.3*N"}},
    observed={"count": "lognormal(log(N), 0.3)"},
    priors={"k": "normal(3.5, 0.5)"},
)
COUNTS = pd.DataFrame({"year": range(2000, 2006), "count": [30, 41, 25, 38, 60, 95]})


def kalman(k, sd, ahead):
    """The mean and sd of N, so many years after the counts, for that normal prior."""
    kept = np.exp(-0.4)
    step, noise = np.array([[kept, 1 - kept], [0, 1]]), np.diag([0.09 / 0.8 * (1 - kept**2), 0])
    mean, spread = np.array([np.log(30), k]), np.diag([0, sd**2])  # of log N and k
    for count in [*COUNTS["count"][1:], *[None] * ahead]:
        mean, spread = step @ mean, step @ spread @ step.T + noise
        if count:
            gain = spread[0] / (spread[0, 0] + 0.09)
            mean = mean + gain * (np.log(count) - mean[0])
            spread = spread - np.outer(gain, spread[0])
    size = np.exp(mean[0] + spread[0, 0] / 2)
    return size, size * np.expm1(spread[0, 0]) ** 0.5


def test_a_noisy_gompertz_is_forecast_as_by_the_kalman_filter():
    fit = ecosde.fit(GOMPERTZ, COUNTS, seed=1)
    final = ecosde.forecast(fit, t_end=2007, paths=40_000, seed=1).to_dict()["final"]["N"]
    assert (final["mean"], final["sd"]) == pytest.approx(kalman(3.5, 0.5, 2), abs=3.5 * final["se"])


def test_the_last_state_follows_a_maximum_as_in_the_kalman_filter():
    data = data_of(ecosde.fit(GOMPERTZ, COUNTS, method="ml", seed=1))
    (k,), (sd,) = data.found.estimate, data.found.sd
    right = (kalman(k + 0.01, 0, 0)[0] - kalman(k - 0.01, 0, 0)[0]) / 0.02
    error = kalman(k, 0, 0)[1] / (sd * np.sqrt(1050 / 3))  # of a regression on uniform values
    assert data.predictions.last_slopes.item() == pytest.approx(right, abs=3.5 * error)
    assert 3.5 * error < right / 2
