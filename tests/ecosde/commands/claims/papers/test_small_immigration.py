"""What the claims of the paper on small immigration rest on, seen by other means."""

import numpy as np
import pytest
from pytest import approx

import ecosde


def test_the_prey_settles_above_k(inspected):
    verdict, shown = inspected("small-immigration.prey-below-k", seed=1)
    assert shown["attractor"]["range"]["x"][0] > verdict.counterexample["parameters"]["k"]


def test_in_a_rich_habitat_the_trace_is_positive_at_every_m_up_to_k():
    (verdict,) = ecosde.claims("small-immigration", only="small-is-enough", seed=1)
    r, k, alpha, h, u, e = list(verdict.counterexample["parameters"].values())[:6]
    for m in np.linspace(0, k, 50):
        crossing = np.polymul([-r / k, r + u / e, 0, m], [h * alpha, 1]) - [0, alpha, 0, 0, 0]
        x = max(root.real for root in np.roots(crossing) if not root.imag)
        attack = alpha * x / (1 + h * alpha * x)
        assert 2 * r - 3 * r * x / k + (attack - u / e) * (h * attack - 2 - e) > 0


def test_each_set_has_its_own_steps_and_a_cycles_mean_may_fall():
    (verdict,) = ecosde.claims("small-immigration", only="raises-densities")
    prey = {
        case["at"]: [x for name, x in case["evidence"].items() if "_x" in name]
        for case in verdict.cases
    }
    assert prey["fig1"] == approx([2.327586, 2.493912, 2.740738], abs=1e-6)
    assert prey["fig7"] == approx([1.6106, 1.7321, 2.5861], abs=1e-4)
    model = ecosde.load("small-immigration")
    means = [ecosde.analyze(model.with_preset(f)).attractor.mean["x"] for f in ("fig7", "fig8")]
    assert means == approx([2.2215, 1.7901], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--preset fig7 --only no-cycles", "not-applicable"),
        ("--set u=2 --only coexistence-type-ii", "not-applicable"),
        ("--set u=2 --only raises-densities", "not-applicable"),
        ("--preset fig1 --only sensitivity", "not-applicable"),
        ("--preset fig1 --only cycles-by-dulac", "not-applicable"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "small-immigration", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)
