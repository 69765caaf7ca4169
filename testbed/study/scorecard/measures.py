"""From one method's outcomes in a world to its rows of the card.

Outcomes are tables with the columns of ``store.SCHEMA``. A test that failed or was skipped is *declined*.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from testbed.generators.common.coefficients import Coefficients, true_coefficients, true_links
from testbed.numerics import Floats
from testbed.study.design import Scenario
from testbed.study.rates import Z, adjusted_interval
from testbed.study.scorecard.suite import Aims, Suite, World
from testbed.study.scorecard.verdicts import Rate, rate, verdict
from testbed.study.scores import mean, median, truth_on

POOLED = "both"
"""The hypothesis of a real world's rows that pool all of its hypotheses."""
ENOUGH = 100
"""With fewer tests, a rate passes only if its whole interval does."""
Row = dict[str, Any]


def stated_signs(outcomes: pd.DataFrame) -> Floats:
    """The sign that the method gives each effect, or 0 where it states none."""
    return np.nan_to_num(np.sign(outcomes.estimate.to_numpy()))


def with_truth(outcomes: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The outcomes, with whether each effect is ``present``, and whether it was given the ``wrong_sign``."""
    signs = {hypothesis: link.sign for hypothesis, link in true_links(scenario.generator).items()}
    true_signs = outcomes.hypothesis.map(signs).to_numpy(float)
    return outcomes.assign(
        present=outcomes.hypothesis.map(scenario.generator.truth()),
        signed=~np.isnan(true_signs) & (stated_signs(outcomes) != 0),
        wrong_sign=stated_signs(outcomes) * true_signs < 0,
    )


@dataclass
class Tests:
    """One method's tests of a hypothesis in a world, from ``with_truth``."""

    outcomes: pd.DataFrame
    alpha: float
    planned: int
    """How many a full card would have."""

    def __post_init__(self) -> None:
        self.answered = (self.outcomes.status == "ok").to_numpy()
        self.significant = self.answered & (self.outcomes.p_value <= self.alpha).to_numpy()
        self.wrong = self.significant & self.outcomes.wrong_sign.to_numpy()
        self.everything = np.ones_like(self.answered)

    def rate(self, hits: np.ndarray, among: np.ndarray) -> Rate:
        """The share of hits among some of the tests, allowing for shared sources if they have any."""
        return rate(hits[among], self.outcomes.sources[among].tolist() if "sources" in self.outcomes else ())

    def errors(self, hits: np.ndarray, aim: float) -> Row:
        """A rate of errors among the answers. For the verdict, a declined test is an error too."""
        worst = None if self.answered.all() else rate(hits | ~self.answered)
        return self.judged(self.rate(hits, self.answered), worst, aim, at_most=True)

    def successes(self, hits: np.ndarray, among: np.ndarray, aim: float) -> Row:
        """A rate of successes among some tests. For the verdict, all the others are misses."""
        worst = None if (among & self.answered).all() else rate(hits)
        return self.judged(self.rate(hits, among), worst, aim, at_most=False)

    def judged(self, found: Rate, worst: Rate | None, aim: float, at_most: bool) -> Row:
        """A row with its verdict, and the reason for any tests that were declined."""
        row = {"aim": aim, "reason": why_declined(self.outcomes)}
        if not self.answered.any():
            skipped = (self.outcomes.status == "skipped").mean() >= 0.5
            return row | {"n": 0, "verdict": "skipped" if skipped else "declines"}
        enough = len(self.outcomes) >= min(ENOUGH, self.planned)
        return row | found._asdict() | {"verdict": verdict(found, worst, aim, at_most, enough)}


def why_declined(outcomes: pd.DataFrame) -> str:
    """The commonest reason, and how many tests were declined if some were not."""
    reasons = outcomes.reason[outcomes.status != "ok"]
    if reasons.empty:
        return ""
    count = "" if len(reasons) == len(outcomes) else f"No answer in {len(reasons):,} of {len(outcomes):,}. "
    return count + reasons.mode().iloc[0]


def simulated_rows(
    suite: Suite, world: World, scenario: Scenario, outcomes: pd.DataFrame, twin: pd.DataFrame | None
) -> Iterator[Row]:
    """Size or power, and estimates. ``twin`` has the outcomes in the decoupled world, if this one has an effect."""
    for hypothesis in world.hypotheses:
        tests = Tests(_of(outcomes, hypothesis), suite.alpha, suite.replicates)
        rows = {}
        if twin is not None and scenario.generator.truth()[hypothesis]:
            rows["power", "rejection_rate"] = _power(tests, world.aims)
            rows["power", "adjusted_power"] = _adjusted_power(tests, _of(twin, hypothesis), world.aims)
            if tests.outcomes.signed.any():
                rows["estimates", "wrong_sign_rate"] = tests.errors(tests.wrong, world.aims.wrong_sign)
                rows["estimates", "wrong_sign"] = tests.rate(tests.wrong, tests.significant)._asdict()
        else:
            rows["size", "rejection_rate"] = tests.errors(tests.significant, world.aims.size)
        coefficients = true_coefficients(scenario.generator) if world.estimates else {}
        for measure, row in _estimates(tests, coefficients, hypothesis, world.aims):
            rows["estimates", measure] = row
        for (section, measure), row in rows.items():
            yield {"section": section, "hypothesis": hypothesis, "measure": measure, **row}


def _of(outcomes: pd.DataFrame, hypothesis: str) -> pd.DataFrame:
    return outcomes[outcomes.hypothesis == hypothesis]


def _power(tests: Tests, aims: Aims) -> Row:
    return tests.successes(tests.significant & ~tests.wrong, tests.everything, aims.power)


def _adjusted_power(tests: Tests, null: pd.DataFrame, aims: Aims) -> Row:
    """For the verdict, a test that was declined in the twin counts as its most extreme false alarm."""
    p_values = np.where(tests.answered & ~tests.outcomes.wrong_sign, tests.outcomes.p_value, np.inf)
    answered = (null.status == "ok").to_numpy()

    def against(null_p_values: Floats) -> Rate:
        power, low, high = adjusted_interval(p_values, null_p_values, tests.alpha)
        return Rate(power, (high - low) / (2 * Z), len(p_values), low, high)

    worst = None if answered.all() else against(np.where(answered, null.p_value, -1.0))
    row = tests.judged(against(null.p_value.to_numpy()[answered]), worst, aims.power, at_most=False)
    if not row["reason"] and not answered.all():
        row["reason"] = f"With the species decoupled: {why_declined(null)}"
    return row


def _estimates(tests: Tests, coefficients: Coefficients, hypothesis: str, aims: Aims) -> Iterator[tuple[str, Row]]:
    """Bias and coverage, if the world has a true coefficient on the method's scale."""
    outcomes = tests.outcomes
    estimated = tests.answered & np.isfinite(outcomes.estimate.to_numpy())
    bounded = estimated & (outcomes.ci_low.notna() & outcomes.ci_high.notna()).to_numpy()
    if not any(hypothesis in on_scale for on_scale in coefficients.values()):
        return
    truth = truth_on(frozenset(outcomes.scale[estimated]), coefficients, hypothesis)
    if not math.isnan(truth):
        bias, mc_se = mean(outcomes.estimate.to_numpy()[estimated] - truth)
        yield "bias", Rate(bias, mc_se, int(estimated.sum()), bias - Z * mc_se, bias + Z * mc_se)._asdict()
    if tests.answered.any() and (math.isnan(truth) or not bounded.any()):
        reason = "The true coefficient is unknown on the method's scale." if bounded.any() else "It gives no interval."
        yield "coverage", {"n": 0, "verdict": "skipped", "aim": aims.coverage, "reason": reason}
        return
    covered = bounded & ((outcomes.ci_low <= truth) & (truth <= outcomes.ci_high)).to_numpy()
    yield "coverage", tests.successes(covered, bounded, aims.coverage)


def real_rows(suite: Suite, world: World, outcomes: pd.DataFrame, planned: int) -> Iterator[Row]:
    """Effects found where they are known, and false alarms elsewhere: for each hypothesis, and for all together."""
    parts = {hypothesis: _of(outcomes, hypothesis) for hypothesis in world.hypotheses}
    for hypothesis, own in ({POOLED: outcomes} | parts).items():
        rows = {}
        for present, alike in own.groupby("present"):
            tests = Tests(alike, suite.alpha, planned)
            if present:
                rows["found"] = _power(tests, world.aims)
                if alike.signed.any():
                    rows["wrong_sign_rate"] = tests.errors(tests.wrong, world.aims.wrong_sign)
            else:
                rows["rejection_rate"] = tests.errors(tests.significant, world.aims.size)
        for measure, row in rows.items():
            yield {"section": "real", "hypothesis": hypothesis, "measure": measure, **row}


def member_rows(suite: Suite, outcomes: pd.DataFrame) -> Iterator[Row]:
    """The effects found in one member of a pooled world, such as one known pair. It is too little for a verdict."""
    for hypothesis, own in outcomes[outcomes.present].groupby("hypothesis", sort=False):
        tests = Tests(own, suite.alpha, len(own))
        found = float((tests.significant & ~tests.wrong).mean()) if tests.answered.any() else math.nan
        row = {"value": found, "n": len(own) if tests.answered.any() else 0, "reason": why_declined(own)}
        yield {"section": "real", "hypothesis": hypothesis, "measure": "found", **row}


def cost_rows(suite: Suite, worlds: Sequence[pd.DataFrame]) -> Iterator[Row]:
    """The time for a series in the median world that was answered, and the shares of series failed and skipped."""
    times = np.array([own.seconds.median() for own in worlds if (own.status == "ok").any()])
    seconds, mc_se = median(times)
    rows: dict[str, Row] = {"seconds": {"value": seconds, "mc_se": mc_se, "n": len(times)}}
    outcomes = pd.concat(worlds, keys=range(len(worlds)), names=["world", "row"])
    for measure, status in (("failure_rate", "failed"), ("skip_rate", "skipped")):
        met = outcomes.status == status
        found = rate(met.groupby(["world", outcomes.replicate]).any().to_numpy())
        rows[measure] = found._asdict() | {"reason": why_declined(outcomes[met])}
        if status == "failed":
            aim = suite.aims.failures
            rows[measure] |= {"aim": aim, "verdict": verdict(found, None, aim, at_most=True, enough=found.n >= ENOUGH)}
    for measure, row in rows.items():
        yield {"section": "cost", "world": "all", "measure": measure, "held_out": False, **row}
