"""The lynx and hare of filtering.py, and a bootstrap particle filter for them in each peer.

A filter takes (counts, particles, filters) and returns each filter's log likelihood. It takes Euler
steps, and resamples systematically at each count.
"""

import functools
import itertools

import numba
import numpy as np
import pandas as pd

import ecosde

START = 34.0, 5.9
BIRTH, EATEN, FED, DEATH, NOISE, ERROR = 0.55, 0.028, 0.024, 0.8, 0.1, 0.25
STEPS = 20  # a year
DT = 1 / STEPS


def ecosde_model():
    return ecosde.Model(
        "lynx and hare",
        start=dict(zip("HL", START, strict=True)),
        parameters={"a": BIRTH, "b": EATEN, "c": FED, "d": DEATH, "s": NOISE, "e": ERROR},
        drift={"H": "H*(a - b*L)", "L": "L*(c*H - d)"},
        noise={"W1": {"H": "s*H"}, "W2": {"L": "s*L"}},
        observed={"hare": "lognormal(log(H), e)", "lynx": "lognormal(log(L), e)"},
    )


def stepped(hare, lynx, one, other):
    kick = NOISE * DT**0.5
    return (
        hare * (1 + (BIRTH - EATEN * lynx) * DT + kick * one),
        lynx * (1 + (FED * hare - DEATH) * DT + kick * other),
    )


def log_density(hare, lynx, count):
    """All are logarithms."""
    misses = (count[0] - hare) ** 2 + (count[1] - lynx) ** 2
    return -misses / (2 * ERROR**2) - np.log(2 * np.pi * ERROR**2) - count[0] - count[1]


compiled_step, compiled_density = (numba.njit(f, inline="always") for f in (stepped, log_density))


def simulated_counts(rows, seed=1):
    random, state, states = np.random.default_rng(seed), START, []
    for _ in range(rows):
        states.append(state)
        for normals in random.standard_normal((STEPS, 2)):
            state = stepped(*state, *normals)
    counts = random.lognormal(np.log(states), ERROR)
    return pd.DataFrame(counts, columns=["hare", "lynx"]).rename_axis("year")


@numba.njit(fastmath=True)
def one_filter(logs, particles):
    state, spare = np.empty((particles, 2)), np.empty((particles, 2))
    state[:, 0], state[:, 1] = START
    weights = np.empty(particles)
    loglik = compiled_density(np.log(START[0]), np.log(START[1]), logs[0])
    for count in logs[1:]:
        for i in range(particles):
            hare, lynx = state[i, 0], state[i, 1]
            for _ in range(STEPS):
                hare, lynx = compiled_step(hare, lynx, np.random.randn(), np.random.randn())
            state[i, 0], state[i, 1] = hare, lynx
            weights[i] = compiled_density(np.log(hare), np.log(lynx), count)
        top = weights.max()
        sums = np.cumsum(np.exp(weights - top))
        gap, offset, parent = sums[-1] / particles, np.random.random(), 0
        loglik += top + np.log(gap)
        for i in range(particles):
            while parent < particles - 1 and sums[parent] < (i + offset) * gap:
                parent += 1
            spare[i, 0], spare[i, 1] = state[parent, 0], state[parent, 1]
        state, spare = spare, state
    return loglik


@numba.njit(parallel=True)
def many_filters(logs, particles, filters):
    logliks = np.empty(filters)
    for i in numba.prange(filters):  # whole filters, so that resampling is in parallel too
        logliks[i] = one_filter(logs, particles)
    return logliks


def by_hand(counts, particles, filters):
    return many_filters(np.ascontiguousarray(np.log(counts)), particles, filters)


@functools.cache
def pypomp_model(rows):
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    import pypomp

    def rinit(theta_, key, covars, t0):
        return dict(zip("HL", START, strict=True))

    @pypomp.vectorized  # as its manual advises for a CPU
    def rproc(X_, theta_, key, covars, t, dt):
        normals = jax.random.normal(key, (2, len(X_["H"])))
        return dict(zip("HL", stepped(X_["H"], X_["L"], *normals), strict=True))

    def dmeas(Y_, X_, theta_, covars, t):
        count = jnp.log(Y_["hare"]), jnp.log(Y_["lynx"])
        return log_density(jnp.log(X_["H"]), jnp.log(X_["L"]), count)

    later = pd.DataFrame(rows, columns=["hare", "lynx"], index=np.arange(1.0, len(rows) + 1))
    theta = pypomp.PompParameters({"unused": 0.0})
    model = pypomp.Pomp(later, theta, ["H", "L"], 0.0, rinit, rproc, dmeas=dmeas, nstep=STEPS)
    return model, map(jax.random.key, itertools.count())


def with_pypomp(counts, particles, filters):
    first, *later = counts.itertuples(index=False, name=None)
    model, keys = pypomp_model(tuple(later))
    model.pfilter(particles, key=next(keys), reps=filters)
    logliks = np.ravel(model.results_history[-1].logLiks)
    return logliks + log_density(*np.log(START), np.log(first))
