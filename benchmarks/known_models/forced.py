"""Models whose rates move with time."""

import numpy as np
from numpy import cos, exp, pi, sin

from .registry import BRANCHING, LOGISTIC, known, single
from .solutions import branching, diffusion, linear_means, means, passage


@known("forced", 5.25, 50, **single(100, "(r + a*sin(2*pi*t))*X", "s*X"))
def seasonal_growth(case, r=-0.02, a=2, s=0.3):
    curve = case.x0 * exp(r * case.t + a * (1 - cos(2 * pi * case.t)) / (2 * pi))
    laws = (lambda x, t: (r + a * sin(2 * pi * t)) * x, lambda x, t: (s * x) ** 2)
    return means(case, X=curve) | passage(case, *laws, 2e4)


@known("forced", 8, 0.3, **single(1, "X*(r*(1 + a*cos(2*pi*t)) - c*X)", "s*X"))
def seasonal_logistic(case, r=2, a=0.8, c=2, s=0.5):
    def drift(x, t):
        return x * (r * (1 + a * cos(2 * pi * t)) - c * x)

    settled = {("stationary", "X"): (r - s**2 / 2) / c}  # the logarithm gains nothing over a cycle
    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.01, 6) | settled


@known("forced", 1000, 150, **single(800, "m*(1 + a*sin(2*pi*t/365)) - d*X", "s*X"))
def seasonal_arrivals_in_days(case, m=20, a=0.9, d=0.02, s=0.05):
    def drift(x, t):
        return m * (1 + a * sin(2 * pi * t / 365)) - d * x

    fall = passage(case, drift, lambda x, t: (s * x) ** 2, 3e4)
    return linear_means(case, drift, "X") | fall


@known("forced", 100, -3, **single(0, "a*sin(2*pi*t/24) - k*X", "s", signed=True))
def daily_temperature(case, a=0.6, k=0.25, s=0.5):
    def drift(x, t):
        return a * sin(2 * pi * t / 24) - k * x

    return linear_means(case, drift, "X") | passage(case, drift, lambda x, t: s**2, 7, np.linspace)


@known(
    "forced",
    6,
    0,
    terms={"b": "b0*(1 + a*sin(2*pi*t))"},
    **single(8, *BRANCHING),
)
def seasonal_branching(case, b0=1, a=0.9, d=1.05):
    return branching(case, lambda t: b0 * (1 + a * sin(2 * pi * t)), lambda t: d)


@known("forced", 6, 20, **single(100, "(b*exp(-k*cos(pi*t)^2) - d - c*X)*X", "s*X"))
def birth_pulses(case, b=12, k=40, d=0.7, c=0.004, s=0.3):
    def drift(x, t):
        return (b * exp(-k * cos(pi * t) ** 2) - d - c * x) * x

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.3, 2000)


@known("forced", 40, 10, **single(100, f"{LOGISTIC} - h*t*X", "s*X"))
def rising_harvest(case, r=0.5, K=100, h=0.011, s=0.2):
    def drift(x, t):
        return r * x * (1 - x / K) - h * t * x

    return diffusion(case, drift, lambda x, t: (s * x) ** 2, 0.1, 4 * K)
