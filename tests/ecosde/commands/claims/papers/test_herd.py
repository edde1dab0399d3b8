"""What the claims of the herd paper rest on, seen by other means."""

import pytest
from pytest import approx

import ecosde


def test_bifurcate_shows_the_stable_side(inspected):
    (point,) = inspected("herd.hopf-direction")[1]["points"]
    assert point["stable_side"] == "above"


def test_simulate_repeats_the_spread_that_refutes_convergence(inspected):
    verdict, shown = inspected("herd.sde-converges", paths=200)
    assert shown["final"]["N"]["sd"] == approx(verdict.evidence["sd_N"])


def test_a_risk_that_no_path_shows_comes_from_the_backward_equation():
    evidence = ecosde.claims("herd", only="survival", paths=200)["herd.survival"].evidence
    assert evidence["kolmogorov_P at mu=0.9"] == approx(1.66e-6, rel=0.03)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--set xi1,xi2=0.1 --only fig5-condition", "supported"),
        ("--preset fig5 --only sde-converges", "not-applicable"),
        ("--preset fig3 --only sde-converges --paths 400", "supported"),
        ("--preset fig3 --only sde-bounded", "not-applicable"),
        ("--set xi1,xi2=0.2 --only fig7-cycle --paths 200", "supported"),
        ("--set delta=3 --only local-stability", "not-applicable"),
        ("--set delta=0 --only bounded", "not-applicable"),
        ("--set mu=0 --only survival", "not-applicable"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "herd", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)


def test_too_few_paths_decide_nothing():
    ids = ["sde-positive", "sde-bounded", "sde-converges", "survival", "damps-predator"]
    verdicts = ecosde.claims("herd", only=ids, paths=20)
    assert [each.verdict for each in verdicts] == ["inconclusive"] * len(ids)


def test_an_effect_too_small_for_the_paths_is_inconclusive():
    weak = ecosde.load("herd").with_params(mu=0.001)
    assert (
        ecosde.claims(weak, only="survival", paths=100)["herd.survival"].verdict == "inconclusive"
    )
