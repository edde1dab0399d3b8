"""Risks near 1e-9 to 10%, by splitting and by plain paths.

    python benchmarks/splitting.py

Plain paths would take days, so their time is that of a sample, at the step that they choose for
it, scaled to the (1 - p)/(0.01 p) paths that 10% needs. The exit status is 1 if splitting is under
10,000 times as fast, takes over a minute, or misses the right value by four standard errors.
"""

import dataclasses
import functools
import sys
import time

from known_models import RARE
from measuring import best_times, machine

import ecosde

CASES = [
    RARE["geometric-growth"],
    RARE["yearly-harvest"],
    dataclasses.replace(RARE["long-gompertz"], below=18.7),  # which brings its risk to 1e-9
    RARE["coinciding-catastrophes"],
    RARE["two-ways"],
    RARE["product-of-ten"],
]
SHARE, SAMPLE = 0.1, 50_000
LEAST_GAIN, MOST_SECONDS = 10_000, 60


def measure(case):
    run = functools.partial(
        ecosde.extinction, case.model, species=case.species, seed=1, progress=False, **case.options
    )
    dt = run(paths=SAMPLE).to_dict()["dt"]
    few, many = best_times(*(functools.partial(run, paths=n * SAMPLE, dt=dt) for n in (1, 5)))
    plain = (many - few) / (4 * SAMPLE) / (SHARE**2 * case.probability)
    for _ in range(2):  # the first compiles
        began = time.perf_counter()
        row = run(method="splitting", precision=SHARE).summary().iloc[0]
    return row, time.perf_counter() - began, plain


def main():
    print(f"{machine()}\n\n| Model | Risk | Found | Seconds | Plain paths, hours | Times as fast |")
    print("|---" * 6 + "|")
    missed = []
    for case in CASES:
        row, seconds, plain = measure(case)
        found, error = row["probability"], row["error"]
        print(
            f"| {case.name} | {case.probability:.2e} | {found:.2e} ± {error / found:.0%} "
            f"| {seconds:.1f} | {plain / 3600:,.0f} | {float(f'{plain / seconds:.2g}'):,.0f} |",
            flush=True,
        )
        is_right = error <= SHARE * found and abs(found - case.probability) < 4 * error
        if not (is_right and seconds < MOST_SECONDS and plain > LEAST_GAIN * seconds):
            missed.append(case.name)
    if missed:
        sys.exit(f"The target is missed by: {', '.join(missed)}")


if __name__ == "__main__":
    main()
