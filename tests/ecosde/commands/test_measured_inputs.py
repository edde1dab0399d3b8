"""A model with an input has no long run, so nothing may be said of one."""

import pytest

import ecosde
from ecosde import EcosdeWarning


def fished(effort):
    return ecosde.Model(
        start={"X": 0.5},
        parameters={"r": 1, "s": 0.1},
        inputs={"e": {"times": [0, 50, 100], "values": effort}},
        drift={"X": "r*X*(1 - X) - e*X"},
        noise={"w": {"X": "s*X"}},
        outputs={"B": "3*X"},
    )


def test_a_threshold_weighs_all_of_the_input_alike():
    result = ecosde.threshold(fished([0, 2, 0]), vary="r=0.5:2", paths=16, seed=1)
    found, truth = result.summary().iloc[0], 1 + 0.1**2 / 2
    assert found["low"] <= truth <= found["high"] < found["low"] + 1e-3


@pytest.mark.parametrize(
    ("effort", "reason"),
    [
        ([0, 2, 0.2], "grows again as the run ends"),
        ([2, 2, 2], "growth rate from t = 50 to 100 is"),
    ],
)
def test_a_decline_is_not_called_long_run(effort, reason):
    with pytest.warns(EcosdeWarning):
        table = ecosde.stationary(fished(effort), paths=32, dt=0.25, burn_in=50, seed=1).summary()
    assert reason in table.loc["X", "reason"]
    assert table.loc["B", "attractor_mean"] == pytest.approx(3 * table.loc["X", "attractor_mean"])
