"""Measure the pooled tests into data/baselines/, and write reports/sites.md from there."""

import numpy as np
import pandas as pd
import replicate_sites_findings as findings
import saved
from claims import claim, paragraph
from replicate_sites_findings import LEAST_COVERAGE, METHODS, MOST_SIZE
from tables import highest, of, side_by_side

from testbed.report.document import Document
from testbed.report.style import BLUE, GREEN, ORANGE, panels
from testbed.study.source import read_study

STUDY, EIGHT = (read_study(saved.ROOT / "experiments" / f"{name}.toml")[0] for name in ("sites", "eight-sites"))
LOOKS = {
    "mar-calibrated": {"color": BLUE, "marker": "o", "zorder": 3},
    "icr": {"color": GREEN, "marker": "^", "fillstyle": "none"},
    "mar": {"color": ORANGE, "marker": "s", "fillstyle": "none"},
}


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


def highest_sizes(sizes):
    """A panel for each number of sites, with a row for each world and a mark for each method's highest size there."""
    worlds, lines = list(dict.fromkeys(sizes.world)), {}
    figure, axes = panels(1, sizes.sites.nunique(), 10, 1.3 + 0.55 * len(worlds), sharex=True, sharey=True)
    for axis, (sites, rows) in zip(axes[0], sizes.groupby("sites"), strict=True):
        for method, offset in zip(METHODS, np.linspace(-0.3, 0.3, len(METHODS)), strict=True):
            for world, own in of(rows, method).groupby("world"):
                rate, low, high = 100 * highest(own)[["rejection_rate", "ci_low", "ci_high"]]
                errors = [[max(rate - low, 0)], [max(high - rate, 0)]]
                look = LOOKS[method] | {"linestyle": "", "markersize": 6, "elinewidth": 0.9}
                lines[method] = axis.errorbar([rate], [worlds.index(world) + offset], xerr=errors, **look)
        for place in range(1, len(worlds)):
            axis.axhline(place - 0.5, color="0.88", linewidth=0.6)
        axis.axvspan(0, 100 * MOST_SIZE, color=BLUE, alpha=0.08, linewidth=0)
        axis.axvline(5, color="black", linewidth=0.7)
        axis.set_xscale("function", functions=(lambda rate: np.sqrt(np.abs(rate)), np.square))
        axis.set(title=f"{sites} sites", xlabel="highest rate of false positives (%)", xlim=(0, 104))
        axis.set_xticks([0, 2, 5, 8, 15, 25, 50, 75, 100])
    axes[0, 0].set_yticks(range(len(worlds)), worlds)
    axes[0, 0].set_ylim(len(worlds) - 0.5, -0.5)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines), frameon=False)
    return figure


def build_page():
    rows, scores = findings.read(), findings.read_scores()
    sizes = rows[~rows.effect_present]
    page = Document("Replicate sites").text(saved.OF_RELEASE)
    page.text(
        "Three tests can [pool sites](../docs/methods.md#replicate-sites). Here they meet "
        "[ten worlds](../experiments/sites.toml), each at 3 and 30 sites and at 10 and 40 years. `mar-calibrated` was "
        "designed on worlds like the first five. Brackets hold 95% Monte Carlo intervals."
    )
    page.bullets([*findings.on_size(sizes), *findings.on_coverage(scores), findings.on_power()])
    page.figure(
        highest_sizes(sizes),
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


main = saved.script("sites", build_page, measure, methods=STUDY["methods"])

if __name__ == "__main__":
    main()
