"""Stationary laws, passage times and their errors, on models that are solved exactly."""

import numpy as np
import pytest
from scipy import stats

import ecosde
from ecosde import EcosdeError, EcosdeWarning

LOGISTIC = ecosde.Model(
    start={"X": 1},
    parameters={"a": 0, "r": 1, "c": 1, "s": 0.5},
    drift={"X": "a + r*X - c*X^2"},
    noise={"W": {"X": "s*X"}},
)
GAMMA = stats.gamma(2 / 0.5**2 - 1, scale=0.5**2 / 2)
GEOMETRIC = LOGISTIC.with_params(r=0, c=0, s=1)
# A damped rotation, with room for forcing, a second well and shared noise.
LINEAR = ecosde.Model(
    start={"X": 1, "Y": 0},
    parameters={"g": 1, "w": 0, "force": 0, "cubic": 0, "s": 1, "rho": 0},
    drift={"X": "-g*X + w*Y + force*sin(t) + cubic*(2*X - X^3)", "Y": "-g*Y - w*X"},
    noise={"W1": {"X": "s", "Y": "s*rho"}, "W2": {"Y": "s*sqrt(1 - rho^2)"}},
    signed=["X", "Y"],
)


def passage(t, level=0.3):
    """The probability that GEOMETRIC has been below `level` by `t`."""
    b, drift = np.log(level), -0.5
    one, other = (stats.norm.cdf((b + sign * drift * t) / np.sqrt(t)) for sign in (-1, 1))
    return one + np.exp(2 * drift * b) * other


def near(row, name, exact):
    return abs(row[name] - exact) < 4 * row[f"{name}_error"]


def test_the_logistic_has_the_gamma_law():
    law = ecosde.stationary(LOGISTIC.with_start(X=1e-4), paths=2000, seed=1)
    row = law.summary().loc["X"]
    exact = {"mean": GAMMA.mean(), "sd": GAMMA.std(), "cv": GAMMA.std() / GAMMA.mean()}
    exact |= dict(zip(("q05", "median", "q95"), GAMMA.ppf([0.05, 0.5, 0.95]), strict=True))
    assert [name for name, value in exact.items() if not near(row, name, value)] == []
    assert law.burn_in > 2 * np.log(1e4)  # it takes half of that just to grow from the start
    density = law.density("X")
    assert np.trapezoid(abs(density - GAMMA.pdf(density.index)), density.index) < 0.015
    assert (law.regime, law.warnings) == ("steady state", [])


def test_passage_is_right_at_a_step_where_looking_only_at_the_steps_fails():
    settings = {"t_end": 2, "dt": 0.5, "below": 0.3, "paths": 20_000, "seed": 2}
    risk = ecosde.extinction(GEOMETRIC, **settings)
    row = risk.summary().loc["X"]
    assert abs(row["probability"] - passage(2)) < 4 * row["error"]
    curve = risk.survival("X").iloc[1:]
    assert curve.index.tolist() == [0.5, 1, 1.5, 2]
    assert (abs(curve["probability"] - passage(curve.index)) < curve["high"] - curve["low"]).all()
    assert curve.iloc[-1][["low", "high"]].tolist() == pytest.approx([row["low"], row["high"]])

    run = ecosde.simulate(GEOMETRIC, keep=20_000, **settings)
    assert run.summary().loc["X", "extinction"] == row["probability"]
    uncorrected = float((run.to_xarray()["kept"] < 0.3).any("kept_time").mean())
    assert passage(2) - uncorrected > 20 * row["error"]


def test_mean_and_median_times_to_the_threshold():
    falling = GEOMETRIC.with_params(r=-1, s=0.5)
    row = ecosde.extinction(falling, t_end=30, paths=4000, seed=3).summary().loc["X"]
    mean, shape = np.log(100) / 1.125, (np.log(100) / 0.5) ** 2
    assert near(row, "mean_time", mean)
    median = stats.invgauss(mean / shape, scale=shape).median()
    assert abs(row["median_time"] - median) < row["median_time_high"] - row["median_time_low"]
    early = ecosde.extinction(falling, t_end=3, paths=200, seed=3).to_dict()["extinction"]["X"]
    assert (early["mean_time"], early["median_time"]) == (None, None)


def test_failed_paths_are_censored_and_widen_the_interval():
    explosive = GEOMETRIC.with_params(c=-1)
    with pytest.warns(EcosdeWarning, match="paths failed"):
        risk = ecosde.extinction(explosive, below=0.3, t_end=5, paths=500, seed=4)
    row, curve = risk.summary().loc["X"], risk.survival("X")
    assert risk.failed > 50
    assert row["high"] - row["low"] > 0.1
    assert curve["probability"].iloc[-1] > row["events"] / 500


def test_true_extinction_of_a_birth_and_death_process():
    feller = ecosde.Model(start={"X": 2}, drift={"X": "-0.1*X"}, noise={"W": {"X": "sqrt(X)"}})
    risk = ecosde.extinction(feller, below=0, t_end=5, seed=5)
    law = ecosde.stationary(feller, paths=200, seed=5)
    row = risk.summary().loc["X"]
    assert risk.warnings == law.warnings == []
    assert abs(row["probability"] - np.exp(-0.4 / np.expm1(0.5))) < 4 * row["error"]
    assert (row["event"], row["at_zero"]) == ("true extinction", row["events"])
    assert "reached zero" in law.to_dict()["reason"]


@pytest.mark.slow
def test_intervals_cover_at_their_stated_rate():
    seeds = 300
    exact = {"mean": GAMMA.mean(), "sd": GAMMA.std(), "cv": 7**-0.5, "median": GAMMA.median()}
    covered = dict.fromkeys([*exact, "growth", "risk"], 0)
    for seed in range(seeds):
        law = ecosde.stationary(LOGISTIC, paths=128, burn_in=10, t_end=30, dt=0.05, seed=seed)
        row, growth = law._laws["X"], law._growth("X")
        for name, value in exact.items():
            covered[name] += abs(row[name] - value) < 1.96 * row[f"{name}_error"]
        covered["growth"] += abs(growth.mean) < 1.96 * growth.se
        risk = ecosde.extinction(GEOMETRIC, below=0.3, t_end=2, dt=0.5, paths=1000, seed=seed)
        bounds = risk.to_dict()["extinction"]["X"]
        covered["risk"] += bounds["low"] < passage(2) < bounds["high"]
    low, high = stats.binom(seeds, 0.95).interval(0.9999)
    assert high < seeds  # so that intervals that are too wide fail as well
    assert {name: count for name, count in covered.items() if not low <= count <= high} == {}


def test_correlation_and_joint_density_under_shared_noise():
    law = ecosde.stationary(LINEAR.with_params(rho=0.6), paths=1000, seed=6)
    assert near(law.to_dict(), "correlation", 0.6)
    joint = law.joint_density("Y", "X")
    points = np.stack(np.meshgrid(joint.index, joint.columns, indexing="ij"), axis=-1)
    exact = stats.multivariate_normal(cov=[[0.5, 0.3], [0.3, 0.5]]).pdf(points)
    assert abs(joint.to_numpy() - exact).sum() < 0.05 * exact.sum()
    assert law.summary()[["cv", "growth"]].isna().all(axis=None)


@pytest.mark.parametrize(("w", "regime"), [(0.5, "steady state"), (2, "quasi-cycle")])
def test_autocorrelation_and_spectrum_of_a_damped_rotation(w, regime):
    g, model = 0.5, LINEAR.with_params(g=0.5, w=w)
    law = ecosde.stationary(model, paths=256, burn_in=15, t_end=115, dt=0.002, seed=7)
    found = law.autocorrelation("X").loc[0.2:8].iloc[::20]
    exact = np.exp(-g * found.index) * np.cos(w * found.index)
    assert (abs(found["autocorrelation"] - exact) < 4.5 * found["error"]).all()

    def power(f):
        return sum(g / (g**2 + (2 * np.pi * f + sign * w) ** 2) for sign in (-1, 1)) / g

    spectrum = law.spectrum("X").loc[:0.6]
    assert (abs(spectrum["power"] - power(spectrum.index)) < 5 * spectrum["error"]).all()
    assert law.regime == regime
    if regime == "quasi-cycle":
        row, fine = law.summary().loc["X"], np.linspace(0, 1, 10_001)
        assert near(row, "period", 1 / fine[power(fine).argmax()])
        assert near(row, "peak_ratio", power(fine).max() / power(0))


def test_a_forced_model_has_a_law_for_each_phase():
    law = ecosde.stationary(LINEAR.with_params(force=2), paths=500, dt=0.005, seed=8)
    table = law.by_phase().loc["X"]
    angle = 2 * np.pi * table.index
    assert len(table) == 16
    assert near(table, "mean", np.sin(angle) - np.cos(angle)).all()
    assert near(table, "sd", 0.5**0.5).all()
    assert near(law.summary().loc["X"], "sd", 1.5**0.5)
    assert law.regime == "steady state"  # the forcing's own rhythm is no quasi-cycle
    assert law.plot(kind="phase").lines[0].get_ydata()[:16].tolist() == table["mean"].tolist()


@pytest.mark.parametrize(
    ("change", "settings", "cause"),
    [
        ({"g": 0}, {"t_end": 400}, "t = 400"),
        ({"g": 0}, {"burn_in": 10, "t_end": 100}, "two halves"),
        ({"cubic": 1, "s": 0.1}, {"t_end": 100}, "starts still disagree"),
    ],
)
def test_a_law_that_has_not_settled_is_not_given(change, settings, cause):
    law = ecosde.stationary(LINEAR.with_params(change), paths=500, dt=0.04, seed=9, **settings)
    found = law.to_dict()
    assert (found["stationary"]["X"], found["outcomes"]["X"]) == (None, "not settled")
    assert cause in found["reasons"]["X"]
    with pytest.raises(EcosdeError, match="no stationary law"):
        law.density("X")


def test_a_burn_in_that_is_a_little_short_is_warned_of():
    with pytest.warns(EcosdeWarning, match="still drifts"):
        ecosde.stationary(LINEAR, burn_in=0, t_end=30, paths=4000, dt=0.05, seed=10)


def test_paths_that_blow_up_have_no_law():
    with pytest.warns(EcosdeWarning, match="paths failed"):
        law = ecosde.stationary(GEOMETRIC.with_params(r=20), paths=64, seed=11)
    assert "blow up" in law.summary().loc["X", "reason"]


@pytest.mark.parametrize(("s", "which"), [(1.1, "its sd is"), (2, "its mean and sd is")])
def test_heavy_tails_are_warned_of(s, which):
    """The law is an inverse gamma, whose moments end at the order 1 + 2/s^2."""
    with pytest.warns(EcosdeWarning, match=f"heavy tails.*{which}"):
        ecosde.stationary(GEOMETRIC.with_params(a=1, r=-1, s=s), paths=500, seed=12)


def test_without_noise_the_law_is_that_of_the_attractor():
    with pytest.warns(EcosdeWarning, match="no noise"):
        rest = ecosde.stationary(LOGISTIC.with_params(s=0, c=0.5))
        cycle = ecosde.stationary(ecosde.load("herd").with_preset("fig1"))
    assert rest.summary().loc["X", ["mean", "sd"]].tolist() == pytest.approx([2, 0])
    table = cycle.summary()
    assert table["mean"].tolist() == pytest.approx(table["attractor_mean"].tolist(), rel=1e-3)
    assert (rest.regime, cycle.regime) == (None, None)
