"""The tables in data/baselines/, which pages are written from."""

import argparse
import shutil
from pathlib import Path

import pandas as pd

import testbed
from testbed.study.rates import size_verdict

ROOT = Path(__file__).parents[2]
BASELINES = ROOT / "data" / "baselines"
REPORTS = ROOT / "reports"


def script(page, build_page, measure, parallel=True):
    """The `main` of a page's script: it measures, unless told not to, and writes the page from the saved tables."""

    def main(arguments=None):
        parser = argparse.ArgumentParser(description=f"Measure into data/baselines/, and write reports/{page}.md.")
        parser.add_argument(
            "--page-only", action="store_true", help="measure nothing: write the page from saved tables"
        )
        if parallel:
            parser.add_argument("--jobs", type=int, help="worker processes (default: one for each core)")
        options = vars(parser.parse_args(arguments))
        if not options.pop("page_only"):
            measure(**options)
        build_page().save_markdown(REPORTS / f"{page}.md")

    return main


def with_command(page, script):
    """End a page with the command that makes it."""
    return page.text(f"`python reports/scripts/{script}` makes this page again.")


def read(name):
    return pd.read_csv(BASELINES / f"{name}.csv")


def measure(study, jobs, estimates=False):
    """Run a study, and save its summary under the study's name."""
    folder = testbed.run(study, jobs=jobs, replace=True).folder
    shutil.copy(folder / "summary.csv", BASELINES / f"{folder.name}.csv")
    if estimates:
        shutil.copy(folder / "estimates.csv", BASELINES / f"{folder.name}-estimates.csv")


def size_cells(rows):
    """A summary's rates of false alarms in percent, and in bold where the test rejects too often."""
    eager = [
        size_verdict(row.alpha, row.rejection_rate, row.ci_low, row.ci_high) == "too often" for row in rows.itertuples()
    ]
    return [
        f"**{100 * rate:.1f}**" if bold else f"{100 * rate:.1f}"
        for rate, bold in zip(rows.rejection_rate, eager, strict=True)
    ]
