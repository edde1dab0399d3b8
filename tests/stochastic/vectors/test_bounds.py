import numpy as np
import pytest

import ecosde
from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.equations import TIME
from ecosde.stochastic.vectors.bounds import Bounds
from ecosde.stochastic.vectors.evaluator import Evaluator

RATES = [
    "x*(1 + sin(3*t))*cos(t - x)",
    "exp(-(t - 1)^2) - abs(t - x)^3",
    "log(1 + t^2)/(2 + tanh(x*t))",
    "sqrt(t^2 + x)*max(t, 1 - x) + x^t",
    "ifelse(t < x, t^2, 5 - t) + floor(x*t) - mod(t, x)",
]


@pytest.mark.parametrize("text", RATES)
def test_bounds_hold_every_value_and_close_in_on_it(on_lanes, text):
    equations = equations_of(ecosde.Model(start={"x": 1}, drift={"x": text}))
    (state,), (rate,) = equations.states, equations.drift

    def bounds_and_value(x, low, high, t):
        value = Evaluator({TIME: t}, {state: x})
        return [*Bounds(value, {TIME: (low, high)})(rate), value(rate)]

    random = np.random.default_rng(1)
    x, start, share = random.uniform([0.1, -3, 0], [3, 3, 1], (20_000, 3)).T.copy()
    length = 10 ** random.uniform(-6, 0.7, len(x))
    arrays = (x, start, start + length, start + share * length)
    low, high, value = on_lanes(bounds_and_value, *arrays, outputs=3)
    assert ((low <= value + 1e-9) & (value <= high + 1e-9)).all()
    assert np.median((high - low)[length < 1e-5]) < 1e-3
