"""Write reports/robustness.md: do the benchmark's recommendations survive in mechanistic worlds?"""

from pathlib import Path

from tables import kinds_found, rate_grid, tested

import testbed
from testbed.report.document import Document

METHODS = ["cc", "slr", "mar", "icr", "vecm", "ssm", "ssm-exact", "mar-calibrated", "kalman", "time-shift", "ccm"]
ANSWERS = Path(__file__).with_name("robustness_answers.md")


def main():
    results = testbed.run("robustness", replace=True)
    rows = results.summary.query("alpha == 0.05 and hypothesis in ('top_down', 'bottom_up')")
    is_yearly = rows.generator.isin(["two-patch", "stage-structured"])
    yearly, seasonal = rows[is_yearly], rows[~is_yearly]
    decoupled = yearly.decoupled.astype(bool)
    page = Document("Do the recommendations survive in other worlds?").text(ANSWERS.read_text().strip())
    page.text(
        "Rates below are in percent at alpha 0.05. **Bold** marks a test that rejects too often. Each has 500 "
        "replicates (standard error at most 2.2), or 100 for the state-space methods (at most 5). The highest failure "
        f"rate in any cell is {(rows.failures / rows.replicates).max():.1%}. Yearly series have 30 years and noise "
        "0.1, and surveys 8 years. To make this page again:"
    ).code("python reports/scripts/robustness.py")
    page.figure(results.plot(), "overview", "Every scenario and hypothesis, with 95% Monte Carlo intervals.")
    for title, part in (
        ("Yearly series: size on decoupled pairs", tested(yearly[decoupled])),
        ("Yearly series: size for the absent direction", yearly[~decoupled & ~yearly.effect_present]),
        ("Yearly series: power", yearly[yearly.effect_present]),
        ("Surveys: size", seasonal[~seasonal.effect_present]),
        ("Surveys: power", seasonal[seasonal.effect_present]),
    ):
        page.heading(title).table(rate_grid(part, METHODS))
    page.heading("Which kind of effect does the state-space model find?")
    page.table(kinds_found(results, seasonal.scenario[seasonal.method == "ssm-exact"].unique(), ["ssm-exact"]))
    page.save_markdown(Path(__file__).parents[1] / "robustness.md")


if __name__ == "__main__":
    main()
