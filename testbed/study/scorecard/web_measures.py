"""From a network method's outcomes in a web to its rows of the card."""

from collections.abc import Iterator

import pandas as pd

from testbed.data.webs import ANY_LINK, USUAL_FDR
from testbed.study.design import Scenario
from testbed.study.scorecard.measures import Row, Tests
from testbed.study.scorecard.suite import Suite, World
from testbed.study.web_scores import TrueWeb, mean_share, replicate_scores


def web_rows(
    suite: Suite, world: World, scenario: Scenario, outcomes: pd.DataFrame, links: pd.DataFrame
) -> Iterator[Row]:
    """``outcomes`` are those of ``any_link``, and ``links`` the answered ones of each link.

    The aim of size is that of false discoveries, and the aim of power that of links found. For a verdict, a web that
    was declined has only false discoveries.
    """
    tests, aims = Tests(outcomes, USUAL_FDR, suite.replicates), world.aims
    scores = replicate_scores(links, outcomes.replicate.tolist(), TrueWeb.of(scenario.generator), USUAL_FDR)
    answered = scores[tests.answered]

    def judged(measure: str, aim: float, at_most: bool) -> Row:
        worst = None if tests.answered.all() else mean_share(scores[measure].where(tests.answered, float(at_most)))
        return tests.judged(mean_share(answered[measure]), worst, aim, at_most)

    rows = {("size", "false_discovery_rate"): judged("false_discovery_rate", aims.size, at_most=True)}
    if answered.false_positive_rate.count():
        rows["size", "false_positive_rate"] = mean_share(answered.false_positive_rate)._asdict()
    if scenario.generator.truth()[ANY_LINK]:
        rows["power", "links_found"] = tests.judged(mean_share(scores.links_found), None, aims.power, at_most=False)
        rows["power", "auprc"] = mean_share(scores.auprc)._asdict() if tests.answered.any() else {"n": 0}
    if answered.wrong_sign_rate.count():
        rows["estimates", "wrong_sign_rate"] = judged("wrong_sign_rate", aims.wrong_sign, at_most=True)
    if world.estimates and answered.coverage.count():
        rows["estimates", "coverage"] = judged("coverage", aims.coverage, at_most=False)
    for (section, measure), row in rows.items():
        yield {"section": section, "hypothesis": ANY_LINK, "measure": measure, **row}
