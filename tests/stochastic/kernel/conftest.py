import numpy as np
import pytest

from ecosde.ensembles.running.planning import make_plan
from ecosde.stochastic.kernel_engine import KernelEngine
from ecosde.stochastic.plan import Batch, Control


@pytest.fixture
def outcomes():
    """[path, column] of a model on the kernel alone, with no pilot and no check before it."""

    def run(model, paths=40_000, first=0, **options):
        plan = make_plan(model, seed=1, **options)
        batch = Batch.empty(plan, first, paths)
        KernelEngine(plan).run(batch, Control())
        return batch.outcomes

    return run


@pytest.fixture
def assert_mean():
    """Within four standard errors."""

    def check(values, wanted):
        error = np.std(values) / np.sqrt(len(values))
        assert np.mean(values) == pytest.approx(wanted, abs=4 * error)

    return check
