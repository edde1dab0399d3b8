"""Exact jumps against the Discrete Stochastic Models Test Suite.

    python benchmarks/dsmts.py FOLDER

The suite is by Evans, Gillespie and Wilkinson (2008), under the LGPL, and is not part of ecosde.
FOLDER holds each case as NAME.mod, NAME-mean.csv and NAME-sd.csv.

An exact simulator misses the suite's rule now and then. So each count of misses is set beside what
chance gives, and a case with a miss is run again with 100 times the paths, where the score of a
true bias would be 10 times as large. The exit status is 1 if a bias shows there.
"""

import argparse
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from shorthand import read_model

import ecosde

SEED, PATHS, MORE_PATHS = 1, 10_000, 1_000_000
LIMITS = np.array([3, 5])  # the suite's rule, for the scores of the mean and of the variance
LARGEST_ERROR = 4.5  # standard errors: chance passes it at one of 100 values once in 1,500 runs
RESAMPLES = 2000


class Case:
    """Its tables have a row a time and a column a species."""

    def __init__(self, path):
        self.name, self.model = path.stem, read_model(path)
        self.mean, self.sd = (
            pd.read_csv(path.with_name(f"{path.stem}-{table}.csv"), index_col=0)
            for table in ("mean", "sd")
        )
        self.varies = self.sd.to_numpy() > 0
        # Many cases are one process in other words. With one stream they would miss together.
        self.random = np.random.default_rng([zlib.crc32(self.name.encode()), SEED])

    def run(self, paths, keep=0):
        """The scores [statistic, value], and the kept paths [path, value], where the law varies."""
        times, species = self.mean.index.to_numpy(float), list(self.mean)
        run = ecosde.simulate(
            self.model,
            scheme="exact",
            paths=paths,
            t_end=times[-1],
            records=len(times),
            keep=keep,
            seed=int(self.random.integers(2**32)),
            progress=False,
        )
        mean, sd = (run.over_time()[key].unstack()[species].to_numpy() for key in ("mean", "sd"))
        mu, sigma = self.mean.to_numpy(), self.sd.to_numpy()
        if run.failed or not ((mean == mu) & (sd == 0))[~self.varies].all():
            sys.exit(f"{self.name}: a path failed, or a value that is certain is wrong")
        found = scores(paths, *(table[self.varies] for table in (mean, sd**2, mu, sigma**2)))
        if not keep:
            return found, None
        kept = run.to_xarray()["kept"].sel(state=species).sel(kept_time=times, method="nearest")
        return found, kept.transpose(..., "kept_time", "state").to_numpy()[:, self.varies]


def scores(n, mean, variance, true_mean, true_variance):
    of_mean = np.sqrt(n / true_variance) * (mean - true_mean)
    return np.stack([of_mean, np.sqrt(n / 2) * (variance / true_variance - 1)], axis=-2)


def misses(found):
    return (~(abs(found) <= LIMITS[:, None])).sum(axis=-1)


def misses_by_chance(paths, random):
    """[resample, statistic]. Whole paths are resampled, and scored against the paths' own moments.

    That is a simulator with no bias, but with the case's tails and its correlation between times.
    """
    n, centred = len(paths), paths - paths.mean(axis=0)
    weights = np.array([np.bincount(random.integers(n, size=n), None, n) for _ in range(RESAMPLES)])
    mean, square = (weights @ power / n for power in (centred, centred**2))
    return misses(scores(n, mean, (square - mean**2) * n / (n - 1), 0, centred.var(axis=0)))


def spread_of_variance_score(paths):
    """The suite's rule takes it for 1, as it is for a normal law."""
    squares = (paths - paths.mean(axis=0)) ** 2
    return squares.std(axis=0) / squares.mean(axis=0) / np.sqrt(2)


def line(name, values, missed, chance):
    cells = [
        f"{seen:8}{by_chance.mean():8.2f}{(by_chance >= seen).mean():7.0%}"
        for seen, by_chance in zip(missed, chance.T, strict=True)
    ]
    return f"{name:14}{values:7}{''.join(cells)}"


def settle(case, first, spread):
    """Whether more paths show no bias at any time."""
    again, _ = case.run(MORE_PATHS)
    errors = abs(again / [np.ones_like(spread), spread]).max(axis=1)
    worst = np.unravel_index((abs(first) / LIMITS[:, None]).argmax(), first.shape)
    print(
        f"{case.name:14}{first[worst]:12.2f}{again[worst]:8.2f}{errors[0]:14.2f}{errors[1]:10.2f}"
    )
    return (errors < LARGEST_ERROR).all()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    files = sorted(parser.parse_args().folder.glob("*.mod"))
    if not files:
        parser.error("the folder holds no .mod file")

    print(f"Misses at {PATHS:,} paths, their mean by chance, and how often chance gives as many")
    print(f"{'':14}{'values':>7}{'mean':>8}{'':15}{'variance':>8}{'':15}  sd of its score, up to")
    rows, doubtful = [], []
    for case in map(Case, files):
        found, paths = case.run(PATHS, keep=PATHS)
        spread = spread_of_variance_score(paths)
        rows.append((found.shape[1], misses(found), misses_by_chance(paths, case.random)))
        print(f"{line(case.name, *rows[-1])}{spread.max():8.1f}", flush=True)
        if misses(found).any():
            doubtful.append((case, found, spread))
    print(line("all", *map(sum, zip(*rows, strict=True))))
    clean = sum(~chance.any(axis=1) for *_, chance in rows)
    print(
        f"\n{len(files) - len(doubtful)} of {len(files)} cases have no miss. Chance gives "
        f"{clean.mean():.1f} ± {clean.std():.1f}, and all in {(clean == len(files)).mean():.1%}"
    )

    print(f"\nAt {MORE_PATHS:,} new paths, with the largest error at any time in standard errors")
    print(f"{'':14}{'worst score':>12}{'is now':>8}{'mean':>14}{'variance':>10}")
    biased = [case.name for case, *first in doubtful if not settle(case, *first)]
    print(f"\n{len(files) - len(biased)} of {len(files)} cases pass")
    if biased:
        sys.exit(f"Biased: {', '.join(biased)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)
    main()
