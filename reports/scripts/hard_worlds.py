"""Measure the hard worlds into data/baselines/, and write reports/hard-worlds.md from there."""

import hard_worlds_findings as findings
import rate_figures
import saved
import uneven
from claims import claim, paragraph
from conditions import MOST_SIZE, of
from tables import declined, side_by_side

from testbed.report.document import Document
from testbed.report.style import panels
from testbed.study.source import read_study

STUDY = uneven.with_methods(
    read_study(saved.ROOT / "experiments" / "hard-worlds.toml")[0], uneven.PCMCI | uneven.NO_FEATURES
)
COMPARED = ["mar-calibrated", "icr", "pcmci", "mar", "cc"]
WITH_VARIANT = [*COMPARED, "no-features"]
DIRECTIONS = ["top_down", "bottom_up"]


def replicates(scenario, method):
    """Most go to the short series with an absent effect, where a size must be told from 8%."""
    if method == "no-features":
        return 200 if scenario.name.startswith("development") else 0
    if method == "pcmci":
        return 250
    has_size = not all(scenario.generator.truth()[direction] for direction in DIRECTIONS)
    return STUDY["replicates"] if has_size and scenario.generator.length <= 60 else 300


def measure(methods, jobs):
    uneven.measure(STUDY, methods, jobs, replicates, settings=["length", "ar", "noise"])


def read():
    """The saved rates. "held out: shift A, length=30" is in the group held out, the variant shift A, the world shift."""
    rows = saved.read_rates("hard-worlds")
    names = rows.scenario.str.extract(r"(?P<group>[^:]+): (?P<variant>[^,]+)")
    return rows.join(names).assign(world=names.variant.str.replace(r" [AB]$", "", regex=True), years=rows.length)


def size_figure(sizes):
    views = {
        "Worlds used in development": sizes[sizes.group == "development"],
        "Held-out variants": sizes[sizes.group == "held out"],
    }
    return rate_figures.highest_sizes(views, COMPARED, MOST_SIZE)


def power_figure(cycles):
    figure, axes = panels(2, 4, 10, 5, sharex=True, sharey=True)
    for column, ((ar, noise), world) in enumerate(cycles.groupby(["ar", "noise"])):
        axes[0, column].set_title(f"ar {ar:g}, noise {noise:g}", fontsize=10)
        axes[1, column].set_xlabel("years")
        for row, direction in enumerate(DIRECTIONS):
            lines = rate_figures.curves(axes[row, column], world[world.hypothesis == direction], "years", COMPARED)
            axes[row, 0].set(ylabel=f"power for {direction} (%)", ylim=(0, 104))
    rate_figures.legend(figure, lines)
    return figure


def how_measured(rows):
    ours = of(rows, "mar-calibrated", "icr", "mar", "cc")
    short = ours[~ours.effect_present & (ours.years <= 60)]
    return paragraph(
        "Rates are in percent at alpha 0.05, for `top_down` / `bottom_up` / `any`; `cc` has no test of `any`. **Bold** "
        "marks a test that rejects too often: above 7.5%, with an interval that excludes 5%.",
        claim(
            "Sizes at up to 60 years have 1,000 replicates, so a rate of 5% has a standard error of 0.7. Longer series "
            "and two-way worlds have 300 (1.3), `pcmci` has 250 (1.4), and `no-features` 200 (1.5).",
            short.replicates == 1000,
            ours.replicates[(ours.years > 60) | ours.world.isin(["two-way cycle", "Ricker pair"])] == 300,
            of(rows, "pcmci").replicates == 250,
            of(rows, "no-features").replicates == 200,
        ),
        "The highest of many rates overstates a size by one or two standard errors. A series on which a test gives no "
        "answer counts as not rejecting. The last column is the share that `mar-calibrated` declined, and the highest "
        f"share for any other test is {declined(rows[rows.method != 'mar-calibrated']).max():.1%}.",
        "[hard-worlds.csv](../data/baselines/hard-worlds.csv) has every rate with its interval. To make this page "
        "again, with [PCMCI](../docs/methods.md#pcmci-as-a-plug-in) installed:",
    )


def build_page():
    rows = read()
    sizes = rows[~rows.effect_present]
    follower, cycles = (rows[rows.world == name] for name in ("prey cycles alone", "two-way cycle"))
    ricker = rows[rows.generator == "ricker"]
    unlinked = rows.drop([*follower.index, *cycles.index, *ricker.index])
    page = Document("Hard worlds: trends, shifts and cycles").text(
        "Real populations decline, shift, recover and cycle for reasons of their own, and their surveys change. In most of "
        "[these worlds](../experiments/hard-worlds.toml) two species do [such things](../docs/generators.md#features) "
        "independently, so any effect found is false. [`mar-calibrated`](../docs/methods.md#mar-calibrated) was "
        "designed on the development worlds. The held-out variants have other settings, and played no part in its "
        "design. Brackets hold 95% Monte Carlo intervals."
    )
    page.figure(
        size_figure(sizes[sizes.generator != "ricker"]),
        "size",
        "Each test's highest rate in a world, over its lengths, variants and hypotheses, with that rate's 95% interval. "
        "The line is the nominal 5%, and the band ends at the aim of 8%. The axis has a square-root scale. "
        "Several held-out variants add a second feature, such as a trend. The last three worlds have no variant.",
    )
    page.heading("False positives").bullets(findings.on_size(unlinked, follower))
    page.heading("Power on two-way cycles").bullets(findings.on_power(cycles, ricker))
    page.figure(
        power_figure(cycles),
        "power",
        "Power on two-way cycles (top_down -0.5, bottom_up 0.4), with 95% intervals. Read it beside the sizes above.",
    )
    page.heading("What allowing for features costs").text(findings.on_trade_off(unlinked, cycles, ricker))
    page.heading("The rates").text(how_measured(rows)).code(saved.commands("hard_worlds.py"))
    keys = ["variant", "years"]
    for title, part, index, methods in (
        ("Size in the development worlds", unlinked[unlinked.group == "development"], keys, WITH_VARIANT),
        ("Size in the held-out worlds", unlinked[unlinked.group == "held out"], keys, COMPARED),
        ("The prey cycles alone: size for top_down", follower[~follower.effect_present], ["years"], WITH_VARIANT),
        (
            "The prey cycles alone: power for bottom_up / any",
            follower[follower.effect_present],
            ["years"],
            WITH_VARIANT,
        ),
        ("Two-way cycles: power", cycles, ["ar", "noise", "years"], WITH_VARIANT),
        ("The Ricker pair: power, and size on its null", ricker, keys, WITH_VARIANT),
    ):
        page.heading(title).table(side_by_side(part, index, methods).rename(columns={"variant": "world"}))
    return page


def main(arguments=None):
    methods, jobs = saved.command_line(__doc__, STUDY, arguments)
    if methods:
        measure(methods, jobs)
    build_page().save_markdown(saved.REPORTS / "hard-worlds.md")


if __name__ == "__main__":
    main()
