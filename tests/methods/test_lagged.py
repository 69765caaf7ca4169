import numpy as np
import pytest
import statsmodels.api as sm
from helpers import apply, draw, pair
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import grangercausalitytests

from testbed.data.links import HYPOTHESES


@pytest.mark.parametrize("lags", [1, 3])
def test_asymptotic_test_matches_statsmodels(lags):
    series = draw(ar=0.5, top_down=-0.3, length=50)
    statistic, p_value, _ = grangercausalitytests(series.values, [lags])[lags][0]["lrtest"]
    outcome = apply("mar", series, lags=lags, inference="asymptotic")["top_down"]
    assert (outcome.statistic, outcome.p_value) == pytest.approx((statistic, p_value))


def test_bic_matches_statsmodels():
    chosen = []
    for seed in range(30):
        series = draw(seed=seed, ar=0.5, prey_ar2=-0.35, length=45)
        chosen.append(apply("mar", series)["any"].details["lags"])
        assert chosen[-1] == 1 + np.argmin(VAR(series.values).select_order(4).ics["bic"][1:])
    assert len(set(chosen)) > 1


def refit(y, x, n_prey, keep):
    """The three statistics by plain least squares, and the null model's residuals."""
    residuals = []
    for model in (0, 1):
        blocks = [(y[:, :n_prey], x[:, keep[model][0]]), (y[:, n_prey:], x[:, keep[model][1]])]
        residuals.append(np.hstack([own - design @ np.linalg.lstsq(design, own)[0] for own, design in blocks]))
    parts = (slice(None, n_prey), slice(n_prey, None), slice(None))
    logs = np.array([[np.linalg.slogdet(r[:, part].T @ r[:, part])[1] for part in parts] for r in residuals])
    return len(y) * (logs[0] - logs[1]), residuals[0]


@pytest.mark.parametrize(
    ("method", "options", "species", "order", "keep"),
    [
        ("mar", {"lags": 1}, (1, 1), 1, [([0, 1], [0, 2]), ([0, 1, 2],) * 2]),
        ("slr", {}, (1, 1), 1, [([0], [0]), ([0, 2], [0, 1])]),
        ("icr", {"lags": 1}, (1, 1), 2, [([0, 1, 3, 4], [0, 2, 3, 4]), (range(5),) * 2]),
        ("mar", {"lags": 1}, (2, 3), 1, [([0, 1, 2], [0, 3, 4, 5]), (range(6),) * 2]),
    ],
)
def test_bootstrap_matches_plain_refits(method, options, species, order, keep):
    series = draw(seed=3, ar=0.4, correlation=0.4, top_down=0.1, prey_species=species[0], predator_species=species[1])
    values = np.exp(series.values)  # skewed, so that the bootstrap is far from chi-square
    y = values[order:]
    x = np.hstack([np.ones((len(y), 1)), *(values[order - lag : -lag] for lag in range(1, order + 1))])
    observed, residuals = refit(y, x, species[0], keep)
    picks = np.random.default_rng(1).integers(len(y), size=(2000, len(y)))
    exceeded = sum(refit(y - residuals + residuals[pick], x, species[0], keep)[0] >= observed for pick in picks)
    outcomes = apply(method, series.with_values(values), resamples=199_999, **options)
    for hypothesis, statistic, count in zip(HYPOTHESES, observed, exceeded, strict=True):
        assert outcomes[hypothesis].statistic == pytest.approx(statistic)
        assert stats.binomtest(count, len(picks), outcomes[hypothesis].p_value).pvalue > 0.0005


def test_p_values_are_exact_fractions():
    """25/500 must be 0.05 to the last bit, or a test would not reject at its own level."""
    for seed in range(100):
        p_value = apply("mar", draw(seed=seed))["any"].p_value
        assert p_value == round(p_value * 500) / 500 > 0


def test_slr_with_its_own_lag_is_mar():
    series = draw(ar=0.6)
    assert apply("slr", series, own_lag=True) == apply("mar", series, lags=1)


@given(st.sets(st.integers(0, 59), max_size=10))
def test_no_lag_crosses_a_gap(holes):
    values = draw(ar=0.5, length=60).values
    years = np.array([t for t in range(60) if t not in holes])
    rows = np.array([t for t in years if t - 1 in years])
    full, null = (sm.OLS(values[rows, 0], sm.add_constant(values[rows - 1, :k])).fit() for k in (2, 1))
    outcome = apply("mar", pair(values[years], time=1900 + years), lags=1)["top_down"]
    assert outcome.statistic == pytest.approx(full.compare_lr_test(null)[0])


@pytest.mark.parametrize("method", ["mar", "icr"])
def test_the_length_named_is_enough_and_no_more(method):
    needed = int(apply(method, draw(length=5), lags=2)["any"].reason.split("at least ")[1].split()[0])
    assert apply(method, draw(length=needed), lags=2)["any"].status == "ok"
    assert apply(method, draw(length=needed - 1), lags=2)["any"].status == "failed"
