"""Models with proportional noise."""

import numpy as np
from numpy import log

from .registry import LOGISTIC, known, single
from .solutions import (
    diffusion,
    geometric,
    logistic_diffusion,
    lognormal_means,
    means,
    passage,
    stationary_mean,
)


@known("proportional", 20, 60, **single(100, "r*X", "s*X"))
def geometric_growth(case, r=0.05, s=0.2):
    return geometric(case, r, s)


@known("proportional", 15, 40, **single(50, LOGISTIC, "s*X"))
def logistic(case, r=1, K=500, s=0.4):
    return logistic_diffusion(case, r, K, s, low=0.5)


@known("proportional", 20_000, 300, **single(1000, LOGISTIC, "s*X"))
def slow_logistic(case, r=0.0005, K=1000, s=0.01):
    return logistic_diffusion(case, r, K, s, low=5) | {("stationary", "X"): K * (1 - s**2 / r / 2)}


@known("proportional", 30, 1.5, **single(2, "a*X*log(K/X)", "s*X"))
def gompertz(case, a=0.15, K=40, s=0.35):
    (curve,) = lognormal_means(case, np.array([[-a]]), a * log(K) - s**2 / 2, s**2, [log(case.x0)])
    fall = passage(case, lambda x, t: a * x * log(K / x), lambda x, t: (s * x) ** 2, 100 * K)
    return means(case, X=curve) | fall


@known("proportional", 25, 0.3, calculus="stratonovich", **single(1, "r*X*(1 - X^3)", "s*X"))
def stratonovich_theta_logistic(case, r=0.6, s=0.4):
    def drift(x, t):
        return r * x * (1 - x**3) + s**2 * x / 2

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.01, 4)


@known("proportional", 30, 5, **single(35, "r*X*(X/A - 1)*(1 - X/K)", "s*X"))
def allee_effect(case, r=0.2, A=25, K=100, s=0.2):
    def drift(x, t):
        return r * x * (x / A - 1) * (1 - x / K)

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 1e-4, 3 * K)


@known(
    "proportional",
    50,
    start={"N": 2, "P": 1},
    drift={"N": "r*N*(1 - N/K) - a*N*P", "P": "e*a*N*P - d*P"},
    noise={"prey": {"N": "s*N"}, "predator": {"P": "s*P"}},
)
def predator_and_prey(case, r=1, K=4, a=0.8, e=0.5, d=0.6, s=0.25):
    # In the long run neither logarithm grows, and both growth rates are linear in the states.
    prey = (d + s**2 / 2) / (e * a)
    return {("stationary", "N"): prey, ("stationary", "P"): (r * (1 - prey / K) - s**2 / 2) / a}


@known(
    "proportional",
    20,
    0.06,
    start={"I": 0.1, "S": 0.9},
    drift={"I": "beta*S*I - g*I", "S": "g*I - beta*S*I"},
    noise={"contact": {"I": "s*S*I", "S": "-s*S*I"}},
)
def sis_with_noisy_contact(case, beta=1, g=0.5, s=0.5):
    laws = (lambda x, t: beta * (1 - x) * x - g * x, lambda x, t: (s * (1 - x) * x) ** 2)
    settled = stationary_mean(*laws, np.geomspace(1e-6, 0.99, 20_001))
    return diffusion(case, *laws, 1e-5, 0.9) | {("stationary", "I"): settled}
