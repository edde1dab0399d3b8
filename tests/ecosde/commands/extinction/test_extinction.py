"""`extinction` as a user meets it, by both methods."""

import pytest

GRID_KEYS = {"grid", "domain", "edge_mass"}


def test_both_methods_give_one_risk_under_the_same_names(cli):
    question = ("extinction", "herd", "--preset", "fig6", "--species", "P", "--t-end", 10, "--json")
    found = cli(*question, "--paths", 2000, "--seed", 2).json
    exact = cli(*question, "--method", "kolmogorov").json
    assert set(exact) <= set(found)
    assert set(exact["true_extinction"]["P"]) <= set(found["true_extinction"]["P"])
    found, exact = found["extinction"]["P"], exact["extinction"]["P"]
    assert set(exact) - set(found) == GRID_KEYS
    assert abs(found["probability"] - exact["probability"]) < 4 * found["error"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("extinction herd --method kolmogorov --check-dt", "check_dt cannot be used"),
        ("extinction herd --method kolmogrov", "did you mean"),
        ("extinction herd --species Q", "unknown state"),
        ("extinction herd --below -1", "below must be"),
        ("extinction herd --species P --precision extinction.N=0.1", "unknown state"),
        ("extinction herd --precision 0.1 --precision 0.2", "more than once"),
    ],
)
def test_mistakes_are_refused(cli, line, message):
    done = cli(*line.split())
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_it_prints_and_writes_its_files(cli, tmp_path):
    picture, table = tmp_path / "a.png", tmp_path / "a.csv"
    options = ("--paths", 200, "--dt", 0.05, "--seed", 1)
    done = cli(
        "extinction", "herd", "--preset", "fig7", *options, "--plot", picture, "--csv", table
    )
    assert done.code == 0
    assert "P dies out" in done.out
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "dies out" in table.read_text()
