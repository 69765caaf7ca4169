"""The answer that ``analyze`` opens with."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from testbed.analysis import answer
from testbed.analysis.answer import Answer, Finding
from testbed.analysis.doubts import Doubts
from testbed.analysis.influence import Verdict, find_influential
from testbed.analysis.lead import Lead, broke_down, choose_lead, first_reason, no_verdict, passed_over
from testbed.analysis.outcomes import coefficients_table, outcomes_of, results_table
from testbed.analysis.reading import LEVEL, questions
from testbed.analysis.reported_errors import error_sentences
from testbed.analysis.stated_effect import Effect, effect_of, with_names
from testbed.analysis.units import Units
from testbed.data.known_errors import errors_matter
from testbed.data.links import DIRECTIONS, HYPOTHESES
from testbed.data.outcome import TOO_SHORT
from testbed.methods.common.base import Method
from testbed.methods.common.traits import in_order_of_trust, traits_of
from testbed.methods.common.trial import Trial
from testbed.words import capitalized, counted, join, p_equals

_STANDING = {0: ", the test least often misled", 1: ", a test that is seldom misled"}
"""By a test's precedence."""


@dataclass(frozen=True)
class Tested:
    """One series or pooled sites, and all that the methods said of it."""

    trial: Trial
    methods: Mapping[str, Method]
    results: pd.DataFrame
    coefficients: pd.DataFrame
    time_name: str
    seed: int

    @classmethod
    def of(cls, trial: Trial, methods: Mapping[str, Method], time_name: str, seed: int) -> "Tested":
        """Run the methods."""
        outcomes = outcomes_of(trial, methods, seed)
        return cls(trial, methods, results_table(outcomes), coefficients_table(outcomes), time_name, seed)

    @cached_property
    def with_errors(self) -> bool:
        """Whether the data have known errors that are large enough to matter."""
        return errors_matter(self.trial.prepared())

    @cached_property
    def _lead(self) -> Lead:
        return choose_lead(self.methods, self.results, self.with_errors)

    @property
    def lead(self) -> str | None:
        """The test that gives the verdict, if any does."""
        return self._lead.name

    @property
    def missing_lead(self) -> str | None:
        """The test that should have given it, if none can stand in for that."""
        return self._lead.missing

    def units(self, name: str | None) -> Units:
        """The units of one method's estimates, since a method can have a transform of its own."""
        if name is None:
            return Units.of(self.trial, self.time_name)
        method = self.methods[name]
        units = Units.of(self.trial, self.time_name, method.transform, method.deseasonalize)
        if not self.trial.pooled and traits_of(method).log_estimates:
            return replace(units, prepared=replace(units.prepared, logged=True))
        return units

    def effects(self, name: str) -> list[Effect]:
        """The directions that one method tested."""
        series, own = self.trial.observed, self.coefficients[self.coefficients.method == name]
        tests = self.answered[(self.answered.method == name) & self.answered.hypothesis.isin(list(DIRECTIONS))]
        return [effect_of(test, own, series.names, series.n_prey, LEVEL) for test in tests.itertuples()]

    @cached_property
    def leading_effects(self) -> dict[str, Effect]:
        """The leading test's effects by direction, or none if no test leads."""
        return {effect.direction: effect for effect in self.effects(self.lead)} if self.lead else {}

    def verdict(self, name: str, effect: Effect) -> Verdict:
        """What it takes to repeat one method's test of an effect."""
        test = effect.direction, effect.p_value, effect.level
        return Verdict(name, self.methods[name], *test, self.seed, lag=effect.size.lag)

    @property
    def answered(self) -> pd.DataFrame:
        return self.results[self.results.status == "ok"]


def first_answer(trial: Trial, tested: Tested, doubts: Doubts) -> Answer:
    """The leading test's findings. If it cannot be believed here, only the reasons are given."""
    lead, warnings = tested.lead, doubts.warnings
    units = tested.units(lead)
    if lead in doubts.unreliable:
        return Answer(answer.title(units), cautions=warnings)
    if lead is not None:
        effects = tested.effects(lead)
        influential = [find_influential(trial, tested.verdict(lead, effect)) for effect in effects]
        warnings = answer.cautions(effects, influential, units, warnings)
    return Answer(answer.title(units), findings_of(tested), basis(tested), [*warnings, *_unconverged(tested)])


def allow_for_breakdown(tested: Tested, doubts: Doubts) -> Doubts:
    """The doubts of ``advise``, which calibrates any test that can run, but lets none stand in after a fault."""
    missing = tested.missing_lead
    if missing is None or not broke_down(tested.results[tested.results.method == missing]):
        return doubts
    return Doubts([no_verdict(tested.results, missing)], frozenset(tested.methods)).after(doubts)


def _unconverged(tested: Tested) -> list[str]:
    """A caution for each method whose details say that its search did not converge."""
    stopped = [test.method for test in tested.answered.itertuples() if test.details.get("converged") is False]
    return [f"Take care: the search of {name} did not converge." for name in dict.fromkeys(stopped)]


def findings_of(tested: Tested) -> list[Finding]:
    """The leading test's for each direction, and those on any other hypotheses."""
    lead, answered = tested.lead, tested.answered
    if lead is None:
        return _own_hypotheses(tested)
    effects, units = tested.effects(lead), tested.units(lead)
    joint = answered.p_value[(answered.method == lead) & (answered.hypothesis == "any")].min()
    findings = answer.graded_findings(effects, joint, units)
    for test in tested.results[(tested.results.method == lead) & (tested.results.status == "failed")].itertuples():
        if test.hypothesis in DIRECTIONS:
            response, cause = units.groups(test.hypothesis)
            findings.append(Finding(f"No verdict on an effect of {cause} on {response}.", test.reason))
    return [*findings, *_own_hypotheses(tested)]


def basis(tested: Tested) -> list[str]:
    """Which test the findings rest on and what the others say, or why there are none."""
    lead = tested.lead
    if lead is None:
        if tested.missing_lead:
            return _why_no_verdict(tested, tested.missing_lead)
        return [] if _own_hypotheses(tested) else [f"No method could test these series. {first_reason(tested.results)}"]
    effects = tested.effects(lead)
    how = " ".join([_by(tested, lead), *_agreement(tested, lead, effects), *_discounted(tested, lead, effects)])
    errors = error_sentences([tested.trial], tested.methods, tested.results, lead)
    return [how, " ".join(errors)] if errors else [how]


def _by(tested: Tested, lead: str) -> str:
    traits, text = traits_of(tested.methods[lead]), f"By {lead}"
    why = passed_over(tested.methods, tested.results, lead, tested.with_errors)
    if traits.precedence is not None and not (traits.misled_by or why):
        uses_errors = tested.with_errors and tested.methods[lead].takes_errors
        text += ", the default for known errors" if uses_errors else _STANDING.get(traits.precedence, "")
    if getattr(tested.methods[lead], "one_sided", False):
        text += ", counting only the signs of predation"
    text += why
    return f"{text}. It rejects too often on {traits.misled_by}." if traits.misled_by else f"{text}."


def _agreement(tested: Tested, lead: str, effects: list[Effect]) -> list[str]:
    """How many other tests find each effect. One that finds the opposite of the leader's sign does not count."""
    leading = {effect.direction: effect for effect in effects}
    others = {
        (name, effect.direction): effect
        for name in tested.methods
        if name != lead
        for effect in tested.effects(name)
        if effect.direction in leading
    }
    count = len({name for name, _ in others})
    if not count:
        return []
    finders, all_agree = dict.fromkeys(leading, 0), True
    for (_, direction), effect in others.items():
        finds = effect.significant and effect.sign * leading[direction].sign >= 0
        finders[direction] += finds
        all_agree &= finds == leading[direction].significant
    if all_agree:
        return [
            {1: "The other test agrees.", 2: "Both other tests agree."}.get(count, f"All {count} other tests agree.")
        ]
    units = tested.units(lead)
    if count == 1:
        causes = [units.groups(direction)[1] for direction, found in finders.items() if found]
        return [f"The other test finds {f'an effect of {join(causes)}' if causes else 'no such effect'}."]
    tallies: list[str] = []
    for direction, found in finders.items():
        what = "that" if tallies else f"{'find' if found > 1 else 'finds'} the effect"
        tallies.append(f"{found or 'none'} {what} of {units.groups(direction)[1]}")
    return [f"Of {counted(count, 'other')}, {', '.join(tallies)}."]


def _discounted(tested: Tested, lead: str, effects: list[Effect]) -> list[str]:
    """Why the leading test may miss an effect that others find."""
    missed = [effect.direction for effect in effects if not effect.significant]
    tests = tested.answered[tested.answered.hypothesis.isin(missed)]
    if not (tests.p_value <= LEVEL).any():
        return []
    kinds = tests.details[tests.method == lead].iloc[0].get("discounted")
    return [f"Unlike them, it first allows for {join(kinds)}."] if kinds else []


def _own_hypotheses(tested: Tested) -> list[Finding]:
    """A line for each hypothesis beyond the directions, by the most trusted method that tests it."""
    order, findings = in_order_of_trust(tested.methods), []
    for hypothesis, question in questions(tested.trial.observed, tested.methods, tested.results).items():
        tests = tested.answered[tested.answered.hypothesis == hypothesis].set_index("method")
        if len(tests) and (hypothesis not in HYPOTHESES or not (tested.lead or tested.missing_lead)):
            name = min(tests.index, key=order.index)
            verdict = "evidence" if tests.p_value[name] <= LEVEL else "no clear sign"
            findings.append(
                Finding(f"{capitalized(question)}: {verdict}, by {name} ({p_equals(tests.p_value[name])}).")
            )
    return [*findings, *_remarks(tested, order)]


def _remarks(tested: Tested, order: list[str]) -> list[Finding]:
    """What the most trusted method that makes remarks has to add, in clauses that follow its name."""
    series, tests = tested.trial.observed, tested.answered.itertuples()
    remarks = {test.method: test.details["remarks"] for test in tests if "remarks" in test.details}
    name = min(remarks, key=order.index, default=None)
    return [Finding(f"{name} {with_names(each, series.names, series.n_prey)}.") for each in remarks.get(name, ())]


def _why_no_verdict(tested: Tested, missing: str) -> list[str]:
    """If gaps are what made the series too short, that comes first."""
    why, units = no_verdict(tested.results, missing), tested.units(None)
    series, own = units.prepared.series, tested.results[tested.results.method == missing]
    if tested.trial.pooled or series.n == len(series) or not first_reason(own).startswith(TOO_SHORT):
        return [why]
    complete = np.asarray(~np.isnan(series.values).any(axis=1))
    successive = np.count_nonzero(complete[1:] & complete[:-1])
    shared = (
        f"Too few shared {units.steps} in a row to test either effect: {series.n} with every species, "
        f"{successive or 'none'} of them straight after another."
    )
    return [shared, why]
