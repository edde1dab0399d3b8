import contextlib
import functools
import math
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import ecosde

stationary = functools.partial(ecosde.stationary, method="kolmogorov")
extinction = functools.partial(ecosde.extinction, method="kolmogorov")

SIS = ecosde.Model(
    start={"S": 0.9, "I": 0.1},
    parameters={"beta": 1},
    drift={"S": "0.5*I - beta*S*I", "I": "beta*S*I - 0.5*I"},
    noise={"W": {"S": "-0.5*S*I", "I": "0.5*S*I"}},
)
# Three alleles with mutation. Their law is Dirichlet's, and each alone is a diffusion too.
ALLELES = ecosde.Model(
    start={"A": 0.2, "B": 0.3, "C": 0.5},
    drift={a: f"{m}*(A + B + C) - 4.5*{a}" for a, m in zip("ABC", (1, 1.5, 2), strict=True)},
    noise={a + b: {a: f"sqrt({a}*{b})", b: f"-sqrt({a}*{b})"} for a, b in ("AB", "AC", "BC")},
)


def gene(drift, noise="sqrt(x*(1 - x))", start=0.3):
    return ecosde.Model(start={"x": start}, drift={"x": drift}, noise={"W": {"x": noise}})


def has_the_law(row, law):
    exact = {"mean": law.mean(), "sd": law.std(), "q05": law.ppf(0.05), "median": law.median()}
    for name, value in exact.items():
        assert abs(row[name] - value) <= row[f"{name}_error"] < 2e-3


def test_both_states_of_an_epidemic_have_a_law():
    result = stationary(SIS)
    table = result.summary()
    assert list(table["mean"]) == pytest.approx([7 / 13, 6 / 13], abs=1e-6)
    assert list(table["sd"]) == pytest.approx([0.133235] * 2, abs=1e-6)
    assert table["q05"]["S"] == pytest.approx(1 - table["q95"]["I"])
    assert len(result.plot()) == 2
    with pytest.raises(ecosde.EcosdeError, match="total"):
        result.joint_density()


def test_the_susceptible_get_the_whole_total_once_an_infection_is_gone():
    answer = stationary(SIS.with_params(beta=0.55).with_start(S=0.8)).to_dict()["stationary"]
    assert (answer["S"]["mean"], answer["S"]["sd"], answer["I"]) == (pytest.approx(0.9), 0, None)


def test_three_states_with_one_total_fill_a_triangle():
    result = stationary(ALLELES)
    for state, shape in zip("ABC", (2, 3, 4), strict=True):
        law, density = stats.beta(shape, 9 - shape), result.density(state)[0.05:0.8]
        has_the_law(result.summary().loc[state], law)
        np.testing.assert_allclose(density, law.pdf(density.index), atol=0.01)
    joint = result.joint_density("C", "B")
    c, b = np.meshgrid(joint.index, joint.columns, indexing="ij")
    exact = math.factorial(8) / 12 * (1 - b - c).clip(0) * b**2 * c**3
    np.testing.assert_allclose(joint.to_numpy()[b + c < 0.95], exact[b + c < 0.95], atol=0.03)
    assert len(result.plot(kind="joint").collections[0].allsegs[0][0]) > 10


def test_the_last_state_of_a_triangle_falls_as_it_would_alone():
    options = {"below": 0.2, "t_end": 0.5}
    tied = extinction(ALLELES, species="C", grid=48, **options).summary().loc["C"]
    alone = extinction(gene("2 - 4.5*x", start=0.5), **options).summary().loc["x"]
    assert abs(tied["probability"] - alone["probability"]) <= tied["error"] < 2e-3
    assert abs(tied["mean_time"] - alone["mean_time"]) <= tied["mean_time_error"] < 0.02


def test_a_total_can_keep_a_state_from_its_threshold():
    binding = ecosde.Model(
        start={"A": 5, "B": 3, "C": 0},
        drift={"A": "C - A*B", "B": "C - A*B", "C": "A*B - C"},
        noise={"W": {"A": "-0.3*A*B", "B": "-0.3*A*B", "C": "0.3*A*B"}},
    )
    risk = extinction(binding, species="A", below=1.9).to_dict()["extinction"]["A"]
    assert risk["probability"] == 0
    assert "at 2 or more" in risk["mean_time_reason"]


@pytest.mark.parametrize(("up", "down"), [(0.2, 0.2), (0.5, 3), (300, 2)])
def test_a_gene_with_mutation_has_a_beta_law(up, down):
    row = stationary(gene(f"{up}*(1 - x) - {down}*x")).summary().loc["x"]
    has_the_law(row, stats.beta(2 * up, 2 * down))


@pytest.mark.parametrize(
    ("model", "below", "lost"),
    [
        (gene("0"), 0, 0.7),
        (gene("x*(1 - x)", "sqrt(max(x - x^2, 0))"), 0, math.expm1(1.4) / math.expm1(2)),
        (gene("0", "2*x*(1 - x)"), 0.01, 0.7 / 0.99),
    ],
)
def test_a_gene_that_may_be_fixed_has_no_mean_time_to_loss(model, below, lost):
    row = extinction(model, below=below).summary().loc["x"]
    assert abs(row["probability"] - lost) <= row["error"] < 1e-3
    assert (row["mean_time"], row["true_extinction"]) == (math.inf, "either")


def test_a_gene_that_mutates_away_from_fixation_has_a_mean_time_to_loss():
    row = extinction(gene("-x"), below=0).summary().loc["x"]
    # Its scale density is 1/(1 - x)^2, and its speed density 2 (1 - x)/x.
    exact = integrate.quad(lambda y: 2 * (y - 1 - math.log(y)) / (1 - y) ** 2, 0, 0.3)[0]
    assert abs(row["mean_time"] - exact) <= row["mean_time_error"] < 0.01 * exact


def test_enough_immigration_keeps_demographic_noise_from_zero():
    assert extinction(gene("1 - x", "sqrt(x)"), below=0).summary()["probability"]["x"] == 0


@pytest.mark.parametrize(
    "model",
    [
        gene("1 - x", "sqrt(1 - x)", 1),
        gene("x*(1 - x)", "x*(1 - x)", 2),
        gene("tanh(1 - x)", "1e-30", 1),
        gene("1e100*(1 - x)", "1e-100*x", 1),
        gene("1/(1 - x)", "x*(1 - x)"),
    ],
)
def test_an_odd_model_is_answered_or_refused(model):
    for solve in (stationary, extinction):
        with contextlib.suppress(ecosde.EcosdeError), warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", ecosde.EcosdeWarning)
            assert str(solve(model, grid=60))
