"""Forecasts of populations with noise, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy.stats import norm

import ecosde
from ecosde.deterministic.model import definition_of
from ecosde.ensembles.running import pool

pytestmark = pytest.mark.filterwarnings("ignore:a few paths carry:ecosde.EcosdeWarning")

# The file's values are far from the fitted ones, and have no noise.
GROWTH = ecosde.Model(
    "growth",
    start={"N": 1},
    parameters={"m": 5, "s": 0, "e": 0.1},
    drift={"N": "(m + s^2/2)*N"},
    noise={"W": {"N": "s*N"}},
    outputs={"pairs": "N/2"},
    observed={"count": "lognormal(log(N), e)"},
    priors={"m": "normal(0, 1)", "s": "loguniform(0.01, 1)"},
    presets={"cull": {"m": -0.05, "start": {"N": 3}}},
)
TABLE = {"year": [1980, 1990, 2000], "count": [40, 60, 100]}
RNG = np.random.default_rng(1)
POSTERIOR = {"m": RNG.normal(0.01, 0.02, 2000), "s": RNG.uniform(0.1, 0.2, 2000), "N": 100}
QUICK = {"t_end": 2030, "paths": 2000, "seed": 1, "dt": 0.15}


def passage(m, s, start, level, time):
    gap, spread = np.log(start / level), s * np.sqrt(time)
    mirrored = np.exp(-2 * m * gap / s**2) * norm.cdf((m * time - gap) / spread)
    return norm.cdf((-m * time - gap) / spread) + mirrored


@pytest.fixture(scope="module")
def bayes(made_fit):
    return made_fit(GROWTH, TABLE, POSTERIOR)


@pytest.fixture(scope="module")
def saved(bayes, tmp_path_factory):
    bayes.save(path := tmp_path_factory.mktemp("fit") / "fit.nc")
    return path


def test_the_risk_is_the_first_passage_mixed_over_the_posterior(bayes):
    forecast = ecosde.forecast(bayes, t_end=2030, below={"N": 40}, seed=1)
    found, course = forecast.to_dict(), forecast.over_time().xs("N", level="state")
    m, s = POSTERIOR["m"], POSTERIOR["s"]
    for year in (2015, 2030):
        right = passage(m, s, 100, 40, year - 2000).mean()
        error = (right * (1 - right) / forecast.paths) ** 0.5  # at these very draws
        assert course.loc[year, "extinction"] == pytest.approx(right, abs=3.5 * error)
    assert found["extinction"]["N"]["probability"] == course.loc[2030, "extinction"]
    final = found["final"]["N"]
    right = 100 * np.exp(30 * (m + s**2 / 2)).mean()
    assert final["mean"] == pytest.approx(right, abs=3.5 * final["sd"] / forecast.paths**0.5)
    assert (found["t_last"], found["t_end"], found["parameter_uncertainty"]) == (2000, 2030, True)
    run = ecosde.simulate(GROWTH, t_end=0.1, paths=2).to_dict()
    assert all(found[key]["N"].keys() >= run[key]["N"].keys() for key in ("final", "extinction"))


def test_after_ml_a_small_risk_gets_enough_paths_and_a_note(made_fit):
    fit = made_fit(GROWTH, TABLE, {"m": 0.02, "s": 0.15, "N": 100}, method="ml")
    forecast = ecosde.forecast(fit, t_end=2030, below={"N": 30}, seed=1)
    risk, right = forecast.to_dict()["extinction"]["N"], passage(0.02, 0.15, 100, 30, 30)
    assert risk["probability"] == pytest.approx(right, abs=3.5 * risk["error"])
    assert risk["error"] < 0.03 * right < (right / 10_000) ** 0.5
    assert "is not carried through" in " ".join(str(forecast).split())
    again = ecosde.forecast(fit, t_end=2030, below={"N": 30}, seed=1, paths=forecast.paths)
    assert again.to_dict() == forecast.to_dict()


def test_after_ml_the_errors_include_that_of_the_maximum(made_fit):
    mcse = np.array([0.002, 0.003])
    fit = made_fit(GROWTH, TABLE, {"m": 0.0, "s": 0.1, "N": 100}, method="ml", mcse=mcse)
    found = ecosde.forecast(fit, below={"N": 60}, **QUICK | {"paths": 20_000}).to_dict()
    m, s = np.random.default_rng(1).normal([0, 0.1], mcse, (100_000, 2)).T
    risk, right = found["extinction"]["N"], passage(m, s, 100, 60, 30).std()
    # A difference over two errors is a slope only to a tenth or so.
    assert risk["error"] == pytest.approx(right, rel=0.15)
    assert risk["high"] - risk["low"] == pytest.approx(2 * 1.96 * right, rel=0.15)
    right = (100 * np.exp(30 * (m + s**2 / 2))).std()
    assert found["final"]["N"]["se"] == pytest.approx(right, rel=0.15)


def test_after_ml_the_last_state_errs_with_the_maximum(made_fit):
    draws = {"m": 0.0, "s": 0.1, "N": np.repeat([99.0, 101.0], 1000)}
    fit = made_fit(GROWTH, TABLE, draws, method="ml", mcse=np.array([0.002, 0]), slope=3000)
    options = QUICK | {"paths": 20_000}
    errors = [
        ecosde.forecast(fit, **options | more).to_dict()["final"]["N"]["se"]
        for more in ({}, {"set": {"m": 0}}, {"start": {"N": 100}})
    ]
    by_state, by_rate = np.exp(0.15) * 0.002 * np.array([3000, 100 * 30])
    # A difference over two errors is a slope only to a tenth or so.
    assert errors == pytest.approx([by_state + by_rate, by_state, by_rate], rel=0.15)


def test_more_paths_do_not_hide_the_error_of_the_draws(made_fit):
    m = np.repeat(POSTERIOR["m"][:40], 5)  # walkers that never moved
    fit = made_fit(GROWTH, TABLE, {"m": m, "s": 0.1, "N": 100}, walkers=np.arange(200) // 5)
    forecast = ecosde.forecast(fit, below={"N": 60}, **QUICK | {"paths": 40_000})
    found = forecast.to_dict()
    each = passage(m[::5], 0.1, 100, 60, 30)
    assert found["extinction"]["N"]["error"] == pytest.approx(each.std(ddof=1) / 40**0.5, rel=0.1)
    means = 100 * np.exp(30 * (m[::5] + 0.005))
    assert found["final"]["N"]["se"] == pytest.approx(means.std(ddof=1) / 40**0.5, rel=0.1)
    assert any("more --paths cannot shrink" in note for note in found["notes"])


def test_a_gompertz_goes_on_from_its_filtered_state(made_fit):
    model = ecosde.Model(
        start={"N": 30},
        parameters={"a": 0.4},
        drift={"N": "N*(a*log(30/N) + 0.125)"},
        noise={"W": {"N": "0.5*N"}},
        observed={"count": "lognormal(log(N), 0.5)"},
        priors={"a": "uniform(0, 1)"},
    )
    table = {"year": [2000, 2001, 2002], "count": [30, 70, 150]}

    def ahead(mean, variance, time):
        kept = np.exp(-0.4 * time)
        return kept * mean, kept**2 * variance + 0.25 / 0.8 * (1 - kept**2)

    mean = variance = 0.0
    for count in table["count"][1:]:
        mean, variance = ahead(mean, variance, 1)
        gain = variance / (variance + 0.25)
        mean, variance = mean + gain * (np.log(count / 30) - mean), (1 - gain) * variance
    last = 30 * np.exp(norm.ppf((np.arange(4000) + 0.5) / 4000, mean, variance**0.5))
    fit = made_fit(model, table, {"a": 0.4, "N": last}, method="ml")
    forecast = ecosde.forecast(fit, t_end=2003, below=40, seed=1, paths=8000)
    found, (later, spread) = forecast.to_dict(), ahead(mean, variance, 1)
    right = 30 * np.exp(later + spread / 2)
    assert found["final"]["N"]["mean"] == pytest.approx(right, abs=3.5 * found["final"]["N"]["se"])
    top = norm.cdf(np.log(forecast.over_time()["q95"].iloc[-1] / 30), later, spread**0.5)
    assert top == pytest.approx(0.95, abs=3.5 * (0.05 * 0.95 / 8000) ** 0.5)
    assert found["extinction"]["N"]["already_below"] == (last < 40).mean() > 0
    assert any("already below its threshold of 40" in note for note in found["notes"])


def test_set_replaces_a_fitted_parameter_from_the_last_count_on(bayes, cli, tmp_path):
    bayes.save(path := tmp_path / "fit.nc")
    options = ("--t-end", 2030, "--below", "N=40", "--paths", 4000, "--seed", 1, "--dt", 0.15)
    found = cli("forecast", path, *options, "--set", "m=-0.05", "--json").json
    risk, right = found["extinction"]["N"], passage(-0.05, POSTERIOR["s"], 100, 40, 30).mean()
    assert risk["probability"] == pytest.approx(right, abs=3.5 * risk["error"])
    assert found["set"] == {"m": -0.05}
    assert any("m = -0.05 in place of its fitted value" in note for note in found["notes"])
    preset = cli("forecast", path, *options, "--preset", "cull", "--json").json
    assert preset["extinction"] == found["extinction"]
    assert "The start of the preset cull is not used: the filtered state is." in preset["notes"]
    released = cli("forecast", path, *options, "--start", "N=500", "--json").json
    assert released["last"] == {"N": 500, "pairs": 250}
    assert "the change of e does nothing" in cli("forecast", path, *options, "--set", "e=1").err


def test_a_threshold_is_the_users_or_a_share_of_the_last_size(bayes, made_fit):
    def levels(fit, **options):
        forecast = ecosde.forecast(fit, **QUICK, **options)
        return forecast.summary()["below"].to_dict(), " ".join(str(forecast).split())

    usual, text = levels(bayes)
    assert usual == {"N": 10, "pairs": 5}
    assert "No threshold was given, so each is a tenth" in text
    assert levels(bayes, below=7)[0] == {"N": 7, "pairs": 7}
    assert "pairs 60 already below Each" in levels(bayes, below={"pairs": 60})[1]
    own = ecosde.Model(**definition_of(GROWTH), settings={"below": {"N": 3}, "t_end": 2012})
    fit = made_fit(own, TABLE, POSTERIOR)
    assert levels(fit, below={"pairs": 4})[0] == {"N": 3, "pairs": 4}
    assert ecosde.forecast(fit, paths=64).t_end == 2012
    assert ecosde.forecast(bayes, paths=64).t_end == 2020


def test_each_series_goes_on_from_its_own_last_count(made_fit):
    table = {"year": [1990, 2000, 1990, 1995, 2000], "count": [9, 100, 9, 50, None]}
    table["site"] = ["north"] * 2 + ["south"] * 3
    draws = {"m": POSTERIOR["m"], "s": 0.1, "N": np.tile([100, 50], (2000, 1))}
    fit = made_fit(GROWTH, table, draws, series="site")
    both = ecosde.forecast(fit, below={"N": 30}, **QUICK)
    found, south = both.to_dict(), ecosde.forecast(fit, below={"N": 30}, series="south", **QUICK)
    assert list(found["final"]) == ["N[north]", "pairs[north]", "N[south]", "pairs[south]"]
    risk, right = found["extinction"]["N[south]"], passage(draws["m"], 0.1, 50, 30, 35).mean()
    assert risk["probability"] == pytest.approx(right, abs=3.5 * risk["error"])
    assert south.to_dict()["extinction"]["N"] == risk
    assert len(both.plot()) == 5
    with pytest.raises(ecosde.EcosdeError, match="did you mean 'south'"):
        ecosde.forecast(fit, series="souht")
    with pytest.raises(ecosde.EcosdeError, match="last count of north, at 2000"):
        ecosde.forecast(fit, t_end=1998)


def test_a_risk_that_no_path_met_is_drawn_without_a_band(bayes):
    forecast = ecosde.forecast(bayes, below=1e-30, **QUICK)
    ax, high = forecast.plot(kind="risk"), forecast.summary().extinction_high["N"]
    assert (len(ax.collections), ax.get_ylim()) == (0, (0, 1))
    assert ax.lines[0].get_label() == f"N below 1e-30: none seen, under {high:.2g}"


def test_exact_jumps_keep_whole_counts_and_their_law(made_fit):
    model = ecosde.Model(
        start={"X": 50},
        parameters={"d": 1},
        reactions={"death": {"rate": "d*X", "change": {"X": -1}}},
        observed={"count": "poisson(X)"},
        priors={"d": "uniform(0, 1)"},
    )
    d, last = np.linspace(0.05, 0.3, 500), np.arange(500) % 5 + 3

    def found(fitted_by, last, **options):
        fit = made_fit(model, TABLE, {"d": d, "X": last}, scheme=fitted_by)
        return ecosde.forecast(fit, t_end=2010, paths=5000, seed=1, **options).to_dict()

    jumps = found("exact", last)
    risk, right = jumps["extinction"]["X"], ((1 - np.exp(-10 * d)) ** last).mean()
    assert (jumps["scheme"], risk["below"]) == ("exact", 0)
    assert risk["probability"] == pytest.approx(right, abs=3.5 * (right / 5000) ** 0.5)
    rounded = found("halfline", last + 0.2, scheme="exact")
    assert rounded["extinction"] == jumps["extinction"]
    assert "For exact jumps, the last state of X is rounded." in rounded["notes"]
    # Fitted as an ODE, the reactions have no chance in them.
    ode, ends = found("lsoda", last)["final"]["X"], last * np.exp(-10 * d)
    assert (ode["mean"], ode["max"]) == pytest.approx((ends.mean(), ends.max()), rel=1e-3)


def test_threads_and_workers_change_nothing_and_are_sent_little(bayes, monkeypatch):
    distributed = pytest.importorskip("distributed")
    sent, run_task = [], pool.run_task
    monkeypatch.setattr(pool, "run_task", lambda *a: sent.append(a[0]) or run_task(*a))
    alone = ecosde.forecast(bayes, threads=1, **QUICK).to_dict()
    assert len(pickle.dumps(sent)) < 5000 + 2000 * 3 * 8 + 500 * len(sent)
    assert ecosde.forecast(bayes, threads=3, **QUICK).to_dict() == alone
    local = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "n_workers": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(dashboard_address=None, **local)
    with cluster, distributed.Client(cluster) as client:
        assert ecosde.forecast(bayes, client=client, **QUICK).to_dict() == alone


def test_the_picture_has_the_counts_the_bands_and_the_risk_in_the_datas_time(bayes):
    forecast = ecosde.forecast(bayes, below={"N": 40}, **QUICK)
    bands, _, risk = forecast.plot()
    lines = {line.get_label(): line for line in bands.lines}
    assert lines["count"].get_xydata().tolist() == [[1980, 40], [1990, 60], [2000, 100]]
    assert lines["forecast"].get_xdata()[[0, -1]].tolist() == [2000, 2030]
    assert lines["threshold"].get_ydata()[0] == 40
    assert risk.lines[0].get_xydata()[-1].tolist() == [2030, forecast.summary()["extinction"]["N"]]


def test_splitting_reaches_a_tiny_risk_mixed_over_the_posterior(made_fit):
    m, s = np.random.default_rng(2).uniform([0.04, 0.095], [0.05, 0.105], (1000, 2)).T
    fit = made_fit(GROWTH, TABLE, {"m": m, "s": s, "N": 100})
    options = QUICK | {"below": {"N": 15, "pairs": 60}, "dt": 0.3}
    plain, split = (ecosde.forecast(fit, method=k, **options) for k in ("ensemble", "splitting"))
    found, course = split.to_dict(), split.over_time().xs("N", level="state")
    risk, right = found["extinction"]["N"], passage(m, s, 100, 15, 30).mean()
    assert risk["probability"] == pytest.approx(right, abs=3.5 * risk["error"])
    assert risk["error"] < 0.1 * right < 1e-8 and risk["trusted"]
    early = course[course.index <= 2021.01].iloc[-1]
    reach = (early["extinction_high"] - early["extinction_low"]) / 2 * 3.5 / 1.96
    assert early["extinction"] == pytest.approx(passage(m, s, 100, 15, 21).mean(), abs=reach)
    assert list(split.summary()["extinction_method"]) == ["splitting", "ensemble"]
    assert found["final"] == plain.to_dict()["final"]
    assert f"{risk['probability']:.3g}" in str(split) and "by splitting" in str(split)
    ax = split.plot(kind="risk")
    assert ax.get_yscale() == "log" and ax.get_ylim()[0] < right
    hint = "No path of N fell below its threshold. A risk too small to be seen here can be"
    assert hint in " ".join(str(plain).split()) and "--method splitting" not in str(found["notes"])
    assert "forecast --method splitting" in plain.to_dict()["notes"][-1]


def test_splitting_says_when_a_few_draws_carry_the_risk(made_fit):
    m = np.r_[0.03, 0.03, np.full(198, 0.1)]
    fit = made_fit(GROWTH, TABLE, {"m": m, "s": 0.1, "N": 100})
    with pytest.warns(ecosde.EcosdeWarning, match="about 2 of the fit's draws carry"):
        forecast = ecosde.forecast(fit, below={"N": 40}, method="splitting", **QUICK | {"dt": 0.6})
    risk = forecast.to_dict()["extinction"]["N"]
    assert risk["low"] < passage(m, 0.1, 100, 40, 30).mean() < risk["high"]
    assert not risk["trusted"] and "not to be trusted" in str(forecast)


def test_after_ml_a_tiny_risk_inherits_the_error_of_the_maximum_as_a_factor(made_fit):
    mcse = np.array([0.002, 0.002])
    fit = made_fit(GROWTH, TABLE, {"m": 0.04, "s": 0.1, "N": 100}, method="ml", mcse=mcse)
    forecast = ecosde.forecast(fit, below={"N": 20}, method="splitting", **QUICK | {"dt": 0.6})
    risk = forecast.to_dict()["extinction"]["N"]
    m, s = np.random.default_rng(1).normal([0.04, 0.1], mcse, (100_000, 2)).T
    ends = np.quantile(passage(m, s, 100, 20, 30), [0.025, 0.975])
    # Each end is about a factor of 5 away. The estimate errs by 3%, and the slopes by about 5%.
    assert np.log([risk["low"], risk["high"]]) == pytest.approx(np.log(ends), abs=0.35)
    assert any("more --paths cannot shrink" in note for note in forecast.to_dict()["notes"])


def test_splitting_is_not_offered_or_run_without_noise(made_fit):
    fit = made_fit(GROWTH, TABLE, {"m": POSTERIOR["m"], "s": 0, "N": 100})
    options = QUICK | {"below": {"N": 1}}
    assert "splitting" not in str(ecosde.forecast(fit, **options))
    asked = ecosde.forecast(fit, method="splitting", **options).to_dict()
    assert asked["extinction"]["N"]["method"] == "ensemble"
    assert "there is nothing to split" in asked["notes"][-1]


def test_the_fits_warnings_are_repeated(made_fit):
    fit = made_fit(GROWTH, TABLE, POSTERIOR, cautions=("the chains disagree",))
    with pytest.warns(ecosde.EcosdeWarning, match="in the fit, the chains disagree"):
        ecosde.forecast(fit, **QUICK)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--t-end", 50], "50 is not after the last count, at 2000"),
        (["--t-end", 2000], "2000 is not after the last count"),
        (["--t-end", "2030-01-01"], "is a date, and the times are numbers"),
        (["--below", "M=3"], "unknown state 'M'"),
        (["--below", "3", "--below", "N=3"], "one level for all, or NAME=LEVEL"),
        (["--series", "north"], "this fit has no --series"),
        (["--set", "k=1"], "unknown parameter 'k'"),
        (["--input", "rain=x.csv"], "--input: unknown input 'rain'"),
        (["--scheme", "lsoda"], "lsoda scheme"),
        (["--method", "spliting"], "did you mean 'splitting'"),
        (["--method", "splitting", "--below", 200], "already below its threshold of 200"),
        (["--paths", 0], "paths must be a whole number"),
    ],
)
def test_mistakes_are_named(saved, cli, arguments, message):
    outcome = cli("forecast", saved, *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_only_a_fit_is_forecast(tmp_path):
    (model := tmp_path / "model.toml").write_text(GROWTH.to_toml())
    ecosde.simulate(GROWTH, t_end=0.1, paths=2).save(run := tmp_path / "run.nc")
    for other in (model, run, "herd"):
        with pytest.raises(ecosde.EcosdeError, match="is not a fit"):
            ecosde.forecast(other)
    with pytest.raises(ecosde.EcosdeError, match="or the path of a saved one"):
        ecosde.forecast(GROWTH)
