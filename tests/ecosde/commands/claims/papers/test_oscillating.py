"""What the claims of the paper on oscillating immigration rest on, seen by other means."""

import pytest


@pytest.mark.parametrize("seed", [1, 2])
def test_any_seed_finds_three_equilibria_and_analyze_shows_them(inspected, seed):
    verdict, shown = inspected("oscillating.global-stability", seed=seed)
    inside = [each for each in shown["equilibria"] if all(each["state"].values())]
    assert verdict.at.startswith("sample") and len(inside) == 3


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ("--preset fig1 --only global-stability", "supported"),
        ("--preset fig6 --set k=3.2 --only global-stability", "refuted"),
    ],
)
def test_at_other_values(cli, options, verdict):
    (claim,) = cli("claims", "oscillating", *options.split(), "--json").json["claims"]
    assert (claim["verdict"], claim["search"]) == (verdict, None)
