"""Runs whose numbers would be wrong say so, and a limit at zero fails no path."""

import math

import pytest

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")


def run(start, drift, **options):
    return ecosde.simulate(ecosde.Model(start=start, drift=drift), paths=1, **options)


def test_an_outbreak_that_is_over_within_a_few_steps_is_warned_of():
    outbreak = {"S": 1, "I": 1e-6}, {"S": "-500*S*I", "I": "500*S*I - 73*I"}
    assert "fastest time scale" in run(*outbreak, t_end=10).warnings[0]
    fine = run(*outbreak, t_end=1, dt=1e-5)
    left = fine.summary().loc["S", "mean"]
    assert fine.warnings == [] and math.log(left) == pytest.approx(500 / 73 * (left - 1), rel=1e-4)


def test_a_forcing_that_the_step_aliases_is_warned_of():
    forced = {"x": 1}, {"x": "x*cos(200*pi*t)"}
    assert "fastest time scale" in run(*forced, t_end=5).warnings[0]
    fine = run(*forced, t_end=5, dt=1e-3)
    assert fine.warnings == [] and fine.summary()["mean"].item() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("name", "state"), [("herd", "N"), ("small-immigration", "x")])
def test_a_rare_species_that_immigrates_is_no_cause_for_a_smaller_step(name, state):
    model = ecosde.load(name).with_start({state: 1e-12})
    assert ecosde.simulate(model, paths=8, t_end=20, seed=1).warnings == []


def test_dying_stages_have_their_eigenvalue_as_a_rate_or_a_warning():
    stages = {"E": 1, "I": 1}, {"E": "0.5*I - 4*E", "I": "4*E - 6*I"}
    short = run(*stages, t_end=50)
    assert short.warnings == []
    assert short.summary()["growth"].tolist() == pytest.approx([math.sqrt(3) - 5] * 2, rel=1e-3)
    assert "growth rates of E, I are wrong" in run(*stages, t_end=300).warnings[0]


@pytest.mark.parametrize("engine", ["numba", "sdeint"])
def test_gompertz_growth_is_zero_where_nothing_lives(engine):
    drift = {"x": "x*log(5/x)", "y": "y*log(5/y)", "z": "y*z/(y + z)"}
    result = run({"x": 1, "y": 0, "z": 0}, drift, t_end=1, engine=engine)
    expected = [5 * 0.2 ** math.exp(-1), 0, 0]
    assert result.summary()["mean"].tolist() == pytest.approx(expected, rel=1e-4)
