"""Write reports/zhou-2015.md: our error rates beside Zhou's Tables 6, 7 and 10-13."""

import numpy as np
import pandas as pd
import saved
from calibrate_zhou import FLOOR, PUBLISHED, TESTED
from claims import claim, span

import testbed
from testbed.files.write import write_csv
from testbed.generators.ratio_dependent import CALIBRATED
from testbed.report.document import Document
from testbed.report.style import look, panels
from testbed.study.rates import SIZE_TOLERANCE

METHODS = ["icr", "mar", "cc", "slr"]


def measure(jobs):
    ours = testbed.run("zhou-2015", jobs=jobs, replace=True).summary
    ours = ours[ours.hypothesis == ours.interaction.map(TESTED)]
    keys = ["alpha", "noise", "interaction", "method", "effect_present"]
    both = pd.read_csv(PUBLISHED, comment="#").rename(columns={"rejection_rate": "paper"}).merge(ours, on=keys)
    columns = ["table", *keys, "paper", "rejection_rate", "mcse", "ci_low", "ci_high", "replicates"]
    write_csv(saved.BASELINES / "zhou-2015.csv", both[columns], digits=4)


def cells():
    both = saved.read("zhou-2015")
    both["fitted"] = (both.alpha == 0.05) & both.noise.isin([0.05, 0.4]) & both.method.isin(["mar", "icr"])
    both["gap"] = 100 * (both.rejection_rate - both.paper)
    return both


def agreement(both):
    rows = []
    for method in METHODS:
        own = both[both.method == method]
        for label, part in (("held out", own[~own.fitted]), ("calibrated on", own[own.fitted])):
            if len(part):
                gaps = part.gap.abs().groupby(part.effect_present).mean()
                rows.append([method.upper(), label, len(part), f"{gaps[False]:.1f}", f"{gaps[True]:.1f}"])
    return pd.DataFrame(rows, columns=["Method", "Cells", "Number", "Size", "Power"])


def figure(both):
    figure, axes = panels(1, 2, 9, 4.4)
    for axis, (present, part) in zip(axes[0], both.groupby("effect_present"), strict=True):
        for index, method in enumerate(METHODS):
            for fitted, own in part[part.method == method].groupby("fitted"):
                style = look(index) | {"markerfacecolor": "none" if fitted else None, "markersize": 4, "linewidth": 0.6}
                errors = 100 * np.abs(own[["ci_low", "ci_high"]].T - own.rejection_rate)
                label = method.upper() + ", calibrated on" * fitted
                axis.errorbar(100 * own.paper, 100 * own.rejection_rate, errors, linestyle="", label=label, **style)
        axis.axline((0, 0), slope=1, color="black", linewidth=0.7)
        axis.set(title="Power" if present else "Size", xlabel="Zhou (%)", ylabel="Ours (%)")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False, fontsize=8
    )
    return figure


def disagreements(both):
    sizes = both.query("alpha == 0.05 and not effect_present").set_index("method").rejection_rate
    paper = both.pivot(index=["effect_present", "alpha", "noise", "interaction"], columns="method", values="paper")
    strict, lax = (paper.cc.loc[False, alpha].dropna() for alpha in (0.01, 0.1))
    repeated = paper.xs((0.01, 0.2, "interactive"), level=["alpha", "noise", "interaction"])[["mar", "icr"]]
    return [
        claim(
            f"SLR as printed has no term for a species' own past, and its size here is {span(sizes.slr)}. The paper's SLR "
            "column follows its MAR column, which is what `own_lag = true` gives.",
            sizes.slr > 0.05 * SIZE_TOLERANCE,
            (paper.slr - paper.mar).abs().mean() < 0.02,
        ),
        claim(
            f"Our CC holds its size. The paper's leaps from at most {strict.max():.1%} at alpha 0.01 to at least "
            f"{lax.min():.1%} at 0.10, which the printed method does not explain.",
            sizes.cc <= 0.05 * SIZE_TOLERANCE,
            lax > 0.1 * SIZE_TOLERANCE,
        ),
        claim(
            "In Table 13, the interactive MAR and ICR cells at noise 0.2 repeat the null rates of Table 12. They look like "
            "a slip, but are kept in the means.",
            repeated.loc[True] == repeated.loc[False],
        ),
    ]


def build_page():
    both = cells()
    page = Document("Zhou (2015), chapter IV: size and power of four tests").text(
        claim(
            "**This is a calibration, not a reproduction**, since the dissertation does not give its parameters. Ours were "
            "fitted to 24 of its cells: the size and power of MAR and ICR at alpha 0.05 and noise 0.05 and 0.4, in each "
            "system. Every other cell was held out.",
            both.fitted.sum() == 24,
        )
    )
    page.heading("Agreement").text("The mean absolute difference from the paper, in percentage points:")
    page.table(agreement(both)).figure(figure(both), "agreement", "Every cell, with our 95% Monte Carlo interval.")
    page.bullets(disagreements(both))
    page.heading("The calibrated parameters").text(
        "These are the defaults of `ratio-dependent`, with s0 = 0.8, survival_sd = 0.2 and alpha = 6. "
        "[calibrate_zhou.py](scripts/calibrate_zhou.py) finds them by least squares, on random numbers of its own, "
        f"with a penalty unless both species stay above {FLOOR:.0%} of their equilibrium in 99% of series."
    ).table(pd.DataFrame([{"System": system, **CALIBRATED[system]} for system in TESTED]))
    page.heading("Tables 6 and 7").text(
        claim(
            "Rejection rates in percent at alpha 0.05 and noise 0.1, with the paper's in brackets. Ours have 5,000 replicates "
            "and 499 resamples, so a standard error of at most 0.7. Size is measured on decoupled pairs. The bottom-up, "
            "top-down and interactive systems are tested for `bottom_up`, `top_down` and `any`.",
            both.replicates == 5000,
        )
        + " [zhou-2015.csv](../data/baselines/zhou-2015.csv) has every cell of Tables 6, 7 and 10 to 13."
    )
    shown = both.query("alpha == 0.05 and noise == 0.1").rename(columns={"interaction": "System"})
    shown["Rate"] = np.where(shown.effect_present, "Power", "Size")
    shown["text"] = [f"{100 * cell.rejection_rate:.1f} ({100 * cell.paper:.1f})" for cell in shown.itertuples()]
    table = shown.pivot_table("text", ["Rate", "System"], "method", "first", sort=False)[METHODS]
    page.table(table.fillna("").rename(columns=str.upper).reset_index())
    return saved.with_command(page, "zhou_2015.py")


main = saved.script("zhou-2015", build_page, measure)

if __name__ == "__main__":
    main()
