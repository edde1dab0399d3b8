"""Models with square-root noise."""

import numpy as np
from numpy import exp
from scipy import special

from .registry import BRANCHING, known, single
from .solutions import branching, diffusion, linear_means, means, passage, risk, root_space


@known("square-root", 10, 0.25, **single(2, "k*(m - X)", "s*sqrt(X)"))
def cir(case, k=0.8, m=1, s=0.6):
    fall = passage(case, lambda x, t: k * (m - x), lambda x, t: s**2 * x, 10, root_space)
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | fall


@known("square-root", 10, **single(0.1, "k*(m - X)", "s*sqrt(X)"))
def cir_often_at_zero(case, k=1, m=0.1, s=1):
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | {("stationary", "X"): m}


@known("square-root", 3, 0, **single(1, "k*(m - X)", "s*sqrt(X)"))
def cir_that_touches_zero(case, k=0.5, m=0.4, s=1):
    # It is a squared Bessel process on another clock, which meets zero at an inverse gamma time.
    clock = s**2 * np.expm1(k * case.t_end) / (4 * k)
    touch = special.gammaincc(1 - 2 * k * m / s**2, case.x0 / (2 * clock))
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | risk(case, touch)


@known("square-root", 10, 0, **single(3, *BRANCHING))
def feller_branching(case, b=1, d=0.8):
    return branching(case, lambda t: b, lambda t: d)


@known("square-root", 40, 35, **single(70, "m - d*X", "sqrt(m)", "-sqrt(d*X)"))
def immigration_and_death(case, m=10, d=0.2):
    # The noise of arrivals does not vanish at zero, so the numbers are kept well above it.
    fall = passage(case, lambda x, t: m - d * x, lambda x, t: m + d * x, 120, np.linspace)
    return linear_means(case, lambda x, t: m - d * x, "X") | fall


@known("square-root", 150, 0, **single(0.2, "s*X*(1 - X)", "sqrt(max(X*(1 - X), 0)/N)"))
def wright_fisher(case, s=0.02, N=100):
    laws = (lambda x, t: s * x * (1 - x), lambda x, t: x * (1 - x) / N)
    return diffusion(case, *laws, 0, 1, np.linspace)


@known(
    "square-root",
    10,
    50,
    start={"A": 150, "B": 50},
    drift={"A": "back*B - forth*A", "B": "forth*A - back*B"},
    noise={
        "forth": {"A": "-sqrt(forth*A)", "B": "sqrt(forth*A)"},
        "back": {"A": "sqrt(back*B)", "B": "-sqrt(back*B)"},
    },
)
def isomerisation(case, forth=1, back=0.5):
    n = sum(case.equations["start"].values())
    laws = (lambda x, t: back * (n - x) - forth * x, lambda x, t: back * (n - x) + forth * x)
    fall = passage(case, *laws, 180, np.linspace)
    return linear_means(case, lambda x, t: [laws[0](x[0], t), -laws[0](x[0], t)], "A") | fall


@known("square-root", 20, 0, **single(4, "(b - d - c*X)*X", "sqrt(b*X)", "-sqrt((d + c*X)*X)"))
def logistic_births_and_deaths(case, b=1, d=0.6, c=0.01):
    laws = (lambda x, t: (b - d - c * x) * x, lambda x, t: (b + d + c * x) * x)
    return diffusion(case, *laws, 0, 150, root_space)
