"""Triggers that would do nothing, or not what they seem to, are refused or noted."""

import pytest

import ecosde
from ecosde import EcosdeError


def halved(noise=0, **trigger):
    return ecosde.Model(
        start={"X": 10},
        drift={"X": "-0.001*X"},
        noise={"w": {"X": f"{noise}*X"}},
        events={"cull": trigger | {"set": {"X": "X/2"}}},
    )


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    ("condition", "fault"),
    [
        ("mod(t, 1) <= 0", "holds only for an instant at t = 1,"),
        ("mod(t, 5) > 0", "fails only for an instant at t = 5,"),
        ("t >= 5.3 and X > 1 and t <= 5.3", "holds only for an instant at t = 5.3,"),
        ("sin(pi*t)^2 > 0", "fails only for an instant at t = 1,"),
    ],
)
def test_a_condition_of_an_instant_is_refused(condition, fault, noise):
    with pytest.raises(EcosdeError, match=f"cull.when {fault}.*`every` or `at`"):
        ecosde.simulate(halved(noise, when=condition), t_end=10, paths=2)


@pytest.mark.parametrize("condition", ["mod(t, 1) <= 0", "5 <= t <= 5"])
def test_the_analysis_refuses_it_too(condition):
    with pytest.raises(EcosdeError, match="only for an instant"):
        ecosde.analyze(halved(when=condition))


def test_an_equality_is_pointed_to_set_times():
    with pytest.raises(EcosdeError, match="`every` or `at`"):
        halved(when="mod(t, 1) == 0")


@pytest.mark.parametrize(
    ("trigger", "note"),
    [
        ({"when": "X > 5"}, "cull already holds at the start"),
        ({"at": [200]}, "cull never fires: it is first due at t = 200,"),
        ({"every": 1, "first": 101}, "cull never fires"),
        ({"at": [5, 200]}, "cull is also due at t = 200,"),
        ({"when": "X < 5"}, None),
        ({"at": [100]}, None),
    ],
)
def test_an_event_that_stays_idle_is_noted(trigger, note):
    text = " ".join(str(ecosde.simulate(halved(**trigger), paths=2)).split())
    assert note in text if note else "cull" not in text
    assert ("very short" in text) == ("when" in trigger)
