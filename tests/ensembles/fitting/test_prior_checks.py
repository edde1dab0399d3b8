"""Posteriors here are prior draws, resampled by a likelihood that is written down."""

import math

import numpy as np
import pytest
from scipy import special

from ecosde.deterministic.model.distributions import Prior
from ecosde.ensembles.fitting.findings import Unknown
from ecosde.ensembles.fitting.prior_checks import posterior_cautions

WIDE, POSITIVE = "lognormal(0, 1)", "normal(0.05, 0.05)"


def seen(value, at, sd):
    return -0.5 * ((value - at) / sd) ** 2


def cautions(priors, loglik):
    random = np.random.default_rng(1)
    unknowns = [
        Unknown(name, name, Prior.read(name, text, 0, math.inf))
        for name, text in zip("abc", priors, strict=False)
    ]
    values = np.array([each.prior.quantile(random.random(100_000)) for each in unknowns])
    kept = random.choice(values.shape[1], 2000, p=special.softmax(loglik(*values)))
    return list(posterior_cautions(unknowns, values[:, kept].T))


@pytest.mark.parametrize(
    ("priors", "loglik", "said"),
    [
        ([WIDE, WIDE], lambda a, b: seen(a, 2, 0.2), "say little about b:"),
        (["poisson(5)"], lambda a: 0 * a, "say little about a:"),
        ([WIDE] * 3, lambda a, b, c: seen(a * b, 1, 0.1) + seen(c, 1, 0.3), "a and b alone"),
        (["uniform(0, 2)"] * 2, lambda a, b: seen(a - b, 0.4, 0.03), "a and b alone"),
        ([WIDE] * 3, lambda a, b, c: seen(a * b / c, 1, 0.05), "a, b and c alone"),
        (
            ["lognormal(0, 2)", "uniform(0.3, 1)"],
            lambda a, b: seen(a * b, 1, 0.01),
            "a and b alone",
        ),
        (["uniform(0, 1)"], lambda a: seen(a, 1.2, 0.1), "against the upper edge of its prior, 1."),
        (["loguniform(0.1, 9)"], lambda a: seen(a, 0.1, 0.02), "lower edge of its prior, 0.1."),
        ([POSITIVE], lambda a: seen(a, 0, 0.003), "against the lower edge of its prior, 0."),
        (["binomial(4, 0.5)"], lambda a: seen(a, 4, 0.2), "upper edge of its prior, 4."),
        ([WIDE], lambda a: seen(np.log(a), 3.5, 0.3), "far in the upper tail of lognormal"),
        ([WIDE], lambda a: seen(np.log(a), -3.5, 0.3), "far in the lower tail of lognormal"),
    ],
)
def test_each_fault_gets_its_one_warning(priors, loglik, said):
    (caution,) = cautions(priors, loglik)
    assert said in caution


@pytest.mark.parametrize(
    ("priors", "loglik"),
    [
        (["uniform(0, 100)"], lambda a: seen(a, 0.3, 0.05)),
        (["uniform(0, 100)"], lambda a: seen(np.log(a), 0, 0.8)),
        ([POSITIVE], lambda a: seen(a, 2e-4, 3e-5)),
        (["poisson(5)"], lambda a: seen(a, 6, 0.1)),
        ([WIDE] * 2, lambda a, b: seen(a, 1, 0.15) + seen(a / b, 1, 0.04)),
    ],
)
def test_a_well_known_value_gets_none_even_near_a_bound_or_correlated(priors, loglik):
    assert cautions(priors, loglik) == []
