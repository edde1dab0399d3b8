"""Posteriors and evidence against quadrature of likelihoods that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from ecosde import EcosdeError, Model
from ecosde.ensembles.fitting import posterior
from ecosde.ensembles.fitting.counts import read_counts
from ecosde.ensembles.fitting.problem import Problem
from ecosde.ensembles.fitting.scoring import Scorer
from ecosde.ensembles.running.pool import ThreadPool

TIMES = np.arange(12.0)
Y = np.array([10.3, 10.6, 12.9, 13.0, 15.4, 16.1, 18.8, 19.5, 23.1, 24.0, 27.9, 29.4])


def sampled(model, table, scheme="auto", seed=1, threads=None, **options):
    problem = Problem(model, read_counts(model, pd.DataFrame(table)), scheme)
    return posterior.sample_posterior(Scorer(problem, ThreadPool(threads), seed), **options)


def agrees(found, axes, log_density, slack=0.0):
    """`log_density` is of prior times likelihood on the grid. `slack` is the step's, in sds."""
    weights, grid = np.exp(log_density - log_density.max()), np.meshgrid(*axes, indexing="ij")
    cell = np.prod([axis[1] - axis[0] for axis in axes])
    evidence = np.log(weights.sum() * cell) + log_density.max()
    assert found.converged
    assert abs(found.log_evidence - evidence) < 4 * found.log_evidence_se + slack
    for k, values in enumerate(grid):
        draws, mean = found.draws.values[..., k], np.average(values, weights=weights)
        variance, fourth = (np.average((values - mean) ** n, weights=weights) for n in (2, 4))
        assert abs(draws.mean() - mean) < 4 * found.mcse[k] + slack * variance**0.5
        error = ((fourth - variance**2) / found.ess[k]) ** 0.5
        assert abs(draws.var() - variance) < 5 * error + slack * variance


def middles(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def growth(rate, priors, observed="lognormal(log(N), 0.04)", **more):
    parameters = {name: 1 for name in priors if name != "N"}
    common = {"start": {"N": 10}, "drift": {"N": f"({rate})*N"}, "observed": {"y": observed}}
    return Model(**common, parameters=parameters, priors=priors, **more)


def of_growth(rate, start=10.0):
    level = np.log(start)
    squares = sum((y - level - rate * t) ** 2 for t, y in zip(TIMES, np.log(Y), strict=True))
    return (stats.norm.logpdf(0, 0, 0.04) - np.log(Y)).sum() - squares / (2 * 0.04**2)


def test_two_modes_get_their_true_weights():
    a = middles(-1, 1, 20_000)
    found = sampled(growth("a^2", {"a": "normal(0.2, 0.4)"}), {"t": TIMES, "y": Y})
    agrees(found, [a], of_growth(a**2) + stats.norm.logpdf(a, 0.2, 0.4), slack=0.01)


def test_a_ridge_is_followed_to_both_its_ends():
    q, n = middles(0.05, 1, 950), middles(0, 100, 2000)
    priors = {"q": "uniform(0.05, 1)", "N": "uniform(0, 100)"}
    found = sampled(growth("0.1", priors, "lognormal(log(q*N), 0.04)"), {"t": TIMES, "y": Y})
    agrees(found, [q, n], of_growth(np.array(0.1), np.outer(q, n)) - np.log(95), slack=0.01)


def test_a_whole_number_and_a_prior_that_the_counts_contradict():
    k, a = np.arange(1.0, 40), middles(0.05, 0.13, 800)
    model = growth("a", {"k": "poisson(9)", "a": "normal(0, 0.01)"}, "lognormal(log(k*N/10), 0.04)")
    prior = stats.poisson.logpmf(k, 9)[:, None] + stats.norm.logpdf(a, 0, 0.01)
    agrees(sampled(model, {"t": TIMES, "y": Y}), [k, a], of_growth(a, k[:, None]) + prior, 0.01)


def test_vague_priors_reach_no_false_equilibrium_of_the_step():
    y = np.array([12, 17, 38, 57, 95, 124, 161, 169, 190, 188, 207, 196])
    model = Model(
        start={"N": 10},
        parameters={"r": 1, "K": 100},
        drift={"N": "r*N*(1 - N/K)"},
        observed={"y": "poisson(N)"},
        priors=dict.fromkeys("rK", "gamma(0.001, 0.001)"),
    )
    r, k = middles(0.4, 1, 300), middles(140, 270, 300)
    sizes = k[:, None] / (1 + (k[:, None] / 10 - 1) * np.exp(-r[:, None, None] * TIMES))
    prior = stats.gamma(0.001, scale=1000).logpdf
    density = stats.poisson.logpmf(y, sizes).sum(axis=2) + prior(r)[:, None] + prior(k)
    agrees(sampled(model, {"t": TIMES, "y": y}), [r, k], density, slack=0.02)


def noisy_growth():
    priors = {"m": "normal(0, 0.2)", "s": "uniform(0, 0.3)"}
    return growth("m + s^2/2", priors, noise={"W": {"N": "s*N"}})


def test_a_noisy_model_gives_the_kalman_posterior_and_last_state():
    m, s = middles(-0.2, 0.4, 300), middles(0, 0.3, 300)
    mean, variance = np.log(10), 0.0
    density = stats.norm.logpdf(m, 0, 0.2)[:, None] - np.log(0.3)
    for t, y in zip(TIMES, np.log(Y), strict=True):
        mean, variance = mean + m[:, None] * (t > 0), variance + s**2 * (t > 0)
        density = density + stats.norm.logpdf(y, mean, (variance + 0.04**2) ** 0.5) - y
        gain = variance / (variance + 0.04**2)
        mean, variance = mean + gain * (y - mean), variance * (1 - gain)
    found = sampled(noisy_growth(), {"t": TIMES, "y": Y})
    agrees(found, [m, s], density, slack=0.02)
    last, weights = np.log(found.draws.last), np.exp(density)
    error = last.std() / found.ess.min() ** 0.5
    assert abs(last.mean() - np.average(mean, weights=weights)) < 4 * error


def test_exact_counts_of_a_jump_process():
    y, d = np.array([40, 29, 24, 15, 13, 8, 8, 3, 0]), middles(0, 2, 2000)
    reactions = {"death": {"rate": "d*X", "change": {"X": -1}}}
    known = {"observed": {"y": "exact(X)"}, "priors": {"d": "exponential(1)"}}
    model = Model(start={"X": 1}, parameters={"d": 1}, reactions=reactions, **known)
    density = stats.binom.logpmf(y[1:], y[:-1], np.exp(-d[:, None])).sum(axis=1) - d
    agrees(sampled(model, {"t": TIMES[:9], "y": y}, "exact"), [d], density)


def test_a_posterior_that_piles_up_at_zero():
    q, model = middles(0, 0.02, 4000), growth("0.1", {"q": "uniform(0, 1)"}, "poisson(q*N)")
    density = -q * np.sum(10 * np.exp(0.1 * np.arange(25)))
    agrees(sampled(model, {"t": range(25), "y": 0}), [q], density, slack=0.01)


def test_a_prior_whose_half_is_below_the_least_number():
    found = sampled(growth("0", {"N": "gamma(0.001, 0.001)"}, "poisson(N)"), {"t": [0], "y": [0]})
    assert abs(found.log_evidence - 0.001 * np.log(0.001 / 1.001)) < 4 * found.log_evidence_se


def test_invalid_values_reject_only_their_proposal():
    e = middles(0, 0.2, 2000)
    model = growth("0.1", {"e": "normal(0, 0.1)"}, "lognormal(log(N), e)")
    scores = stats.norm.logpdf(np.log(Y / 10), 0.1 * TIMES, e[:, None]) - np.log(Y)
    density = scores.sum(axis=1) + stats.norm.logpdf(e, 0, 0.1)
    agrees(sampled(model, {"t": TIMES, "y": Y}), [e], density, slack=0.01)


def test_threads_change_no_digit():
    table = {"t": TIMES[:4], "y": Y[:4]}
    one, three = (sampled(noisy_growth(), table, threads=n, dt=1, particles=64) for n in (1, 3))
    assert np.array_equal(one.draws.values, three.draws.values)
    assert one.log_evidence == three.log_evidence


def test_walkers_that_stick_have_not_converged(monkeypatch):
    monkeypatch.setattr(posterior, "_MOST_STEPS", 60)
    model = growth(
        "m", {"m": "normal(0, 0.2)"}, "normal(floor(N*100)/100, 0.02)", noise={"W": {"N": "0.1*N"}}
    )
    assert not sampled(model, {"t": TIMES, "y": Y}, dt=1, particles=8).converged


def test_priors_that_explain_nothing_are_refused_with_the_row():
    model = growth("a", {"a": "uniform(-1, 0)"}, "binomial(N, 0.9)")
    with pytest.raises(
        EcosdeError, match=r"no draw from the priors.*row \d, column 'y'.*explain 13"
    ):
        sampled(model, {"t": [0, 1, 2], "y": [9, 8, 13]})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_cycle_is_found_among_its_many_modes(seed):
    truth = np.array([0.6, 0.03, 0.9, 0.02])
    a, b, c, d = truth
    times = np.arange(25.0)
    path = integrate.solve_ivp(
        lambda _, x: x * [a - b * x[1], d * x[0] - c], (0, 24), [25, 6], t_eval=times, rtol=1e-9
    ).y
    counts = path * np.random.default_rng(0).lognormal(0, 0.2, path.shape)
    model = Model(
        start={"H": 1, "L": 1},
        parameters=dict.fromkeys("abcde", 1),
        drift={"H": "H*(a - b*L)", "L": "L*(d*H - c)"},
        observed={"h": "lognormal(log(H), e)", "l": "lognormal(log(L), e)"},
        priors=dict.fromkeys("abcd", "loguniform(0.003, 3)")
        | dict.fromkeys("HL", "lognormal(2, 1)")
        | {"e": "exponential(1)"},
    )
    draws = sampled(model, {"t": times, "h": counts[0], "l": counts[1]}, seed=seed).draws.values
    mean, sd = draws.mean(axis=(0, 1))[:4], draws.std(axis=(0, 1))[:4]
    assert (abs(mean - truth) < 4 * sd).all()
    assert (sd < 0.2 * truth).all()
