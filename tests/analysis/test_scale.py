"""Columns of logs, negative values, slips and shares."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.analysis.start import start
from testbed.files.logged import read_scaled

QUICK = {"methods": "mar", "options": {"mar": {"lags": 1, "inference": "asymptotic"}}}
ADVISE = {"replicates": 20, "target": None, "jobs": 1, "progress": False}
SITES = [{}, {"by": "site"}, {"by": "site", "pool": True}]


def counts(sites=None, sd=0.15):
    """One series of 40 years, or those of two sites, or of three if they are pooled."""
    number = 1 + len(sites or ())
    prey, predator = np.exp(np.random.default_rng(1).normal(0, sd, (2, 40 * number))) * [[4000], [300]]
    years, names = np.tile(1950 + np.arange(40), number), np.repeat(list("ABC")[:number], 40)
    return pd.DataFrame({"year": years, "site": names, "prey": prey.round(), "predator": predator.round()})


def read(data, prey="prey", transform="auto", **options):
    return read_scaled(
        data, None, prey, "predator", transform=transform, by=None, covariates=None, period=None, **options
    )


def assert_same_numbers(found, expected):
    columns = ["p_value", "estimate", "ci_low", "ci_high"]
    np.testing.assert_allclose(found.results[columns], expected.results[columns], rtol=1e-6)


@pytest.mark.parametrize("sites", SITES)
def test_one_column_of_logs_gives_the_answer_of_the_counts(sites):
    table = counts(sites)
    found = testbed.analyze(table.assign(log_prey=np.log(table.prey)), prey="log_prey", **sites, **QUICK)
    expected = testbed.analyze(table, **sites, **QUICK)
    assert_same_numbers(found, expected)
    assert found.answer == expected.answer and "log_prey holds natural logs" in found.file_notes[-1]


@pytest.mark.parametrize(
    ("name", "log", "plain"),
    [
        ("ln(N)", np.log, "N"),
        ("hare.log10", np.log10, "hare"),
        ("log2Hare", np.log2, "Hare"),
        ("analogLog", np.log, "analog"),
        ("Log hare (per km)", np.log, "hare (per km)"),
        ("log_predator", np.log, "antilog(log_predator)"),
    ],
)
def test_the_name_gives_the_base_and_logs_below_zero_are_no_stray_values(name, log, plain):
    density = counts().prey / 3500
    (series,) = read(counts().assign(**{name: log(density)}), prey=name).sites.values()
    assert series.names == (plain, "predator") and list(series.prey) == pytest.approx(list(density))


def test_a_name_that_only_looks_like_a_log_is_not_undone():
    table = counts().assign(log_perch=lambda table: table.prey // 200, lg_algae=lambda table: table.prey / 200)
    assert list(read(table, prey="log_perch").sites[""].prey) == list(table.log_perch)
    with pytest.raises(testbed.InputError, match="logarithm or large"):
        read(table, prey="lg_algae")
    assert list(read(table, prey="lg_algae", transform="log").sites[""].prey) == list(table.lg_algae)


def test_advise_logs_once_and_fit_refuses_logs():
    table = counts().assign(log_prey=lambda table: np.log(table.prey))
    assert_same_numbers(
        testbed.advise(table, prey="log_prey", **QUICK, **ADVISE), testbed.advise(table, **QUICK, **ADVISE)
    )
    with pytest.raises(testbed.InputError, match="log_prey holds logs"):
        testbed.fit(table, prey="log_prey")


@pytest.mark.parametrize(("command", "sites"), [*(("analyze", each) for each in SITES), ("advise", {})])
def test_a_stray_negative_stops_at_its_line(command, sites, tmp_path):
    table = counts(sites)
    table.loc[len(table) - 5, "predator"] = -0.5
    table.to_csv(tmp_path / "counts.csv", index=False)
    message = rf"predator is -0\.5 in line {len(table) - 3} of counts.csv,.*--missing=-0\.5 .*--transform none"
    with pytest.raises(testbed.InputError, match=message):
        getattr(testbed, command)(tmp_path / "counts.csv", **sites)


def test_each_way_past_a_stray_negative_does_what_it_says():
    table = counts()
    table.loc[20, "predator"] = -0.5
    assert_same_numbers(testbed.analyze(table, missing=-0.5, **QUICK), testbed.analyze(table.drop(20), **QUICK))
    kept = testbed.analyze(table, keep=-0.5, **QUICK)
    assert_same_numbers(kept, testbed.analyze(table, transform="none", **QUICK))
    assert kept.prepared.predator[20] == -0.5 and "no species was logged" in kept.file_notes[-1]


@given(seed=st.integers(0, 10_000), sd=st.sampled_from([0.02, 0.3, 1.0]), value=st.sampled_from([-0.01, -0.5, -40.0]))
def test_a_negative_among_counts_always_stops(seed, sd, value):
    rng = np.random.default_rng(seed)
    prey, predator = rng.poisson(rng.lognormal(3, sd, (2, 30))).astype(float)
    prey[rng.integers(30)] = value
    with pytest.raises(testbed.InputError, match="make it NaN"):
        read(testbed.Series(prey=prey, predator=predator))


def test_signed_data_go_on_even_if_few_are_negative():
    """At most 1% of these stop, so 4 of 100 would be a surprise."""
    rng, stopped, few = np.random.default_rng(1), 0, 0
    for _ in range(100):
        prey, predator = rng.normal(0.3, 1, (2, 50)).cumsum(axis=1)
        few += 0 < max(np.sum(prey < 0), np.sum(predator < 0)) < 3
        try:
            assert list(read(testbed.Series(prey=prey, predator=predator)).sites[""].prey) == list(prey)
        except testbed.InputError:
            stopped += 1
    assert few > 10 and stopped < 4


@pytest.mark.parametrize(
    ("sites", "row", "factor"), [({}, 20, 10), ({}, 0, 0.1), (SITES[1], 39, 10), (SITES[2], 20, 0.1)]
)
def test_the_answer_names_a_tenfold_slip(sites, row, factor):
    table = counts(sites)
    table.loc[row, "prey"] *= factor
    text = " ".join(testbed.analyze(table, **sites, **QUICK).answer)
    assert f"prey is {table.prey[row]:g} in {1950 + row}" in text and text.count(" beside ") == 1
    assert not sites or "t A" in text


@pytest.mark.parametrize("sd", [0.02, 0.3, 1.5])
def test_ordinary_variation_is_no_slip(sd):
    for seed in range(30):
        prey, predator = np.random.default_rng(seed).lognormal(3, sd, (2, 40))
        assert not start(testbed.Series(prey=prey, predator=predator), "auto", {}, "time").doubts.warnings


@pytest.mark.parametrize(
    ("sites", "whole", "digits"), [({}, 1, 15), ({}, 100, 0), (SITES[1], 250, 15), (SITES[2], 1, 2)]
)
def test_shares_of_a_whole_get_no_verdict(sites, whole, digits):
    table = counts(sites, sd=0.4)
    table[["prey", "predator"]] = (whole * table[["prey", "predator"]].div(table.prey + table.predator, axis=0)).round(
        digits
    )
    (said,) = testbed.analyze(table, **sites, **QUICK).answer
    assert said.startswith(f"No verdict: prey and predator sum to {whole}, so one fixes the other")


def test_advise_gives_shares_no_verdict():
    table = counts().assign(
        prey=lambda table: table.prey / (table.prey + table.predator), predator=lambda table: 1 - table.prey
    )
    advice = testbed.advise(table, **QUICK, **ADVISE)
    assert "sum to 1" in advice.answer[0] and len(advice.answer) == 1 and not any(advice.reported.values())


def test_shares_of_a_larger_community_are_tested():
    table = counts().assign(prey=lambda table: table.prey / 8000, predator=lambda table: table.predator / 8000)
    assert "No verdict" not in " ".join(testbed.analyze(table, **QUICK).answer)
