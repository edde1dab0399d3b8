"""In any units of time and of each state, theory gives the same answer."""

import re
import tomllib

import numpy as np
import pytest

import ecosde
from ecosde.stochastic.invasion import fates_of

HERD = ecosde.load("herd")
pytestmark = pytest.mark.filterwarnings("ignore:.*finer grid:ecosde.EcosdeWarning")


def model(start, drift, noise, **more):
    return ecosde.Model(start=start, drift=drift, noise={"W": noise}, **more)


MODELS = {
    "herd": HERD,
    "closed": model(
        {"S": 0.9, "I": 0.1},
        {"S": "0.5*I - a*S*I", "I": "a*S*I - 0.5*I"},
        {"S": "-0.5*S*I", "I": "0.5*S*I"},
        parameters={"a": 1},
    ),
    "bounded": model({"x": 0.3}, {"x": "1 - 3*x"}, {"x": "sqrt(x - x^2)"}),
    "signed": model({"x": 0}, {"x": "-x"}, {"x": "1"}, signed=["x"]),
    "additive": model({"x": 1}, {"x": "-0.5*x"}, {"x": "0.3"}),
    "stages": model(
        {"J": 1, "A": 0}, {"J": "a*A - J", "A": "J - A - A^2"}, {"J": "0.8*J"}, parameters={"a": 3}
    ),
}


def rescaled(own, time, sizes):
    """Every time is `time` times as large, and each state `sizes` times."""
    keys = tomllib.loads(own.to_toml())
    units = dict(zip([*own.states, "t"], [*sizes, time], strict=True))

    def old(text):
        return re.sub(rf"\b({'|'.join(units)})\b", r"(\1/unit_\1)", text)

    def rates(table, per):
        return {state: f"unit_{state}/{per}*({old(rate)})" for state, rate in table.items()}

    keys["start"] = {state: value * units[state] for state, value in own.start.items()}
    keys["parameters"] = own.parameters | {f"unit_{name}": unit for name, unit in units.items()}
    keys["terms"] = {name: old(text) for name, text in keys.get("terms", {}).items()}
    keys["drift"] = rates(keys["drift"], "unit_t")
    keys["noise"] = {w: rates(table, "sqrt(unit_t)") for w, table in keys["noise"].items()}
    return ecosde.Model(**keys)


def in_many_units(name, count=2):
    """The model as it is, and then with each unit at or near an end of 1e-8 to 1e8."""
    own, random = MODELS[name], np.random.default_rng(11)
    yield rescaled(own, 1.0, np.ones(len(own.states))), 1.0, np.ones(len(own.states))
    signs = random.choice([-1, 1], len(own.states) + 1)
    for k in range(count):
        time, *sizes = 10 ** ((-1) ** k * signs * random.uniform(7, 8, len(signs)))
        yield rescaled(own, time, sizes), time, np.array(sizes)


@pytest.mark.parametrize("name", ["herd", "closed", "bounded", "signed", "additive"])
def test_laws_risks_and_fates(name):
    answers, outcomes = [], set()
    for own, time, sizes in in_many_units(name):
        first, options = own.states[0], {"method": "kolmogorov", "grid": 36}
        law = ecosde.stationary(own, **options).summary()[["mean", "sd", "q95"]].T / sizes
        below = 0.6 * own.start[first] or -sizes[0]
        risk = ecosde.extinction(own, species=first, below=below, t_end=3 * time, **options)
        risk = risk.summary().loc[first]
        fates = fates_of(own, own.states).values()
        numbers = [*law.to_numpy().ravel(), risk["probability"], risk["mean_time"] / time]
        answers.append([*numbers, *(fate.rate * time for fate in fates)])
        outcomes.add(tuple(fate.outcome for fate in fates))
    assert answers[1:] == [pytest.approx(answers[0], rel=1e-4, abs=1e-9)] * 2
    assert len(outcomes) == 1


@pytest.mark.parametrize(
    ("name", "species", "vary", "critical"),
    [("herd", "P", "xi1,xi2=0:2", 1.155554), ("closed", "I", "a=0:2", 0.625)],
)
def test_a_threshold_by_quadrature(name, species, vary, critical):
    for own, _, _ in list(in_many_units(name))[1:]:
        (found,) = ecosde.threshold(own, species=species, vary=vary).to_dict()["crossings"]
        assert (found["critical"], found["jump"]) == (pytest.approx(critical, abs=1e-6), False)


def test_a_threshold_by_simulation():
    answers = []
    for own, time, _ in in_many_units("stages", count=1):
        found = ecosde.threshold(own, species="A", vary="a=1:1.4", paths=16, seed=1).to_dict()
        bias = found["step_error"]["rate"]["A"]
        answers.append([found["critical"], found["t_end"] / time, found["dt"] / time, bias * time])
    assert answers[1] == pytest.approx(answers[0], rel=1e-4)


@pytest.mark.parametrize(("time", "size"), [(365, 1e6), (1 / 200, 1e-6)])
def test_the_herd_in_days_and_head_or_the_reverse(time, size):
    means = ecosde.stationary(rescaled(HERD, time, [size] * 2), method="kolmogorov").summary()[
        "mean"
    ]
    assert list(means / size) == pytest.approx([1.3230, 2.0307], abs=1e-4)


def test_a_slow_logistic():
    slow = model({"X": 500}, {"X": "0.0005*X*(1 - X/1000)"}, {"X": "0.01*X"})
    row = ecosde.stationary(slow, method="kolmogorov").summary().loc["X"]
    assert (row["mean"], row["sd"]) == pytest.approx((900, 300), rel=1e-5)
