"""Ensemble statistics of the herd model, against values computed apart from this project."""

import numpy as np
import pytest
from scipy.integrate import quad

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore:.*heavy tails", "ignore:a few paths carry")


def herd(mu, xi):
    return ecosde.load("herd").with_params(mu=mu, xi1=xi, xi2=xi)


@pytest.mark.parametrize(
    ("mu", "means", "sds"),
    [(0.4, [1.3283, 1.2846], [1.341, 1.246]), (0.9, [1.3230, 2.0307], [1.3595, 1.588])],
)
def test_stationary_moments(mu, means, sds):
    table = ecosde.stationary(herd(mu, 0.5), paths=2000, seed=1).summary()
    assert (abs(table["mean"] - means) < 4 * table["mean_error"]).all()
    assert (abs(table["sd"] - sds) < 4 * table["sd_error"]).all()
    assert (table["mean_error"] < 0.004).all()
    assert (abs(table["growth"]) < 4 * table["growth_error"]).all()


def test_weak_noise_sustains_a_quasi_cycle_about_the_equilibrium():
    law = ecosde.stationary(herd(0.9, 0.1), paths=500, seed=2)
    table = law.summary()
    # These references are from an ensemble too, with an error of 0.001.
    assert (abs(table["mean"] - [0.697, 1.969]) < 4 * np.hypot(table["mean_error"], 0.001)).all()
    assert (abs(table["sd"] - [0.315, 0.440]) < 4 * np.hypot(table["sd_error"], 0.001)).all()
    assert table["attractor_mean"].tolist() == pytest.approx([0.641975, 1.938542], abs=1e-6)
    assert law.regime == "quasi-cycle"


def test_without_immigration_the_predator_varies_more():
    table = ecosde.stationary(herd(0, 0.5), paths=128, dt=0.04, seed=3).summary()
    assert table["cv"].round(1).tolist() == [1.0, 1.7]


def test_strong_noise_loses_the_predator_and_leaves_the_prey_its_own_law():
    law = ecosde.stationary(herd(0.9, 1.9), paths=2000, seed=4)
    prey, predator = (law.summary().loc[state] for state in "NP")
    assert abs(prey["mean"] - 1.814371) < 4 * prey["mean_error"]
    assert abs(predator["growth"] + 1.641480) < 4 * predator["growth_error"]
    assert (predator["outcome"], law.regime) == ("dies out", "steady state")
    assert law.to_dict()["stationary"]["P"] is None
    assert "P dies out" in law.to_dict()["reason"]

    def weight(n, s=1.9**2):
        return n ** (2 / s - 2) * np.exp(-2 * n / (4 * s) - 4 * 0.9 / (s * np.sqrt(n)))

    for name, level in {"q05": 0.05, "median": 0.5, "q95": 0.95}.items():
        ends = prey[name] + np.array([-4, 4]) * prey[f"{name}_error"]
        low, high = (quad(weight, 0, end)[0] / quad(weight, 0, np.inf)[0] for end in ends)
        assert low < level < high


def test_without_immigration_the_prey_dies_of_noise_above_its_growth_rate():
    table = ecosde.stationary(herd(0, 1.6), paths=500, dt=0.05, seed=5).summary()
    assert table["outcome"].tolist() == ["dies out"] * 2
    rates = [1 - 1.6**2 / 2, -0.65 - 1.6**2 / 2]
    assert (abs(table["growth"] - rates) < 4 * table["growth_error"]).all()


@pytest.mark.parametrize(
    ("mu", "xi", "rate"),
    [
        (0.9, 0.1, 0.954796),
        (0.9, 0.5, 0.790985),
        (0.9, 1.0, 0.250200),
        (0.0, 0.921444, 0),
        (0.4, 1.058865, 0),
        (0.9, 1.155554, 0),
    ],
)
def test_growth_of_a_rare_predator(mu, xi, rate):
    rare = herd(mu, xi).with_start(N=4, P=1e-70)
    row = ecosde.simulate(rare, paths=2000, burn_in=30, below=0, seed=6).summary().loc["P"]
    assert abs(row["growth"] - rate) < 4 * row["growth_se"]


def test_where_both_persist_predation_balances_the_predators_losses():
    prey = ecosde.simulate("herd", paths=5000, seed=7).per_path().xs("N", level="state")["final"]
    response = 1.5 * prey / (1 + 0.75 * prey)
    assert abs(response.mean() - (0.65 + 0.5**2 / 2)) < 4 * response.sem()


@pytest.mark.parametrize(
    ("mu", "xi", "paths", "exact"),
    [
        (0.0, 0.5, 5000, 0.968),
        (0.4, 0.5, 20_000, 0.002657),
        (0.9, 0.9, 5000, 0.6535),
        (0.9, 1.0, 5000, 0.9493),
        (0.9, 1.9, 500, 1),
    ],
)
def test_quasi_extinction_of_the_predator(mu, xi, paths, exact):
    row = ecosde.extinction(herd(mu, xi), species="P", paths=paths, seed=8).summary().loc["P"]
    assert abs(row["probability"] - exact) <= 4 * np.sqrt(exact * (1 - exact) / paths)
    assert row["event"] == "quasi-extinction"
    assert row["true_extinction"] == ("dies out" if xi == 1.9 else "persists")
    assert row["at_zero"] == 0


def test_a_risk_too_small_to_see_is_given_as_a_bound():
    risk = ecosde.extinction("herd", species="P", paths=500, seed=9)
    row = risk.to_dict()["extinction"]["P"]
    assert (row["events"], row["resolved"], row["error"]) == (0, False, None)
    assert row["high"] == pytest.approx(1 - 0.025 ** (1 / 500))
    assert "< 0.0074" in str(risk)
