"""A survey's own errors, carried to the scale and the step that are tested."""

import numpy as np
import pytest
from scipy import stats

from testbed import Series, Sites
from testbed.data.counts import posterior_moments
from testbed.data.known_errors import error_variances
from testbed.data.pooling import prepare_sites
from testbed.data.preparation import per_effort, prepare

VALUES = np.exp(np.random.default_rng(0).normal(3, 0.5, (48, 2)))


def survey(values=VALUES, **more):
    return Series(prey=values[:, 0], predator=values[:, 1], **more)


def test_errors_on_logs_are_those_of_a_lognormal_with_that_cv():
    prepared = prepare(survey(se={"prey": 0.8 * VALUES[:, 0]}), "auto")
    lognormal = stats.lognorm(prepared.se[0, :, 0])
    np.testing.assert_allclose(lognormal.std() / lognormal.mean(), 0.8)
    assert np.isnan(prepared.se[0, :, 1]).all()
    np.testing.assert_array_equal(prepare(survey(se=0.1 * VALUES), "none").se[0], 0.1 * VALUES)


@pytest.mark.parametrize("period", [None, 12])
def test_errors_change_no_value_and_a_mean_of_two_has_half_the_variance(period):
    time = np.r_[0.0, 0.1, 1:47]
    plain = prepare(survey(time=time, period=period), "none")
    prepared = prepare(survey(time=time, period=period, se=np.full((48, 2), 2.0)), "none")
    np.testing.assert_array_equal(prepared.values, plain.values)
    np.testing.assert_allclose(prepared.se[0, :, 0] ** 2, [2] + [4] * 46)


def test_an_estimate_that_says_nothing_is_a_gap_but_a_precise_zero_is_not():
    values, se = VALUES.copy(), 0.1 * VALUES
    values[3, 0], se[7, 1] = 0.0, 1e4
    prepared = prepare(survey(values, se=se), "auto")
    assert np.argwhere(np.isnan(prepared.one_site)).tolist() == [[7, 1]]
    assert np.argwhere(~np.isfinite(prepared.se[0])).tolist() == [[7, 1]]
    assert "taken as missing" in prepared.preparation.notes[0]


def test_a_year_without_an_error_gets_the_median_of_the_others():
    se = np.array([[1, 9], [2, np.nan], [np.nan, np.nan], [5, np.nan]])
    assert error_variances(se).tolist() == [[1, 81], [4, 0], [4, 0], [25, 0]]


def test_sites_keep_their_errors_and_copies_of_one_series_add_no_precision():
    shared = np.column_stack([VALUES[::-1, 0], VALUES[:, 1]])
    sites = {"a": survey(se=np.ones((48, 2))), "b": survey(shared, se=np.ones((48, 2))), "c": survey(VALUES[::-1] ** 2)}
    se = prepare_sites(Sites(sites), "none").se
    np.testing.assert_allclose(se[0] ** 2, np.tile([0.5, 1], (48, 1)))
    assert np.isnan(se[1]).all()


def test_posterior_of_a_log_rate_is_that_of_a_fine_grid():
    counts, effort, grid = np.array([0.0, 1, 2, 40]), np.array([1, 0.2, 3, 2]), np.linspace(-9, 9, 20001)
    density = stats.poisson.pmf(counts[:, None], effort[:, None] * np.exp(grid)) * stats.norm.pdf(grid, 1, 0.8)
    density /= density.sum(axis=1, keepdims=True)
    expected = density @ grid, density @ grid**2 - (density @ grid) ** 2
    np.testing.assert_allclose(posterior_moments(counts, effort, 1, 0.64), expected, atol=1e-3)


def test_small_counts_are_weak_evidence_and_large_ones_are_their_logs():
    rng = np.random.default_rng(1)
    counts = rng.poisson(VALUES * [0.1, 1e5]).astype(float)
    series = survey(counts, effort=np.full(48, 4.0))
    prepared = prepare(series, "auto")
    assert prepared.logged and prepared.effort is None
    np.testing.assert_allclose(prepared.one_site[:, 1], np.log(counts[:, 1] / 4), atol=1e-4)
    np.testing.assert_allclose(prepared.se[0, :, 1], counts[:, 1] ** -0.5, rtol=1e-3)
    _, firsts = np.unique(counts[:, 0], return_index=True)
    assert counts[firsts[0], 0] == 0
    assert (np.diff(prepared.one_site[firsts, 0]) > 0).all() and (np.diff(prepared.se[0, firsts, 0]) < 0).all()
    np.testing.assert_array_equal(prepare(series, "none").one_site, counts / 4)
    np.testing.assert_array_equal(per_effort(series).values, counts / 4)
    pooled = prepare_sites(Sites({"a": series, "b": survey(counts[::-1, ::-1], counts=True)}), "auto")
    np.testing.assert_allclose([pooled.values[0], pooled.se[0]], [prepared.values[0], prepared.se[0]])
