import numpy as np
import pytest
from scipy import stats

from ecosde.ensembles.fitting.counts import Counts
from ecosde.ensembles.fitting.misfit import misfits


def judged(z, series=1, replicates=1):
    rows = np.arange(len(z))
    which, times = np.divmod(rows // replicates, len(z) // replicates // series)
    columns = tuple("ab"[: z.shape[1]])
    counts = Counts(columns, tuple("xyz"[:series]), which, 1.0 * times, z, rows + 2, times[:1], "t")
    return misfits(counts, z, unknowns=0)


@pytest.mark.parametrize(("shape", "series", "replicates"), [((20, 1), 1, 1), ((90, 2), 3, 2)])
def test_true_residuals_are_seldom_flagged(shape, series, replicates):
    random = np.random.default_rng(2)
    flagged = sum(bool(judged(random.normal(size=shape), series, replicates)) for _ in range(400))
    assert 0 < flagged <= stats.binom.isf(0.001, 400, 0.025)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda z, t: 2 * z, "times as much"),
        (lambda z, t: 0.4 * z, "scatter only"),
        (lambda z, t: np.where(t == 7, -6, z), "the -6 in row 9 is far too low"),
        (lambda z, t: 0.6 * z + (t - 30) / 20, "stay above it for long"),
        (lambda z, t: 0.6 * z + np.sin(t / 2), "come in runs"),
        (lambda z, t: 0.5 * z + 1.2 * np.sin(t * np.pi / 2), "swing from high to low"),
    ],
)
def test_a_fault_is_named_in_its_column(spoil, said):
    z = np.random.default_rng(3).normal(size=(60, 2))
    z[:, 1], z[20, :] = spoil(z[:, 1], np.arange(60)), np.nan
    found = judged(z)
    assert list(found) == ["b"]
    assert said in " ".join(found["b"])
