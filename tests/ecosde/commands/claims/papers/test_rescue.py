"""What the claims of the paper on the rescue effect rest on, seen by other means."""

import pytest


@pytest.mark.parametrize("seed", [1, 2])
def test_the_misprinted_capacity_promises_a_predator_that_starves(inspected, seed):
    verdict, shown = inspected("rescue.coexistence", seed=seed)
    p = verdict.counterexample["parameters"]
    printed = p["k"] * (1 + (1 + p["i"]) ** 0.5) / 2
    right = (p["k"] + (p["k"] ** 2 + 4 * p["k"] * p["i"]) ** 0.5) / 2
    assert right <= p["u"] / (p["e"] * p["alpha"]) < printed
    assert shown["attractor"]["range"]["N2"] == [0, 0]
    assert verdict.fault == "misprint"


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--set i=0 --only origin-saddle", "supported"),
        ("--set k=4 --only coexistence", "supported"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "rescue", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)
