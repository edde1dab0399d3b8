"""Seasons, events, inputs and dates keep the data's time. No noise hides a slip."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import ecosde

TABLE = {"year": [2000.5, 2002, 2003.25], "count": [5, 6, 7]}
RATES = np.linspace(0.5, 1.5, 50)


def filling(drift, **more):
    return ecosde.Model(
        start={"X": 1},
        parameters={"a": 1, "tau": 1},
        drift={"X": drift},
        observed={"count": "normal(X, 1)"},
        priors={"a": "uniform(0, 2)"},
        **more,
    )


@pytest.fixture(params=["bayes", "ml"])
def fitted(request, made_fit):
    """The kernel steps the draws of a posterior, and the solver an estimate."""

    def make(model, table=TABLE):
        draws = {"a": RATES if request.param == "bayes" else 1.0, "X": 10}
        return made_fit(model, table, draws, scheme="lsoda", method=request.param)

    return make


def final(fit, **options):
    return ecosde.forecast(fit, paths=100, **options).to_dict()["final"]["X"]["mean"]


def test_a_draws_values_stay_with_its_last_state(made_fit):
    fit = made_fit(filling("a"), TABLE, {"a": RATES, "X": 20 - 4 * RATES}, scheme="lsoda")
    found = ecosde.forecast(fit, t_end=2007.25, paths=100).to_dict()["final"]["X"]
    assert (found["min"], found["max"]) == pytest.approx((20, 20), rel=1e-4)


def test_a_season_keeps_its_phase(fitted):
    found = final(fitted(filling("a*cos(2*pi*t)")), t_end=2005.75)
    assert found == pytest.approx(10 - 2 / (2 * np.pi), abs=1e-3)


def test_events_keep_their_times_and_one_at_the_last_count_is_still_to_come(fitted):
    events = {
        "release": {"every": 2, "set": {"X": "X + a"}},  # 2002.5, 2004.5 and 2006.5
        "cull": {"at": [2001, 2003.25, 2030], "set": {"X": "X/2"}},
        "fence": {"at": ["tau"], "set": {"X": "X + 100"}},
    }
    fit = fitted(filling("0", events=events))
    forecast = ecosde.forecast(fit, t_end=2007.25, paths=100, below=5.5)
    means = forecast.over_time()["mean"].xs("X", level="state")
    seen = [means[:year].iloc[-1] for year in (2003.3, 2004.45, 2004.55, 2006.45, 2006.55)]
    assert seen == pytest.approx([5, 5, 6, 6, 7])
    found = forecast.to_dict()
    assert found["last"]["X"] == 10
    assert found["extinction"]["X"]["probability"] == 1
    assert not any("already below" in note for note in found["notes"])
    late = "The event cull is also due at t = 2030, after the run ends at 2007.25."
    assert late in found["notes"]
    assert final(fit, t_end=2007.25, set={"tau": 2005}) == pytest.approx(107)
    with pytest.warns(ecosde.EcosdeWarning, match="fence is now due before the last count"):
        final(fit, t_end=2007.25, set={"tau": 2})


def test_a_counter_has_no_risk_unless_it_is_named(made_fit):
    model = filling("a", events={"reset": {"every": 1, "set": {"X": "0"}}})
    fit = made_fit(model, TABLE, {"a": 1.0, "X": 10}, scheme="lsoda", method="ml", t0=1999.5)
    assert "no risk is shown" in (text := str(ecosde.forecast(fit)))
    assert "one course, scheme lsoda\n" in text
    assert "Quasi-extinction" in str(ecosde.forecast(fit, below={"X": 1}))


@pytest.mark.parametrize(
    "timing", [{"every": 1, "first": 2000.25}, {"at": [2003.25, 2004.25, 2005.25]}]
)
def test_a_counter_gives_its_last_interval_at_an_end_that_resets_it(made_fit, timing):
    model = ecosde.Model(
        start={"X": 1, "C": 0},
        parameters={"a": 1},
        drift={"X": "a", "C": "3*a"},
        events={"cull": timing | {"set": {"C": "0", "X": "X/2"}}},
        outputs={"seen": "C/2"},
        observed={"count": "normal(C, 1)"},
        priors={"a": "uniform(0, 2)"},
    )
    for method, a in {"bayes": RATES, "ml": 1.0}.items():
        draws = {"a": a, "X": 10, "C": 7}
        fit = made_fit(model, TABLE, draws, scheme="lsoda", method=method, t0=2000)
        found = ecosde.forecast(fit, t_end=2005.25, paths=100).to_dict()
        means = {name: each["mean"] for name, each in found["final"].items()}
        assert means == pytest.approx({"X": 2, "C": 3, "seen": 1.5})
        assert any("counter C is due to be reset at the end" in each for each in found["notes"])


def test_a_failure_is_told_in_the_datas_time(fitted):
    model = filling("a", events={"cull": {"at": [2005], "set": {"X": "X - 100"}}})
    with pytest.raises(ecosde.EcosdeError, match=r"at t = 2005\b"):
        final(fitted(model), t_end=2007)


def test_set_can_turn_on_a_noise_that_the_fit_lacked(fitted):
    fit = fitted(filling("0*a", noise={"W": {"X": "(tau - 1)*X"}}))
    found = ecosde.forecast(fit, t_end=2004.25, set={"tau": 1.1}, seed=1).to_dict()["final"]["X"]
    assert found["sd"] == pytest.approx(10 * np.expm1(0.01) ** 0.5, rel=3.5 / 20_000**0.5)


RAIN = {"rain": {"times": [2000, 2002, 2004], "values": [1, 1, 1], "interpolation": "step"}}


def test_an_input_must_last_and_takes_a_scenario(fitted, cli, tmp_path):
    fit = fitted(filling("a*rain", inputs=RAIN))
    assert ecosde.forecast(fit, paths=100).t_end == 2006
    refusal = "rain ends at 2006, and the forecast goes on to 2010. Give --input rain=FILE"
    with pytest.raises(ecosde.EcosdeError, match=refusal):
        ecosde.forecast(fit, t_end=2010)
    wet = pd.DataFrame({"Year": [2005, 2008], "mm": [2, 3]})
    right = pytest.approx(10 + 1.75 + 3 * 2 + 2 * 3, rel=1e-4)
    assert final(fit, t_end=2010, input={"rain": wet}) == right
    assert final(fit, t_end=2010, input={"rain": wet.set_index("Year")["mm"]}) == right
    fit.save(path := tmp_path / "fit.nc")
    wet.assign(heat=[7, 8]).to_csv(file := tmp_path / "wet.csv", index=False)
    command = "forecast", path, "--t-end", 2010, "--paths", 100, "--input"
    assert "rain=FILE:COLUMN. Known: mm, heat" in cli(*command, f"rain={file}").err
    assert cli(*command, f"rain={file}:mm", "--json").json["final"]["X"]["mean"] == right
    assert "none.csv: cannot read the file" in cli(*command, "rain=none.csv").err


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ([0, 10], "it ends at 20, and the forecast begins at 2003.25"),
        ([2020, 2021], "it begins at 2020, and the fit's own table ends at 2004"),
        ([2004, 2005], "rain ends at 2006, and the forecast goes on to 2010"),
        (["2004-01-01", "2011-01-01"], "dates"),
    ],
)
def test_a_scenario_in_another_time_is_refused(made_fit, years, message):
    fit = made_fit(filling("a*rain", inputs=RAIN), TABLE, {"a": RATES, "X": 10}, scheme="lsoda")
    with pytest.raises(ecosde.EcosdeError, match=message):
        final(fit, t_end=2010, input={"rain": pd.DataFrame({"year": years, "rain": [1, 2]})})


def test_dates_go_in_and_come_out(fitted):
    table = {"date": ["2024-01-01", "2024-01-15", "2024-01-29"], "count": [5, 6, 7]}
    rain = {"rain": {"times": [0, 4], "values": [1, 1]}}
    fit = fitted(filling("a*rain", inputs=rain, settings={"time_unit": "week"}), table)
    wet = pd.DataFrame({"date": ["2024-01-22", "2024-06-01"], "rain": [2, 2]})
    forecast = ecosde.forecast(fit, t_end=date(2024, 3, 1), input={"rain": wet}, paths=100)
    found = forecast.to_dict()
    assert found["final"]["X"]["mean"] == pytest.approx(10 + 2 * 32 / 7, rel=1e-4)
    assert found["dates"] == {"t_last": "2024-01-29", "t_end": "2024-03-01"}
    assert "from 2024-01-29 to 2024-03-01" in str(forecast)
    assert forecast.over_time()["date"].iloc[-1] == pd.Timestamp("2024-03-01")
    assert forecast.plot(kind="risk").lines[0].get_xdata()[0] == pd.Timestamp("2024-01-29")
    with pytest.raises(ecosde.EcosdeError, match="rain ends at 2024-01-29"):
        ecosde.forecast(fit)
