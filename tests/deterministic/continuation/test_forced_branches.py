"""The bifurcations of a forced model's own orbits."""

import math

import pytest

import ecosde


def along(span, signed=(), **drift):
    model = ecosde.Model(
        start=dict.fromkeys(drift, 0.5), parameters={"p": 0}, drift=drift, signed=signed
    )
    return ecosde.bifurcate(model, vary={"p": span})


@pytest.mark.slow
def test_seasonal_measles_doubles_its_period():
    measles = ecosde.Model(
        start={"S": 0.0556, "E": 0.0005, "I": 0.0002},
        parameters={"a": 0},
        terms={"infection": "1800*(1 + a*cos(2*pi*t))*S*I"},
        drift={
            "S": "0.02*(1 - S) - infection",
            "E": "infection - 35.86*E",
            "I": "35.84*E - 100.02*I",
        },
    )
    result = ecosde.bifurcate(measles, vary="a=0:0.06")
    (point,) = result.to_dict()["points"]
    assert (point["kind"], point["stable_side"]) == ("period-doubling", "below")
    assert point["value"] == pytest.approx(0.0541726, abs=1e-7)
    doubled = result.orbits.query("period > 1.5")
    assert doubled["stable"].all() and doubled["a"].min() > point["value"]
    assert "averaging removes a" in str(result)


@pytest.mark.slow
def test_a_forced_orbit_folds_where_the_average_does_not():
    # x - sin t follows u' = p - u^2, and the average has p - 1/2 - x^2.
    result = along((-0.01, 0.04), ["x"], x="p - (x - sin(t))^2 + cos(t)")
    assert result.points == [] and len(result.plot()) == 1
    (fold,), orbits = result.orbit_points, result.orbits
    assert (fold.kind, fold.value) == ("fold", pytest.approx(0, abs=1e-7))
    assert ((orbits["x_high"] - 1) ** 2).tolist() == pytest.approx(orbits["p"].tolist(), abs=2e-4)


@pytest.mark.slow
def test_a_forced_orbit_gives_way_to_a_torus():
    # Around x = y = 0 the multipliers are exp(2 pi (p - 1/2 ± 0.3i)).
    growth = "(p - sin(t + 1)^2 - x^2 - y^2 + sin(t))"
    result = along((0, 0.5001), ["x", "y"], x=f"{growth}*x - 0.3*y", y=f"{growth}*y + 0.3*x")
    (torus,) = result.orbit_points
    assert (torus.kind, torus.stable_side, torus.period) == ("torus", "below", 2 * math.pi)
    assert torus.value == pytest.approx(0.5, abs=1e-6)
