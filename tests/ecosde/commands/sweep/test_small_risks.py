"""Sweeps with splitting, against closed forms."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import LogNorm
from scipy.stats import norm

import ecosde
from ecosde.ensembles.running.planning import make_plan
from ecosde.ensembles.splitting.need import plain_paths
from ecosde.ensembles.sweeps import rare_points

pytestmark = pytest.mark.filterwarnings("ignore:.*few paths carry:ecosde.EcosdeWarning")

FIXTURE = Path(__file__).parents[3] / "fixtures" / "sweep-format-3"
GROWTH = ecosde.Model(
    start={"N": 100},
    parameters={"r": 0.05, "s": 0.1},
    drift={"N": "r*N"},
    noise={"W": {"N": "s*N"}},
    outputs={"few": "N/100"},  # starts below the threshold
)
BRANCHING = ecosde.Model(
    start={"X": 25},
    parameters={"b": 1, "d": 0.5},
    reactions={
        "birth": {"rate": "b*X", "change": {"X": 1}},
        "death": {"rate": "d*X", "change": {"X": -1}},
    },
)
NOISES = [0, 0.1, 0.14, 0.3]
SETTINGS = {"vary": {"s": NOISES}, "t_end": 50, "below": 10, "dt": 0.5, "paths": 1000, "seed": 1}


def passage(s, r=0.05, gap=np.log(10), time=50):  # noqa: B008
    m, spread = r - s**2 / 2, s * np.sqrt(time)
    mirrored = np.exp(-2 * m * gap / s**2) * norm.cdf((m * time - gap) / spread)
    return norm.cdf((-m * time - gap) / spread) + mirrored


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("splitting") / "sweep"
    ecosde.sweep(GROWTH, method="splitting", out=out, threads=3, **SETTINGS)
    return out


@pytest.fixture(scope="module")
def sweep(folder):
    return ecosde.open(folder)


def test_each_risk_is_the_first_passage_by_the_method_that_suits_it(sweep):
    table = sweep.summary()
    methods = ["deterministic", "splitting", "splitting", "ensemble"]
    assert list(table["N_extinction_method"]) == methods
    assert list(table.loc[0, ["N_extinction", "N_extinction_high"]]) == [0, 0]
    noisy, right = table[1:], passage(np.array(NOISES[1:]))
    assert (abs(noisy["N_extinction"] - right) < 3.5 * noisy["N_extinction_se"]).all()
    assert (noisy["N_extinction_se"] < 0.15 * right).all() and noisy["N_extinction_trusted"].all()
    assert list(table["few_extinction"]) == [1] * 4
    assert f"{table['N_extinction'][1]:.3g} (" in str(sweep) and "* by splitting" in str(sweep)
    assert sweep.to_xarray()["extinction_method"].sel(state="N").values.tolist() == methods


def test_a_plain_sweep_has_the_same_other_numbers_and_names_the_method(sweep, tmp_path):
    plain = ecosde.sweep(GROWTH, out=tmp_path, **SETTINGS)
    others = [name for name in plain.summary() if "extinction" not in name]
    pd.testing.assert_frame_equal(
        plain.summary()[others], sweep.summary()[others], check_exact=True
    )
    pd.testing.assert_frame_equal(plain.dose_response(), sweep.dose_response())
    assert json.loads((tmp_path / "study.json").read_text())["format_version"] == 2
    assert b"risks" not in (tmp_path / "points.log").read_bytes()

    def names_it(result):
        return any("--method splitting" in note for note in result.to_dict()["notes"])

    assert names_it(plain) and "splitting" in str(plain) and not names_it(sweep)
    assert not names_it(ecosde.sweep(GROWTH, **SETTINGS | {"vary": "s=0,0.3"}))


def test_differences_and_trends_have_the_errors_of_splitting(sweep):
    table = sweep.summary()
    risks, errors = table["N_extinction"], table["N_extinction_se"]
    gap = sweep.difference({"s": 0.14}, {"s": 0.1}).loc["N", "extinction"]
    assert gap["se"] == pytest.approx(np.hypot(errors[1], errors[2]))
    assert gap["difference"] == pytest.approx(passage(0.14) - passage(0.1), abs=3.5 * gap["se"])
    assert gap["p_value"] < 1e-4
    own = sweep.difference({"s": 0}, {"s": 0.1}).loc["N", "extinction"]
    ends = -table.loc[1, ["N_extinction_high", "N_extinction_low"]]
    np.testing.assert_allclose(own[["low", "high"]], ends)
    slope = sweep.trend(species="N").iloc[0]
    assert slope["slope"] == pytest.approx(np.polyfit(NOISES, risks, 1)[0])
    right = np.polyfit(NOISES, [0, *passage(np.array(NOISES[1:]))], 1)[0]
    assert slope["slope"] == pytest.approx(right, abs=3.5 * slope["se"])


def test_it_resumes_to_the_same_table_on_a_cluster(folder, sweep, tmp_path):
    distributed = pytest.importorskip("distributed")
    out = shutil.copytree(folder, tmp_path / "sweep")
    lines = (out / "points.log").read_bytes().splitlines(True)
    (out / "points.log").write_bytes(b"".join(lines[:2]))
    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "n_workers": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(dashboard_address=None, **local)
    with cluster, distributed.Client(cluster) as client:
        assert ecosde.sweep(sweep.model, **sweep.settings, out=out, client=client).computed == 2
    for name in ("points.log", "results.csv"):
        assert (out / name).read_bytes() == (folder / name).read_bytes()
    for other, cause in [
        ({}, "with --method splitting"),
        ({"method": "splitting", "species": "N"}, "without --species"),
    ]:
        with pytest.raises(ecosde.EcosdeError, match=f"different sweep: one that was run {cause}"):
            ecosde.sweep(GROWTH, out=out, **SETTINGS, **other)


def test_birth_and_death_from_the_command_line(cli, tmp_path):
    (path := tmp_path / "model.toml").write_text(BRANCHING.to_toml())
    options = ("--scheme", "exact", "--t-end", 3, "--below", 0, "--paths", 500, "--seed", 1)
    options += ("--method", "splitting", "--species", "X", "--json")
    found = cli("sweep", path, "--vary", "X=1,20", *options).json
    assert (found["method"], found["species"]) == ("splitting", "X")
    assert [row["X_extinction_method"] for row in found["table"]] == ["ensemble", "splitting"]
    one = (np.exp(1.5) - 1) / (2 * np.exp(1.5) - 1)  # that the line of one individual is lost
    for row in found["table"]:
        right, error = one ** row["X"], row["X_extinction_se"]
        assert row["X_extinction"] == pytest.approx(right, abs=3.5 * error)
        assert error < 0.15 * right


def test_counts_that_grow_for_ever_get_fewer_plain_paths():
    plans = [make_plan(BRANCHING, scheme="exact", t_end=t_end) for t_end in (3, 20)]
    assert plain_paths(plans[:1], 2000) == 2000
    assert plain_paths(plans, 2000) * 75 * np.exp(10) < 4e8  # jumps in all


def test_doubts_and_failures_of_splitting_reach_the_user(monkeypatch):
    def troubled(plan, *_, **__):
        found = {"probability": 1e-9, "error": 3e-10, "low": 5e-10, "high": 2e-9, "bias": 0.0}
        found |= {"resolved": True, "trusted": True, "cautions": ()}
        match plan.model.parameters["s"]:
            case 0.11:
                found |= {"trusted": False, "cautions": ("they disagree",)}
            case 0.12:
                found |= {"resolved": False, "probability": 0, "error": np.nan}
                found |= {"low": 0, "high": 1e-14}
            case 0.13:
                raise ecosde.EcosdeError("a rate is negative")
        return SimpleNamespace(**found)

    monkeypatch.setattr(rare_points, "rare_risk", troubled)
    settings = SETTINGS | {"vary": ["r=0.05", "s=0.22,0.11,0.12,0.13"], "threads": 1}
    with pytest.warns(ecosde.EcosdeWarning):
        sweep = ecosde.sweep(GROWTH, method="splitting", **settings)
    table = sweep.summary()
    assert list(table["N_extinction_method"]) == ["ensemble", "splitting", "splitting", "ensemble"]
    assert list(table["N_extinction_trusted"]) == [True, False, True, True]
    for cause in ("plain paths fell", "for N, they disagree", "a rate is negative"):
        assert any(cause in text for text in sweep.warnings)
    assert ") *?" in str(sweep) and "< 1e-14 *" in str(sweep)
    gap = sweep.difference({"s": 0.12}, {"s": 0.11}).loc["N", "extinction"]
    assert gap["low"] < gap["difference"] < gap["high"] < 0
    title = sweep.plot(species="N", statistic="extinction").get_title("left")
    assert "upper bound" in title and "not to be trusted" in title


def test_small_risks_are_drawn_on_a_logarithmic_scale(sweep):
    ax, risks = sweep.plot(species="N", statistic="extinction"), sweep.summary()["N_extinction"]
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < risks[1]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [np.nan, *risks[1:]])


def test_the_third_format_still_opens():
    sweep, written = ecosde.open(FIXTURE), pd.read_csv(FIXTURE / "results.csv")
    words = ["error", "warning"]
    table = sweep.summary()[written.columns].drop(columns=words)
    pd.testing.assert_frame_equal(table, written.drop(columns=words), check_dtype=False, atol=0)
    scale = sweep.plot(species="N", statistic="extinction").collections[-1].norm
    assert isinstance(scale, LogNorm)
    assert scale.vmin < table["N_extinction"][table["N_extinction"] > 0].min()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "spliting"}, "did you mean 'splitting'"),
        ({"method": "ensemble", "species": "N"}, "only with the splitting method"),
        ({"species": "M"}, "unknown state 'M'"),
        ({"species": "few"}, "few starts at 1, already below its threshold of 10"),
        ({"below": 200}, "already below its threshold of 200"),
        ({"engine": "sdeint"}, "splitting needs the numba engine"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        ecosde.sweep(GROWTH, **SETTINGS | {"method": "splitting"} | options)
