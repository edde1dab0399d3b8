"""Wall time and peak memory of whole commands, each in a new process.

python benchmarks/commands.py [WORD ...]    only the commands that contain one of the words
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SMALL = "simulate herd --paths 100 --t-end 10"
COMMANDS = [
    "--help",
    SMALL,
    "simulate herd",
    "simulate herd --t-end 1000",
    "simulate herd --paths 1000000 --out big.nc",
    "analyze herd --preset fig1",
    "analyze refuge --preset fig7",
    "analyze oscillating --preset fig7",
    "bifurcate herd --vary mu=0:1",
    "bifurcate oscillating --preset fig10 --vary i=0:0.2",
    "stationary herd",
    "stationary herd --method kolmogorov",
    "extinction herd",
    "extinction herd --method kolmogorov",
    "threshold herd --species P --vary xi1,xi2=0:2",
    "claims herd",
    "report herd --out herd",
    "report --out all",
]


def measure(command, folder, label=""):
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(
            [sys.executable, "-m", "ecosde", *command.split()],
            cwd=folder,
            env=os.environ | {"ECOSDE_CACHE": str(folder / "cache")},
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
        if process.returncode:
            output.seek(0)
            sys.exit(f"ecosde {command} failed:\n{output.read()}")
    seconds = time.perf_counter() - began
    print(f"{seconds:7.2f} s {peak / 1e6:6.0f} MB  ecosde {command}{label}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        measure(SMALL, Path(name), "  (empty cache)")
        measure(SMALL.replace("herd", "refuge"), Path(name), "  (a new model)")
        for command in COMMANDS:
            if any(word in command for word in sys.argv[1:] or [""]):
                measure(command, Path(name))
