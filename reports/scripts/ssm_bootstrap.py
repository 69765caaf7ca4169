"""Write reports/ssm-bootstrap.md: does a parametric bootstrap repair the yearly state-space test?"""

from pathlib import Path

import testbed
from testbed.methods.ssm import StateSpace
from testbed.report.document import Document
from testbed.words import rate_text

REPLICATES = 300


class TopDownBootstrap(StateSpace):
    """Each hypothesis needs resamples of its own, so this tests one."""

    def test(self, series, rng):
        return StateSpace(inference="bootstrap", resamples=19)._only("top_down").test(series, rng)


STUDY = {
    "name": "ssm-bootstrap",
    "replicates": REPLICATES,
    "alpha": 0.05,
    "methods": ["ssm", "ssm with a bootstrap", "mar-calibrated"],
    "method": {"ssm with a bootstrap": {"use": TopDownBootstrap}},
    "scenario": {"generator": "ratio-dependent", "interaction": "top-down", "noise": 0.1, "decoupled": [True, False]},
}


def main():
    rows = testbed.run(STUDY, replace=True).summary.query("hypothesis == 'top_down'")
    rows = rows.assign(
        cell=[rate_text(row.rejection_rate, row.ci_low, row.ci_high) for row in rows.itertuples()],
        kind=rows.effect_present.map({False: "Size on decoupled pairs", True: "Power"}),
    )
    page = Document("The yearly state-space test with a bootstrap").text(
        "On 30 yearly counts, `ssm` [rejects too often](benchmark.md) by its chi-square mixture. Here it also takes "
        "its p-value "
        'from `inference = "bootstrap"`, with 19 resamples. That is the fewest that allow a 5% test, and more would add a little '
        f"power. The test is of `top_down`, on {REPLICATES} series of the benchmark's top-down system at noise 0.1. "
        "Intervals are 95% Monte Carlo intervals."
    )
    page.table(rows.pivot_table("cell", "method", "kind", "first", sort=False).reset_index())
    page.text("To make this page again:").code("python reports/scripts/ssm_bootstrap.py")
    page.save_markdown(Path(__file__).parents[1] / "ssm-bootstrap.md")


if __name__ == "__main__":
    main()
