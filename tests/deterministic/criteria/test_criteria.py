"""Ultimate bounds, Dulac's sign and invasion conditions, against their closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecosde
from ecosde.deterministic.criteria.bounds import ultimate_bound


def analyze(name, preset, **options):
    return ecosde.analyze(ecosde.load(name).with_preset(preset), **options)


@pytest.mark.parametrize(("preset", "inflow"), [("fig1", 0), ("fig4", 3 * 1.75)])
def test_the_bound_cancels_predation_and_allows_for_the_peak_of_the_forcing(preset, inflow):
    zeta, k, mu, gamma = 2, 4, 0.4, 1.2
    bound = analyze("oscillating", preset).bound
    assert bound.weights == pytest.approx({"x": 1, "y": 1 / gamma})
    assert bound.rho == pytest.approx(mu)
    assert bound.value == pytest.approx(k * (zeta + mu) ** 2 / (4 * zeta * mu) + inflow / mu)


def test_the_best_rho_need_not_be_the_death_rate():
    # k (r + rho)^2 / (4 r rho) is least at rho = r, where it is k.
    bound = ecosde.analyze(ecosde.load("herd").with_params(mu=0, r=0.3)).bound
    assert bound.value == pytest.approx(4) and bound.rho == pytest.approx(0.3, rel=1e-2)


def test_a_tight_bound_is_not_below_the_capacity_that_the_prey_reach():
    values = {"zeta": 0.719, "k": 0.636, "c": 2.35, "h": 2.13, "sigma": 0.478, "mu": 1.09}
    model = ecosde.load("oscillating").with_params(values, gamma=0.57, i=0)
    assert 0.636 <= ecosde.analyze(model).bound.value < 0.636 + 1e-7


@pytest.mark.parametrize("harvest", [0.2, 0.3])
def test_the_bound_takes_no_harvest_from_an_absent_species(harvest):
    # The harvest wipes out y, and x ends at 1. On y = 0 the bound is (1 + rho)^2/(4 rho).
    drift = {"x": "x*(1 - x) - x*y", "y": f"x*y - 0.2*y - {harvest}"}
    bound = ecosde.analyze(ecosde.Model(start={"x": 1, "y": 1}, drift=drift)).bound
    assert bound.value == pytest.approx(1.2**2 / 0.8)


@pytest.mark.parametrize(
    ("drift", "highest"),
    [("x*(1 - x)*(x - 0.9999)", 1), ("x*(1 - x) - 0.25", 0.5), ("x*(1 - x) - 0.3", 0)],
)
def test_the_bound_of_a_density_that_seldom_rises_is_its_highest_equilibrium(drift, highest):
    bound = ecosde.analyze(ecosde.Model(start={"x": 0.1}, drift={"x": drift})).bound
    assert bound.value == pytest.approx(highest)


def test_the_bound_of_many_competitors_is_their_equilibrium():
    # F' + F is 2 sum(x) - x.Ax, which for a symmetric A is greatest where Ax = 1.
    drift = {f"x{i}": f"x{i}*(1 - x{i} - (x{i - 1} + x{i + 1})/4)" for i in range(1, 11)}
    drift = {k: v.replace("x0", "x10").replace("x11", "x1") for k, v in drift.items()}
    model = ecosde.Model(start=dict.fromkeys(drift, 0.1), drift=drift)
    assert ultimate_bound(model).value == pytest.approx(10 / 1.5)


def test_given_weights_are_used_and_may_give_no_bound():
    lighter = analyze("herd", "fig1", weights={"P": 0.5}).bound
    assert lighter.weights == {"N": 1, "P": 0.5}
    assert lighter.value == pytest.approx(4 * 1.65**2 / (4 * 0.65))
    heavier = analyze("herd", "fig1", weights={"P": 3}).bound
    assert heavier.value is None and "large densities" in heavier.note


@pytest.mark.parametrize(
    ("drift", "cause"), [("1/x - x", "x = 0"), ("1/(2.2 - x)^2 - x", "pole"), ("sqrt(x)", "large")]
)
def test_a_sum_without_a_bound_is_given_none(drift, cause):
    bound = ecosde.analyze(ecosde.Model(start={"x": 1}, drift={"x": drift})).bound
    assert bound.value is None and cause in bound.note


@pytest.mark.parametrize(("name", "preset"), [("small-immigration", "fig2"), ("rescue", "fig2")])
def test_dulac_rules_out_cycles_with_a_linear_response(name, preset):
    dulac = analyze(name, preset).dulac
    assert (dulac.sign, dulac.positive_at) == ("negative", None)


def test_dulac_names_a_point_of_each_sign():
    def divergence(state):  # times P, which is positive
        return -1 / 4 + 1.5 * 0.75 * state["P"] / (1 + 0.75 * state["N"]) ** 2

    dulac = analyze("herd", "fig1").dulac
    assert dulac.sign == "mixed"
    assert divergence(dulac.negative_at) < 0 < divergence(dulac.positive_at)


@pytest.mark.parametrize(("k", "sign"), [(1.33, "negative"), (1.34, "mixed")])
def test_another_dulac_function_works_up_to_its_exact_limit(k, sign):
    # This one leaves the slope of the prey's nullcline, which is negative if k alpha h < 1.
    model = ecosde.load("herd").with_params(mu=0, k=k)
    assert ecosde.analyze(model, dulac="(1 + alpha*h*N)/(N*P)").dulac.sign == sign


def test_kolmogorovs_condition_compares_the_capacity_with_the_break_even_density():
    invasion = analyze("herd", "fig1").invasion
    assert invasion["P"].rate == pytest.approx(1.5 * 4 / (1 + 0.75 * 4) - 0.65)
    assert invasion["P"].residents == pytest.approx({"N": 4})
    assert invasion["P"].break_even == pytest.approx(0.65 / (1.5 * (1 - 0.5 * 0.65)))
    assert invasion["N"].rate == pytest.approx(1)


def test_immigration_makes_the_rate_infinite_or_meaningless():
    assert analyze("herd", "fig3").invasion["N"].rate == math.inf
    assert analyze("refuge", "fig5").invasion["y"].rate is None


def test_leslies_predator_is_undefined_without_prey_so_they_have_no_rate():
    drift = {"x": "x*(1 - x) - x*y/(0.2 + x)", "y": "0.1*y*(1 - y/x)"}
    invasion = ecosde.analyze(ecosde.Model(start={"x": 2, "y": 1}, drift=drift)).invasion
    assert invasion["x"].rate is None and "not defined" in invasion["x"].note
    assert invasion["y"].rate == pytest.approx(0.1)


def test_the_edge_of_a_terms_domain_is_neither_immigration_nor_breaking_even():
    model = ecosde.Model(start={"x": 1, "y": 1}, drift={"x": "x*(1 - x)", "y": "y*sqrt(5 - x)"})
    invasion = ecosde.analyze(model).invasion["y"]
    assert (invasion.rate, invasion.break_even) == (pytest.approx(2), None)


def test_the_rate_is_averaged_over_a_cycle_of_the_residents():
    # Over a Lotka-Volterra orbit the mean of x is 1, whatever the orbit.
    drift = {"x": "x - x*y", "y": "x*y - y", "z": "z*(3*x - 2 - z)"}
    analysis = ecosde.analyze(ecosde.Model(start={"x": 3, "y": 1, "z": 1}, drift=drift))
    assert analysis.invasion["z"].rate == pytest.approx(1, rel=1e-5)


def invasion(**drift):
    return ecosde.analyze(ecosde.Model(start=dict.fromkeys(drift, 0.1), drift=drift)).invasion


def test_stages_that_feed_each_other_share_their_leading_eigenvalue():
    def rates(b):
        found = invasion(
            S=f"0.02*(1 - S) - {b}*S*I",
            E=f"{b}*S*I - 35.86*E",
            I="35.84*E - 100.02*I",
            R="100*I - 0.02*R",
        )
        return [each.rate for each in found.values()]

    leading = pytest.approx(np.linalg.eigvals([[-35.86, 1800], [35.84, -100.02]]).max())
    assert rates(1800) == [None, leading, leading, None]
    assert rates(100.0757)[2] < 0 < rates(100.0759)[2]


def test_forced_stages_share_their_floquet_exponent_and_not_that_of_the_average():
    def moved(t, flat):
        return (np.array([[-1, 2 + 2 * math.sin(t)], [1, -2]]) @ flat.reshape(2, 2)).ravel()

    end = solve_ivp(moved, (0, 2 * math.pi), [1, 0, 0, 1], rtol=1e-11, atol=1e-13).y[:, -1]
    exponent = math.log(np.linalg.eigvals(end.reshape(2, 2)).max()) / (2 * math.pi)
    found = invasion(J="(2 + 2*sin(t))*A - J", A="J - 2*A - A^2")
    assert found["J"].rate == pytest.approx(exponent, rel=1e-6) and exponent < -0.01


def test_a_saturating_response_keeps_its_slope_at_zero():
    found = invasion(x="x*(1 - x) - 2*y*(1 - exp(-3*x))", y="y*(1 - y)")
    assert found["x"].rate == pytest.approx(1 - 2 * 3)


def test_a_forcing_that_is_not_periodic_is_judged_late_and_gets_no_verdict():
    model = ecosde.Model(start={"x": 1}, drift={"x": "x*(-tanh(t - 20) - x)"})
    analysis = ecosde.analyze(model)
    assert analysis.invasion["x"].rate == pytest.approx(-1) and "invade" not in str(analysis)
