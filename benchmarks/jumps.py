"""Exact jumps beside a loop by hand and rebop. Only ratios from one run mean anything.

    python benchmarks/jumps.py [throughput] [memory]

rebop takes part if the `peers` extra is installed.
"""

import itertools
import sys
import warnings
from functools import partial

import networks
import numpy as np
from measuring import (
    THREADS,
    best_times,
    cost_of,
    in_new_process,
    installed,
    machine,
    new_processes,
)

import ecosde

PATHS = 10_000
# With the paths of each peer. Their time is in proportion to paths, so fewer do.
NETWORKS = {
    "birth and death": (networks.birth_and_death(10_000), 1000),
    "SIR, 100,000 people": (networks.sir(100_000), 500),
    "50 reactions": (networks.ring(), 1000),
    "SIR, 1,000 people": (networks.sir(1000), PATHS),
}


def check_agreement(name, finals):
    """Stop if two tools differ by four standard errors, in the mean or in the variance."""
    for (one, x), (other, y) in itertools.combinations(finals.items(), 2):
        pairs = {"mean": (x, y), "variance": ((x - x.mean()) ** 2, (y - y.mean()) ** 2)}
        for statistic, (a, b) in pairs.items():
            if not abs(a.mean() - b.mean()) < 4 * np.sqrt(a.var() / len(a) + b.var() / len(b)):
                sys.exit(f"{name}: the {statistic} is {a.mean()} by {one}, {b.mean()} by {other}")


def race(name, network, paths, pool):
    """Events a path, and each tool's events a second."""
    model, finals, events = networks.ecosde_model(network), {}, []

    def by_hand():
        finals["hand"], count = networks.with_loop(network, paths)
        events.append(count / paths)

    def by_ecosde():
        finals["ecosde"] = networks.with_ecosde(model, PATHS)

    def by_rebop():  # it holds the GIL, so each core gets a process
        shares = [range(first, paths, THREADS) for first in range(THREADS)]
        finals["rebop"] = np.concatenate([*pool.map(partial(networks.with_rebop, network), shares)])

    seconds = best_times(by_hand, by_ecosde, *[by_rebop] * installed("rebop"))
    check_agreement(name, finals)
    speeds = np.mean(events) * np.array([len(final) for final in finals.values()]) / seconds
    return np.mean(events), dict(zip(finals, speeds, strict=True))


def throughput():
    print(f"{'':32}{'M events/s':>27}{'ecosde, times':>20}")
    print(f"{'':20}{'events a path':>13}{'by hand':>9}{'rebop':>8}{'ecosde':>9}", end="")
    print(f"{'by hand':>12}{'rebop':>8}")
    with new_processes(THREADS) as pool:
        for name, (network, paths) in NETWORKS.items():
            events, speeds = race(name, network, paths, pool)
            hand, rebop, ours = (speeds.get(k, np.nan) / 1e6 for k in ("hand", "rebop", "ecosde"))
            line = f"{name:20}{events:13,.0f}{hand:9.1f}{rebop:8.1f}{ours:9.1f}"
            print(f"{line}{ours / hand:12.2f}{ours / rebop:8.2f}", flush=True)


def peak_from(start):
    model = networks.ecosde_model(networks.birth_and_death(start))
    networks.with_ecosde(model, 64)  # imports, and loads the kernel
    return cost_of(partial(networks.with_ecosde, model, PATHS))["peak"]


def memory():
    in_new_process(peak_from, 100)  # fills the cache, since a compiler's memory would count
    few, many = (in_new_process(peak_from, start) for start in (100, 10_000))
    print(f"birth and death from 100: {few / 1e6:.0f} MB at the peak")
    print(f"from 10,000, with 100 times the events: {many / 1e6:.0f} MB, or {many / few:.2f} times")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)
    parts = {part.__name__: part for part in (throughput, memory)}
    print(machine())
    for name in sys.argv[1:] or parts:
        print(f"\n{name}")
        parts[name]()
