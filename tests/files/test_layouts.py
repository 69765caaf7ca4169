"""Tables that do not have one plain column for each species."""

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed.errors import InputError
from testbed.files.reader import read_observed, read_series

RNG = np.random.default_rng(8)
YEARS = list(range(1970, 1990))
NORTH, SOUTH = RNG.lognormal(3, 0.4, (2, 20, 3)).round(1)
PLAIN = pd.DataFrame({"year": YEARS, "hare": NORTH[:, 0], "lynx": NORTH[:, 1]})
NAMES = {"prey": "hare", "predator": "lynx"}


@pytest.fixture
def saved(tmp_path):
    def save(*rows, separator=","):
        lines = [row if isinstance(row, str) else separator.join(map(str, row)) for row in rows]
        (tmp_path / "a.csv").write_text("\n".join(lines))
        return tmp_path / "a.csv"

    return save


def assert_plain(data, **options):
    series, notes = read_series(data, **NAMES | options)
    np.testing.assert_array_equal(series.to_frame(), PLAIN)
    return " ".join(notes)


@pytest.mark.parametrize(
    "form, asked",
    [
        ("{name}_{site}", "{}"),
        ("{site}.{name}", "{}"),
        ("{name} {site} (n/ha)", "{}"),
        ("{name} ({site})", "{}"),
        ("n_{name}_{site}_mean", "n_{}_*_mean"),
        ("{site}{name}", "*{}"),
    ],
)
def test_sites_side_by_side(form, asked):
    columns = {
        form.format(name=name, site=site): values[:, i]
        for i, name in enumerate(["hare", "lynx", "snow"])
        for site, values in {"Far_north": NORTH, "south": SOUTH, "total": NORTH + SOUTH}.items()
    }
    table = pd.DataFrame({"year": YEARS, "nao": SOUTH[::-1, 0], form.format(name="hare", site="east"): 1, **columns})
    prey, predator, snow = map(asked.format, ("hare", "lynx", "snow"))
    sites, notes, _ = read_observed(table, None, prey, predator, by="site", covariates=[f"{snow}@2", "nao"])
    assert list(sites) == ["Far_north", "south"] and "east and total" in notes[0]
    for series, values in zip(sites.values(), (NORTH, SOUTH), strict=True):
        np.testing.assert_array_equal(series.to_frame(), np.column_stack([YEARS, values, table.nao]))
        assert list(series.covariate_lags.values()) == [(2,), (0, 1)]
    with pytest.raises(InputError, match=r"--by site|in full"):
        read_series(table, None, prey, predator)


def test_published_sea_otters_are_pooled(real_file):
    """Twin: test_sites_side_by_side."""
    names = {"prey": "log_Urchins_*", "predator": "log_Otter_Count_*"}
    sites = read_observed(real_file("sea-otter.csv"), **names, by="site").sites
    assert len(sites) == 12
    np.testing.assert_allclose(
        sites["OTTER_PT_UC"].prey, pd.read_csv(real_file("sea-otter.csv")).log_Urchins_OTTER_PT_UC
    )


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("first, form", [("species", "{}"), ("", "X{}"), ("Year", "{}"), ("taxon", "{0} [YR{0}]")])
def test_years_across(saved, first, form, separator):
    rows = [[first, *map(form.format, YEARS), "Total"], ["lynx", *NORTH[:, 1], 1], ["Hare", *NORTH[:, 0], 1]]
    assert_plain(saved("Pelts by year", *rows, ["vole", *["few"] * 21], separator=separator))


def test_dates_and_counters_across(saved):
    rows = ["hare", 5, 6, 7, 8], ["lynx", 1, 2, 3, 4]
    assert read_series(saved(["day", 0, 2, 4, 6], *rows), **NAMES)[0].time.tolist() == [0, 2, 4, 6]
    series = read_series(saved(["species", *(f"{day}/05/2001" for day in (1, 8, 15, 22))], *rows), **NAMES)[0]
    np.testing.assert_array_equal(series.time, pd.date_range("2001-05-01", periods=4, freq="7D"))


def test_a_fault_across_is_named_by_its_year(saved):
    with pytest.raises(InputError, match=r"Line 3: 'few' in '2003'"):
        read_series(saved("name,2001,2002,2003,2004", "hare,5,6,7,8", "lynx,1,2,few,4"), **NAMES)


def test_the_living_planet_layout(saved):
    def row(number, name, place, values):
        return [number, name, place, 61.5, "NULL", *values, "NULL", "yes"]

    path = saved(
        ["ID", "Binomial", "Location", "Latitude", 1969, *YEARS, 1990, "Native"],
        row(11, "Lepus_americanus", "North", NORTH[:, 0]),
        row(12, "Lepus_americanus", "South", SOUTH[:, 0]),
        row(13, "Lynx_canadensis", "North", NORTH[:, 1]),
        row(14, "Lynx_canadensis", "South", SOUTH[:, 1]),
        row(15, "Lynx_canadensis", "West", SOUTH[:, 2]),
        row(16, "snow", "North", NORTH[:, 2]),
        row(17, "snow", "South", SOUTH[:, 2]),
    )
    names = {"prey": "Lepus americanus", "predator": "Lynx_canadensis"}
    assert_plain(path, prey="11", predator="13")
    with pytest.raises(InputError, match=r"Line 3 .* line 2.*--where Location=North.*--by Location"):
        read_series(path, **names)
    with pytest.raises(InputError, match="Did you mean 'Lepus_americanus'"):
        read_series(path, **names | {"prey": "Lepus americana"})
    sites = read_observed(path, **names, by="Location", covariates="snow").sites
    assert list(sites) == ["North", "South"]
    np.testing.assert_array_equal(sites["South"].to_frame(), np.column_stack([YEARS, SOUTH]))


def test_absent_rows_as_zero(saved):
    path = saved("year,species,n", "1,hare,5", "1,lynx,2", "2,hare,6", "3,vole,9", "5,hare,7", "5,lynx,NA")
    assert "--absent zero" in read_series(path, **NAMES)[1][-1]
    found = read_series(path, **NAMES, absent="zero")[0].to_frame()
    np.testing.assert_array_equal(found, [[1, 5, 2], [2, 6, 0], [3, 0, 0], [5, 7, np.nan]])


@pytest.mark.parametrize(
    "header, separator",
    [
        ("year (AD), hare (n/ha), lynx (n per ha)", ","),
        ("year;hare[kg];Lynx [kg]", ";"),
        ("# year (AD) hare(n/ha) lynx (10^3 pelts)", " "),
        ("year [y]   hare [n / ha]   lynx", "  "),
    ],
)
def test_units_in_names(saved, header, separator):
    assert_plain(saved(header, *PLAIN.itertuples(index=False), separator=separator))


def test_a_name_with_two_units_is_not_guessed():
    with pytest.raises(InputError, match=r"'hare \(n\)' or 'hare \(kg\)'"):
        assert_plain(PLAIN.assign(kg=1).set_axis(["year", "hare (n)", "lynx", "hare (kg)"], axis=1))


@pytest.mark.parametrize("label", ["st dev", "Std. Error", "n", "Mittelwert", "95% CI", "1970-1989 mean"])
def test_summary_rows(saved, label):
    assert "line 22" in assert_plain(saved(list(PLAIN), *PLAIN.itertuples(index=False), [label, 6.1, 5.2]))


def test_a_mistyped_last_year_is_no_summary(saved):
    with pytest.raises(InputError, match="Line 22"):
        assert_plain(saved(list(PLAIN), *PLAIN.itertuples(index=False), ["199O", 6.1, 5.2]))


@pytest.mark.parametrize("event, lacks", [("e{}", "no time and no count"), ("2001-05-1{}", "has no count")])
def test_occurrences_without_counts(saved, event, lacks):
    rows = [[event.format(i), name, "present"] for i in range(6) for name in ("hare", "lynx")]
    with pytest.raises(InputError, match=f"'scientificName'.*{lacks}"):
        read_series(saved("event,scientificName,status", *rows), **NAMES)


def test_a_season_joins_the_year_only_where_it_divides_it():
    twice = PLAIN.assign(year=np.repeat(YEARS[:10], 2), season=["spring", "fall"] * 10)
    assert len(read_series(twice, **NAMES)[0]) == 20
    assert len(read_series(twice, **NAMES, repeats="mean")[0]) == 10
    assert_plain(PLAIN.melt("year").assign(season=["spring"] * 20 + ["fall"] * 20))


@pytest.mark.parametrize("form", ["log_{}", "ln({})", "{}.log10", "Log {}"])
def test_logs_are_taken_once(form):
    prey, predator = form.format("hare"), form.format("lynx")
    logs = pd.DataFrame({"year": YEARS, prey: np.log(PLAIN.hare), predator: np.log(PLAIN.lynx), "lynx": PLAIN.lynx})
    expected = testbed.analyze(PLAIN, **NAMES, methods="mar").results.p_value
    found = testbed.analyze(logs, prey=prey, predator=predator, methods="mar").results.p_value
    np.testing.assert_allclose(found, expected)
