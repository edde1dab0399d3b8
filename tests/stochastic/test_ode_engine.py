"""The one path of a model without noise, through events and switches."""

import math

import numpy as np
import pytest

import ecosde
from ecosde import EcosdeError, Model
from ecosde.ensembles.running.planning import make_plan
from ecosde.stochastic.ode_engine import OdeEngine, is_solved
from ecosde.stochastic.plan import Batch, Control


def solved(model, **options):
    plan = make_plan(model, **options)
    OdeEngine(plan).run(batch := Batch.empty(plan, 0, 1, 1), Control())
    return plan, batch.outcomes[0], batch.samples[..., 0]


def test_outputs_averages_and_crossings_across_events():
    model = Model(
        start={"X": 1},
        drift={"X": "X"},
        events={"cut": {"every": 1, "set": {"X": "X/4"}}},
        outputs={"twice": "2*X", "open": "ifelse(mod(t, 1) < 0.3, 1, 0)", "rare": "floor(1/X)"},
    )
    plan, out, samples = solved(model, t_end=4, burn_in=1, below={"X": 0.5, "twice": 0.7})
    q = math.e / 4
    assert out["final"] == pytest.approx([q**4, 2 * q**4, 1, 4])
    mean = (math.e - 1) * (q + q**2 + q**3) / 3
    assert out["time_mean"][:3] == pytest.approx([mean, 2 * mean, 0.3], rel=1e-9)
    assert out["first_below"][:2] == pytest.approx([2, 3])
    assert out["growth"][:2] == pytest.approx([math.log(q)] * 2)
    t = plan.times
    assert samples[:, 0] == pytest.approx(np.exp(t) / 4 ** np.floor(t + 1e-9), rel=1e-9)


def test_an_output_takes_its_share_of_a_slide():
    model = Model(
        start={"X": 3},
        drift={"X": "X - catch"},
        outputs={"catch": "ifelse(X > 2, 5, 0)"},
    )
    out = solved(model, t_end=10, burn_in=5, below={"X": 2})[1]
    assert out["time_mean"] == pytest.approx([2, 2])
    assert out["first_below"][0] == math.inf


def test_the_ode_of_reactions_is_never_handed_to_the_kernel():
    model = Model(start={"X": 9}, reactions={"death": {"rate": "X", "change": {"X": -1}}})
    final = ecosde.simulate(model, scheme="lsoda", t_end=1, paths=2).to_dict()["final"]["X"]
    assert final["mean"] == pytest.approx(9 / math.e, rel=1e-9)


def test_many_stops_go_to_the_kernel_and_a_bad_event_is_an_error():
    model = Model(start={"X": 1}, events={"take": {"every": 1, "set": {"X": "X - 0.3"}}})
    assert not is_solved(make_plan(model, t_end=1e4))
    with pytest.raises(EcosdeError, match="the event take makes X negative"):
        solved(model, t_end=5)
