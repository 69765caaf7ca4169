"""Species without roles, sums of species, and each site's event."""

import numpy as np
import pandas as pd
import pytest

from testbed import Series
from testbed.errors import InputError
from testbed.files.reader import read_observed

NAMES = ["hare", "lynx", "Lower trout"]
VALUES = np.random.default_rng(5).lognormal(3, 0.4, (12, 3)).round(1)
WIDE = pd.DataFrame(VALUES, columns=NAMES).assign(year=range(1990, 2002))
LONG = WIDE.melt("year", var_name="species", value_name="count")
LAYOUTS = {
    "wide": WIDE.assign(hare_se=1.5, SE=2.5, lower=0.5, Total=VALUES.sum(axis=1), temp=3.5, observer="A. N."),
    "long": LONG,
    "long, under other names": LONG.set_axis(["year", "animal", "density"], axis=1),
    "across": WIDE.set_index("year").T.rename_axis("taxon").reset_index(),
    "joined": [WIDE[["year", "hare"]], WIDE[["year", "lynx", "Lower trout"]]],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("asked", [None, ",".join(NAMES)])
def test_species_without_roles(layout, asked):
    series = read_observed(LAYOUTS[layout], None, asked, None).sites[""]
    assert (series.names, series.n_prey) == (tuple(NAMES), 3)
    np.testing.assert_array_equal(series.values, VALUES)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_species_are_added_up(layout):
    series = read_observed(LAYOUTS[layout], None, "hare + Lower trout", "lynx").sites[""]
    assert series.names == ("hare+Lower trout", "lynx")
    np.testing.assert_allclose(series.prey, VALUES[:, 0] + VALUES[:, 2])


def test_a_name_with_a_plus_is_not_split():
    series = read_observed(WIDE.rename(columns={"hare": "cod 3+"}), None, "cod 3+", "lynx").sites[""]
    np.testing.assert_array_equal(series.prey, VALUES[:, 0])


def test_species_are_picked_from_a_series():
    whole = Series(prey=VALUES[:, :2], predator=VALUES[:, 2], names=NAMES, se=VALUES / 10)
    series = read_observed(whole, None, "Lower trout,hare", None).sites[""]
    np.testing.assert_array_equal(series.se, VALUES[:, [2, 0]] / 10)
    assert read_observed(whole, None, None, None).sites[""].n_prey == 3


def test_more_than_fifty_species_are_refused():
    wide = pd.DataFrame(np.tile(VALUES, 17)).add_prefix("sp").assign(year=WIDE.year)
    with pytest.raises(InputError, match="51 species, and the limit is 50"):
        read_observed(wide, None, None, None)


def plots(*events):
    return pd.concat(WIDE.assign(plot=number, fenced=event) for number, event in enumerate(events))


def test_each_site_has_its_event():
    sites = read_observed(
        plots(1995, "", "control", 1997), "year", "hare", None, by="plot", event_column="fenced"
    ).sites
    assert [own.event for own in sites.values()] == [1995, None, None, 1997]


def test_a_year_is_an_event_among_dates():
    dated = plots(1995, "").assign(year=lambda table: table.year.astype(str) + "-06-01")
    sites = read_observed(dated, "year", "hare", None, by="plot", event_column="fenced").sites
    assert sites["0"].event == np.datetime64("1995-01-01")


def test_a_site_has_one_event():
    with pytest.raises(InputError, match=r"Rows 1 and 12 .* 1995 and 1996"):
        read_observed(plots([1995] * 11 + [1996]), "year", "hare", None, by="plot", event_column="fenced")


def test_a_counter_of_weeks_is_the_time_where_the_year_recurs():
    weekly = WIDE.assign(
        year=[1990] * 6 + [1991] * 6, **{"Study week": range(47, 59), "Year week": [*range(47, 53), *range(1, 7)]}
    )
    series = read_observed(weekly, None, None, None).sites[""]
    assert (series.names, series.time.tolist()) == (tuple(NAMES), list(range(47, 59)))
