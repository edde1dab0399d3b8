"""Stiff models."""

import numpy as np
from numpy import exp, log
from scipy import interpolate

from .registry import LOGISTIC, known, single
from .solutions import (
    linear_means,
    logistic_diffusion,
    lognormal_means,
    master_equation,
    means,
    ode,
    passage,
)


@known("stiff", 5, 0.2, **single(0.5, LOGISTIC, "s*X"))
def fast_logistic(case, r=40, K=1, s=3):
    settled = {("stationary", "X"): K * (1 - s**2 / r / 2)}
    return logistic_diffusion(case, r, K, s, low=0.002) | settled


@known("stiff", 2, -0.4, **single(3, "k*(m - X)", "s", signed=True))
def fast_relaxation(case, k=100, m=1, s=6):
    fall = passage(case, lambda x, t: k * (m - x), lambda x, t: s**2, 4.5, np.linspace)
    return means(case, X=m + (case.x0 - m) * exp(-k * case.t)) | fall


@known(
    "stiff",
    4,
    start={"B": 10, "T": 0},
    drift={"B": "back*T - into*B", "T": "into*B - back*T - loss*T"},
    noise={"clearance": {"T": "s*T"}},
)
def blood_and_tissue(case, into=200, back=50, loss=0.25, s=0.3):
    matrix = np.array([[-into, back], [into, -back - loss]])
    return linear_means(case, lambda x, t: matrix @ x, "T")


@known(
    "stiff",
    10,
    30,
    start={"M": 60, "P": 200},
    drift={"M": "k - g*M", "P": "q*M - d*P"},
    noise={
        "transcription": {"M": "sqrt(k)"},
        "decay": {"M": "-sqrt(g*M)"},
        "translation": {"P": "sqrt(q*M)"},
        "dilution": {"P": "-sqrt(d*P)"},
    },
)
def gene_expression(case, k=1000, g=20, q=2, d=0.1):
    fall = passage(case, lambda x, t: k - g * x, lambda x, t: k + g * x, 120, np.linspace)
    return linear_means(case, lambda x, t: [k - g * x[0], q * x[0] - d * x[1]], "M", "P") | fall


@known(
    "stiff",
    8,
    15,
    start={"H": 20, "F": 0},
    drift={"H": "r*H*(1 - H/K)", "F": "shed*H - d*F"},
    noise={"weather": {"H": "s*H"}},
)
def host_and_short_lived_spores(case, r=0.5, K=100, s=0.3, shed=3000, d=150):
    laws = (lambda x, t: r * x * (1 - x / K), lambda x, t: (s * x) ** 2)
    hosts = master_equation(case, *laws, 0.5, 6 * K, np.geomspace, False)[0]
    at = interpolate.CubicSpline(case.t, hosts)
    (spores,) = ode(case, lambda x, t: shed * at(t) - d * x, [0])
    return means(case, H=hosts, F=spores) | passage(case, *laws, 6 * K)


@known(
    "stiff",
    8,
    start={"X": 10, "E": 0},
    signed=["E"],
    drift={"X": "X*(a*log(K/X) + E)", "E": "-k*E"},
    noise={"weather": {"E": "s*k"}},
)
def fast_coloured_weather(case, a=0.3, K=50, k=60, s=0.4):
    matrix, covariance = np.array([[-a, 1], [0, -k]]), np.diag([0, (s * k) ** 2])
    curves = lognormal_means(case, matrix, [a * log(K), 0], covariance, [log(case.x0), 0])
    return means(case, X=curves[0])


@known(
    "stiff",
    4,
    start={"A": 900, "B": 100},
    drift={"A": "off*B - on*A", "B": "on*A - off*B - d*B"},
    noise={
        "binding": {"A": "-sqrt(on*A)", "B": "sqrt(on*A)"},
        "release": {"A": "sqrt(off*B)", "B": "-sqrt(off*B)"},
        "decay": {"B": "-sqrt(d*B)"},
    },
)
def fast_binding_slow_decay(case, on=60, off=40, d=0.3):
    matrix = np.array([[-on, off], [on, -off - d]])
    return linear_means(case, lambda x, t: matrix @ x, "A", "B")
