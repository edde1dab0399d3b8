import functools
import json
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import ecosde

extinction = functools.partial(ecosde.extinction, method="kolmogorov")
HERD = ecosde.load("herd")


def single(drift, noise, start=1.0, **more):
    return ecosde.Model(start={"X": start}, drift={"X": drift}, noise={"W": {"X": noise}}, **more)


def gbm_passage(growth, sigma, below, t):
    drift, depth, spread = growth - sigma**2 / 2, math.log(below), sigma * np.sqrt(t)
    mirrored = below ** (2 * drift / sigma**2) * stats.norm.cdf((depth + drift * t) / spread)
    return stats.norm.cdf((depth - drift * t) / spread) + mirrored


@pytest.mark.parametrize(
    ("mu", "xi", "probability", "outcome"),
    [
        (0, 0.5, 0.968, "persists"),
        (0.4, 0.5, 0.002657, "persists"),
        (0.9, 0.5, 1.66e-6, "persists"),
        (0.9, 0.9, 0.6535, "persists"),
        (0.9, 1.0, 0.9493, "persists"),
        (0.9, 1.9, 1, "dies out"),
    ],
)
@pytest.mark.slow
def test_herd_quasi_extinction_is_kept_apart_from_its_fate(mu, xi, probability, outcome):
    result = extinction(HERD.with_params({"mu": mu, "xi1,xi2": xi}), species="P")
    answer = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    risk = answer["extinction"]["P"]
    assert risk["probability"] == pytest.approx(probability, rel=0.005)
    assert risk["error"] <= 0.01 * probability
    assert risk["edge_mass"] < 1e-6
    assert (answer["event"], answer["true_extinction"]["P"]["outcome"]) == (
        "quasi-extinction",
        outcome,
    )
    # Once the start is forgotten the hazard is constant, which ties the two solvers together.
    survival = result.survival("P")["survival"]
    times, last = survival.index.to_numpy(), survival.to_numpy()[-2:]
    tail = last[1] * (times[-1] - times[-2]) / math.log(last[0] / last[1]) if last[1] > 1e-9 else 0
    assert integrate.trapezoid(survival, times) + tail == pytest.approx(risk["mean_time"], rel=0.03)


@pytest.mark.parametrize(
    ("growth", "below", "t_end"), [(-0.1, 0.2, 5), (0.3, 0.2, 5), (0.3, 0.01, 2), (-0.1, 0.99, 80)]
)
def test_first_passage_of_geometric_brownian_motion(growth, below, t_end):
    result = extinction(single(f"{growth}*X", "0.5*X"), below=below, t_end=t_end)
    row, exact = result.summary().loc["X"], gbm_passage(growth, 0.5, below, t_end)
    assert abs(row["probability"] - exact) <= row["error"] <= 0.01 * exact
    curve = result.survival("X")["probability"].iloc[3:]
    np.testing.assert_allclose(curve, gbm_passage(growth, 0.5, below, curve.index), atol=1e-3)
    if growth < 0.125:
        assert abs(row["mean_time"] - math.log(below) / (growth - 0.125)) <= row["mean_time_error"]
    else:
        assert math.isnan(row["mean_time"])
        assert "infinite" in str(result)


def test_a_correlated_bystander_that_dies_out_changes_nothing():
    model = ecosde.Model(
        start={"Y": 1, "X": 1},
        drift={"Y": "-Y", "X": "-0.1*X"},
        noise={"V": {"Y": "Y", "X": "0.3*X"}, "W": {"X": "0.4*X"}},
    )
    row = extinction(model, species="X", below=0.2, t_end=5).summary().loc["X"]
    assert abs(row["probability"] - gbm_passage(-0.1, 0.5, 0.2, 5)) <= row["error"] < 0.005
    assert row["mean_time"] == pytest.approx(math.log(5) / 0.225, rel=1e-3)


def test_demographic_noise_gives_true_extinction():
    result = extinction(single("-0.01*X", "sqrt(0.21*X)", 10), below=0, t_end=50)
    row = result.summary().loc["X"]
    feller = math.exp(-2 * 10 * 0.01 / (0.21 * math.expm1(0.5)))
    assert abs(row["probability"] - feller) <= row["error"] < 1e-3
    assert (row["event"], row["true_extinction"]) == ("true extinction", "absorbed")


def test_proportional_noise_never_reaches_zero_even_in_a_species_that_dies_out():
    row = extinction(HERD.with_preset("fig7"), species="P", below=0).summary().loc["P"]
    assert (row["probability"], row["error"], row["true_extinction"]) == (0, 0, "dies out")


@pytest.mark.parametrize("depth", [2, 7])
def test_mean_passage_time_of_a_signed_state_even_when_it_is_astronomical(depth):
    result = extinction(single("-X", "1", 0, signed=["X"]), species="X", below=-depth)
    exact = math.sqrt(math.pi) * integrate.quad(special.erfcx, -depth, 0)[0]
    row = result.summary().loc["X"]
    assert abs(row["mean_time"] - exact) <= row["mean_time_error"] < 0.02 * exact
    assert row["event"] == "first passage"


def test_a_start_below_the_threshold_has_already_fallen():
    row = extinction(HERD, species="P", below=0.3).summary().loc["P"]
    assert (row["probability"], row["mean_time"]) == (1, 0)


def test_a_risk_too_small_for_the_grid_is_an_upper_bound():
    result = extinction(single("0.3*X", "0.5*X"), below=0.2, t_end=1e-3)
    risk = result.to_dict()["extinction"]["X"]
    assert not risk["resolved"]
    assert 0 == risk["low"] < risk["high"] < 1e-12
    assert "< " in str(result)


def test_a_coarse_grid_is_warned_of_and_its_error_still_holds():
    with pytest.warns(ecosde.EcosdeWarning, match="finer grid"):
        risk = extinction(HERD.with_params(mu=0.4), species="P", grid=48).summary().loc["P"]
    assert risk["low"] < 0.002657 < risk["high"]


def test_every_density_is_taken_by_default_and_plotted():
    result = extinction(HERD.with_preset("fig6"), t_end=10, grid=60)
    lines = result.plot().lines
    ends = [line.get_ydata()[-1] for line in lines]
    assert ends == pytest.approx(list(1 - result.summary()["probability"]))
    assert [line.get_label()[0] for line in lines] == ["N", "P"]


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (HERD, {"below": -1}, "negative"),
        (HERD, {"below": math.nan}, "finite"),
        (HERD, {"below": 1e-200}, "no grid reaches"),
        (HERD, {"t_end": 0}, "above zero"),
        (HERD, {"species": "p"}, "did you mean 'P'"),
        ("oscillating", {}, "time.*ensemble method"),
        (HERD.with_preset("fig1"), {}, "no noise"),
        (single("-X", "1", signed=["X"]), {}, "name the species"),
    ],
)
def test_bad_requests(model, options, cause):
    with pytest.raises(ecosde.EcosdeError, match=cause):
        extinction(model, **options)


def test_a_risk_near_one_agrees_with_large_ensembles():
    # 400,000 paths at dt = 0.01 and 300,000 at dt = 0.0025, pooled.
    reference, se = 0.96799, 0.00021
    risk = extinction(HERD.with_params(mu=0), species="P", grid=72).summary().loc["P"]
    assert risk["error"] < 1e-3
    assert abs(risk["probability"] - reference) < risk["error"] + 2 * se
