"""Errors that join points, against geometric Brownian motion, whose laws are known."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom, norm
from statsmodels.stats.multitest import multipletests

import ecosde
from ecosde.ensembles.sweeps.inference import holm

pytestmark = pytest.mark.filterwarnings("ignore:.*few paths carry:ecosde.EcosdeWarning")

GBM = ecosde.Model(
    start={"X": 1}, parameters={"a": 0.1, "s": 0.3}, drift={"X": "a*X"}, noise={"W": {"X": "s*X"}}
)
T, BELOW = 4, 0.3


def run(vary, seed=1, paths=400, **options):
    return ecosde.sweep(
        GBM, vary=vary, paths=paths, t_end=T, dt=0.125, below=BELOW, seed=seed, threads=1, **options
    )


def exact_risk(s, a=0.1):
    drift, barrier, spread = a - s * s / 2, np.log(BELOW), s * T**0.5
    mirrored = np.exp(2 * drift * barrier / s**2) * norm.cdf((barrier + drift * T) / spread)
    return norm.cdf((barrier - drift * T) / spread) + mirrored


HALF_RISK = brentq(lambda s: exact_risk(s) - 0.5, 0.1, 3)


def covered(rows, truth):
    return sum(row["low"] <= truth <= row["high"] for row in rows)


@pytest.mark.parametrize("streams", ["common", "independent"])
@pytest.mark.slow
def test_intervals_of_differences_and_trends_cover_at_their_rate(streams):
    noises, seeds = np.array([0.5, 0.6, 0.8]), 150
    sweeps = [run({"s": noises}, seed, streams=streams) for seed in range(seeds)]
    gaps = [sweep.difference({"s": 0.6}, {"s": 0.5}).loc["X"] for sweep in sweeps]
    least, most = binom.interval(0.999, seeds, 0.95)
    for rows, truth in [
        ([gap.loc["extinction"] for gap in gaps], exact_risk(0.6) - exact_risk(0.5)),
        ([gap.loc["growth"] for gap in gaps], (0.5**2 - 0.6**2) / 2),
        ([s.trend().iloc[0] for s in sweeps], np.polyfit(noises, exact_risk(noises), 1)[0]),
    ]:
        assert least <= covered(rows, truth) <= most


def test_common_random_numbers_give_the_paired_error():
    # Growth is a - s^2/2 + s (W(T) - W(T/2)) / (T/2), so a difference has a known variance.
    paths = 5000
    for streams, spread in [("common", 0.1), ("independent", np.hypot(0.3, 0.4))]:
        sweep = run("s=0.3,0.4", paths=paths, streams=streams)
        se = sweep.difference({"s": 0.4}, {"s": 0.3}).loc[("X", "growth"), "se"]
        # An sd from 50 groups has a relative standard error of 1/sqrt(98).
        assert se == pytest.approx(spread / np.sqrt(paths * T / 2), rel=4 / np.sqrt(98))


@pytest.mark.parametrize("streams", ["common", "independent"])
@pytest.mark.slow
def test_the_noise_at_half_risk_has_a_valid_interval(streams):
    seeds = 40
    rows = [run("s=0.4:1:7", k, streams=streams).dose_response().iloc[0] for k in range(seeds)]
    assert covered(rows, HALF_RISK) >= binom.ppf(0.001, seeds, 0.95)
    doses, widths = np.array([[row["dose"], row["high"] - row["low"]] for row in rows]).T
    assert abs(doses.mean() - HALF_RISK) < 4 * doses.std() / np.sqrt(seeds)
    assert np.median(widths) < 2 * (4 * doses.std())  # not valid merely by being wide


@pytest.mark.parametrize("grid", ["s=0:2:21", "s=2:0:5", "s=0.1:4:6:log", "s=0.05,0.6,0.7,5"])
@pytest.mark.slow
def test_with_many_paths_the_interval_allows_for_the_shape_of_the_curve(grid):
    assert covered([run(grid, paths=20_000).dose_response().iloc[0]], HALF_RISK)


@pytest.mark.parametrize(
    ("grid", "reason"),
    [("s=0,0.1,0.2", "stays below"), ("s=2,3", "stays above"), ("s=0.1,0.672", "not clearly")],
)
def test_a_risk_that_does_not_cross_one_half_gives_no_dose(grid, reason):
    row = run(grid).dose_response().iloc[0]
    assert reason in row["reason"]
    assert row[["dose", "low", "high"]].isna().all()


def test_a_jump_from_no_risk_to_certainty_is_only_bracketed():
    row = run("a=-3,-2,2,3").dose_response().iloc[0]
    assert np.isnan(row["dose"])
    assert (row["low"], row["high"]) == (-2, 2)


def test_no_event_at_either_point_is_not_certainty():
    row = run("s=0.01,0.02").difference({"s": 0.02}, {"s": 0.01}).loc["X", "extinction"]
    assert row["difference"] == 0
    assert row["high"] > 2 / 400
    assert row["p_value"] == 1


def test_holms_correction_is_that_of_statsmodels():
    known = np.array([0.04, 0.001, 0.6, 0.012, 0.012, 0.011, 0.7])
    adjusted = holm(np.insert(known, 2, np.nan))
    assert np.isnan(adjusted[2])
    assert np.delete(adjusted, 2) == pytest.approx(multipletests(known, method="holm")[1])


def test_trends_run_along_either_axis_and_holm_allows_for_every_line():
    sweep = run(["s=0.2,0.3", "a=0,0.02,0.04"])
    growth = sweep.trend("a", statistic="growth")
    assert list(growth["s"]) == [0.2, 0.3]
    assert growth["slope"].to_numpy() == pytest.approx(1, abs=1e-3)
    risk = sweep.trend()  # along the noise, though it is not the last axis
    assert list(risk["a"]) == [0, 0.02, 0.04]
    assert risk["p_holm"].min() == pytest.approx(3 * risk["p_value"].min())
