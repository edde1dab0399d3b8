"""The five papers' verdicts, and the numbers behind them, against values computed apart."""

import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

import ecosde

SUPPORTED = """
    herd.positive herd.sde-positive herd.bounded herd.sde-bounded herd.local-stability herd.hopf
    herd.survival herd.damps-predator small-immigration.no-cycles rescue.no-cycles
    oscillating.bounded
"""
REFUTED = """
    herd.hopf-direction herd.sde-converges herd.fig5-condition herd.fig7-cycle herd.log-equation
    small-immigration.hopf-direction small-immigration.prey-below-k refuge.unstable-otherwise
    refuge.global-stability refuge.extinction-without-immigration rescue.origin-saddle
    rescue.coexistence oscillating.bound-value oscillating.global-stability
"""
KNOWN = dict.fromkeys(SUPPORTED.split(), "supported") | dict.fromkeys(REFUTED.split(), "refuted")
NUMBERED = {
    "herd": "T2.1 T2.2 L3.1 T3.2 T3.3 T3.4 C3.4.1 T3.5 T5.1 T5.2 T6.1 T6.2",
    "small-immigration": "L1 T2 P3 C4 P5 C6 P7 T8 T9 T10 P11 T12 T13 T14 T15",
    "refuge": "T3.1 T3.2 T3.3 C3.3.1 T3.4",
    "rescue": "T1 T2 T3 T4 T5 C6 T7 C8",
    "oscillating": "T1 P1 C1 P2 T2 T3 T4 C2 T5 T6",
}
EVIDENCE = {
    "herd.hopf": {"hopf_point": approx(0.5143722, abs=1e-6)},
    "herd.local-stability": {"largest_real_part": approx(-0.04211, abs=1e-5)},
    "herd.fig5-condition": {"largest_noise": approx(0.118, abs=5e-4)},
    "herd.fig7-cycle": {"invasion_rate_P": approx(-1.641480, abs=1e-5)},
    # Four standard errors of 2,000 paths.
    "herd.sde-converges": {"sd_N": approx(0.315, abs=0.03)},
    "herd.survival": {
        "risk_P at mu=0": approx(0.968, abs=0.016),
        "critical_noise at mu=0": approx(0.921444, abs=1e-4),
        "critical_noise at mu=0.9": approx(1.155554, abs=1e-4),
    },
    "herd.damps-predator": {"cv at mu=0.9": approx(1.588 / 2.0307, abs=0.012)},
    "herd.damps-prey": {"cv at mu=0.9": approx(1.3595 / 1.3230, abs=0.006)},
    "small-immigration.hopf": {"hopf_point": approx(0.1162014, abs=1e-6)},
    "small-immigration.cycles": {"period": approx(15.2502, rel=1e-4)},
    "refuge.unstable-otherwise": {"left_less_right": approx(0.173, abs=5e-4)},
    "oscillating.bounded": {"best_bound": approx(4 * 2.4**2 / (4 * 2 * 0.4), rel=1e-4)},
    "oscillating.bound-value": {"stated_bound": approx(5), "peak": approx(5.956, abs=5e-4)},
}


def of_paper(table, paper):
    return {id: value for id, value in table.items() if id.startswith(f"{paper}.")}


def documented():
    page = (Path(__file__).parents[4] / "docs" / "claims.md").read_text(encoding="utf-8")
    return dict(re.findall(r"^\| `([a-z-]+\.[\w-]+)` \| [^|]+ \| \**([a-z-]+)", page, re.M))


@pytest.mark.parametrize("paper", NUMBERED)
def test_a_papers_verdicts(cli, paper):
    found = {claim["id"]: claim for claim in cli("claims", paper, "--json").json["claims"]}
    verdicts = {id: claim["verdict"] for id, claim in found.items()}
    assert of_paper(KNOWN, paper).items() <= verdicts.items()
    assert verdicts == of_paper(documented(), paper)
    for id, numbers in of_paper(EVIDENCE, paper).items():
        assert {name: found[id]["evidence"][name] for name in numbers} == numbers, id

    places = " ".join(c["place"] for c in found.values() if not c["place"].startswith("Proof"))
    stated = re.findall(r"(T|L|P|C)(?:heorem|emma|roposition|orollary) ([\d.]*\d)", places)
    assert {"".join(each) for each in stated} == set(NUMBERED[paper].split())

    for id, claim in found.items():
        assert all(claim[key] for key in ("statement", "hypothesis", "check", "evidence")), id
        if claim["verdict"] != "refuted":
            assert claim["repeat"] is claim["counterexample"] is None
            continue
        assert claim["correction"], id
        assert claim["correction_verdict"] in (None, "supported"), id
        (again,) = cli(*shlex.split(claim["repeat"])[1:], "--json").json["claims"]
        assert again["verdict"] == "refuted", id
        assert again["counterexample"] == claim["counterexample"], id
        assert again["evidence"] == approx(claim["evidence"], rel=0.02), id


def inspected(cli, id, **options):
    verdict = ecosde.claims(id.split(".")[0], only=id, **options)[id]
    return verdict, cli(*shlex.split(verdict.inspect)[1:], "--json").json


@pytest.mark.parametrize("seed", [1, 2])
def test_any_seed_finds_three_equilibria_and_analyze_shows_them(cli, seed):
    verdict, shown = inspected(cli, "oscillating.global-stability", seed=seed)
    inside = [each for each in shown["equilibria"] if all(each["state"].values())]
    assert verdict.at.startswith("sample") and len(inside) == 3


@pytest.mark.parametrize("seed", [1, 2])
def test_the_misprinted_capacity_promises_a_predator_that_starves(cli, seed):
    verdict, shown = inspected(cli, "rescue.coexistence", seed=seed)
    p = verdict.counterexample["parameters"]
    printed = p["k"] * (1 + (1 + p["i"]) ** 0.5) / 2
    right = (p["k"] + (p["k"] ** 2 + 4 * p["k"] * p["i"]) ** 0.5) / 2
    assert right <= p["u"] / (p["e"] * p["alpha"]) < printed
    assert shown["attractor"]["range"]["N2"] == [0, 0]
    assert verdict.fault == "misprint"


def test_the_prey_settles_above_k(cli):
    verdict, shown = inspected(cli, "small-immigration.prey-below-k", seed=1)
    assert shown["attractor"]["range"]["x"][0] > verdict.counterexample["parameters"]["k"]


def test_bifurcate_shows_the_stable_side(cli):
    (point,) = inspected(cli, "herd.hopf-direction")[1]["points"]
    assert point["stable_side"] == "above"


def test_simulate_repeats_the_spread_that_refutes_convergence(cli):
    verdict, shown = inspected(cli, "herd.sde-converges", paths=200)
    assert shown["final"]["N"]["sd"] == approx(verdict.evidence["sd_N"])


def test_a_risk_that_no_path_shows_comes_from_the_backward_equation():
    evidence = ecosde.claims("herd", only="survival", paths=200)["herd.survival"].evidence
    assert evidence["kolmogorov_P at mu=0.9"] == approx(1.66e-6, rel=0.03)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("herd --set xi1,xi2=0.1 --only fig5-condition", "supported"),
        ("herd --preset fig5 --only sde-converges", "not-applicable"),
        ("herd --preset fig3 --only sde-converges --paths 400", "supported"),
        ("herd --preset fig3 --only sde-bounded", "not-applicable"),
        ("herd --set xi1,xi2=0.2 --only fig7-cycle --paths 200", "supported"),
        ("herd --set delta=3 --only local-stability", "not-applicable"),
        ("herd --set delta=0 --only bounded", "not-applicable"),
        ("herd --set mu=0 --only survival", "not-applicable"),
        ("small-immigration --preset fig7 --only no-cycles", "not-applicable"),
        ("refuge --preset fig7 --only unstable-otherwise", "supported"),
        ("rescue --set i=0 --only origin-saddle", "supported"),
        ("rescue --set k=4 --only coexistence", "supported"),
        ("oscillating --preset fig1 --only global-stability", "supported"),
        ("oscillating --preset fig6 --set k=3.2 --only global-stability", "refuted"),
    ],
)
def test_other_parameters_change_the_verdict(cli, options, verdict):
    (claim,) = cli("claims", *options.split(), "--json").json["claims"]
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
