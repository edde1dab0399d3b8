"""ecosde beside its peers on herd Figure 5. Only ratios from one run mean anything.

    python benchmarks/speed.py [throughput] [accuracy] [scaling]

diffrax and pyito take part if the `peers` extra is installed.
"""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import peers
from measuring import THREADS, best_times, installed, machine
from numba import types

import ecosde
from ecosde.stochastic.kernel.compiler import c_function, doubles, words
from ecosde.stochastic.kernel.layout import BLOCK
from ecosde.stochastic.kernel.normals import STREAM_SIZE, draw_normals

T_END, STEPS = 100.0, 10_000
LARGEST_BIAS = 0.005
STEPS_A_TIME_UNIT = (2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240)


def normals_alone():
    def draw(memory, draws):
        for _ in range(draws):
            scratch, out = words(memory, STREAM_SIZE), doubles(memory, 2 * STREAM_SIZE)
            draw_normals(words(memory, 0), scratch, out, 4, 1.0)

    compiled = c_function(types.void(types.int64, types.int64), draw)

    def one_thread(draws):
        memory = np.random.default_rng(1).integers(0, 2**63, 4 * STREAM_SIZE + 8)
        compiled.ctypes(memory.ctypes.data + -memory.ctypes.data % 64, draws)

    def run(paths, _t_end, steps):
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(one_thread, [paths * steps // (4 * BLOCK * THREADS)] * THREADS))

    return run


def throughput():
    tools = {
        "sdeint": (partial(peers.with_sdeint, "itoEuler"), 24),
        "diffrax": (partial(peers.with_diffrax, "Euler"), 4096),
        "pyito": (partial(peers.with_pyito, "euler_maruyama"), 4096),
        "NumPy, vectorised": (peers.with_numpy, 8192),
        "Numba prange, by hand": (peers.by_hand, 8192),
    }
    tools = {k: v for k, v in tools.items() if " " in k or installed(k)}
    rivals = len(tools)
    for scheme in ("euler", "milstein", "split"):
        tools[f"ecosde {scheme}"] = (partial(peers.with_ecosde, scheme), 100_000)
    tools["ecosde's normals alone"] = (normals_alone(), 100_000)

    finals = {}

    def run(name):
        solve, paths = tools[name]
        finals[name] = solve(paths, T_END, STEPS)

    seconds = best_times(*(partial(run, name) for name in tools))
    speeds = np.array([paths for _, paths in tools.values()]) * STEPS / seconds
    reference = finals["ecosde euler"]
    print(f"{'':24}{'M path-steps/s':>15}{'x by hand':>11}{'x fastest':>11}   mean prey")
    for (name, final), speed in zip(finals.items(), speeds, strict=True):
        line = f"{name:24}{speed / 1e6:15.2f}{speed / speeds[rivals - 1]:11.2f}"
        line += f"{speed / speeds[:rivals].max():11.2f}"
        if final is not None:
            error = reference.std() * np.sqrt(1 / len(final) + 1 / len(reference))
            if not abs(final.mean() - reference.mean()) < 4 * error:
                sys.exit(f"{name} gives another mean: {final.mean()} for {reference.mean()}")
            line += f"   {final.mean():.3f} ± {final.std() / np.sqrt(len(final)):.3f}"
        print(line)


def longest_step(solve, exact):
    """Steps a time unit, and the bias there. Long time averages measure it to about 0.1%."""
    for rate in STEPS_A_TIME_UNIT:
        bias = solve(1024, 1500.0, 1500 * rate, rate).mean() / exact - 1
        if abs(bias) < LARGEST_BIAS:
            return rate, bias
    return rate, bias  # still too biased, which flatters the tool


def accuracy():
    exact = ecosde.stationary("herd", method="kolmogorov").to_dict()["stationary"]["N"]["mean"]
    tools = {"ecosde split": (partial(peers.with_ecosde, "split"), 100_000)}
    for library, solver, methods in (
        ("diffrax", peers.with_diffrax, ("Heun", "Midpoint", "GeneralShARK")),
        ("pyito", peers.with_pyito, ("euler_maruyama", "milstein")),
    ):
        if installed(library):
            tools |= {f"{library} {method}": (partial(solver, method), 4096) for method in methods}
    steps = {name: longest_step(solve, exact) for name, (solve, _) in tools.items()}
    # sdeint is too slow to measure its bias, so it is granted the longest step of any tool,
    # although some of its paths diverge there.
    np.seterr(all="ignore")
    tools["sdeint itoSRI2"] = (partial(peers.with_sdeint, "itoSRI2"), 24)
    steps["sdeint itoSRI2"] = (min(rate for rate, _ in steps.values()), np.nan)
    jobs = [partial(solve, n, T_END, 100 * steps[name][0]) for name, (solve, n) in tools.items()]
    costs = best_times(*jobs) / [paths for _, paths in tools.values()]
    print(f"{'':24}{'dt':>8}{'bias':>9}{'µs a path':>12}{'x ecosde':>10}")
    for (name, (rate, bias)), cost in zip(steps.items(), costs, strict=True):
        print(f"{name:24}{1 / rate:8.3g}{bias:9.2%}{cost * 1e6:12.1f}{cost / costs[0]:10.1f}")


def scaling():
    def by_hand(threads):
        numba.set_num_threads(threads)
        peers.by_hand(4096, T_END, STEPS)

    def split(model, paths=10_000, t_end=T_END):
        settings = {"paths": paths, "t_end": t_end, "dt": 0.01, "seed": 1, "progress": False}
        return partial(ecosde.simulate, model, **settings)

    euler = partial(peers.with_ecosde, "euler", 50_000, T_END, STEPS)
    herd = ecosde.load("herd")
    pairs = {
        "ecosde, one thread over two": (partial(euler, threads=1), partial(euler, threads=2)),
        "by hand, one thread over two": (partial(by_hand, 1), partial(by_hand, 2)),
        "ten times the paths": (split(herd, paths=100_000), split(herd)),
        "ten times the steps": (split(herd, t_end=1000), split(herd)),
        "a dying predator over a living one": (
            split(herd.with_preset("fig7"), t_end=1000),
            split(herd, t_end=1000),
        ),
    }
    for name, jobs in pairs.items():
        first, second = best_times(*jobs, rounds=4)
        print(f"{name:36}{first / second:6.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)
    parts = {part.__name__: part for part in (throughput, accuracy, scaling)}
    print(machine())
    for name in sys.argv[1:] or parts:
        print(f"\n{name}")
        parts[name]()
