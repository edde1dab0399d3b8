"""Likelihoods and fits of two real series against values found in other ways, with no option set.

    python benchmarks/real_series.py FOLDER [--seeds 10] [--only NAME ...]

FOLDER holds grizzly.csv, with the columns ti and Ni, and lynx-hare.csv, with Year, Lynx and Hare.
The exit status is 1 if a value is missed.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from measuring import machine

import ecosde

BEARS = {
    "start": {"N": 44},
    "parameters": {"m": 0.0, "s": 0.1},
    "drift": {"N": "(m + s^2/2)*N"},
    "noise": {"W": {"N": "s*N"}},
    "observed": {"Ni": "exact(N)"},
    "priors": {"m": "uniform(-0.2, 0.24)", "s": "loguniform(0.04, 0.4)"},
}
HARES = {
    "start": {"N": 30},
    "drift": {"N": "N*(0.4*log(30/N) + 0.125)"},
    "noise": {"W": {"N": "0.5*N"}},
    "observed": {"Hare": "lognormal(log(N), 0.2)"},
}
CYCLE = {
    "start": {"H": 34, "L": 5.9},
    "parameters": {"a": 0.55, "b": 0.028, "c": 0.8, "d": 0.024, "eH": 0.25, "eL": 0.25},
    "drift": {"H": "H*(a - b*L)", "L": "L*(d*H - c)"},
    "observed": {"Hare": "lognormal(log(H), eH)", "Lynx": "lognormal(log(L), eL)"},
    "ranges": {name: [0, float("inf")] for name in "abcd"},
    "priors": dict.fromkeys("ac", "normal(1, 0.5)")
    | dict.fromkeys("bd", "normal(0.05, 0.05)")
    | dict.fromkeys(("eH", "eL"), "lognormal(-1, 1)")
    | dict.fromkeys("HL", "lognormal(log(10), 1)"),
}
NOISY_CYCLE = CYCLE | {"noise": {"W1": {"H": "0.1*H"}, "W2": {"L": "0.1*L"}}}
# Stan's posterior in posteriordb: the mean, the sd, and the unit of their last digit.
STAN = {
    "a": (0.547, 0.063, 1e-3),
    "b": (0.0277, 0.0042, 1e-4),
    "c": (0.800, 0.089, 1e-3),
    "d": (0.0241, 0.0035, 1e-4),
    "H": (34.0, 2.9, 0.1),
    "L": (5.94, 0.53, 0.01),
    "eH": (0.248, 0.043, 1e-3),
    "eL": (0.251, 0.044, 1e-3),
}
STAN_ERROR = 0.01  # in sds, for 10,000 draws

# Each case yields (what, found, right, allowed): four standard errors, and the rounding of `right`.


def timed(command, definition, table, **options):
    began = time.perf_counter()
    result = command(ecosde.Model("case", **definition), table, progress=False, **options)
    print(f"  {command.__name__}, seed {options['seed']}: {time.perf_counter() - began:.1f} s")
    for warning in result.warnings:
        print(f"    warning: {warning}")
    return result


def posterior(fit, right, reference_error=0.0):
    yield "converged", fit.converged, True, 0
    for name, (mean, sd, digit) in right.items():
        found = fit.to_dict()["parameters"][name]
        allowed = 4 * np.hypot(found["mcse"], reference_error * sd) + digit / 2
        yield name, found["estimate"], mean, allowed
        yield f"sd of {name}", found["sd"], sd, allowed


def risk(fit, right, digit):
    forecast = ecosde.forecast(fit, t_end=2047, below=20, seed=1, progress=False)
    found = forecast.to_dict()["extinction"]["N"]
    allowed = found["high"] - found["low"] + digit / 2
    yield "risk of 20 by 2047", found["probability"], right, allowed


def hares(folder, seeds):
    found = timed(ecosde.likelihood, HARES, folder / "lynx-hare.csv", seed=1)
    yield "log likelihood", found.loglik, -81.8896, 4 * found.se


def noisy_likelihood(folder, seeds):
    euler = {"scheme": "euler", "dt": 0.05}  # the reference is for these steps
    found = timed(ecosde.likelihood, NOISY_CYCLE, folder / "lynx-hare.csv", seed=1, **euler)
    yield "log likelihood", found.loglik, -127.11, 4 * found.se + 0.005
    yield "share of 1900", found.summary()["loglik"].iloc[0], -5.187, 0.0005


def bears_ml(folder, seeds):
    fit = timed(ecosde.fit, BEARS, folder / "grizzly.csv", method="ml", seed=1)
    m, s = (fit.to_dict()["parameters"][name] for name in "ms")
    yield "m", m["estimate"], 0.021340, 1e-6
    yield "low end of m", m["low"], -0.01543, 1e-5
    yield "high end of m", m["high"], 0.05811, 1e-5
    yield "s", s["estimate"], 0.112727, 1e-6
    yield "log likelihood", fit.to_dict()["loglik"], -117.835, 1e-3
    yield from risk(fit, 0.00158, 1e-5)


def bears_bayes(folder, seeds):
    fit = timed(ecosde.fit, BEARS, folder / "grizzly.csv", seed=1)
    yield from posterior(fit, {"m": (0.02134, 0.01905, 1e-5), "s": (0.11662, 0.01399, 1e-5)})
    yield from risk(fit, 0.0297, 1e-4)


def lynx_hare(folder, seeds):
    for seed in range(1, seeds + 1):
        fit = timed(ecosde.fit, CYCLE, folder / "lynx-hare.csv", seed=seed)
        checks = list(posterior(fit, STAN, STAN_ERROR))
        if seed > 1:  # only the misses, and the value that is nearest to one
            worst = max(checks[1:], key=lambda check: abs(check[1] - check[2]) / check[3])
            checks = [check for check in checks if check is worst or not holds(*check[1:])]
        yield from checks


def noisy_fit(folder, seeds):
    """There is no reference for this one. It is here for its time."""
    fit = timed(ecosde.fit, NOISY_CYCLE, folder / "lynx-hare.csv", seed=1)
    print(fit.summary().drop(columns="prior").to_string(float_format="{:.4g}".format))
    yield "converged", fit.converged, True, 0


def holds(found, right, allowed):
    return abs(found - right) <= allowed


def main():
    every = hares, noisy_likelihood, bears_ml, bears_bayes, lynx_hare, noisy_fit
    cases = {case.__name__: case for case in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=10, help="for the lynx and hare")
    parser.add_argument("--only", nargs="+", choices=cases, default=cases)
    given = parser.parse_args()
    for name in ("grizzly.csv", "lynx-hare.csv"):
        if not (given.folder / name).is_file():
            parser.error(f"the folder holds no {name}")

    print(f"{machine()}\n{'':24}{'found':>12}{'right':>12}{'allowed':>10}")
    missed = []
    for name in given.only:
        print(name)
        for what, found, right, allowed in cases[name](given.folder, given.seeds):
            verdict = "" if holds(found, right, allowed) else "  missed"
            print(f"    {what:20}{found:12.6g}{right:12.6g}{allowed:10.2g}{verdict}", flush=True)
            missed += [f"{name} ({what})"] * bool(verdict)
    if missed:
        sys.exit(f"Missed: {', '.join(missed)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)
    main()
