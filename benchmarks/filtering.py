"""The particle filter beside a loop by hand and pypomp. Only ratios from one run mean anything.

    python benchmarks/filtering.py [throughput] [rows]

pypomp takes part if the `peers` extra is installed.
"""

import itertools
import sys
import warnings
from collections import defaultdict
from functools import partial

import filters
import numpy as np
import pandas as pd
from measuring import THREADS, best_times, installed, machine
from scipy.special import logsumexp

import ecosde

ROWS = 21
# With the filters that a peer runs at a turn. Their time is in proportion, so fewer do.
PARTICLES = {1000: 32 * THREADS, 100_000: THREADS}
PEERS = {"by hand": filters.by_hand, "pypomp": filters.with_pypomp}
LENGTHS = 25, 100, 400


def pooled(logliks):
    """The log of the mean likelihood, and its standard error."""
    mean = logsumexp(logliks) - np.log(len(logliks))
    return mean, np.exp(np.array(logliks) - mean).std(ddof=1) / np.sqrt(len(logliks))


def check_agreement(found):
    for (one, (x, x_se)), (other, (y, y_se)) in itertools.combinations(found.items(), 2):
        if not abs(x - y) < 4 * np.hypot(x_se, y_se):
            sys.exit(f"the log likelihood is {x:.3f} by {one}, {y:.3f} by {other}")


def race(counts, particles, peer_filters):
    """Each tool's particle-steps a second, and its log likelihood with an error."""
    model, logliks, ours = filters.ecosde_model(), defaultdict(list), []
    peers = [name for name in PEERS if name != "pypomp" or installed(name)]
    settings = {"scheme": "euler", "dt": filters.DT, "seed": 1, "progress": False}

    def by_peer(name):
        logliks[name].extend(PEERS[name](counts, particles, peer_filters))

    def by_ecosde():
        ours.append(ecosde.likelihood(model, counts, particles=particles, **settings))

    seconds = best_times(*(partial(by_peer, name) for name in peers), by_ecosde)
    found = {name: pooled(logliks[name]) for name in peers}
    found["ecosde"] = ours[0].loglik, ours[0].se
    runs = np.array([peer_filters] * len(peers) + [ours[0].to_dict()["filters"]])
    speeds = runs * particles * filters.STEPS * (len(counts) - 1) / seconds
    return dict(zip(found, speeds, strict=True)), found


def throughput():
    counts = filters.simulated_counts(ROWS)
    print(
        f"{'particles':>9}  {'':8}{'M particle-steps/s':>19}{'times by hand':>15}  log likelihood"
    )
    for particles, peer_filters in PARTICLES.items():
        speeds, found = race(counts, particles, peer_filters)
        for name, speed in speeds.items():
            line = f"{particles:9,}  {name:8}{speed / 1e6:19.1f}{speed / speeds['by hand']:15.2f}"
            print(f"{line}  {found[name][0]:.3f} ± {found[name][1]:.3f}", flush=True)
        check_agreement(found)


def steady_counts(rows):
    """Of a population with a stationary law, so that a longer series is only more of the same."""
    random, logs = np.random.default_rng(1), [0.0]
    for normal in random.standard_normal(rows - 1):
        logs.append(np.exp(-0.4) * logs[-1] + 0.3 * np.sqrt(-np.expm1(-0.8) / 0.8) * normal)
    return pd.DataFrame({"time": range(rows), "count": random.poisson(30 * np.exp(logs))})


def rows():
    model = ecosde.Model(
        "steady",
        start={"N": 30},
        parameters={"r": 0.4, "K": 30, "s": 0.3},
        drift={"N": "N*(r*log(K/N) + s^2/2)"},
        noise={"W": {"N": "s*N"}},
        observed={"count": "poisson(N)"},
        priors={"r": "lognormal(-1, 0.7)", "K": "lognormal(3, 1)", "s": "lognormal(-1, 0.7)"},
    )
    jobs = {  # with how many turns each takes after the first
        "likelihood, 10,000 particles": (partial(ecosde.likelihood, particles=10_000, dt=0.1), 3),
        "likelihood, no option": (ecosde.likelihood, 1),
        "fit, no option": (ecosde.fit, 0),
    }
    tables = [steady_counts(length) for length in LENGTHS]
    print(
        f"{'seconds, for rows':30}", *(f"{length:7}" for length in LENGTHS), "  power of the rows"
    )
    for name, (job, rounds) in jobs.items():
        calls = [partial(job, model, table, seed=1, progress=False) for table in tables]
        seconds = best_times(*calls, rounds=rounds)
        power = np.polyfit(np.log(LENGTHS), np.log(seconds), 1)[0]
        print(f"{name:30}", *(f"{each:7.2f}" for each in seconds), f"{power:19.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)
    parts = {part.__name__: part for part in (throughput, rows)}
    print(machine())
    for name in sys.argv[1:] or parts:
        print(f"\n{name}")
        parts[name]()
