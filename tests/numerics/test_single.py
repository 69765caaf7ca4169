"""The hand-vectorised maths and normal draws."""

import numba
import numpy as np
import pytest
from scipy import stats

from testbed.numerics.simd import WIDTH, exp2, load, log, spread, store
from testbed.numerics.single import exp32, fill_mirrored, fill_normals, log32, log_tail32, two_normals


def normals(count, key=1, counter=0):
    out = np.empty(count, np.float32)
    fill_normals(out, np.uint64(key), counter)
    return out.astype(float)


def test_the_vector_log_is_accurate_and_has_no_value_outside_its_range():
    @numba.njit
    def logs(values):
        found = np.empty_like(values)
        for start in range(0, len(values), WIDTH):
            store(found, start, log(load(values, start)))
        return found

    x = np.concatenate([np.logspace(-299, 308, 16_000), np.linspace(0.5, 2, 16_000)])
    np.testing.assert_allclose(logs(x), np.log(x), rtol=1e-15, atol=1e-16)
    assert np.isnan(logs(np.tile([0.0, -1.0, np.inf, np.nan], 4))).all()


def test_exp_log_and_tail_are_accurate_over_their_range():
    @numba.njit
    def each(function, values):
        return np.array([function(value) for value in values])

    x = np.linspace(-87, 88, 100_001, dtype=np.float32)
    assert (np.abs(each(exp32, x) / np.exp(x.astype(float)) - 1) < 4e-7 + 1e-7 * np.abs(x)).all()
    y = np.concatenate([np.exp(x), np.linspace(0.99, 1.01, 1001, dtype=np.float32)])
    np.testing.assert_allclose(each(log32, y), np.log(y.astype(float)), rtol=4e-7)
    z = np.append(np.linspace(0, 40, 10_001), 1e6).astype(np.float32)
    np.testing.assert_allclose(each(log_tail32, z), stats.norm.logsf(z.astype(float)), rtol=1e-6)
    assert 0 < exp32(-np.inf) < 1e-37 and exp32(np.inf) > 1e38


def test_vectors_compute_as_numpy_does():
    @numba.njit
    def compute(x, out):
        store(out, 2, exp2(load(x, 1)) * spread(3.0) - load(x, 0) + spread(1.0))

    x, out = np.linspace(-3, 9, 17, dtype=np.float32), np.zeros(19, np.float32)
    compute(x, out)
    np.testing.assert_allclose(out, np.r_[0, 0, 3 * 2 ** x[1:] - x[:-1] + 1, 0], rtol=1e-6)


def test_normals_have_the_right_distribution_and_tails():
    z = normals(20_000_001)
    edges = np.r_[-np.inf, -4.75, -4.5, np.linspace(-4, 4, 161), 4.5, 4.75, np.inf]
    assert stats.chisquare(np.histogram(z, edges)[0], len(z) * np.diff(stats.norm.cdf(edges))).pvalue > 0.001
    assert abs(z.var() - 1) < 4 * np.sqrt(2 / len(z))
    assert stats.binomtest(int((np.abs(z) > 4).sum()), len(z), 2 * stats.norm.sf(4)).pvalue > 0.001


def test_the_extreme_words_stay_finite():
    assert np.hypot(*two_normals(np.uint64(0))) == pytest.approx(6.66, abs=0.01)
    assert np.hypot(*two_normals(np.uint64(2**64 - 1))) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("pairing", ["neighbours", "one word", "next key", "next call"])
def test_normals_are_independent(pairing):
    z = normals(1_000_000)
    first, second = {
        "neighbours": (z[::2], z[1::2]),
        "one word": (z[:500_000], z[500_000:]),
        "next key": (z, normals(len(z), key=2)),
        "next call": (z, normals(len(z), counter=fill_normals(np.empty(len(z), np.float32), np.uint64(1), 0))),
    }[pairing]
    cells = np.histogram2d(stats.norm.cdf(first), stats.norm.cdf(second), 20, [[0, 1], [0, 1]])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 0.001


@pytest.mark.parametrize("particles", [2, 7, 64])
def test_mirrored_draws_are_normal_for_each_particle_and_sum_to_nearly_independent_paths(particles):
    z, counter = np.empty((4000, 10, 1, particles), np.float32), 0
    for step in z.reshape(-1, 1, particles):
        counter = fill_mirrored(step, np.uint64(1), counter)
    paths = z.sum(axis=(1, 2)) / np.sqrt(10)
    assert min(stats.kstest(path, "norm").pvalue for path in paths.T) > 0.001 / particles
    others = np.corrcoef(paths.T)[np.triu_indices(particles, 1)]
    assert np.abs(others).max() < 1 / (particles // 2) + 5 / np.sqrt(len(paths))
