import json
import subprocess
import sys

import pandas as pd
import pytest

import testbed


def test_simulate_then_analyze(cli, tmp_path):
    assert cli("simulate", "var", "--set", "top_down=-0.9", "--set", "length=80", "--out", "a.csv")[0] == 0
    assert list(pd.read_csv("a.csv")) == ["time", "prey", "predator"]
    code, out, _ = cli("analyze", "a.csv", "--set", "mar.lags=2", "--json", "--out", "report")
    answer = json.loads(out)
    results = {(row["method"], row["hypothesis"]): row for row in answer["results"]}
    assert (code, answer["series"]["n"]) == (0, 80)
    assert results["mar", "top_down"]["p_value"] == 0.002
    assert results["mar", "top_down"]["details"]["lags"] == 2
    assert (results["cc", "any"]["status"], results["cc", "any"]["p_value"]) == ("skipped", None)
    assert "(an effect of predator on prey): significant" in (tmp_path / "report/analysis.html").read_text("utf-8")


def test_run_by_name_then_report(cli, tmp_path):
    code, out, _ = cli("run", "quickstart", "--replicates", 20, "--jobs", 1)
    assert code == 0
    assert "False alarms (type-I error)" in out and "mar-trained" in out
    (tmp_path / "results/quickstart/report.html").unlink()
    assert cli("report", "results/quickstart")[:2] == (0, out)
    assert (tmp_path / "results/quickstart/report.html").exists()
    assert "were already done" in cli("run", "quickstart", "--replicates", 20)[2]


@pytest.mark.slow
def test_workers_that_start_early_give_the_same_rates_even_after_a_refusal(cli, tmp_path):
    assert cli("run", "quikstart", "--jobs", 2)[0] == 2
    for jobs in (2, 1):
        assert cli("run", "quickstart", "--replicates", 20, "--jobs", jobs, "--out", jobs)[0] == 0
    assert (tmp_path / "2/summary.csv").read_bytes() == (tmp_path / "1/summary.csv").read_bytes()


def test_the_examples_are_saved_but_overwrite_nothing(cli, tmp_path):
    assert cli("examples")[0] == cli("examples")[0] == 0
    folder = tmp_path / "data" / "examples"
    assert list(pd.read_csv(folder / "annual.csv")) == ["year", "hares", "lynx", "winter"]
    (folder / "annual.csv").unlink()
    (folder / "survey.csv").write_text("my own survey")
    code, _, err = cli("examples")
    assert (code, (folder / "survey.csv").read_text()) == (2, "my own survey")
    assert "would overwrite" in err
    assert not (folder / "annual.csv").exists()


def test_list(cli):
    out = cli("list")[1]
    assert all(word in out for word in ("ratio-dependent", "icr", "zhou-2015", "resamples=499", "top-down:"))
    assert "bootstrap, asymptotic" in " ".join(cli("list", "mar")[1].split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run quikstart", "Did you mean 'quickstart'"),
        ("run a.csv", "not valid TOML"),
        ("run quickstart --jobs 0", "at least 1"),
        ("run quickstart --out a.csv", "Choose another --out"),
        ("report .", "not a results folder"),
        ("list marr", "Did you mean 'mar'"),
        ("simulate var --set length --out b.csv", "key=value"),
        ("simulate var --out a.csv/b.csv", "Cannot write"),
        ("analyze nothing.csv", "nothing.csv"),
        ("analyze a.csv --prey pery", "Did you mean 'prey'"),
        ("analyze a.csv --prey predator", "different columns"),
        ("analyze a.csv --set lags=2", "mar.lags=2"),
        ("analyze a.csv --set mra.lags=2", "Did you mean 'mar'"),
        ("analyze a.csv --transform logs", "Did you mean 'log'"),
        ("analyze a.csv --transform log", "negative values"),
    ],
)
def test_bad_input_gets_a_message(cli, arguments, message):
    testbed.simulate("var", out="a.csv")
    code, out, err = cli(*arguments.split())
    assert (code, out) == (2, "")
    assert message in err


def test_help_loads_no_heavy_library():
    code = "import sys, testbed.cli; print({'numpy', 'pandas', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_loads():
    assert all(callable(getattr(testbed, name)) for name in (*testbed.__all__, "list"))


def test_groups_of_species(cli):
    testbed.simulate("var", {"predator_species": 2, "length": 60}, out="a.csv")
    _, out, _ = cli("analyze", "a.csv", "--predator", "predator_1", "--predator", "predator_2", "--json")
    results = {row["method"]: row for row in json.loads(out)["results"] if row["hypothesis"] == "top_down"}
    assert [row["status"] for row in results.values()] == ["skipped", "skipped", "ok", "ok", "ok", "skipped", "skipped"]
    assert results["mar"]["details"]["df"] == 2
    assert len(results["vecm"]["details"]["trace"]) == 3


def test_run_takes_other_methods_which_keep_their_options(cli, tmp_path):
    (tmp_path / "other_test.py").write_text("def coin(series, rng):\n    return {'any': rng.random()}\n")
    (tmp_path / "s.toml").write_text(
        'replicates = 5\nmethods = ["mar", "icr"]\nmethod.mar.replicates = 3\nmethod.icr.lags = 2\n'
        '[[scenario]]\ngenerator = "var"'
    )
    assert cli("run", "s.toml", "--methods", "mar,other_test:coin", "--jobs", 1)[0] == 0
    summary = pd.read_csv("results/s/summary.csv")
    assert dict(zip(summary.method, summary.replicates, strict=True)) == {"mar": 3, "other_test:coin": 5}
    assert "Did you mean 'mar'" in cli("run", "s.toml", "--methods", "marr")[2]
    assert "figure format" in cli("report", "results/s", "--figures", "jpg")[2]
