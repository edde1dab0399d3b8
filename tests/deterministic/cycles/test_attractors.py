"""Equilibria, trajectories and attractors of models whose answers are known exactly."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecosde

FOOD_CHAIN = ecosde.Model(
    "Hastings-Powell",
    start={"x": 0.8, "y": 0.2, "z": 8},
    parameters={"b1": 3},
    terms={"f": "5*x*y/(1 + b1*x)", "g": "0.1*y*z/(1 + 2*y)"},
    drift={"x": "x*(1 - x) - f", "y": "f - g - 0.4*y", "z": "g - 0.01*z"},
)


def ode(signed=(), **states):
    """ode(x=(start, drift), ...)"""
    start, drift = ({name: pair[k] for name, pair in states.items()} for k in (0, 1))
    return ecosde.analyze(ecosde.Model(start=start, drift=drift, signed=signed))


@pytest.mark.slow
def test_a_stiff_relaxation_cycle_has_its_asymptotic_period():
    mu = 1000
    attractor = ode(["x", "y"], x=(2, "y"), y=(0, f"{mu}*(1 - x^2)*y - x")).attractor
    # The next term of van der Pol's period is about log(mu)/mu.
    expected = (3 - 2 * math.log(2)) * mu + 3 * 2.338107 * mu ** (-1 / 3)
    assert attractor.period == pytest.approx(expected, abs=0.01)


def test_a_cycle_has_its_exact_period_range_mean_and_multiplier():
    attractor = ode(
        ["x", "y"],
        x=(0.1, "0.05*x*(4 - x^2 - y^2) - 3*y"),
        y=(0, "0.05*y*(4 - x^2 - y^2) + 3*x"),
        z=(1, "x^2 - z"),
    ).attractor
    period = 2 * math.pi / 3
    assert attractor.period == pytest.approx(period, rel=1e-8)
    assert attractor.range["x"] == pytest.approx((-2, 2), rel=1e-5)
    assert attractor.mean == pytest.approx({"x": 0, "y": 0, "z": 2}, abs=1e-5)
    assert attractor.multipliers == pytest.approx(np.exp(np.array([-0.4, -1]) * period))


@pytest.mark.parametrize(("start", "kind"), [(0.099, "equilibrium"), (0.102, "cycle")])
def test_an_unstable_cycle_divides_two_fates(start, kind):
    growth = "(-0.01 + (x^2 + y^2) - (x^2 + y^2)^2)"  # zero at a radius of 0.1005
    assert (
        ode(["x", "y"], x=(start, f"{growth}*x - y"), y=(0, f"{growth}*y + x")).attractor.kind
        == kind
    )


def test_lotka_volterra_orbits_are_neutral():
    analysis = ode(x=(2, "x - x*y"), y=(1, "x*y - y"))
    assert (analysis.equilibria[-1].kind, analysis.equilibria[-1].stable) == ("centre", False)
    assert "neutral" in analysis.attractor.note and analysis.dulac.sign == "zero"
    assert analysis.attractor.mean == pytest.approx({"x": 1, "y": 1})


@pytest.mark.slow
def test_the_food_chain_is_chaotic():
    def rates(_, flat):
        x, y, z = flat.reshape(3, -1)
        f, g = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
        return np.concatenate([x * (1 - x) - f, f - g - 0.4 * y, g - 0.01 * z])

    # A second method: the separation of 40 pairs of paths, renormalised now and then.
    state = np.array([[0.8] * 40, [0.2] * 40, np.linspace(7.5, 10, 40)])
    offset, logs = np.full((3, 40), 1e-7), []
    for _ in range(8):
        pairs = np.hstack([state, state + offset]).ravel()
        ends = solve_ivp(rates, (0, 250), pairs, "DOP853", rtol=1e-6, atol=1e-8).y[:, -1]
        state, other = np.hsplit(ends.reshape(3, -1), 2)
        stretch = np.linalg.norm(other - state, axis=0) / 1e-7
        offset = (other - state) / stretch
        logs.append(np.log(stretch) / 250)
    exponents = np.mean(logs[2:], axis=0)

    analysis = ecosde.analyze(FOOD_CHAIN)
    attractor = analysis.attractor
    assert attractor.kind == "other" and "chaos" in attractor.note
    error = math.hypot(attractor.lyapunov_se, exponents.std() / math.sqrt(40))
    assert abs(attractor.lyapunov_exponent - exponents.mean()) < 4 * error
    assert [sum(map(bool, e.state.values())) for e in analysis.equilibria] == [0, 1, 2, 3]
    assert analysis.equilibria[-1].state["y"] == pytest.approx(0.01 / (0.1 - 2 * 0.01))
    assert analysis.dulac is None


def test_the_food_chain_doubles_its_period_on_the_way_to_chaos():
    rest, one, two = (
        ecosde.analyze(FOOD_CHAIN.with_params(b1=b)).attractor for b in (2, 2.27, 2.31)
    )
    assert rest.mean == pytest.approx({"x": 0.75, "y": 0.125, "z": 13.75})
    assert (one.kind, two.kind) == ("cycle", "cycle")
    assert two.period / one.period == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("drift", "statement"),
    [
        ("x^2", "blows up near t = 1:"),
        ("exp(x)", "blows up near t = 0.367879:"),
        ("x", "grows without bound"),
        ("1", "grows without bound"),
        ("1/(2 - x)", "ends near t = 0.5,"),
    ],
)
def test_a_solution_that_does_not_last_gets_a_statement_and_no_numbers(drift, statement):
    analysis = ode(x=(1, drift))
    attractor = analysis.attractor
    assert (attractor.kind, attractor.range, attractor.mean) == ("other", None, None)
    assert statement in attractor.note and analysis.bound.value is None
    assert all(e.state["x"] == 0 for e in analysis.equilibria)


def test_a_heteroclinic_cycle_is_not_taken_for_one_of_its_saddles():
    attractor = ode(
        a=(0.5, "a*(1 - a - 0.8*b - 1.4*c)"),
        b=(0.3, "b*(1 - b - 0.8*c - 1.4*a)"),
        c=(0.1, "c*(1 - c - 0.8*a - 1.4*b)"),
    ).attractor
    assert attractor.kind == "other" and "heteroclinic" in attractor.note


def test_an_absent_species_stays_absent_unless_it_immigrates():
    alone = ecosde.analyze(ecosde.load("herd").with_preset("fig1").with_start(P=0)).attractor
    assert alone.mean == {"N": pytest.approx(4), "P": 0} and "does not attract" in alone.note
    lifted = ecosde.analyze(ecosde.load("refuge").with_start(x=0, y=0)).attractor
    assert lifted.mean == pytest.approx({"x": 4.725993, "y": 1.758991}, abs=1e-6)


@pytest.mark.parametrize(("x", "known"), [(20, 7.862867), (100, None)])
def test_a_neutral_cycle_with_a_deep_dip_is_the_one_through_the_start(x, known):
    def rates(_, u):
        return [1.5 - math.exp(min(u[1], 20)), math.exp(min(u[0], 20)) - 3]

    def peak(_, u):
        return u[1] - math.log(1.5)

    peak.direction = 1
    path = solve_ivp(rates, (0, x), np.log([x, 12]), "DOP853", events=peak, rtol=1e-12, atol=1e-12)
    attractor = ode(x=(x, "1.5*x - x*y"), y=(12, "x*y - 3*y")).attractor
    assert attractor.period == pytest.approx(known or np.diff(path.t_events[0])[0], rel=1e-7)
    assert attractor.range["x"][1] == pytest.approx(math.exp(path.y_events[0][0, 0]), rel=1e-6)
    assert "neutral" in attractor.note
