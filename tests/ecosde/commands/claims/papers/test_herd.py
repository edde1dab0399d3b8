"""What the claims of the herd paper rest on, seen by other means."""

import pytest
from pytest import approx

import ecosde


@pytest.mark.slow
def test_bifurcate_shows_the_stable_side(inspected):
    (point,) = inspected("herd.hopf-direction")[1]["points"]
    assert point["stable_side"] == "above"


def test_simulate_repeats_the_spread_that_refutes_convergence(inspected):
    verdict, shown = inspected("herd.sde-converges", paths=200)
    assert shown["final"]["N"]["sd"] == approx(verdict.evidence["sd_N"])


def judged(id, **values):
    return ecosde.claims(ecosde.load("herd").with_params(values), only=id)[f"herd.{id}"]


def test_the_cases_of_survival_stand_side_by_side():
    verdicts = ecosde.claims("herd", only=["survival", "survival-predator", "survival-prey"])
    both, predator, prey = ({case["at"]: case for case in each.cases} for each in verdicts)
    assert both["fig5"]["evidence"]["kolmogorov_P at mu=0.9"] == approx(1.66e-6, rel=0.03)
    risks = {"fig5": (0.96, 0.66), "Table 1": (0.53, 0.86), "fig6": (0.46, 0.73), "fig7": (1, 0.22)}
    for at, (before, after) in risks.items():
        found = [prey[at]["evidence"][f"risk_N at mu={mu}"] for mu in (0, 0.9)]
        assert found == approx([before, after], abs=0.045)  # four standard errors at most
        assert prey[at]["verdict"] == ("supported" if after < before else "refuted")
        assert predator[at]["verdict"] == ("not-applicable" if at == "fig7" else "supported")
        assert f"At {at} ({prey[at]['verdict']})" in str(verdicts)


def test_the_bound_uses_a_rho_that_the_theorem_allows():
    assert 0 < judged("bounded", mu=0.8).evidence["best_rho"] < 0.65
    # Without immigration gamma/rho is k (r + rho)^2 / (4 r rho), which is least at rho = r.
    evidence = judged("bounded", mu=0, delta=1.2).evidence
    assert (evidence["best_bound"], evidence["best_rho"]) == approx((4, 1), rel=1e-3)


def test_immigration_destabilises_where_the_predator_needs_much_prey():
    hopf, cycle = (judged(id, k=5, delta=1.2) for id in ("hopf-direction", "stabilises"))
    assert hopf.evidence["hopf_point"] == approx(0.5656854, abs=1e-6)
    assert hopf.correction_verdict == cycle.correction_verdict == "supported"
    swings = [cycle.evidence[f"swing_N at mu={mu}"] for mu in (0, 0.4, 0.9)]
    assert cycle.verdict == "refuted" and swings == approx([0, 0, 1.665], abs=1e-3)


def test_the_predator_can_die_out_under_the_hypothesis_of_convergence():
    verdict = judged("sde-coexists", r=6, delta=1.1, xi1=1, xi2=1)
    assert verdict.verdict == "refuted"
    assert verdict.evidence["invasion_rate_P"] == approx(-0.1251, abs=1e-4)


def test_our_copy_of_the_existence_condition_is_not_sufficient():
    r, k, alpha, h, delta, mu = 1, 1, 3, 0.5, 1.5, 0.9
    assert r / alpha + mu * (1 - h * delta) ** 0.5 > r * delta / (k * alpha**2 * (1 - h * delta))
    values = {"k": k, "alpha": alpha, "delta": delta}
    assert judged("coexistence-exists", **values).verdict == "not-applicable"
    assert judged("local-stability", **values).reason.endswith("does not exist.")


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--set xi1,xi2=0.1 --only fig5-condition", "supported"),
        ("--preset fig5 --only sde-converges", "not-applicable"),
        ("--preset fig3 --only sde-bounded", "not-applicable"),
        ("--set delta=3 --only local-stability", "not-applicable"),
        ("--set delta=0 --only bounded", "not-applicable"),
        ("--set mu=0 --only survival", "not-applicable"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "herd", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)


def test_too_few_paths_decide_nothing():
    ids = ["sde-positive", "sde-bounded", "sde-converges", "survival", "more-regular"]
    verdicts = ecosde.claims("herd", only=ids, paths=20)
    assert [each.verdict for each in verdicts] == ["inconclusive"] * len(ids)


def test_an_effect_too_small_for_the_paths_is_inconclusive():
    weak = ecosde.load("herd").with_params(mu=0.001)
    assert (
        ecosde.claims(weak, only="survival", paths=100)["herd.survival"].verdict == "inconclusive"
    )
