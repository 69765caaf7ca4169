"""Each tuned kernel against its plain twin."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import apply, draw, pair
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from testbed.numerics.stacked import triangles
from testbed.numerics.twins import plain_twins

from testbed.methods.common.block_tests import regressor_masks
from testbed.methods.vecm import johansen
from testbed.methods.vecm.model import restriction
from testbed.numerics.bootstrap import block_tests, stacked_block_tests
from testbed.numerics.correlation import effective_length, lagged_correlation
from testbed.numerics.regression import bic_order, lag_table, least_squares, orthonormalize, run_lengths, usable_times
from testbed.statespace.features.screen import promising_shapes
from testbed.statespace.features.shapes import KINDS, curve_grid, rough_spectrum

SEEDS = st.integers(0, 10_000)


def walk(seed, length, species=2, missing=0.0):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((length, species)).cumsum(axis=0) + rng.standard_normal((length, species))
    values[rng.random(values.shape) < missing] = np.nan
    return values


def assert_alike(kernel, *arguments):
    found, expected = kernel.compiled(*arguments), kernel.plain(*arguments)
    for ours, plain in zip(found, expected, strict=True) if isinstance(found, tuple) else [(found, expected)]:
        np.testing.assert_allclose(ours, plain, rtol=1e-7, atol=1e-8)


@given(SEEDS, st.integers(1, 40), st.integers(0, 4), st.sampled_from([0, 0.1, 0.6]), st.booleans())
def test_lags_and_correlations_with_gaps(seed, length, order, missing, constant):
    values = walk(seed, length, missing=missing)
    if constant:
        values[:, 0] = 0 * values[:, 0] + 3
    assert_alike(run_lengths, values)
    assert_alike(usable_times, values, order)
    assert_alike(lag_table, values, order)
    assert_alike(lagged_correlation, values, seed % 2, order)
    assert_alike(orthonormalize, lag_table(values, order))


@given(SEEDS, st.integers(2, 5), st.integers(1, 3), st.sampled_from([0, 19, 256, 600]), st.integers(30, 71))
def test_the_bootstrap_draws_the_same_resamples(seed, species, order, resamples, length):
    table, n_prey = lag_table(walk(seed, length, species), order), 1 + seed % (species - 1)
    masks = regressor_masks(n_prey, species, order, max(order - 1, 1), own_lags=seed % 3 > 0)
    assert_alike(block_tests, table, n_prey, masks, resamples, np.uint64(seed))
    assert_alike(bic_order, table, species)


@given(SEEDS, st.sampled_from([1, 16, 37]), st.integers(5, 40))
def test_tables_side_by_side_get_their_own_weights(seed, count, length):
    tables, rows = np.array([lag_table(walk(seed + i, length), 2) for i in range(count)]), np.array([0, 2, 1, 5, 3])
    tables[seed % count, 1] = 3 * tables[seed % count, 2]
    expected = [orthonormalize.plain(table[rows])[1] for table in tables]
    np.testing.assert_allclose(triangles(tables, rows), expected, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("copied", [(1, 2), (1, 4)], ids=["collinear", "exact fit"])
def test_both_refuse_a_singular_table(copied):
    table = lag_table(walk(1, 30), 1)
    table[copied[1]] = table[copied[0]]
    assert block_tests(table, 1, regressor_masks(1, 2, 1, 1), 19, np.uint64(0))[0] != 0
    assert_alike(block_tests, table, 1, regressor_masks(1, 2, 1, 1), 19, np.uint64(0))


@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_decide_whether_a_constant_or_tied_resample_is_extreme(seed):
    """The predator is absent in all but the last three of 15 rows, so 3.5% of the resamples draw it only then."""
    values, masks, key = walk(seed, 16), regressor_masks(1, 2, 1, 1), np.uint64(seed)
    values[:-3, 1] = -1.7
    tables = [lag_table(values * unit, 1) for unit in (1, 0.3, 7)]
    found = [
        test(table, 1, masks, 999, key)[2].tolist() for table in tables for test in (block_tests, block_tests.plain)
    ]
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


def test_a_singular_table_does_not_disturb_the_rest_of_its_stack():
    tables = np.array([lag_table(walk(seed, 30), 1) for seed in range(3)])
    tables[1, 2] = tables[1, 1]
    masks, keys = regressor_masks(1, 2, 1, 1), np.arange(3, dtype=np.uint64)
    for table, key, *found in zip(tables, keys, *stacked_block_tests(tables, 1, masks, 99, keys), strict=True):
        for ours, plain in zip(found, block_tests.plain(table, 1, masks, 99, key), strict=True):
            np.testing.assert_allclose(ours, plain)


@given(SEEDS, st.integers(20, 90), st.integers(1, 4), st.sampled_from([0, 0.2]))
def test_least_squares_and_the_effective_length_with_gaps(seed, length, terms, missing):
    values, regressors = walk(seed, length, missing=missing), walk(seed + 1, length, terms)
    assert_alike(effective_length, values)
    assert_alike(least_squares, values[:, 0].copy(), regressors)
    seen = ~np.isnan(values[:, 0])
    expected = np.linalg.lstsq(regressors[seen], values[seen, 0])[0]
    np.testing.assert_allclose(least_squares(values[:, 0].copy(), regressors), expected, atol=1e-8)


@given(SEEDS, st.integers(12, 150))
def test_the_screen_keeps_the_same_shapes(seed, length):
    values = walk(seed, length, 1)[:, 0]
    residuals = values - values.mean()
    assert_alike(promising_shapes, residuals, rough_spectrum(residuals), curve_grid(length))


@given(SEEDS, st.integers(12, 600), st.floats(-0.95, 0.95))
def test_the_screen_finds_the_same_cycle_among_many_peaks(seed, length, persistence):
    values = lfilter([1], [1, -persistence], np.random.default_rng(seed).standard_normal(length))
    residuals = values - values.mean()
    found = [
        screen(residuals, rough_spectrum(residuals), curve_grid(length))
        for screen in (promising_shapes.compiled, promising_shapes.plain)
    ]
    ours, plain = (places[starts[KINDS.index("regular cycle")]] for _, places, _, starts in found)
    assert ours == pytest.approx(plain) and ours >= 2


@pytest.mark.parametrize("seed", range(4))
def test_the_calibrated_test_answers_alike_with_the_twins(seed):
    """Its searches stop within a tolerance, so rounding moves its numbers further than it does a regression's."""
    series = draw(seed=seed, ar=0.6, bottom_up=0.3, length=45, missing=0.05)
    shifted = series.with_values(series.values + 4.0 * (np.arange(45) > 10 * seed)[:, None])
    compiled = apply("mar-calibrated", shifted)
    with plain_twins():
        plain = apply("mar-calibrated", shifted)
    for hypothesis, outcome in compiled.items():
        assert plain[hypothesis].details["features"] == outcome.details["features"]
        assert plain[hypothesis].p_value == pytest.approx(outcome.p_value, abs=2e-3)


@given(SEEDS, st.integers(2, 4), st.integers(1, 3), st.integers(0, 2), st.sampled_from(["", "alpha", "beta"]))
def test_johansen(seed, species, order, constant, matrix):
    values, rank = walk(seed, 50, species), 1 + seed % (species - 1)
    times, held = usable_times(values, order), restriction(species, matrix, 0, int(bool(matrix)))
    terms = np.random.default_rng(seed).random((seed % 2, len(times)))
    assert_alike(johansen.vecm_table, values, times, terms, order, constant)
    table = johansen.vecm_table(values, times, terms, order, constant)
    short = species * (order - 1) + len(terms) + (constant == johansen.UNRESTRICTED)
    assert_alike(johansen.statistics, table, short, held, rank)
    assert_alike(johansen.fitted, table, short, held, rank)


@pytest.mark.parametrize("name", ["cc", "slr", "mar", "icr", "vecm"])
def test_a_method_answers_alike_with_the_twins(name):
    series = draw(ar=0.9, bottom_up=0.3, length=45, missing=0.05)
    compiled = apply(name, series)
    with plain_twins():
        plain = apply(name, series)
    for hypothesis, outcome in compiled.items():
        for number in ("statistic", "p_value", "estimate", "ci_low"):
            assert getattr(plain[hypothesis], number) == pytest.approx(getattr(outcome, number), nan_ok=True)


def test_a_first_analysis_by_the_published_methods_compiles_nothing(tmp_path, monkeypatch):
    draw(ar=0.9, bottom_up=0.3).to_frame().to_csv(tmp_path / "pair.csv", index=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    command = [sys.executable, "-m", "testbed", "analyze", tmp_path / "pair.csv", "--methods", "cc,slr,mar,icr,vecm"]
    assert "By icr" in subprocess.check_output(command, text=True)
    assert not any(tmp_path.rglob("*.nbi"))
