import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ecosde

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")
SCHEMES = ["euler", "milstein", "split", "halfline"]


def one_state(start, drift, *noises, **keys):
    noise = {f"W{j}": {"X": text} for j, text in enumerate(noises)}
    return ecosde.Model(start={"X": start}, drift={"X": drift}, noise=noise, **keys)


def assert_moments(values, mean, sd):
    squares = (np.asarray(values) - mean) ** 2
    assert abs(values.mean() - mean) < 4 * sd / np.sqrt(len(values))
    assert abs(squares.mean() - sd**2) < 4 * squares.std() / np.sqrt(len(values))


def finals(run):
    return run.per_path()["final"].unstack()


def test_paths_below_zero_are_cut_counted_and_warned_of():
    model = one_state(50, "2 - 3*X", "sqrt(2)", "-sqrt(3*X)")
    with pytest.warns(ecosde.EcosdeWarning, match="does not vanish at zero"):
        run = ecosde.simulate(model, paths=500, t_end=4, dt=0.01, scheme="euler", seed=1, keep=500)
    kept = run.to_xarray()["kept"].values
    assert (run.failed, run.scheme, kept.min()) == (0, "euler", 0)
    assert run.cut == (kept == 0).any(axis=(1, 2)).sum() > 0


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("name", "preset", "absent"),
    [("herd", "fig5", "N"), ("herd", "fig5", "P"), ("small-immigration", "fig1", "x")],
)
def test_an_absent_species_stays_absent(name, preset, absent, scheme):
    model = ecosde.load(name).with_preset(preset).with_start({absent: 0})
    run = ecosde.simulate(model, paths=64, t_end=10, seed=1, scheme=scheme)
    assert run.failed == 0
    assert run.summary().loc[absent, ["max", "extinction", "at_zero"]].tolist() == [0, 1, 64]


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_a_species_that_reaches_zero_stays_there(scheme):
    model = one_state(2, "-0.01*X", "sqrt(X)", "-sqrt(1.01*X)")
    run = ecosde.simulate(model, paths=200, t_end=5, seed=1, scheme=scheme, keep=200, below=0)
    dead = run.to_xarray()["kept"].values[:, :, 0] == 0
    assert (dead == np.maximum.accumulate(dead, axis=1)).all()
    assert run.summary()["extinction"].item() == dead[:, -1].mean() > 0.3


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("start", [0, 1e-300])
def test_immigration_establishes_both_species(scheme, start):
    model = ecosde.load("refuge").with_preset("fig5").with_start(x=start, y=start)
    run = ecosde.simulate(model, paths=1, scheme=scheme)
    np.testing.assert_allclose(run.summary()["mean"], [4.725993, 1.758991], rtol=1e-6)


def test_an_undefined_start_names_the_term_and_the_state():
    with pytest.raises(ecosde.EcosdeError, match=r"m/x in drift\.x .* x = 0"):
        ecosde.simulate(ecosde.load("small-immigration").with_start(x=0))


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_a_pole_does_not_throw_a_tiny_density_past_its_flow(order):
    model = one_state(1e-12, f"0.5/X^{order} + X*(1 - X/6)")
    # In u = X^(order + 1) the equation is regular.
    rise = order + 1
    exact = solve_ivp(
        lambda t, u: rise * (0.5 + u * (1 - u ** (1 / rise) / 6)), (0, 1), [0], rtol=1e-10
    ).y[0, -1] ** (1 / rise)
    run = ecosde.simulate(model, paths=1, t_end=1)
    assert run.summary()["mean"].item() == pytest.approx(exact, rel=1e-3)


def test_a_ratio_is_zero_where_nothing_lives():
    drift = {"x": "x - x*y/(x + y)", "y": "1 + x*y/(x + y)"}
    run = ecosde.simulate(ecosde.Model(start={"x": 0, "y": 0}, drift=drift), paths=1, t_end=1)
    assert run.summary()["mean"].tolist() == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("preset", "start"),
    [("fig6", {}), ("fig7", {}), ("fig5", {"N": 1e-12}), ("fig7", {"N": 1e-12})],
)
def test_strong_noise_fails_no_path(preset, start):
    run = ecosde.simulate(ecosde.load("herd").with_preset(preset).with_start(start), seed=1)
    assert (run.paths, run.failed, run.cut) == (10_000, 0, 0)
    assert (run.summary()["min"] > 0).all()


def test_a_decay_rate_stays_measurable_far_below_the_smallest_float():
    run = ecosde.simulate(ecosde.load("herd").with_preset("fig7"), paths=128, t_end=2000, seed=1)
    predator = run.summary().loc["P"]
    assert (predator["max"], predator["at_zero"]) == (0, 0)
    assert abs(predator["growth"] + 1.641480) < 4 * predator["growth_se"]


def test_a_density_recovers_from_far_below_the_smallest_float():
    """log X = -1000 sin t."""
    model = one_state(1, "-1000*cos(t)*X")
    run = ecosde.simulate(model, paths=1, t_end=np.pi, dt=1e-6, keep=0)
    assert run.summary()["mean"].item() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("corr", [-1, 0.6])
def test_a_shared_wiener_process_correlates_the_states(scheme, corr):
    noise = {"W1": {"x": "0.2*x", "y": "c*0.2*y"}, "W2": {"y": "sqrt(1 - c^2)*0.2*y"}}
    model = ecosde.Model(
        start={"x": 1, "y": 1}, parameters={"c": corr}, drift={"x": 0, "y": 0}, noise=noise
    )
    final = finals(ecosde.simulate(model, t_end=1, seed=1, scheme=scheme))
    product = (final["x"] - 1) * (final["y"] - 1)
    assert abs(product.mean() - np.expm1(0.04 * corr)) < 4 * product.sem()


def test_schemes_refuse_noise_that_they_cannot_step():
    noise = {"W1": {"x": "x*y"}, "W2": {"y": "y"}}
    model = ecosde.Model(start={"x": 1, "y": 1}, drift={"x": 0, "y": 0}, noise=noise)
    with pytest.raises(ecosde.EcosdeError, match="does not commute"):
        ecosde.simulate(model, scheme="milstein")
    with pytest.raises(ecosde.EcosdeError, match="not proportional to x"):
        ecosde.simulate(model, scheme="split")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("calculus", "mean"), [("ito", 103.0455), ("stratonovich", 105.1271)])
def test_geometric_brownian_motion(scheme, calculus, mean):
    model = one_state(100, "0.03*X", "0.2*X", calculus=calculus)
    run = ecosde.simulate(model, paths=50_000, t_end=1, seed=1, scheme=scheme)
    assert_moments(finals(run)["X"], mean, mean * 20.8169 / 103.0455)


def test_a_signed_environment_drives_a_density():
    model = ecosde.Model(
        start={"E": 0, "N": 1},
        drift={"E": "-E", "N": "E*N"},
        noise={"W": {"E": 0.5}},
        signed=["E"],
    )
    run = ecosde.simulate(model, paths=50_000, t_end=2, seed=1)
    assert (run.scheme, run.cut) == ("split", 0)
    assert_moments(finals(run)["E"], 0, 0.5 * np.sqrt(-np.expm1(-4) / 2))
    assert_moments(np.log(finals(run)["N"]), 0, 0.5 * np.sqrt(0.5 + 2 / np.e**2 - 0.5 / np.e**4))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("t_end", "dt", "steps"), [(0.05, 0.05 / 11, 11), (1, 0.3, 4), (1, 5, 1)])
def test_a_run_ends_exactly_at_its_end(scheme, t_end, dt, steps):
    data = ecosde.simulate(one_state(0, 1), paths=1, t_end=t_end, dt=dt, scheme=scheme).to_xarray()
    assert (len(data["time"]), data["time"][-1]) == (steps + 1, t_end)
    np.testing.assert_allclose(data["mean"][:, 0], np.linspace(0, t_end, steps + 1), atol=1e-15)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_blow_up_is_reported_as_one(scheme):
    with pytest.warns(ecosde.EcosdeWarning, match="blow-up .* near t = 1"):
        run = ecosde.simulate(one_state(1, "X^2"), paths=3, t_end=2, scheme=scheme)
    report = run.to_dict()
    assert report["failed"] == 3
    assert report["first_failure"] == pytest.approx(1, abs=0.15)
    assert set(report["final"]["X"].values()) == {None}
    assert report["extinction"]["X"]["probability"] is None
    assert "blow-up" in str(run)


def test_paths_that_overflow_are_counted_and_kept_out_of_means():
    with pytest.warns(ecosde.EcosdeWarning, match="paths failed"):
        run = ecosde.simulate(one_state(0.5, "X^2 - X", "X"), paths=1000, t_end=5, seed=1)
    final, row = finals(run)["X"], run.summary().loc["X"]
    assert 0 < run.failed == final.isna().sum() < 1000
    assert run.over_time()["mean"].iloc[-1] == pytest.approx(final.mean()) == row["mean"]
    assert row["extinction_high"] - row["extinction_low"] > run.failed / 1000


def test_a_step_too_long_for_the_model_is_warned_of():
    model = one_state(1, "500*X*(1 - X)", "0.1*X")
    coarse = ecosde.simulate(model, paths=64, t_end=1, dt=0.01, seed=1)
    assert "fastest time scale" in coarse.warnings[0]
    assert ecosde.simulate(model, paths=64, t_end=1, dt=1e-4, seed=1).warnings == []


@pytest.mark.parametrize(
    ("start", "gain", "loss", "mean", "sd"),
    [
        (100, "0.1*X", "0.11*X", 60.65307, 22.38677),
        (10, "0.1*X", "0.11*X", 6.06531, 7.07932),
        (0, "10", "0.1*X", 99.3262, 9.96625),
    ],
)
def test_discrete_stochastic_models_test_suite(start, gain, loss, mean, sd):
    """Cases 001-01, 001-04 and 002-02 of Evans, Gillespie and Wilkinson's suite."""
    model = one_state(start, f"{gain} - {loss}", f"sqrt({gain})", f"-sqrt({loss})")
    assert_moments(finals(ecosde.simulate(model, paths=20_000, t_end=50, seed=1))["X"], mean, sd)
