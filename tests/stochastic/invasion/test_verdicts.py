import pytest

import ecosde
from ecosde.stochastic.invasion import fates_of, verdicts


def model(drift, *noise, start=1.0):
    starts = start if isinstance(start, dict) else dict.fromkeys(drift, start)
    return ecosde.Model(start=starts, drift=drift, noise={f"W{k}": n for k, n in enumerate(noise)})


def outcomes(own):
    return [fate.outcome for fate in fates_of(own, own.states).values()]


X = {"x": "0.1*x"}
KNOWN = {
    "stages": (model({"x": "3*y - x", "y": "x - y - y^2"}), ["persists"] * 2),
    "too few births": (model({"x": "0.5*y - x", "y": "x - y - y^2"}), ["dies out"] * 2),
    "Gompertz": (model({"x": "x*log(3/x)"}, X), ["persists"]),
    "Allee, with noise": (model({"x": "x*(x - 1)*(3 - x)"}, X, start=2), ["dies out"]),
    "Allee, from above": (model({"x": "x*(x - 1)*(3 - x)"}, start=2), ["persists"]),
    "Allee, from below": (model({"x": "x*(x - 1)*(3 - x)"}, start=0.5), ["dies out"]),
    "fixation": (model({"x": "0"}, {"x": "x*(1 - x)"}, start=0.3), ["either"]),
    "two alleles": (
        model({"x": "0", "y": "0"}, {"x": "sqrt(x*y)", "y": "-sqrt(x*y)"}),
        ["either"] * 2,
    ),
    "a chain": (
        model({"x": "x*(1 - x - y)", "y": "y*(x - 0.2 - z)", "z": "z*(y - 0.1)"}, X),
        ["persists", "persists", "unknown"],
    ),
    "waning immunity": (
        model({"x": "z - x*y", "y": "x*y - y", "z": "y - z"}, {"x": "-0.1*x*y", "y": "0.1*x*y"}),
        ["persists"] * 3,
    ),
}
# In each, the sign of an invasion rate alone would give a verdict that can be false.
UNDECIDED = {
    "no bound": model({"x": "1.5*x - x*y", "y": "x*y - 3*y"}, X),
    "a ratio": model({"x": "x*(1 - x) - 2*x*y/(x + y)", "y": "y*(x/(x + y) - 0.3)"}, X),
    "two sexes": model({"x": "4*x*y/(x + y) - x - x^2", "y": "4*x*y/(x + y) - y - y^2"}, X),
    "escape": model({"x": "x*(x - 1)"}, X, start=2),
    "fading immigration": model({"x": "exp(-t) - x"}, X),
    "rock, paper, scissors": model(
        {"x": "x*(y - z)", "y": "y*(z - x)", "z": "z*(x - y)"}, {"x": "0.1*x*y", "y": "-0.1*x*y"}
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_fates(name):
    own, expected = KNOWN[name]
    assert outcomes(own) == expected


@pytest.mark.parametrize("name", UNDECIDED)
def test_no_verdict_where_the_theory_does_not_apply(name):
    assert set(outcomes(UNDECIDED[name])) == {"unknown"}


def test_an_epidemic_without_births_breaks_out_and_dies_out():
    sir = model(
        {"S": "-0.5*S*I", "I": "0.5*S*I - 0.2*I"}, {"I": "0.1*I"}, start={"S": 0.99, "I": 0.01}
    )
    fate = fates_of(sir, ["I"])["I"]
    assert (fate.outcome, fate.rate) == ("dies out", pytest.approx(0.495 - 0.2 - 0.005))
    assert "breaks out" in fate.reason


def test_additive_noise_is_not_immigration():
    fate = fates_of(model({"N": "-0.5*N"}, {"N": "0.1"}), ["N"])["N"]
    assert fate.outcome == "reaches zero"
    assert "surely" in fate.reason
    assert "immigration" not in fate.reason


def test_a_resident_that_grows_without_bound_does_not_cost_the_risk():
    own = model({"X": "0.1*X - 0.2*X*Y", "Y": "0.4*X*Y - 0.3*Y"}, {"X": "0.1"}, start=0.2)
    assert "no stationary law" in fates_of(own, ["Y"])["Y"].reason
    risk = ecosde.extinction(own, species="X", t_end=20, method="kolmogorov", grid=48)
    assert risk.summary()["probability"]["X"] == pytest.approx(0.43, abs=0.01)


def test_a_failure_of_any_kind_is_an_unknown_fate(monkeypatch):
    monkeypatch.setattr(verdicts, "solved_rate", lambda _: 1 / 0)
    result = ecosde.extinction("herd", species="P", paths=64, t_end=1, dt=0.01, seed=1)
    assert "ZeroDivisionError" in result.to_dict()["true_extinction"]["P"]["reason"]
