"""A start and parameters for each path, and blocks that are resumed."""

import numpy as np
import pytest

import ecosde
from ecosde.ensembles.running.planning import make_plan
from ecosde.stochastic.kernel_engine import Blocks, KernelEngine
from ecosde.stochastic.plan import Batch, Control

GROWTH = {"start": {"X": 1}, "parameters": {"r": 0.1}, "priors": {"r": "normal(0.1, 0.2)"}}
PLAIN = ecosde.Model(**GROWTH, drift={"X": "r*X"}, noise={"W": {"X": "0.3*X"}})
SEASONAL = ecosde.Model(
    start={"X": 20},
    parameters={"r": 0.5},
    reactions={
        "birth": {"rate": "r*X*(1 + sin(t))", "change": {"X": 1}},
        "death": {"rate": "0.2*X", "change": {"X": -1}},
    },
    events={"hunt": {"every": 0.7, "set": {"X": "X - floor(X/5)"}}},
)


def test_each_path_grows_at_its_own_drawn_rate(outcomes, assert_mean):
    found = outcomes(ecosde.Model(**GROWTH, drift={"X": "r*X"}), t_end=2, dt=0.01, uncertain=True)
    assert_mean(found["final"][:, 0], 1.323130)
    assert_mean((found["growth"][:, 0] - 0.1) ** 2, 0.04)


def test_a_paths_draws_depend_only_on_the_seed_and_its_number(outcomes):
    options = {"t_end": 1, "dt": 0.1, "uncertain": True}
    whole = outcomes(PLAIN, 100, **options)
    assert outcomes(PLAIN, 5, 70, **options).tobytes() == whole[70:75].tobytes()


@pytest.mark.parametrize(
    ("model", "scheme"), [(PLAIN, "split"), (SEASONAL, "halfline"), (SEASONAL, "exact")]
)
def test_resumed_blocks_equal_a_run_with_each_paths_values(outcomes, model, scheme):
    options = {"t_end": 3, "dt": 0.1, "scheme": scheme}
    plan = make_plan(model, seed=1, **options)
    own = {"X": 10.0 + np.arange(150), "r": np.linspace(0.1, 0.6, 150)}
    finished = []
    for stops in ([30], [0, 7, 13, 30]):
        batch = Batch.empty(plan, 0, 150)
        blocks = Blocks(KernelEngine(plan, varied=(0,)), batch, own)
        for step in stops:
            blocks.advance(step, Control())
        assert (blocks.states == batch.outcomes["final"]).all()
        finished.append(batch.outcomes)
    assert finished[0].tobytes() == finished[1].tobytes()
    for i in (3, 140):
        alone = model.with_params(r=own["r"][i]).with_start(X=own["X"][i])
        assert outcomes(alone, 1, i, **options)["final"][0] == pytest.approx(
            finished[0]["final"][i]
        )
