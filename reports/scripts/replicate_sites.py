"""Measure the pooled tests into data/baselines/, and write reports/sites.md from there."""

import pandas as pd
import rate_figures
import replicate_sites_findings as findings
import saved
from claims import claim, paragraph
from replicate_sites_findings import LEAST_COVERAGE, METHODS, MOST_SIZE
from tables import side_by_side

from testbed.report.document import Document
from testbed.study.source import read_study

STUDY, EIGHT = (read_study(saved.ROOT / "experiments" / f"{name}.toml")[0] for name in ("sites", "eight-sites"))


def measure(methods, jobs):
    results = saved.measure(STUDY, methods, jobs)
    saved.merge("sites-estimates", saved.read_cells(results.folder / "estimates.csv"), STUDY, methods)
    saved.measure(EIGHT, methods, jobs)


def coverage_table(scores):
    body = []
    for key, own in scores.groupby(["world", "sites", "length"], sort=False):
        body.append([*key, *(" / ".join(map(_coverage, own.coverage[own.method == method])) for method in METHODS)])
    return pd.DataFrame(body, columns=["world", "sites", "years", *METHODS])


def _coverage(share):
    return ("**{:.1f}**" if share < LEAST_COVERAGE else "{:.1f}").format(100 * share)


def build_page():
    rows, scores = findings.read(), findings.read_scores()
    sizes = rows[~rows.effect_present]
    page = Document("Replicate sites").text(
        "Three tests can [pool sites](../docs/methods.md#replicate-sites). Here they meet "
        "[ten worlds](../experiments/sites.toml), each at 3 and 30 sites and at 10 and 40 years. `mar-calibrated` was "
        "designed on worlds like the first five. Brackets hold 95% Monte Carlo intervals."
    )
    page.bullets([*findings.on_size(sizes), *findings.on_coverage(scores), findings.on_power()])
    views = {f"{sites} sites": own for sites, own in sizes.groupby("sites")}
    page.figure(
        rate_figures.highest_sizes(views, METHODS, MOST_SIZE),
        "size",
        "Each test's highest rate in a world, over both lengths and its absent effects, with that rate's 95% interval. "
        f"The line is the nominal 5%, and the band ends at the aim of {MOST_SIZE:.1%}. The axis has a square-root scale.",
    )
    page.heading("The rates").text(
        paragraph(
            "Rates are in percent at alpha 0.05, for those of `top_down` / `bottom_up` / `any` that apply. **Bold** marks "
            f"a test that rejects too often, or a coverage below {LEAST_COVERAGE:.0%}.",
            claim("With 600 replicates, a rate of 5% has a standard error of 0.9.", rows.replicates == 600),
            "The last column is the share that `mar-calibrated` declined. [sites.csv](../data/baselines/sites.csv) and "
            "[sites-estimates.csv](../data/baselines/sites-estimates.csv) have every figure. To make this page again:",
        )
    ).code(saved.commands("replicate_sites.py"))
    for title, part in (("Size", sizes), ("Power", rows[rows.effect_present])):
        table = side_by_side(part, ["world", "sites", "length"], METHODS)
        page.heading(title).table(table.rename(columns={"length": "years"}))
    return page.heading("Coverage of the effects that are present").table(coverage_table(scores))


def main(arguments=None):
    methods, jobs = saved.command_line(__doc__, STUDY, arguments)
    if methods:
        measure(methods, jobs)
    build_page().save_markdown(saved.REPORTS / "sites.md")


if __name__ == "__main__":
    main()
