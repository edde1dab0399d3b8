import matplotlib.pyplot as plt
import pandas as pd
import pytest

import ecosde

AWKWARD = ecosde.Model(
    "$x^{",
    start={"_kind": 1, "stable": 1},
    parameters={"branch": 1},
    drift={"_kind": "branch - _kind", "stable": "stable*(_kind - 0.5 - stable)"},
)


def labels(ax):
    return {text.get_text().strip() for text in ax.get_legend().get_texts()}


def test_analyze_gives_the_fixed_json_keys(cli):
    found = cli("analyze", "herd", "--preset", "fig2", "--json").json
    assert [e["stable"] for e in found["equilibria"]] == [False] * 3
    assert found["equilibria"][2]["state"] == pytest.approx(
        {"N": 0.641975, "P": 1.322209}, abs=1e-6
    )
    assert found["equilibria"][2]["eigenvalues"][0]["imag"] > 0
    attractor = found["attractor"]
    assert (attractor["kind"], attractor["period"]) == ("cycle", pytest.approx(8.4126, rel=1e-4))
    assert attractor["range"]["N"] == pytest.approx([0.273745, 1.24834], rel=1e-4)
    assert found["dulac"]["sign"] == "mixed" and found["bound"]["rho"] == pytest.approx(0.65)


def test_analyze_prints_every_part_and_writes_its_files(cli, tmp_path):
    picture, table = tmp_path / "a.png", tmp_path / "a.csv"
    options = ["--weight", "N2=2", "--dulac", "1/N1/N2", "--plot", picture, "--csv", table]
    out = cli("analyze", "rescue", *options).out
    for part in ("time-averaged", "forced orbit", "Floquet", "breaks even", "N1 + 2 N2", "1/N1/N2"):
        assert part in out
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(table)["stable"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("table", "options", "rows"),
    [
        ("trajectory", ["--t-end", 10, "--points", 101], 101),
        ("stroboscopic", ["--periods", 5], 6),
        ("envelopes", [], 4),
        ("response", ["--points", 3], 3),
    ],
)
def test_each_further_table_gives_json_a_csv_and_a_plot(cli, tmp_path, table, options, rows):
    files = ["--plot", tmp_path / "a.png", "--csv", tmp_path / "a.csv"]
    assert cli("analyze", "rescue", "--show", table, *options, "--json", *files).json[table]
    assert len(pd.read_csv(tmp_path / "a.csv")) == rows and (tmp_path / "a.png").exists()


def test_a_long_table_prints_its_ends(cli):
    lines = cli("analyze", "herd", "--show", "trajectory", "--t-end", 2).out.splitlines()
    assert len(lines) == 13 and lines[2].split() == ["0", "0.6", "0.3"] and lines[-1][0] == "2"


def test_a_phase_portrait_has_its_nullclines_orbit_and_equilibria():
    analysis = ecosde.analyze(ecosde.load("herd").with_preset("fig1"))
    _, (left, right) = plt.subplots(1, 2)
    assert analysis.plot(left, kind="series", t_end=50) is left and left.get_xlim() == (0, 50)
    assert labels(analysis.plot(right, kind="phase")) >= {"N′ = 0", "P′ = 0", "cycle", "unstable"}


@pytest.mark.parametrize("drift", [{"x": "x^2"}, {"x": 0}, {"x": "1 - x", "y": "x - y", "z": "-z"}])
def test_models_of_other_shapes_plot(drift):
    series, _ = ecosde.analyze(ecosde.Model(start=dict.fromkeys(drift, 1), drift=drift)).plot()
    series.figure.canvas.draw()
    assert labels(series) == set(drift)


def test_a_trajectory_runs_by_default_until_it_has_settled():
    harvested = ecosde.Model(start={"x": 1}, drift={"x": "x*(1 - x) - 0.3"})
    assert ecosde.analyze(harvested).trajectory().summary()["x"].iloc[-1] == 0
    end = ecosde.analyze("herd").trajectory().summary().iloc[-1]
    assert end[["N", "P"]].tolist() == pytest.approx([0.641975, 1.938542], rel=0.002)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze small-immigration --start x=0", "m/x"),
        ("analyze herd --show strobe", "Known: trajectory, stroboscopic"),
        ("analyze herd --show stroboscopic", "needs periodic forcing"),
        ("analyze rescue --preset fig1 --show envelopes", "needs periodic forcing"),
        ("analyze herd --show response", "without `vary`"),
        ("analyze herd --t-end 5", "goes with --show trajectory"),
        ("analyze herd --show trajectory --t-end 0", "above zero"),
        ("analyze herd --show trajectory --points 9999999999", "at most"),
        ("analyze herd --show trajectory --dulac 1", "do not go with"),
        ("analyze herd --weight Q=1", "unknown state"),
        ("analyze herd --weight P=-1", "above zero"),
        ("analyze herd --dulac 1/(x*y)", "dulac: unknown name"),
        ("analyze herd --dulac 1/(N-2)", "defined at all positive densities"),
    ],
)
def test_a_mistake_exits_with_its_cause(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert outcome.code == 2 and message in outcome.err and outcome.out == ""


def test_a_users_names_stay_text():
    analysis = ecosde.analyze(AWKWARD)
    assert analysis.to_dict()["equilibria"][-1]["state"] == pytest.approx(
        {"_kind": 1, "stable": 0.5}
    )
    assert "_kind" in str(analysis) and labels(analysis.plot()[0]) == {"_kind", "stable"}


def test_a_plot_leaves_the_users_matplotlib_settings_alone():
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=["red"])}):
        ecosde.analyze(AWKWARD).plot()
        assert plt.rcParams["axes.prop_cycle"].by_key()["color"] == ["red"]


def test_the_settings_give_the_plotted_time_and_its_unit():
    model = ecosde.Model(
        start={"x": 1}, drift={"x": "-x"}, settings={"t_end": "365/2", "time_unit": "days"}
    )
    ax = ecosde.analyze(model).plot(kind="series")
    assert (ax.get_xlim(), ax.get_xlabel()) == ((0, 182.5), "time (days)")


def test_no_side_calculation_costs_the_equilibria(cli, monkeypatch):
    for part in ("settle", "invasion_condition", "ultimate_bound", "dulac_sign"):
        monkeypatch.setattr(f"ecosde.commands.analyze.result.{part}", lambda *_: 1 / 0)
    outcome = cli("analyze", "herd")
    assert outcome.code == 0 and "stable focus" in outcome.out and "Dulac" in outcome.err
    assert " ".join(outcome.out.split()).count("could not be computed") == 4
