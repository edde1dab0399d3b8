"""Runs whose numbers would be wrong say so, and a limit at zero fails no path."""

import math

import pytest

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")


def run(start, drift, **options):
    return ecosde.simulate(ecosde.Model(start=start, drift=drift), paths=1, **options)


def test_an_outbreak_that_is_over_within_a_few_steps_is_warned_of():
    outbreak = {"S": 1, "I": 1e-6}, {"S": "-500*S*I", "I": "500*S*I - 73*I"}
    assert "fastest time scale" in run(*outbreak, t_end=10, dt=0.01).warnings[0]
    fine = run(*outbreak, t_end=1, dt=1e-5)
    left = fine.summary().loc["S", "mean"]
    assert fine.warnings == [] and math.log(left) == pytest.approx(500 / 73 * (left - 1), rel=1e-4)


def test_a_forcing_that_the_step_aliases_is_warned_of():
    forced = {"x": 1}, {"x": "x*cos(200*pi*t)"}
    assert "fastest time scale" in run(*forced, t_end=5, dt=0.01).warnings[0]
    fine = run(*forced, t_end=5, dt=1e-3)
    assert fine.warnings == [] and fine.summary()["mean"].item() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(("name", "state"), [("herd", "N"), ("small-immigration", "x")])
def test_a_rare_species_that_immigrates_is_no_cause_for_a_smaller_step(name, state):
    model = ecosde.load(name).with_start({state: 1e-12})
    assert ecosde.simulate(model, paths=8, t_end=20, seed=1).warnings == []


@pytest.mark.parametrize("options", [{}, {"dt": 0.002}], ids=["lsoda", "kernel"])
@pytest.mark.parametrize(
    ("drift", "rates"),
    [
        ({"E": "0.5*I - 4*E", "I": "4*E - 6*I", "R": "5.5*I"}, [math.sqrt(3) - 5] * 2 + [0]),
        ({"A": "-4*A", "B": "A - 3*B", "C": "B - 2*C", "D": "C - D"}, [-4, -3, -2, -1]),
        ({"A": "-A", "B": "A - 3*B", "C": "-9*C", "D": "1e-8*B - 2*D"}, [-1, -1, -9, -1]),
    ],
)
def test_stages_that_die_out_together_have_their_eigenvalues_as_rates(drift, rates, options):
    result = run(dict.fromkeys(drift, 1), drift, t_end=1000, **options)
    assert result.summary()["growth"].tolist() == pytest.approx(rates, rel=1e-3, abs=1e-9)


def test_a_density_that_is_pushed_through_zero_is_named_with_the_remedy():
    keys = {"start": {"r": 0, "n": 0}, "drift": {"r": "n - 4*r^3", "n": "-n"}}
    keys["noise"] = {"W": {"n": 0.5}}
    held, free = (
        ecosde.simulate(ecosde.Model(**keys, signed=signed), paths=500, t_end=20, seed=1)
        for signed in (["n"], ["n", "r"])
    )
    assert any("drift pushes r through zero" in w and "`signed`" in w for w in held.warnings)
    assert free.warnings == []
    for options in ({}, {"dt": 0.01}):
        harvested = run({"x": 1}, {"x": "-1"}, t_end=2, below=0, **options)
        assert any("`signed`" in w for w in harvested.warnings)
        assert harvested.per_path()["first_below"].item() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("engine", ["numba", "sdeint"])
def test_gompertz_growth_is_zero_where_nothing_lives(engine):
    drift = {"x": "x*log(5/x)", "y": "y*log(5/y)", "z": "y*z/(y + z)"}
    result = run({"x": 1, "y": 0, "z": 0}, drift, t_end=1, engine=engine)
    expected = [5 * 0.2 ** math.exp(-1), 0, 0]
    assert result.summary()["mean"].tolist() == pytest.approx(expected, rel=1e-4)
