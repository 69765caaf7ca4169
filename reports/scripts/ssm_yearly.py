"""Write reports/ssm-yearly.md: how far the state-space test can be believed on yearly counts."""

import pandas as pd
import saved
from claims import claim, paragraph
from ssm_yearly_measures import COVERAGE, MIXTURE, PARTS, SEEDS, SERIES, WORLDS
from tables import highest, of, rate_grid, span, too_often, with_interval

from testbed.report.document import Document

MOST_USUAL_SIZE, MOST_SIZE = 0.065, 0.08
"""The aims at alpha 0.05: for the mean size, and for any one."""
UNLIKE = ["a shared decline", "shocks correlated at 0.6", "the prey cycles, and the predator follows"]
COMMANDS = """\
python reports/scripts/ssm_yearly.py  # measure everything
python reports/scripts/ssm_yearly.py --parts worlds,coverage  # measure some parts
python reports/scripts/ssm_yearly.py --page-only  # measure nothing"""


def rates(rows):
    """Rejection rates, with a row for each scenario and hypothesis and a column for each method."""
    return rows.pivot(index=["scenario", "hypothesis"], columns="method", values="rejection_rate")


def on_zhous_systems():
    rows = saved.read_rates("ssm-zhou")
    nulls, power = rows[~rows.effect_present], rates(rows).ssm
    return paragraph(
        claim(
            f"Where an effect is absent in [Zhou's systems](../experiments/benchmark.toml), `ssm` finds one in "
            f"{nulls.rejection_rate.mean():.1%} of yearly series, on average over {len(nulls)} cases. "
            f"The aim is at most {MOST_USUAL_SIZE:.1%}.",
            nulls.rejection_rate.mean() <= MOST_USUAL_SIZE,
        ),
        claim(
            f"The highest rate is {with_interval(highest(nulls))}, and none is above {MOST_SIZE:.0%} beyond Monte Carlo error.",
            nulls.ci_low <= MOST_SIZE,
        ),
        f"At 30 years its power is {power['yearly, interaction=top-down', 'top_down']:.0%} in the top-down system, "
        f"{power['yearly, interaction=bottom-up', 'bottom_up']:.0%} in the bottom-up one, and "
        f"{power['yearly, interaction=interactive', 'any']:.0%} for any effect in the two-way one. "
        "[The guide](guide.md) sets it beside the other tests.",
    )


def add_worlds(page):
    rows = saved.read_rates("ssm-worlds").query("hypothesis != 'any'")
    own = of(rows, "ssm")
    elsewhere = own[~own.scenario.isin(UNLIKE) & ~own.effect_present]
    page.heading("What misleads it").text(
        paragraph(
            claim(
                "A shared trend, shocks that both species feel, and a prey that cycles by itself are not in its model, "
                "and each passes for an interaction.",
                [too_often(own[own.scenario == name]).any() for name in UNLIKE],
            ),
            claim(
                f"In the other worlds below it finds an absent effect in {span(elsewhere.rejection_rate)}.",
                ~too_often(elsewhere),
            ),
        ),
        f"Rates are in percent at alpha 0.05, from {WORLDS['replicates']} series each, of 30 years unless stated. **Bold** "
        "marks a test that rejects too often. The first three worlds are Zhou's, and the rest are counts whose logs follow a "
        "VAR. `ssm` has 19 resamples here, which costs some power. `mar-calibrated` is one-sided, as `ssm` is.",
    )
    page.text("Where the effect is absent:").table(rate_grid(rows[~rows.effect_present], WORLDS["methods"]))
    page.text("Where it is present:").table(rate_grid(rows[rows.effect_present], WORLDS["methods"]))


def add_steadiness(page):
    found = saved.read("ssm-steadiness").iloc[0]
    page.heading("Seeds, processors and time").text(
        f"These come from {found.tests:.0f} tests on {SERIES} series of 30 years from Zhou's systems, half of them decoupled."
    )
    table = {
        f"The statistic's standard deviation over {SEEDS} seeds: root mean square": f"{found.typical_sd:.3f}",
        "The same: the greatest": claim(f"{found.greatest_sd:.3f}", found.greatest_sd <= 0.2),
        "The statistic less the extended filter's ratio: root mean square": f"{found.approximation_error:.2f}",
        "Tests whose searches converged": f"{found.converged:.0f}",
        "p-values that differ with `NUMBA_CPU_NAME=generic`, at the same seed": f"{found.p_values_differ:.0f}",
        "Verdicts at 0.05 that differ": claim(
            f"{found.verdicts_differ:.0f}", found.verdicts_differ < 0.02 * found.tests
        ),
        "CPU seconds for a series' three tests and two intervals, on a shared AMD EPYC core": f"{found.seconds:.2f}",
    }
    page.table(pd.DataFrame(table.items(), columns=["Measure", "Value"]))
    page.text(
        "A bootstrap's p-value still [varies with the seed](../docs/state-space.md#yearly-series). Counts that swing widely "
        "take longer, and the statistic is noisier where counts with normal error often come near zero."
    )


def add_coverage(page):
    rows = saved.read("ssm-coverage")
    table = pd.DataFrame(
        {
            "system": rows.scenario,
            "effect": rows.hypothesis,
            "truth": rows.truth.map("{:.3f}".format),
            "mean estimate": rows["mean"].map("{:.3f}".format),
            "coverage (standard error)": [
                f"{row.coverage:.1%} ({100 * row.coverage_mcse:.1f})" for row in rows.itertuples()
            ],
            "median width": rows.width.map("{:.2f}".format),
        }
    )
    page.heading("Estimates and intervals").text(
        claim(
            f"On {COVERAGE['replicates']} series of 30 years from each system, with 99 resamples, the 95% intervals hold "
            f"the truth in {span(rows.coverage)}. But the estimates, which cannot cross zero, are on average over "
            "one and a half times the truth, and far more where it is near zero. So quote the interval.",
            rows["mean"].abs() > 1.5 * rows.truth.abs(),
        )
    ).table(table)


def add_mixture(page):
    rows = saved.read("ssm-mixture")
    rejected, positive = (rates(rows[rows.alpha == alpha]).ssm.unstack() for alpha in MIXTURE["alpha"])
    order, names = rows.scenario.unique(), ["top_down", "bottom_up", "any"]
    long = [name for name in order if name.startswith("500 years")]
    cells = {
        name: [f"{100 * rejected[name][at]:.1f} ({100 * positive[name][at]:.0f})" for at in order] for name in names
    }
    page.heading("The chi-square mixture").text(
        paragraph(
            'With `inference = "asymptotic"` the p-value comes from the published mixture. Here both effects are zero, so '
            "each test's other effect lies on its bound too. The mixture's weights then expect a ratio above zero in 50% of "
            "series for one effect, and in 75% for `any`.",
            claim(
                "They hold to within 5 points on long series, where the test has about its nominal size.",
                (positive.loc[long, names] - [0.5, 0.5, 0.75]).abs() < 0.05,
                rejected.loc[long] <= MOST_USUAL_SIZE,
            ),
            claim(
                f"At 30 years it rejects {span(rejected.loc[order[0]])}, since the ratios above zero are far larger than "
                "chi-square's.",
                rejected.loc[order[0]] > 0.15,
                (positive.loc[order[0], names] - [0.5, 0.5, 0.75]).abs() < 0.1,
            ),
        ),
        f"Each cell has the percentage of {MIXTURE['replicates']:,} series that is rejected at 0.05, by the extended filter's "
        "ratio, and in brackets that with a ratio above zero.",
    ).table(pd.DataFrame({"series": order, **cells}))


def build_page():
    page = Document("The state-space test on yearly counts").text(saved.OF_RELEASE).text(on_zhous_systems())
    for add in (add_worlds, add_coverage, add_steadiness, add_mixture):
        add(page)
    return page.text("To make this page again:").code(COMMANDS)


def measure(parts, jobs):
    for part in parts:
        PARTS[part](jobs)


main = saved.script("ssm-yearly", build_page, measure, parts=PARTS)

if __name__ == "__main__":
    main()
