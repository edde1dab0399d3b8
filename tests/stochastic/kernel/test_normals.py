import numpy as np
import pytest
from scipy import stats

import ecosde
from ecosde.stochastic.kernel import normals
from ecosde.stochastic.kernel_engine import stream_key

MASK = 2**64 - 1
WALK = ecosde.Model(start={"X": 0}, drift={"X": 0}, noise={"W": {"X": 1}}, signed=["X"])


def drawn(seed, paths, steps):
    run = ecosde.simulate(WALK, paths=paths, t_end=steps, dt=1, seed=seed, keep_increments=True)
    return run.increments[:, :, 0]


def split_mix(seed, index):
    z = (seed + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def xoshiro(s):
    """The published algorithm, statement by statement, on Python's integers."""

    def rotate(x, k):
        return ((x << k) | (x >> (64 - k))) & MASK

    while True:
        yield (rotate((s[0] + s[3]) & MASK, 23) + s[0]) & MASK
        t = (s[1] << 17) & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


def box_muller(high, low):
    """In double precision, from the halves of one output."""
    u = ((high >> 1) + ((low & 0x1FF) + 0.5) / 512) / 2**31
    angle = ((((low >> 9) & 0x3FFFFF) + 0.5) / 2**22 - 0.5) * np.pi / 2
    sine, cosine = np.sin(angle), np.cos(angle) * np.where(high & 1, -1, 1)
    return np.sqrt(-2 * np.log(u)) * np.where(low >> 31, [sine, cosine], [cosine, sine])


def test_the_references_give_the_published_test_vectors():
    outputs = xoshiro([1, 2, 3, 4])
    assert [next(outputs) for _ in range(4)] == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
    ]
    assert [split_mix(1234567, i) for i in range(2)] == [6457827717110365317, 3203168211198807973]


def test_the_vector_generator_is_xoshiro256_plus_plus(on_lanes):
    def fifty_outputs(*state):
        for _ in range(50):
            output, state = normals.xoshiro(state)
            yield output

    states = np.random.default_rng(0).integers(0, 2**64, (4, 8), np.uint64)
    got = np.transpose(on_lanes(fifty_outputs, *states, outputs=50))
    for lane, state in enumerate(states.T.tolist()):
        assert got[lane].tolist() == [x for x, _ in zip(xoshiro(state), range(50), strict=False)]


@pytest.mark.parametrize("path", [0, 63, 64, 999])
def test_a_paths_increments_follow_from_the_seed_and_its_index(path):
    outputs = xoshiro([split_mix(int(word), path) for word in stream_key(5)[:4]])
    words = np.array([next(outputs) for _ in range(50)], np.uint64)
    wanted = box_muller(words >> 32, words & 0xFFFFFFFF).T.ravel()
    np.testing.assert_allclose(drawn(5, 1000, 100)[path], wanted, atol=2e-6, rtol=0)


def test_the_far_tail_is_as_accurate_as_the_middle(on_lanes):
    random = np.random.default_rng(0)
    high = np.r_[0, 2.0 ** random.uniform(0, 31.5, 50_000)].astype(np.uint32)
    low = np.r_[0, random.integers(0, 2**32, 50_000)].astype(np.uint32)

    def pair(high, low):
        return [normals.radius(high, low) * part for part in normals.direction(high, low)]

    got = np.array(on_lanes(pair, high, low, outputs=2, dtype=np.float32))
    np.testing.assert_allclose(got, box_muller(high, low), rtol=4 * 2.0**-23)
    assert np.hypot(*got).max() > 7.5


@pytest.fixture(scope="module")
def z():
    return drawn(seed=1, paths=4096, steps=5000)


def test_moments(z):
    exact = [1, 0, 1, 0, 3, 0, 15, 0, 105]
    power = np.ones_like(z)
    for order in range(1, 5):
        power *= z
        error = np.sqrt((exact[2 * order] - exact[order] ** 2) / z.size)
        assert abs(power.mean() - exact[order]) < 4 * error


@pytest.mark.parametrize("sigmas", [3, 4, 4.5])
def test_both_tails(z, sigmas):
    expected = z.size * stats.norm.sf(sigmas)
    for seen in ((z > sigmas).sum(), (z < -sigmas).sum()):
        assert abs(seen - expected) < 4 * np.sqrt(expected)


def test_the_whole_shape(z):
    assert stats.kstest(z[:200].ravel(), "norm").pvalue > 1e-4


def test_steps_paths_and_seeds_are_independent(z):
    z, other_seed = z[:1000], drawn(seed=2, paths=1000, steps=5000)
    pairs = [(z[:, lag:], z[:, :-lag]) for lag in (1, 2, 3, 4)]
    pairs += [(z[1:], z[:-1]), (z[64:], z[:-64]), (z, other_seed), (z[1:], other_seed[:-1])]
    pairs += [(z[1:, 0], z[:-1, 0]), (z[:, 0], other_seed[:, 0])]  # straight after seeding
    for a, b in pairs:
        assert abs(np.mean(a * b)) < 4 / np.sqrt(a.size)
        assert abs(np.mean((a * a - 1) * (b * b - 1))) < 4 * 2 / np.sqrt(a.size)
