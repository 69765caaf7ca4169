import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from arch import unitroot
from helpers import draw, pair
from scipy.signal import lfilter

import testbed
from testbed.analysis.assumptions import assumptions
from testbed.analysis.outcomes import choose_methods
from testbed.analysis.unit_roots import TESTS, UnitRootOptions, apply_test, p_values, unit_root_tests
from testbed.methods import USUAL_METHODS

USUAL = choose_methods(USUAL_METHODS, {})


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [
        ({"ar": 0.2}, "assumptions of cc, mar, icr, mar-calibrated and mar-trained are met"),
        ({"ar": 1}, "assumptions of vecm, icr, mar-calibrated and mar-trained are met"),
        ({"prey_ar": 1}, "vecm has nothing to find"),
        ({"form": "differences", "ar": 1}, "extra_lags = 2"),
        ({"length": 8}, "need 13 time points"),
    ],
)
def test_the_advice_follows_the_kind_of_series(parameters, advice):
    """Each test errs one time in twenty, so the advice is judged on most of several series."""
    texts = [
        assumptions(unit_root_tests(draw(seed=seed, **{"length": 400} | parameters), {}), USUAL)[0] for seed in range(5)
    ]
    assert sum(advice in text for text in texts) >= 3


def test_a_gap_is_not_spliced_shut():
    values = draw(length=60).values.copy()
    values[20] = np.nan
    found, tail = (unit_root_tests(pair(part), {}) for part in (values, values[21:]))
    assert list(found.statistic) == list(tail.statistic)


ARCH = {"adf": unitroot.ADF, "ers": unitroot.DFGLS, "pp": unitroot.PhillipsPerron, "kpss": unitroot.KPSS}
DEFAULTS = UnitRootOptions()


def by_arch(test, values, lags=None, linear=False):
    arguments = {"lags": lags, "trend": "ct" if linear else "c"}
    if test in ("adf", "ers"):
        arguments |= {"method": "bic", "max_lags": max(1, min(4, len(values) // 10))} if lags is None else {}
    elif lags is None:
        arguments["lags"] = int(4 * (len(values) / 100) ** 0.25)
    return ARCH[test](values, **arguments)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("length", "lags", "linear"), [(12, None, True), (25, 0, False), (31, 3, True), (90, None, False)]
)
def test_statistics_and_lags_match_arch(test, length, lags, linear):
    series = lfilter([1, -0.3], [1, -1.3, 0.6], np.random.default_rng(length).normal(size=(6, length)))
    ours, theirs = TESTS[test][0](series, lags, linear), [by_arch(test, row, lags, linear) for row in series]
    assert list(ours.value) == pytest.approx([each.stat for each in theirs], rel=1e-7)
    assert list(ours.lags) == [each.lags for each in theirs]


@pytest.mark.parametrize("test", TESTS)
def test_long_series_have_nearly_the_asymptotic_p_values(test):
    for values in lfilter([1], [1, -0.3 if test == "kpss" else -0.985], np.random.default_rng(2).normal(size=(5, 600))):
        assert apply_test(test, values, DEFAULTS).p_value == pytest.approx(
            by_arch(test, values).pvalue, rel=0.3, abs=0.01
        )


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("length", [20, 55])
def test_short_series_keep_the_size_or_get_a_caution(test, length):
    """Three Monte Carlo errors of a 5% rate in 2,000 series are 1.5%, and the null's own adds 1%."""
    shocks, errors = np.random.default_rng(3).normal(size=(2, 2000, length))
    plain = shocks if test == "kpss" else shocks.cumsum(axis=1)
    hard = lfilter([1], [1, -0.8], shocks) if test == "kpss" else plain + errors
    (of_plain, _), (of_hard, cautioned) = (
        p_values(test, TESTS[test][0](series, None, False).value, length, DEFAULTS) for series in (plain, hard)
    )
    assert np.mean(of_plain <= 0.05) == pytest.approx(0.05, abs=0.02)
    assert np.mean(of_hard <= 0.05) > 0.12
    assert np.mean((of_hard <= 0.05) & ~cautioned) < 0.05


def test_clear_evidence_gets_no_caution():
    tests = unit_root_tests(draw(length=400, ar=0.2), {}).query("test != 'kpss' and form == 'levels'")
    assert (tests.p_value < 0.001).all() and tests.caution.isna().all()


def test_a_caution_reaches_the_table_the_json_and_the_reading(cli):
    rng = np.random.default_rng(4)
    walks = rng.normal(size=(100, 25)).cumsum(axis=1) + rng.normal(size=(100, 25))
    misread = [
        row
        for row in walks
        if apply_test("adf", row, DEFAULTS).caution and apply_test("kpss", row, DEFAULTS).p_value > 0.05
    ]
    frame = pair(np.exp(0.2 * np.column_stack(misread[:2]))).to_frame()
    frame.to_csv("counts.csv", index=False)
    found = json.loads(cli("analyze", "counts.csv", "--methods", "mar", "--json")[1])
    assert "counted with error" in found["unit_roots"][0]["caution"]
    assert "Counting error alone could make prey and predator look stationary" in " ".join(found["reading"])
    details = testbed.analyze(frame, methods="mar").details()
    assert ")?" in details and "? beside ADF" in details


@pytest.mark.parametrize(
    ("test", "values", "options", "reason"),
    [
        ("adf", np.arange(30.0), {}, "exact rule"),
        ("ers", np.arange(30.0) % 2, {}, "exact rule"),
        ("pp", np.arange(30.0), {"trend": "linear"}, "exact rule"),
        ("kpss", np.arange(30.0), {"trend": "linear"}, "exact rule"),
        ("adf", np.random.default_rng(5).normal(size=20), {"lags": 9}, "adf.lags to be at most 8"),
    ],
)
def test_a_test_that_cannot_be_made_says_why(test, values, options, reason):
    found = apply_test(test, values, UnitRootOptions(**options))
    assert np.isnan(found.p_value) and reason in found.reason


@pytest.mark.slow
def test_analyze_imports_neither_arch_nor_statsmodels():
    program = (
        "import sys, testbed; testbed.analyze(sys.argv[1], prey='hares', predator='lynx').details();"
        "sys.exit('arch' in sys.modules or 'statsmodels' in sys.modules)"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", program, Path(__file__).parents[2] / "data/examples/annual.csv"], check=False
        ).returncode
        == 0
    )
