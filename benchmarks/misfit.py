"""How often `fit` says that a model does not describe the data: when it does, and when not.

    python benchmarks/misfit.py [--repeats 200]

Each table has 40 times. A whole fit of each would take an hour, so the posterior comes from
importance sampling, and `ml` is its most likely draw. The residuals and tests are `fit`'s own.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import special, stats

import ecosde
from ecosde.ensembles.fitting.counts import read_counts
from ecosde.ensembles.fitting.misfit import misfits
from ecosde.ensembles.fitting.predicting import residuals_of
from ecosde.ensembles.fitting.problem import Problem
from ecosde.ensembles.fitting.scoring import Scorer
from ecosde.ensembles.fitting.space import Space
from ecosde.ensembles.fitting.tuning import first_tuning
from ecosde.ensembles.running.pool import ThreadPool

T = np.arange(40.0)
PRIORS = {"r": "normal(0, 0.1)", "N": "lognormal(3, 1)", "s": "lognormal(log(0.2), 0.7)"}


def growth(law, unknowns, noise="0"):
    return ecosde.Model(
        start={"N": 20},
        parameters={"r": 0.03, "s": 0.15},
        drift={"N": f"(r + ({noise})^2/2)*N"},
        noise={"W": {"N": f"{noise}*N"}},
        observed={"y": law},
        priors={name: PRIORS[name] for name in unknowns},
    )


def walk(random):
    return 20 * np.exp(0.03 * T + np.r_[0, random.normal(0, 0.15, len(T) - 1).cumsum()])


def blurred(random, values, sd=0.15):
    return values * random.lognormal(0, sd, len(values))


STEADY = 20 * np.exp(0.03 * T)
POISSON, LOGNORMAL = growth("poisson(N)", "rN"), growth("lognormal(log(N), s)", "rNs")
EXACT, HIDDEN = growth("exact(N)", "rs", "s"), growth("poisson(N)", "rs", "s")
CASES = {
    "true: ODE, Poisson": (POISSON, lambda r: r.poisson(STEADY)),
    "true: ODE, Poisson near 1": (POISSON.with_start(N=1), lambda r: r.poisson(STEADY / 20)),
    "true: ODE, lognormal": (LOGNORMAL, lambda r: blurred(r, STEADY)),
    "true: random walk, exact": (EXACT, walk),
    "true: random walk, Poisson": (HIDDEN, lambda r: r.poisson(walk(r))),
    "true: the same, 2 replicates": (HIDDEN, lambda r: r.poisson(np.tile(walk(r), 2))),
    "Poisson, for twice the variance": (POISSON, lambda r: r.negative_binomial(STEADY, 0.5)),
    "Poisson, for 3 times the variance": (
        POISSON,
        lambda r: r.negative_binomial(STEADY / 2, 1 / 3),
    ),
    "exponential, for logistic": (LOGNORMAL, lambda r: blurred(r, 99 / (1 + 9 * np.exp(-T / 5)))),
    "exponential, for a cycle": (LOGNORMAL, lambda r: blurred(r, STEADY * 1.5 ** np.sin(T * 0.6))),
    "ODE, for a random walk": (LOGNORMAL, lambda r: blurred(r, walk(r), 0.05)),
}


def flagged(model, counts, random):
    """By bayes, and by ml."""
    table = pd.DataFrame({"t": np.resize(T, len(counts)), "y": counts})
    problem = Problem(model, read_counts(model, table))
    scorer, space = Scorer(problem, ThreadPool(1), random.integers(2**32)), Space(problem.unknowns)
    tuning = first_tuning(problem, None if problem.has_closed_form else 1.0, None)
    size = 150 if problem.is_random else 1500
    drawn = [each.prior.quantile(random.random(size)) for each in problem.unknowns]
    points = space.points(np.transpose(drawn))
    weights = scorer(space.values(points), tuning).loglik
    for _ in range(1 if problem.is_random else 3):
        best = points[np.argsort(weights)[-30:]]
        law = stats.multivariate_t(best.mean(axis=0), 3 * np.cov(best.T), df=4, seed=random)
        points = law.rvs(size)
        loglik = scorer(space.values(points), tuning).loglik
        weights = loglik + space.log_prior(points) - law.logpdf(points)
    for picked in (random.choice(size, 200, p=special.softmax(weights)), [loglik.argmax()] * 200):
        values = space.values(points[picked])
        residuals = residuals_of(problem, values, scorer.trace(values, tuning), random)
        yield bool(misfits(problem.counts, residuals, len(problem.unknowns)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200, help="a quarter for wrong models")
    repeats, random = parser.parse_args().repeats, np.random.default_rng(1)
    for name, (model, counts) in CASES.items():
        number = repeats if name.startswith("true") else repeats // 4
        bayes, ml = np.sum([list(flagged(model, counts(random), random)) for _ in range(number)], 0)
        print(f"{name:36} bayes {bayes:3}, ml {ml:3} of {number}", flush=True)


if __name__ == "__main__":
    main()
