"""`precision` and `check_dt`, which are one mechanism in three commands."""

import numpy as np
import pytest

import ecosde
from ecosde import EcosdeError, EcosdeWarning

MODEL = ecosde.Model(
    start={"X": 1},
    parameters={"a": 0, "r": 1, "c": 0, "s": 0.2},
    drift={"X": "a + r*X - c*X^2"},
    noise={"W": {"X": "s*X"}},
)
SHORT = {"t_end": 1, "dt": 0.05, "seed": 1}


def test_the_bias_is_that_of_eulers_method_and_is_far_sharper_than_the_mean():
    with pytest.warns(EcosdeWarning, match="bias is larger.*mean.X"):
        run = ecosde.simulate(MODEL, scheme="euler", paths=2000, check_dt=True, **SHORT)
    row = run.to_dict()["check_dt"]["mean.X"]
    assert abs(row["bias"] - 2 * (1.05**20 - 1.025**40)) < 4 * row["bias_se"]
    assert row["bias"] == pytest.approx(1.05**20 - np.e, rel=0.05)
    assert row["bias_se"] < row["se"] / 10


def test_the_bias_in_a_stationary_sd():
    """Euler's step h gives this process the variance s^2 / (2 - h - s^2)."""
    relaxing = MODEL.with_params(a=1, r=-1)
    with pytest.warns(EcosdeWarning, match="bias is larger.*sd.X"):
        law = ecosde.stationary(relaxing, scheme="euler", dt=0.2, paths=200, seed=2, check_dt=True)
    row, sd = law.to_dict()["check_dt"]["sd.X"], 0.2 / np.sqrt(1.96 - np.array([0.2, 0.1]))
    assert abs(row["bias"] - 2 * (sd[0] - sd[1])) < 4 * row["bias_se"]


def test_a_short_step_raises_no_caution():
    risk = ecosde.extinction(MODEL.with_params(r=0), below=0.8, check_dt=True, **SHORT)
    row = risk.to_dict()["check_dt"]["extinction.X"]
    assert abs(row["bias"]) < 4 * row["bias_se"]
    assert risk.warnings == []


def test_added_paths_are_those_of_a_larger_run():
    run = ecosde.simulate(MODEL, paths=100, precision=0.005, keep_increments=True, **SHORT)
    assert 0.004 < run.summary().loc["X", "se"] <= 0.005
    direct = ecosde.simulate(run.model, keep_increments=True, **run.settings)
    assert run.per_path().equals(direct.per_path())
    assert np.array_equal(run.increments, direct.increments)
    np.testing.assert_allclose(run.over_time(), direct.over_time(), rtol=1e-10)


def test_precision_of_a_chosen_statistic():
    settings = {"burn_in": 10, "t_end": 30, "dt": 0.05, "paths": 100, "seed": 3}
    law = ecosde.stationary(MODEL.with_params(c=1), precision={"cv.X": 3e-4}, **settings)
    assert 2e-4 < law.summary().loc["X", "cv_error"] <= 3e-4
    assert law.to_dict()["precision"]["cv.X"]["reached"]


def test_seeing_no_event_does_not_pass_for_precision():
    risk = ecosde.extinction(MODEL, paths=100, precision=1e-3, **SHORT)
    assert risk.summary().loc["X", "high"] < 3e-3


def test_no_paths_are_added_when_all_of_them_fail():
    with pytest.warns(EcosdeWarning):
        risk = ecosde.extinction(MODEL.with_params(c=-9), paths=100, precision=0.2, **SHORT)
    assert (risk.paths, risk.failed) == (100, 100)
    assert not risk.to_dict()["precision"]["extinction.X"]["reached"]


def test_a_precision_that_has_no_meaning_is_reported_as_missed():
    with pytest.warns(EcosdeWarning, match="growth.X"):
        run = ecosde.simulate(MODEL.with_start(X=0), paths=100, precision={"growth": 0.1}, **SHORT)
    assert not run.to_dict()["precision"]["growth.X"]["reached"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"precision": 0}, "above zero"),
        ({"precision": "fine"}, "must be a number"),
        ({"precision": {"maen": 1}}, "did you mean 'mean'"),
        ({"precision": {"mean.Z": 1}}, "unknown state"),
        ({"precision": 1e-9}, "needs about"),
        ({"precision": 1e-300}, "needs about"),
        ({"check_dt": "no"}, "True or False"),
        ({"check_dt": True, "increments": np.zeros((100, 20, 1))}, "yours cannot"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(EcosdeError, match=message):
        ecosde.simulate(MODEL, paths=100, **SHORT, **settings)


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_both_survive_a_file(cli, tmp_path, form):
    settings = "--paths 100 --t-end 2 --dt 0.5 --precision mean.P=0.02 --precision growth=0.02"
    out = tmp_path / "run.nc"
    made = cli(
        "simulate", "herd", *settings.split(), "--seed", 4, "--check-dt", "--out", out, *form
    )
    shown = cli("show", out, *form)
    assert (made.code, shown.out) == (0, made.out)
    assert "time_mean.N" in shown.out
    assert "bias is larger" in shown.err
