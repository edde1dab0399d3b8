"""Reactions, events, inputs, outputs and priors, through the four ensemble commands."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg, stats

import ecosde
from ecosde import EcosdeError, EcosdeWarning

pytestmark = pytest.mark.filterwarnings("error::ecosde.EcosdeWarning")

EXACT = {"scheme": "exact", "seed": 1}
DEATH = {"rate": "d*X", "change": {"X": -1}}
POND = """
start = { X = 10 }
parameters = { a = 1, d = 0.5 }
settings = { t_end = 4 }
inputs.rain = { file = "rain.csv" }
reactions.arrival = { rate = "a*rain", change = { X = 1 } }
reactions.death = { rate = "d*X", change = { X = -1 } }
events.drained = { at = [2], set = { X = 0 } }
outputs = { twice = "2*X" }
priors = { a = "uniform(1, 3)" }
"""
POND_MEAN = 20 * (1 - math.exp(-1))  # at a = 1: two units of time after it was drained


def island(rate="a", **sections):
    """Without events its law is Poisson's."""
    return ecosde.Model(
        start={"X": 10},
        parameters={"a": 10, "d": 1},
        reactions={"arrival": {"rate": rate, "change": {"X": 1}}, "death": DEATH},
        **sections,
    )


def logistic(size):
    return ecosde.Model(
        start={"X": size},
        parameters={"K": size},
        reactions={
            "birth": {"rate": "2*X", "change": {"X": 1}},
            "death": {"rate": "X + X^2/K", "change": {"X": -1}},
        },
    )


@pytest.fixture
def pond(tmp_path):
    (tmp_path / "rain.csv").write_text("t,rain\n0,10\n5,10\n")
    (tmp_path / "pond.toml").write_text(POND)
    return tmp_path / "pond.toml"


@pytest.fixture(scope="module")
def law():
    return ecosde.stationary(island(outputs={"share": "X/(X + 5)"}), paths=200, **EXACT)


def test_a_counts_law_has_a_bin_for_each_number(law):
    density = law.density("X")
    assert (np.diff(density.index) == 1).all()
    # 200 paths of 80 relaxation times give each probability to about 0.002.
    assert density.to_numpy() == pytest.approx(stats.poisson(10).pmf(density.index), abs=0.008)


def test_an_output_has_a_law_beside_the_states_and_no_comb_for_a_picture(law):
    counts, row = np.arange(60), law.summary().loc["share"]
    mean = stats.poisson(10).pmf(counts) @ (counts / (counts + 5))
    assert abs(row["mean"] - mean) < 4 * row["mean_error"]
    assert law.to_dict()["stationary"]["share"]["median"] == pytest.approx(10 / 15)
    heights = law.density("share").loc[0.4:0.75].to_numpy()
    assert (np.diff(np.sign(np.diff(heights))) != 0).sum() == 1
    assert [ax.get_xlabel() for ax in law.plot()[:2]] == ["X", "share"]


def test_a_season_gives_the_law_of_each_phase():
    law = ecosde.stationary(island("ifelse(mod(t, 4) < 1, 2*a, 0)"), paths=200, **EXACT)
    peak, phases = 20 * (1 - math.exp(-1)) / (1 - math.exp(-4)), law.by_phase().loc["X"]
    for phase, mean in [(0.25, peak), (0.5, peak / math.e), (0, peak / math.e**3)]:
        assert abs(phases["mean"][phase] - mean) < 4 * phases["mean_error"][phase]
        assert abs(phases["sd"][phase] - mean**0.5) < 4 * phases["sd_error"][phase]
    pooled = law.summary().loc["X"]
    assert abs(pooled["mean"] - 5) < 4 * pooled["mean_error"]


@pytest.mark.slow
def test_the_law_is_taken_after_a_harvest_that_begins_late():
    model = island(events={"harvest": {"every": 1, "first": 300, "set": {"X": 0}}})
    row = ecosde.stationary(model, paths=64, **EXACT).summary().loc["X"]
    assert abs(row["mean"] - 10 / math.e) < 4 * row["mean_error"]
    with pytest.warns(EcosdeWarning, match="begins only at t = 300"):
        ecosde.stationary(model, paths=32, burn_in=10, t_end=50, **EXACT)


def test_no_far_start_lies_beyond_the_trigger_of_a_cull():
    model = ecosde.Model(
        start={"X": 10},
        reactions={"arrival": {"rate": "1", "change": {"X": 1}}},
        events={"cull": {"when": "X >= 15", "set": {"X": 5}}},
    )
    row = ecosde.stationary(model, paths=64, **EXACT).summary().loc["X"]
    assert abs(row["mean"] - 9.5) < 4 * row["mean_error"]  # even from 5 to 14


def test_a_diffusion_that_explodes_names_the_reaction():
    reactions = {"death": DEATH, "pairing": {"rate": "X^2", "change": {"X": 1}}}
    model = ecosde.Model(start={"X": 100}, parameters={"d": 1}, reactions=reactions)
    with pytest.warns(EcosdeWarning) as caught:
        ecosde.simulate(model, t_end=0.1, dt=1e-4, paths=64, seed=1)
    assert any("reactions.pairing" in str(each.message) for each in caught)


@pytest.mark.slow
def test_a_harvested_orbit_has_the_density_of_its_speed():
    model = ecosde.Model(
        start={"X": 0.1},
        drift={"X": "X*(1 - X)"},
        events={"harvest": {"every": 1, "set": {"X": "0.6*X"}}},
    )
    with pytest.warns(EcosdeWarning, match="no noise"):
        law = ecosde.stationary(model)
    assert law.summary()["mean"]["X"] == pytest.approx(1 + math.log(0.6), rel=1e-4)
    density = law.density("X")
    x = density.index.to_numpy()
    assert density.to_numpy() == pytest.approx(1 / (x * (1 - x)), rel=0.01)


def test_the_risk_of_an_output_is_that_of_the_master_equation():
    counts = np.arange(5, 60)
    up, down = np.where(counts < counts[-1], 10.0, 0.0), 1.0 * counts
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    risk = 1 - linalg.expm(5 * generator)[10 - 5].sum()
    model = island(outputs={"share": "X/(X + 5)"})
    found = ecosde.extinction(model, species="share", below=0.49, t_end=5, **EXACT).to_dict()
    found = found["extinction"]["share"]
    assert abs(found["probability"] - risk) < 4 * found["error"]


def test_zero_is_true_extinction_only_if_nothing_brings_a_count_back():
    closed, fed = (
        ecosde.extinction(model, t_end=1, paths=64, **EXACT).to_dict()["event"]
        for model in (logistic(10), island())
    )
    assert (closed, fed) == ("true extinction", "quasi-extinction")


def test_a_start_on_the_threshold_asks_for_no_endless_step():
    with pytest.warns(EcosdeWarning):
        found = ecosde.extinction(logistic(10), below=10, t_end=5, paths=200, seed=1).to_dict()
    assert found["dt"] > 1e-3
    fall = found["extinction"]["X"]
    assert (fall["probability"], "least dip" in found["notes"][0]) == (1, True)
    assert fall["median_time_low"] == 0
    assert fall["mean_time"] < 2 * fall["mean_time_error"]


def test_a_saved_run_holds_its_input_and_its_outputs(cli, pond):
    saved, table = pond.with_suffix(".nc"), pond.with_name("means.csv")
    options = ["--scheme", "exact", "--seed", "1", "--paths", "2000", "--check-dt", "--json"]
    found = cli("simulate", pond, *options, "--out", saved, "--csv", table).json
    assert abs(found["final"]["X"]["mean"] - POND_MEAN) < 4 * found["final"]["X"]["se"]
    assert found["final"]["twice"]["mean"] == pytest.approx(2 * found["final"]["X"]["mean"])
    assert list(found["extinction"]) == list(pd.read_csv(table)["state"]) == ["X", "twice"]
    assert {row["bias"] for row in found["check_dt"].values()} <= {0, None}
    assert any("priors of a are not used" in note for note in found["notes"])
    pond.with_name("rain.csv").unlink()
    assert cli("show", saved, "--json").json == found
    run = ecosde.open(saved)
    again = ecosde.simulate(run.model, **run.settings)
    xr.testing.assert_equal(again.to_xarray(), run.to_xarray())


def test_an_uncertain_sweep_is_stored_with_its_input(pond):
    folder = pond.with_name("sweep")
    sweep = ecosde.sweep(pond, vary="d=0.5,1", uncertain=True, paths=1000, out=folder, **EXACT)
    table = sweep.summary()
    means = 2 * 2 * 10 / table["d"] * (1 - np.exp(-2 * table["d"]))
    assert (abs(table["twice_mean"] - means) < 4 * table["twice_mean_se"]).all()
    pond.with_name("rain.csv").unlink()
    opened = ecosde.open(folder)
    again = ecosde.sweep(opened.model, **opened.settings)
    pd.testing.assert_frame_equal(opened.summary(), table)
    pd.testing.assert_frame_equal(again.summary(), table)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --t-end 6", "rain ends at t = 5"),
        ("extinction --t-end 6 --scheme exact", "rain ends at t = 5"),
        ("sweep --t-end 6 --vary d=1,2", "rain ends at t = 5"),
        ("stationary --t-end 6", "rain ends at t = 5"),
        ("stationary --burn-in 6", "rain ends at t = 5"),
        ("simulate --uncertain --set a=2", "draws its own a"),
        ("extinction --uncertain --set d,a=2", "draws its own a"),
        ("sweep --uncertain --vary a=1,2", "draws its own a"),
        ("stationary --uncertain", "simulate --uncertain"),
        ("extinction --uncertain --method kolmogorov", "only with the ensemble"),
    ],
)
def test_what_cannot_be_honoured_is_refused(cli, pond, line, message):
    command, *options = line.split()
    done = cli(command, pond, *options)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_a_horizon_that_is_chosen_stays_within_the_input(pond):
    with pytest.warns(EcosdeWarning, match="not periodically"):
        assert ecosde.stationary(pond, paths=32, **EXACT).t_end == pytest.approx(5)


@pytest.mark.parametrize(
    ("size", "below", "warned"),
    [(10, 0.01, True), (60, 30, True), (1000, 900, False), (10**6, 0.01, False)],
)
def test_a_diffusion_says_when_counts_are_too_small(size, below, warned):
    options = {"below": below, "t_end": 10, "paths": 500, "seed": 1}
    with warnings.catch_warnings(action="ignore"):
        results = [
            ecosde.extinction(logistic(size), **options),
            ecosde.sweep(logistic(size), vary={"K": [size]}, **options),
        ]
    for result in results:
        assert any("--scheme exact" in text for text in result.warnings) == warned


@pytest.mark.parametrize(
    ("command", "size", "options"),
    [
        ("simulate", 10**9, {}),
        ("extinction", 10**9, {}),
        ("stationary", 10**9, {}),
        ("sweep", 10**5, {"vary": "K=1e5:2e5:1000"}),  # though each point takes only minutes
        ("simulate", 10**4, {"paths": 100, "t_end": 1, "precision": 0.01}),
    ],
)
def test_exact_work_of_hours_is_refused_before_it_begins(command, size, options):
    with pytest.raises(EcosdeError, match=r"hours of one core.*diffusion"):
        getattr(ecosde, command)(logistic(size), **EXACT, **options)


@pytest.mark.slow
def test_the_pilots_of_large_counts_go_on_until_the_starts_agree(monkeypatch):
    monkeypatch.setattr("ecosde.ensembles.estimators.burn_in._MOST_JUMPS", 1000)
    row = ecosde.stationary(logistic(400), paths=32, **EXACT).summary().loc["X"]
    assert abs(row["mean"] - 398) < 4 * row["mean_error"]  # K less the variance over K
