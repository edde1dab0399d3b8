"""Equilibria, trajectories and attractors of models whose answers are known exactly."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecosde
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate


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


def solved(t_end, signed=(), **states):
    """The path at eleven even times."""
    start, drift = ({name: pair[k] for name, pair in states.items()} for k in (0, 1))
    field = Field.of(ecosde.Model(start=start, drift=drift, signed=signed))
    path = integrate(field, field.position(field.start), t_end, times=np.linspace(0, t_end, 11))
    assert path.ending == "done"
    return path


def test_stages_that_die_out_together_keep_the_leading_eigenvalue():
    path = solved(
        6000, S=(0.9, "0.1*(1 - S) - 0.2*S*I"), E=(0, "0.2*S*I - 0.5*E"), I=(0.1, "0.4*E - 0.6*I")
    )
    leading = np.linalg.eigvals([[-0.5, 0.2], [0.4, -0.6]]).max()
    assert path.end[1:].max() < -400 * math.log(10)
    assert np.diff(path.positions[1:, -2:]).ravel() / 600 == pytest.approx([leading] * 2, rel=1e-9)


def test_a_chain_of_stages_is_followed_far_below_the_smallest_float():
    path = solved(2000, a=(1, "-a"), b=(0, "a - b"), c=(0, "b - 3*c"), d=(0, "sqrt(a) - d"))
    expected = [-2000, math.log(2000) - 2000, math.log(999.75) - 2000, math.log(2) - 1000]
    assert path.end == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("size", [1e-30, 1, 1e12])
def test_signed_states_keep_their_relative_accuracy(size):
    path = solved(100, ["x", "y"], x=(size, "y - x"), y=(0, "-x - y"))
    assert path.x[0] == pytest.approx(size * np.exp(-path.t) * np.cos(path.t), rel=1e-6, abs=0)


def test_a_signed_state_leaves_an_unstable_zero_on_time():
    path = solved(50, ["x"], x=(-1e-20, "x - x^3"))
    assert path.x[0] == pytest.approx(-((1 + 1e40 * np.exp(-2 * path.t)) ** -0.5), rel=1e-7, abs=0)


def test_a_signed_state_that_is_a_vanishing_difference_costs_few_steps():
    path = solved(1e4, ["x"], x=(1, "y - 1 - x"), y=(3, "1 - y"))
    assert path.steps < 1000 and abs(path.x[0, -1]) < 1e-12


def test_an_epidemic_in_years_keeps_its_people():
    path = solved(5, S=(999_990, "-5e-4*S*I"), I=(10, "5e-4*S*I - 73*I"), R=(0, "73*I"))
    assert path.x[0, -1] == pytest.approx(1067.954, abs=1e-3)
    assert path.x.sum(axis=0) == pytest.approx(1e6, rel=1e-13)


def test_no_step_passes_over_a_short_pulse():
    path = solved(100, x=(1, "exp(-((t - 37.3)/0.01)^2)"))
    assert path.x[0, -1] == pytest.approx(1 + 0.01 * math.sqrt(math.pi), rel=1e-8)
