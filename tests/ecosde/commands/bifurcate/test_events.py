"""`bifurcate` on models with switches and events, against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import ecosde

E = math.e


def logistic(trigger, effect="(1 - h)*X", drift="X*(1 - X)", **more):
    events = {"harvest": trigger | {"set": {"X": effect}}} if trigger else None
    parameters = {"h": 0.4, "T": 1}
    return ecosde.Model(
        start={"X": 0.8}, parameters=parameters, drift={"X": drift}, events=events, **more
    )


def points(diagram):
    return [(point.kind, pytest.approx(point.value, rel=1e-5)) for point in diagram.points]


def test_the_critical_harvest_and_the_orbits_below_it():
    diagram = ecosde.bifurcate(logistic({"every": "T"}, outputs={"catch": "h*X"}), vary="h=0:0.9")
    assert points(diagram) == [("transcritical", 1 - 1 / E)]
    alive = diagram.orbits.query("X_low > 0")
    assert len(alive) > 5 and alive["stable"].all()
    after = ((1 - alive["h"].to_numpy()) * E - 1) / (E - 1)
    assert alive["X_low"].to_numpy() == pytest.approx(after, abs=1e-5)
    assert any("the outputs are left out (catch)" in note for note in diagram.notes)
    (ax,) = diagram.plot()
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x0 >= 0


def test_the_interval_between_harvests_can_be_varied():
    diagram = ecosde.bifurcate(logistic({"every": "T"}), vary="T=0.3:0.8")
    assert points(diagram) == [("transcritical", -math.log(0.6))]


def test_a_fixed_quota_folds():
    diagram = ecosde.bifurcate(logistic({"every": 1}, "max(X - h, 0)"), vary="h=0.1:0.3")
    assert points(diagram) == [("fold", np.tanh(1 / 4))]


@pytest.mark.slow
def test_the_shortest_season_that_will_do():
    model = logistic(None, drift="ifelse(mod(t, 1) < T, 2*X*(1 - X), -X)")
    diagram = ecosde.bifurcate(model, vary="T=0.2:0.6")
    assert points(diagram) == [("transcritical", 1 / 3)]
    assert [point.value for point in diagram.orbit_points] == pytest.approx([1 / 3], rel=1e-5)


@pytest.mark.slow
def test_the_threshold_of_pulse_vaccination():
    model = ecosde.Model(
        start={"S": 0.9, "I": 0.01, "R": 0.09},
        parameters={"p": 0.3},
        drift={"S": "0.2*(I + R) - 6*S*I", "I": "6*S*I - 1.2*I", "R": "I - 0.2*R"},
        events={"pulse": {"every": 1, "set": {"S": "(1 - p)*S", "R": "R + p*S"}}},
    )

    def growth(p):
        return 6 * (1 - p * math.expm1(0.2) / (0.2 * (math.exp(0.2) - 1 + p))) - 1.2

    diagram = ecosde.bifurcate(model, vary="p=0.3:0.9")
    assert points(diagram) == [("transcritical", brentq(growth, 0.3, 0.9))]


@pytest.mark.parametrize(
    ("trigger", "drift", "value", "note"),
    [
        ({"rate": 4}, "X*(1 - X)", 0.25, "mean effect"),
        ({"at": 5}, "X*(0.5 - h - X)", 0.5, "only at set times"),
    ],
)
def test_events_that_leave_equilibria_are_named(trigger, drift, value, note):
    diagram = ecosde.bifurcate(logistic(trigger, drift=drift), vary="h=0:1")
    assert points(diagram) == [("transcritical", value)]
    assert note in diagram.notes[0]


@pytest.mark.parametrize(
    ("model", "vary", "message"),
    [
        (logistic({"when": "X > 0.9"}), "h=0:1", "harvest .* no period.* `analyze`"),
        (logistic({"every": "T"}), "T=0:1", "harvest.every must be above zero"),
        (logistic({"at": 5}), "h=0:1", "through harvest, use the response of `analyze`"),
        (logistic({"at": 5}, drift="0*T"), "h=0:1", "total that depends on h.* `analyze`"),
        (logistic({"every": "T"}), {"h": (0, 1), "T": (1, 2)}, "vary one parameter.* `sweep`"),
        (
            logistic(
                None, drift="rain - h*X", inputs={"rain": {"times": [0, 9], "values": [0, 1]}}
            ),
            "h=0:1",
            "not periodically.* `analyze`",
        ),
    ],
)
def test_a_refusal_names_what_can_serve(model, vary, message):
    with pytest.raises(ecosde.EcosdeError, match=message):
        ecosde.bifurcate(model, vary=vary)
