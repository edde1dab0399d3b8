"""What the claims of the paper on small immigration rest on, seen by other means."""

import pytest


def test_the_prey_settles_above_k(inspected):
    verdict, shown = inspected("small-immigration.prey-below-k", seed=1)
    assert shown["attractor"]["range"]["x"][0] > verdict.counterexample["parameters"]["k"]


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--preset fig7 --only no-cycles", "not-applicable"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "small-immigration", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)
