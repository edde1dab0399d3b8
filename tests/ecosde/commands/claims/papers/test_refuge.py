"""What the claims of the paper on a prey refuge rest on, seen by other means."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import ecosde


def judged(id, preset, **values):
    model = ecosde.load("refuge").with_preset(preset).with_params(values)
    return ecosde.claims(model, only=id)[f"refuge.{id}"]


def ending(p):
    """The densities late on the path from the paper's start, [state, time], by SciPy."""

    def drift(_, state):
        x, y = state
        exposed = (1 - p["m"]) * x
        eaten = p["zeta"] * exposed * y / ((1 + p["gamma"] * exposed) * (1 + p["d"] * y))
        return (
            p["r"] * x * (1 - x / p["K"]) - eaten + p["eta1"],
            -p["delta"] * y + p["v"] * eaten + p["eta2"],
        )

    late = np.linspace(1300, 1500, 2001)
    return solve_ivp(drift, (0, 1500), (2, 1), "LSODA", late, rtol=1e-8, atol=1e-12).y


def test_three_equilibria_refute_the_conclusion_but_not_the_conditional_result():
    values = {"K": 8, "m": 0.1}
    single = judged("single-equilibrium", "fig11", **values)
    assert single.verdict == "refuted"
    assert all(f"({x:.4g}, " in single.reason for x in (0.650154, 2.497168, 3.843054))
    assert judged("unique-with-immigration", "fig11", **values).verdict == "not-applicable"
    assert judged("three-equilibria", "fig8", K=10).evidence == {"equilibria": 5}


def test_theorem_3_4_has_a_misprint_and_is_false_without_it():
    assert judged("global-stability-sign", "fig7").fault == "misprint"
    assert judged("global-stability", "fig7").verdict == "not-applicable"
    repaired = judged("global-stability", "fig11", K=8, m=0.1)
    assert repaired.fault == "result" and repaired.evidence["largest_real_part"] < 0


@pytest.mark.parametrize(("m", "sign"), [(0.333, 1), (0.334, -1)])
def test_the_predator_peaks_in_a_refuge_of_one_third(m, sign):
    check = judged("lowers-predator", "fig1", m=m).correction_check
    assert check["verdict"] == "supported"
    assert 0 < sign * check["evidence"]["slope_y"] < 0.01


@pytest.mark.parametrize(
    ("id", "names", "before", "after"),
    [("stabilises", "m", 0, 0.5), ("immigration-stabilises", "eta1,eta2", 0, 0.01)],
)
def test_what_should_stabilise_can_start_a_cycle(id, names, before, after):
    verdict = ecosde.claims("refuge", only=id)[f"refuge.{id}"]
    assert verdict.cases[0]["verdict"] == "supported"
    p = verdict.counterexample["parameters"]
    steady, cycling = (
        np.ptp(ending(p | dict.fromkeys(names.split(","), step))[0]) for step in (before, after)
    )
    assert steady < 1e-3 and cycling > 0.1
    assert verdict.evidence[f"swing_x at {names}={after:g}"] == approx(cycling, rel=0.02)


@pytest.mark.parametrize(
    ("id", "less", "more"),
    [
        ("raises-predator", {"eta1": 0, "eta2": 0}, {"eta1": 0.5, "eta2": 0.5}),
        ("together-raise-densities", {"m": 0, "eta1": 0, "eta2": 0}, {}),
    ],
)
def test_the_predator_gains_at_every_figure_but_can_lose(id, less, more):
    verdict = ecosde.claims("refuge", only=id)[f"refuge.{id}"]
    assert {case["verdict"] for case in verdict.cases} == {"supported"}
    p = verdict.counterexample["parameters"]
    assert ending(p | more)[1].max() < ending(p | less)[1].min()


def test_a_refuge_that_starves_the_predator_early_still_raises_the_prey():
    verdict = judged("raises-prey", "fig1", zeta=1.3)
    assert verdict.verdict == "supported"
    assert verdict.evidence["mean_density_x at m=0.5"] == approx(5)


def test_a_rise_too_slight_to_measure_refutes_nothing():
    verdict = judged("raises-prey", "fig5", r=5, K=80, zeta=0.1, gamma=5, eta2=0.001)
    assert verdict.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("id", "options", "old", "new"),
    [
        ("lowers-predator", "--preset fig3", "x/K", "x/2"),
        ("raises-densities", "--preset fig3", "+ eta1", "- eta1"),
        ("global-stability-sign", "--preset fig7", "x/K", "x/2"),
        ("nullcline-slope", "--preset fig1", "x/K", "x/2"),
        ("extinction-without-immigration", "--preset fig3", "-delta*y", "-9*delta*y"),
    ],
)
def test_a_correction_that_fails_is_withheld(cli, tmp_path, id, options, old, new):
    (file := tmp_path / "edited.toml").write_text(
        cli("models", "refuge").out.replace(old, new), encoding="utf-8"
    )
    (claim,) = cli("claims", file, "--only", id, *options.split(), "--json").json["claims"]
    assert (claim["correction_verdict"], claim["correction"]) == ("refuted", None)
