"""Least squares and correlations with gaps, against NumPy and their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.numerics.correlation import lagged_correlation
from testbed.numerics.regression import least_squares, orthonormalize

SEEDS = st.integers(0, 10_000)


@given(SEEDS, st.integers(20, 90), st.integers(1, 4))
def test_least_squares_leaves_out_gaps_and_copies(seed, length, count):
    rng = np.random.default_rng(seed)
    values, terms = rng.normal(size=length), rng.normal(size=(length, count))
    values[rng.random(length) < 0.2] = np.nan
    expected = np.linalg.lstsq(terms[~np.isnan(values)], values[~np.isnan(values)])[0]
    np.testing.assert_allclose(least_squares(values, np.hstack([terms, 2 * terms[:, :1]])), [*expected, 0], atol=1e-8)


@given(SEEDS, st.integers(1, 4))
def test_each_table_of_a_batch_gets_its_own_triangle(seed, count):
    tables = np.random.default_rng(seed).normal(size=(count, 4, 12))
    basis, weights = orthonormalize(tables)
    np.testing.assert_allclose(weights, np.linalg.cholesky(tables @ tables.swapaxes(1, 2)), atol=1e-10)
    np.testing.assert_allclose(weights @ basis, tables, atol=1e-10)


@given(SEEDS, st.integers(0, 3))
def test_a_lagged_correlation_takes_only_complete_pairs(seed, lag):
    rng = np.random.default_rng(seed)
    cause, effect = np.where(rng.random((2, 40)) < 0.15, np.nan, rng.normal(size=(2, 40)))
    pairs = np.array([cause[: 40 - lag], effect[lag:]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    found = lagged_correlation(cause, effect, lag)
    assert (found.pairs, found.r) == (pairs.shape[1], pytest.approx(np.corrcoef(pairs)[0, 1]))
