import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ecosde
from ecosde.ensembles.running import pool

pytestmark = pytest.mark.filterwarnings("ignore:.*few paths carry:ecosde.EcosdeWarning")

HERD = ecosde.load("herd")
SMALL = {"paths": 200, "t_end": 10, "dt": 0.05, "seed": 3, "below": 0.2}
MAP = ["mu=0:0.9:4", "xi1,xi2=0:1.5:4"]


@pytest.fixture(scope="module")
def sweep():
    return ecosde.sweep(HERD, vary=MAP, **SMALL)


def test_a_point_is_the_ensemble_that_simulate_runs(sweep):
    row = sweep.summary().query("mu == 0.3 and xi1 == 1").iloc[0]
    run = ecosde.simulate(HERD.with_params(mu=0.3, xi1=1, xi2=1), **SMALL)
    for state, expected in run.summary().rename(columns={"se": "mean_se"}).iterrows():
        for name in ("mean", "mean_se", "sd", "median", "time_mean", "growth", "growth_se"):
            assert row[f"{state}_{name}"] == pytest.approx(expected[name], rel=1e-12)
        for name in ("extinction", "extinction_low", "extinction_high", "at_zero"):
            assert row[f"{state}_{name}"] == expected[name]
    assert (row["xi2"], row["failed"], row["error"]) == (1, 0, "")


def test_the_herd_risks_match_the_kolmogorov_equations():
    paths = 2000
    sweep = ecosde.sweep(HERD, vary="xi1,xi2=0.9,1", paths=paths, dt=0.02, seed=1)
    exact = np.array([0.6535, 0.9493])
    errors = sweep.summary()["P_extinction"] - exact
    assert (abs(errors) < 4 * np.sqrt(exact * (1 - exact) / paths)).all()


def test_its_settings_repeat_it_on_any_number_of_threads():
    first = ecosde.sweep(HERD, vary=["N=0.1:7:4:log", "mu=0,1"], paths=70, t_end=1, threads=1)
    again = ecosde.sweep(first.model, **first.settings, threads=3)
    assert again.to_dict() == first.to_dict()


def test_only_common_streams_repeat_a_species_that_the_axis_leaves_alone():
    alone = HERD.with_start(P=0)
    for streams, distinct in [("common", 1), ("independent", 3)]:
        table = ecosde.sweep(alone, vary="delta=1,2,3", streams=streams, **SMALL).summary()
        assert table["N_mean"].nunique() == distinct


def test_the_dataset_holds_the_table(sweep):
    dataset, row = sweep.to_xarray(), sweep.summary().iloc[6]
    assert dataset["mean"].dims == ("mu", "xi1", "state")
    point = dataset.sel(mu=row["mu"], xi1=row["xi1"], state="P")
    assert (point["xi2"], point["mean"]) == (row["xi2"], row["P_mean"])
    assert point["extinction_high"] == row["P_extinction_high"]


def test_points_that_fail_have_a_reason_and_the_rest_go_on():
    model = ecosde.Model(start={"X": 1}, parameters={"a": 1}, drift={"X": "X^2/a"})
    with pytest.warns(ecosde.EcosdeWarning) as caught:
        table = ecosde.sweep(model, vary="a=-1,0,0.5,10", paths=5, t_end=2, dt=1e-3).summary()
    assert list(table["failed"]) == [0, 5, 5, 0]
    assert "undefined at the start" in table["error"][1]
    assert "blow-up" in table["error"][2]
    np.testing.assert_allclose(table["X_mean"], [1 / 3, np.nan, np.nan, 1.25], rtol=1e-4)
    assert sum("the point failed" in str(each.message) for each in caught) == 2


@pytest.mark.parametrize("step", ["run_task", "engine_for"])
def test_an_exception_is_charged_to_the_point_that_raised_it(sweep, monkeypatch, step):
    sound = getattr(pool, step)

    def faulty(first, *rest):
        values = getattr(first, "plan", first).model.parameters
        if (values["mu"], values["xi1"]) == (0.3, 1):
            raise ZeroDivisionError("a fault")
        return sound(first, *rest)

    monkeypatch.setattr(pool, step, faulty)
    with pytest.warns(ecosde.EcosdeWarning, match="mu = 0.3, xi1,xi2 = 1: .*a fault"):
        table = ecosde.sweep(HERD, vary=MAP, **SMALL).summary()
    assert "a fault" in table["error"][6]
    pd.testing.assert_frame_equal(table.drop(6), sweep.summary().drop(6), check_exact=True)


def test_a_varied_start_may_cure_the_models_own():
    model = ecosde.load("small-immigration").with_start(x=0)
    table = ecosde.sweep(model, vary="x=1,2", paths=2, t_end=1).summary()
    assert list(table["failed"]) == [0, 0]


@pytest.mark.slow
def test_the_sdeint_engine_sweeps_too():
    still = HERD.with_params(xi1=0, xi2=0)
    options = {"vary": "mu=0,1", "paths": 2, "t_end": 1, "scheme": "euler"}
    ours, theirs = (ecosde.sweep(still, engine=e, **options).summary() for e in ("numba", "sdeint"))
    np.testing.assert_allclose(theirs["N_mean"], ours["N_mean"], rtol=1e-10)


def test_a_users_names_are_kept_and_ours_give_way():
    names = ["failed", "state", "X_mean", "mean", "slope", "p_holm"]
    model = ecosde.Model(
        "$x^{",
        start={"X": 1},
        parameters=dict.fromkeys([*names, "s"], 0),
        drift={"X": "-state*X"},
        noise={"W": {"X": "s*X"}},
    )
    sweep = ecosde.sweep(model, vary=[",".join(names) + "=1,2", "s=0,0.1"], paths=9, t_end=1)
    table = sweep.summary()
    assert table.columns.is_unique
    assert list(table["X_mean"]) == list(table["failed"]) == [1, 1, 2, 2]
    assert table["X_mean_"][2] == pytest.approx(np.exp(-2), rel=1e-3)
    assert sweep.to_xarray()["mean_"].dims == ("failed", "s", "state_")
    assert {"state", "state_", "slope", "slope_", "p_holm_"} <= set(sweep.trend())
    assert "$x^{: 4 points" in str(sweep)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.difference({"mu": 0}, {"mu": 0.3}), "needs a value for xi1,xi2"),
        (lambda s: s.difference({"mu": 0.5, "xi1": 0}, {}), "nearest value is 0.6"),
        (lambda s: s.difference({"xi1": 0, "xi2": 1}, {}), "are tied"),
        (lambda s: s.difference(0, 1), "a point is given like"),
        (lambda s: s.trend("r"), "unknown varied name"),
        (lambda s: s.trend(statistic="sd"), "unknown statistic"),
        (lambda s: s.dose_response(species="Q"), "unknown state"),
        (lambda s: s.plot(kind="map", at={"mu": 0}), "two axes"),
        (lambda s: ecosde.sweep(HERD, vary=MAP, streams="same"), "unknown streams"),
        (lambda s: ecosde.sweep(HERD, vary=MAP, t_end=-1), "t_end"),
        (lambda s: ecosde.sweep(HERD, vary=MAP, paths=1e12), "memory"),
    ],
)
def test_a_bad_request_names_its_cause(sweep, call, cause):
    with pytest.raises(ecosde.EcosdeError, match=cause):
        call(sweep)


def test_the_map_draws_the_hopf_line_and_the_critical_noise(sweep):
    ax = plt.subplot()
    assert sweep.plot(ax) is ax
    assert list(ax.collections[0].get_array().T.ravel()) == list(sweep.summary()["P_extinction"])
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    np.testing.assert_allclose(lines["Hopf line, no noise"][:, 0], 0.5143722, atol=1e-5)
    mu, noise = lines["critical noise"][np.argsort(lines["critical noise"][:, 0])].T
    exact = [0.921444, 1.058865, 1.155554]
    np.testing.assert_allclose(np.interp([0, 0.4, 0.9], mu, noise), exact, atol=0.005)


def test_a_map_over_a_start_has_a_straight_hopf_line():
    sweep = ecosde.sweep(HERD, vary=["N=0.5,1", "mu=0.1:1:2:log"], paths=2, t_end=1)
    (line,) = sweep.plot(species="N", statistic="mean").lines
    np.testing.assert_allclose(line.get_xydata(), [[0.5, 0.5143722], [1, 0.5143722]], atol=1e-6)


def test_curves_and_distributions_show_the_table_and_name_their_bands(sweep):
    rows = sweep.summary().query("mu == 0.6")
    curve = sweep.plot(statistic="mean", species="N", at={"mu": 0.6})
    assert list(curve.lines[0].get_ydata()) == list(rows["N_mean"])
    assert curve.collections[0].get_paths()[0].vertices[:, 1].max() == rows["N_mean_high"].max()
    assert "95% interval" in curve.get_title("left")
    boxes = sweep.plot(kind="distributions", species="P", at={"mu": 0.6})
    tops = [box.get_path().vertices[:, 1].max() for box in boxes.patches]
    assert tops == list(rows["P_q75"])
    assert "spread of paths" in boxes.get_title("left")
    assert [len(ax.lines) for ax in sweep.plot(kind="curves", along="mu")] == [4] * 4


def test_the_command_writes_its_folder_and_show_repeats_what_it_printed(cli, tmp_path):
    out = tmp_path / "new" / "sweep"
    command = [
        "sweep",
        "herd",
        "--vary",
        "xi1,xi2=0:2:5",
        "--paths",
        99,
        "--t-end",
        9,
        "--out",
        out,
    ]
    printed = cli(*command, "--plot", out / "curves.png")
    assert "5 computed, 0 reused" in printed.out
    assert cli("show", out).out == printed.out
    assert (out / "curves.png").read_bytes().startswith(b"\x89PNG")
    again = cli(*command, "--json").json
    assert (again["points"], again["computed"], again["reused"]) == (5, 0, 5)
    assert cli("show", out, "--json").json == again
    table = pd.read_csv(out / "results.csv", dtype=str)
    for name in ("xi1", "xi2", "N_mean", "P_extinction"):
        assert list(map(float, table[name])) == [row[name] for row in again["table"]]
    assert json.loads((out / "study.json").read_text())["study"]["settings"]["paths"] == 99


def test_the_command_refuses_a_bad_grid_before_making_a_folder(cli, tmp_path):
    refused = cli("sweep", "herd", "--vary", "mu=0:1:1e9", "--out", tmp_path / "sweep")
    assert (refused.code, refused.out, list(tmp_path.iterdir())) == (2, "", [])
    assert "at most 100,000" in refused.err


@pytest.mark.parametrize(("below", "event"), [(0, "true extinction"), (0.2, "quasi-extinction")])
def test_a_threshold_of_zero_is_called_true_extinction(below, event):
    options = SMALL | {"below": below}
    swept = ecosde.sweep(HERD, vary="mu=0,1", **options)
    assert f"risk of {event} with" in str(swept)
    assert np.ravel(swept.plot(plt.subplots()[1]))[0].get_ylabel() == f"risk of {event} of P"
    assert f"{event.capitalize()}:" in str(ecosde.simulate(HERD, **options))
