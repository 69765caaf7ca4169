"""Write reports/benchmark.md, the method-selection guide, and save the rates as data/baselines/benchmark.csv."""

import shutil
from pathlib import Path

from tables import kinds_found, rate_grid, tested

import testbed
from testbed.report.document import Document
from testbed.report.style import BLUE, literal, look, panels
from testbed.study.rates import SIZE_TOLERANCE, wilson

ROOT = Path(__file__).parents[2]
MAIN = ["cc", "slr", "mar", "icr", "vecm", "ssm", "ssm-exact", "mar-calibrated", "kalman", "time-shift", "ccm"]
SEASONAL_16 = ["seasonal, effect=none", "seasonal, effect=nonconsumptive"]
GUIDE = Path(__file__).with_name("benchmark_guide.md")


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
    return (
        f"On {len(exact):,} surveys, the two decide `top_down` alike in {same.mean():.1%}. The statistic of `ssm` "
        f"less that of `ssm-exact` has the mean {gaps.mean():.2f} and the standard deviation {gaps.std():.2f}."
    )


def main():
    results = testbed.run("benchmark", replace=True)
    shutil.copyfile(results.folder / "summary.csv", ROOT / "data" / "baselines" / "benchmark.csv")
    rows = results.summary.query("alpha == 0.05")
    rows = rows[~rows.hypothesis.str.startswith("rank")]
    yearly, driver, seasonal = (rows[rows.generator == name] for name in ("ratio-dependent", "var", "seasonal-sde"))
    six = rows[rows.method.isin(MAIN[:6]) & (rows.generator != "var")]
    seasonal = seasonal[seasonal.hypothesis.isin(["top_down", "bottom_up"])]
    page = Document("Which test to use when")
    page.figure(
        figure(rows),
        "finding",
        "Mean rates with 95% Monte Carlo intervals. The best place is high up inside the band. The yearly panel pools "
        "three systems, or two for cc, which has no joint test. The surveys have Lake Michigan's nonconsumptive "
        "effect, or none.",
    )
    page.text(GUIDE.read_text().strip())
    page.text(
        "Rates below are in percent at alpha 0.05. **Bold** marks a test that rejects too often: above 7.5%, with an "
        "interval that excludes 5%. Each has 2,000 replicates (standard error at most 1.1), or 300 for the "
        "state-space methods (at most 2.9, and 1.3 for a rate of 5%). The highest failure rate of the first six "
        f"methods, on the two mechanistic generators, is {(six.failures / six.replicates).max():.2%}. "
        "[benchmark.csv](../data/baselines/benchmark.csv) has every rate with its interval. To make this page again:"
    ).code("python reports/scripts/benchmark.py")
    one_way = yearly[~yearly.effect_present & (yearly.decoupled.astype(str) == "False")]
    for title, part in (
        ("Yearly series: size on decoupled pairs", tested(yearly[yearly.decoupled.astype(str) == "True"])),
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
    page.heading("Consumptive or nonconsumptive?").text("How often each kind is significant, given the other.")
    page.table(kinds_found(results, seasonal.scenario.unique(), ["ssm", "ssm-exact"]))
    page.heading("Particles beside the exact filter").text(agreement(results))
    page.save_markdown(ROOT / "reports" / "benchmark.md")


if __name__ == "__main__":
    main()
