import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ecosde
from ecosde.commands.fit import function
from ecosde.deterministic.model import definition_of
from ecosde.ensembles.fitting.maximum import maximise

pytestmark = pytest.mark.filterwarnings("error::ecosde.EcosdeWarning")


def changed(model, **keys):
    return ecosde.Model(**definition_of(model) | keys)


@pytest.fixture
def files(steady, table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(steady.to_toml())
    table.to_csv("y.csv", index=False)
    return "m.toml", "y.csv"


def test_the_posterior_is_the_conjugate_one_and_show_repeats_it(cli, files, table):
    done = cli("fit", *files, "--seed", 1, "--out", "fit.nc", "--json", "--csv", "fit.csv")
    fit, shape, rate = done.json, 2 + table.y.sum(), 0.2 + len(table)
    law, a = stats.gamma(shape, scale=1 / rate), fit["parameters"]["a"]
    assert abs(a["estimate"] - law.mean()) < 4 * a["mcse"] < 0.1 * law.std()
    assert a["sd"] == pytest.approx(law.std(), rel=4 / np.sqrt(2 * a["ess"]))
    assert law.cdf([a["low"], a["high"]]) == pytest.approx(
        [0.025, 0.975], abs=0.7 / a["ess"] ** 0.5
    )
    evidence = 2 * np.log(0.2) + special.gammaln(shape) - shape * np.log(rate)
    evidence -= special.gammaln(table.y + 1).sum()
    assert abs(fit["log_evidence"] - evidence) < 4 * fit["log_evidence_se"] < 0.1
    assert (fit["converged"], fit["warnings"], fit["t0"], fit["counts"]) == (True, [], 1990, 30)
    assert cli("show", "fit.nc", "--json").json == fit
    assert pd.read_csv("fit.csv").estimate[0] == pytest.approx(a["estimate"])
    assert ecosde.open("fit.nc").draws().a.mean() == pytest.approx(a["estimate"])


def test_set_holds_a_name_and_ml_gives_the_aic(cli, files, steady, table, tmp_path):
    priors = {"a": "gamma(2, 0.2)", "b": "uniform(0, 9)"}
    (tmp_path / "m.toml").write_text(changed(steady, priors=priors).to_toml())
    fit = cli("fit", *files, "--method", "ml", "--set", "b=2", "--seed", 1, "--json").json
    assert list(fit["parameters"]) == ["a"]
    assert fit["parameters"]["a"]["estimate"] == pytest.approx(table.y.mean() / 2, rel=1e-4)
    assert fit["aic"] == pytest.approx(2 - 2 * stats.poisson.logpmf(table.y, table.y.mean()).sum())
    assert "not estimated: b = 2" in fit["notes"][-1]


def test_an_open_end_and_a_wrong_law_are_told(steady, table):
    model = changed(steady, priors={"a": "uniform(0, 9)"})
    with pytest.warns(ecosde.EcosdeWarning) as told:
        fit = ecosde.fit(model, table.assign(y=table.y % 2 * 20), method="ml", seed=1)
    misfit, edge = fit.warnings
    assert [str(each.message) for each in told] == fit.to_dict()["warnings"] == [misfit, edge]
    assert "does not describe the data in column 'y': they scatter" in misfit
    assert "against the upper edge of its prior, 9" in edge
    assert "to 9 (open)" in str(fit)
    assert fit.summary().loc["a", ["open_low", "open_high"]].tolist() == [False, True]


@pytest.mark.slow
def test_the_fitted_model_begins_at_each_series_first_exact_count():
    model = ecosde.Model(
        start={"N": 1},
        parameters={"r": 0, "s": 0.1},
        drift={"N": "r*N"},
        noise={"W": {"N": "s*N"}},
        outputs={"year": "t"},
        observed={"n": "exact(N)"},
        priors={"r": "normal(0, 1)"},
    )
    counts = {"t": [2000, 2001, 2003, 2004, 2006], "site": [*"aaabb"], "n": [50, 60, 65, 7, 8]}
    fit = ecosde.fit(model, pd.DataFrame(counts), series="site", method="ml", seed=1)
    r = np.log(65 / 50 * 8 / 7) / 5 + 0.1**2 / 2
    assert fit.model.parameters == {"r": pytest.approx(r, rel=1e-4), "s": 0.1}
    assert (fit.model.start, fit.model_for("b").start) == ({"N": 50}, {"N": 7})
    run = ecosde.simulate(fit.model_for("b"), t_end=1, dt=0.1, paths=2, seed=1)
    assert run.summary().loc["year", "mean"] == pytest.approx(2005)
    # One-step residuals are those of the log growth, from 3,200 draws, and a start has none.
    gaps = np.array([1, 2, 2])
    z = (np.log([60 / 50, 65 / 60, 8 / 7]) - (r - 0.1**2 / 2) * gaps) / (0.1 * np.sqrt(gaps))
    assert fit.residuals().residual.tolist() == pytest.approx(
        [np.nan, z[0], z[1], np.nan, z[2]], abs=0.12, nan_ok=True
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out nowhere/fit.nc", "its folder does not exist"),
        ("--out y.csv", "this command reads it"),
        ("--csv m.toml", "this command reads it"),
        ("--out fit.csv", "use --csv"),
        ("--method mle", "did you mean 'ml'"),
        ("--particles 0", "at least 1"),
        ("--dt -1", "above zero"),
        ("--seed -1", "at least 0"),
        ("--set a=3", "nothing is left to fit"),
    ],
)
def test_bad_options_are_refused_before_the_work(cli, files, options, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(function, "Scorer", None)
    done = cli("fit", *files, *options.split())
    assert (done.code, cause in done.err) == (2, True), done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == list(files)


def test_a_fit_that_has_not_converged_says_so_everywhere(cli, files, monkeypatch):
    def unsettled(*arguments, **options):
        return dataclasses.replace(maximise(*arguments, **options), converged=False)

    monkeypatch.setitem(function._METHODS, "ml", unsettled)
    done = cli("fit", *files, "--method", "ml", "--seed", 1, "--out", "fit.nc")
    assert "NOT CONVERGED" in done.out
    assert "warning: the fit has not converged" in done.err
    shown = cli("show", "fit.nc", "--plot", "fit.svg", "--kind", "parameters")
    assert (shown.out, "has not converged" in shown.err, shown.code) == (done.out, True, 0)
    assert ecosde.open("fit.nc").to_dict()["converged"] is False
