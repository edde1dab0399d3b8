import functools
import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, stats

import ecosde
from ecosde.plots.density import draw_density

stationary = functools.partial(ecosde.stationary, method="kolmogorov")
HERD = ecosde.load("herd")


def single(drift, noise, start=1.0, **more):
    return ecosde.Model(start={"X": start}, drift={"X": drift}, noise={"W": {"X": noise}}, **more)


def within_its_error(row, **exact):
    for name, value in exact.items():
        assert abs(row[name] - value) <= row[f"{name}_error"] <= 2e-3 * max(abs(value), row["q95"])


@pytest.fixture(scope="module")
def fig5():
    return stationary(HERD)


@pytest.mark.parametrize(
    ("mu", "xi", "means", "sds"),
    [
        (0.4, 0.5, (1.3283, 1.2846), (1.341, 1.246)),
        (0.9, 0.1, (0.697, 1.969), (0.315, 0.440)),
        (0.9, 0.5, (1.3230, 2.0307), (1.3595, 1.588)),
    ],
)
def test_herd_moments(mu, xi, means, sds):
    table = stationary(HERD.with_params({"mu": mu, "xi1,xi2": xi})).summary()
    assert list(table["mean"]) == pytest.approx(means, rel=0.005)
    assert list(table["sd"]) == pytest.approx(sds, rel=0.005)


def test_herd_without_immigration_has_the_larger_predator_cv(fig5):
    assert stationary(HERD.with_params(mu=0)).summary()["cv"]["P"] == pytest.approx(1.7, abs=0.05)
    assert fig5.summary()["cv"]["P"] == pytest.approx(0.8, abs=0.05)


def test_a_species_that_dies_out_has_no_law_and_the_survivor_has_one():
    result = stationary(HERD.with_preset("fig7"))
    answer = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert answer["stationary"]["P"] is None
    assert "dies out" in answer["reason"]
    within_its_error(answer["stationary"]["N"], mean=1.814371)
    with pytest.raises(ecosde.EcosdeError, match="dies out"):
        result.density("P")

    def closed_form(n):
        return n ** (2 / 1.9**2 - 2) * np.exp(-n / (2 * 1.9**2) - 3.6 / (1.9**2 * np.sqrt(n)))

    density = result.density("N")[0.02:30]
    exact = closed_form(density.index.to_numpy()) / integrate.quad(closed_form, 0, np.inf)[0]
    np.testing.assert_allclose(density, exact, rtol=2e-3)


@pytest.mark.parametrize(("corr", "xi2"), [(0.7, 0.5), (-1, 0.5), (0, 0)])
def test_a_persisting_predator_has_no_net_growth(corr, xi2):
    density = stationary(HERD.with_params(corr=corr, xi2=xi2)).density("N")
    n = density.index.to_numpy()
    intake = integrate.trapezoid(density * n * 1.5 * n / (1 + 0.75 * n), np.log(n))
    assert intake == pytest.approx(0.65 + xi2**2 / 2, rel=1e-3)


@pytest.mark.parametrize(("k", "sigma"), [(4, 0.5), (4, 1.2), (1e12, 0.01)])
def test_the_stochastic_logistic_has_a_gamma_law(k, sigma):
    result = stationary(single(f"X*(1 - X/{k})", f"{sigma}*X"))
    law = stats.gamma(2 / sigma**2 - 1, scale=k * sigma**2 / 2)
    row = result.summary().loc["X"]
    within_its_error(row, mean=law.mean(), sd=law.std(), median=law.median(), q95=law.ppf(0.95))
    density = result.density("X")[law.ppf(0.001) : law.ppf(0.999)]
    np.testing.assert_allclose(density, law.pdf(density.index), rtol=5e-3)


def test_mass_below_the_grid_is_counted_and_warned_of():
    with pytest.warns(ecosde.EcosdeWarning, match="edges"):
        row = stationary(single("X*(1 - X/4)", "1.4*X")).summary().loc["X"]
    within_its_error(row, mean=0.08, sd=0.56)


def test_stratonovich_noise_leaves_the_logistic_mean_at_its_capacity():
    model = single("X*(1 - X/4)", "0.8*X", calculus="stratonovich")
    within_its_error(stationary(model).summary().loc["X"], mean=4)


@pytest.mark.parametrize(
    ("drift", "noise", "start", "mean", "sd"),
    [
        ("1 - X", "2*sqrt(X)", 1, 1, math.sqrt(2)),  # its density is infinite at zero
        ("10 - 0.1*X", "sqrt(10 + 0.1*X)", 0, 100, 10),
        ("-X", "1", 1, 1 / math.sqrt(math.pi), math.sqrt(0.5 - 1 / math.pi)),  # cut at zero
    ],
)
def test_noise_that_reaches_zero(drift, noise, start, mean, sd):
    within_its_error(stationary(single(drift, noise, start)).summary().loc["X"], mean=mean, sd=sd)


@pytest.mark.parametrize("corr", [0.8, -1])
def test_correlated_signed_states(corr):
    model = ecosde.Model(
        start={"X": 0, "Y": 3},
        signed=["X", "Y"],
        drift={"X": "-X", "Y": "-2*(Y + 1)"},
        noise={"A": {"X": 1, "Y": corr}, "B": {"Y": math.sqrt(1 - corr**2)}},
    )
    answer = stationary(model).to_dict()
    within_its_error(answer["stationary"]["X"], mean=0, sd=math.sqrt(0.5))
    assert answer["stationary"]["Y"]["mean"] == pytest.approx(-1, abs=1e-5)
    assert answer["correlation"] == pytest.approx(corr * math.sqrt(8) / 3, abs=1e-5)


def test_a_population_driven_only_by_its_environment():
    model = ecosde.Model(
        start={"N": 1, "E": 0},
        signed=["E"],
        drift={"N": "N*(2 + E - N)", "E": "-E"},
        noise={"W": {"E": 0.5}},
    )
    table = stationary(model).summary()
    within_its_error(table.loc["N"], mean=2)  # since log N has no net growth
    within_its_error(table.loc["E"], sd=math.sqrt(0.125))


def test_an_infinite_variance_is_not_given_as_a_number():
    answer = stationary(single("1 - X", "1.6*X")).to_dict()
    law = stats.invgamma(1 + 2 / 1.6**2, scale=2 / 1.6**2)
    within_its_error(answer["stationary"]["X"], mean=1, median=law.median())
    assert answer["stationary"]["X"]["sd"] is None
    assert "heavy" in answer["reasons"]["X"]


@pytest.mark.parametrize(
    ("model", "left", "reason"),
    [
        (HERD.with_params(mu=0, xi1=1.9), [], "N dies out"),
        (HERD.with_start(P=0), ["N"], "starts at zero"),
        (single("X*(1 - X/9)", "sqrt(X)"), [], "finite time"),
    ],
)
def test_other_ways_to_have_no_law(model, left, reason):
    result = stationary(model)
    assert [state for state, law in result.to_dict()["stationary"].items() if law] == left
    assert reason in str(result)
    assert len(result.plot()) == len(model.states)


def test_the_error_shrinks_with_the_grid_and_covers_the_finer_answer(fig5):
    coarse, fine = stationary(HERD, grid=60).summary(), fig5.summary()
    for name in ("mean", "sd"):
        assert (abs(coarse[name] - fine[name]) < coarse[f"{name}_error"]).all()
        assert (fine[f"{name}_error"] < coarse[f"{name}_error"] / 3).all()
    assert fig5.to_dict()["edge_mass"] < 1e-8


RIVALS = ecosde.Model(
    start={"A": 1, "B": 1},
    drift={"A": "A*(1 - A - 2*B)", "B": "B*(1 - B - 2*A)"},
    noise={"V": {"A": "0.2*A"}, "W": {"B": "0.2*B"}},
)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("rescue", "depend on time"),
        (HERD.with_preset("fig3"), "no noise"),
        (
            ecosde.Model(
                start=dict.fromkeys("ABC", 1),
                drift=dict.fromkeys("ABC", "1 - A*B*C"),
                noise={n: {n: n} for n in "ABC"},
            ),
            "3 states",
        ),
        (RIVALS, "chance decides"),
        (single("X", "0.5*X"), "without bound"),
        (single("X - X^3", "0.05", signed=["X"]), "depends on the start"),
        (single("2 - X", "sqrt(X - 1)", 2), "undefined"),
    ],
)
def test_refusals_point_to_the_ensemble_method(model, cause):
    with pytest.raises(ecosde.EcosdeError, match=f"{cause}.*ensemble method"):
        stationary(model)


@pytest.mark.parametrize("grid", [5, 10_000, 50.5, "many"])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(ecosde.EcosdeError, match="grid"):
        stationary(HERD, grid=grid)


def test_the_joint_density_integrates_to_its_marginal(fig5):
    joint, marginal = fig5.joint_density(), fig5.density("N")
    p = joint.columns.to_numpy()
    integrated = integrate.trapezoid(joint * p, np.log(p))
    bulk = (joint.index > 0.02) & (joint.index < 6)
    np.testing.assert_allclose(integrated[bulk], marginal[bulk], rtol=1e-3)


@pytest.mark.parametrize("log", [False, True])
def test_a_density_drawn_into_given_axes_has_unit_area(fig5, log):
    ax = plt.subplots()[1]
    draw_density(fig5.density("P"), ax, log=log, linestyle="--")
    x, y = ax.lines[0].get_data()
    assert integrate.trapezoid(y, np.log10(x) if log else x) == pytest.approx(1, abs=0.01)


def test_plots(fig5):
    assert [ax.get_xlabel() for ax in fig5.plot()] == ["N", "P", "N"]
    assert len(fig5.plot(kind="joint").collections[0].levels) == 3


def test_plots_take_the_options_of_the_ensemble_method(fig5):
    assert [line.get_label() for line in fig5.plot(plt.subplots()[1]).lines] == ["N", "P"]
    assert [ax.get_xlabel() for ax in fig5.plot(states="P")] == ["P"]
    joint = fig5.plot(kind="joint", states=["P", "N"])
    assert (joint.get_xlabel(), joint.get_ylabel()) == ("P", "N")
    assert fig5.joint_density("P", "N").equals(fig5.joint_density().T)
    for options, cause in [
        ({"kind": "spectrum"}, "kind of plot"),
        ({"states": "Q"}, "state"),
        ({"kind": "joint", "states": ["P", "P"]}, "two states"),
    ]:
        with pytest.raises(ecosde.EcosdeError, match=cause):
            fig5.plot(**options)
