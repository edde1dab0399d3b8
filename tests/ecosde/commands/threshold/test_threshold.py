import math
import re

import pytest
from scipy import stats

import ecosde
from ecosde.ensembles.estimators.invasion import RECORDS, rate_by_simulation
from ecosde.ensembles.running.planning import make_plan
from ecosde.ensembles.running.pool import ThreadPool
from ecosde.stochastic.invasion import rate_by_quadrature
from ecosde.stochastic.kolmogorov.diffusion import Diffusion

HERD = ecosde.load("herd")
QUICK = {"paths": 128, "t_end": 100, "dt": 0.05, "seed": 1}

# With a logistic resident, a rare I grows at a (1 - s^2/2) - 0.5 whether or not it is forced.
LINEAR = ecosde.Model(
    start={"R": 1, "I": 1},
    parameters={"a": 1, "s": 0.5, "f": 0},
    drift={"R": "R*(1 + f*sin(2*pi*t) - R - I)", "I": "I*(a*R - 0.5 + f*cos(2*pi*t))"},
    noise={"W": {"R": "s*R"}},
)


@pytest.mark.parametrize(("mu", "critical"), [(0, 0.921444), (0.4, 1.058865), (0.9, 1.155554)])
def test_the_critical_noise_of_the_herd_predator(cli, mu, critical):
    options = ["--set", f"mu={mu}", "--species", "P", "--vary", "xi1,xi2=0:2", "--json"]
    answer = cli("threshold", "herd", *options).json
    assert answer["critical"] == pytest.approx(critical, abs=1e-6)
    assert answer["low"] <= answer["critical"] <= answer["high"] < answer["low"] + 1e-6
    assert (answer["method"], answer["persists"]) == ("quadrature", "below")


def test_along_another_parameter_without_noise():
    refuge = ecosde.load("refuge").with_preset("fig4")
    assert ecosde.threshold(refuge, species="y", vary="m=0:1").critical == pytest.approx(0.9)


def test_every_crossing_is_found():
    model = ecosde.Model(
        start={"X": 1}, parameters={"a": 0}, drift={"X": "X*((a - 1)*(2.51 - a) - X)"}
    )
    table = ecosde.threshold(model, vary={"a": (0, 4)}).summary()
    assert list(table["critical"]) == pytest.approx([1, 2.51])
    assert list(table["persists"]) == ["above", "below"]
    assert not table["jump"].any()


def test_any_immigration_at_all_saves_the_prey():
    result = ecosde.threshold(HERD.with_params(xi1=1.9), species="N", vary="mu=0:1")
    assert result.critical == 0
    assert "jumps" in str(result)


@pytest.mark.parametrize(
    ("species", "vary", "reason"),
    [("P", "xi2=0:1", "persists"), ("P", "xi2=2:3", "cannot invade"), ("N", "xi1=0:3", "immigr")],
)
def test_no_crossing(cli, species, vary, reason):
    answer = cli("threshold", "herd", "--species", species, "--vary", vary, "--json").json
    assert answer["critical"] is None
    assert reason in answer["reason"]


def test_simulation_agrees_with_the_herd_value():
    result = ecosde.threshold(HERD, species="P", vary="xi1,xi2=0:2", method="simulation", **QUICK)
    answer = result.to_dict()
    standard_error = (answer["high"] - answer["low"]) / (2 * 1.98)
    assert abs(result.critical - 1.155554) < 4 * standard_error < 0.02
    assert any("95%" in text.get_text() for text in result.plot().get_legend().get_texts())


def test_a_forced_model_is_simulated_with_common_random_numbers():
    result = ecosde.threshold(LINEAR.with_params(f=0.5), species="I", vary="a=0.2:1", **QUICK)
    answer, rates = result.to_dict(), result.rates()
    assert answer["method"] == "simulation"
    assert abs(result.critical - 0.5 / 0.875) < answer["high"] - answer["low"] < 0.02
    # The resident's paths are the same at every a, so the rate is a line to rounding.
    assert rates["rate"].diff().diff().abs().max() < 1e-12 < rates["error"].min()


def test_two_residents():
    model = ecosde.Model(
        start={"A": 1, "I": 1, "B": 1},
        parameters={"d": 1},
        drift={"A": "A*(1 - A - I)", "I": "I*(A + B - d)", "B": "B*(2 - B - I)"},
        noise={"W": {"A": "0.4*A", "I": "0.2*I", "B": "0.6*B"}},
    )
    answer = ecosde.threshold(model, species="I", vary="d=0:4", **QUICK).to_dict()
    assert abs(answer["critical"] - (0.92 + 1.82 - 0.02)) < answer["high"] - answer["low"] < 0.1


def test_the_intervals_of_simulated_rates_cover_the_exact_one():
    model, pool, seeds = LINEAR.with_start(I=0), ThreadPool(1), 200
    settings = {"t_end": 60, "dt": 0.1, "burn_in": 15, "records": RECORDS}
    rates = [
        rate_by_simulation(make_plan(model, seed=seed, **settings), 1, 16, pool)
        for seed in range(seeds)
    ]
    covered = sum(abs(rate.value - 0.375) <= rate.margin for rate in rates)
    assert stats.binomtest(covered, seeds, 0.95).pvalue > 1e-3


def test_residents_that_have_not_settled_are_warned_of():
    late = LINEAR.with_params(s=0.01).with_start(R=1e-15)
    with pytest.warns(ecosde.EcosdeWarning, match="not settled"):
        ecosde.threshold(late, species="I", vary="a=0.2:1", method="simulation", **QUICK)


def test_values_at_which_the_resident_has_no_law_are_left_out_and_warned_of():
    model = ecosde.Model(
        start={"R": 1, "I": 1},
        parameters={"c": 1},
        drift={"R": "R*(1 - c*R)", "I": "I*(R - 2)"},
        noise={"W": {"R": "R"}},
    )
    with pytest.warns(ecosde.EcosdeWarning, match="unknown at 1 of the values"):
        result = ecosde.threshold(model, species="I", vary="c=0:1")
    assert result.critical == pytest.approx(0.25)
    assert math.isnan(result.rates()["rate"].iloc[0])


@pytest.mark.parametrize(("method", "infected"), [("quadrature", 0.1), ("simulation", 0.7)])
def test_the_residents_of_a_closed_epidemic_hold_its_total(method, infected):
    sis = ecosde.Model(
        start={"S": 1 - infected, "I": infected},
        parameters={"beta": 1},
        drift={"S": "0.5*I - beta*S*I", "I": "beta*S*I - 0.5*I"},
        noise={"W": {"S": "-0.5*S*I", "I": "0.5*S*I"}},
    )
    result = ecosde.threshold(sis, species="I", vary="beta=0:2", method=method, paths=2, seed=1)
    assert result.critical == pytest.approx(0.625, abs=4e-5)
    assert "dies out below" in str(result)


def test_the_exposed_and_the_infected_invade_together():
    seir = ecosde.Model(
        start={"S": 0.06, "E": 0.001, "I": 0.001},
        parameters={"b0": 1800, "a": 0},
        terms={"b": "b0*(1 + a*cos(2*pi*t))"},
        drift={"S": "0.02*(1 - S) - b*S*I", "E": "b*S*I - 35.86*E", "I": "35.84*E - 100.02*I"},
    )
    result = ecosde.threshold(seir, species="I", vary="b0=0:2000")
    assert result.critical == pytest.approx(35.86 * 100.02 / 35.84)


def test_noisy_stages_grow_at_their_top_lyapunov_exponent():
    model = ecosde.Model(
        start={"J": 1, "A": 1},
        drift={"J": "2*A - J", "A": "J - A - A^2"},
        noise={"W": {"J": "0.8*J"}},
    )
    # A grows at J/A - 1, and J/A has a generalised inverse Gaussian law.
    exact = stats.geninvgauss(-1, 4 * math.sqrt(2) / 0.64, scale=math.sqrt(2)).mean() - 1
    plan = make_plan(model, t_end=200, dt=0.01, burn_in=20, records=RECORDS, seed=1)
    rate = rate_by_simulation(plan, 0, 128, ThreadPool(1))
    assert abs(rate.value - exact) < 4 * rate.error < 0.004


def test_the_step_and_the_end_time_follow_a_fast_resident():
    model = ecosde.Model(
        start={"R": 1, "I": 1},
        parameters={"a": 1},
        drift={"R": "40*R*(1 - R - I)", "I": "I*(a*R - 0.5)"},
        noise={"W": {"R": "3*R"}},
    )
    options = {"species": "I", "vary": "a=0.4:0.8", "method": "simulation", "paths": 64, "seed": 1}
    answer = ecosde.threshold(model, **options).to_dict()
    assert abs(answer["critical"] - 0.5 / 0.8875) < answer["high"] - answer["low"] < 0.02
    assert abs(answer["step_error"]["rate"]["I"]) < answer["rates"]["error"][-1] / 3
    with pytest.warns(ecosde.EcosdeWarning, match="smaller dt"):
        ecosde.threshold(model, dt=0.05, **options)


def test_both_methods_agree_beside_residents_on_a_cycle():
    model = ecosde.Model(
        start={"x": 1, "y": 1, "z": 1},
        drift={"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4 - z)", "z": "z*y"},
    )
    exact = 1.11774525  # the mean of y over one turn, by SciPy's DOP853
    assert rate_by_quadrature(Diffusion.of(model), 2).value == pytest.approx(exact, abs=1e-7)
    plan = make_plan(model, t_end=800, burn_in=200, records=RECORDS, seed=1)
    rate = rate_by_simulation(plan, 2, 2, ThreadPool(1))
    assert abs(rate.value - exact) < 2 * rate.error < 1e-3


def test_no_fate_is_given_where_the_residents_do_not_recover():
    sir = ecosde.Model(
        start={"S": 0.99, "I": 0.01},
        parameters={"b": 0.5},
        drift={"S": "-b*S*I", "I": "b*S*I - 0.2*I"},
        noise={"W": {"I": "0.1*I"}},
    )
    for vary in ("b=0:1", "b=0.5:1"):
        result = ecosde.threshold(sir, species="I", vary=vary)
        assert "do not recover" in result.to_dict()["doubt"]
        assert not re.search("persists|dies out|true extinction", str(result))


def test_the_command_writes_its_picture_and_table(cli, tmp_path):
    files = ["--plot", tmp_path / "rate.png", "--csv", tmp_path / "rate.csv"]
    outcome = cli("threshold", "herd", "--species", "P", "--vary", "xi1,xi2=0:2", *files)
    assert "1.155554" in outcome.out
    assert "1.15555" in (tmp_path / "rate.csv").read_text()
    assert (tmp_path / "rate.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("herd --vary mu=0:1", "name the rare species"),
        ("herd --vary mu=0:1 --species Q", "unknown state"),
        ("herd --vary mu=1:0 --species P", "low end"),
        ("herd --vary mu=0:1 --species P --method exact", "unknown method"),
        ("herd --vary mu=0:1 --species P --paths 1", "at least 2"),
        ("rescue --vary i=0.1:1 --species N2 --method quadrature", "forced. Use the simulation"),
        ("rescue --vary i=0.1:1 --species N2 --dt 100", "too long"),
    ],
)
def test_bad_requests(cli, arguments, cause):
    outcome = cli("threshold", *arguments.split())
    assert outcome.code == 2
    assert cause in outcome.err
