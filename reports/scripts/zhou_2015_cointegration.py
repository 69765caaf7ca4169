"""Write reports/zhou-2015-cointegration.md: our error rates beside Zhou's Table 9."""

from pathlib import Path

import numpy as np
import pandas as pd
from claims import claim, paragraph

import testbed
from testbed.report.document import Document
from testbed.report.style import look, panels
from testbed.study.rates import size_verdict
from testbed.words import rate_text

ROOT = Path(__file__).parents[2]
TITLES = {
    "rank_0": "Missed relation: rank 0 not rejected",
    "rank_1": "False second relation: rank 1 rejected",
    "top_down": "False top-down effect",
    "bottom_up": "Missed bottom-up effect",
}
LENGTHS = [25, 50, 100]


def figure(ours, paper):
    figure, axes = panels(1, 3, 10, 3.4, sharey=True)
    rows = ours.query("hypothesis == 'top_down' and alpha == 0.05")
    for order, axis in enumerate(axes[0], 1):
        for index, (label, suffix) in enumerate((("asymptotic", ""), ("bootstrap", "-bootstrap"))):
            own = rows[rows.method == f"order-{order}{suffix}"]
            errors = 100 * np.abs(own[["ci_low", "ci_high"]].T - own.rejection_rate)
            axis.errorbar(own.length, 100 * own.rejection_rate, errors, **look(index), label=label)
        axis.plot(LENGTHS, 100 * paper.loc["top_down", 0.05], "kx", label="Zhou (order not stated)")
        axis.axhline(5, color="black", linewidth=0.7)
        axis.set(title=f"VAR order {order}", xlabel="years", xticks=LENGTHS)
    axes[0, 0].set(ylabel="false top-down effects (%)", ylim=(0, None))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def main():
    ours = testbed.run("zhou-2015-cointegration", replace=True).summary
    paper = pd.read_csv(ROOT / "data" / "published" / "zhou-2015-table-9.csv", comment="#").set_index(
        ["hypothesis", "alpha"]
    )
    short = ours.query("length == 25 and alpha == 0.05").set_index(["method", "hypothesis"])

    def rate(method, hypothesis):
        return rate_text(*short.loc[(method, hypothesis), ["rejection_rate", "ci_low", "ci_high"]])

    def verdict(method):
        return size_verdict(0.05, *short.loc[(method, "top_down"), ["rejection_rate", "ci_low", "ci_high"]])

    errors = ours.pivot(index=["method", "hypothesis", "alpha"], columns="length", values="error_rate")
    distance = {
        order: np.abs(errors.loc[f"order-{order}"].loc[paper.index].to_numpy() - paper.to_numpy()).mean()
        for order in (1, 2, 3)
    }
    page = Document("Zhou (2015), appendix C: Johansen's tests on short series")
    page.text(
        paragraph(
            claim(
                "With 25 years and a VAR of order 3, the asymptotic test finds a top-down effect that is not "
                f"there in {rate('order-3', 'top_down')} of series.",
                verdict("order-3") == "too often",
            ),
            claim(
                f"**The bootstrap brings that to {rate('order-3-bootstrap', 'top_down')}.**",
                verdict("order-3-bootstrap") == "holds",
            ),
            claim(
                f"Its power against the real bottom-up effect falls too, from {rate('order-3', 'bottom_up')} to "
                f"{rate('order-3-bootstrap', 'bottom_up')}.",
                short.ci_high["order-3-bootstrap", "bottom_up"] < short.ci_low["order-3", "bottom_up"],
            ),
            "To make this page again:",
        )
    ).code("python reports/scripts/zhou_2015_cointegration.py")
    page.figure(
        figure(ours, paper), "top-down", "The false top-down rate at the 5% level, with 95% Monte Carlo intervals."
    )
    page.text(
        paragraph(
            "The series come from `random-walk-prey`, with the paper's parameters. The constant is "
            "restricted, and the direction tests have the rank set to 1.",
            claim("Each cell has 3,000 replicates, and each bootstrap 199 resamples.", ours.replicates == 3000),
            "Rank 1 is tested whatever the test of rank 0 said.",
        ),
        "Table 9 does not state its order, so the figure has all three. The mean absolute difference from its cells is "
        + ", ".join(f"{100 * gap:.1f} points at order {order}" for order, gap in distance.items())
        + ". "
        + claim(
            "The paper's 0.0028 cannot come from 1,000 replicates, and may be a slip for 0.028.",
            0.0028 in paper.to_numpy(),
        ),
    )
    page.text("The tables have order 3 and alpha 0.05. `testbed run zhou-2015-cointegration` gives the other cells.")
    shown = ours.query("alpha == 0.05 and method.str.startswith('order-3')")
    for hypothesis, published in paper.xs(0.05, level="alpha").iterrows():
        rows = [["Zhou", *(f"{100 * value:.1f}" for value in published)]]
        for method, own in shown[shown.hypothesis == hypothesis].groupby("method", sort=False):
            rows.append(
                [method, *(f"{100 * cell.error_rate:.1f} ± {100 * cell.mcse:.1f}" for cell in own.itertuples())]
            )
        page.heading(TITLES[hypothesis])
        page.table(pd.DataFrame(rows, columns=["% ± s.e.", *(f"{length} years" for length in LENGTHS)]))
    page.save_markdown(ROOT / "reports" / "zhou-2015-cointegration.md")


if __name__ == "__main__":
    main()
