"""What the period, the scales, the totals and the start's check make of things that jump."""

import math

import pytest

from ecosde import EcosdeError, Model
from ecosde.deterministic.model import check_start, conservation_laws, scales_of
from ecosde.deterministic.model.forcing import model_forcing

RAIN = {"rain": {"times": [0, 50, 200], "values": [0, 20, 5]}}
HALVED = {"set": {"X": "X/2"}}


def sir(infection="beta*S*I/(S + I + R)", **more):
    reactions = {
        "infection": {"rate": infection, "change": {"S": -1, "I": 1}},
        "recovery": {"rate": "0.2*I", "change": {"I": -1, "R": 1}},
    }
    start = {"S": 990, "I": 10, "R": 0}
    return Model(start=start, parameters={"beta": 0.5}, reactions=reactions, inputs=RAIN, **more)


@pytest.mark.parametrize(
    ("drift", "event", "period"),
    [
        ("ifelse(mod(t, P) >= 10, 2, -0.3)*X", None, 12),
        ("ifelse(t - P*floor(t/P) < 1 and X > 1, 2, 0)", None, 12),
        ("mod(floor(t/30), 12) + sign(sin(2*pi*t/720))", None, 720),
        ("sin(2*pi*t/365)", {"every": 7, "first": 100}, 7 * 365),
        ("-X", {"every": "P/4"}, 3),
        ("-X", {"when": "mod(t, 5) > 4"}, 5),
        ("-X", {"rate": "1 + sin(t)"}, 2 * math.pi),
        ("sin(t)", {"every": 1}, None),
        ("mod(t, P)", {"at": 3}, None),
        ("ifelse(t > 500, mod(t, P), 0)", None, None),
        ("floor(t)", None, None),
        ("mod(t, X)", None, None),
        ("rain*sin(t)", None, None),
    ],
)
def test_the_period_of_switches_and_events(drift, event, period):
    events = {"cut": event | HALVED} if event else {}
    model = Model(
        start={"X": 1}, parameters={"P": 12}, drift={"X": drift}, events=events, inputs=RAIN
    )
    assert model_forcing(model).period == (period and pytest.approx(period, rel=1e-14))


def test_a_switch_or_an_input_leaves_the_scales_alone():
    plain = scales_of(sir(), False)
    season = "ifelse(mod(t, 12) >= 10 and S > 3, 1, 0.5)"
    pulse = {"jab": {"at": [30, 60], "set": {"S": "S - floor(S/2)", "R": "R + floor(S/2)"}}}
    scales = scales_of(sir(f"beta*(1 + rain/100)*S*I/(S + I + R)*{season}", events=pulse))
    assert scales.sizes == pytest.approx(plain.sizes, rel=0.8)
    assert scales.time == pytest.approx(plain.time, rel=0.5)


@pytest.mark.parametrize(
    ("event", "laws"),
    [
        ({"every": 1, "set": {"S": "S - floor(S/2)", "R": "R + floor(S/2)"}}, 1),
        ({"at": 1, "set": {"S": "ifelse(I > 9, 0, S)", "R": "ifelse(I > 9, R + S, R)"}}, 1),
        ({"when": "I > 1e9", "set": {"I": "I/2"}}, 0),
        ({"rate": 1, "set": {"S": "S + 1"}}, 0),
        ({"rate": "beta - 0.5", "set": {"S": "S + 1"}}, 1),
    ],
)
def test_an_event_that_changes_a_total_removes_its_law(event, laws):
    for noise in (False, True):
        assert conservation_laws(sir(events={"e": event}), noise).tolist() == [[1, 1, 1]] * laws


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("beta*(5 - I)", r"reactions.infection.rate is negative \(-2.5\) at the start, where I"),
        ("S/R", "S/R in reactions.infection.rate is undefined"),
    ],
)
def test_a_bad_rate_at_the_start_names_its_reaction(rate, message):
    with pytest.raises(EcosdeError, match=message):
        check_start(sir(rate))
    check_start(sir(f"ifelse(R > 0, {rate}, 0)"))
