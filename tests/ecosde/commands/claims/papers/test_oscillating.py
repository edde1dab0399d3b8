"""What the claims of the paper on oscillating immigration rest on, seen by other means."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import ecosde

NAMES = ("zeta", "k", "c", "h", "sigma", "mu", "gamma", "i", "epsilon", "omega")


def drift(t, state, zeta, k, c, h, sigma, mu, gamma, i, epsilon, omega):
    x, y = state
    eaten = c * x * y / ((1 + h * x) * (1 + sigma * y))
    inflow = i * (1 + epsilon * np.sin(omega * t))
    return np.array([zeta * x * (1 - x / k) - eaten + inflow, gamma * eaten - mu * y])


def solution(values, times, start=(3, 2)):
    args = [values[name] for name in NAMES]
    return solve_ivp(drift, (0, times[-1]), start, "DOP853", times, args=args, rtol=1e-8, atol=0).y


@pytest.mark.parametrize("seed", [1, 2])
def test_any_seed_finds_three_equilibria_and_analyze_shows_them(inspected, seed):
    verdict, shown = inspected("oscillating.global-stability", seed=seed)
    inside = [each for each in shown["equilibria"] if all(each["state"].values())]
    assert verdict.at.startswith("sample") and len(inside) == 3


def test_an_oscillating_immigration_brings_both_species_nearer_to_zero():
    (verdict,) = ecosde.claims("oscillating", only="favours-coexistence-in-general")
    assert [case["verdict"] for case in verdict.cases] == ["supported", "supported"]
    values, late = verdict.counterexample["parameters"], np.linspace(180, 200, 4000)
    without, fed = (solution(values | {"i": i}, late).min(axis=1) for i in (0, 0.1))
    assert (fed < without).all()
    assert [verdict.evidence[f"lowest_density_{s} at i=0.1"] for s in "xy"] == approx(fed, 1e-4)


def test_the_lyapunov_function_rises_along_a_solution():
    (verdict,) = ecosde.claims("oscillating", only="lyapunov-falls")
    values, start = verdict.counterexample.values()
    x, y = solution(values, [0, 1e-6], list(start.values()))
    height = x - values["k"] * np.log(x) + y / values["gamma"]
    assert np.diff(height)[0] / 1e-6 == approx(verdict.evidence["rise"], 1e-3)


def test_the_second_set_swings_less_at_first():
    late, model = np.linspace(180, 200, 2000), ecosde.load("oscillating")
    swings = [np.ptp(solution(model.with_preset(f).parameters, late)[0]) for f in ("fig6", "fig7")]
    assert swings == approx([0.7709, 0.2717], abs=2e-3)


def test_the_forcing_can_bring_chaos():
    numbers = (1.6, 6.12, 10.9, 2.23, 0.0649, 1.07, 0.527, 0.145, 0.75, 1.33)
    values = dict(zip(NAMES, numbers, strict=True))
    late = np.linspace(300, 400, 200)
    one, other = (solution(values, late, (3 + gap, 2)) for gap in (0, 1e-4))
    assert np.abs(one - other).max() > 0.1


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--preset fig6 --set k=3.2 --only global-stability", "refuted"),
        ("--preset fig6 --set k=3.2 --only unique-equilibrium", "refuted"),
        ("--preset fig6 --only unique-equilibrium", "not-applicable"),
        ("--set mu=2 --only unique-equilibrium", "not-applicable"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "oscillating", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)
