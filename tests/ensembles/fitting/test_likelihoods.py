"""Likelihoods against the Kalman filter, the master equation and transition densities."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

import ecosde
from ecosde import EcosdeError, Model

TIMES = np.array([0, 0.7, 2, 2.5, 4, 5, 6.5, 7, 8.2, 10])


def likelihood(model, table, **options):
    return ecosde.likelihood(model, pd.DataFrame(table), **{"seed": 1} | options).to_dict()


def agrees(found, right, most_se=0.05):
    assert found["se"] < most_se
    assert abs(found["loglik"] - right) < 4 * found["se"] + 1e-5, (found["loglik"], right)


def kalman(a, b, noise, start, times, counts, errors, event=None):
    """Of dz = (a z + b) dt + noise dW, with each of `counts` [row, state] seen with its error."""
    a, noise, size = np.atleast_2d(a), np.atleast_2d(noise), len(start)
    mean, spread, total = np.array(start, float), np.zeros((size, size)), 0.0
    for gap, row in zip(np.diff(times, prepend=times[0]), counts, strict=True):
        flow = linalg.expm(np.block([[a, np.c_[b]], [np.zeros((1, size + 1))]]) * gap)
        both = linalg.expm(np.block([[-a, noise @ noise.T], [0 * a, a.T]]) * gap)
        move = flow[:size, :size]
        mean = move @ mean + flow[:size, size] + (event or 0) * (gap > 0)
        spread = move @ spread @ move.T + move @ both[:size, size:]
        for i in np.flatnonzero(~np.isnan(row)):
            if variance := spread[i, i] + errors[i] ** 2:
                total += stats.norm.logpdf(row[i], mean[i], variance**0.5)
                gain = spread[:, i] / variance
                mean, spread = mean + gain * (row[i] - mean[i]), spread - np.outer(gain, spread[i])
    return total


def gompertz(observed, **more):
    drift, noise = {"N": "N*(0.6*log(30/N) + 0.08)"}, {"W": {"N": "0.4*N"}}
    return Model(start={"N": 20}, drift=drift, noise=noise, observed={"y": observed}, **more)


def gompertz_likelihood(times, y, error, event=None):
    logs = np.log(y)
    plain = kalman(
        -0.6, [0.6 * np.log(30)], 0.4, [np.log(20)], times, logs[:, None], [error], event
    )
    return plain - np.nansum(logs[error == 0 :])


Y = np.array([20, 26, 41, 35, np.nan, 22, 19, 27, 44, 31])


@pytest.mark.parametrize("error", [0.3, 0.003, 1e-7])
def test_uneven_missing_and_replicate_counts_give_the_kalman_likelihood(error):
    times, y = np.r_[TIMES, 10, 10], np.r_[Y, 31 + error * 20, 31 - error * 9]
    found = likelihood(gompertz(f"lognormal(log(N), {error})"), {"t": times, "y": y})
    agrees(found, gompertz_likelihood(times, y, error))


def test_an_outlier_that_no_blind_particle_reaches():
    y = np.where(TIMES == 5, 400, Y)  # nine sds away
    found = likelihood(gompertz("lognormal(log(N), 0.05)"), {"t": TIMES, "y": y})
    agrees(found, gompertz_likelihood(TIMES, y, 0.05), most_se=0.2)


def test_the_standard_error_is_the_spread_over_seeds():
    model, table = gompertz("lognormal(log(N), 0.3)"), {"t": TIMES, "y": Y}
    found = [likelihood(model, table, seed=seed, particles=100, dt=0.1) for seed in range(40)]
    scores = [(f["loglik"] - gompertz_likelihood(TIMES, Y, 0.3)) / f["se"] for f in found]
    assert abs(np.mean(scores)) < 4 / 40**0.5
    assert abs(np.std(scores) - 1.07) < 4 / 80**0.5  # a t law of 15 degrees


def test_exact_counts_give_the_transition_density():
    agrees(likelihood(gompertz("exact(N)"), {"t": TIMES, "y": Y}), gompertz_likelihood(TIMES, Y, 0))


def test_geometric_brownian_motion_needs_no_particles():
    model = Model(
        start={"N": 1},
        drift={"N": "0.1*N"},
        noise={"W": {"N": "0.3*N"}},
        observed={"y": "exact(N)"},
    )
    kept = ~np.isnan(Y)
    gaps, rises = np.diff(TIMES[kept]), np.diff(np.log(Y[kept]))
    right = (
        stats.norm.logpdf(rises, 0.055 * gaps, 0.3 * gaps**0.5).sum() - np.log(Y[kept][1:]).sum()
    )
    found = likelihood(model, {"t": TIMES, "y": Y})
    assert (found["loglik"], found["se"]) == (pytest.approx(right, abs=1e-10), 0)


def test_exact_counts_under_demographic_noise():
    drift, noise = {"X": "12 - 0.4*X"}, {"W": {"X": "1.5*sqrt(X)"}}
    model = Model(start={"X": 1}, drift=drift, noise=noise, observed={"y": "exact(X)"})
    y = np.nan_to_num(Y, nan=30)
    decay = np.exp(-0.4 * np.diff(TIMES))
    scale = 1.5**2 * (1 - decay) / 1.6
    right = stats.ncx2.logpdf(y[1:], 48 / 1.5**2, y[:-1] * decay / scale, scale=scale).sum()
    agrees(likelihood(model, {"t": TIMES, "y": y}), right)


@pytest.mark.parametrize(
    ("first", "second", "errors"),
    [("exact(u)", "normal(v, 0.4)", (0, 0.4)), ("exact(u)", "exact(v)", (0, 0))],
)
def test_exact_columns_beside_others_with_gaps_and_an_unseen_state(first, second, errors):
    model = Model(
        start={"u": 1, "v": -0.5, "w": 0.3},
        signed=["u", "v", "w"],
        drift={"u": "-0.5*u + 0.8*v + w", "v": "0.2 - 0.7*u - 0.3*v", "w": "-w"},
        noise={"A": {"u": 0.5, "v": 0.2}, "B": {"v": 0.4}, "C": {"w": 0.6}},
        observed={"a": first, "b": second},
    )
    a = [np.nan, 0.7, -0.4, -0.9, 0.1, np.nan, 0.8, 0.5, -0.3, 0.2]
    b = [-0.5, -0.8, np.nan, -0.2, 0.6, 0.3, np.nan, -0.4, 0.1, 0.5]
    rates, noise = (
        [[-0.5, 0.8, 1], [-0.7, -0.3, 0], [0, 0, -1]],
        [[0.5, 0, 0], [0.2, 0.4, 0], [0, 0, 0.6]],
    )
    right = kalman(rates, [0, 0.2, 0], noise, [1, -0.5, 0.3], TIMES, np.c_[a, b], errors)
    agrees(likelihood(model, {"t": TIMES, "a": a, "b": b}), right)


@pytest.mark.parametrize("observed", ["lognormal(log(N), 0.2)", "exact(N)"])
def test_a_count_sees_the_state_before_an_event_at_its_time(observed):
    times = np.arange(1990.0, 2000)
    model = gompertz(observed, events={"harvest": {"every": 1, "first": 1990, "set": {"N": "N/2"}}})
    halving = np.log(0.5) * np.exp(-0.6)
    right = gompertz_likelihood(times, Y / 2 + 10, 0.2 * (observed != "exact(N)"), halving)
    agrees(likelihood(model, {"year": times, "y": Y / 2 + 10}), right)


@pytest.mark.parametrize("error", [0, 0.05])
def test_steering_does_not_hide_a_catastrophe(error):
    model = Model(
        start={"N": 100},
        drift={"N": "0.085*N"},
        noise={"W": {"N": "0.1*N"}},
        events={"storm": {"rate": 0.2, "set": {"N": "N/2"}}},
        observed={"y": f"lognormal(log(N), {error})" if error else "exact(N)"},
    )
    storms = np.arange(12)
    sizes = stats.lognorm(np.hypot(0.1, error), scale=100 * np.exp(0.08) / 2.0**storms)
    right = np.log(stats.poisson.pmf(storms, 0.2) @ sizes.pdf(55))
    agrees(likelihood(model, {"t": [1], "y": [55]}, t0=0), right)


def test_series_add_up_each_from_its_own_start():
    table = {
        "site": [*"a" * 10, *"b" * 6],
        "t": np.r_[TIMES, TIMES[:6] + 3],
        "y": np.r_[Y, Y[:6] + 2],
    }
    right = gompertz_likelihood(TIMES, Y, 0.2) + gompertz_likelihood(TIMES[:6], Y[:6] + 2, 0.2)
    agrees(likelihood(gompertz("lognormal(log(N), 0.2)"), table, series="site"), right)


def arrivals(observed):
    reactions = {
        "arrival": {"rate": "3", "change": {"X": 1}},
        "death": {"rate": "0.5*X", "change": {"X": -1}},
    }
    events = {"flood": {"rate": "0.2", "set": {"X": "floor(X/2)"}}}
    return Model(start={"X": 2}, reactions=reactions, events=events, observed={"y": observed})


@pytest.mark.parametrize(
    ("observed", "chance"),
    [
        ("binomial(X, 0.7)", lambda y, x: stats.binom.pmf(y, x, 0.7)),
        ("exact(X)", lambda y, x: x == y),
    ],
)
def test_jumps_give_the_master_equations_likelihood(observed, chance):
    y, x = [2, 3, 0, 1, 5, 7, 4, 4, 2, 6], np.arange(50)
    rates = np.diag(np.full(49, 3.0), 1) + np.diag(0.5 * x[1:], -1)
    rates[x, x // 2] += 0.2
    rates -= np.diag(rates.sum(axis=1))
    mass = (x == 2) * 1.0
    for gap, count in zip(np.diff(TIMES, prepend=0), y, strict=True):
        mass = mass @ linalg.expm(rates * gap) * chance(count, x)
    agrees(likelihood(arrivals(observed), {"t": TIMES, "y": y}, scheme="exact"), np.log(mass.sum()))


def test_monthly_cases_at_rounded_times_from_a_counter():
    model = Model(
        start={"C": 0},
        reactions={"case": {"rate": "100 + 60*sin(2*pi*t)", "change": {"C": 1}}},
        events={"reset": {"every": "1/12", "set": {"C": 0}}},
        observed={"y": "exact(C)"},
    )
    times, y = np.round(np.arange(1, 13) / 12, 2), [9, 12, 15, 11, 13, 8, 7, 4, 3, 2, 6, 5]
    months = np.arange(13) / 12
    means = np.diff(months * 100 - np.cos(2 * np.pi * months) * 30 / np.pi)
    found = likelihood(model, {"t": times, "y": y}, t0=0, scheme="exact")
    agrees(found, stats.poisson.logpmf(y, means).sum())


def test_an_ode_with_an_input_a_switch_and_a_threshold_event():
    rain = pd.DataFrame({"t": [2000, 2003, 2006, 2010], "mm": [1.0, 2.0, 0.5, 1.5]})
    model = Model(
        start={"N": 20},
        inputs={"rain": {"file": rain, "time": "t", "column": "mm"}},
        drift={"N": "N*(0.3*rain - ifelse(t > 2004.4, 0.1, 0))"},
        events={"cull": {"when": "N > 45", "set": {"N": 18}}},
        observed={"y": "poisson(N*rain)"},
    )
    fine = np.linspace(2000, 2010, 2_000_001)
    rate = 0.3 * np.interp(fine, rain.t, rain.mm)
    rise = np.interp(TIMES + 2000, fine, integrate.cumulative_trapezoid(rate, fine, initial=0))
    rise += np.log(20 / 18) - 0.1 * np.maximum(TIMES - 4.4, 0)
    means = 18 * np.exp(rise % np.log(2.5)) * np.interp(TIMES + 2000, rain.t, rain.mm)
    found = likelihood(model, {"year": TIMES + 2000, "y": Y})
    assert found["se"] == 0
    assert found["loglik"] == pytest.approx(np.nansum(stats.poisson.logpmf(Y, means)), abs=1e-4)


@pytest.mark.parametrize(
    ("observed", "y", "law"),
    [
        ("normal(N, 2)", -1.5, stats.norm(4, 2).logpdf),
        ("gamma(0.3, N)", 2.5, stats.gamma(0.3, scale=1 / 4).logpdf),
        ("beta(N, 700)", 0.01, stats.beta(4, 700).logpdf),
        ("exponential(N)", 0.3, stats.expon(scale=1 / 4).logpdf),
        ("uniform(1, N)", 2, stats.uniform(1, 3).logpdf),
        ("loguniform(1, N)", 2, stats.loguniform(1, 4).logpdf),
        ("poisson(N*1e6)", 4_001_000, stats.poisson(4e6).logpmf),
        ("poisson(N - 4)", 0, lambda _: 0),
        ("negbinomial(N, 0.02)", 31, stats.nbinom(0.02, 0.02 / 4.02).logpmf),
        ("negbinomial(N, 1e15)", 7, stats.poisson(4).logpmf),
        ("negbinomial(N, 1e200)", 7, stats.poisson(4).logpmf),
        ("binomial(N + 2.6, 0.3)", 7, stats.binom(7, 0.3).logpmf),
        ("binomial(N, 1)", 4, lambda _: 0),
    ],
)
def test_each_law_keeps_every_constant(observed, y, law):
    model = Model(start={"N": 4}, drift={"N": "0"}, observed={"y": observed})
    assert likelihood(model, {"t": [0], "y": [y]})["loglik"] == pytest.approx(law(y), abs=2e-8)


def test_a_count_that_nothing_explains_is_named():
    table = {"t": [0, 1, 2], "y": [1, 3, 90]}
    with pytest.raises(EcosdeError, match=r"row \d, column 'y': no particle can explain 90 at 2"):
        likelihood(arrivals("binomial(X, 0.7)"), table, scheme="exact", particles=500)


def test_exact_counts_of_an_ode_are_refused():
    model = Model(start={"N": 4}, drift={"N": "N"}, observed={"y": "exact(N)"})
    with pytest.raises(EcosdeError, match="no noise acts on N"):
        likelihood(model, {"t": [0, 1], "y": [4, 11]})
