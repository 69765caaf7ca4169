"""A table of tests, read out in plain words."""

from collections.abc import Collection, Mapping

import pandas as pd

from testbed.data.links import PREDATION_SIGNS
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.methods.common.base import Method
from testbed.methods.common.traits import traits_of
from testbed.words import capitalized, join, p_text

LEVEL = 0.05


def interactions(results: pd.DataFrame) -> pd.DataFrame:
    """The rows that are about the species' effects, and not about the number of long-run relations."""
    return results[~results.hypothesis.str.fullmatch(r"rank_\d+")]


def questions(series: Series | Sites, methods: Mapping[str, Method], results: pd.DataFrame) -> dict[str, str]:
    """What each hypothesis in the results asks, in the user's own names."""
    prey, predator = join(series.names[: series.n_prey]), join(series.names[series.n_prey :])
    asked = {
        "top_down": f"Top-down (an effect of {predator} on {prey})",
        "bottom_up": f"Bottom-up (an effect of {prey} on {predator})",
        "any": "An effect in either direction",
    }
    for method in methods.values():
        for hypothesis, question in traits_of(method).questions.items():
            asked.setdefault(hypothesis, capitalized(question.replace("{prey}", prey).replace("{predator}", predator)))
    for hypothesis in interactions(results).hypothesis:
        asked.setdefault(hypothesis, f"The hypothesis {hypothesis}")
    return asked


def read_results(
    results: pd.DataFrame,
    series: Series | Sites,
    methods: Mapping[str, Method],
    doubted: Collection[str],
    limits: list[str],
) -> list[str]:
    """A paragraph for each hypothesis, then the ``limits`` of any answer. No ``doubted`` method is called sound."""
    answered = results[results.status == "ok"]
    if answered.empty:
        return ["No method could test these series. The table gives the reasons."]
    paragraphs = []
    for hypothesis, question in questions(series, methods, results).items():
        rows = answered[answered.hypothesis == hypothesis]
        if len(rows):
            paragraphs.append(f"{question}: {_verdict(rows, methods, doubted)}{_wrong_signs(rows)}")
    return [*paragraphs, *_features(answered), *limits]


def _verdict(rows: pd.DataFrame, methods: Mapping[str, Method], doubted: Collection[str]) -> str:
    found, others = rows[rows.p_value <= LEVEL], rows[rows.p_value > LEVEL]
    if found.empty:
        return (
            f"not significant at the 5% level by {_listed(rows, 'or')}. That does not show that the effect is absent."
        )
    text = f"significant at the 5% level by {_listed(found)}" + (
        f", but not by {_listed(others, 'or')}." if len(others) else "."
    )
    traits = {name: traits_of(methods[name]) for name in found.method}
    if sound := [name for name, own in traits.items() if own.precedence is not None and name not in doubted]:
        return f"{text} It passes {join(sound)}, which slowly wandering series seldom mislead."
    misled: dict[str, list[str]] = {}
    for name, own in traits.items():
        if own.misled_by:
            misled.setdefault(own.misled_by, []).append(name)
    reasons = [
        f"{join(names)} {'rejects' if len(names) == 1 else 'reject'} too often on {series}"
        for series, names in misled.items()
    ]
    return f"{text} Take it as weak evidence: {'; '.join(reasons)}." if reasons else text


def _wrong_signs(rows: pd.DataFrame) -> str:
    sign = PREDATION_SIGNS.get(rows.hypothesis.iloc[0], 0)
    by_interval = rows.sign.isna() & (sign * rows.ci_low < 0) & (sign * rows.ci_high < 0)
    wrong = rows[(rows.p_value <= LEVEL) & ((sign * rows.sign < 0) | by_interval)]
    if wrong.empty:
        return ""
    kind = "positive" if sign < 0 else "negative"
    return f" By {join(list(wrong.method))} the effect is {kind}, a sign that predation does not explain."


def _features(answered: pd.DataFrame) -> list[str]:
    """What a method found in each species alone, if its details say."""
    paragraphs = []
    for row in answered.drop_duplicates("method").itertuples():
        features = row.details.get("features")
        if isinstance(features, Mapping) and any(features.values()):
            shown = [f"in {name}, {join([str(each) for each in own])}" for name, own in features.items() if own]
            paragraphs.append(f"{row.method} allows for what each species shows by itself: {'; '.join(shown)}.")
    return paragraphs


def _listed(rows: pd.DataFrame, last: str = "and") -> str:
    return join(
        [f"{row.method} (p {'= ' if row.p_value >= 0.001 else ''}{p_text(row.p_value)})" for row in rows.itertuples()],
        last,
    )
