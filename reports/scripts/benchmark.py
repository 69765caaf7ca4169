"""Measure the benchmark into data/baselines/, and write reports/benchmark.md, the method-selection guide, from there."""

import benchmark_decision
import benchmark_elsewhere
import benchmark_guide
import interval_coverage_findings
import kinds
import pandas as pd
import saved
from claims import claim, paragraph
from tables import rate_grid, tested

from testbed.files.write import write_csv
from testbed.report.document import Document
from testbed.report.style import BLUE, literal, look, panels
from testbed.study.rates import SIZE_TOLERANCE, wilson
from testbed.study.source import read_study

STUDY = read_study(saved.ROOT / "experiments" / "benchmark.toml")[0]
MAIN = ["cc", "slr", "mar", "icr", "vecm", "ssm", "ssm-exact", "mar-calibrated", "kalman", "time-shift", "ccm"]
STATE_SPACE = ["ssm", "ssm-exact"]
SEASONAL_16 = ["seasonal, effect=none", "seasonal, effect=nonconsumptive"]


def figure(rows):
    """Mean power against mean type-I error."""
    views = {
        "30 yearly counts": rows[rows.scenario.str.startswith("yearly, interaction")],
        "16 years of plankton surveys": rows[rows.scenario.isin(SEASONAL_16)],
    }
    figure, axes = panels(1, 2, 10, 4.3, sharey=True)
    lines = {}
    for axis, (title, part) in zip(axes[0], views.items(), strict=True):
        part = tested(part).assign(count=lambda rows: rows.rejection_rate * rows.replicates)
        totals = part.groupby(["method", "effect_present"])[["count", "replicates"]].sum()
        for index, method in enumerate(MAIN):
            if (method, True) in totals.index:
                (x, *across), (y, *up) = (
                    [100 * n / m, *(100 * e for e in wilson(n, m))] for n, m in totals.loc[method].to_numpy()
                )
                errors = {"xerr": [[x - across[0]], [across[1] - x]], "yerr": [[y - up[0]], [up[1] - y]]}
                lines[literal(method)] = axis.errorbar(
                    x, y, **errors, **look(index), markersize=9, fillstyle="none", mew=1.5, elinewidth=0.8, linestyle=""
                )
        axis.axvspan(0, 5 * SIZE_TOLERANCE, color=BLUE, alpha=0.08, linewidth=0)
        axis.axvline(5, color="black", linewidth=0.7)
        axis.set(title=title, xlabel="false positives (%), at a nominal 5", xlim=(0, None), ylim=(0, 100))
    axes[0, 0].set_ylabel("power (%)")
    order = [name for name in MAIN if name in lines]
    figure.legend([lines[name] for name in order], order, loc="outside right center", frameon=False)
    return figure


def agreement(results):
    """How closely ssm follows ssm-exact on the same surveys."""
    particle, exact = (
        results.outcomes(method=name).query("hypothesis == 'top_down'").set_index(["scenario", "replicate"])
        for name in ("ssm", "ssm-exact")
    )
    particle = particle.loc[exact.index]
    gaps, same = particle.statistic - exact.statistic, (particle.p_value <= 0.05) == (exact.p_value <= 0.05)
    return pd.DataFrame(
        [{"surveys": len(exact), "share_alike": same.mean(), "gap_mean": gaps.mean(), "gap_sd": gaps.std()}]
    )


def measure(methods, jobs):
    state_space = [name for name in STATE_SPACE if name in methods]
    if len(state_space) == 1:
        raise SystemExit("The page compares ssm with ssm-exact survey by survey. Give --methods both, or neither.")
    results = saved.measure(STUDY, methods, jobs)
    if state_space:
        kinds.save(results, STUDY, state_space)
        write_csv(saved.BASELINES / "benchmark-agreement.csv", agreement(results))


def build_page():
    rows, counts = saved.read_rates("benchmark"), saved.read("benchmark-kinds")
    yearly, driver, seasonal = (rows[rows.generator == name] for name in ("ratio-dependent", "var", "seasonal-sde"))
    slow, filtered = rows.method.isin(STATE_SPACE), rows.method.isin(["mar-calibrated", "kalman"])
    six = rows[rows.method.isin(MAIN[:6]) & (rows.generator != "var")]
    seasonal = seasonal[seasonal.hypothesis.isin(["top_down", "bottom_up"])]
    page = Document("Which test to use when")
    elsewhere = benchmark_elsewhere.read()
    choices = benchmark_guide.choices(yearly, seasonal, driver, elsewhere)
    mechanism = benchmark_guide.mechanism(seasonal, counts, saved.read("robustness-kinds"))
    warnings = benchmark_guide.warnings(yearly, seasonal, saved.read_rates("regression"))
    page.text(benchmark_decision.INTRODUCTION).table(benchmark_decision.table(yearly, seasonal))
    page.text(benchmark_decision.CAUTION).heading("Why these tests").figure(
        figure(rows),
        "finding",
        "Mean rates with 95% Monte Carlo intervals. The best place is high up inside the band. The yearly panel pools "
        "three systems, or two for cc, which has no joint test. The surveys have Lake Michigan's nonconsumptive "
        "effect, or none.",
    )
    page.table(choices).text(mechanism, "What to avoid:").bullets(warnings)
    page.heading("Hard worlds, real pairs and PCMCI").text(*benchmark_elsewhere.findings(elsewhere))
    page.table(benchmark_elsewhere.table(elsewhere))
    on_intervals, intervals = interval_coverage_findings.for_guide()
    page.heading("Estimates and intervals").text(on_intervals).table(intervals)
    page.heading("The benchmark's rates").text(
        paragraph(
            "Rates below are in percent at alpha 0.05. **Bold** marks a test that rejects too often: above "
            "7.5%, with an interval that excludes 5%.",
            claim(
                "Each has 2,000 replicates (standard error at most 1.1), but 1,000 for `mar-calibrated` and `kalman` (at "
                "most 1.6), and 300 for the state-space methods (at most 2.9, and 1.3 for a rate of 5%).",
                rows.replicates[~slow & ~filtered] == 2000,
                rows.replicates[filtered] == 1000,
                rows.replicates[slow] == 300,
            ),
            "The highest failure rate of the first six methods, on the two mechanistic generators, is "
            f"{(six.failures / six.replicates).max():.2%}. [benchmark.csv](../data/baselines/benchmark.csv) "
            "has every rate with its interval. To make this page again:",
        )
    ).code(saved.commands("benchmark.py"))
    one_way = yearly[~yearly.effect_present & ~yearly.decoupled]
    for title, part in (
        ("Yearly series: size on decoupled pairs", tested(yearly[yearly.decoupled])),
        ("Yearly series: size for the absent direction of a one-way system", one_way),
        ("Yearly series: power", tested(yearly[yearly.effect_present])),
        ("A shared driver, and no interaction", driver[driver.hypothesis != "any"]),
        ("Seasonal surveys: size", seasonal[~seasonal.effect_present]),
        ("Seasonal surveys: power", seasonal[seasonal.effect_present]),
    ):
        page.heading(title).table(rate_grid(part, MAIN))
    page.heading("Yearly series: power at an equal size").text(
        "The power at the cut-off that gives 5% on the decoupled pairs. A user does not know that cut-off, so this "
        "shows what each statistic could do if it were calibrated."
    )
    adjusted = tested(yearly.dropna(subset="adjusted_power"))
    page.table(rate_grid(adjusted.assign(rejection_rate=adjusted.adjusted_power), MAIN))
    page.heading("Seasonal surveys: size with the seasonal mean left in")
    nothing = seasonal[seasonal.effect == "none"]
    page.table(rate_grid(nothing, [name + suffix for name in MAIN[:5] for suffix in ("", "-raw")]))
    page.heading("Consumptive or nonconsumptive?").text(
        "How often each kind is significant, given the other, by Marino et al.'s own comparison. "
        "[The default is stricter](mechanism.md)."
    )
    page.table(kinds.table(counts))
    alike = saved.read("benchmark-agreement").iloc[0]
    page.heading("Particles beside the exact filter").text(
        f"On {alike.surveys:,.0f} surveys, the two decide `top_down` alike in {alike.share_alike:.1%}. The statistic of "
        f"`ssm` less that of `ssm-exact` has the mean {alike.gap_mean:.2f} and the standard deviation {alike.gap_sd:.2f}."
    )
    return page


def main(arguments=None):
    methods, jobs = saved.command_line(__doc__, STUDY, arguments)
    if methods:
        measure(methods, jobs)
    build_page().save_markdown(saved.REPORTS / "benchmark.md")


if __name__ == "__main__":
    main()
