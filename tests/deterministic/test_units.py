"""In other units of time and of each state, every answer is the same one, rescaled."""

import re

import numpy as np
import pytest

import ecosde

# Each has its starts and drifts, its signed states, and a span of its parameter p.
MODELS = {
    "cycle": (
        {"x": (1, "x*(1 - x/p) - x*y/(1 + x)"), "y": (0.5, "x*y/(1 + x) - 0.4*y")},
        [],
        (0.5, 2.6),
    ),
    "closed": (
        {
            "S": (0.9, "0.1*R - p*S*I"),
            "E": (0, "p*S*I - E"),
            "I": (0.1, "E - 0.5*I"),
            "R": (0, "0.5*I - 0.1*R"),
        },
        [],
        (0.2, 2),
    ),
    "signed": ({"x": (0.1, "y"), "y": (0, "p*x - x^3 - y")}, ["x", "y"], (-1, 1)),
    "forced": ({"x": (0.3, "x*(p + sin(t) - x)"), "y": (0, "x - y")}, [], (0.5, 1)),
    "neutral": ({"x": (2, "x - x*y"), "y": (1, "x*y - p*y")}, [], (0.5, 1)),
    "slow": ({"x": (1, "-p*x^3")}, ["x"], (0.5, 1)),
}


def in_units(name, sizes, time):
    """The model with each state multiplied by its size, and with t multiplied by `time`."""
    states, signed, span = MODELS[name]
    units = dict(zip(states, sizes.tolist(), strict=True)) | {"t": time}

    def rescaled(text):
        return re.sub(r"\w+", lambda m: f"({m[0]}/{units[m[0]]})" if m[0] in units else m[0], text)

    return ecosde.Model(
        start={state: start * units[state] for state, (start, _) in states.items()},
        drift={s: f"{units[s] / time}*({rescaled(drift)})" for s, (_, drift) in states.items()},
        parameters={"p": span[1]},
        signed=signed,
    )


def both(name, seed):
    """In its own units, and in those drawn from 1e-8 to 1e8."""
    count = len(MODELS[name][0])
    *sizes, time = 10 ** np.random.default_rng([seed, len(name)]).uniform(-8, 8, count + 1)
    for units in (np.ones(count), 1.0), (np.array(sizes), float(time)):
        yield in_units(name, *units), *units


def analysis(model, sizes, time):
    """Its words, and its numbers in the model's own units."""
    found = ecosde.analyze(model)
    attractor, bound, invasions = found.attractor, found.bound, found.invasion.values()
    words = [(e.kind, e.stable, e.note) for e in found.equilibria], found.continua
    words += attractor.kind, attractor.note, found.dulac and found.dulac.sign, bound.note
    numbers = [
        *(list(e.state.values()) / sizes for e in found.equilibria),
        *(np.array(e.eigenvalues) * time for e in found.equilibria),
        list(attractor.mean.values()) / sizes,
        (np.array(list(attractor.range.values())).T / sizes).ravel(),
        [(attractor.period or 0) / time, *attractor.multipliers],
        [np.nan if each.rate is None else each.rate * time for each in invasions],
        list(bound.weights.values()) * sizes / sizes[0],
        [(bound.value or 0) / sizes[0]],
    ]
    return words, np.concatenate(numbers), found.trajectory(points=2).summary()["t"][1] / time


@pytest.mark.parametrize("name", MODELS)
def test_analyze_gives_the_rescaled_answer(name):
    (words, numbers, horizon), other = (analysis(*each) for each in both(name, seed=0))
    assert other[0] == words
    assert other[1] == pytest.approx(numbers, rel=1e-5, abs=1e-7, nan_ok=True)
    assert other[2] == pytest.approx(horizon, rel=0.2)  # it is rounded, and ends on a step


@pytest.mark.parametrize(
    ("name", "kinds", "value", "state"),
    [
        ("cycle", [("transcritical", None), ("hopf", "supercritical")], 7 / 3, [2 / 3, 25 / 21]),
        ("closed", [("transcritical", None)], 0.5, [1, 0, 0, 0]),
        ("signed", [("pitchfork", "supercritical")], 0, [0, 0]),
    ],
)
def test_bifurcate_gives_the_rescaled_points(name, kinds, value, state):
    _, (model, sizes, _) = both(name, seed=1)
    found = ecosde.bifurcate(model, vary={"p": MODELS[name][2]}).points
    assert [(point.kind, point.criticality) for point in found] == kinds
    last = [found[-1].value, *list(found[-1].state.values()) / sizes]
    assert last == pytest.approx([value, *state], abs=1e-7)
