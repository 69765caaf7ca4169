"""What a study shows: which methods hold their size where, and which of those has the most power."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from testbed.study.manifest import ScenarioRecord, StudyRecord
from testbed.study.rates import Z
from testbed.words import brief, join, rate_text


@dataclass(frozen=True)
class Contest:
    """One real effect in one scenario, and the methods that can be believed about it."""

    scenario: str
    hypothesis: str
    judged_on: tuple[str, ...]
    """The scenarios without the effect in which size was measured."""
    valid: pd.DataFrame
    """The rows of the methods that hold their size there, the most powerful first."""

    @cached_property
    def leaders(self) -> list[str]:
        """The most powerful valid method, and any within Monte Carlo error of it."""
        methods, rates, errors = (self.valid[column].tolist() for column in ("method", "rejection_rate", "mcse"))
        return [
            method
            for method, rate, error in zip(methods, rates, errors, strict=True)
            if rates[0] - rate <= Z * math.hypot(errors[0], error)
        ]


def main_alpha(study: StudyRecord) -> float:
    """The level that findings are stated at: the one nearest 0.05."""
    return min(study.alpha, key=lambda alpha: abs(math.log(alpha / 0.05)))


def contests(study: StudyRecord, rates: pd.DataFrame) -> list[Contest]:
    """Judge size in the decoupled twin, or else in the most similar scenarios that lack the effect."""
    rates = rates[rates.alpha == main_alpha(study)]
    cells = dict(list(rates.groupby(["scenario", "hypothesis"], sort=False)))
    holders = defaultdict(set)
    for row in rates[rates.verdict == "holds"].itertuples():
        holders[row.scenario, row.hypothesis].add(row.method)
    by_name = {scenario.name: scenario for scenario in study.scenarios}
    found = []
    for (name, hypothesis), rows in cells.items():
        if rows.effect_present.iloc[0]:
            nulls = [other for other in _nulls(by_name[name], hypothesis, study) if (other, hypothesis) in cells]
            holding = [holders[null, hypothesis] for null in nulls]
            valid = rows[rows.method.isin(set.intersection(*holding) if holding else set())]
            valid = valid.sort_values("rejection_rate", ascending=False, kind="stable")
            found.append(Contest(name, hypothesis, tuple(nulls), valid))
    return found


def _nulls(scenario: ScenarioRecord, hypothesis: str, study: StudyRecord) -> list[str]:
    if scenario.twin:
        return [scenario.twin]
    distances = {
        other.name: sum(other.parameters[key] != scenario.parameters[key] for key in {*scenario.stated, *other.stated})
        for other in study.scenarios
        if other.generator == scenario.generator and other.effects.get(hypothesis) is False
    }
    least = min(distances.values(), default=0)
    return [name for name, distance in distances.items() if distance == least]


def findings(study: StudyRecord, rates: pd.DataFrame, judged: Sequence[Contest]) -> list[str]:
    """The finding in words: a headline, a sentence on each method's size, then power."""
    alpha = main_alpha(study)
    rates = rates[rates.alpha == alpha]
    nulls = rates[rates.error_type == "I"]
    if nulls.empty:
        return caveats(study, rates)
    by_method = dict(list(nulls.groupby("method", sort=False)))
    unbeaten = [method for method, rows in by_method.items() if (rows.verdict == "holds").all()]
    sound = [method for method in unbeaten if by_method[method].scenario.nunique() == nulls.scenario.nunique()]
    if sound:
        headline = f"{join(sound)} {'holds its' if len(sound) == 1 else 'hold their'} size in every scenario."
    elif (nulls.verdict == "undecided").all():
        headline = "there are too few answers to tell which methods hold their size."
    else:
        headline = "no method is shown to hold its size in every scenario."
    if partly := [method for method in unbeaten if method not in sound]:
        headline += f" Not run in every one, but sound where run: {join(partly)}."
    sentences = [f"At the {100 * alpha:g}% level, {headline}"]
    sentences += [_size_sentence(method, rows, study) for method, rows in by_method.items()]
    return sentences + _power_sentences(judged) + caveats(study, rates)


def caveats(study: StudyRecord, rates: pd.DataFrame) -> list[str]:
    """What was not measured, or failed. The rates are of one level."""
    if rates.empty:
        return ["No method gave an answer that could be checked against the truth."]
    sentences = []
    if rates.effect_present.all():
        sentences.append(
            "No scenario lacks an effect, so size was not measured and the power cannot be trusted: a test can look "
            "powerful by rejecting too often. Add decoupled = [false, true] to the study."
        )
    if silent := [method.name for method in study.methods if method.name not in set(rates.method)]:
        sentences.append(f"There are no error rates for {join(silent)}. The report lists what was skipped, and why.")
    failing = rates.failures / rates.replicates
    if failing.max() > 0.02:
        worst = rates.loc[failing.idxmax()]
        sentences.append(
            f"Some replicates failed, and count as not rejecting: up to {failing.max():.0%}, for {worst.method} in "
            f"[{worst.scenario}]."
        )
    return sentences


def _size_sentence(method: str, rows: pd.DataFrame, study: StudyRecord) -> str:
    tested = list(rows.scenario.unique())
    bad = list(rows[rows.verdict == "too often"].scenario.unique())
    unclear = [name for name in rows[rows.verdict == "undecided"].scenario.unique() if name not in bad]
    good = [name for name in tested if name not in bad and name not in unclear]
    parts = [
        f"{verb} {_where(names, tested, study)}"
        for verb, names in (("holds its size", good), ("rejects too often", bad), ("is undecided", unclear))
        if names
    ]
    worst = rows.loc[rows.rejection_rate.idxmax()]
    return (
        f"{method} {join(parts)}. Its highest type-I error is "
        f"{rate_text(worst.rejection_rate, worst.ci_low, worst.ci_high)}, for {worst.hypothesis} in [{worst.scenario}]."
    )


def _where(names: list[str], tested: list[str], study: StudyRecord) -> str:
    """Describe some of the tested scenarios: by a parameter that picks out just those, or by name if they are few."""
    if len(names) == len(tested):
        return f"in all {len(tested)} scenarios where it was measured" if len(tested) > 1 else f"in [{tested[0]}]"
    count = f"in {len(names)} of {len(tested)} scenarios"
    records = [scenario for scenario in study.scenarios if scenario.name in tested]
    for key in ("generator", *(key for key in records[0].stated if all(key in each.stated for each in records))):
        value = {s.name: s.generator if key == "generator" else str(brief(s.parameters.get(key))) for s in records}
        inside = list(dict.fromkeys(value[name] for name in names))
        if "None" not in inside and len(inside) <= 3 and sum(v in inside for v in value.values()) == len(names):
            if key == "decoupled":
                return f"{count} (the {'decoupled' if inside == ['True'] else 'coupled'})"
            return f"{count} (where {key} is {join(inside, 'or')})"
    return f"{count} ({join([f'[{name}]' for name in names])})" if len(names) <= 2 else count


def _power_sentences(judged: Sequence[Contest]) -> list[str]:
    if not judged:
        return ["No scenario has an effect, so power was not measured."]
    sentences = []
    for hypothesis in dict.fromkeys(contest.hypothesis for contest in judged):
        group = [contest for contest in judged if contest.hypothesis == hypothesis]
        wins: dict[str, list[float]] = {}
        for contest in group:
            if len(contest.valid):
                wins.setdefault(contest.valid.method.iloc[0], []).append(contest.valid.rejection_rate.iloc[0])
        parts = [
            f"{method} in {len(powers)} of {len(group)} (power {_span(powers)})"
            for method, powers in sorted(wins.items(), key=lambda item: -len(item[1]))
        ]
        text = f"the most powerful method that holds its size is {join(parts)}" if parts else ""
        ties = sum(len(contest.leaders) > 1 for contest in group)
        unjudged = sum(not contest.judged_on for contest in group)
        empty = sum(contest.valid.empty for contest in group) - unjudged
        clauses = [
            text,
            f"in {ties} the runner-up is within Monte Carlo error" if ties else "",
            f"in {empty} of {len(group)} no method is shown to hold its size" if empty else "",
            f"for {unjudged} of {len(group)} there is no scenario without it to measure size in" if unjudged else "",
        ]
        sentences.append(f"In scenarios with the effect {hypothesis}, {'; '.join(filter(None, clauses))}.")
    return sentences


def _span(rates: list[float]) -> str:
    return " to ".join(dict.fromkeys((f"{min(rates):.0%}", f"{max(rates):.0%}")))
