"""The report of a fit to two dated series under an input, with awkward names."""

import html
import re
import shlex

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")

NAME, SITES = "<script>alert(1)</script> $x^{", ["<b>east", "=west $x^{"]
DECAY = ecosde.Model(
    NAME,
    start={"N": 200},
    parameters={"d": 0.1, "h": 0},
    drift={"N": "-(d*heat + h)*N"},
    inputs={"heat": {"times": [0, 9], "values": [1, 1]}},
    observed={"seen": "poisson(N/2)"},
    priors={"d": "uniform(0, 0.3)"},
)
DAYS = np.tile(np.arange(10), 2)
TABLE = pd.DataFrame(
    {
        "site": np.repeat(SITES, 10),
        "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(DAYS, "D"),
        "seen": np.random.default_rng(1).poisson(100 * np.exp(-0.1 * DAYS)),
    }
)
WARM = pd.DataFrame({"date": ["2024-01-10", "2024-02-01"], "degrees": [2, 2]})
ASKED = {"t_end": "2024-01-15", "below": {"N": 28}, "set": {"h": 0.01}, "input": {"heat": WARM}}


@pytest.fixture(scope="module")
def fit():
    return ecosde.fit(DECAY, TABLE, series="site", seed=1)


@pytest.fixture(scope="module")
def maximum(made_fit):
    return made_fit(DECAY, TABLE, {"d": 0.1, "N": 80}, method="ml", scheme="lsoda", series="site")


@pytest.fixture(scope="module")
def written(fit, tmp_path_factory):
    report = ecosde.report(fit, out=tmp_path_factory.mktemp("report"), **ASKED)
    assert plt.get_fignums() == []
    return report


def commands(report):
    found = re.findall(r"<pre>ecosde (.*?)</pre>", report.path.read_text("utf-8"))
    return [shlex.split(html.unescape(each)) for each in found]


@pytest.mark.slow
def test_the_page_has_the_fit_and_its_forecast(fit, written):
    found, page = written.to_dict(), written.path.read_text("utf-8")
    assert found["forecast"] == ecosde.forecast(fit, seed=0, **ASKED).to_dict()
    assert found["fit"] == fit.to_dict()
    assert found["left_out"] == {NAME: []}
    risk = found["forecast"]["extinction"][f"N[{SITES[0]}]"]
    right = (200 * np.exp(-19 * fit.draws()["d"] - 0.05) < 28).mean()
    assert 0.05 < right == pytest.approx(risk["probability"], abs=0.01)
    said = f"N[{SITES[0]}] falls below 28 by 2024-01-15 is {risk['probability']:.3g}"
    assert said in html.unescape(page)
    assert "<script" not in page
    assert "<b>east" not in page
    linked = set(re.findall(r'href="((?:figures|tables|models)/[^"]+)"', page))
    assert linked | {"index.html", "models/fit.nc"} == set(found["files"])
    figures = {"forecast", "counts", "parameters", "residuals"}
    assert set(re.findall(r'<figure id="fit-figure-(\w+)"', page)) == figures


@pytest.mark.slow
def test_its_commands_repeat_the_report_and_the_fit(fit, written, cli, monkeypatch):
    monkeypatch.chdir(written.path.parent)
    report, refit = commands(written)
    assert cli(*report, "--json").json["forecast"] == written.to_dict()["forecast"]
    again = written.path.parent / "report" / "index.html"
    assert again.read_bytes() == written.path.read_bytes()
    assert cli(*refit, "--json").json["parameters"] == fit.to_dict()["parameters"]


def test_after_ml_the_page_says_what_its_risk_leaves_out(maximum, tmp_path):
    report = ecosde.report(maximum, out=tmp_path, series=SITES[0], **ASKED)
    first, *others = report.summary()["finding"]
    assert first == "The risk that N falls below 28 by 2024-01-15 is 1."  # 80 exp(-1.05) = 27.995
    assert any("is not carried through" in each for each in others)
    assert "Profiles of the log likelihood" in report.path.read_text("utf-8")


def test_a_risk_that_the_forecast_never_met_is_split_unless_there_are_many(made_fit, tmp_path):
    growth = ecosde.Model(
        start={"N": 1},
        parameters={"m": 0},
        drift={"N": "(m + 0.005)*N"},
        noise={"W": {"N": "0.1*N"}},
        observed={"seen": "poisson(N)"},
        priors={"m": "normal(0, 1)"},
    )
    m, table = np.linspace(-0.01, 0.01, 200), {"t": range(5), "seen": [100] * 5}
    asked = {"out": tmp_path, "t_end": 14, "below": 20, "dt": 0.25, "paths": 1000}
    report = ecosde.report(made_fit(growth, table, {"m": m, "N": 100}), **asked)
    risk, gap, spread = report.to_dict()["forecast"]["extinction"]["N"], np.log(5), 0.1 * 10**0.5
    mirrored = np.exp(-200 * m * gap) * norm.cdf((10 * m - gap) / spread)
    right = (norm.cdf((-10 * m - gap) / spread) + mirrored).mean()
    assert abs(risk["probability"] - right) < 4 * risk["error"] < right < 1e-6
    assert f"is {risk['probability']:.3g} (" in report.summary()["finding"][0]
    assert ", by splitting" in report.path.read_text("utf-8")

    sites = {"t": np.tile([0, 4], 5), "seen": 100, "site": np.repeat([*"abcde"], 2)}
    found = ecosde.report(made_fit(growth, sites, {"m": m, "N": 100}, series="site"), **asked)
    assert "and N[e] fell, and to save time" in found.to_dict()["left_out"]["model"][-1]


def test_a_forecast_that_was_not_asked_for_may_be_left_out(maximum, tmp_path):
    found = ecosde.report(maximum, out=tmp_path).to_dict()
    (missing,) = found["left_out"][NAME]
    assert "the input heat ends at 2024-01-10" in missing
    assert found["forecast"] is None
    assert "tables/fit-estimates.csv" in found["files"]
    with pytest.raises(ecosde.EcosdeError, match="Give --input heat=FILE"):
        ecosde.report(maximum, out=tmp_path / "other", t_end=20)
    assert not (tmp_path / "other").exists()


def test_the_options_of_a_model_and_of_a_fit_are_not_mixed(maximum, cli, tmp_path):
    maximum.save(path := tmp_path / "saved")
    out = "--out", tmp_path / "report"
    assert "--vary is for a model" in cli("report", path, "--vary", "d=0:1", *out).err
    assert "--uncertain is for a model" in cli("report", path, "--uncertain", *out).err
    assert "series is for the report of a fit" in cli("report", "herd", "--series", "a", *out).err
