"""`analyze` on models with reactions, switches, events and inputs, against closed forms."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import ecosde

E = math.e
SIR = {"S": "mu*(S + I + R) - beta*S*I - mu*S", "I": "beta*S*I - (1 + mu)*I", "R": "I - mu*R"}


def logistic(trigger, effect="(1 - h)*X", drift="X*(1 - X)", **more):
    events = {"harvest": trigger | {"set": {"X": effect}}} if trigger else None
    return ecosde.Model(
        start={"X": 0.1}, parameters={"h": 0.4}, drift={"X": drift}, events=events, **more
    )


def epidemic(**event):
    return ecosde.Model(
        start={"S": 0.9, "I": 0.01, "R": 0.09},
        parameters={"beta": 6, "mu": 0.2},
        drift=SIR,
        events={"pulse": event},
    )


@pytest.mark.parametrize(
    "trigger", [{"every": 1}, {"every": 1, "first": 2000}, {"when": "mod(t, 1) > 0.5"}]
)
def test_the_orbit_of_an_impulsive_harvest(trigger):
    found = ecosde.analyze(logistic(trigger, outputs={"catch": "h*X"}))
    orbit, after, growth = found.attractor, (0.6 * E - 1) / (E - 1), 1 + math.log(0.6)
    assert (orbit.kind, orbit.period, found.equilibria) == ("forced", 1, [])
    assert orbit.range["X"] == pytest.approx((after, after / 0.6), rel=1e-7)
    assert orbit.mean == pytest.approx({"X": growth, "catch": 0.4 * growth}, rel=1e-7)
    assert orbit.multipliers == pytest.approx([1 / (0.6 * E)], rel=1e-7)
    assert found.invasion["X"].rate == pytest.approx(growth, rel=1e-9)
    assert "harvest makes the state jump" in found.search


def test_a_season_is_forcing_with_an_average():
    found = ecosde.analyze(logistic(None, drift="ifelse(mod(t, 1) < 0.5, 2*X*(1 - X), -X)"))
    high = 1 / (1 + E**-0.5)
    assert found.averaged
    assert [each.state["X"] for each in found.equilibria] == pytest.approx([0, 0.5])
    assert found.attractor.range["X"] == pytest.approx((high / E**0.5, high), rel=1e-7)
    assert found.attractor.multipliers == pytest.approx([E**-0.5], rel=1e-7)


def test_an_infection_invades_the_mean_of_a_pulse_vaccination():
    model = epidemic(every=1, set={"S": "0.7*S", "R": "R + 0.3*S"})
    mean = 1 - 0.3 * math.expm1(0.2) / (0.2 * (math.exp(0.2) - 0.7))
    invasion = ecosde.analyze(model).invasion["I"]
    assert invasion.residents["S"] == pytest.approx(mean, rel=1e-7)
    assert invasion.rate == pytest.approx(6 * mean - 1.2, rel=1e-6)


def test_stages_that_a_birth_pulse_joins_share_a_rate():
    model = ecosde.Model(
        start={"J": 1, "A": 1},
        drift={"J": "-1.5*J", "A": "J - 0.5*A - 0.1*A^2"},
        events={"birth": {"every": 1, "set": {"J": "J + 2*A"}}},
    )
    year = np.array([[1, 2], [0, 1]]) @ expm(np.array([[-1.5, 0], [1, -0.5]]))
    rate = math.log(np.linalg.eigvals(year).real.max())
    assert ecosde.analyze(model).invasion["A"].rate == pytest.approx(rate, rel=1e-7)


def test_a_threshold_makes_a_cycle():
    cycle = ecosde.analyze(logistic({"when": "X > 0.8"})).attractor
    assert cycle.kind == "cycle"
    assert cycle.period == pytest.approx(math.log(0.8 / 0.2 * 0.52 / 0.48), rel=1e-7)
    assert cycle.range["X"] == pytest.approx((0.48, 0.8))


def test_a_random_event_enters_by_its_mean_and_the_result_says_so():
    found = ecosde.analyze(logistic({"rate": 0.5}))
    assert found.attractor.mean["X"] == pytest.approx(1 - 0.5 * 0.4)
    for told in (str(found), *found.to_dict()["notes"], found.trajectory(points=3).note):
        assert "mean effect" in told


def test_an_event_at_a_set_time_decides_the_basin():
    found = ecosde.analyze(logistic({"at": 300}, "X + 0.5", "X*(1 - X)*(X - h)"))
    assert [each.state["X"] for each in found.equilibria] == pytest.approx([0, 0.4, 1])
    assert found.attractor.mean == pytest.approx({"X": 1})
    assert "harvest fires only at set times" in found.notes[0]


def test_the_totals_are_those_that_an_event_at_a_set_time_leaves():
    found = ecosde.analyze(epidemic(at=3, set={"S": "S + 1"}))
    assert found.equilibria[-1].state == pytest.approx({"S": 0.2, "I": 0.3, "R": 1.5})
    assert found.invasion["I"].rate == pytest.approx(6 * 2 - 1.2)
    assert "S + I + R = 2" in str(found)


def test_reactions_give_their_ode_and_outputs_follow_it():
    model = ecosde.Model(
        start={"X": 3},
        reactions={
            "arrival": {"rate": 4, "change": {"X": 2}},
            "fight": {"rate": "X^2/8", "change": {"X": -1}},
        },
        outputs={"pairs": "X/2"},
    )
    found = ecosde.analyze(model)
    assert found.equilibria[0].eigenvalues == pytest.approx([-2])
    assert found.attractor.mean == pytest.approx({"X": 8, "pairs": 4})
    assert found.trajectory(points=2).summary()["pairs"][0] == 1.5
    assert "pairs" in [line.get_label().strip() for line in found.plot()[0].lines]


def test_an_input_is_followed_to_its_end_and_no_further():
    inputs = {"rain": {"times": [0, 4], "values": [0, 1]}}
    found = ecosde.analyze(logistic(None, drift="rain*X", inputs=inputs))
    assert found.attractor.range["X"] == pytest.approx((0.1, 0.1 * E**2))
    assert "inputs end at t = 4" in found.attractor.note
    with pytest.raises(ecosde.EcosdeError, match="rain ends at t = 4"):
        found.trajectory(t_end=5)


def test_the_response_follows_a_threshold_with_its_outputs():
    found = ecosde.analyze(logistic({"when": "X > 0.8"}, outputs={"twice": "2*X"}))
    response = found.response(vary="h=0.25:0.5", points=2)
    assert response.summary()["twice_low"].tolist() == pytest.approx([1.2, 0.8])
    assert response.to_dict()["response"][0]["high"] == pytest.approx({"X": 0.8, "twice": 1.6})
    assert response.plot().get_ylabel() == "mean and range"


def test_an_output_with_its_own_time_leaves_the_attractor_alone():
    found = ecosde.analyze(logistic(None, outputs={"worth": "X*exp(-t)"}))
    assert found.attractor.mean == pytest.approx({"X": 1})
    assert "only `trajectory` has them" in found.notes[0]


def test_a_negative_rate_is_named():
    reactions = {"loss": {"rate": "1 - X/5", "change": {"X": -1}}}
    model = ecosde.Model(start={"X": 1}, drift={"X": "X*(1 - X/8) + 1"}, reactions=reactions)
    assert "reaction loss falls to -0.92" in ecosde.analyze(model).notes[0]


@pytest.mark.slow
def test_shooting_does_not_leap_a_threshold():
    drift = "X*(1 - X)*ifelse(mod(t, 12) < 6, 1, 0.2)"
    model = logistic({"when": "X > 0.7"}, "X/2", drift).with_start(X=0.5)
    assert ecosde.analyze(model).attractor.range["X"] == pytest.approx((0.35, 0.7))


def test_of_many_orbits_of_a_rounded_harvest_the_start_reaches_its_own():
    model = logistic({"every": 1}, "X - floor(X/10)", "0.25*X*(1 - X/200)").with_start(X=20)
    x = 20.0
    for _ in range(2000):
        x = 200 / (1 + (200 / x - 1) * math.exp(-0.25))
        x -= x // 10
    assert ecosde.analyze(model).attractor.range["X"][0] == pytest.approx(x, rel=1e-6)


def test_a_path_at_rest_waits_for_a_late_switch():
    model = logistic(None, drift="X*(1 - X) - 0.1*min(floor(t/3000), 3)*X")
    assert ecosde.analyze(model).attractor.mean == pytest.approx({"X": 0.7})


def test_a_trigger_just_short_of_an_equilibrium_keeps_the_path_from_it():
    cycle = ecosde.analyze(logistic({"when": "X > 1 - 1e-7"}, "0.2")).attractor
    assert cycle.period == pytest.approx(math.log(4e7), rel=1e-3)
