"""Sizes and powers that theory knows."""

import pytest
from helpers import agrees, rates_of
from scipy import stats

import testbed


def study(tmp_path, replicates, method=None, **scenario):
    keys = {"replicates": replicates, "method": method or {}, "scenario": {"generator": "var", **scenario}}
    return rates_of(testbed.run(keys, out=tmp_path, jobs=1))


@pytest.mark.parametrize(("length", "lags"), [(30, 1), (100, "bic")])
@pytest.mark.slow
def test_every_size_is_nominal_on_white_noise(tmp_path, length, lags):
    """At 30 years, choosing the order from the same data costs up to a point more: see docs/validation.md."""
    rates = study(tmp_path, 4000, {"mar": {"lags": lags}, "icr": {"lags": lags}}, length=length)
    assert len(rates) == 11
    for (method, _), rate in rates.items():
        assert agrees(rate, 4000, 0.05) or (method == "cc" and 0.02 < rate < 0.05)


@pytest.mark.slow
def test_only_icr_survives_random_walks(tmp_path):
    rates = study(tmp_path, 2000, ar=1, length=100)
    assert all(agrees(rate, 2000, 0.05) for rate in rates["icr"])
    assert rates["mar"].min() > 0.1
    assert rates["slr"].min() > 0.5


@pytest.mark.slow
def test_power_follows_the_noncentral_t(tmp_path):
    rates = study(tmp_path, 2000, top_down=0.15, length=200)
    assert agrees(rates["mar", "top_down"], 2000, stats.nct.sf(stats.t.isf(0.025, 196), 196, 0.15 * 197**0.5))
    assert agrees(rates["mar", "bottom_up"], 2000, 0.05)
