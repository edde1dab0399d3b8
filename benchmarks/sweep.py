"""What a sweep costs beyond its paths, and how that grows with the number of points.

    python benchmarks/sweep.py [--paths 2000] [--t-end 100]

Each measurement runs in a new process, so that its peak memory is its own.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

from measuring import cost_of, in_new_process

import ecosde

NOISES = 21


def measure(job, rows, paths, t_end, cache):
    """Seconds, CPU seconds and peak bytes of a job as large as `rows` times 21 points."""
    os.environ["ECOSDE_CACHE"] = cache
    warnings.simplefilter("ignore", ecosde.EcosdeWarning)

    def run(rows, paths):
        if job == "ensemble":
            return ecosde.simulate(
                "herd", paths=rows * NOISES * paths, t_end=t_end, dt=0.01, seed=1
            )
        vary = [f"mu=0:1:{rows}", f"xi1,xi2=0:2:{NOISES}"]
        with tempfile.TemporaryDirectory() as out:
            return ecosde.sweep(
                "herd", vary=vary, paths=paths, t_end=t_end, dt=0.01, seed=1, out=out
            )

    run(2, 2).summary()  # imports, and loads the kernel
    return cost_of(lambda: run(rows, paths).summary())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--paths", type=int, default=2000, help="paths a point")
    parser.add_argument("--t-end", type=float, default=100.0)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as cache:
        size = (options.paths, options.t_end, cache)
        ensemble = in_new_process(measure, "ensemble", 11, *size)
        compiled = set(Path(cache).iterdir())
        grid, tenfold = (in_new_process(measure, "sweep", rows, *size) for rows in (11, 110))
        further = len(set(Path(cache).iterdir()) - compiled)

    print(f"herd, {options.paths:,} paths a point to t = {options.t_end:g}, stored in a folder")
    for name, job in [("one ensemble", ensemble), ("231 points", grid), ("2,310 points", tenfold)]:
        print(f"{name:14}{job['wall']:8.2f} s{job['cpu']:9.2f} s CPU{job['peak'] / 1e6:7.0f} MB")
    print(f"\nkernels compiled beyond those of one ensemble: {further} (target 0)")
    for name, one, other, target in [
        ("231 points / one ensemble of as many path-steps", grid, ensemble, 1.3),
        ("time, ten times the points", tenfold, grid, 11),
    ]:
        wall, cpu = (one[clock] / other[clock] for clock in ("wall", "cpu"))
        print(f"{name}: {wall:.2f}, in CPU time {cpu:.2f} (target {target} or less)")
    growth = (tenfold["peak"] - grid["peak"]) / (99 * NOISES)
    print(
        f"memory, ten times the points: {tenfold['peak'] / grid['peak']:.2f}, "
        f"or {growth / 1e3:.1f} kB for each further point"
    )


if __name__ == "__main__":
    main()
