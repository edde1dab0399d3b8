"""No command has a unit of its own, and a model's settings stand in for the defaults."""

import importlib
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")

HERD = ecosde.load("herd")
LOGISTIC = {"start": {"X": 1}, "drift": {"X": "X*(1 - X)"}, "noise": {"W": {"X": "0.8*X"}}}
# A signed state, a density under demographic noise, and one that starts at zero.
MIXED = ecosde.Model(
    start={"E": 0, "N": 2, "Y": 0},
    parameters={"r": 1},
    drift={"E": "-E", "N": "0.3 + N*(r + E - N)", "Y": "N - 2*Y"},
    noise={"A": {"E": 0.5}, "B": {"N": "0.5*sqrt(N)"}},
    signed=["E"],
    settings={"t_end": 10, "below": {"N": 0.2}},
)


@pytest.fixture(scope="module")
def rescaled():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        return importlib.import_module("known_models").rescaled


def answers(model, time, sizes):
    """Pairs of a value and its error, in natural units."""
    options, size = {"paths": 128, "seed": 1}, np.array(list(sizes.values()))
    run, law = ecosde.simulate(model, **options), ecosde.stationary(model, **options)
    risk = ecosde.extinction(model, species="N", **options).summary()
    swept = ecosde.sweep(model, vary="r=0.5,1", **options).summary()
    table, laws = run.summary(), law.summary()
    return np.hstack(
        [
            table[["mean", "se"]].T / size,
            table[["time_mean", "time_mean_se"]].T / size,
            table.loc[["N"], ["growth", "growth_se"]].T * time,
            laws[["mean", "mean_error"]].T / size,
            laws[["sd", "sd_error"]].T / size,
            risk[["probability", "error"]].T,
            swept[["N_mean", "N_mean_se"]].T / sizes["N"],
            np.array([[run.settings["dt"], law.to_dict()["dt"], law.t_end], [0, 0, 0]]) / time,
        ]
    )


@pytest.fixture(scope="module")
def natural(rescaled):
    with warnings.catch_warnings(action="ignore", category=ecosde.EcosdeWarning):
        return answers(rescaled(MIXED, 1, 1), 1, dict.fromkeys(MIXED.states, 1))


@settings(max_examples=3)
@given(st.lists(st.floats(-8, 8), min_size=4, max_size=4))
@example([8, -8, 8, -8])
@example([-8, 8, -8, 8])
def test_the_ensemble_commands_give_the_rescaled_answer(rescaled, natural, decades):
    time, *factors = (10.0 ** np.array(decades)).tolist()
    sizes = dict(zip(MIXED.states, factors, strict=True))
    values, _ = answers(rescaled(MIXED, time, sizes), time, sizes)
    assert (abs(values - natural[0]) <= 0.1 * natural[1] + 1e-6 * abs(natural[0])).all()


def herd_in(time, size):
    p = HERD.parameters
    rates = {name: p[name] / time for name in ("r", "delta")}
    noise = dict.fromkeys(("xi1", "xi2"), p["xi1"] / time**0.5)
    others = {"k": p["k"] * size, "alpha": p["alpha"] / time / size, "h": p["h"] * time}
    model = HERD.with_params(rates | noise | others, mu=p["mu"] * size**0.5 / time)
    return model.with_start({name: x * size for name, x in HERD.start.items()})


@pytest.mark.parametrize(("time", "size"), [(365, 1e6), (1 / 200, 1e-6)])
def test_the_herd_model_settles_in_any_units(time, size):
    table = ecosde.stationary(herd_in(time, size), paths=400, seed=1).summary()
    assert (abs(table["mean"] - np.array([1.3230, 2.0307]) * size) < 4 * table["mean_error"]).all()


@pytest.mark.slow
def test_claims_about_noise_get_the_same_verdicts_in_other_units():
    only = ["sde-bounded", "sde-converges", "survival"]
    usual, other = (
        ecosde.claims(model, only=only, as_given=True, paths=300)
        for model in (HERD, herd_in(1e7, 1e-6))
    )
    assert [each.verdict for each in other] == [each.verdict for each in usual]
    assert "inconclusive" not in [each.verdict for each in other]
    assert 1e5 < other.to_dict()["dt"] < 1e7 and other.to_dict()["step_error"]["mean"]


@pytest.mark.slow
def test_a_report_finds_its_own_horizon_and_the_critical_noise(tmp_path):
    model = ecosde.Model(
        start={"X": 1e7}, drift={"X": "1e-6*X*(1 - X/1e7)"}, noise={"W": {"X": "5e-4*X"}}
    )
    found = ecosde.report(model, out=tmp_path / "report", paths=256).to_dict()
    text = " ".join(found["findings"]["model"])
    assert float(re.search(r"passes ([\d.]+\d)", text)[1]) == pytest.approx(8**0.5, rel=0.01)
    assert "falling to 0.01 " not in text and "t = 100 " not in text
    assert found["dt"] > 1e3 and found["step_error"]["mean"]["X"] is not None


@pytest.mark.parametrize("command", [ecosde.simulate, ecosde.extinction])
def test_settings_replace_the_defaults_and_an_option_wins(command):
    model = ecosde.Model(**LOGISTIC, settings={"t_end": 3, "below": 0.4, "time_unit": "$day$"})
    own, plain = command(model, paths=200, seed=1), ecosde.Model(**LOGISTIC)
    assert own.summary().equals(command(plain, paths=200, seed=1, t_end=3, below=0.4).summary())
    assert not own.summary().equals(command(model, paths=200, seed=1, below=0.3).summary())
    assert command(model, paths=8, t_end=2).to_dict()["t_end"] == 2
    assert np.ravel(own.plot())[0].get_xlabel() == r"time (\$day\$)"


def test_each_species_can_have_its_own_threshold():
    model = ecosde.Model(
        start={"X": 1, "Y": 100},
        drift={"X": 0, "Y": 0},
        noise={"W": {"X": "0.5*X", "Y": "0.5*Y"}},
        settings={"t_end": 2, "below": {"X": 0.5, "Y": 50}},
    )
    risk = ecosde.extinction(model, seed=1)
    assert risk.to_dict()["below"] == {"X": 0.5, "Y": 50}
    x, y = risk.summary()["probability"]
    assert 0.3 < x < 0.6 and abs(x - y) < 4 * risk.summary()["error"].max()


@pytest.mark.parametrize(
    ("time", "size", "said"),
    [(1e4, 1, "t_end = 100 is very short"), (1, 0.03, "may not suit N"), (1, 1e-3, "starts below")],
)
def test_a_default_that_makes_no_sense_is_named(time, size, said):
    run = ecosde.simulate(herd_in(time, size), paths=8, seed=1)
    assert said in str(run) and said in " ".join(run.to_dict()["notes"])
    (unseen,) = ecosde.simulate(HERD, paths=8, seed=1).to_dict()["notes"]
    assert unseen.startswith("No path of P fell")
