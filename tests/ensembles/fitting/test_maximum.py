"""Maxima and profiles of likelihoods in closed form, with and without a filter's noise."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import ecosde
from ecosde.commands.fit.result import data_of
from ecosde.deterministic.model.distributions import Prior
from ecosde.ensembles.fitting import climbing, maximum, survey
from ecosde.ensembles.fitting.findings import Tuning, Unknown
from ecosde.ensembles.fitting.space import Space

pytestmark = pytest.mark.filterwarnings("ignore::ecosde.EcosdeWarning")

FALL = stats.chi2.ppf(0.95, 1) / 2
SAMPLE = np.random.default_rng(1).normal(0.02, 0.1, 30)
MEAN, SD, SIZE = SAMPLE.mean(), SAMPLE.std(), len(SAMPLE)
VAGUE = {"m": "normal(0, 1)", "s": "exponential(1)"}
POSITIVE = "lognormal(0, 1)"
YEARS = np.arange(12.0)
GROWING = np.rint(5 * np.exp(0.18 * YEARS + 0.002 * YEARS**2))
both_regimes = pytest.mark.parametrize("noise", [0, 0.7])


class Formula:
    """A scorer. Its noise is that of an unbiased filter, and falls with the particles."""

    def __init__(self, loglik, priors, noise, seed):
        read = {name: Prior.read(name, text, -math.inf, math.inf) for name, text in priors.items()}
        unknowns = tuple(Unknown(k, k, prior, None, prior.discrete) for k, prior in read.items())
        self.problem = SimpleNamespace(unknowns=unknowns, is_random=bool(noise))
        self.loglik, self.noise, self.random = loglik, noise, np.random.default_rng(seed)

    def exact(self, values, tuning):
        with np.errstate(all="ignore"):
            logs = self.loglik(*values.T)
        return np.where(np.isfinite(logs), logs, -math.inf)

    def spread(self, values):
        return self.noise

    def __call__(self, values, tuning):
        sd = self.spread(values) * math.sqrt(100 / max(tuning.particles, 1))
        loglik = self.exact(values, tuning) + self.random.normal(-(sd**2) / 2, sd, len(values))
        return SimpleNamespace(loglik=loglik, last=np.zeros((len(values), 1, 1)))

    def work(self, tuning):
        return 1.0


@pytest.fixture
def found(monkeypatch):
    """`maximise`, started from draws from the priors that are kept by their likelihood."""

    def search(scorer, **_):
        space, tuning = Space(scorer.problem.unknowns), Tuning(1.0, 100 * bool(scorer.noise))
        points = space.draw(scorer.random, 4000)
        logs = scorer.exact(space.values(points), tuning)
        best = np.argsort(-logs - scorer.random.gumbel(size=len(logs)))[:60]
        return SimpleNamespace(points=points[best], loglik=logs[best], tuning=tuning)

    def estimate(scorer, values, **_):
        loglik = scorer.exact(values[None], Tuning(0.0, 0))[0]
        return SimpleNamespace(loglik=loglik, se=0.0, cautions=())

    monkeypatch.setattr(maximum, "search", search)
    monkeypatch.setattr(maximum, "estimate", estimate)
    monkeypatch.setattr(survey, "tune", lambda _scorer, _values, tuning, **_: (tuning, None))

    monkeypatch.setattr(survey, "steadied", lambda _scorer, _values, tuning, *_: tuning)

    def run(loglik, priors, noise=0, seed=1, kind=Formula):
        return maximum.maximise(kind(loglik, priors, noise, seed))

    return run


def normal(m, s):
    return -SIZE * (np.log(s) + (SD**2 + (m - MEAN) ** 2) / (2 * s**2))


def normal_ends():
    """[(low, high), (m, s)]"""
    half = SD * math.sqrt(math.expm1(2 * FALL / SIZE))
    sides = [(SD / 3, SD), (SD, 3 * SD)]
    s = [optimize.brentq(lambda s: normal(MEAN, s) - normal(MEAN, SD) + FALL, *b) for b in sides]
    return np.column_stack([[MEAN - half, MEAN + half], s])


NORMAL_SDS = SD / np.sqrt([SIZE, 2 * SIZE])


def assert_near(values, right, sds, noise):
    """Under noise, within four times the error that is aimed at."""
    assert np.all(np.abs(np.asarray(values) - right) <= (0.16 if noise else 2e-5) * sds)


@both_regimes
@pytest.mark.parametrize(
    "priors",
    [
        VAGUE,
        {"m": "uniform(-0.2, 0.24)", "s": "loguniform(0.04, 0.4)"},
        {"m": "normal(1, 0.0001)", "s": "lognormal(2, 0.01)"},
    ],
)
def test_the_priors_do_not_move_the_maximum_or_its_intervals(found, priors, noise):
    top = found(normal, priors, noise)
    assert top.converged and not top.cautions
    assert_near(top.estimate, [MEAN, SD], NORMAL_SDS, noise)
    assert_near([top.low, top.high], normal_ends(), NORMAL_SDS, noise)
    assert top.sd == pytest.approx(NORMAL_SDS, rel=0.1 if noise else 1e-3)
    assert not top.open_low.any() and not top.open_high.any()
    assert top.mcse.all() == bool(noise)


def test_the_reported_monte_carlo_error_is_the_scatter_over_seeds(found):
    tops = [found(normal, VAGUE, 0.7, seed) for seed in range(25)]
    z = np.ravel([(top.estimate - [MEAN, SD]) / top.mcse for top in tops])
    assert np.sqrt(np.mean(z**2)) == pytest.approx(1, abs=4 / math.sqrt(2 * len(z)))


def test_a_profile_is_the_highest_likelihood_at_each_value(found):
    values, loglik = found(normal, VAGUE).profiles[0].T
    assert len(values) > 10 and np.all(np.diff(values) > 0)
    assert loglik == pytest.approx(normal(values, np.hypot(SD, values - MEAN)), abs=1e-7)


@both_regimes
def test_correlated_unknowns(found, noise):
    root = np.random.default_rng(3).normal(size=(5, 5)) * [[100], [1], [0.01], [1], [1]]
    covariance = root @ root.T
    sds = np.sqrt(np.diag(covariance))
    priors = {f"x{i}": f"normal(0, {3 * sd})" for i, sd in enumerate(sds)}
    top = found(lambda *x: -(np.linalg.solve(root, x) ** 2).sum(axis=0) / 2, priors, noise)
    assert_near([top.low, top.estimate, top.high], np.outer([-1, 0, 1], sds * 1.959964), sds, noise)
    right = covariance / np.outer(sds, sds)
    assert top.correlation == pytest.approx(right, abs=0.15 if noise else 1e-4)


@both_regimes
def test_a_single_unknown(found, noise):
    top = found(lambda s: normal(MEAN, s), {"s": "exponential(1)"}, noise)
    assert_near([*top.low, *top.high], normal_ends()[:, 1], NORMAL_SDS[1], noise)


@both_regimes
def test_a_maximum_on_a_bound(found, noise):
    top = found(normal, VAGUE | {"s": "uniform(0.01, 0.07)"}, noise)
    assert (top.estimate[1], top.high[1], top.open_high[1]) == (0.07, 0.07, True)
    assert np.isnan(top.sd[1]) and not top.open_low[1] and top.converged
    assert_near(top.estimate[0], MEAN, NORMAL_SDS[0], noise)


@both_regimes
@pytest.mark.parametrize("prior", ["lognormal(0, 1)", "normal(0, 1)"])
def test_a_ridge_is_open_and_leaves_the_rest_right(found, prior, noise):
    top = found(lambda a, b, s: normal(a - b, s), {"a": prior, "b": prior, "s": VAGUE["s"]}, noise)
    assert list(top.open_low) == list(top.open_high) == [True, True, False]
    assert np.isnan(top.sd[:2]).all() and list(top.high[:2]) == [math.inf] * 2
    assert_near([top.low[2], top.high[2]], normal_ends()[:, 1], NORMAL_SDS[1], noise)


def poisson(means):
    return stats.poisson.logpmf(GROWING, means).sum(axis=-1)


def exponential(r, start):
    return poisson(np.reshape(start, (-1, 1)) * np.exp(np.outer(r, YEARS)))


def best_rate(start):
    fit = optimize.minimize_scalar(lambda r: -exponential(r, start)[0], (0, 0.3), tol=1e-12)
    return fit.x, -fit.fun


@both_regimes
def test_a_capacity_that_the_counts_never_feel_is_open(found, noise):
    def logistic(r, K, start):
        return poisson(K[:, None] / (1 + (K / start - 1)[:, None] * np.exp(-np.outer(r, YEARS))))

    priors = {"r": "lognormal(-1, 1)", "K": "lognormal(5, 1)", "start": "lognormal(1, 1)"}
    top = found(logistic, priors, noise)
    limit = optimize.minimize_scalar(lambda start: -best_rate(start)[1], (3, 5), tol=1e-10)
    assert top.loglik == pytest.approx(-limit.fun, abs=0.03 if noise else 1e-6)
    assert top.high[1] == math.inf and top.low[1] > GROWING.max()
    assert ["K goes to inf" in caution for caution in top.cautions] == [True]


@both_regimes
def test_a_whole_number(found, noise):
    top = found(exponential, {"r": "normal(0, 1)", "start": "poisson(12)"}, noise)
    starts = np.arange(1, 15)
    rates, heights = np.transpose([best_rate(start) for start in starts])
    inside = starts[heights > heights.max() - FALL]
    assert (top.low[1], top.high[1]) == (inside[0], inside[-1])
    assert top.estimate[1] == starts[heights.argmax()]
    assert_near(top.estimate[0], rates[heights.argmax()], top.sd[0], noise)


def test_values_that_are_impossible_end_an_interval(found):
    wall = MEAN + NORMAL_SDS[0]
    top = found(lambda m, s: np.where(m < wall, normal(m, s), -math.inf), VAGUE)
    assert_near(top.estimate, [MEAN, SD], NORMAL_SDS, 0)
    assert_near([top.low[0], top.high[0]], [normal_ends()[0, 0], wall], NORMAL_SDS[0], 0)


def test_an_interval_spans_two_peaks(found):
    top = found(lambda m: -((m**2 - 1) ** 2) / 0.02 + m / 2, {"m": "normal(0, 1)"})
    assert top.low[0] < -1 and top.high[0] > top.estimate[0] > 1


def test_a_higher_peak_that_a_profile_meets_is_climbed(found):
    top = found(
        lambda m: np.logaddexp(-(m**2) / 2, 3 - (m - 4.5) ** 2 / 2), {"m": "normal(0, 0.01)"}
    )
    assert top.estimate[0] == pytest.approx(4.5, abs=1e-3) and top.converged


@pytest.mark.parametrize("start", [lambda m: m, lambda m: 0 * m])
def test_a_likelihood_without_a_top_is_refused(found, start):
    def loglik(m, e):
        return -np.log(e) - (start(m) / e) ** 2 / 2 - m**2 - e

    with pytest.raises(ecosde.EcosdeError, match="without limit as e goes to 0"):
        found(loglik, {"m": "normal(0, 1)", "e": POSITIVE})


def test_a_search_that_is_cut_short_has_not_converged(found, monkeypatch):
    monkeypatch.setitem(climbing._MOST_ROUNDS, False, 2)
    top = found(normal, VAGUE)
    assert not top.converged and "still rising" in top.cautions[0]


def test_a_staircase(found):
    sizes = np.rint(8 * np.exp(0.2 * YEARS)).astype(int)
    counts = np.random.default_rng(5).binomial(sizes, 0.5)

    def loglik(r, start):
        n = np.rint(start[:, None] * np.exp(np.outer(r, YEARS)))
        return stats.binom.logpmf(counts, n, 0.5).sum(axis=1)

    top = found(loglik, {"r": "normal(0.2, 0.1)", "start": "lognormal(2, 0.5)"})
    grid = np.reshape(np.meshgrid(np.linspace(0.14, 0.26, 300), np.linspace(4, 13, 300)), (2, -1))
    heights = loglik(*grid)
    inside = grid[:, heights > heights.max() - FALL]
    ends = np.array([inside.min(axis=1), inside.max(axis=1)])
    assert top.converged and top.loglik > heights.max() - 0.16
    assert np.all(np.abs([top.low, top.high] - ends) < 0.1 * np.ptp(ends, axis=0))


@both_regimes
def test_a_peak_is_preferred_to_a_spike_without_a_top(found, noise):
    """As where a start can meet its count exactly, and the counts' error go to zero."""

    def loglik(e):
        return -np.log(e) + 8 * np.exp(-(np.log(e) ** 2) / 2)

    top = found(loglik, {"e": POSITIVE}, noise)
    peak = optimize.minimize_scalar(lambda e: -loglik(e), bounds=(0.5, 2), options={"xatol": 1e-9})
    assert_near(top.estimate, peak.x, top.sd, noise)
    assert top.converged and "without limit as e goes to 0" in top.cautions[0]


def test_a_fall_that_the_step_makes_is_no_end(found):
    class Stepped(Formula):
        def exact(self, values, tuning):
            return super().exact(values, tuning) - 100 * (values[:, 0] * tuning.dt > 50)

    top = found(lambda r: -((1 / r - 1) ** 2) / 2, {"r": POSITIVE}, kind=Stepped)
    assert top.open_high[0] and top.low[0] == pytest.approx(1 / 2.959964, rel=1e-5)
    assert "well enough as r goes to inf" in top.cautions[0]


def test_a_fall_that_too_few_particles_make_is_no_end(found):
    class Thinning(Formula):
        def spread(self, values):
            return self.noise * np.clip(1 / values[:, 0], 1, 1e4)

    top = found(lambda e: -((e - 1) ** 2) / 2, {"e": POSITIVE}, 0.7, kind=Thinning)
    assert top.open_low[0]
    assert_near(top.high, 2.959964, 1, 0.7)


# The rest goes through `fit`, with the real filter.


def gompertz(**priors):
    return ecosde.Model(
        "gompertz",
        start={"N": 30},
        parameters={"s": 0.3, "e": 0.2},
        drift={"N": "N*(0.5*log(30/N) + s^2/2)"},
        noise={"W": {"N": "s*N"}},
        observed={"count": "lognormal(log(N), e)"},
        priors=priors,
    )


def kalman(counts, s, e):
    """The log likelihood, and the mean and variance of the last log(N/30)."""
    mean, variance, loglik, keeps = 0.0, 0.0, 0.0, math.exp(-0.5)
    for count in counts:
        mean, variance = keeps * mean, keeps**2 * variance + s**2 * (1 - keeps**2)
        miss, total = math.log(count / 30) - mean, variance + e**2
        loglik += -(math.log(2 * math.pi * total) + miss**2 / total) / 2 - math.log(count)
        mean, variance = mean + variance / total * miss, variance * e**2 / total
    return loglik, mean, variance


def kalman_profile(counts, index, value):
    def fall(other):
        return -kalman(counts, *((value, other) if index == 0 else (other, value)))[0]

    return -optimize.minimize_scalar(fall, bounds=(1e-6, 2), options={"xatol": 1e-8}).fun


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.25, 0.0])
def test_a_particle_filter_has_the_kalman_filters_maximum_and_profiles(error):
    random = np.random.default_rng(4)
    shocks = random.normal(0, 0.3, 25)
    if not error:  # a series that is smoother than the model's puts the maximum at no error
        shocks = signal.lfilter([0.6, 0.6], 1, shocks)
    counts = 30 * random.lognormal(signal.lfilter([1], [1, -math.exp(-0.5)], shocks), error)
    table = pd.DataFrame({"time": np.arange(1, 26), "count": counts})
    model = gompertz(s="lognormal(-1, 1)", e="lognormal(-1, 1)")
    top = data_of(ecosde.fit(model, table, method="ml", t0=0, seed=1, progress=False)).found

    right = optimize.minimize(lambda x: -kalman(counts, *x)[0], [0.3, 0.2], bounds=[(1e-6, 2)] * 2)
    assert top.converged and (right.x[1] < 1e-3) == (error == 0)
    loglik, mean, variance = kalman(counts, *top.estimate)
    # The step may bias the surface by 0.1, and each height is known to 0.04.
    assert loglik > -right.fun - 0.1
    assert top.loglik == pytest.approx(loglik, abs=4 * top.loglik_se)
    for index in range(2):
        for end, is_open in ((top.low, top.open_low), (top.high, top.open_high)):
            fall = -right.fun - kalman_profile(counts, index, max(end[index], 1e-6))
            assert fall < FALL if is_open[index] else fall == pytest.approx(FALL, abs=0.26)
    last = np.log(top.draws.last.ravel() / 30)
    if error:
        assert abs(last.mean() - mean) < 4 * math.sqrt(variance / len(last))
        assert last.var() == pytest.approx(variance, rel=4 * math.sqrt(2 / len(last)))


def test_an_ode_has_the_maximum_of_its_solution():
    model = ecosde.Model(
        "growth",
        start={"N": 5},
        parameters={"r": 0.1},
        drift={"N": "r*N"},
        observed={"count": "poisson(N)"},
        priors={"r": "normal(0, 1)", "N": "lognormal(0, 2)"},
    )
    table = pd.DataFrame({"time": YEARS, "count": GROWING})
    fit = ecosde.fit(model, table, method="ml", seed=1, progress=False)
    start = optimize.minimize_scalar(lambda start: -best_rate(start)[1], (3, 5), tol=1e-10)
    low = optimize.brentq(lambda n: best_rate(n)[1] + start.fun + FALL, 1, start.x)
    found = fit.summary()
    assert fit.to_dict()["loglik"] == pytest.approx(-start.fun, abs=1e-5)
    assert found.estimate["r"] == pytest.approx(best_rate(start.x)[0], rel=1e-5)
    assert (found.estimate["N"], found.low["N"]) == pytest.approx((start.x, low), rel=1e-5)
