"""Measure the methods in mechanistic worlds into data/baselines/, and write reports/robustness.md from there."""

import kinds
import numpy as np
import saved
from claims import claim, paragraph
from robustness_answers import answers
from tables import rate_grid, tested

from testbed.report.document import Document
from testbed.report.study_figure import overview_figure
from testbed.study.source import read_study

STUDY = read_study(saved.ROOT / "experiments" / "robustness.toml")[0]


def measure(methods, jobs):
    results = saved.measure(STUDY, methods, jobs)
    if "ssm-exact" in methods:
        kinds.save(results, STUDY, ["ssm-exact"])


def overview(rows):
    """Size and power only: a saved summary has no intervals for adjusted power."""
    by_method = rows.sort_values("method", key=lambda names: names.map(STUDY["methods"].index), kind="stable")
    return overview_figure(by_method.assign(adjusted_power=np.nan), alpha=0.05)


def build_page():
    rows = saved.read_rates("robustness").query("hypothesis in ('top_down', 'bottom_up')")
    counts = saved.read("robustness-kinds")
    slow = rows.method.isin(["ssm", "ssm-exact"])
    is_yearly = rows.generator.isin(["two-patch", "stage-structured"])
    yearly, seasonal = rows[is_yearly], rows[~is_yearly]
    decoupled = yearly.decoupled.astype(bool)
    page = Document("Do the recommendations survive in other worlds?").text(*answers(yearly, seasonal, counts))
    page.text(
        paragraph(
            "Rates below are in percent at alpha 0.05. **Bold** marks a test that rejects too often.",
            claim(
                "Each has 500 replicates (standard error at most 2.2), or 100 for the state-space methods (at most 5).",
                rows.replicates[~slow] == 500,
                rows.replicates[slow] == 100,
            ),
            f"The highest failure rate in any cell is {(rows.failures / rows.replicates).max():.1%}. Yearly "
            "series have 30 years and noise 0.1, and surveys 8 years. "
            "[robustness.csv](../data/baselines/robustness.csv) has the rates with their intervals. To make "
            "this page again:",
        )
    ).code(saved.commands("robustness.py"))
    page.figure(
        overview(rows), "overview", "Size and power for `top_down` and `bottom_up`, with 95% Monte Carlo intervals."
    )
    for title, part in (
        ("Yearly series: size on decoupled pairs", tested(yearly[decoupled])),
        ("Yearly series: size for the absent direction", yearly[~decoupled & ~yearly.effect_present]),
        ("Yearly series: power", yearly[yearly.effect_present]),
        ("Surveys: size", seasonal[~seasonal.effect_present]),
        ("Surveys: power", seasonal[seasonal.effect_present]),
    ):
        page.heading(title).table(rate_grid(part, STUDY["methods"]))
    page.heading("Which kind of effect does the published comparison find?")
    return page.table(kinds.table(counts))


def main(arguments=None):
    methods, jobs = saved.command_line(__doc__, STUDY, arguments)
    if methods:
        measure(methods, jobs)
    build_page().save_markdown(saved.REPORTS / "robustness.md")


if __name__ == "__main__":
    main()
