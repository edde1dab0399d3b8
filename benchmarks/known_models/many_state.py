"""Models with many states."""

import itertools

import numpy as np
from numpy import log

from .registry import known
from .solutions import linear_means, logistic_diffusion, lognormal_means, means, passage


def numbered(n, entry):
    return {f"X{i}": entry(i) for i in range(n)}


def own_noises(n, entry):
    return {f"W{i}": {f"X{i}": entry(i)} for i in range(n)}


@known(
    "many-state",
    12,
    1.2,
    start=numbered(10, lambda i: 0 if i else 5),
    drift=numbered(10, lambda i: f"k*X{i - 1} - k*X{i}" if i else "inflow - k*X0"),
    noise=own_noises(10, lambda i: f"s*X{i}"),
)
def chain_of_ten(case, inflow=2, k=1, s=0.3):
    fall = passage(case, lambda x, t: inflow - k * x, lambda x, t: (s * x) ** 2, 40)
    return linear_means(case, lambda x, t: np.append(inflow, k * x[:-1]) - k * x, "X4", "X9") | fall


@known(
    "many-state",
    20,
    start=numbered(5, lambda i: 20 * (i == 4)),
    drift=numbered(4, lambda i: (f"g*X{i - 1}" if i else "f*X4") + f" - (g + d)*X{i}")
    | {"X4": "g*X3 - d*X4"},
    noise={"weather": numbered(5, lambda i: f"s*X{i}/{i + 1}")},
)
def five_life_stages(case, f=1.2, g=0.8, d=0.3, s=0.4):
    def rates(x, t):
        return np.append(f * x[4], g * x[:4]) - d * x - np.append(g * x[:4], 0)

    return linear_means(case, rates, "X0", "X4")


@known(
    "many-state",
    10,
    start=numbered(20, lambda i: 0 if i else 50),
    drift=numbered(20, lambda i: f"(b - d - 2*m)*X{i} + m*(X{(i - 1) % 20} + X{(i + 1) % 20})"),
    noise=own_noises(20, lambda i: f"sqrt((b + d)*X{i})"),
)
def ring_of_twenty_patches(case, b=0.6, d=0.5, m=0.4):
    def rates(x, t):
        return (b - d - 2 * m) * x + m * (np.roll(x, 1) + np.roll(x, -1))

    return linear_means(case, rates, "X0", "X5")


@known(
    "many-state",
    40,
    0,
    start=numbered(5, lambda i: (i + 1) / 15),
    drift=numbered(5, lambda i: 0),
    noise={
        f"W{i}{j}": {f"X{i}": f"sqrt(X{i}*X{j}/N)", f"X{j}": f"-sqrt(X{i}*X{j}/N)"}
        for i, j in itertools.combinations(range(5), 2)
    },
)
def five_neutral_alleles(case, N=200):
    # One allele against all the others is a Wright-Fisher diffusion.
    loss = passage(case, lambda x, t: 0 * x, lambda x, t: x * (1 - x) / N, 1, np.linspace)
    return linear_means(case, lambda x, t: 0 * x, "X0", "X4") | loss


@known(
    "many-state",
    15,
    start=numbered(8, lambda i: 1 + i),
    drift=numbered(8, lambda i: f"X{i}*(r - a*log(X{i}) - c*log(X{(i + 1) % 8}))"),
    noise=own_noises(8, lambda i: f"s*X{i}"),
)
def gompertz_community(case, r=1.5, a=0.6, c=0.4, s=0.3):
    own, start = np.eye(8), log(list(case.equations["start"].values()))
    matrix = -a * own - c * np.roll(own, 1, axis=1)
    curves = lognormal_means(case, matrix, r - s**2 / 2, s**2 * own, start)
    return means(case, X0=curves[0], X5=curves[5])


@known(
    "many-state",
    20,
    20,
    start=numbered(6, lambda i: 40),
    drift=numbered(6, lambda i: f"{i + 1}*r*X{i}*(1 - X{i}/K)"),
    noise=own_noises(6, lambda i: f"local*X{i}") | {"region": numbered(6, lambda i: f"s*X{i}")},
)
def six_sites_with_shared_weather(case, r=0.4, K=100, local=0.2, s=0.25):
    both = np.hypot(local, s)
    settled = {("stationary", "X5"): K * (1 - both**2 / (6 * r) / 2)}
    return logistic_diffusion(case, r, K, both, low=0.1) | settled
