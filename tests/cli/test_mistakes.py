"""Slips that users make, at the command line and in Python."""

import json
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import testbed

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
SERIES = testbed.simulate("var").series


def test_standardize_never_overwrites_its_input(cli):
    shutil.copyfile(EXAMPLES / "hauls.csv", "h.csv")
    code, _, err = cli("standardize", "h.csv", "--time", "year", "--catch", "shrimp", "--out", Path("h.csv").resolve())
    assert code == 2 and "being read" in err
    assert Path("h.csv").read_bytes() == (EXAMPLES / "hauls.csv").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("simulate", "var", "--out", "x.xlsx"), "x.csv"),
        (("simulate", "var", "--set", "years=20", "--out", "x.csv"), "Did you mean 'length'?"),
        (("analyze", EXAMPLES / "annual.csv", "--prey", "hares"), "--predator"),
        (
            ("standardize", EXAMPLES / "hauls.csv", "--time=year", "--catch=fish", "--covariate=ship", "--out=i.csv"),
            "--factor",
        ),
    ],
)
def test_a_command_names_the_fix(cli, arguments, advice):
    code, _, err = cli(*arguments)
    assert code == 2 and advice in err


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: testbed.analyze(SERIES, method="mar"), "Did you mean 'methods'"),
        (lambda: testbed.analyze(SERIES, options={"mar": 2}), "give a dict"),
        (lambda: testbed.analyze(SERIES, prey="predator", predator="prey"), "to_frame"),
        (lambda: testbed.analyze(SERIES, seed=None), "whole number"),
        (lambda: testbed.simulate("var", "ar=1"), "give a dict"),
        (lambda: testbed.simulate("var", seed=1.5), "whole number"),
        (lambda: testbed.run("quickstart", jobs="1"), "whole number"),
        (lambda: testbed.Series(prey=[1], predator=[1], time=["spring"]), "numbers, or dates"),
    ],
)
def test_a_function_names_the_fix(call, advice):
    with pytest.raises(testbed.InputError, match=advice):
        call()


@pytest.mark.parametrize("time", [[date(2020, 1, 1), date(2020, 2, 1)], ["2020-01-01", "2020-02-01"]])
def test_a_series_takes_plain_dates(time):
    assert str(testbed.Series(prey=[1, 2], predator=[3, 4], time=time).time[1]) == "2020-02-01T00:00:00"


def test_repeating_methods_adds_to_them(cli):
    assert "True effects: none" in cli("simulate", "var", "--out", "x.csv")[2]
    out = cli("analyze", "x.csv", "--methods", "cc", "--methods", "mar,icr", "--json")[1]
    assert {row["method"] for row in json.loads(out)["results"]} == {"cc", "mar", "icr"}


def test_a_method_without_rates_is_mentioned(tmp_path):
    def mistyped(series, rng):
        return {"topdown": 0.5}

    study = {"replicates": 5, "methods": ["cc", mistyped], "scenario": {"generator": "var"}}
    assert "no error rates for mistyped" in " ".join(repr(testbed.run(study, out=tmp_path, jobs=1)).split())


def test_a_column_is_suggested_for_a_word_of_its_name_before_one_that_is_spelt_alike():
    table = pd.DataFrame({"year": range(20), "Field voles": range(20), "vole_se": 1, "weasels": range(20)})
    with pytest.raises(testbed.InputError, match="Did you mean 'Field voles'"):
        testbed.analyze(table, prey="voles", predator="weasels")
