"""The tests of an intervention, against scipy, statsmodels and their error rates."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import agrees, draw
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import softmax

from testbed import Series, Sites
from testbed.data.experiments import prepare_experiment
from testbed.generators import GENERATORS
from testbed.methods import EVENT_METHODS, METHODS
from testbed.methods.baci.design import smooth_design
from testbed.methods.baci.errors import covariance, fit_draws, prior_draws
from testbed.methods.common.changes import compare
from testbed.methods.common.trial import Trial

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", EVENT_METHODS)


def change(method, data, transform="auto", **options):
    return Trial(data, transform).apply(METHODS.create(method, options), np.random.default_rng(0))["prey_change"]


def experiment(values, events, **more):
    """Sites from a row of values for each, at times 0, 1, 2, ..."""
    return Sites({str(site): Series(prey=own, event=events[site], **more) for site, own in enumerate(values)})


def logs_of(sites):
    return np.log(sites.dataset.values[:, :, 0])


STEP = draw("experiment", prey_change=0.5)
LOGS, EVENTS = logs_of(STEP), [7] * 4 + [None] * 4


def test_the_rivals_are_scipys_t_tests():
    changes, differences = LOGS[:, 7:].mean(1) - LOGS[:, :7].mean(1), LOGS[:4].mean(0) - LOGS[4:].mean(0)
    for method, samples in {"t-sites": np.split(changes, 2), "t-years": np.split(differences, 2)[::-1]}.items():
        found, expected = change(method, STEP), stats.ttest_ind(*samples)
        assert [found.p_value, found.ci_low, found.ci_high] == pytest.approx(
            [expected.pvalue, *expected.confidence_interval()]
        )


@pytest.mark.parametrize("treated", [3, 5])
def test_with_no_gaps_the_statistic_is_welchs_on_each_sites_change(treated):
    sites = draw("experiment", sites=10, treated=treated, prey_change=0.5, response_years=4)
    changes = logs_of(sites)[:, 7:].mean(1) - logs_of(sites)[:, :7].mean(1)
    found = change("baci", sites)
    assert found.estimate == pytest.approx(changes[:treated].mean() - changes[treated:].mean())
    assert found.statistic == pytest.approx(stats.ttest_ind(*np.split(changes, [treated]), equal_var=False).statistic)
    assert treated - 1 < found.details["df"] <= 8 + 1e-9


def test_each_draws_fit_and_weight_are_those_of_dense_generalised_least_squares():
    sites = draw("experiment", sites=4, missing=0.15, error_sd=0.2, error_spread=0.7, prey_change=0.4)
    comparison, draws = compare(prepare_experiment(sites, "auto"), 0), prior_draws(5)
    design, (site, time) = smooth_design(comparison), np.nonzero(comparison.seen)
    terms = np.column_stack([np.eye(4)[site], time[:, None] == np.unique(time)[1:], design[site, time]])
    blocks = np.array([covariance(comparison, each, draws) for each in range(4)])
    fits, likelihoods = fit_draws(comparison, design, draws), []
    for number in range(5):
        sigma = blocks[site[:, None], number, time[:, None], time] * (site[:, None] == site)
        dense = sm.GLS(comparison.values[site, time], terms, sigma).fit()
        assert (fits.estimate[number], fits.se[number], fits.df) == pytest.approx(
            (dense.params[-1], dense.bse[-1], dense.df_resid)
        )
        determinants = np.linalg.slogdet(dense.normalized_cov_params)[1] - np.linalg.slogdet(sigma)[1]
        likelihoods.append((determinants - dense.df_resid * np.log(dense.ssr)) / 2)
    assert fits.weight == pytest.approx(softmax(likelihoods))


def test_staggered_events_with_a_gradual_effect_have_no_bias():
    design = {"prey_change": 1.0, "response_years": 6, "stagger": 5, "shock_sd": 2e-3}
    truth = GENERATORS.create("experiment", design).lag_one_coefficients("log")["prey_change"]
    assert change("baci", draw("experiment", **design)).estimate == pytest.approx(truth, abs=0.01)


def test_waiting_measures_the_settled_change():
    sites = draw("experiment", prey_change=1.0, response_years=4, shock_sd=2e-3)
    assert [change("baci", sites, wait=wait).estimate for wait in (0, 3)] == pytest.approx([5.5 / 7, 1], abs=0.01)


def test_a_covariate_that_moved_with_the_event_is_allowed_for():
    rng = np.random.default_rng(1)
    driver = rng.normal(size=(8, 14)) + np.outer(np.arange(8) < 4, np.arange(14) >= 7)
    values = driver + 0.01 * rng.normal(size=(8, 14))
    weather = rng.normal(size=14)
    sites = {
        str(site): Series(prey=values[site], event=EVENTS[site], covariates={"x@0": driver[site], "weather": weather})
        for site in range(8)
    }
    assert change("baci", Sites(sites)).estimate == pytest.approx(0, abs=0.02)


def test_a_reported_error_discounts_a_wild_value():
    values, se = np.exp(LOGS), 0.05 * np.exp(LOGS)
    values[5, 9] *= 200
    se[5, 9] = 5 * values[5, 9]
    sites = Sites({str(site): Series(prey=values[site], se=se[site], event=EVENTS[site]) for site in range(8)})
    clean = change("baci", STEP).estimate
    assert abs(change("baci", sites).estimate - clean) < 0.2 * abs(change("t-sites", sites).estimate - clean)


@pytest.mark.parametrize("counts", [False, True])
def test_rare_catches_are_pooled_so_that_the_ratio_is_not_shrunk(counts):
    """Each group catches at least 2,800 on each side, so the ratio is good to 3%."""
    rates = np.where(np.outer(np.arange(40) < 20, np.arange(960) >= 480), 0.9, 0.3)
    sites = experiment(np.random.default_rng(0).poisson(rates), [480] * 20 + [None] * 20, counts=counts)
    assert np.exp(change("baci", sites).estimate) == pytest.approx(3, rel=0.1)


def test_a_season_is_no_change_where_only_summers_were_counted_afterwards():
    month = np.arange(96)
    values = np.exp(np.sin(2 * np.pi * month / 12) + 0.02 * np.random.default_rng(0).normal(size=96))
    values[(month >= 48) & (month % 12 > 5)] = np.nan
    assert change("baci", Series(prey=values, period=12, event=48)).estimate == pytest.approx(0, abs=0.05)


def test_copies_of_a_site_and_sites_without_the_species_add_nothing():
    values = np.vstack([np.exp(LOGS), 2 * np.exp(LOGS[:2]), np.zeros(14)])
    padded = experiment(values, [*EVENTS, 7, 7, None])
    assert change("baci", padded).p_value == pytest.approx(change("baci", STEP).p_value)


@every_method
@pytest.mark.parametrize("sites", [4, 8])
def test_units_and_the_order_of_sites_change_nothing(method, sites):
    made = draw("experiment", sites=sites, missing=0.1, prey_change=0.4)
    other = Sites({name: made[name].with_values(1e6 * made[name].values) for name in reversed(list(made))})
    assert change(method, other).p_value == pytest.approx(change(method, made).p_value, rel=1e-6)


@every_method
@settings(max_examples=25)
@given(
    st.lists(
        st.lists(st.sampled_from([0.0, 1.0, 2.0, 7.5, 1e6, np.nan]), min_size=8, max_size=8), min_size=1, max_size=7
    ),
    st.lists(st.sampled_from([None, None, 0, 3, 4, 4, 7, 9]), min_size=7, max_size=7),
)
def test_no_experiment_causes_an_internal_error(method, values, events):
    outcome = change(method, experiment(values, events))
    assert outcome.ci_low < outcome.ci_high if outcome.status == "ok" else "Error" not in outcome.reason
    assert "Warning" not in (outcome.reason or "")


@every_method
def test_data_of_the_wrong_kind_are_skipped_with_a_reason(method):
    assert "no event" in change(method, draw("var")).reason
    for data, reason in ((STEP, "does not allow for an event"), (Series(prey=LOGS[0]), "no predator")):
        outcome = Trial(data, "none").apply(METHODS.create("mar", {}), np.random.default_rng(0))["top_down"]
        assert outcome.status == "skipped" and reason in outcome.reason


def test_a_lone_site_with_two_years_before_is_declined():
    assert "3 times on each side" in change("baci", draw("experiment", sites=1, before=2)).reason


@pytest.mark.slow
def test_the_size_holds_where_both_rivals_fail():
    design = {"sites": 13, "treated": 3, "before": 4, "after": 4, "ar": 0.8, "treated_noise": 2.5}
    p_values = np.array(
        [
            [change(method, draw("experiment", seed, **design)).p_value for method in EVENT_METHODS]
            for seed in range(300)
        ]
    )
    ours, *rivals = (p_values <= 0.05).mean(axis=0)
    assert agrees(ours, 300, 0.05) and min(rivals) > 0.12
