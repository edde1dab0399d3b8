import matplotlib.pyplot as plt
import pytest

import ecosde

SMALL = ["--paths", 50, "--t-end", 2, "--seed", 1]


def test_json_has_the_promised_keys(cli):
    report = cli("simulate", "herd", *SMALL, "--json").json
    assert (report["paths"], report["failed"], report["seed"]) == (50, 0, 1)
    for state in "NP":
        assert {"mean", "se", "sd", "median", "min"} <= set(report["final"][state])
        risk = report["extinction"][state]
        assert (risk["probability"], risk["low"]) == (0, 0)
        assert risk["high"] == pytest.approx(1 - 0.025 ** (1 / 50))


def test_a_risk_that_was_not_seen_names_splitting(cli):
    def said(*options):
        found = cli("simulate", "herd", *SMALL, *options, "--json").json
        assert found["warnings"] == []
        return [note for note in found["notes"] if "extinction --method splitting" in note]

    assert "of N, P fell" in said()[0]
    assert "of N fell" in said("--start", "P=0.0101")[0]
    assert said("--below", 0.29, "--start", "N=0.3") == said("--preset", "fig3") == []
    assert "--method splitting" in cli("simulate", "herd", *SMALL).out


def test_set_and_start_come_after_the_preset(cli):
    options = ["--set", "xi1,xi2=0.25", "--preset", "fig2", "--start", "P=2"]
    report = cli("simulate", "herd", *SMALL, *options, "--json").json
    assert [report["parameters"][name] for name in ("mu", "xi1", "xi2")] == [0.4, 0.25, 0.25]
    assert report["start"] == {"N": 0.6, "P": 2}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--paths", 0], "paths must be a whole number of at least 1"),
        (["--paths", 10**11], "GB of memory"),
        (["--paths", 10**6, "--keep", 10**6, "--records", 10**6, "--t-end", 1e4], "keep fewer"),
        (["--dt", -1], "dt must be above zero"),
        (["--dt", 1e-300], "steps a path"),
        (["--t-end", "nan"], "t_end must be a finite number"),
        (["--burn-in", 100], "burn_in must be"),
        (["--seed", -1], "seed must be"),
        (["--threads", 0], "threads must be"),
        (["--below", -1], "below must be"),
        (["--scheme", ""], "unknown scheme"),
        (["--scheme", "eular"], "did you mean 'euler'"),
        (["--engine", "sdeint", "--scheme", "split"], "auto, euler, sri2"),
        (["--preset", "fig9"], "unknown preset"),
        (["--set", "mu"], "NAME=VALUE"),
        (["--set", "mu=0,5"], "decimal comma"),
        (["--set", "corr=2"], "outside its range"),
        (["--start", "n=1"], "did you mean 'N'"),
        (["--t-end", 1e8, "--out", "missing/run.nc"], "folder does not exist"),
        (["--t-end", 1e8, "--out", "."], "is a folder"),
        (["--t-end", 1e8, "--plot", "run.doc"], "picture format"),
        (["--t-end", 1e8, "--out", "a.csv", "--csv", "a.csv"], "same file"),
    ],
)
def test_a_mistake_is_refused_before_the_work(cli, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    refused = cli("simulate", "herd", *options, "--json")
    assert (refused.code, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert cause in refused.err
    assert list(tmp_path.iterdir()) == []


def test_a_start_below_the_threshold_is_pointed_out(cli):
    printed = cli("simulate", "herd", *SMALL, "--start", "N=1e-6").out
    assert "N starts below" in printed
    assert "P starts below" not in printed


def test_warnings_go_to_standard_error(cli):
    options = ["--preset", "fig7", "--scheme", "euler", "--dt", 0.2, "--json"]
    made = cli("simulate", "herd", *SMALL, *options)
    assert f"warning: {made.json['cut']} of 50 paths stepped below zero" in made.err


def test_a_band_says_what_it_is():
    run = ecosde.simulate("herd", paths=50, t_end=2, seed=1)
    assert "spread of paths" in run.plot()[1].get_title()
    ax = plt.subplots()[1]
    assert run.plot(ax, band="mean") is ax
    assert "uncertainty" in ax.get_title()


def test_a_models_name_stays_text_in_a_plot(cli, tmp_path):
    model = ecosde.Model("$x^{$", start={"_x": 1}, drift={"_x": "-_x"})
    (tmp_path / "m.toml").write_text(model.to_toml())
    assert cli("simulate", tmp_path / "m.toml", *SMALL, "--plot", tmp_path / "a.png").code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
