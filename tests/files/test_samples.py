"""Rows that share a time: choosing among them, samples and tallies. Following a refusal's advice gives the truth."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import testbed
from testbed.errors import InputError
from testbed.files.reader import read_observed, read_records, read_series

YEARS, SPECIES = np.arange(2000, 2008), ["prey", "predator", "other"]
CATCH = np.random.default_rng(4).poisson([1.0, 1.5, 20], (8, 4, 3))
"""By year, tow and species."""
CATCH[2, :, 0] = 0
MEANS = CATCH.mean(axis=1)[:, :2]
INDEX = pd.MultiIndex.from_product([YEARS, [1, 2, 3, 4], SPECIES], names=["year", "tow", "species"])
FULL = pd.DataFrame({"count": CATCH.ravel()}, INDEX).reset_index()
PRESENT = FULL[FULL["count"] > 0].reset_index(drop=True)
ANIMALS = PRESENT.loc[PRESENT.index.repeat(PRESENT["count"])].drop(columns="count").reset_index(drop=True)
WIDE = FULL.pivot(index=["year", "tow"], columns="species", values="count").reset_index()
YEARLY = FULL.groupby(["year", "species"], as_index=False)["count"].sum()
TOTALS = CATCH.sum(axis=1)[:, :2]


def values(table, **options):
    return read_series(table, **options)[0].values


def refusal(table, **options):
    with pytest.raises(InputError) as stop:
        read_series(table, **options)
    return str(stop.value)


def following_advice(table):
    """The values, once the first option that each refusal names has been given."""
    options = {}
    for _ in range(4):
        try:
            return values(table, **options)
        except InputError as error:
            flag, *value = shlex.split(re.search(r'--tally|--\w+ ("[^"]*"|\S+)', str(error))[0].rstrip(".,"))
            options[flag[2:]] = value[0] if value else True
    raise AssertionError(f"Still refused with {options}.")


@pytest.mark.parametrize(
    "table, options",
    [
        (PRESENT, {"sample": "tow", "absent": "zero"}),
        (PRESENT, {"repeats": "mean", "absent": "zero"}),
        (PRESENT.rename(columns={"tow": "Zug"}), {"sample": "Zug", "absent": "zero", "long": "species,count"}),
        (PRESENT.assign(ship=PRESENT.tow // 3, tow=PRESENT.tow % 2), {"sample": "ship,tow", "absent": "zero"}),
        (PRESENT.sample(frac=1, random_state=1), {"sample": "tow", "absent": "zero"}),
        (FULL, {"repeats": "mean"}),
        (FULL, {"sample": "tow"}),
        (WIDE, {"sample": "tow"}),
        (ANIMALS, {"sample": "tow", "tally": True}),
    ],
)
def test_a_mean_is_over_every_sample(table, options):
    assert_allclose(values(table, **options), MEANS)


def test_a_mean_over_the_samples_that_held_a_species_must_be_asked_for():
    unnamed = PRESENT.drop(columns="tow")
    assert "--sample" in refusal(unnamed, repeats="mean", absent="zero")
    assert "--absent" in refusal(unnamed, repeats="mean")
    assert "--absent" in refusal(PRESENT, sample="tow")
    expected = PRESENT[PRESENT.species == "predator"].groupby("year")["count"].mean()
    assert_allclose(values(PRESENT, sample="tow", absent="missing")[:, 1], expected)


def test_an_empty_sample_counts_and_a_missing_count_does_not():
    rows = [[1, 1, "prey", 6], [1, 1, "predator", 3], [1, 2, None, None], [1, 3, "prey", None]]
    assert values(pd.DataFrame(rows, columns=list(FULL)), sample="tow", absent="zero").tolist() == [[3, 1]]


def test_each_site_has_its_own_samples():
    table = pd.concat([PRESENT.assign(lake="a"), PRESENT[PRESENT.tow < 3].assign(lake="b")])
    sites = read_observed(table, by="lake", repeats="mean", absent="zero").sites
    assert_allclose(sites["a"].values, MEANS)
    assert_allclose(sites["b"].values, CATCH[:, :2, :2].mean(axis=1))


def test_covariates_count_each_sample_once():
    table = PRESENT.assign(depth=10.0 * PRESENT.tow)
    options = {"prey": "other", "sample": "tow", "absent": "zero"}
    series = read_observed(table, covariates=["depth", "prey"], **options).sites[""]
    assert_allclose(series.covariates["depth"], 25)
    assert_allclose(series.covariates["prey"], MEANS[:, 0])


def sexes(table):
    columns = [name for name in table if name in ("count", *SPECIES)]
    return pd.concat([table.assign(sex=s, **(table[columns] * share)) for s, share in (("F", 0.75), ("M", 0.25))])


def two_kinds(name, table=YEARLY):
    return pd.concat([table.assign(**{name: "adult biomass"}), table.assign(**{name: "recruits", "count": 900})])


@pytest.mark.parametrize(
    "table, truth",
    [
        (PRESENT, MEANS),
        (WIDE, MEANS),
        (sexes(PRESENT), MEANS),
        (sexes(WIDE), MEANS),
        (sexes(YEARLY), TOTALS),
        (pd.concat([sexes(YEARLY), YEARLY.assign(sex="Total")]), TOTALS),
        (two_kinds("metric"), TOTALS),
        (two_kinds("what"), TOTALS),
        (two_kinds("Units", PRESENT), MEANS),
        (ANIMALS, TOTALS),
        (ANIMALS.drop(columns="tow").assign(grams=np.arange(len(ANIMALS)) / 7), TOTALS),
    ],
)
def test_the_advice_leads_to_the_truth(table, truth):
    assert_allclose(following_advice(table), truth)


def test_what_is_unlike_is_never_offered_for_merging():
    uneven_sites = WIDE.rename(columns={"tow": "site"})[3:]
    for table in (two_kinds("metric"), two_kinds("what"), uneven_sites):
        assert not re.search("--repeats|--sample", refusal(table))
    assert "'metric'" in refusal(two_kinds("metric"), repeats="mean")
    assert "Take care" in " ".join(read_series(uneven_sites, repeats="mean")[1])
    assert "--repeats sum" not in refusal(pd.concat([YEARLY, YEARLY]))


def test_years_across_in_two_units_are_not_averaged():
    table = two_kinds("Units").pivot(index=["species", "Units"], columns="year", values="count").reset_index()
    assert "--where" in refusal(table, repeats="mean")
    assert_array_equal(following_advice(table), TOTALS)


def test_a_code_is_not_offered_where_a_covariate_may_really_have_it():
    table = pd.DataFrame({"year": YEARS, "prey": [5, -1, *range(6, 12)], "predator": 3, "temp": np.arange(-3, 5)})
    with pytest.raises(InputError, match="Empty such cells, since -1 may be real in 'temp'"):
        read_observed(table, covariates="temp")


@pytest.mark.parametrize("where", ["tow=1,3", ["TOW = 1", "tow=03"], {"tow": [1.0, 3]}])
def test_where_takes_either_value(where):
    assert_array_equal(values(WIDE, where=where, repeats="sum"), CATCH[:, ::2, :2].sum(axis=1))


def test_a_sample_with_only_the_other_sex_was_still_taken():
    table = ANIMALS.assign(sex=np.where(ANIMALS.tow == 1, "F", "M"))
    assert_allclose(values(table, where="sex=F", tally=True, sample="tow"), CATCH[:, 0, :2] / 4)
    assert_allclose(values(table, where=["sex=F", "tow=1,2"], tally=True, sample="tow"), CATCH[:, 0, :2] / 2)


def test_where_applies_to_each_table_that_has_the_column():
    prey, predator = WIDE[["year", "tow", "prey"]], YEARLY[YEARLY.species == "predator"]
    assert_array_equal(values([prey, predator], where="tow=2"), np.column_stack([CATCH[:, 1, 0], TOTALS[:, 1]]))


@pytest.mark.parametrize(
    "table, options, message",
    [
        (WIDE, {"where": "tow"}, "COLUMN=VALUE"),
        (WIDE, {"where": "two=1"}, "Did you mean 'tow'"),
        (WIDE, {"where": "tow=5"}, "Choose from: 1, 2, 3, 4"),
        (WIDE, {"sample": "haul"}, "Unknown column 'haul'"),
        (WIDE, {"tally": True}, "species are columns"),
        (pd.concat([WIDE, WIDE.tail(1)]), {"sample": "tow"}, "Row 33 repeats the time 2007 and sample"),
        (FULL.assign(tow=FULL.tow.mask(FULL.index == 4)), {"sample": "tow"}, "Row 5 has no tow"),
        (PRESENT, {"tally": True}, "not one animal"),
        (ANIMALS.assign(occurrenceStatus="ABSENT"), {"tally": True}, "no animal"),
        (ANIMALS, {"tally": True, "repeats": "mean"}, "--sample"),
    ],
)
def test_misuse_is_named(table, options, message):
    assert message in refusal(table, **options)


def test_a_tally_is_zero_only_where_something_was_caught():
    series = read_series(ANIMALS[ANIMALS.year != 2005], tally=True)[0]
    assert_array_equal(series.to_frame(), np.delete(np.column_stack([YEARS, TOTALS]), 5, axis=0))


@pytest.mark.parametrize("table, options", [(PRESENT, {}), (ANIMALS, {"tally": True})])
def test_a_long_table_gives_hauls(table, options):
    table = table.assign(depth=10 * table.tow, ship=np.where(table.tow > 2, "a", "b"))
    hauls = read_records(table, "year", ["prey", "depth"], ["ship"], sample="tow", **options)[0]
    assert hauls.prey.tolist() == CATCH[:, :, 0].ravel().tolist()
    assert hauls.depth.tolist() == [10, 20, 30, 40] * 8 and hauls.ship.tolist() == list("bbaa") * 8
    with pytest.raises(InputError, match="--sample"):
        read_records(table, "year", ["prey"], **options)


def test_commands_and_functions_take_the_options(cli):
    ANIMALS.to_csv("a.csv", index=False)
    options = ["--tally", "--sample", "tow", "--where", "tow=1,2,3"]
    code, _, notes = cli("standardize", "a.csv", "--time", "year", "--catch", "other", *options, "--out", "index.csv")
    assert code == 0, notes
    assert_allclose(pd.read_csv("index.csv").other_mean, CATCH[:, :3, 2].mean(axis=1), rtol=1e-4)
    found = testbed.analyze("a.csv", tally=True, sample="tow", where={"tow": [1, 2, 3]}, methods=["mar"])
    assert_allclose(found.series.values, CATCH[:, :3, :2].mean(axis=1))


def test_na_is_a_name_among_names(tmp_path):
    table = pd.concat([YEARLY.assign(site=site) for site in ("EU", "NA")]).replace({"predator": "NA"})
    table.insert(0, "remark", "NA")
    table.to_csv(tmp_path / "a.csv", index=False)
    sites = read_observed(tmp_path / "a.csv", predator="NA", by="site").sites
    assert list(sites) == ["EU", "NA"]
    assert_array_equal(sites["NA"].values, TOTALS)
    numbered = WIDE.assign(tow=[*WIDE.tow[:-1], "NA"])
    assert list(read_observed(numbered, by="tow").sites) == ["1", "2", "3", "4"]
