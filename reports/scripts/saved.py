"""The tables in data/baselines/ that pages are written from, and measuring some methods' rows again.

No number depends on which other methods run, so a merged table equals that of a whole run.
"""

import argparse
from pathlib import Path

import pandas as pd

import testbed
from testbed.files.write import write_text
from testbed.study.loading import load_study
from testbed.study.rates import size_verdict
from testbed.words import names_in

ROOT = Path(__file__).parents[2]
BASELINES = ROOT / "data" / "baselines"
REPORTS = ROOT / "reports"


def command_line(description, study, arguments=None):
    """The methods to measure, which are none for --page-only, and the number of jobs."""
    options = parse(argparse.ArgumentParser(description=description), study, arguments)
    return options.methods, options.jobs


def page_only(description, arguments=None):
    """For a script with no methods to choose from: whether it was told to measure nothing."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--page-only", action="store_true", help="measure nothing: write the page from the saved table")
    return parser.parse_args(arguments).page_only


def parse(parser, study, arguments):
    """Add the usual options to a parser that may have others, and parse. `methods` is the list to measure."""
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--methods", metavar="A,B", help="measure only these, and keep the others' saved rows")
    choice.add_argument("--page-only", action="store_true", help="measure nothing: write the page from saved tables")
    parser.add_argument("--jobs", type=int, help="worker processes (default: one for each core)")
    options = parser.parse_args(arguments)
    named = study["methods"] if options.methods is None else names_in(options.methods)
    if not named or not set(named) <= set(study["methods"]):
        parser.error(f"--methods {options.methods!r} is not allowed. Choose from: {', '.join(study['methods'])}.")
    options.methods = [] if options.page_only else [name for name in study["methods"] if name in named]
    return options


def commands(script):
    """How to make a page again, for its readers."""
    uses = {
        "": "measure every method",
        " --methods mar-calibrated": "measure some, and keep the others' saved rates",
        " --page-only": "measure nothing",
    }
    return "\n".join(f"python reports/scripts/{script}{flags}  # {use}" for flags, use in uses.items())


def read(name):
    return pd.read_csv(BASELINES / f"{name}.csv")


def read_rates(name):
    """A saved summary's rows at alpha 0.05 that are about an interaction, with the verdict on each size."""
    rows = read(name).query("alpha == 0.05")
    rows = rows[~rows.hypothesis.str.startswith("rank")]
    verdicts = [
        ""
        if row.effect_present
        else size_verdict(row.alpha, row.rejection_rate, row.ci_low, row.ci_high, row.failures / row.replicates)
        for row in rows.itertuples()
    ]
    return rows.assign(verdict=verdicts)


def measure(study, methods, jobs, table="summary.csv"):
    """Run these methods of a study, put their rows of `table` in the saved one of its name, and return the results."""
    options = {name: own for name, own in study.get("method", {}).items() if name in methods}
    results = testbed.run(study | {"methods": methods, "method": options}, jobs=jobs, replace=True)
    merge(study["name"], read_cells(results.folder / table), study, methods)
    return results


def merge(name, fresh, study, methods):
    """Replace these methods' rows in a saved table. The other rows keep their text, and all are in the study's order."""
    path = BASELINES / f"{name}.csv"
    order = {"scenario": [scenario.name for scenario in load_study(study).scenarios], "method": study["methods"]}
    table = fresh.astype(str)
    if path.exists():
        old = read_cells(path)
        kept = old[old.method.isin(study["methods"]) & ~old.method.isin(methods)]
        if len(kept):
            _check_same_scenarios(kept, table, order["scenario"], path)
            table = pd.concat([kept, table])
    table = table.sort_values(list(order), key=lambda column: column.map(order[column.name].index), kind="stable")
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def read_cells(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _check_same_scenarios(kept, fresh, scenarios, path):
    """Refuse to mix rows from two designs. The columns before `method` describe the scenario."""
    same = list(kept.columns) == list(fresh.columns) and kept.scenario.isin(scenarios).all()
    if same:
        settings = pd.concat([kept, fresh]).loc[:, :"method"].drop(columns="method")
        same = settings.drop_duplicates().scenario.is_unique
    if not same:
        raise SystemExit(f"{path.name} has other scenarios or columns than the study. Run again without --methods.")
