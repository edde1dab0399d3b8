import numpy as np
import pytest

import ecosde
from ecosde.deterministic.model import equations_of
from ecosde.stochastic.schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")

GROWTH = ecosde.Model(start={"X": 1}, drift={"X": "0.5*X"}, noise={"W": {"X": "0.8*X"}})
# X = sinh(W1 + W2/2): noise that commutes, and is neither proportional nor diagonal.
SINH = ecosde.Model(
    start={"X": 0},
    drift={"X": "0.625*X"},
    noise={"W1": {"X": "sqrt(1 + X^2)"}, "W2": {"X": "sqrt(1 + X^2)/2"}},
    signed=["X"],
)
LOGISTIC = ecosde.Model(start={"X": 0.2}, drift={"X": "X*(1 - X)"}, noise={"W": {"X": "X/2"}})


def finals(model, scheme, dw, steps):
    coarse = dw.reshape(len(dw), steps, -1, dw.shape[2]).sum(axis=2)
    run = ecosde.simulate(model, t_end=1, increments=coarse, scheme=scheme, records=2, keep=0)
    return run.per_path()["final"].to_numpy()


def slope(steps, errors):
    return -np.polyfit(np.log(steps), np.log(np.abs(errors)), 1)[0]


def exact_logistic(dw):
    w = np.cumsum(np.pad(dw[:, :, 0], ((0, 0), (1, 0))), axis=1)
    free = np.exp(0.875 * np.linspace(0, 1, w.shape[1]) + w / 2)
    return free[:, -1] / (5 + np.trapezoid(free, dx=1 / dw.shape[1], axis=1))


@pytest.mark.parametrize(
    ("scheme", "order", "model", "exact"),
    [
        ("euler", 0.5, GROWTH, lambda dw: np.exp(0.18 + 0.8 * dw.sum(axis=(1, 2)))),
        ("milstein", 1, GROWTH, lambda dw: np.exp(0.18 + 0.8 * dw.sum(axis=(1, 2)))),
        ("euler", 0.5, SINH, lambda dw: np.sinh(dw.sum(axis=1) @ [1, 0.5])),
        ("milstein", 1, SINH, lambda dw: np.sinh(dw.sum(axis=1) @ [1, 0.5])),
        ("split", 1, LOGISTIC, exact_logistic),
    ],
)
def test_strong_order(scheme, order, model, exact):
    shape = (1000, 2048, len(equations_of(model).processes))
    dw = np.random.default_rng(1).normal(0, 2048**-0.5, shape)
    steps = [16, 32, 64, 128, 256]
    errors = [np.abs(finals(model, scheme, dw, n) - exact(dw)).mean() for n in steps]
    assert SCHEMES[scheme].strong_order == order
    assert slope(steps, errors) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("milstein", 1), ("split", 2)])
def test_weak_order(scheme, order):
    """Drift and noise do not commute here, and the second moment is known.

    The mean of X^2 is summed, with no sampling error, over every path of three-point
    Gauss-Hermite increments, whose own error is of third order a step.
    """
    model = ecosde.Model(start={"X": 1}, drift={"X": "1 + X/2"}, noise={"W": {"X": "0.6*X"}})
    rate = 1 + 0.6**2  # m2' = 2 m1 + rate m2, with m1 = 3 exp(t/2) - 2
    exact = np.exp(rate) + 6 * (np.exp(rate) - np.exp(0.5)) / (rate - 0.5)
    exact -= 4 * (np.exp(rate) - 1) / rate
    steps, errors = [6, 8, 10, 12], []
    for n in steps:
        choices = np.indices([3] * n, np.int8).reshape(n, -1).T
        weights = np.array([1 / 6, 2 / 3, 1 / 6])[choices].prod(axis=1)
        dw = (choices - 1.0)[:, :, None] * np.sqrt(3 / n)
        errors.append(weights @ finals(model, scheme, dw, n) ** 2 - exact)
    assert SCHEMES[scheme].weak_order == order
    assert slope(steps, errors) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("drift", "exact"),
    [
        ("X*cos(3*t)", np.exp(np.sin(3) / 3)),
        ("-sqrt(X)", 0.25),
        ("1/X^2 + X/3", (4 * np.e - 3) ** (1 / 3)),
        ("1/X - X/2", np.sqrt(2 - np.exp(-1))),
    ],
)
def test_splits_drift_step_is_of_second_order(drift, exact):
    model = ecosde.Model(start={"X": 1}, drift={"X": drift})
    steps = [50, 100, 200, 400]
    errors = [
        ecosde.simulate(model, paths=1, t_end=1, dt=1 / n).summary()["mean"].item() - exact
        for n in steps
    ]
    assert slope(steps, errors) > 1.8
