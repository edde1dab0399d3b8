import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import ecosde

GROWTH = ecosde.Model(
    start={"N": 100},
    parameters={"r": 0.05, "s": 0.1},
    drift={"N": "r*N"},
    noise={"W": {"N": "s*N"}},
)
LINEAGE = ecosde.Model(
    start={"X": 25},
    reactions={
        "birth": {"rate": "X", "change": {"X": 1}},
        "death": {"rate": "0.5*X", "change": {"X": -1}},
    },
)
FALL = {"t_end": 50, "below": 10}


def fallen_by(t, r=0.05, s=0.1):
    gap, drift, spread = math.log(10), r - s**2 / 2, s * np.sqrt(t)
    mirrored = np.exp(-2 * drift * gap / s**2 + special.log_ndtr((drift * t - gap) / spread))
    return special.ndtr((-drift * t - gap) / spread) + mirrored


def split(model, **options):
    return ecosde.extinction(model, method="splitting", **{"seed": 1} | options)


def assert_right(result, right, share=0.05):
    row = result.summary().iloc[0]
    assert row["trusted"]
    assert row["error"] < share * right
    assert abs(row["probability"] - right) < 4 * row["error"]


@pytest.fixture(scope="module")
def growth():
    return split(GROWTH, **FALL)


def test_geometric_growth_with_no_option_set(growth):
    assert_right(growth, 5.3076e-10)
    found = growth.to_dict()
    own = found["extinction"]["N"]
    assert own["low"] < own["probability"] < own["high"] < 1.2 * own["low"]
    assert (found["method"], found["warnings"]) == ("splitting", [])
    assert abs(found["step_error"]["extinction"]["N"]) < own["error"]


def test_the_law_of_the_time(growth):
    curve = growth.survival("N").loc[[30.0, 40.0, 50.0]]
    errors = np.log(curve["high"] / curve["low"]) / 4
    assert (errors < 0.15).all()
    assert (abs(np.log(curve["probability"] / fallen_by(curve.index))) < 4 * errors).all()
    row = growth.summary().loc["N"]
    mean = 50 - integrate.quad(lambda t: fallen_by(t) / fallen_by(50), 0, 50)[0]
    assert abs(row["fall_time_mean"] - mean) < 4 * row["fall_time_mean_error"] < 1
    assert fallen_by(row["fall_time_median"]) / fallen_by(50) == pytest.approx(0.5, abs=0.04)


def test_the_typical_path(growth):
    """Seen back from its fall, log N moves like the length of a Brownian motion in three
    dimensions, with the drift that it takes to get there in the typical time.
    """
    way = growth.typical_path("N")["N"]
    assert way.iloc[-1].tolist() == [10, 10, 10]
    assert (way["low"] <= way["median"]).all()
    assert (way["median"] <= way["high"]).all()
    above = np.interp(-1.0, way.index, np.log(way["median"] / 10))
    drift = math.log(10) / 0.1 / growth.summary().loc["N", "fall_time_median"]
    assert above == pytest.approx(0.1 * stats.ncx2.median(3, drift**2) ** 0.5, rel=0.15)


def test_the_picture(growth):
    ((risk, way, law),) = growth.plot()
    assert risk.get_yscale() == "log"
    assert way.lines[0].get_ydata() == pytest.approx(growth.typical_path("N")["N", "median"].values)
    assert sum(bar.get_height() * bar.get_width() for bar in law.patches) == pytest.approx(1)


def test_the_command_line_on_one_thread_gives_the_same(growth, cli, tmp_path):
    (path := tmp_path / "growth.toml").write_text(GROWTH.to_toml())
    options = "--method splitting --t-end 50 --below 10 --seed 1 --threads 1 --json"
    assert cli("extinction", path, *options.split()).json == growth.to_dict()


@pytest.mark.slow
def test_a_lineage_that_grows_to_half_a_million():
    assert_right(split(LINEAGE, scheme="exact", t_end=20, below=0, precision=0.1), 2.9785e-8, 0.1)


@pytest.mark.slow
def test_herd_figure_5_as_by_kolmogorov():
    result = split("herd", species="P")
    assert_right(result, 1.663e-6)
    way = result.typical_path("P")
    assert way["N", "median"].idxmin() < way["P", "median"].loc[lambda p: p < 0.3].index[0]


@pytest.mark.slow
def test_forcing_a_harvest_and_an_output():
    """The season and the harvest move both states alike, so their ratio is as in GROWTH."""
    model = ecosde.Model(
        start={"N": 1e8, "M": 1e6},
        drift={"N": "(0.05 + sin(t))*N", "M": "sin(t)*M"},
        noise={"W": {"N": "0.1*N"}},
        events={"harvest": {"every": 7, "set": {"N": "N/2", "M": "M/2"}}},
        outputs={"ratio": "N/M"},
    )
    assert_right(split(model, species="ratio", precision=0.1, **FALL), 5.3076e-10, 0.1)


@pytest.mark.slow
def test_a_second_way_that_needs_two_other_states_is_found():
    """Neither u nor v is unusual when their gap, a Brownian motion, sets off the crash."""
    model = ecosde.Model(
        start={"N": 100, "u": 0, "v": 0},
        signed=["u", "v"],
        drift={"N": "0.05*N", "u": 0, "v": 0},
        noise={"W": {"N": "0.1*N"}, "both": {"u": 5, "v": 5}, "own": {"u": 1}},
        events={"crash": {"when": "u - v > 42", "set": {"N": 1}}},
    )
    right = 5.3076e-10 + 2 * special.ndtr(-42 / math.sqrt(50))
    assert_right(split(model, species="N", precision=0.1, **FALL), right, 0.11)


@pytest.mark.slow
def test_a_precision_is_reached():
    result = split(GROWTH, precision=1e-11, **FALL)
    assert_right(result, 5.3076e-10, 1e-11 / 5.3076e-10)
    assert result.to_dict()["precision"]["extinction.N"]["reached"]


@pytest.mark.slow
def test_a_first_order_scheme_gets_the_step_that_the_risk_needs():
    assert_right(split(GROWTH, scheme="euler", **FALL), 5.3076e-10)


def test_the_bias_of_a_given_step_is_measured():
    with pytest.warns(ecosde.EcosdeWarning, match="dt"):
        result = split(GROWTH, scheme="euler", dt=0.25, check_dt=True, precision=0.05, **FALL)
    row = result.to_dict()["check_dt"]["extinction.N"]
    assert row["bias"] > 5 * row["bias_se"]
    assert abs(row["value"] - row["bias"] - 5.3076e-10) < 4 * math.hypot(row["se"], row["bias_se"])


@pytest.mark.filterwarnings("ignore:dt = 0.5")
def test_repeats_that_disagree_are_not_trusted():
    with pytest.warns(ecosde.EcosdeWarning, match="repeats disagree on the risk of P"):
        result = split("herd", species="P", paths=1000, t_end=20, dt=0.5)
    assert not result.summary().loc["P", "trusted"]
    assert "not to be trusted" in str(result)


def test_a_fall_that_cannot_happen_gets_a_bound():
    result = split(GROWTH, t_end=50, below=0)
    row = result.summary().loc["N"]
    assert (row["resolved"], row["probability"]) == (False, 0)
    assert 0 < row["high"] < 1e-12
    assert "none seen" in str(result)
    assert result.plot().shape == (1, 3)
    with pytest.raises(ecosde.EcosdeError, match="no path fell"):
        result.typical_path("N")


def test_a_common_risk_is_right_too():
    assert_right(split(GROWTH.with_params(s=0.4), **FALL), fallen_by(50, s=0.4))


def test_paths_that_blow_up_widen_the_interval():
    model = ecosde.Model(
        start={"X": 0},
        signed=["X"],
        drift={"X": "sqrt(3 - X) - sqrt(abs(3 - X))"},
        noise={"W": {"X": 1}},
    )
    with pytest.warns(ecosde.EcosdeWarning, match="failed"):
        row = split(model, species="X", t_end=1, below=-5, precision=0.2).summary().loc["X"]
    assert row["probability"] < 1e-6
    assert row["high"] == pytest.approx(2 * special.ndtr(-3), rel=0.3)


def test_a_plain_ensemble_that_sees_nothing_names_splitting():
    unseen, seen = (
        ecosde.extinction(GROWTH.with_params(s=s), paths=100, seed=1, **FALL) for s in (0.1, 0.4)
    )
    assert "--method splitting" in " ".join(unseen.to_dict()["notes"])
    assert "splitting" in str(unseen)
    assert "splitting" not in str(seen)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--species P --below 0.5", "P starts at 0.3, already below its threshold of 0.5"),
        ("--below 0.5", "P starts at 0.3, already below"),
        ("--precision mean.P=0.1", "unknown statistic 'mean'"),
        ("--precision 0", "precision must be above zero"),
        ("--grid 50", "grid cannot be used with the splitting method"),
    ],
)
def test_a_mistake_is_refused_in_one_line(cli, options, cause):
    done = cli("extinction", "herd", "--method", "splitting", *options.split())
    assert done.code != 0
    assert cause in done.err
    assert len(done.err.splitlines()) == 1


def test_a_precision_out_of_reach_is_refused():
    with pytest.raises(ecosde.EcosdeError, match="ask for less precision"):
        split(GROWTH, precision=1e-17, **FALL)
