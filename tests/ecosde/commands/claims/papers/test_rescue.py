"""What the claims of the paper on the rescue effect rest on, seen by other means."""

import numpy as np
import pytest
from pytest import approx

import ecosde


@pytest.mark.parametrize("seed", [1, 2])
def test_the_misprinted_capacity_promises_a_predator_that_starves(inspected, seed):
    verdict, shown = inspected("rescue.coexistence", seed=seed)
    p = verdict.counterexample["parameters"]
    printed = p["k"] * (1 + (1 + p["i"]) ** 0.5) / 2
    right = (p["k"] + (p["k"] ** 2 + 4 * p["k"] * p["i"]) ** 0.5) / 2
    assert right <= p["u"] / (p["e"] * p["alpha"]) < printed
    assert shown["attractor"]["range"]["N2"] == [0, 0]
    assert verdict.fault == "misprint"


def test_the_sum_ends_above_the_printed_bound_and_below_the_repaired_one():
    model = ecosde.load("rescue").with_params(alpha=0.1, e=0.9, u=0.02, i=0.1, epsilon=0)
    (verdict,) = ecosde.claims(model, only="bound-value")
    assert verdict.evidence == approx({"highest_N1 + N2": 5.80855, "limit": 5.42111}, abs=1e-5)
    assert (verdict.fault, verdict.correction_verdict) == ("proof", "supported")


def test_the_prey_ends_above_k_by_the_papers_own_formula():
    (verdict,) = ecosde.claims("rescue", only="prey-below-k")
    k, alpha, e, u, i = map(verdict.counterexample["parameters"].get, ("k", "alpha", "e", "u", "i"))
    together = np.roots([e * alpha + e / k, -u - e, -e * i]).max()  # (17)
    alone = (k + (k**2 + 4 * k * i) ** 0.5) / 2
    assert k < verdict.evidence["highest_N1"] == approx(min(together, alone))
