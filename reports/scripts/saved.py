"""The tables in data/baselines/ that pages are written from, and measuring some methods' rows again.

No number depends on which other methods run, so a merged table equals that of a whole run.
"""

import argparse
from functools import partial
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
OF_RELEASE = (
    "*These figures are those of release 0.2.0, in which `mar-calibrated` led. "
    "[Some tests differ now](../docs/upgrading.md#changed-answers), and [the guide](guide.md) has their current error rates.*"
)
"""Heads a page whose saved tables have not been measured with this version."""


def script(page, build_page, measure, parallel=True, **choices):
    """The `main` of a page's script: it measures, unless told not to, and writes the page from the saved tables.

    `measure` gets `jobs` if it is parallel. Each of `choices`, such as `methods=[...]`, is a flag that picks some of a list.
    """

    def main(arguments=None):
        parser = argparse.ArgumentParser(description=f"Measure into data/baselines/, and write reports/{page}.md.")
        what = parser.add_mutually_exclusive_group()
        what.add_argument("--page-only", action="store_true", help="measure nothing: write the page from saved tables")
        for flag, names in choices.items():
            hint = f"measure only these, and keep the other saved rows: {','.join(names)}"
            what.add_argument(f"--{flag}", type=partial(_chosen, names), default=list(names), help=hint)
        if parallel:
            parser.add_argument("--jobs", type=int, help="worker processes (default: one for each core)")
        options = vars(parser.parse_args(arguments))
        if not options.pop("page_only"):
            measure(**options)
        build_page().save_markdown(REPORTS / f"{page}.md")

    return main


def _chosen(names, text):
    named = set(names_in(text))
    if not named or not named <= set(names):
        raise argparse.ArgumentTypeError(f"{text!r} is not allowed. Choose from: {', '.join(names)}.")
    return [name for name in names if name in named]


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
