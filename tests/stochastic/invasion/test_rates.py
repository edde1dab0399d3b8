import itertools
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import ecosde
from ecosde.stochastic.invasion import fates, rate_by_quadrature
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError

HERD = ecosde.load("herd")


def rate(model, species=1):
    return rate_by_quadrature(Diffusion.of(model), species).value


def pair(resident, noise, invader, start=1.0, **more):
    return ecosde.Model(
        start={"R": start, "I": 1},
        drift={"R": resident, "I": invader},
        noise={"W": {"R": noise}},
        **more,
    )


@pytest.mark.parametrize(
    ("xi", "expected"), [(0.1, 0.954796), (0.5, 0.790985), (1.0, 0.250200), (1.9, -1.641480)]
)
@pytest.mark.parametrize("corr", [0, 0.6])
def test_the_herd_predator(xi, expected, corr):
    assert rate(HERD.with_params(xi1=xi, xi2=xi, corr=corr)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("sigma", [0, 1e-10, 1e-6, 1e-3, 0.5, 1.4, 1.414, 1.5])
def test_a_logistic_resident_from_no_noise_to_its_own_extinction(sigma):
    mean = max(4 * (1 - sigma**2 / 2), 0)
    model = pair("R*(1 - R/4)", f"{sigma}*R", "I*(R - 1)")
    assert rate(model) == pytest.approx(mean - 1, abs=2e-6)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (pair("1 - R", "2*sqrt(R)", "I*R^2"), 3),
        (pair("10 - 0.1*R", "sqrt(10 + 0.1*R)", "I*R", 0), 100),
        (pair("-R", "1", "I*R"), 1 / math.sqrt(math.pi)),
        (pair("2 - R", "1", "I*R^2", -5, signed=["R"]), 4.5),
        (pair("R*(1 - R/4)", "0.8*R", "I*R", calculus="stratonovich"), 4),
        (pair("R*(1 - R/4)", "0.5*R", "R*(1 - exp(-2*I))"), 7),
        (pair("R*(1 - R/4)", "0.5*R", "I*(R - 1)", 0), -1),
        (pair("R*(R - 1)*(3 - R)", "0", "I*R", 2), 3),
        (pair("R*(R - 1)*(3 - R)", "0", "I*R", 0.5), 0),
        (pair("R*(1 - R)", "0.1*R", "0.1 - I"), math.inf),
        (pair("R*(1 - R)", "0.1*R", "I - 0.1"), -math.inf),
    ],
)
def test_closed_forms(model, expected):
    assert rate(model) == pytest.approx(expected, rel=1e-6)


def test_a_resident_with_two_wells():
    def weight(x):
        return math.exp((x * x - x**4 / 2 + 0.1 * x) / 0.09)

    mean = integrate.quad(lambda x: x * weight(x), -4, 4)[0] / integrate.quad(weight, -4, 4)[0]
    model = pair("R - R^3 + 0.05", "0.3", "I*R", -1, signed=["R"])
    assert rate(model) == pytest.approx(mean, rel=1e-6)


def test_a_forcing_of_no_amplitude_is_no_forcing():
    rescue = ecosde.load("rescue")
    with pytest.raises(UnsuitableError, match="forced"):
        rate(rescue)
    prey = stats.gamma(199, scale=0.02).mean()
    assert rate(rescue.with_params(i=0)) == pytest.approx(0.75 * prey - 0.505)


def test_at_no_immigration_the_herd_prey_dies_when_its_noise_outweighs_its_growth():
    for xi1, outcomes in ((1.41, ["persists", "dies out"]), (1.42, ["dies out", "dies out"])):
        found = fates(Diffusion.of(HERD.with_params(mu=0, xi1=xi1)))
        assert [fate.outcome for fate in found.values()] == outcomes
        assert found[0].rate == pytest.approx(1 - xi1**2 / 2)


@pytest.mark.parametrize(
    ("drift", "outcome"),
    [("X^2", "persists"), ("X^1.1", "persists"), ("-X^2", "dies out"), ("0", "unknown")],
)
def test_growth_per_head_that_vanishes_with_the_density_is_a_rate_of_zero(drift, outcome):
    (fate,) = fates(Diffusion.of(ecosde.Model(start={"X": 1}, drift={"X": drift}))).values()
    assert (fate.outcome, fate.rate) == (outcome, 0)
    assert "is zero" in fate.reason


def test_a_rate_that_is_only_small_is_kept():
    slow = ecosde.Model(start={"X": 1}, drift={"X": "1e-40*X - X^2"})
    assert fates(Diffusion.of(slow))[0].rate == pytest.approx(1e-40, abs=0)


def test_a_resident_between_two_bounds_has_a_beta_law():
    model = pair("0.1*(1 - R) - 0.3*R", "sqrt(R*(1 - R))", "I*R^2", 0.5)
    assert rate(model) == pytest.approx(stats.beta(0.2, 0.6).moment(2), rel=1e-5)


@pytest.mark.parametrize("start", [(0.9, 0.1), (0.2, 0.8), (0, 1)])
def test_the_residents_hold_the_whole_total(start):
    sis = ecosde.Model(
        start=dict(zip("SI", start, strict=True)),
        drift={"S": "0.5*I - S*I", "I": "S*I - 0.5*I"},
        noise={"W": {"S": "-0.5*S*I", "I": "0.5*S*I"}},
    )
    assert rate(sis) == pytest.approx(1 - 0.5 - 0.5**2 / 2)


def test_many_ages_grow_at_the_root_of_lotkas_equation():
    ages = [f"A{k}" for k in range(12)]
    drift = {b: f"{a} - 1.1*{b}" for a, b in itertools.pairwise(ages)}
    drift["A0"] = "A9 + A10 + A11 - 1.1*A0 - A0^2"
    model = ecosde.Model(start=dict.fromkeys(ages, 1), drift=drift)
    root = optimize.brentq(lambda r: sum((r + 1.1) ** -k for k in (10, 11, 12)) - 1, -0.5, 1)
    assert [rate(model, age) for age in (0, 5, 11)] == pytest.approx([root] * 3)


def test_hosts_and_vectors_invade_together_whichever_is_common_at_the_start():
    model = ecosde.Model(
        start={"S": 0.1, "I": 0.9, "U": 1, "V": 9},
        drift={"S": "I - S*V", "I": "S*V - I", "U": "2*V - U*I", "V": "U*I - 2*V"},
    )
    assert rate(model) == pytest.approx(max(np.linalg.eigvals([[-1, 1], [10, -2]])))


def test_noise_common_to_all_stages_costs_half_its_variance():
    model = ecosde.Model(
        start={"J": 1, "A": 1},
        drift={"J": "4*A - J", "A": "J - A - A^2"},
        noise={"W": {"J": "0.6*J", "A": "0.6*A"}},
    )
    assert rate(model) == pytest.approx(1 - 0.18)


def test_forced_stages_beside_a_forced_resident_grow_at_their_floquet_exponent():
    model = ecosde.Model(
        start={"R": 1, "J": 1, "A": 1},
        drift={"R": "2 + 2*sin(t) - R - R*A", "J": "R*A - (1 + cos(t))*J", "A": "J - 2*A"},
    )

    def slope(t, y):
        matrix = [[-1 - math.cos(t), 2 + math.sin(t) - math.cos(t)], [1, -2]]
        return (matrix @ y.reshape(2, 2)).ravel()

    turn = integrate.solve_ivp(slope, (0, math.tau), [1, 0, 0, 1], rtol=1e-11, atol=1e-13).y[:, -1]
    exponent = math.log(max(np.linalg.eigvals(turn.reshape(2, 2)))) / math.tau
    assert rate(model) == pytest.approx(exponent, abs=1e-6)
