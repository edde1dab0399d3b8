import re

import numpy as np
import pytest

import ecosde
from ecosde.ensembles.estimators import step_choice

LOGISTIC = ecosde.Model(
    start={"X": 1},
    parameters={"r": 40, "s": 3, "K": 1},
    drift={"X": "r*X*(1 - X/K)"},
    noise={"W": {"X": "s*X"}},
)
TIME_MEAN = 1 - 9 / 80
OUTBREAK = ecosde.Model(
    start={"S": 999_990, "I": 10, "R": 0},
    drift={"S": "-500*S*I/1e6", "I": "500*S*I/1e6 - 73*I", "R": "73*I"},
)


def average(run):
    found = run.to_dict()
    return *found["time_average"]["X"].values(), found["step_error"]["time_mean"]["X"]


def test_a_fast_model_is_right_and_its_bias_is_under_a_third_of_the_error():
    run = ecosde.simulate(LOGISTIC, t_end=5, seed=1)
    mean, se, bias = average(run)
    assert abs(mean - TIME_MEAN) < 4 * se and 0 < bias < 0.4 * se
    assert run.warnings == [] and "step_error" in str(run)


def test_the_step_follows_the_paths_and_the_precision_but_not_the_seed():
    def step(**options):
        return ecosde.simulate(LOGISTIC, t_end=4, **{"paths": 200} | options).settings["dt"]

    assert step(seed=1) == step(seed=2, threads=1) > 2 * step(paths=20_000)
    assert step() > 2 * step(precision={"time_mean": 4e-4})


def test_a_step_that_is_too_long_is_warned_of_with_its_true_bias():
    with pytest.warns(ecosde.EcosdeWarning, match="dt = 0.01 leaves a bias") as caught:
        mean, se, bias = average(ecosde.simulate(LOGISTIC, t_end=10, dt=0.01, seed=1))
    assert len(caught) == 1 and mean - TIME_MEAN > 10 * se
    assert bias == pytest.approx(mean - TIME_MEAN, rel=0.25)


@pytest.mark.parametrize("command", [ecosde.simulate, ecosde.extinction, ecosde.stationary])
def test_every_command_warns_of_a_long_step_that_is_stable(command):
    with pytest.warns(ecosde.EcosdeWarning, match="leaves a bias"):
        options = {} if command is ecosde.stationary else {"below": 0.3}
        command(LOGISTIC, t_end=2, dt=0.02, seed=1, **options)


def test_the_check_of_the_step_uses_the_order_that_it_measures():
    cut = ecosde.Model(start={"X": 0.1}, drift={"X": "0.1 - X"}, noise={"W": {"X": "sqrt(X)"}})
    with pytest.warns(ecosde.EcosdeWarning):
        run = ecosde.simulate(cut, t_end=10, dt=0.01, scheme="euler", seed=1, check_dt=True)
    row = run.to_dict()["check_dt"]["time_mean.X"]
    assert row["bias"] == pytest.approx(row["value"] - 0.1, rel=0.4)


def test_unreasonable_work_is_told_first_and_widens_the_intervals(monkeypatch, tmp_path):
    monkeypatch.setattr(step_choice, "_MOST_WORK", 1)
    monkeypatch.setattr(step_choice, "_ALWAYS_ALLOWED", 1000)
    with pytest.warns(ecosde.EcosdeWarning, match="would take too long.*widened") as caught:
        run = ecosde.simulate(LOGISTIC, t_end=10, seed=1)
    mean, se, _ = average(run)
    plain = run.per_path()["time_mean"].sem()
    assert 10 * plain < mean - TIME_MEAN < 1.96 * se
    assert float(re.search(r"--dt (\S+),", str(caught[0].message))[1]) < run.settings["dt"] / 4
    run.save(tmp_path / "run.nc")
    assert ecosde.open(tmp_path / "run.nc").to_dict() == run.to_dict()


def test_a_slow_model_settles_at_a_long_step():
    slow = LOGISTIC.with_params(r=0.0005, s=0.01, K=1000).with_start(X=1000)
    law = ecosde.stationary(slow, paths=500, seed=1)
    row = law.summary().loc["X"]
    assert abs(row["mean"] - 900) < 4 * row["mean_error"]
    assert abs(row["sd"] - 300) < 4 * row["sd_error"]
    assert law.to_dict()["dt"] > 10


def test_a_closed_model_settles_on_the_total_of_its_start():
    sis = ecosde.Model(
        start={"S": 0.9, "I": 0.1},
        drift={"S": "0.5*I - S*I", "I": "S*I - 0.5*I"},
        noise={"W": {"S": "-0.5*S*I", "I": "0.5*S*I"}},
    )
    table = ecosde.stationary(sis, paths=500, seed=1).summary()
    assert abs(table.loc["I", "mean"] - 0.461538) < 4 * table.loc["I", "mean_error"]
    assert abs(table.loc["I", "sd"] - 0.133235) < 4 * table.loc["I", "sd_error"]
    assert table["mean"].sum() == pytest.approx(1, abs=1e-11)


def test_an_epidemic_in_years_is_solved_and_keeps_its_total():
    run = ecosde.simulate(OUTBREAK, t_end=5)
    final = run.summary()["mean"]
    assert final["S"] == pytest.approx(1067.954, abs=1e-3)
    assert final.sum() == pytest.approx(1e6, rel=1e-14)
    assert any("R starts below its threshold" in note for note in run.to_dict()["notes"])
    assert "starts below" in str(ecosde.extinction(OUTBREAK, t_end=5))
    again = ecosde.simulate(run.model, **run.settings)
    assert again.summary().equals(run.summary())


def test_a_deep_dip_is_solved_to_a_tolerance():
    cycle = ecosde.Model(start={"x": 20, "y": 12}, drift={"x": "1.5*x - x*y", "y": "x*y - 3*y"})
    final = ecosde.simulate(cycle, t_end=60).summary()["mean"]
    np.testing.assert_allclose(final, [0.4451249, 1.770967e-5], rtol=3e-7)


def test_without_noise_a_fall_is_timed_exactly():
    decay = ecosde.Model(start={"x": 1}, drift={"x": "-x"})
    row = ecosde.extinction(decay).summary().loc["x"]
    assert (row["mean_time"], row["median_time"]) == pytest.approx([np.log(100)] * 2, rel=1e-5)
    assert ecosde.extinction(decay, below=0, t_end=2000).summary()["probability"].item() == 0


def test_a_sweeps_points_get_their_own_steps_also_when_it_is_resumed(tmp_path):
    options = {"vary": "r=5,6,7,8,300", "t_end": 4, "paths": 1000, "seed": 1, "out": tmp_path}
    whole = ecosde.sweep(LOGISTIC.with_params(s=1), **options)
    table = whole.summary()
    assert table["dt"][:4].nunique() == 1 and table["dt"][4] < table["dt"][0] / 10
    assert (abs(table["X_time_mean"] - (1 - 0.5 / table["r"])) < 4 * table["X_time_mean_se"]).all()
    assert whole.to_dict()["step_error"]["time_mean"]["X"] in table["X_time_mean_step_error"].values

    journal = tmp_path / "points.log"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:2]))
    resumed = ecosde.sweep(LOGISTIC.with_params(s=1), **options)
    assert resumed.computed == 3 and resumed.summary().equals(table)
    assert ecosde.sweep(whole.model, **whole.settings).summary().equals(table)


@pytest.mark.parametrize("start", [1, 0.5])
def test_two_steps_that_agree_on_nonsense_do_not_pass_for_an_answer(start):
    lightning = LOGISTIC.with_params(r=1e7, s=1e3).with_start(X=start)
    with pytest.warns(ecosde.EcosdeWarning, match="would take too long.*--t-end"):
        found = ecosde.simulate(lightning, paths=64, seed=1).to_dict()
    assert abs(found["final"]["X"]["mean"] - 0.95) < 1.96 * found["final"]["X"]["se"]
    assert found["extinction"]["X"]["low"] == 0 and "very long" in found["notes"][0]
