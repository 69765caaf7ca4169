"""The compiled bootstrap against plain NumPy, and its p-values where rounding could decide them."""

import numpy as np
import plain_bootstrap
import pytest
from helpers import apply, pair
from hypothesis import given
from hypothesis import strategies as st

from testbed import Series
from testbed.methods.common.block_tests import regressor_masks
from testbed.methods.common.design import Design
from testbed.numerics.bootstrap import block_tests


def walk(seed, length, species=2):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((length, species)).cumsum(axis=0) + rng.standard_normal((length, species))


def lag_table(values, order):
    return Design(Series(prey=values[:, 0], predator=values[:, 1:]).dataset, order).table


def assert_plain(found, *arguments):
    for ours, plain in zip(found, plain_bootstrap.block_tests(*arguments), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-7, atol=1e-8)


@given(
    st.integers(0, 10_000),
    st.integers(2, 5),
    st.integers(1, 3),
    st.sampled_from([0, 19, 256, 600]),
    st.integers(30, 71),
)
def test_the_bootstrap_draws_the_same_resamples(seed, species, order, resamples, length):
    table, n_prey = lag_table(walk(seed, length, species), order), 1 + seed % (species - 1)
    masks = regressor_masks(n_prey, species, order, max(order - 1, 1), own_lags=seed % 3 > 0)
    arguments = table, n_prey, masks, resamples, np.uint64(seed)
    assert_plain(block_tests(*arguments), *arguments)


@pytest.mark.parametrize("copy", [2, 4], ids=["collinear", "exact fit"])
def test_a_singular_table_is_refused_and_does_not_disturb_the_rest_of_its_batch(copy):
    tables = np.array([lag_table(walk(seed, 30), 1) for seed in range(3)])
    tables[1, copy] = tables[1, 1]
    masks, keys = regressor_masks(1, 2, 1, 1), np.arange(3, dtype=np.uint64)
    results = block_tests(tables, 1, masks, 99, keys)
    assert results[0].tolist() == [0, copy // 2, 0]
    for table, key, *found in zip(tables, keys, *results, strict=True):
        assert_plain(found, table, 1, masks, 99, key)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_decide_whether_a_constant_or_tied_resample_is_extreme(seed):
    """The predator is absent in all but the last three of 15 rows, so 3.5% of the resamples draw it only then."""
    values, masks, key = walk(seed, 16), regressor_masks(1, 2, 1, 1), np.uint64(seed)
    values[:-3, 1] = -1.7
    tables, tests = [lag_table(values * unit, 1) for unit in (1, 0.3, 7)], (block_tests, plain_bootstrap.block_tests)
    found = [test(table, 1, masks, 999, key)[2].tolist() for table in tables for test in tests]
    assert found == [found[0]] * 6
    assert min(found[0][1:]) > 0.02


@pytest.mark.parametrize("one_sided", [False, True])
@pytest.mark.parametrize(("present", "lags"), [(3, 1), (4, 3)])
def test_a_long_absence_gives_the_same_p_values_in_any_units(present, lags, one_sided):
    values = walk(1, 18)
    values[:-present, 1] = -1.7
    answers = [apply("mar", pair(values * unit), lags=lags, one_sided=one_sided) for unit in (1, 0.3, 7, 110)]
    assert answers[0]["bottom_up"].status == "ok"
    assert len({tuple(outcome.p_value for outcome in answer.values()) for answer in answers}) == 1


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_a_long_absence_gives_vecm_the_same_p_values_in_any_units(seed, lags):
    values, options = walk(seed, 30), {"inference": "bootstrap", "constant": "unrestricted", "rank": 1, "lags": lags}
    values[:-3, 1] = values[:, 1].min() - 1
    answers = [apply("vecm", pair(values * unit), **options) for unit in (1, 0.3, 7, 110)]
    assert answers[0]["bottom_up"].status == "ok"
    assert len({tuple(outcome.p_value for outcome in answer.values()) for answer in answers}) == 1
