import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, norm

from testbed.study.rates import adjusted_interval, adjusted_power, rejection_columns, size_verdict, wilson


@given(st.integers(0, 500), st.integers(0, 500))
def test_wilson_matches_scipy(count, rest):
    total = count + rest + 1
    assert wilson(count, total) == pytest.approx(binomtest(count, total).proportion_ci(method="wilson"), abs=1e-12)


def test_a_tie_rejects_and_a_failure_stays_in_the_count():
    columns = rejection_columns(np.array([0.05, 0.051, np.inf, 0.0]), 0.05)
    assert (columns["rejection_rate"], columns["failures"], columns["replicates"]) == (0.5, 1, 4)


@given(st.lists(st.sampled_from([0.002, 0.01, 0.3, 1.0]), min_size=1), st.floats(0.01, 0.5))
def test_the_null_itself_has_adjusted_power_alpha_despite_ties(null, alpha):
    assert adjusted_power(np.array(null), np.array(null), alpha) == pytest.approx(alpha)


def test_adjusted_intervals_cover_the_closed_form():
    rng, truth = np.random.default_rng(0), norm.sf(norm.isf(0.05) - 1.5)
    covered = 0
    for _ in range(500):  # a test whose p-values are too small, by the same shift under both hypotheses
        _, low, high = adjusted_interval(norm.sf(rng.normal(2, 1, 1000)), norm.sf(rng.normal(0.5, 1, 1000)), 0.05)
        covered += low <= truth <= high
    assert abs(covered / 500 - 0.95) < 0.035


@pytest.mark.parametrize(
    ("count", "total", "failures", "verdict"),
    [
        (50, 1000, 0, "holds"),
        (100, 1000, 0, "too often"),
        (0, 10, 0, "undecided"),
        (2, 20, 0, "undecided"),
        (0, 1000, 1, "undecided"),
    ],
)
def test_verdicts(count, total, failures, verdict):
    assert size_verdict(0.05, count / total, *wilson(count, total), failures) == verdict
