"""Write reports/ssm-bootstrap.md: does a parametric bootstrap repair the yearly state-space test?"""

import saved
from claims import claim, paragraph
from conditions import of, too_often

from testbed.methods.base import narrowed
from testbed.methods.ssm import StateSpace
from testbed.report.document import Document
from testbed.words import rate_text

REPLICATES = 300
SAME_PAIRS = "yearly, interaction=top-down, decoupled"


class TopDownBootstrap(StateSpace):
    """Each hypothesis needs resamples of its own, so this tests one."""

    def test(self, series, rng):
        return narrowed(StateSpace(inference="bootstrap", resamples=19), hypothesis="top_down").test(series, rng)


STUDY = {
    "name": "ssm-bootstrap",
    "replicates": REPLICATES,
    "alpha": 0.05,
    "methods": ["ssm", "ssm with a bootstrap", "mar-calibrated"],
    "method": {"ssm with a bootstrap": {"use": TopDownBootstrap}},
    "scenario": {"generator": "ratio-dependent", "interaction": "top-down", "noise": 0.1, "decoupled": True},
}


def build_page():
    rows = saved.read_rates("ssm-bootstrap").query("hypothesis == 'top_down'")
    benchmark = saved.read_rates("benchmark").query("hypothesis == 'top_down' and scenario == @SAME_PAIRS")
    sizes = [rate_text(row.rejection_rate, row.ci_low, row.ci_high) for row in rows.itertuples()]
    page = Document("The yearly state-space test with a bootstrap").text(
        paragraph(
            claim(
                "On 30 yearly counts, `ssm` [rejects too often](benchmark.md) by its chi-square mixture.",
                too_often(of(rows, "ssm")),
                too_often(of(benchmark, "ssm")),
            ),
            'Here it also takes its p-value from `inference = "bootstrap"`, with 19 resamples, the fewest '
            "that allow a 5% test.",
            claim(
                f"The test is of `top_down`, on {REPLICATES} decoupled pairs of the benchmark's top-down system "
                "at noise 0.1.",
                rows.replicates == REPLICATES,
            ),
            "Intervals are 95% Monte Carlo intervals.",
        )
    )
    page.table(rows[["method"]].assign(size=sizes))
    page.text(
        claim(
            "These pairs are the first of the benchmark's own, whose 1,000 give `mar-calibrated`'s size more "
            "precisely.",
            of(rows, "ssm").rejection_rate.item() == of(benchmark, "ssm").rejection_rate.item(),
            of(benchmark, "mar-calibrated").replicates == 1000,
        ),
        "The bootstrap's power is not measured, since a series with an effect needs all its resamples. The benchmark's "
        "[power at an equal size](benchmark.md#yearly-series-power-at-an-equal-size) shows what to hope for.",
    )
    return page.text("To make this page again:").code(saved.commands("ssm_bootstrap.py"))


def main(arguments=None):
    methods, jobs = saved.command_line(__doc__, STUDY, arguments)
    if methods:
        saved.measure(STUDY, methods, jobs)
    build_page().save_markdown(saved.REPORTS / "ssm-bootstrap.md")


if __name__ == "__main__":
    main()
