"""The estimators on formulas, with noise added here in place of paths."""

import numpy as np
import pytest
from scipy import stats

from ecosde.ensembles.sensitivity.ranks import rank_correlations, rank_rows, steadied
from ecosde.ensembles.sensitivity.sobol import sobol_indices, sobol_rows, spread_rows

ISHIGAMI = np.array([[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]])


def ishigami(points):
    a, b, c = np.moveaxis(np.pi * (2 * points - 1), -1, 0)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def rows(count, seed):
    return sobol_rows(spread_rows(6, count, seed))


def textbook_prcc(x, y):
    x, y = stats.rankdata(x, axis=0), stats.rankdata(y)
    for i in range(x.shape[1]):
        others, both = np.c_[np.ones(len(y)), np.delete(x, i, axis=1)], np.c_[x[:, i], y]
        yield np.corrcoef((both - others @ np.linalg.lstsq(others, both, rcond=None)[0]).T)[0, 1]


def test_without_noise_the_indices_are_scipys():
    y = ishigami(rows(512, 1))
    given = {"f_A": y[None, :, 0], "f_B": y[None, :, 1], "f_AB": y[:, 2:].T[:, None]}
    theirs = stats.sobol_indices(func={key: own.copy() for key, own in given.items()}, n=512)
    ours = sobol_indices(y[..., None]).values
    np.testing.assert_allclose(ours, [theirs.first_order, theirs.total_order], atol=1e-12)


@pytest.mark.parametrize(("own", "shared"), [(0, 0), (4, 0), (1, 100)])
def test_the_indices_are_unbiased_and_their_errors_are_their_scatter(own, shared):
    scores = []
    for seed in range(30):
        noise, y = np.random.default_rng(seed).normal, ishigami(rows(2048, seed))[..., None]
        found = sobol_indices(y + noise(0, own, (2048, 5, 2)) + noise(0, shared, (2048, 1, 2)))
        assert found.errors.max() < 0.1
        scores.append((found.values - ISHIGAMI) / found.errors)
    assert (abs(np.mean(scores, axis=0)) < 4 / 30**0.5).all()
    assert 0.75 < np.std(scores) < 1.3


def test_noise_alone_gives_no_indices():
    points = rows(4096, 1)
    found = sobol_indices(points[..., :1] * np.random.default_rng(1).normal(size=(4096, 1, 2)))
    assert not found.varies
    assert np.isnan(found.values).all()
    assert 0 < found.sd_high < 0.2


def test_a_mean_that_unseen_paths_carry_gives_no_indices():
    """It is the same everywhere, but nearly all paths fall as the noise grows."""
    spread = 12 * rows(8192, 1)[..., :1, None]
    normals = np.random.default_rng(1).normal(size=(8192, 1, 2, 8))
    found = sobol_indices(np.exp(spread * normals - spread**2 / 2).mean(axis=-1))
    assert found.wild
    assert np.isnan(found.values).all()


def test_a_skewed_statistic_does_not_get_a_small_error():
    weights, covered = np.array([1.1, 0.8, 0.3]), []
    whole = np.expm1(weights @ weights)
    right = [np.expm1(weights**2) / whole, 1 - np.expm1(weights @ weights - weights**2) / whole]
    for seed in range(20):
        found = sobol_indices(np.exp(stats.norm.ppf(rows(4096, seed)) @ weights)[..., None])
        covered += [abs(found.values - right) < 1.96 * found.errors] * found.varies
    assert len(covered) > 10
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize(("own", "shared"), [(0.1, 0), (0.05, 30)])
def test_noise_does_not_weaken_the_rank_correlations(own, shared):
    def formula(x):
        return x[..., 0] - 0.3 * x[..., 1] ** 2

    many, points = spread_rows(3, 2**16, 0), rank_rows(3, 1024, 1)
    right, noise = list(textbook_prcc(many, formula(many))), np.random.default_rng(1).normal
    y = formula(points)[..., None] + noise(0, own, (1024, 5, 4)) + noise(0, shared, (1024, 1, 4))
    found, *errors = rank_correlations(points[:, :-1], steadied(y))
    error = np.hypot(*errors)
    assert (abs(found - right) < 3.5 * error + 1e-3).all()
    assert error[:2].max() < 0.02
    plain = list(textbook_prcc(points[:, :-1].reshape(-1, 3), y[:, :-1].mean(axis=2).ravel()))
    assert abs(plain[1] - right[1]) > 5 * error[1]


def test_one_path_that_blows_up_does_not_make_the_rest_look_constant():
    values = np.random.default_rng(0).normal(size=(1024, 4, 2))
    values[5, 0, 0] = 1e30
    assert not sobol_indices(values).is_constant
    assert sobol_indices(np.repeat(values[:, :1], 4, axis=1)).is_constant
