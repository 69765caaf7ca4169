"""Write reports/calibration.md: does mar-calibrated hold its size, and what power does it keep?"""

from pathlib import Path

from calibrate_zhou import TESTED

import testbed
from testbed.report.document import Document
from testbed.words import rate_text

METHODS = ["mar", "icr", "mar-calibrated"]


def table(rows, index):
    cells = [f"{100 * row.rejection_rate:.1f} ± {100 * row.mcse:.1f}" for row in rows.itertuples()]
    return rows.assign(cell=cells).pivot_table("cell", index, "method", "first", sort=False)[METHODS].reset_index()


def worst(rows):
    row = rows[rows.method == "mar-calibrated"].nlargest(1, "rejection_rate").iloc[0]
    return f"{rate_text(row.rejection_rate, row.ci_low, row.ci_high)}, for `{row.hypothesis}` in [{row.scenario}]"


def main():
    results = testbed.run("calibration", replace=True)
    summary = results.summary
    zhou = summary[summary.generator == "ratio-dependent"]
    tested = zhou[zhou.hypothesis == zhou.interaction.map(TESTED)]
    power, every = (rows[rows.effect_present].groupby("method").rejection_rate.mean() for rows in (tested, zhou))
    one_way = zhou[~zhou.effect_present & ~zhou.decoupled.astype(bool)]
    linear = summary[(summary.generator == "var") & ~summary.effect_present]
    seen, unseen = (linear[linear.scenario.str.startswith("development") == which] for which in (True, False))
    page = Document("mar-calibrated: MAR's test at its nominal size").text(
        "Zhou (2015) ends in a dilemma: ICR holds its size but has little power, and MAR has power but rejects too "
        "often. [`mar-calibrated`](../docs/methods.md#mar-calibrated) takes its p-value from series simulated under a "
        "null model with observation error. At alpha 0.05, with 95% intervals:"
    )
    page.bullets(
        [
            f"On the decoupled pairs that Zhou tests, its highest size is {worst(tested[~tested.effect_present])}. "
            f"Over all three hypotheses it is {worst(zhou[zhou.decoupled.astype(bool)])}.",
            f"On the coupled ones its mean power is {power['mar-calibrated']:.1%}, which is "
            f"{power['mar-calibrated'] / power['icr']:.2f} times ICR's {power['icr']:.1%}. Over every effect that is "
            f"present, the ratio is {every['mar-calibrated'] / every['icr']:.2f}.",
            f"For the absent direction of a one-way system its highest size is {worst(one_way)}.",
            f"On the `var` scenarios that it was developed on, its highest size is {worst(seen)}.",
            f"On {unseen.scenario.nunique()} `var` scenarios that were held out, its highest size is {worst(unseen)}.",
        ]
    )
    page.text(
        "Its smoothing, its prior and the weights in its statistic were chosen on these `ratio-dependent` systems and "
        "on the `var` scenarios named development, with other random numbers. To make this page again:"
    ).code("python reports/scripts/calibration.py")
    page.figure(results.plot(), "overview", "Every scenario and hypothesis, with 95% Monte Carlo intervals.")
    for title, rows, index in (
        ("Size on decoupled pairs", tested[~tested.effect_present], ["interaction", "noise"]),
        ("Power on coupled pairs", tested[tested.effect_present], ["interaction", "noise"]),
        ("Size for the absent direction of one-way systems", one_way, ["interaction", "noise"]),
        ("Size on the var scenarios used in development", seen, ["scenario", "hypothesis"]),
        ("Size on the var scenarios that were held out", unseen, ["scenario", "hypothesis"]),
    ):
        page.heading(f"{title} (% ± s.e.)").table(table(rows, index))
    page.save_markdown(Path(__file__).parents[1] / "calibration.md")


if __name__ == "__main__":
    main()
