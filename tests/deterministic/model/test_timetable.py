import math

import numpy as np
import pytest
from scipy.special import lambertw

from ecosde import EcosdeError, Model
from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.timetable import has_stops, input_span, timetable

RAIN = {"times": [0, 10, 20], "values": [0, 20, 0]}
NARROW = math.acos(0.999999) / (2 * math.pi)


def model(drift="-X", **more):
    return Model(start={"X": 1}, parameters={"P": 12}, drift={"X": drift}, **more)


@pytest.mark.parametrize(
    ("drift", "t_end", "stops"),
    [
        ("ifelse(mod(t, P) >= 10 and X > 1, 2, -0.3)*X", 36, [10, 12, 22, 24, 34, 36]),
        ("floor(2*mod(t, 1.25))", 2.5, [0.5, 1, 1.25, 1.75, 2.25, 2.5]),
        ("floor(t^2)", 2, np.sqrt([1, 2, 3, 4])),
        ("sign(5 - t) + floor(X*t)", 9, [5]),
        ("ifelse(abs(t - 50) < 1e-6, 1, 0)", 1e4, [50 - 1e-6, 50 + 1e-6]),
        ("ifelse(cos(2*pi*t) > 0.999999, 1, 0)", 1.5, [NARROW, 1 - NARROW, 1 + NARROW]),
        ("ifelse(t*exp(-t) > 0.3678, 1, 0)", 500, [-lambertw(-0.3678, k).real for k in (0, -1)]),
        ("ifelse(1/(t - 3) > 2, 1, 0) + ifelse(log(t - 4) > 0, 1, 0)", 7, [3, 3.5, 5]),
        ("ifelse(rain > 5, 1, 0)", 20, [2.5, 10, 17.5, 20]),
        ("ifelse(rain^2 > 25, 1, 0)", 19, [2.5, 10, 17.5]),
    ],
)
def test_the_stops_are_the_jumps(drift, t_end, stops):
    table = timetable(model(drift, inputs={"rain": RAIN}), t_end)
    assert table.times[table.times > 0] == pytest.approx(stops, rel=1e-9)
    assert not table.fires.any()


def test_events_and_jumps_within_rounding_are_one_stop():
    events = {
        "low": {"when": "X < 0.1", "set": {"X": 1}},
        "often": {"every": 0.1, "set": {"X": 1}},
        "twice": {"at": [0, 0.3, 5], "set": {"X": 2}},
        "late": {"every": 1, "first": 0.65, "set": {"X": 2}},
    }
    table = timetable(model("floor(t/0.3)", events=events), 0.7)
    assert table.times == pytest.approx([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7], abs=1e-15)
    assert table.times[-1] == 0.7
    assert table.fires.tolist() == [4, 2, 2, 6, 2, 2, 2, 8, 2]


def test_only_what_is_used_makes_stops():
    assert not has_stops(equations_of(model("sin(t) - floor(X)", inputs={"rain": RAIN})))
    assert not len(timetable(model(inputs={"rain": RAIN}), 99).times)
    assert input_span(model(inputs={"rain": RAIN}, outputs={"wet": "rain*X"})) == 20
    assert input_span(model("rain", inputs={"rain": RAIN | {"interpolation": "step"}})) == 30


@pytest.mark.parametrize(
    ("drift", "event", "message"),
    [
        ("rain", {"at": 1}, "the input rain ends at t = 20, but the run goes on to 21"),
        ("-X", {"every": "P - 12"}, "events.cut.every must be above zero, got 0"),
        ("-X", {"at": [1, "-P"]}, "events.cut.at must be a time of 0 or later, got -12"),
        ("-X", {"every": 1e-9}, "the event cut fires more than 2,000,000 times"),
        ("mod(t, 1e-9)", {"at": 1}, "jumps more than 2,000,000 times"),
    ],
)
def test_refusals_name_their_cause(drift, event, message):
    events = {"cut": event | {"set": {"X": 0}}}
    with pytest.raises(EcosdeError, match=message):
        timetable(model(drift, events=events, inputs={"rain": RAIN}), 21)
