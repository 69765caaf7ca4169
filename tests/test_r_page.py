"""The page for R users, run in a real R. Each test is skipped without R, or without the reticulate or rpy2 that it needs."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import testbed

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "r.md").read_text("utf-8")
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
PROBES = {
    "reticulate 1.39 or later": ("Rscript", "-e", "stopifnot(packageVersion('reticulate') >= '1.39')"),
    "rpy2": (sys.executable, "-c", "import rpy2.robjects"),
}
RETICULATE, RPY2 = PROBES
MINE = "r_methods:shuffle_test"


@cache
def is_here(tool):
    return bool(shutil.which("Rscript")) and subprocess.run(PROBES[tool], capture_output=True).returncode == 0


def need(*tools):
    for tool in tools:
        if not is_here(tool):
            pytest.skip(f"R with {tool} is not here")
    if RETICULATE in tools and sys.prefix == sys.base_prefix:
        pytest.skip("the page's R code needs a virtual environment")


def blocks(language, text=PAGE):
    return [code for kind, file, code in BLOCK.findall(text) if kind == language and not file]


def call(*command, code=0):
    """In a process of its own, since R cannot be unloaded."""
    environment = {key: value for key, value in os.environ.items() if key != "RETICULATE_PYTHON"}
    environment["PYTHONPATH"] = str(ROOT)
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, timeout=900)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def command(line, code=0):
    return call(sys.executable, "-m", *shlex.split(line), code=code)


def in_r(*scripts):
    Path(".venv").symlink_to(sys.prefix, target_is_directory=True)
    Path("session.R").write_text("\n".join(scripts), encoding="utf-8")
    return call("Rscript", "session.R")


def is_shown(excerpt, output):
    return all(" ".join(line.split()) in " ".join(output.split()) for line in excerpt.splitlines())


def outcomes(folder, method):
    table = testbed.report(folder).outcomes(method=method)
    return table[table.hypothesis == "top_down"].set_index(["scenario", "replicate"]).sort_index()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty folder, but for the files that the page says to save."""
    monkeypatch.chdir(tmp_path)
    for _, file, code in BLOCK.findall(PAGE):
        if file:
            Path(file).write_text(code, encoding="utf-8")


def test_r_gets_the_numbers_that_python_does():
    need(RETICULATE)
    first_half = PAGE.partition("\n## Enter an R function")[0]
    saving = [f"write.csv({name}, '{name}.csv')" for name in ("results", "curves", "rates")]
    output = in_r(*blocks("r", first_half), *saving, "stopifnot(is.logical(rates$effect_present), nrow(leading) == 3)")
    assert all(is_shown(excerpt, output) for excerpt in blocks("text", first_half)), output
    assert Path("estimates.png").read_bytes().startswith(b"\x89PNG")

    counts = pd.read_csv("data/examples/annual.csv")
    analysis = testbed.analyze(counts.assign(lynx=counts.lynx.mask(counts.year == 1985)), prey="hares", predator="lynx")
    assert list(pd.read_csv("results.csv").p_value) == pytest.approx(list(analysis.results.p_value), nan_ok=True)
    parameters, ranges = {"ar": 0.6, "top_down": -0.3}, {"length": (20, 200)}
    plan = testbed.power("var", parameters, solve="length", ranges=ranges, methods="icr", replicates=200, jobs=1)
    assert list(pd.read_csv("curves.csv").power) == pytest.approx(list(plan.curves.power))
    scenario = {"generator": "var", "ar": 0.6, "top_down": [0, -0.4], "length": [30, 60]}
    study = {"replicates": 100, "methods": ["cc", "mar"], "method": {"mar": {"lags": 1}}, "scenario": scenario}
    summary = testbed.run(study, jobs=1).summary
    assert list(pd.read_csv("rates.csv").rejection_rate) == pytest.approx(list(summary.rejection_rate))


def test_an_r_function_is_benchmarked_and_a_change_is_noticed():
    need(RPY2)
    second_half = PAGE.partition("\n## Enter an R function")[2]
    lines = [line.replace("--quick", "--replicates 2") for block in blocks("bash") for line in block.splitlines()]
    study, _, analysis, card = map(command, lines)
    assert f"{MINE} passes" in card and "in R:" not in card
    assert all(is_shown(excerpt, study) for excerpt in blocks("text", second_half)), study
    assert MINE in analysis and "in R:" not in analysis
    mine = outcomes("results/mine", MINE)
    failed = mine[mine.status != "ok"]
    assert set(failed.status) == {"failed"} and set(failed.reason) == {
        "RuntimeError: in R: fewer than 12 complete steps"
    }
    assert all("missing=0.3" in scenario for scenario, _ in failed.index)

    # R's lm is mar with one lag, so the two must agree, gaps and all. One process gives what two did.
    Path("few.toml").write_text(Path("mine.toml").read_text() + "\n[method.mar]\nlags = 1\n")
    few = "testbed run few.toml --replicates 15 --jobs 1"
    command(few)
    again, mar = outcomes("results/few", MINE), outcomes("results/few", "mar")
    assert again.p_value.equals(mine.p_value[again.index]) and again.p_value.nunique() > 15
    answered = (again.status == "ok") & (mar.status == "ok")
    assert answered.sum() > 45
    for column in ("estimate", "ci_low", "ci_high"):
        assert list(again[column][answered]) == pytest.approx(list(mar[column][answered]))

    Path("my_test.R").write_text("shuffle_test <- function(data) list(top_down = if (anyNA(data)) NA else runif(1))")
    assert f"the code of the method '{MINE}' has changed" in " ".join(command(few, code=2).split())
    command(f"{few} --replace")
    drawn = outcomes("results/few", MINE)
    assert set(drawn.status) == {"ok", "failed"} and drawn.p_value.dropna().is_unique

    Path("my_test.R").write_text("library(notinstalled)")
    assert "notinstalled" in command(few, code=2)


def test_an_r_function_is_benchmarked_from_r():
    need(RETICULATE, RPY2)
    setup, *_, study, bridge = blocks("r")
    fewer = study.replace("replicates = 100", "replicates = 10").replace("jobs = 2", "jobs = 1")
    in_r(setup, "get_table <- function(result, name) NULL", fewer, bridge)
    mine = outcomes("results/from-r", "shuffle_test")
    assert list(mine.status) == ["ok"] * 40
    assert list(mine.estimate) == pytest.approx(list(outcomes("results/from-r", "mar").estimate))


def test_the_results_of_a_bare_r_function_are_never_reused():
    need(RETICULATE)
    script = """
    study <- function(test) list(replicates = 5, methods = list(test), scenario = list(generator = "var"))
    first <- testbed$run(study(function(series, rng) list(top_down = 0.5)), jobs = 1)
    try(testbed$run(study(function(series, rng) list(top_down = 0.01)), jobs = 1))
    """
    assert "has changed" in " ".join(in_r(blocks("r")[0], script).split())
