"""On long series the Kalman filter stops computing what has settled. Its results stay those of the dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_lyapunov
from testbed.statespace.noisy_likelihood import _filtered, site_products
from testbed.statespace.noisy_model import shock_root, stabilized
from testbed.statespace.panel import CONSTANT_FROM, REGULAR_FROM, panel_of, single_series

from testbed.generators import coefficients
from testbed.numerics.simd import WIDTH
from testbed.statespace.var.likelihood import LEAST_ERROR

NO_SHOCKS = np.empty((0, 2))


def dense(point, columns, extra_error):
    """log det 2 pi V, and columns' V^-1 columns, where the first column was seen."""
    lags, times = coefficients(point), len(columns)
    size = 2 * len(lags)
    transition = np.vstack([np.hstack(list(lags)), np.eye(size - 2, size)])
    lagged = [solve_discrete_lyapunov(transition, np.pad(shock_root(point) @ shock_root(point).T, (0, size - 2)))]
    while len(lagged) < times:
        lagged.append(transition @ lagged[-1])
    ahead, behind = np.array(lagged)[:, :2, :2], np.subtract.outer(range(times), range(times))
    blocks = np.where((behind >= 0)[..., None, None], ahead[abs(behind)], ahead[abs(behind)].swapaxes(2, 3))
    covariance = blocks.swapaxes(1, 2).reshape(2 * times, -1)
    covariance += np.diag((point[3:5] ** 2 + LEAST_ERROR + extra_error).ravel())
    seen = ~np.isnan(columns[:, :, 0]).ravel()
    covariance, kept = covariance[np.ix_(seen, seen)], columns.reshape(2 * times, -1)[seen]
    return np.linalg.slogdet(2 * np.pi * covariance)[1], kept.T @ np.linalg.solve(covariance, kept)


def any_point(rng, order):
    return stabilized(np.r_[rng.uniform(0.05, 1, 5), rng.normal(0, 0.5, 4 * order)], 0.88)


def around_constants(values):
    return np.dstack([values, np.tile(np.eye(2), (len(values), 1, 1))])


def assert_dense(point, columns, extra_error):
    determinants, products = site_products(point, single_series(columns, columns[:0], extra_error, NO_SHOCKS))
    determinant, expected = dense(point, columns, extra_error)
    assert determinants[0] == pytest.approx(determinant, abs=1e-7)
    np.testing.assert_allclose(products[0], np.tril(expected), rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize("late", ["nothing", "gap", "precision", "shift", "outlier", "trend"])
@given(st.integers(0, 10_000), st.sampled_from([1, 2]), st.integers(12, 90), st.floats(0, 1, exclude_max=True))
def test_nothing_that_comes_late_is_missed(late, seed, order, length, when):
    rng, time, place = np.random.default_rng(seed), np.arange(length), int(when * length)
    values, extra_error = rng.normal(3, 1, (length, 2)), np.zeros((length, 2))
    curve = {"shift": time >= place, "outlier": time == place, "trend": time / length}.get(late, 0 * time)
    if late == "gap":
        values[place, seed % 2] = np.nan
    if late == "precision":
        extra_error[place:, seed % 2] = 2.0
    assert_dense(any_point(rng, order), np.dstack([around_constants(values), np.outer(curve, [1, 0])]), extra_error)


@pytest.mark.parametrize("gap", range(20, 28))
def test_a_second_lag_alone_does_not_pass_for_settled(gap):
    """With no first lag, the variances change only at every other step."""
    values = np.random.default_rng(0).normal(size=(60, 2))
    values[gap] = np.nan
    point = np.array([0.5, 0.1, 0.5, 0.9, 0.9, 0, 0, 0, 0, 0.7, 0, 0, -0.7])
    assert_dense(point, around_constants(values), np.zeros((60, 2)))


@pytest.mark.parametrize("error", [0.0, 0.6])
@pytest.mark.parametrize("lags", [[0, 0, 0, 0], [0] * 8, [0.8, 0, 0, 0.5], [0.8, 0, 0, 0.5, 0, 0, 0, 0]], ids=str)
def test_neighbours_that_settle_with_the_leading_point_give_the_true_slopes(lags, error):
    """Where a parameter is zero, the point settles sooner than its neighbour would by itself."""
    columns, no_error = around_constants(np.random.default_rng(0).normal(size=(60, 2))), np.zeros((60, 2))
    panel, point = single_series(columns, columns[:0], no_error, NO_SHOCKS), np.r_[0.5, 0.1, 0.7, error, error, lags]
    for step in 1e-6 * np.eye(len(point)):
        determinants, products = _filtered(np.column_stack([point, *[point + step] * (WIDTH - 1)])[None].copy(), panel)
        before, after = dense(point, columns, no_error), dense(point + step, columns, no_error)
        assert np.diff(determinants[0, 0, :2]) == pytest.approx(after[0] - before[0], abs=1e-8)
        change = (products[0, :, 1] - products[0, :, 0]).reshape(3, 3)
        np.testing.assert_allclose(change, np.tril(after[1] - before[1]), atol=1e-8)


@given(st.integers(0, 10_000), st.sampled_from([1, 2]))
def test_sites_settle_with_their_own_means(seed, order):
    rng = np.random.default_rng(seed)
    values, none, point = rng.normal(3, 1, (4, 80, 2)), np.empty((4, 80, 0)), any_point(rng, order)
    values[1, 5] = values[2, 61:] = np.nan
    panel = panel_of(values, np.ones((4, 80, 1)), none, none, np.zeros(values.shape))
    assert panel.groups[:, REGULAR_FROM].tolist() == [0, 6, 0]
    determinants, products = site_products(point, panel)
    for place, site in enumerate(panel.sites):
        determinant, full = dense(point, around_constants(values[site]), np.zeros((80, 2)))
        information = full[1:, 1:] / np.count_nonzero(~np.isnan(values[site, :, 0]))
        assert determinants[place] == pytest.approx(determinant + np.linalg.slogdet(information)[1], abs=1e-7)
        assert products[place, 0, 0] == pytest.approx(1 / np.linalg.inv(full)[0, 0], rel=1e-8)


def test_the_tail_starts_after_the_last_change():
    columns, extra_error = around_constants(np.ones((40, 2))), np.zeros((40, 2))
    columns[10, 0, 0], columns[25:, 1, 2], extra_error[:15] = np.nan, 2.0, 1.0
    groups = single_series(columns, columns[:0], extra_error, NO_SHOCKS).groups
    assert groups[0, [REGULAR_FROM, CONSTANT_FROM]].tolist() == [15, 25]
