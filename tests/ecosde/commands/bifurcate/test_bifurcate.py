import matplotlib.pyplot as plt
import pytest

import ecosde


def labels(ax):
    return {text.get_text().strip() for text in ax.get_legend().get_texts()}


def test_bifurcate_gives_the_fixed_json_keys(cli):
    found = cli("bifurcate", "herd", "--vary", "mu=0.505:2", "--json").json
    (hopf,), (cycles,) = found["points"], found["cycles"]
    assert (hopf["kind"], hopf["value"]) == ("hopf", pytest.approx(0.5143722, abs=1e-6))
    assert cycles["low"]["N"][-1] < hopf["state"]["N"] < cycles["high"]["N"][-1]


def test_a_diagram_says_and_draws_what_is_stable():
    result = ecosde.bifurcate("herd", vary="mu=0.505:2")
    assert "stable above it" in " ".join(str(result).split())
    assert result.summary()["criticality"].tolist() == ["supercritical"]
    _, ax = plt.subplots()
    assert result.plot(ax, species="P") is ax and ax.get_ylabel() == "P"
    assert labels(ax) == {"stable", "unstable", "stable cycle", "Hopf"}


def test_two_spans_give_a_map(cli, tmp_path):
    spans = ["--vary", "u=1:5", "--vary", "i=0.1:1", "--cells", 4, "--set", "epsilon=0"]
    found = cli("bifurcate", "rescue", *spans, "--json", "--plot", tmp_path / "a.png").json
    assert [curve["kind"] for curve in found["curves"]] == ["transcritical"]
    assert [row[0] for row in found["regimes"]] == ["stable: N1, N2"] * 4
    assert found["regimes"][0][-1] == "stable: N1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bifurcate small-immigration --vary h=0:1 --start x=0", "m/x"),
        ("bifurcate herd --vary xi1=0:1", "no effect on the drift"),
        ("bifurcate rescue --vary omega=0:1", "sets the period"),
        ("bifurcate herd --vary mu=0:1 --cells 5", "two spans"),
        ("bifurcate herd --vary mu=0:1 --vary k=1:2 --cells 1", "at least 2"),
        ("bifurcate herd --vary mu=0:1 --vary k=1:2 --vary r=1:2", "1 to 2 spans"),
    ],
)
def test_a_mistake_exits_with_its_cause(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert outcome.code == 2 and message in outcome.err and outcome.out == ""


def test_a_users_names_stay_text_in_a_diagram():
    model = ecosde.Model(
        "$x^{",
        start={"_kind": 1, "stable": 1},
        parameters={"branch": 1},
        drift={"_kind": "branch - _kind", "stable": "stable*(_kind - 0.5 - stable)"},
    )
    diagram = ecosde.bifurcate(model, vary="branch=0.1:1")
    assert "Transcritical point at branch = 0.5" in str(diagram) and len(diagram.plot()) == 2


def test_cycles_that_fail_do_not_cost_the_points(monkeypatch):
    monkeypatch.setattr("ecosde.commands.bifurcate.result.CycleBranches", lambda *_: 1 / 0)
    found = ecosde.bifurcate("herd", vary="mu=0.505:2").to_dict()
    assert found["points"][0]["kind"] == "hopf" and "could not be computed" in found["notes"][0]
