"""A survey's own errors, raw counts and their effort, in every layout."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from testbed.errors import InputError
from testbed.files.logged import read_scaled
from testbed.files.reader import read_observed

RNG = np.random.default_rng(8)
YEARS = np.arange(1990, 2002)
VALUES = RNG.lognormal(4, 0.4, (12, 2)).round(1)
CV = RNG.uniform(0.08, 0.4, (12, 2)).round(2)
SE = VALUES * CV
PLAIN = pd.DataFrame({"year": YEARS, "hare": VALUES[:, 0], "lynx": VALUES[:, 1]})
WIDE = PLAIN.assign(hare_se=SE[:, 0], lynx_se=SE[:, 1])
LONG = PLAIN.melt("year", var_name="species", value_name="estimate").assign(SE=SE.T.ravel())
BOTH = {"hare": "hare_se", "lynx": "lynx_se"}
Z = stats.norm.ppf(0.975)


def read(data, **options):
    return read_observed(data, None, "hare", "lynx", **options)


def se_of(data, **options):
    return read(data, **options).sites[""].se


def with_cell(table, column, value, row=3):
    table = table.astype(object)
    table.loc[row, column] = value
    return table


LAYOUTS = {
    "wide": (WIDE, BOTH),
    "wide, as typed": (WIDE, ["hare=hare_se,predator=lynx_se"]),
    "wide, by the columns alone": (WIDE, "lynx_se,hare_se"),
    "wide, with units": (WIDE.set_axis(["year", "Hare (n)", "Lynx (n)", "SE (hare)", "Lynx S.E."], axis=1), "auto"),
    "unsorted": (WIDE[::-1], BOTH),
    "long": (LONG, "SE"),
    "long, with errors as rows": (WIDE.melt("year", var_name="species"), BOTH),
    "across": (WIDE.set_index("year").T.rename_axis("taxon").reset_index(), BOTH),
    "joined": ([WIDE[["year", "lynx", "lynx_se"]], WIDE[["year", "hare", "hare_se"]]], "hare_se,lynx_se"),
    "joined, with one name": ([PLAIN[["year", name]].assign(SE=WIDE[BOTH[name]]) for name in BOTH], "SE"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_standard_errors_in_each_layout(layout):
    data, stated = LAYOUTS[layout]
    for se in (stated, "auto"):
        np.testing.assert_allclose(se_of(data, se=se), SE)
    unasked = read(data)
    assert unasked.sites[""].se is None
    assert "To use them, add --se" in " ".join(unasked.notes)


@pytest.mark.parametrize(
    "form, stated", [("{}_{}_se", BOTH), ("{}_se_{}", "auto"), ("{}{}err", {"hare": "hare*err", "lynx": "lynx*err"})]
)
def test_sites_side_by_side_have_their_own_errors(form, stated):
    table = PLAIN[["year"]].copy()
    for times, site in enumerate(["north", "south"], 1):
        for column, name in enumerate(BOTH):
            table[f"{name}_{site}"], table[form.format(name, site)] = times * VALUES[:, column], times * SE[:, column]
    sites = read(table, by="site", se=stated).sites
    assert list(sites) == list(read(table, by="site").sites) == ["north", "south"]
    np.testing.assert_allclose(sites["south"].se, 2 * SE)


def test_errors_follow_a_species_own_times():
    table = WIDE.assign(lynx_year=YEARS + 2)
    np.testing.assert_allclose(se_of(table, se="lynx_se")[2:], np.c_[[np.nan] * 12, SE[:, 1]])


def test_a_workbook_and_decimal_commas(tmp_path):
    WIDE.to_excel(tmp_path / "a.xlsx", index=False)
    PLAIN.assign(cv=[f"{100 * cv:.1f} %".replace(".", ",") for cv in CV[:, 0]]).to_csv(
        tmp_path / "a.csv", sep=";", decimal=","
    )
    np.testing.assert_allclose(se_of(tmp_path / "a.xlsx", se=BOTH), SE)
    np.testing.assert_allclose(se_of(tmp_path / "a.csv", cv="hare=cv")[:, 0], SE[:, 0])


def test_one_species_and_some_years_may_lack_errors():
    expected = np.c_[SE[:, 0], [np.nan] * 12]
    expected[3, 0] = np.nan
    np.testing.assert_allclose(se_of(with_cell(WIDE, "hare_se", "NA"), se="hare=hare_se"), expected)


@pytest.mark.parametrize("cells", [CV[:, 0], 100 * CV[:, 0], [f"{100 * cv:g}%" for cv in CV[:, 0]]])
def test_a_cv_however_it_is_typed(cells):
    np.testing.assert_allclose(se_of(PLAIN.assign(cv=cells), cv={"hare": "cv"})[:, 0], SE[:, 0])


@pytest.mark.parametrize("cv", [0.2, "20", "20%"])
def test_one_cv_for_all_times(cv):
    np.testing.assert_allclose(se_of(PLAIN, cv=cv), 0.2 * VALUES)


@pytest.mark.parametrize("name, cells", [("cv", 10 * CV[:, 0]), ("cv", [0.2] * 11 + [20]), ("CV (%)", CV[:, 0])])
def test_an_unclear_cv_is_asked_about(name, cells):
    table = PLAIN.assign(**{name: cells})
    with pytest.raises(InputError, match=r"Row \d+: is the CV .* --cv-unit"):
        read(table, cv={"hare": name})
    np.testing.assert_allclose(se_of(table, cv={"hare": name}, cv_unit="percent")[:, 0], VALUES[:, 0] * cells / 100)


def test_limits_of_both_kinds():
    spread = np.exp(Z * np.sqrt(np.log1p(CV[:, 1] ** 2)))
    table = PLAIN.assign(hare_lcl=VALUES[:, 0] - Z * SE[:, 0], hare_ucl=VALUES[:, 0] + Z * SE[:, 0])
    table = with_cell(table, "hare_lcl", 0).assign(
        lynx_lower95=VALUES[:, 1] / spread, lynx_upper95=VALUES[:, 1] * spread
    )
    for limits in ("auto", ["hare=hare_lcl,hare_ucl", "lynx=lynx_lower95,lynx_upper95"]):
        np.testing.assert_allclose(se_of(table, limits=limits), SE, rtol=1e-6)


@pytest.mark.parametrize("option", ["se", "cv"])
def test_the_errors_of_logs_stay_those_of_the_logs(option):
    log_se = np.sqrt(np.log1p(CV[:, 0] ** 2)) / np.log(10)
    table = PLAIN.assign(log10_hare=np.log10(PLAIN.hare), error=log_se if option == "se" else CV[:, 0])
    options = {"transform": "auto", "by": None, "covariates": None, "period": None, option: {"log10_hare": "error"}}
    np.testing.assert_allclose(read_scaled(table, None, "log10_hare", "lynx", **options).sites[""].se[:, 0], SE[:, 0])


LIMITS = PLAIN.assign(low=PLAIN.hare / 2, high=PLAIN.hare * 2)


@pytest.mark.parametrize(
    "table, options, message",
    [
        (with_cell(WIDE, "hare_se", -2), {"se": BOTH}, "Row 4: the standard error of hare is -2"),
        (with_cell(WIDE, "lynx_se", 0), {"se": BOTH}, "Row 4: the standard error of lynx is 0"),
        (with_cell(WIDE, "hare_se", "20%"), {"se": BOTH}, "Row 4: 20% .* --cv"),
        (with_cell(WIDE, "hare_se", "big"), {"se": BOTH}, "Row 4: 'big' in 'hare_se'"),
        (with_cell(WIDE.melt("year"), "value", -1, 26), {"se": BOTH}, "Row 27: the standard error of hare"),
        (LIMITS, {"limits": "hare=high,low"}, "Row 1: the lower limit of hare, .* is above the upper"),
        (with_cell(LIMITS, "hare", 1), {"limits": "hare=low,high"}, "Row 4: hare is 1, below its lower limit"),
        (with_cell(LIMITS, "hare", 900), {"limits": "hare=low,high"}, "Row 4: hare is 900, above its upper limit"),
        (LIMITS, {"limits": "hare=low"}, "two columns"),
        (LIMITS, {"limits": "low,high"}, "Say whose"),
        (WIDE, {"se": "hair=hare_se"}, "Did you mean 'hare'"),
        (WIDE, {"se": "hare=hare_sd"}, "Did you mean 'hare_se'"),
        (WIDE, {"se": BOTH, "cv": "hare=0.2"}, "given twice"),
        (WIDE, {"se": BOTH, "counts": True}, "either --counts"),
        (WIDE, {"se": {"hare": SE[:, 0]}}, "names of columns"),
        ([PLAIN, WIDE[["year", "hare_se"]]], {"se": "hare=hare_se"}, "Move it into their table"),
        (PLAIN, {"se": "auto"}, "gave no value an error"),
        (PLAIN, {"se": "spread"}, "Too few times"),
        (PLAIN, {"counts": True}, "Row 1: hare is .* whole numbers"),
        (with_cell(PLAIN.round().assign(traps=5), "traps", ""), {"effort": "traps"}, "Row 4: .* 'traps' is empty"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        read(table, **options)


@pytest.mark.parametrize("option, cell", [("se", 0), ("se", ""), ("cv", "#DIV/0!"), ("cv", np.inf), ("cv", 0)])
def test_an_estimate_of_zero_may_have_no_error(option, cell):
    table = with_cell(with_cell(PLAIN.assign(error=0.2), "hare", 0), "error", cell)
    assert np.isnan(se_of(table, **{option: "hare=error"})[:, 0]).nonzero()[0].tolist() == [3]


@pytest.mark.parametrize("table, se", [(WIDE, BOTH), (LONG, "SE")])
@pytest.mark.parametrize(
    "options, factor", [({"repeats": "mean"}, 0.5**0.5), ({"sample": "tow"}, 0.5**0.5), ({"repeats": "sum"}, 2**0.5)]
)
def test_the_errors_of_repeated_rows_add_in_squares(table, se, options, factor):
    np.testing.assert_allclose(
        se_of(pd.concat([table.assign(tow=1), table.assign(tow=2)], ignore_index=True), se=se, **options), factor * SE
    )


def test_the_errors_of_a_sum_of_species_add_in_squares():
    series = read_observed(WIDE, None, "hare+lynx", None, se="auto").sites[""]
    np.testing.assert_allclose(series.se[:, 0], np.hypot(*SE.T))


def test_the_spread_of_few_samples_is_steadied():
    sizes = np.tile([1, 2, 3, 8], 25)
    table = pd.DataFrame({"year": np.repeat(np.arange(1900, 2000), sizes)})
    table[["hare", "lynx"]] = np.random.default_rng(1).normal(100, 10, (len(table), 2))
    averaged = read(table, repeats="mean")
    assert averaged.sites[""].se is None and "--se spread" in " ".join(averaged.notes)
    ratios = se_of(table, se="spread") / (10 / np.sqrt(sizes))[:, None]
    assert ratios.mean() == pytest.approx(1, abs=3 / np.sqrt(2 * 500))
    assert 0.65 < ratios.min() < ratios.max() < 1.5


def test_lasting_differences_between_stations_are_no_error():
    table = pd.DataFrame({"year": np.repeat(np.arange(1900, 2000), 3), "station": [1, 2, 3] * 100})
    table[["hare", "lynx"]] = np.random.default_rng(2).normal(50 * table[["station"]], 10, (300, 2))
    assert se_of(table, se="spread", sample="station").mean() == pytest.approx(
        10 / np.sqrt(3), rel=3 / np.sqrt(2 * 400)
    )


TRAPS = pd.DataFrame({"year": np.repeat(YEARS, 2), "plot": [1, 2] * 12, "traps": RNG.integers(10, 50, 24)})
TRAPS[["hare", "lynx"]] = RNG.poisson(2, (24, 2))
TRAPPED = TRAPS.melt(["year", "plot", "traps"], var_name="species", value_name="count")
BY_SEX = pd.concat([TRAPPED.assign(sex="f"), TRAPPED.assign(sex="m", count=0)], ignore_index=True)


@pytest.mark.parametrize(
    "table, options",
    [
        (TRAPS, {"sample": "plot"}),
        (TRAPS, {"repeats": "mean"}),
        (TRAPS, {"repeats": "sum"}),
        (TRAPPED, {"repeats": "sum"}),
        (BY_SEX, {"repeats": "sum"}),
        (BY_SEX, {"sample": "plot"}),
        (
            pd.concat([TRAPPED[TRAPPED["count"] > 0], TRAPS.assign(species="fox", count=1)[list(TRAPPED)]]),
            {"sample": "plot", "absent": "zero"},
        ),
        ([TRAPS.drop(columns="lynx"), TRAPS.drop(columns="hare")], {"sample": "plot"}),
    ],
)
def test_counts_and_effort_are_added_up_over_samples(table, options):
    series, totals = read(table, counts=True, effort="traps", **options).sites[""], TRAPS.groupby("year").sum()
    np.testing.assert_array_equal(series.values, totals[["hare", "lynx"]])
    np.testing.assert_array_equal(series.effort, totals.traps)


def test_without_effort_each_sample_is_one_unit():
    assert read(TRAPS[1:], counts=True, sample="plot").sites[""].effort.tolist() == [1] + [2] * 11


def test_a_zero_without_effort_is_a_gap():
    table = TRAPS[::2].reset_index(drop=True)
    table.loc[3, ["traps", "hare", "lynx"]] = 0
    assert read(table, effort="traps").sites[""].n == 11


def test_species_share_one_effort():
    for table in (
        with_cell(TRAPPED, "traps", 7),
        [TRAPS.drop(columns="lynx"), TRAPS.drop(columns="hare").assign(traps=7)],
    ):
        with pytest.raises(InputError, match=r"(?i)all species need one effort"):
            read(table, effort="traps", sample="plot")


def test_a_range_of_rows():
    assert read(PLAIN, where="year=1992..1995,2000..").sites[""].time.tolist() == [1992, 1993, 1994, 1995, 2000, 2001]
