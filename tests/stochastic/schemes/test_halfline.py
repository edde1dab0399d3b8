"""Demographic noise and closed systems, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import ecosde
from ecosde.stochastic.vectors.functions import normal_tail

PAIRING = ecosde.Model(
    start={"P": 100, "Q": 0},
    terms={"pair": "0.001*P*(P - 1)/2", "part": "0.01*Q"},
    drift={"P": "2*part - 2*pair", "Q": "pair - part"},
    noise={
        "A": {"P": "-2*sqrt(pair)", "Q": "sqrt(pair)"},
        "B": {"P": "2*sqrt(part)", "Q": "-sqrt(part)"},
    },
)
ENZYME = ecosde.Model(
    start={"E": 3, "S": 10, "C": 0, "P": 0},
    parameters={"noise": 1},
    terms={"bind": "noise*sqrt(E*S)", "make": "noise*sqrt(2*C)"},
    drift={"E": "3*C - E*S", "S": "C - E*S", "C": "E*S - 3*C", "P": "2*C"},
    noise={
        "A": {"E": "-bind", "S": "-bind", "C": "bind"},
        "B": {"E": "make", "C": "-make", "P": "make"},
    },
)


def one_state(start, drift, *noises):
    noise = {f"W{j}": {"X": text} for j, text in enumerate(noises)}
    return ecosde.Model(start={"X": start}, drift={"X": drift}, noise=noise)


def finals(run):
    return run.per_path()["final"].unstack()[list(run.model.states)].to_numpy()


def assert_moments(values, mean, sd):
    squares = (values - mean) ** 2
    assert abs(values.mean() - mean) < 4 * sd / np.sqrt(len(values))
    assert abs(squares.mean() - sd**2) < 4 * squares.std() / np.sqrt(len(values))


def test_the_normal_tail(on_lanes):
    z = np.linspace(-8, 8, 1001)
    (tail,) = on_lanes(lambda x: [normal_tail(x)], z)
    np.testing.assert_allclose(tail, stats.norm.sf(z), rtol=1e-6)


def test_a_process_that_is_often_at_zero_has_its_moments_and_no_warning():
    run = ecosde.simulate(one_state(0.1, "0.1 - X", "sqrt(X)"), t_end=10, paths=40_000, seed=1)
    assert (run.scheme, run.warnings, run.cut) == ("halfline", [], 0)
    assert finals(run).min() >= 0
    assert_moments(finals(run), 0.1, np.sqrt(0.05))


@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
def test_it_is_of_weak_order_two_where_the_processes_do_not_commute():
    """Three-point Gauss-Hermite increments give E[XY] with no sampling error."""
    model = ecosde.Model(
        start={"X": 40, "Y": 30},
        drift={"X": "0.1*X", "Y": "0.2*X - 0.1*Y"},
        noise={"A": {"X": "sqrt(0.02*Y*Y + X)"}, "B": {"X": "0.15*X", "Y": "0.2*X"}},
    )
    # The moments X, XX, XY and YY close.
    rates = [[0.1, 0, 0, 0], [1, 0.2225, 0, 0.02], [0, 0.23, 0, 0], [0, 0.04, 0.4, -0.2]]
    exact = (expm(np.array(rates)) @ [40, 1600, 1200, 900])[2]
    steps, errors = [2, 4, 6], []
    for n in steps:
        choices = np.indices([3] * 2 * n, np.int8).reshape(2 * n, -1).T
        weights = np.array([1 / 6, 2 / 3, 1 / 6])[choices].prod(axis=1)
        dw = (choices - 1.0).reshape(-1, n, 2) * np.sqrt(3 / n)
        run = ecosde.simulate(model, t_end=1, increments=dw, records=2, keep=0)
        errors.append(weights @ run._data.outcomes["final"].prod(axis=1) - exact)
    first, second, _ = np.linalg.solve(np.c_[steps] ** -np.arange(1.0, 4), errors)
    assert abs(first) < 0.01 * abs(second)  # the error has no term in dt


@pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
@pytest.mark.parametrize("options", [{}, {"dt": 0.5}])
@pytest.mark.parametrize(
    ("model", "laws"),
    [
        (PAIRING, [[1, 2]]),
        (ENZYME, [[1, 0, 1, 0], [0, 1, 1, 1]]),
        (ENZYME.with_params(noise=0), [[1, 0, 1, 0], [0, 1, 1, 1]]),
    ],
)
def test_every_path_keeps_every_total_to_rounding(model, laws, options):
    x = finals(ecosde.simulate(model, paths=500, t_end=20, seed=1, **options))
    assert x.min() >= 0
    np.testing.assert_allclose(
        x @ np.transpose(laws) / (laws @ np.r_[*model.start.values()]), 1, 1e-12
    )


def test_a_class_that_starts_empty_is_no_cause_for_a_warning():
    assert ecosde.simulate(PAIRING, paths=2000, t_end=50, seed=1).warnings == []


def test_noise_that_lives_at_zero_is_named_and_its_moments_are_the_reactions():
    batches = one_state(0, "10 - 0.4*X", "10", "-sqrt(0.4*X)")
    with pytest.warns(ecosde.EcosdeWarning, match="does not vanish at zero.*No diffusion fits"):
        run = ecosde.simulate(batches, t_end=50, paths=40_000, seed=1)
    assert_moments(finals(run), 25, np.sqrt(137.5))


def test_a_gene_frequency_stays_in_its_interval_and_loses_its_diversity():
    run = ecosde.simulate(one_state(0.3, "0", "sqrt(X*(1 - X))"), t_end=1, seed=1, below=0)
    assert run.failed == 0 and finals(run).max() < 1 + 1e-3
    assert_moments(finals(run), 0.3, np.sqrt(-0.21 * np.expm1(-1)))


@pytest.mark.parametrize(("inflow", "reached"), [(0.2, True), (0.8, False)])
def test_zero_is_reached_only_where_fellers_test_allows(inflow, reached):
    model = one_state(0.3, f"{inflow}", "sqrt(X)")
    row = ecosde.extinction(model, below=0, t_end=1, seed=1).summary().loc["X"]
    exact = stats.gamma(1 - 2 * inflow).sf(0.6) if reached else 0
    assert abs(row["probability"] - exact) <= 4 * np.nan_to_num(row["error"])
