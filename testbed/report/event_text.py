"""An intervention's answer and methods paragraph."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import testbed
from testbed.analysis.answer import Answer, Finding
from testbed.analysis.changes import Change
from testbed.analysis.reading import LEVEL
from testbed.data.dataset import Dataset
from testbed.data.outcome import Outcome
from testbed.methods.baci import LEAST_SITES, Baci, is_replicated
from testbed.methods.common.base import Method
from testbed.methods.common.changes import step_length
from testbed.methods.common.traits import traits_of
from testbed.report.analysis_page import Section, with_estimates
from testbed.report.methods_paragraph import Paragraph, described, references_of
from testbed.words import counted, join, p_equals, p_text, some_of

_BELL = (
    "Bell, R. M. and D. F. McCaffrey. 2002. Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology 28:169-181."
)


@dataclass(frozen=True)
class EventWords:
    """Puts an intervention's findings in the user's terms."""

    data: Dataset
    """As the leading test got them."""
    events: Sequence[Any]
    """The treated sites' events, as they were given."""
    time_name: str
    lead: str
    methods: Mapping[str, Method]
    changes: Sequence[Change]
    refusals: Mapping[str, str]
    """Why the leading test gave no answer, by the species' name."""

    def answer(self) -> Answer:
        """What changed and by how much, and what the design cannot show."""
        findings = [Finding(self._claim(change), self._size(change)) for change in self.changes]
        findings += [Finding(f"No verdict on {name}.", reason) for name, reason in self.refusals.items()]
        if not self.changes:
            return Answer(self._title(), findings)
        misled_by = traits_of(self.methods[self.lead]).misled_by
        cautions = [f"Take care: {self.lead} rejects too often on {misled_by}."] if misled_by else []
        cautions += [text for change in self.changes for text in self._cautions(change)]
        basis = f"By {self.lead}, with 95% intervals, from {self._design_and_baseline()}"
        return Answer(self._title(), findings, [basis], list(dict.fromkeys(cautions)))

    def span(self, first: Any, last: Any) -> str:
        """Such as "1988-1997" or "period 118 to 238"."""
        if self.data.time.dtype.kind == "M":
            whole_years = last - first > np.timedelta64(730, "D")
            first, last = np.datetime_as_string([first, last], "Y" if whole_years else "D")
            return _range(first, last, whole_years)
        if self._in_years:
            return _range(f"{first:g}", f"{last:g}", first % 1 == last % 1 == 0)
        return f"{self.time_name} {_range(f'{first:g}', f'{last:g}', False)}"

    @property
    def _in_years(self) -> bool:
        return self.data.time.dtype.kind == "M" or (self.data.time[0] > 1500 and self.data.time[-1] < 2200)

    def _title(self) -> str:
        first, last = min(self.events), max(self.events)
        events = "the event" if first == last else "events"
        return f"{join(self.data.names)}, before and after {events} ({self.span(first, last)})"

    def _claim(self, change: Change) -> str:
        outcome, comparison = change.outcome, change.comparison
        if outcome.p_value > LEVEL:
            return f"No clear change in {change.name}."
        direction = outcome.sign or outcome.estimate
        moved = "rose" if direction > 0 else "fell" if direction < 0 else "changed"
        where = f"at the {_treated(change)}, relative to the {'control' + 's' * int((~comparison.treated).sum() > 1)}"
        return f"{change.name} {moved} {where if comparison.controlled else 'after the event'}."

    def _size(self, change: Change) -> str:
        outcome = change.outcome
        if math.isnan(outcome.estimate):
            return f"Over {self.span(*change.after)}, {p_equals(outcome.p_value)}."
        size, interval = self._amount(outcome)
        text = (
            f"Over {self.span(*change.after)}: {size} {self._against(change)} ({interval}{p_equals(outcome.p_value)})."
        )
        if change.later and change.later[0].status == "ok":
            size, interval = self._amount(change.later[0])
            text += f" In the later half, {self.span(*change.later[1])}: {size} ({interval.removesuffix(', ')})."
        return text

    def _against(self, change: Change) -> str:
        if change.comparison.controlled:
            return f"on the {_treated(change)}"
        return f"{'as' if self.data.logged else 'than'} expected from {self.span(*change.before)}"

    def _amount(self, outcome: Outcome) -> tuple[str, str]:
        """The estimate in words, and any interval, which ends in a comma."""
        numbers = outcome.estimate, outcome.ci_low, outcome.ci_high
        if self.data.logged:
            size, low, high = map(ratio_text, numbers)
            size = f"{size} times as many"
        else:
            _, low, high = (f"{number:+.3g}" for number in numbers)
            size = f"{abs(outcome.estimate):.3g} {'more' if outcome.estimate > 0 else 'less'}"
        return size, "" if math.isnan(outcome.ci_low) else f"{low} to {high}, "

    def _design_and_baseline(self) -> str:
        change = self.changes[0]
        allowing = f", allowing for {join(list(self.data.covariate_lags))}" if self.data.covariate_lags else ""
        baseline = "each site's time before its event" if len(set(self.events)) > 1 else self.span(*change.before)
        return f"{_design(change)}{allowing}. The baseline is {baseline}."

    def _cautions(self, change: Change) -> list[str]:
        comparison, cautions = change.comparison, []
        fewest = min(comparison.treated.sum(), (~comparison.treated).sum())
        if not comparison.controlled:
            whose = f" for {change.name}" * any(each.comparison.controlled for each in self.changes)
            shared = " Sites that share their years are no replicates of it." * (len(comparison.values) > 1)
            cautions.append(
                f"With no control{whose}, the event cannot be told from anything else that happened then.{shared}"
            )
        elif fewest == 1:
            lone = "treated site" if comparison.treated.sum() == 1 else "control"
            cautions.append(f"With one {lone}, the event cannot be told from anything else that happened there then.")
        elif fewest < LEAST_SITES:
            cautions.append("With two sites in a group, the interval rests mostly on how sites vary over time.")
        if change.drift and change.drift.p_value <= LEVEL:
            cautions.append(self._drift(change, change.drift))
        if change.often_zero:
            cautions.append(f"{change.name} is often zero, so its ratio is rough, and probably too near 1.")
        return cautions

    def _drift(self, change: Change, drift: Outcome) -> str:
        rate = drift.estimate / step_length(self.data)
        size = f"{100 * math.expm1(rate):+.2g}%" if self.data.logged else f"{rate:+.2g}"
        who = "the groups were already drifting apart" if change.comparison.controlled else "there was already a trend"
        return (
            f"Take care: {who} in {change.name} before the event ({size} {self._per_time}, "
            f"{p_equals(drift.p_value)}). If that went on, it can pass for a change."
        )

    @property
    def _per_time(self) -> str:
        return "a year" if self._in_years else f"per unit of {self.time_name}"

    def checks(self) -> list[str]:
        """What was found of a drift before the event, where that gave no warning."""
        return [
            f"There were too few times before the event to look for a drift in {change.name}."
            if change.drift is None
            else f"{change.name} had no clear drift before the event ({p_equals(change.drift.p_value)}). A slow one "
            "can go unseen."
            for change in self.changes
            if change.drift is None or change.drift.p_value > LEVEL
        ]

    def paragraph(self, preparation: Sequence[str], used: Mapping[str, Method]) -> Paragraph:
        """The methods and results, for a paper. ``used`` are the methods that gave a p-value."""
        cited: list[str] = []
        sentences = [f"We tested for a change in {self._title()}, with testbed {testbed.__version__}.", *preparation]
        if self.changes:
            comparison = self.changes[0].comparison
            treated = [
                name for name, own in zip(comparison.site_names, comparison.treated, strict=True) if own and name
            ]
            sentences.append(f"The data were from {self._design_and_baseline()}")
            sentences += [f"The treated sites were {some_of(treated, 20)}."] if len(treated) > 1 else []
            sentences.append(f"The test was {described({self.lead: self.methods[self.lead]})}.")
            if isinstance(self.methods[self.lead], Baci):
                sentences.append(_how_baci(is_replicated(comparison)))
                cited = [_BELL] if is_replicated(comparison) else []
        if others := {name: method for name, method in used.items() if name != self.lead}:
            sentences.append(f"For comparison we ran {described(others)}.")
        sentences += [self._result(change) for change in self.changes]
        sentences += [f"We could not test {name}. {reason}" for name, reason in self.refusals.items()]
        return Paragraph(" ".join([*sentences, *self.answer().cautions, *self.checks()]), references_of(used, *cited))

    def _result(self, change: Change) -> str:
        """A species' change, as a paper would give it."""
        outcome, span = change.outcome, self.span(*change.after)
        if math.isnan(outcome.estimate):
            return f"For a change in {change.name} over {span}, {p_equals(outcome.p_value)}."
        size, interval = self._amount(outcome)
        interval = interval and f"95% confidence interval {interval}"
        return (
            f"For {change.name} over {span}, we estimated {size} {self._against(change)} "
            f"({interval}{p_equals(outcome.p_value)})."
        )


def _how_baci(replicated: bool) -> str:
    error = (
        "The site was the replicate: the standard error came from the differences between sites (Bell and McCaffrey 2002)."
        if replicated
        else "As the sites were few, the interval came from the model of their errors."
    )
    return f"The change is the mean over the treated sites and the times stated. {error}"


def _design(change: Change) -> str:
    treated = change.comparison.treated
    if not change.comparison.controlled:
        return "one site" if len(treated) == 1 else f"the mean of {len(treated)} treated sites"
    return f"{counted(int(treated.sum()), 'treated site')} and {counted(int((~treated).sum()), 'control')}"


def _treated(change: Change) -> str:
    return "treated sites" if change.comparison.treated.sum() > 1 else "treated site"


def _range(first: str, last: str, with_dash: bool) -> str:
    return first if first == last else f"{first}-{last}" if with_dash else f"{first} to {last}"


def ratio_text(log_ratio: float) -> str:
    """A ratio to two figures, or to three just above 1, where two would hide a change."""
    ratio = math.exp(min(log_ratio, 700))
    if 0.995 <= ratio < 1.25:
        return f"{ratio:.2f}"
    return f"{ratio:,.0f}" if 9.95 <= ratio < 1e6 else f"{ratio:#.2g}"


def event_sections(results: pd.DataFrame, sites: pd.DataFrame, words: EventWords) -> list[Section]:
    """Every test, and each site's change."""
    tests = with_estimates(results[["method", "hypothesis"]], results)
    tests["p-value"] = [p_text(row.p_value) if row.status == "ok" else row.status for row in results.itertuples()]
    remarks = ["Changes are on natural logs, so 0.69 is a doubling."] if words.data.logged else []
    remarks += [
        f"{name} rejects too often on {misled_by}."
        for name, method in words.methods.items()
        if (misled_by := traits_of(method).misled_by) and (results.status[results.method == name] == "ok").any()
    ]
    unanswered = results[results.status != "ok"].groupby(["status", "reason"], sort=False)
    remarks += [f"{join(list(rows.method.unique()))} {status}: {reason}" for (status, reason), rows in unanswered]
    sections = [("Tests of a change", tests, remarks)]
    if len(sites) > len(words.changes):
        table = sites.assign(treated=sites.treated.map({True: "yes", False: "no"})).round(3)
        sections.append(("Each site", table, ["Means on the scale tested. The change is beyond that of any controls."]))
    return sections
