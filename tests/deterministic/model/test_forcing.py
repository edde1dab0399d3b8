import math

import numpy as np
import pytest

import ecosde
from ecosde.deterministic.model.forcing import model_forcing

LINEAR = ecosde.Model(
    start={"x": 1}, parameters={"a": 0.5, "omega": 2}, drift={"x": "3 + cos(omega*t + 1) - a*x"}
)


def forcing_period(model):
    forcing = model_forcing(model)
    return forcing and forcing.period


def forced(drift, **keys):
    return ecosde.Model(start={"x": 1}, drift={"x": drift}, **keys)


@pytest.mark.parametrize(
    ("drift", "period"),
    [
        ("sin(2*pi*t)", 1),
        ("sin(2*t) + cos(3*t)", 2 * math.pi),
        ("sin(t)^2", math.pi),
        ("x*exp(cos(-t/4))", 8 * math.pi),
        ("sin(t) + sin(sqrt(2)*t)", None),
        ("t*sin(t)", None),
        ("sin(x*t)", None),
        ("sin(x)", None),
    ],
)
def test_the_period_is_read_from_the_equations(drift, period):
    assert forcing_period(forced(drift)) == pytest.approx(period)


def test_the_period_follows_the_parameters_and_the_noise():
    rescue = ecosde.load("rescue")
    assert [forcing_period(rescue.with_params({p: 0})) for p in ("i", "epsilon", "omega")] == [
        None
    ] * 3
    seasonal = forced("-x", noise={"W": {"x": "x*sin(t)"}})
    assert forcing_period(seasonal) == pytest.approx(2 * math.pi)
    assert not ecosde.analyze(seasonal).averaged


def test_the_response_of_a_linear_system():
    table = ecosde.analyze(LINEAR).response(vary="omega=0.5:3", points=4).summary()
    assert table["x_amplitude"].tolist() == pytest.approx(
        1 / np.hypot(0.5, table["omega"]), rel=1e-5
    )
    assert table["x_mean"].tolist() == pytest.approx([6] * 4)
    assert table["period"].tolist() == pytest.approx(2 * np.pi / table["omega"])


def test_the_stroboscopic_map_contracts_by_the_floquet_multiplier():
    analysis = ecosde.analyze(LINEAR)
    multiplier, fixed = math.exp(-0.5 * math.pi), 6 + (np.exp(1j) / (0.5 + 2j)).real
    iterates = analysis.stroboscopic(periods=5).summary()["x"]
    assert iterates.tolist() == pytest.approx(fixed + (1 - fixed) * multiplier ** np.arange(6))
    assert analysis.attractor.multipliers == pytest.approx([multiplier])


def test_the_envelopes_are_the_model_at_the_extremes_of_its_immigration():
    rescue = ecosde.load("rescue")
    table = ecosde.analyze(rescue).envelopes().summary()
    for level in (-1, 1):
        inflow = 0.5 * (1 + 0.5 * level)
        steady = ecosde.analyze(rescue.with_params(i=inflow, epsilon=0)).summary()
        rows = table[table["sinusoid"] == level]
        assert rows[["N1", "N2"]].to_numpy() == pytest.approx(steady[["N1", "N2"]].to_numpy())
        assert rows["N1"].iloc[0] == pytest.approx((4 + math.sqrt(16 + 16 * inflow)) / 2)
    assert ecosde.analyze(LINEAR).envelopes().summary()["x"].tolist() == pytest.approx([4, 8])


@pytest.mark.parametrize(
    ("inflow", "mean", "tolerance"),
    [("exp(cos(t))", float(np.i0(1)), 1e-12), ("max(0, sin(t))", 1 / math.pi, 1e-5)],
)
def test_the_average_is_of_the_drift_and_not_of_the_sinusoid(inflow, mean, tolerance):
    (equilibrium,) = ecosde.analyze(forced(f"{inflow} - x")).equilibria
    assert equilibrium.state["x"] == pytest.approx(mean, rel=tolerance)


def test_duffings_oscillator_repeats_after_two_periods():
    drift = {"x": "y", "y": "x - x^3 - 0.3*y + 0.28*cos(1.2*t)"}
    analysis = ecosde.analyze(ecosde.Model(start={"x": 1, "y": 0}, drift=drift, signed=["x", "y"]))
    period = 2 * (2 * math.pi / 1.2)
    assert analysis.attractor.period == pytest.approx(period)
    assert math.prod(analysis.attractor.multipliers) == pytest.approx(math.exp(-0.3 * period))
    *_, first, second, third = analysis.stroboscopic().summary()["x"]
    assert first == pytest.approx(third) and abs(first - second) > 0.01


def test_a_predator_that_dies_out_leaves_the_preys_own_orbit():
    analysis = ecosde.analyze(ecosde.load("rescue").with_params(u=3.4))
    attractor, rate = analysis.attractor, analysis.invasion["N2"].rate
    assert attractor.kind == "forced" and attractor.range["N2"] == (0, 0)
    assert rate == pytest.approx(0.75 * attractor.mean["N1"] - 3.4, abs=1e-6) and rate < 0
    assert attractor.multipliers[0] == pytest.approx(math.exp(rate * attractor.period), rel=1e-5)


def test_a_density_that_is_held_at_zero_for_part_of_each_period():
    attractor = ecosde.analyze(forced("sin(t) - 0.5")).attractor
    assert attractor.range["x"] == pytest.approx((0, math.sqrt(3) - math.pi / 3), rel=1e-5)
    assert attractor.multipliers == (0,)


def test_forcing_that_is_not_periodic_has_no_average():
    model = forced("2 + exp(-t) - a*x", parameters={"a": 1})
    analysis = ecosde.analyze(model)
    assert analysis.equilibria == [] and "not periodically" in analysis.search
    assert analysis.attractor.mean == pytest.approx({"x": 2})
    with pytest.raises(ecosde.EcosdeError, match="not periodically"):
        ecosde.bifurcate(model, vary="a=1:2")
