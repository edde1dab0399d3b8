import numpy as np
import pytest

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")

OFTEN_CUT = ecosde.Model(
    "often cut",
    start={"X": 0.1},
    drift={"X": "2 - 3*X"},
    noise={"W1": {"X": "sqrt(2)"}, "W2": {"X": "-sqrt(3*X)"}, "W3": {"X": "sin(t)/4"}},
)
MODELS = [model.with_params(corr=0.4) for model in ecosde.models().values()]


@pytest.mark.parametrize("model", [*MODELS, OFTEN_CUT], ids=lambda model: model.name)
def test_the_two_euler_engines_agree_path_by_path(model):
    settings = {"paths": 3, "t_end": 5.01, "scheme": "euler", "seed": 1}
    ours = ecosde.simulate(model, keep_increments=True, **settings)
    theirs = ecosde.simulate(model, engine="sdeint", increments=ours.increments, **settings)
    for name in ("kept", "mean", "sd", "band", "final", "time_mean", "time_square", "cut"):
        np.testing.assert_allclose(ours.to_xarray()[name], theirs.to_xarray()[name], 0, 1e-10)
    assert (ours.cut > 0) == (model is OFTEN_CUT)


def test_sri2_is_far_closer_than_euler_to_the_exact_path():
    model = ecosde.Model(start={"X": 1}, drift={"X": "X"}, noise={"W": {"X": "X"}})
    errors = {}
    for scheme in ("euler", "sri2"):
        settings = {"paths": 20, "t_end": 1, "dt": 0.005, "seed": 1, "keep": 0}
        run = ecosde.simulate(
            model, engine="sdeint", scheme=scheme, keep_increments=True, **settings
        )
        exact = np.exp(0.5 + run.increments.sum(axis=(1, 2)))
        errors[scheme] = np.abs(run.per_path()["final"].to_numpy() / exact - 1).mean()
    assert errors["sri2"] < errors["euler"] / 4


@pytest.mark.parametrize(("engine", "paths"), [("numba", 100_000), ("sdeint", 1500)])
def test_crossings_between_steps_count(engine, paths):
    """Brownian motion from 1 reaches 0 by t = 1 with probability 2 Phi(-1)."""
    model = ecosde.Model(start={"X": 1}, drift={"X": 0}, noise={"W": {"X": 1}}, signed=["X"])
    run = ecosde.simulate(
        model, paths=paths, t_end=1, dt=0.5, below=0, seed=1, engine=engine, scheme="euler"
    )
    exact = 0.3173105
    assert abs(run.summary()["extinction"].item() - exact) < 4 * np.sqrt(
        exact * (1 - exact) / paths
    )


def test_kept_increments_repeat_the_run():
    first = ecosde.simulate("herd", paths=70, t_end=1.03, keep_increments=True)
    again = ecosde.simulate("herd", t_end=1.03, increments=first.increments)
    assert again.to_xarray()["final"].equals(first.to_xarray()["final"])


@pytest.mark.parametrize(
    "increments", [np.zeros((2, 5, 3)), np.zeros(5), [[[np.nan, 0]]], "dW", [[[1j, 0]]]]
)
def test_wrong_increments_are_refused(increments):
    with pytest.raises(ecosde.EcosdeError, match="increments must be"):
        ecosde.simulate("herd", increments=increments)


def test_sdeint_reports_outputs_and_counts_their_crossings():
    """Y is Brownian motion from 1, and the input only cancels the drift of X."""
    model = ecosde.Model(
        start={"X": 0.5},
        drift={"X": 1},
        noise={"W": {"X": 0.5}},
        signed=["X"],
        inputs={"trend": {"times": [0, 1], "values": [0, 2]}},
        outputs={"Y": "2*X - trend"},
    )
    settings = {"t_end": 1, "dt": 0.5, "below": 0, "seed": 1, "scheme": "euler"}
    run = ecosde.simulate(model, paths=1000, engine="sdeint", **settings).summary()
    assert run["mean"]["Y"] == pytest.approx(2 * run["mean"]["X"] - 2)
    assert abs(run["extinction"]["Y"] - 0.3173105) < 4 * np.sqrt(0.317 * 0.683 / 1000)


@pytest.mark.parametrize(
    "tables",
    [
        {"events": {"fire": {"rate": 1, "set": {"X": "X/2"}}}},
        {"drift": {"X": "ifelse(t > 0.3, 1, 0)"}},
    ],
)
def test_sdeint_refuses_what_its_even_steps_would_miss(tables):
    model = ecosde.Model(start={"X": 1}, **{"drift": {"X": 1}} | tables)
    with pytest.raises(ecosde.EcosdeError, match=r"cannot stop for .* engine numba"):
        ecosde.simulate(model, engine="sdeint", dt=0.1)
