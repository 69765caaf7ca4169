"""Seasons that cross New Year."""

import json

import numpy as np
import pytest
from helpers import apply_quickly, draw
from hypothesis import given, settings
from hypothesis import strategies as st

import testbed
from testbed.dynamics.forcing import year_of
from testbed.dynamics.season_start import find_shift
from testbed.errors import InputError
from testbed.generators.seasonal_sde import LAKE_MICHIGAN
from testbed.planning.fitters import restarts_each_year
from testbed.statespace.seasonal.survey import is_seasonal, prepare_survey

NORTH = draw("seasonal-sde", years=4, samples_per_year=8)


def later(series, days):
    return series.with_values(series.values, series.time + np.timedelta64(days, "D"))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 364))
def test_any_calendar_gives_the_same_seasons(days):
    north, moved = prepare_survey(NORTH), prepare_survey(later(NORTH, days))
    np.testing.assert_array_equal(moved.true_dates, north.dates + days)
    np.testing.assert_array_equal(moved.first, north.first)
    assert restarts_each_year(later(NORTH, days))


@pytest.mark.parametrize("generator", ["seasonal-sde", "invasion"])
@pytest.mark.parametrize("samples", [3, None])
def test_northern_surveys_keep_the_calendar_year(generator, samples):
    for replicate in range(15):
        series = testbed.simulate(generator, {"years": 6, "samples_per_year": samples}, replicate=replicate).series
        assert prepare_survey(series).shift == 0


def test_published_lake_michigan_keeps_the_calendar_year_and_its_southern_twin_does_not(lake_michigan):
    """Twin: test_any_calendar_gives_the_same_seasons."""
    assert (prepare_survey(lake_michigan).shift, prepare_survey(later(lake_michigan, 182)).shift) == (0, 182)


@pytest.mark.parametrize("peak", [0, 45, 320])
def test_counts_made_all_year_are_cut_where_the_prey_is_scarce(peak):
    days = np.arange(0, 6 * 365, 14)
    days = days[(days + 20) % 365 > 40]  # a holiday around New Year is no off-season
    prey = np.exp(2 * np.cos(2 * np.pi * (days - peak) / 365.25))
    assert (
        abs(find_shift(np.datetime64("2001-01-01") + days, prey) - (peak + 182) % 365) < 61
    )  # the lowest third of the year


def test_three_visits_a_season_are_enough_across_new_year():
    dates = ["2001-11-01", "2002-01-10", "2002-03-01", "2003-11-01", "2004-01-10", "2004-03-01"]
    assert is_seasonal(testbed.Series(time=dates, prey=[0, 5, 2, 0, 6, 1], predator=[0, 1, 2, 0, 1, 2]))


def test_a_southern_lake_gets_the_northern_test():
    north, south = (apply_quickly("ssm-exact", each, mechanism="published") for each in (NORTH, later(NORTH, 182)))
    assert south["top_down"].statistic == north["top_down"].statistic > 0


def test_a_given_start_is_used_and_reported():
    held = {"models": "both", "fix": LAKE_MICHIGAN["both"], "jobs": 1}
    north, moved = testbed.fit(NORTH, **held), testbed.fit(later(NORTH, 31), season_start="02-01", **held)
    assert moved.fits.loglik[0] == north.fits.loglik[0]
    assert json.loads(moved.to_json())["series"]["season_start"] == "02-01"
    assert "Each year is taken to begin on 1 February." in moved.notes
    assert (moved.envelope.date - north.envelope.date == np.timedelta64(31, "D")).all()


@pytest.mark.parametrize("start", ["July", "13-01", "02-30", "2001-07-01"])
def test_a_start_that_is_no_day_is_refused(start):
    with pytest.raises(InputError, match="give a month and day"):
        testbed.fit(NORTH, season_start=start)


def test_the_generator_keeps_a_southern_survey_s_dates_and_seasons():
    def simulated(series, start):
        own = {"dates": series.time.astype("datetime64[D]").tolist(), "predator": series.predator.tolist()}
        return draw("seasonal-sde", survey=own, years=4, season_start=start)

    north, south = simulated(NORTH, "01-01"), simulated(later(NORTH, 182), "07-02")
    np.testing.assert_array_equal(south.values, north.values)
    np.testing.assert_array_equal(south.time, later(NORTH, 182).time)
    assert len(set(year_of(south.time))) == 5
