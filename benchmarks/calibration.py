"""How often the 95% intervals cover the truth, with no option set but the seed.

    python benchmarks/calibration.py [--seeds 40] [--method splitting] [--only NAME_OR_FAMILY ...]

For plain ensembles, even seeds run a model in its natural units, and odd seeds in awkward ones.
Splitting runs the models with tiny risks. The exit status is 1 if a family of the first covers
under 92%, or splitting under 90%.
"""

import argparse
import math
import sys
import time
import warnings
import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from known_models import KINDS, MODELS, RARE, rescaled
from scipy.special import ndtri
from scipy.stats import sem

import ecosde

LEAST_COVERAGE, LEAST_BY_SPLITTING = 0.92, 0.9
WIDTH = ndtri(0.975)
DECADES = 8
WORST = 15


class Interval(NamedTuple):
    """One reported value, set against the truth. `dt` is in the model's natural units."""

    model: str
    kind: str
    state: str
    awkward: bool
    covered: bool = False
    z: float = math.nan
    dt: float = math.nan
    seconds: float = math.nan
    error: str = ""


class Split(NamedTuple):
    """One risk by splitting. `ratio` is to the right value, and `share` its relative error."""

    model: str
    covered: bool = False
    trusted: bool = False
    ratio: float = math.nan
    share: float = math.nan
    seconds: float = math.nan
    error: str = ""


def judge(result, kind, state, truth):
    """Whether the result's interval covers the truth, and its z-score."""
    entry = result[kind][state] or {}
    if kind == "extinction":
        se = math.sqrt(truth * (1 - truth) / result["paths"])
        return entry["low"] <= truth <= entry["high"], (entry["probability"] - truth) / se
    mean, se = entry.get("mean"), entry.get("mean_error" if kind == "stationary" else "se")
    if mean is None or not se:
        raise ValueError(f"no interval for the {kind} mean of {state}")
    return abs(mean - truth) <= WIDTH * se, (mean - truth) / se


def trial(case, seed, awkward):
    """An interval for each exact value of the case. What raises is a miss."""
    # Models that shared a seed would share their random numbers, and so miss together.
    random = np.random.default_rng([zlib.crc32(case.name.encode()), seed])
    states = list(case.equations["start"])
    clock, *factors = (
        10 ** (awkward * random.uniform(-DECADES, DECADES, 1 + len(states)))
    ).tolist()
    sizes, runs, intervals = dict(zip(states, factors, strict=True)), {}, []

    def run(command):
        try:
            model = rescaled(case.model, clock, sizes) if awkward else case.model
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=ecosde.EcosdeWarning):
                result = command(model, seed=int(random.integers(2**32)), progress=False).to_dict()
            return result, {"dt": result["dt"] / clock, "seconds": time.perf_counter() - began}
        except Exception as error:
            return None, {"error": repr(error)}

    for (kind, state), truth in case.truth.items():
        command = ecosde.stationary if kind == "stationary" else ecosde.simulate
        if command not in runs:
            runs[command] = run(command)
        result, facts = runs[command]
        interval = Interval(case.name, kind, state, awkward, **facts)
        if result is not None:
            scale = 1 if kind == "extinction" else sizes[state]
            try:
                covered, z = judge(result, kind, state, truth * scale)
                interval = interval._replace(covered=covered, z=z)
            except (KeyError, TypeError, ValueError) as error:
                interval = interval._replace(error=repr(error))
        intervals.append(interval)
    return intervals


def split_trial(case, seed):
    """What raises is a miss. So is a mere upper bound, however true."""
    own = int(np.random.default_rng([zlib.crc32(case.name.encode()), seed]).integers(2**32))
    options = case.options | {"species": case.species, "seed": own, "progress": False}
    right, began = case.probability, time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=ecosde.EcosdeWarning):
            row = ecosde.extinction(case.model, method="splitting", **options).summary().iloc[0]
    except Exception as error:
        return Split(case.name, error=repr(error))
    covered = bool(row["resolved"] and row["low"] <= right <= row["high"])
    sizes = row["probability"] / right, row["error"] / right
    return Split(case.name, covered, bool(row["trusted"]), *sizes, time.perf_counter() - began)


def coverage(intervals):
    return sum(each.covered for each in intervals) / len(intervals)


def grouped(intervals, key):
    groups = defaultdict(list)
    for each in intervals:
        groups[key(each)].append(each)
    return groups


def by_family(intervals):
    return grouped(intervals, lambda each: MODELS[each.model].family)


def failing_families(intervals):
    return [name for name, own in by_family(intervals).items() if coverage(own) < LEAST_COVERAGE]


def percent(intervals):
    return f"{coverage(intervals):.1%}" if intervals else "n/a"


def figure(statistic, values, form):
    finite = [value for value in values if math.isfinite(value)]
    return format(statistic(finite), form) if finite else "n/a"


def table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def family_table(intervals):
    rows = []
    for family, own in (by_family(intervals) | {"all": intervals}).items():
        kinds, units = grouped(own, lambda each: each.kind), grouped(own, lambda each: each.awkward)
        parts = [*(kinds[kind] for kind in KINDS), units[False], units[True], own]
        rows.append([family, len({each.model for each in own}), len(own), *map(percent, parts)])
    header = ["Family", "Models", "Intervals", "Final means", "Time averages", "Stationary means"]
    return table([*header, "Extinction", "Natural units", "Awkward units", "Overall"], rows)


def worst_table(intervals):
    """For each model, its most biased value: a mean over all its values would let signs cancel."""
    rows, models = [], grouped(intervals, lambda each: each.model)
    for own in sorted(models.values(), key=coverage)[:WORST]:
        values = grouped(own, lambda each: (each.kind, each.state)).values()
        worst = max(values, key=lambda same: abs(np.nansum([each.z for each in same])))
        rows.append(
            [
                own[0].model,
                percent(own),
                f"{worst[0].kind} of {worst[0].state}",
                figure(np.mean, [each.z for each in worst], "+.2f"),
                figure(np.median, [each.dt for each in worst], ".3g"),
                figure(np.median, [each.seconds for each in worst], ".2f"),
            ]
        )
    return table(["Model", "Coverage", "Most biased", "Mean z", "dt", "Seconds a run"], rows)


def splitting_table(splits):
    """An unbiased estimate has a mean ratio of 1, within its standard error."""
    rows = []
    for name, own in (grouped(splits, lambda each: each.model) | {"all": splits}).items():
        ratios = [each.ratio for each in own]
        error = figure(sem, ratios, ".3f") if len(own) > 1 else "n/a"
        rows.append(
            [
                name,
                f"{RARE[name].probability:.3g}" if name in RARE else "",
                percent(own),
                f"{sum(not each.trusted for each in own)} of {len(own)}",
                f"{figure(np.mean, ratios, '.3f')} ± {error}",
                figure(np.median, [each.share for each in own], ".1%"),
                figure(np.median, [each.seconds for each in own], ".1f"),
            ]
        )
    header = ["Model", "Risk", "Coverage", "Not trusted", "Mean ratio to the risk"]
    return table([*header, "Standard error", "Seconds a run"], rows)


def report(intervals, splits=()):
    parts = [family_table(intervals), worst_table(intervals)] if intervals else []
    parts += [splitting_table(splits)] if splits else []
    raised = grouped([each for each in (*intervals, *splits) if each.error], lambda e: e.model)
    for model, own in raised.items():
        parts.append(f"{model} raised, so {len(own)} intervals count as missed: {own[0].error}")
    return "\n\n".join(parts)


def run_all(cases, seeds, one_seed):
    found = []
    for case in cases:
        began = time.perf_counter()
        own = [each for seed in range(seeds) for each in one_seed(case, seed)]
        print(f"{case.name}: {percent(own)}, {time.perf_counter() - began:.0f} s", file=sys.stderr)
        found += own
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=40, help="runs a model")
    parser.add_argument("--method", choices=["ensemble", "splitting"], help="by default, both")
    names = [*dict.fromkeys([*(case.family for case in MODELS.values()), *MODELS, *RARE])]
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME_OR_FAMILY")
    arguments = parser.parse_args()
    seeds, only, method = arguments.seeds, set(arguments.only), arguments.method
    plain = [c for c in MODELS.values() if {c.name, c.family} & only and method != "splitting"]
    rare = [case for case in RARE.values() if case.name in only and method != "ensemble"]
    if seeds < 1 or not plain + rare:
        parser.error("--seeds must be at least 1" if seeds < 1 else f"--only has no {method} model")
    intervals = run_all(plain, seeds, lambda case, seed: trial(case, seed, seed % 2 == 1))
    splits = run_all(rare, seeds, lambda case, seed: [split_trial(case, seed)])
    print(report(intervals, splits))
    if failing := failing_families(intervals):
        sys.exit(f"Coverage is under {LEAST_COVERAGE:.0%} in: {', '.join(failing)}")
    if splits and coverage(splits) < LEAST_BY_SPLITTING:
        sys.exit(f"Coverage is under {LEAST_BY_SPLITTING:.0%} for splitting")


if __name__ == "__main__":
    main()
