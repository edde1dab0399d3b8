import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ecosde
from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.equations import TIME
from ecosde.stochastic.vectors import functions

RANDOM = np.random.default_rng(1)
EVERY_SCALE = 10.0 ** RANDOM.uniform(-320, 308, 50_000)
SMALL = RANDOM.choice([-1, 1], 50_000) * 10.0 ** RANDOM.uniform(-20, 1, 50_000)
ANGLES = np.r_[RANDOM.uniform(-1e6, 1e6, 50_000), SMALL]


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", np.r_[RANDOM.uniform(-708, 709, 50_000), SMALL]),
        ("log", np.r_[EVERY_SCALE, np.exp(SMALL)]),
        ("tanh", np.r_[RANDOM.uniform(-50, 50, 50_000), SMALL]),
        ("sin", ANGLES),
        ("cos", ANGLES),
    ],
)
def test_functions_are_within_four_ulp_of_numpy(on_lanes, name, x):
    (got,) = on_lanes(lambda lanes: [getattr(functions, name)(lanes)], x)
    wanted = getattr(np, name)(x)
    assert np.max(np.abs(got - wanted) / np.spacing(np.abs(wanted))) <= 4


@pytest.mark.parametrize("name", ["exp", "log", "tanh"])
def test_special_values_match_numpy(on_lanes, name):
    x = np.array([0, -1, 1, np.inf, -np.inf, np.nan, 1e300, -1e300])
    (got,) = on_lanes(lambda lanes: [getattr(functions, name)(lanes)], x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(got, getattr(np, name)(x), rtol=1e-15)


def test_powers_match_numpy_for_any_sign(on_lanes):
    grid = np.meshgrid([0, 1e-9, 0.3, 1, 7, -2, np.nan], [0, 0.75, 1, 2, 3, -1, -2.5])
    base, exponent = (axis.ravel() for axis in grid)
    (got,) = on_lanes(lambda x, y: [functions.power(x, y)], base, exponent)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(got, base**exponent, rtol=2e-14)


FORMS = [
    "({} + {})",
    "({} - {})",
    "({})*({})",
    "({})/(2 + ({})^2)",
    "({})/(x + a*y)",
    "min({}, {})",
    "max({}, {})",
    "sin({})",
    "cos({})",
    "tanh({})",
    "exp(-abs({}))",
    "log(1 + abs({}))",
    "sqrt(abs({}) + y)",
    "(x + abs({}))^0.3",
    "(y + abs({}))^-1.5",
    "(x + abs({}))^a",
    "({})^3",
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "a", "b", "t", "pi", "0.37", "2"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=12,
)


@settings(max_examples=25)
@given(st.lists(EXPRESSIONS, min_size=2, max_size=2))
def test_the_kernels_drift_is_sympys(texts):
    start, parameters = {"x": 0.8, "y": 1.7}, {"a": 0.6, "b": -1.3}
    drift = dict(zip(start, texts, strict=True))
    model = ecosde.Model(start=start, parameters=parameters, drift=drift, signed=["x", "y"])
    equations = equations_of(model)
    values = [0, *start.values(), *parameters.values()]
    point = dict(zip((TIME, *equations.states, *equations.parameters), values, strict=True))
    wanted = np.array([float(sympy.N(f.subs(point), 30)) for f in equations.drift])
    assume(np.abs(wanted).max() < 1e6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)  # one step of length 1 is long
        run = ecosde.simulate(model, paths=1, t_end=1, dt=1, scheme="euler")
    got = run.summary()["mean"].to_numpy() - list(start.values())
    np.testing.assert_allclose(got, wanted, rtol=1e-10, atol=1e-12)
