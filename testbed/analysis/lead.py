"""Which test gives the verdict, and why none does."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from testbed.data.links import DIRECTIONS
from testbed.data.outcome import TOO_SHORT
from testbed.methods.common.base import Method
from testbed.methods.common.traits import in_order_of_trust, traits_of
from testbed.words import join


class Lead(NamedTuple):
    """The leading test. Both fields are None if no method tests a direction."""

    name: str | None = None
    missing: str | None = None
    """In place of a name: the test that should have led, and has no stand-in."""


def choose_lead(methods: Mapping[str, Method], results: pd.DataFrame, with_errors: bool = False) -> Lead:
    """The most trusted test, by an order in which the p-values play no part.

    If it does not apply, or the series is too short for it, only a test of the same grade can stand in. After any other
    failure none can, or a fault would change the verdict. ``with_errors``, the tests that can use those come first.
    """
    if with_errors:
        able = choose_lead({name: method for name, method in methods.items() if method.takes_errors}, results)
        if able.name or broke_down(results[results.method == able.missing]):
            return able
    directions = results[results.hypothesis.isin(list(DIRECTIONS))]
    tests = {name: directions[directions.method == name] for name in methods if _is_candidate(results, name)}
    grades = {name: _grade(methods[name], own) for name, own in tests.items()}
    order = sorted((name for name in in_order_of_trust(methods) if name in tests), key=grades.__getitem__)
    peers = [name for name in order if grades[name] == grades[order[0]]]
    answering = [name for name in peers if (tests[name].status == "ok").any()]
    for name in peers:
        if name in answering:
            if not _skips_a_site(tests[name]) or name == answering[-1]:
                return Lead(name)
        elif broke_down(tests[name]):
            return Lead(missing=name)
    tried = (name for name in peers if (tests[name].status == "failed").any())
    return Lead(missing=next(tried, next(iter(order), None)))


def _skips_a_site(tests: pd.DataFrame) -> bool:
    """Sites that are tested one by one share a leading test, so it must cover them all."""
    return "site" in tests and bool((tests.status == "skipped").groupby(tests.site).all().any())


def passed_over(methods: Mapping[str, Method], results: pd.DataFrame, lead: str, with_errors: bool = False) -> str:
    """A clause on why no more trusted test leads, if any could not. It starts with a comma."""
    if with_errors and methods[lead].takes_errors:
        methods = {name: method for name, method in methods.items() if method.takes_errors}
    order, reasons = in_order_of_trust(methods), {}
    for name in order[: order.index(lead)]:
        tests = results[(results.method == name) & results.hypothesis.isin(list(DIRECTIONS))]
        unable = (tests.status != "ok").all() or _skips_a_site(tests)
        if traits_of(methods[name]).precedence is not None and len(tests) and unable:
            reasons[name] = _as_clause(first_reason(tests))
    if not reasons:
        return ""
    where = "every site" if "site" in results else "these series"
    return f", as {join(list(reasons))} could not test {where} ({'; '.join(dict.fromkeys(reasons.values()))})"


def _as_clause(reason: str) -> str:
    """A reason's first sentence, to stand inside another."""
    sentence = TOO_SHORT if reason.startswith(TOO_SHORT) else reason.split(". ")[0].rstrip(".")
    return sentence if sentence[1:2].isupper() else sentence[:1].lower() + sentence[1:]


def no_verdict(results: pd.DataFrame, missing: str) -> str:
    """Why there is no verdict, where ``missing`` should have given it."""
    own = results[results.method == missing]
    others = list(results.method[(results.status == "ok") & results.hypothesis.isin(list(DIRECTIONS))].unique())
    if not others:
        return f"No method could test these series. {first_reason(own)}"
    why = "a fault must not change the answer" if broke_down(own) else "that would mislead too often"
    return (
        f"No verdict: {missing} could not test these series. {first_reason(own)} The result of {join(others, 'or')} "
        f"does not stand in for it, as {why}."
    )


def broke_down(tests: pd.DataFrame) -> bool:
    """Whether any of these rows of results failed for another reason than the series' length."""
    return any(not reason.startswith(TOO_SHORT) for reason in tests.reason[tests.status == "failed"])


def first_reason(tests: pd.DataFrame) -> str:
    """Why these rows of results have no p-value. A fault says more than shortness, and that more than a skip."""
    unanswered = tests[tests.status != "ok"].itertuples()
    reason = min(unanswered, key=lambda test: (test.status, test.reason.startswith(TOO_SHORT))).reason
    return f"{reason.rstrip('.')}."


def _is_candidate(results: pd.DataFrame, name: str) -> bool:
    """All methods are, but for one that answers other questions and tries no direction."""
    own = results[results.method == name]
    is_direction = own.hypothesis.isin(list(DIRECTIONS))
    return bool((own.status[is_direction] != "skipped").any() or (is_direction.any() and (own.status != "ok").all()))


def _grade(method: Method, tests: pd.DataFrame) -> int:
    """0 for a test whose error rate was shown to hold, 1 for another with an estimate, and 3 for one without.

    Ignoring a species' own past adds 1. A test that gave no answer may have had an estimate.
    """
    traits, answered = traits_of(method), tests[tests.status == "ok"]
    if traits.precedence is not None:
        return 0
    has_estimate = answered.empty or any(
        pd.notna(test.estimate) and not test.details.get("estimate_means") for test in answered.itertuples()
    )
    return (1 if has_estimate else 3) + (traits.assumes == "uncorrelated")
