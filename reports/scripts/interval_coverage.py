"""Measure how often intervals hold the truth into data/baselines/, and write reports/coverage.md from there.

This file cannot be called coverage.py: numba imports a library of that name, and would get this in every script here.
"""

import interval_coverage_findings as findings
import pandas as pd
import rate_figures
import saved
from claims import claim, paragraph
from interval_coverage_findings import AIM, METHODS

from testbed.report.document import Document
from testbed.report.style import BLUE, panels
from testbed.study.source import read_study

STUDY = read_study(saved.ROOT / "experiments" / "coverage.toml")[0]
MEASURES = {"coverage": "coverage (%)", "width": "median width", "bias": "bias, away from zero"}


def figure(rows):
    """A column for each length, in which cells are grouped by persistence and noise."""
    rows = rows.assign(coverage=100 * rows.coverage, bias=rows.bias * rows.truth / rows.truth.abs())
    places = {
        setting: place + place // 3 * 0.6
        for place, setting in enumerate(sorted(set(zip(rows.ar, rows.noise, strict=True))))
    }
    figure, axes = panels(len(MEASURES), 2, 10, 7.5, sharex=True, sharey="row")
    lines = {}
    for column, (length, part) in zip(axes.T, rows.groupby("length"), strict=True):
        for offset, method in zip((-0.25, 0, 0.25), METHODS, strict=True):
            own = part[part.method == method]
            x = [places[setting] + offset for setting in zip(own.ar, own.noise, strict=True)]
            for axis, measure in zip(column, MEASURES, strict=True):
                [lines[method]] = axis.plot(x, own[measure], linestyle="", markersize=4.5, **rate_figures.LOOKS[method])
        coverage, _, bias = column
        coverage.axhspan(100 * AIM, 100, color=BLUE, alpha=0.08, linewidth=0)
        coverage.axhline(95, color="black", linewidth=0.7)
        coverage.set_title(f"{length} years", fontsize=10)
        bias.axhline(0, color="black", linewidth=0.7)
        labels = [f"{noise:g}" + f"\nar = {ar:g}" * (noise == 0.2) for ar, noise in places]
        bias.set_xticks(list(places.values()), labels)
        bias.set_xlabel("observation noise, at each persistence")
    for axis, label in zip(axes[:, 0], MEASURES.values(), strict=True):
        axis.set_ylabel(label)
    axes[1, 0].set_ylim(0)
    rate_figures.legend(figure, lines)
    return figure


def cell_table(rows):
    """A row for each setting, with each method's coverage, width and bias."""
    body = []
    for setting, own in rows.groupby(["length", "ar", "noise"]):
        body.append([*setting, *(_cell(row) for row in own.set_index("method").loc[METHODS].itertuples())])
    return pd.DataFrame(body, columns=["years", "ar", "noise", *METHODS])


def _cell(row):
    coverage = ("**{:.1f}**" if row.coverage < AIM else "{:.1f}").format(100 * row.coverage)
    return f"{coverage} / {row.width:.2f} / {row.bias:+z.2f}"


def how_measured(rows):
    return paragraph(
        f"Each cell has coverage in percent / median width / bias. **Bold** marks a coverage below {AIM:.0%}.",
        claim(
            "There are 400 replicates, so a coverage of 95% has a standard error of 1.1, and every one gave an interval.",
            rows.replicates == 400,
            rows.intervals == rows.replicates,
        ),
        f"That of a bias is at most {rows.bias_mcse.max():.3f}. At most {rows.unbounded.max():.2%} of a cell's intervals "
        "lack an end. [coverage.csv](../data/baselines/coverage.csv) has [every score](../docs/studies.md#estimates) "
        "with its standard error. To make this page again:",
    )


def build_page():
    rows = findings.read()
    page = Document("Do the intervals hold the true coefficient?").text(
        "The series are from [`var`](../docs/generators.md#var), with an effect one way or both ways. `ar` is each "
        "species' own persistence, and `noise` the variance of observation error over that of the series. This is the "
        "kind of model that [`mar-calibrated`](../docs/methods.md#mar-calibrated) assumes, so the page says nothing of "
        "nonlinear dynamics or shared drivers. `mar` and `icr` give least squares' own intervals. A cell is one direction "
        "in one scenario."
    )
    page.bullets([findings.on_aim(rows), findings.on_least_squares(rows), *findings.on_price(rows)])
    page.table(findings.headline_table(rows))
    page.figure(
        figure(rows),
        "overview",
        f"A point for each cell. The band starts at the aim of {AIM:.0%}. Bias is drawn for the effects that are "
        "present: above the line their size is overstated.",
    )
    page.heading("Every cell").text(how_measured(rows)).code(saved.commands("interval_coverage.py"))
    for (back, hypothesis), part in rows.groupby([rows.bottom_up != 0, "hypothesis"], sort=False):
        title = f"{'Two' if back else 'One'}-way: `{hypothesis}`, which is {part.truth.iloc[0]:g}"
        page.heading(title).table(cell_table(part))
    return page


def main(arguments=None):
    methods, jobs = saved.command_line(__doc__, STUDY, arguments)
    if methods:
        saved.measure(STUDY, methods, jobs, table="estimates.csv")
    build_page().save_markdown(saved.REPORTS / "coverage.md")


if __name__ == "__main__":
    main()
