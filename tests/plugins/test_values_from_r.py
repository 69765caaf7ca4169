"""Values as reticulate hands them over: floats for whole numbers, one value for a vector of one, and R's integer NA."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.generators import GENERATORS
from testbed.methods import METHODS

R_NA = np.iinfo(np.int32).min
COUNTS = pd.read_csv(Path(__file__).parents[2] / "data" / "examples" / "annual.csv")
SPECIES = {"prey": "hares", "predator": "lynx", "methods": "mar"}


def through_r(value):
    if isinstance(value, dict):
        return {key: through_r(each) for key, each in value.items()} or []
    if isinstance(value, list):
        return through_r(value[0]) if len(value) == 1 else [through_r(each) for each in value]
    return float(value) if type(value) is int else value


@pytest.mark.parametrize(
    ("registry", "name", "options"),
    [
        (METHODS, "mar", {"lags": 2}),
        (METHODS, "mar", {"max_lags": 5}),
        (METHODS, "vecm", {"rank": 1}),
        (METHODS, "mar-calibrated", {"lags": 2}),
        (GENERATORS, "var", {"length": 40, "gaps": {"prey": [5], "predator": [3, 4]}}),
        (GENERATORS, "var", {"features": {"shift": 1, "shift_count": 2, "cycle": 1, "cycle_period": [4, 6]}}),
    ],
)
def test_options_are_as_from_python(registry, name, options):
    assert repr(registry.create(name, through_r(options)).settings()) == repr(registry.create(name, options).settings())


@given(st.floats(1, 24).filter(lambda lags: not lags.is_integer()) | st.sampled_from([True, np.inf, np.nan, "2"]))
def test_what_is_no_whole_number_is_still_refused(lags):
    with pytest.raises(testbed.InputError, match="whole number"):
        METHODS.create("mar", {"lags": lags})


def test_arguments_are_as_from_python(tmp_path):
    book = tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        COUNTS.head(20).to_excel(writer, sheet_name="early", index=False)
        COUNTS.to_excel(writer, sheet_name="all", index=False)
    arguments = {"seed": 3, "sheet": 2, "options": {"mar": {}}}
    from_r = testbed.analyze(book, **SPECIES, **through_r(arguments))
    assert from_r.series.n == 50 and from_r.to_json() == testbed.analyze(book, **SPECIES, **arguments).to_json()
    assert testbed.simulate("var", [], replicate=2.0).data.equals(testbed.simulate("var", replicate=2).data)


def test_a_study_is_as_from_python():
    from testbed.study.loading import load_study
    from testbed.study.manifest import describe

    study = {
        "replicates": 10,
        "methods": ["mar"],
        "method": {"mar": {"lags": 1, "replicates": 5, "generators": ["var"]}},
        "scenario": [{"generator": "var", "length": [20, 30]}],
    }
    ours, theirs = (describe(load_study(each), None).study for each in (study, through_r(study)))
    assert theirs.methods == ours.methods and theirs.scenarios == ours.scenarios


def test_an_integer_na_is_a_gap():
    as_r = COUNTS.round().astype("int32")
    as_r.loc[4, "hares"] = as_r.loc[9, "winter"] = R_NA
    from_r, from_python = (
        testbed.analyze(table, covariates="winter", **SPECIES) for table in (as_r, as_r.mask(as_r == R_NA))
    )
    assert from_r.series.n == 49 and from_r.to_json() == from_python.to_json()
    with pytest.raises(testbed.InputError, match=r"as\.numeric"):
        testbed.analyze(testbed.Series(prey=as_r.hares, predator=as_r.lynx))
