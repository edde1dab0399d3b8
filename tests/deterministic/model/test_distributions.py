"""Priors against their closed forms."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from ecosde import EcosdeError
from ecosde.deterministic.model.distributions import Prior

EVEN = (np.arange(4000) + 0.5) / 4000


def prior(text, low=-math.inf, high=math.inf):
    return Prior.read("priors.a", text, low, high)


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("normal(-1, 2)", -1, 4),
        ("lognormal(log(2), 1/4)", 2 * math.exp(1 / 32), 4 * math.exp(1 / 16) * math.expm1(1 / 16)),
        ("gamma(3, 2)", 3 / 2, 3 / 4),
        ("beta(2, 3)", 2 / 5, 1 / 25),
        ("exponential(4)", 1 / 4, 1 / 16),
        (" Uniform(2, pow(2, 3)) ", 5, 3),
        ("loguniform(1, exp(1))", math.e - 1, (math.e**2 - 1) / 2 - (math.e - 1) ** 2),
        ("poisson(3.5)", 3.5, 3.5),
        ("poisson(0)", 0, 0),
        ("poisson(1e9)", 1e9, 1e9),
        ("negbinomial(6, 2)", 6, 24),
        ("binomial(10, 0.3)", 3, 2.1),
    ],
)
def test_the_parameters_are_those_of_r(text, mean, variance):
    values = prior(text).quantile(EVEN)
    assert values.mean() == pytest.approx(mean, rel=5e-4)
    assert values.var() == pytest.approx(variance, rel=5e-3)
    assert np.all(np.diff(values) >= 0)
    assert np.isfinite(prior(text).quantile(np.array([[0.0], [1.0]]))).all()


@pytest.mark.parametrize(("low", "high"), [(30, math.inf), (-31, -30), (-1, 2), (9, 9.001)])
def test_a_normal_cut_far_in_a_tail(low, high):
    shares = np.array([1e-6, 0.3, 0.999])
    with mpmath.workdps(260):
        start, end = mpmath.ncdf(low), mpmath.ncdf(high)
        found = [
            float((mpmath.ncdf(x) - start) / (end - start))
            for x in prior("normal(0, 1)", low, high).quantile(shares)
        ]
    assert found == pytest.approx(shares, abs=1e-10)


@pytest.mark.parametrize(("mean", "low", "high"), [(2, 59.5, 70), (200, 1, 9.5), (3, 5e-324, 4)])
def test_a_cut_poisson_keeps_the_ratios_of_its_counts(mean, low, high):
    counts = range(math.ceil(low), math.floor(high) + 1)
    weights = [Fraction(mean**k, math.factorial(k)) for k in counts]
    values = prior(f"poisson({mean})", low, high).quantile(EVEN)
    assert set(values) <= set(counts)
    assert [np.mean(values == k) for k in counts] == pytest.approx(
        [float(weight / sum(weights)) for weight in weights], abs=1 / len(EVEN)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (0.5, "must be a distribution"),
        ("normal(0, 1) + 1", "must be a distribution"),
        ("lognorm(0, 1)", "did you mean 'lognormal'"),
        ("normal(0,5, 1)", r"write normal\(mean, sd\)"),
        ("gamma(2, scale=3)", r"write gamma\(shape, rate\)"),
        ("poisson()", r"write poisson\(mean\)"),
        ("normal(2*r, 1)", "mean .* holds the name 'r'"),
        ("normal(0, 0)", "needs sd > 0"),
        ("loguniform(0, 1)", "needs 0 < low < high"),
        ("binomial(2.5, 0.5)", "needs a whole n"),
        ("uniform(-2, -1)", "no probability to the allowed values, from 0.2 to inf"),
        ("poisson(0)", "no probability"),
        ("lognormal(0, 500)", "too large"),
        ("lognormal(900, 1)", "too large"),
        ("poisson(1e17)", "too large"),
    ],
)
def test_a_bad_prior_is_refused(text, message):
    with pytest.raises(EcosdeError, match=f"^priors.a.*{message}"):
        prior(text, 0.2)


@pytest.mark.parametrize(
    ("law", "support", "value", "density"),
    [
        (prior("normal(0, 2)", 0), (0, math.inf), 2, math.exp(-1 / 2) / math.sqrt(2 * math.pi)),
        (prior("exponential(2)", 300), (300, math.inf), 301, 2 * math.exp(-2)),
        (prior("uniform(-1, 3)", 0, 9), (0, 3), 1, 1 / 3),
        (prior("loguniform(1, exp(2))"), (1, math.e**2), 5, 1 / 10),
        (prior("beta(2, 1)", high=0.5), (0, 0.5), 0.25, 2),
        (prior("poisson(1)", 0.5), (1, math.inf), 2, 1 / (2 * math.e - 2)),
        (prior("binomial(2, 0.5)"), (0, 2), 1, 1 / 2),
    ],
)
def test_the_density_is_that_of_the_cut_law(law, support, value, density):
    assert law.support == pytest.approx(support)
    found = law.log_density(np.array([value, support[0] - 0.1, support[1] + 0.1, math.nan]))
    assert np.exp(found) == pytest.approx([density, 0, 0, 0])
