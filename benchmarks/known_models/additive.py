"""Models with additive noise."""

import numpy as np
from numpy import exp, sqrt
from scipy import special

from .registry import LOGISTIC, known, single
from .solutions import brownian_passage, diffusion, linear_means, means, passage, risk


@known("additive", 10, -1, **single(2, "k*(m - X)", "s", signed=True))
def ornstein_uhlenbeck(case, k=0.7, m=0.5, s=0.8):
    fall = passage(case, lambda x, t: k * (m - x), lambda x, t: s**2, 6, np.linspace)
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | fall | {("stationary", "X"): m}


@known("additive", 10, -2, **single(0, "v", "s", signed=True))
def brownian_motion(case, v=0.1, s=1):
    return means(case, X=case.x0 + v * case.t) | brownian_passage(case, case.x0 - case.below, v, s)


@known("additive", 20, -1, **single(1, "X - X^3 + tilt", "s", signed=True))
def double_well(case, tilt=0.1, s=0.6):
    return diffusion(case, lambda x, t: x - x**3 + tilt, lambda x, t: s**2, -2.6, 2.6, np.linspace)


@known("additive", 30, 70, **single(80, LOGISTIC, "s"))
def logistic_with_additive_noise(case, r=0.6, K=100, s=9):
    # Zero is out of reach, so no rule for what happens there enters the means.
    laws = (lambda x, t: r * x * (1 - x / K), lambda x, t: s**2)
    return diffusion(case, *laws, 5, 170, np.linspace)


@known("additive", 5, 0, **single(1, "-k*X", "s"))
def decay_to_zero(case, k=0.5, s=0.1):
    # X exp(k t) is Brownian motion on another clock. The means would depend on the rule at zero.
    clock = s**2 * np.expm1(2 * k * case.t_end) / (2 * k)
    return risk(case, 2 * special.ndtr(-case.x0 / sqrt(clock)))


@known(
    "additive",
    15,
    start={"X": 2, "V": 0},
    signed=["X", "V"],
    drift={"X": "V", "V": "-w^2*X - c*V"},
    noise={"kicks": {"V": "s"}},
)
def damped_oscillator(case, w=2, c=0.2, s=0.3):
    return linear_means(case, lambda x, t: [x[1], -(w**2) * x[0] - c * x[1]], "X", "V")
