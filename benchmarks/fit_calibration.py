"""Simulation-based calibration of `fit`: counts are drawn by way of the priors, and fitted.

    python benchmarks/fit_calibration.py [--fits 100] [--only NAME ...]

If the posteriors are right, an interval holds the drawn value as often as it claims, and that
value's rank among the posterior's draws is uniform. The values and the counts come from SciPy and
NumPy alone, with no step. The exit status is 1 if a fit raises, or if a test fails. Chance alone
fails one in at most 1% of runs.
"""

import argparse
import sys
import time
import warnings
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import THREADS, machine, new_processes
from scipy import linalg, stats

import ecosde

LEVEL = 0.01


class Case(NamedTuple):
    """Each prior is lognormal, and given by its median and sdlog."""

    equations: dict
    priors: dict
    counts: Callable

    def model(self):
        medians = {name: median for name, (median, _) in self.priors.items()}
        return ecosde.Model(
            self.counts.__name__,
            parameters={k: v for k, v in medians.items() if k not in self.equations["start"]},
            priors={k: f"lognormal(log({m}), {sd})" for k, (m, sd) in self.priors.items()},
            **self.equations,
        )


def logistic(random, r, K, N):
    """No noise, uneven times, and a start that is not known."""
    times = np.array([0, 1, 2, 4, 5, 7, 8, 11, 12, 15, 19, 20])
    sizes = K / (1 + (K / N - 1) * np.exp(-r * times))
    return {"time": times, "count": random.poisson(sizes)}


def gompertz(random, K, s, e):
    """A diffusion seen with an error. Its logarithm is an Ornstein-Uhlenbeck process."""
    logs, sd = [np.log(30)], s * np.sqrt(-np.expm1(-1))
    for _ in range(7):
        logs.append(random.normal(np.log(K) + np.exp(-0.5) * (logs[-1] - np.log(K)), sd))
    return {"time": range(8), "count": random.lognormal(logs, e)}


def weather(random, K, s):
    """A population that follows an environment which is never seen."""
    drift, noise = np.array([[-0.7, 1], [0, -0.4]]), np.diag([0, s**2])
    keeps = linalg.expm(drift)
    stationary = linalg.solve_continuous_lyapunov(drift, -noise)
    states = [np.array([np.log(40 / K), 0])]
    for _ in range(7):
        shock = random.multivariate_normal([0, 0], stationary - keeps @ stationary @ keeps.T)
        states.append(keeps @ states[-1] + shock)
    return {"time": range(8), "count": random.poisson(K * np.exp(np.array(states)[:, 0]))}


def outbreak(random, beta, gamma):
    """Exact jumps among 30 animals, by the direct method. The susceptible are never seen."""
    times, t, susceptible, ill, seen = np.arange(7), 0.0, 26, 4, []
    while len(seen) < len(times):
        infection, recovery = beta * susceptible * ill / 30, gamma * ill
        t += random.exponential(1 / (infection + recovery)) if ill else np.inf
        seen += [ill] * (np.sum(times < t) - len(seen))
        infected = random.random() * (infection + recovery) < infection
        susceptible, ill = susceptible - infected, ill + 2 * infected - 1
    return {"time": times, "count": random.binomial(seen, 0.6)}


CASES = {
    "logistic": Case(
        {"start": {"N": 8}, "drift": {"N": "r*N*(1 - N/K)"}, "observed": {"count": "poisson(N)"}},
        {"r": (0.4, 0.5), "K": (100, 0.5), "N": (8, 0.5)},
        logistic,
    ),
    "gompertz": Case(
        {
            "start": {"N": 30},
            "drift": {"N": "N*(0.5*log(K/N) + s^2/2)"},
            "noise": {"B": {"N": "s*N"}},
            "observed": {"count": "lognormal(log(N), e)"},
        },
        {"K": (30, 0.5), "s": (0.25, 0.4), "e": (0.25, 0.4)},
        gompertz,
    ),
    "weather": Case(
        {
            "start": {"N": 40, "W": 0},
            "signed": ["W"],
            "drift": {"N": "N*(0.7*log(K/N) + W)", "W": "-0.4*W"},
            "noise": {"B": {"W": "s"}},
            "observed": {"count": "poisson(N)"},
        },
        {"K": (40, 0.5), "s": (0.2, 0.5)},
        weather,
    ),
    "outbreak": Case(
        {
            "start": {"S": 26, "I": 4},
            "reactions": {
                "infection": {"rate": "beta*S*I/30", "change": {"S": -1, "I": 1}},
                "recovery": {"rate": "gamma*I", "change": {"I": -1}},
            },
            "observed": {"count": "binomial(I, 0.6)"},
        },
        {"beta": (0.9, 0.4), "gamma": (0.3, 0.4)},
        outbreak,
    ),
}


def trial(name, seed):
    """For each unknown: its true value's rank from 0 to 1, and whether the interval holds it."""
    case, random = CASES[name], np.random.default_rng([zlib.crc32(name.encode()), seed])
    truth = {k: random.lognormal(np.log(median), sd) for k, (median, sd) in case.priors.items()}
    counts = pd.DataFrame(case.counts(random, **truth))
    scheme = {"scheme": "exact"} if "reactions" in case.equations else {}
    with warnings.catch_warnings(action="ignore", category=ecosde.EcosdeWarning):
        fit = ecosde.fit(case.model(), counts, seed=seed, threads=1, progress=False, **scheme)
    table, draws = fit.summary(), fit.draws()
    return [
        {
            "unknown": key,
            "rank": (draws[key] < value).mean(),
            "covered": table.low[key] <= value <= table.high[key],
            "narrowing": np.log(draws[key]).std() / case.priors[key][1],
            "converged": fit.converged,
        }
        for key, value in truth.items()
    ]


def judged(rows):
    """A row an unknown. The priors alone would be calibrated too, so it gives sd over theirs."""
    table = {}
    for unknown, own in pd.DataFrame(rows).groupby("unknown", sort=False):
        hits = {0.95: own.covered, 0.5: own["rank"].between(0.25, 0.75)}
        row = table[unknown] = {}
        for share, hit in hits.items():
            row[f"{share:.0%} covers"] = hit.mean()
            row[f"p of {share:.0%}"] = stats.binomtest(hit.sum(), len(hit), share).pvalue
        row["p of uniform ranks"] = stats.kstest(own["rank"], "uniform").pvalue
        row["sd over prior's"] = own.narrowing.median()
        row["converged"] = own.converged.mean()
    return pd.DataFrame.from_dict(table, orient="index")


def failing(table):
    p = table.filter(like="p of")
    return list(p.index[(p < LEVEL / p.size).any(axis=1)])


def trials(name, fits, pool):
    """The rows of all the fits, and the errors of those that raised. A fit has a core to itself."""
    rows, raised, began = [], [], time.perf_counter()
    futures = [pool.submit(trial, name, seed) for seed in range(1, fits + 1)]
    for seed, future in enumerate(futures, 1):
        try:
            rows += future.result()
        except ecosde.EcosdeError as error:
            raised.append(f"{name}, seed {seed}")
            print(f"{raised[-1]}: {error}")
        if rows and (seed % 10 == 0 or seed == fits):
            share, seconds = np.mean([row["covered"] for row in rows]), time.perf_counter() - began
            print(f"{name}: {seed} fits in {seconds:.0f} s; {share:.1%} covered", flush=True)
    return rows, raised


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=100, help="for each model")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    given, tables, raised = parser.parse_args(), {}, []
    print(machine())
    for name in given.only:
        with new_processes(THREADS) as pool:
            rows, own = trials(name, given.fits, pool)
        raised += own
        if rows:
            tables[name] = judged(rows)
            print(tables[name].to_string(float_format="{:.3f}".format), end="\n\n", flush=True)
    errors = [f"{np.sqrt(p * (1 - p) / given.fits):.3f} at {p:.0%}" for p in (0.95, 0.5)]
    print(f"The binomial error of one unknown's coverage is {' and '.join(errors)}")
    if wrong := raised or [" ".join(key) for key in failing(pd.concat(tables))]:
        sys.exit(f"{'Raised' if raised else 'Not calibrated'}: {'; '.join(wrong)}")


if __name__ == "__main__":
    main()
