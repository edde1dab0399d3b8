"""The integrator through switches, inputs and events, against closed forms."""

import math
import re

import numpy as np
import pytest

from ecosde import EcosdeError, Model
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate

LOG2, E = math.log(2), math.e
RAIN = {"times": [0, 1, 3, 4], "values": [1, 3, 0, 2]}


def model(start, drift, *events, **more):
    named = {f"e{k}": event for k, event in enumerate(events)}
    return Model(start=start, drift=drift, events=named, **more)


def solved(model, t_end, **options):
    field = Field.of(model, outputs=True)
    return integrate(field, field.position(field.start), t_end, **options)


def when(condition, **sets):
    return {"when": condition, "set": sets}


HARVEST = model({"X": 0.1}, {"X": "X*(1 - X)"}, {"every": 1, "set": {"X": "0.6*X"}})
CASES = {
    "harvest": (HARVEST, 10, [0.3599869]),
    "season": (model({"X": 1}, {"X": "X*ifelse(mod(t, 12) >= 10, 2, -0.3)"}), 36, [E**3]),
    "short window": (model({"X": 1}, {"X": "ifelse(abs(t - 77) < 1e-4, 1e4, 0)*X"}), 900, [E**2]),
    "linear input": (model({"X": 1}, {"X": "rain*X"}, inputs={"rain": RAIN}), 4, [E**6]),
    "step input": (
        model({"X": 0}, {"X": "rain"}, inputs={"rain": RAIN | {"interpolation": "step"}}),
        5,
        [9],
    ),
    "at both ends, in order": (
        model(
            {"X": 1, "Y": 5},
            {},
            {"at": [0, 2], "set": {"X": "Y", "Y": "X"}},
            {"at": 2, "set": {"X": "10*X + floor(t)"}},
            when("X > 11", Y="Y + 1"),
        ),
        2,
        [12, 6],
    ),
    "whole counts stay whole": (
        model({"S": 990}, {}, {"every": 1, "set": {"S": "S - floor(S/2)"}}),
        3,
        [124],
    ),
    "lost and brought back": (
        model({"X": 1}, {"X": "X"}, {"at": 1, "set": {"X": 0}}, {"at": 2, "set": {"X": "X + 3"}}),
        3,
        [3 * E],
    ),
    "far below the floats": (
        model({"X": 1}, {"X": "ifelse(t < 2, -999, 999)*X"}, {"at": 2, "set": {"X": "X/2"}}),
        4,
        [0.5],
    ),
    "threshold harvest": (
        model({"X": 1, "N": 0}, {"X": "X"}, when("X >= 2", X="X/2", N="N + 1")),
        5,
        [E**5 / 2**7, 7],
    ),
    "true at the start": (model({"X": 3}, {"X": "X"}, when("X > 2", X=1)), 1, [3 * E]),
    "on time alone": (model({"N": 0}, {}, when("mod(t, 3) >= 2", N="N + t")), 8, [15]),
    "brief peak": (
        model({"X": 0, "N": 0}, {"X": "cos(t)"}, when("X > 0.9999999", N="N + 1"), signed=["X"]),
        20,
        [math.sin(20), 3],
    ),
    "restocked at zero": (model({"X": 1}, {"X": "-1"}, when("X <= 0", X=2)), 5.5, [1.5]),
    "wall": (
        model({"X": 1, "Y": 0}, {"X": "X"}, when("X > 2", X=2, Y="Y + X - 2")),
        3,
        [2, 2 * (3 - LOG2)],
    ),
    "wall that lets go": (
        model({"X": 1}, {"X": "cos(t)"}, when("X >= 1.5", X="min(X, 1.5)")),
        3,
        [0.5 + math.sin(3)],
    ),
    "wall on a total": (
        model({"X": 1, "Y": 1}, {"X": "1", "Y": "1"}, when("X + Y > 4", X="4 - Y")),
        2.5,
        [0.5, 3.5],
    ),
    "mirror": (model({"X": 1}, {"X": "t - 2"}, when("X < 0", X="-X"), signed=["X"]), 4, [2]),
    "bounce": (
        model(
            {"X": 0.5, "V": 0}, {"X": "V", "V": "-1"}, when("X < 0", V="-V/2"), signed=["X", "V"]
        ),
        1.5,
        [0.125, 0],
    ),
    "slide": (
        model({"X": 1, "Y": 0}, {"X": "X - ifelse(X > 2, 5, 0)", "Y": "ifelse(X/2 <= 1, 0, 5)"}),
        3,
        [2, 2 * (3 - LOG2)],
    ),
    "slide that ends": (
        model({"X": 1}, {"X": "t/4 - sign(X)"}, signed=["X"]),
        6,
        [0.5],
    ),
    "slide at zero": (
        model({"X": 1, "Y": 0}, {"X": "1 - h", "Y": "h"}, terms={"h": "ifelse(X > 0, 3, 0)"}),
        2,
        [0, 3],
    ),
    "two slides": (
        model({"X": 1, "Y": 1}, {"X": "sign(2 - X)", "Y": "sign(X + 1 - Y)"}),
        9,
        [2, 3],
    ),
    "floor of a state": (model({"X": 1}, {"X": "floor(X)"}), 1 + 1 / 2 + 1 / 3 + 0.1, [4.4]),
    "branch not taken": (
        model({"X": 2}, {"X": "-ifelse(X > 1, 1 + 0*sqrt(X - 1) + (X - 1)^1.5*1e-13, X)"}),
        2,
        [1 / E],
    ),
    "mean of a catastrophe": (
        model({"X": 1}, {"X": "0.3*X"}, {"rate": 0.2, "set": {"X": "X/2"}}),
        5,
        [E],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_final_state(name):
    system, t_end, final = CASES[name]
    path = solved(system, t_end)
    assert path.ending == "done" and path.steps < 5000
    assert path.x[:, -1] == pytest.approx(final, rel=2e-7 if name == "harvest" else 2e-8, abs=1e-9)


def test_a_wanted_time_sees_the_state_after_its_event():
    halved = model({"X": 1}, {}, {"every": 0.1, "first": 0, "set": {"X": "X/2"}})
    path = solved(halved, 30, times=np.linspace(0, 30, 301))
    assert path.x[0] == pytest.approx(0.5 ** np.arange(1, 302), rel=1e-11, abs=0)


def test_a_path_can_be_resumed_at_an_event_and_on_a_wall():
    for name, middle in (("harvest", 4), ("wall on a total", 2)):
        system, t_end, final = CASES[name]
        first = solved(system, middle)
        rest = integrate(first.field, first.end + 1e-10, t_end - middle, t0=middle)
        assert rest.x[:, -1] == pytest.approx(final, rel=1e-6)


PREY = {"X": "X*(1 - Y)", "Y": "Y*(X - 1)/2"}


@pytest.mark.parametrize(
    ("drift", "event"),
    [
        (PREY, {"every": 1.3, "set": {"X": "X/(1 + Y) + 1", "Y": "Y + X/9"}}),
        (PREY, when("X > 2 + sin(t)/9", X="X/2 + t/20", Y="Y*X/3")),
        (PREY, when("X > 2", X=2, Y="Y + X - 2")),
        (PREY | {"Y": "X"}, when("Y > 2", Y=0)),
        (PREY | {"X": "X*(1 - Y) - ifelse(X > 2, 3, 0)"}, {"at": 99, "set": {"X": 1}}),
        (PREY | {"X": "-Y - 1"}, when("X <= 0", X=3)),
    ],
)
def test_tangents_agree_with_differences(drift, event):
    field = Field.of(model({"X": 1.5, "Y": 0.3}, drift, event))
    start = field.position(field.start)
    path = integrate(field, start, 4, tangents=np.eye(2))
    ends = [integrate(field, start + h, 4).end for h in np.vstack([np.eye(2), -np.eye(2)]) * 1e-4]
    assert len(path.regimes) > 2
    assert path.tangents == pytest.approx(np.subtract(ends[:2], ends[2:]).T / 2e-4, abs=2e-5)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([{"at": 1, "set": {"X": "X - 9"}}], r"event e0 makes X negative (-6.28172) at t = 1"),
        ([{"at": 1, "set": {"X": "log(1 - X)"}}], "event e0 makes X undefined"),
        ([when("X > 2", X=0.5), when("X < 1", X=3)], "events e0, e1 set each other off without"),
        ([when("X > 2", X=2, N="N + 1")], "event e0 sets itself off without end at t = 0.693"),
    ],
)
def test_an_event_that_cannot_be_carried_out_is_named(events, message):
    assert message in solved(model({"X": 1, "N": 0}, {"X": "X"}, *events), 2).failure


def test_no_path_runs_past_an_input():
    with pytest.raises(EcosdeError, match="rain ends at t = 4"):
        solved(CASES["linear input"][0], 4.1)


def ball(**sets):
    return model(
        {"X": 0.5, "V": 0}, {"X": "V", "V": "-1"}, when("X < 0", **sets), signed=["X", "V"]
    )


@pytest.mark.parametrize("sets", [{}, {"X": 0}])
def test_bounces_that_pile_up_are_named(sets):
    failure = solved(ball(V="-V/2", **sets), 5).failure
    assert "event e0 sets itself off without end at t = 3" in failure


def dropped(drag, rebound):
    """Its height is a density, which the solver follows in logarithms."""
    drift = {"X": "V", "V": f"-1 - {drag}*V"}
    return model({"X": 0.5, "V": 0}, drift, when("X <= 0", V=rebound), signed=["V"])


@pytest.mark.parametrize(("drag", "time"), [(0, "3$"), (0.3, r"2\.")])
def test_a_density_is_not_followed_through_all_its_bounces(drag, time):
    path = solved(dropped(drag, "-V/2"), 5)
    assert re.search(f"e0 sets itself off without end at t = {time}", path.failure)
    assert len(path.firings) < 10


def test_a_density_does_not_fall_through_a_faint_bounce():
    assert "e0 sets itself off without end" in solved(dropped(0, "V^2/2"), 5).failure


@pytest.mark.parametrize(
    ("condition", "rebound"),
    [("X < 0", "max(-V/2, 0.01)"), ("X < 0", "0.002 - V/2"), ("X < 0 and V < -0.01", "-V/2")],
)
def test_bounces_that_stop_shrinking_go_on(condition, rebound):
    drift = {"X": "V", "V": "-1"}
    bouncing = model({"X": 0.5, "V": 0}, drift, when(condition, V=rebound), signed=["X", "V"])
    assert solved(bouncing, 3.05).ending == "done"


@pytest.mark.parametrize(
    ("condition", "count"),
    [("t > 0", 1), ("t >= 0", 0), ("sin(2*pi*t) > 0", 3), ("mod(t, 1) < 0.1 or t > 2.2", 3)],
)
def test_a_condition_in_time_that_turns_true_at_once_fires_at_the_start(condition, count):
    counter = model({"n": 0}, {"n": "0"}, when(condition, n="n + 1"))
    assert solved(counter, 2.9).x[0, -1] == pytest.approx(count)


def test_no_error_builds_up_over_many_bounces():
    assert solved(ball(V="-V"), 160).x[:, -1] == pytest.approx([0.5, 0], abs=1e-5)
