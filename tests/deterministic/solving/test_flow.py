"""Equilibria, trajectories and attractors of models whose answers are known exactly."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecosde


def ode(signed=(), **states):
    """ode(x=(start, drift), ...)"""
    start, drift = ({name: pair[k] for name, pair in states.items()} for k in (0, 1))
    return ecosde.analyze(ecosde.Model(start=start, drift=drift, signed=signed))


def test_a_trajectory_matches_the_logistic_curve_from_1e_minus_30():
    rows = ode(x=(1e-30, "x*(1 - x)")).trajectory(t_end=100, points=51).summary()
    assert rows["t"].tolist() == pytest.approx(np.linspace(0, 100, 51))
    assert rows["x"].tolist() == pytest.approx(1 / (1 + 1e30 * np.exp(-rows["t"])), rel=1e-8, abs=0)


def test_a_cycle_that_dips_below_1e_minus_30_keeps_its_first_integral():
    rows = ode(x=(80, "x - x*y"), y=(1, "x*y - y")).trajectory(t_end=300, points=3001).summary()
    x, y = rows["x"], rows["y"]
    assert 0 < x.min() < 1e-30 and x[x.idxmin() :].max() > 1
    assert (x - np.log(x) + y - np.log(y)).tolist() == pytest.approx([81 - math.log(80)] * 3001)


def test_robertsons_stiff_kinetics_match_radau():
    def rates(_, s):
        a, b, c = s
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    analysis = ode(
        a=(1, "-0.04*a + 1e4*b*c"), b=(0, "0.04*a - 1e4*b*c - 3e7*b^2"), c=(0, "3e7*b^2")
    )
    reference = solve_ivp(rates, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    assert analysis.trajectory(t_end=1e5).summary().iloc[-1, 1:].tolist() == pytest.approx(
        reference
    )


def test_a_trajectory_stops_at_a_blow_up():
    with pytest.warns(ecosde.EcosdeWarning, match="blows up"):
        rows = ode(x=(1, "x^2")).trajectory(t_end=2, points=8).summary()
    assert rows["x"].tolist() == pytest.approx(1 / (1 - np.arange(4) * 2 / 7))
