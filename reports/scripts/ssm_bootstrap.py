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
    "scenario": {"generator": "ratio-dependent", "interaction": "top-down", "noise": 0.1, "decoupled": True},
}


def main():
    rows = testbed.run(STUDY, replace=True).summary.query("hypothesis == 'top_down'")
    sizes = [rate_text(row.rejection_rate, row.ci_low, row.ci_high) for row in rows.itertuples()]
    page = Document("The yearly state-space test with a bootstrap").text(
        "On 30 yearly counts, `ssm` [rejects too often](benchmark.md) by its chi-square mixture. Here it also takes "
        'its p-value from `inference = "bootstrap"`, with 19 resamples, the fewest that allow a 5% test. The test is '
        f"of `top_down`, on {REPLICATES} decoupled pairs of the benchmark's top-down system at noise 0.1. Intervals "
        "are 95% Monte Carlo intervals."
    )
    page.table(rows[["method"]].assign(size=sizes))
    page.text(
        "These pairs are the first of the benchmark's own, whose 2,000 give `mar-calibrated`'s size more precisely.",
        "The bootstrap's power is not measured, since a series with an effect needs all its resamples. The benchmark's "
        "[power at an equal size](benchmark.md#yearly-series-power-at-an-equal-size) shows what to hope for.",
    )
    page.text("To make this page again:").code("python reports/scripts/ssm_bootstrap.py")
    page.save_markdown(Path(__file__).parents[1] / "ssm-bootstrap.md")


if __name__ == "__main__":
    main()
