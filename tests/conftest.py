import gc
import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

from ecosde.cli import main

# Idle BLAS threads spin, and would starve the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"
gc.set_threshold(50_000)  # SymPy and Numba make objects by the million, and few are in cycles
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("simulate", "herd", "--json").json."""

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(autouse=True, scope="module")
def _spare_the_collector():
    """Libraries and caches hold millions of objects, and a full collection would visit them all."""
    gc.collect()
    gc.freeze()
