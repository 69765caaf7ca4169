"""The first screen for a food web: how many links, the clearest of them, and how stable the community is."""

import math
from typing import Any

import numpy as np

from testbed.analysis.answer import Answer, Finding, title
from testbed.analysis.web import WebFindings
from testbed.data.sites import Sites
from testbed.methods.common.traits import traits_of
from testbed.words import capitalized, counted, join, p_equals

_IN_FULL, _IN_BRIEF = 5, 10
"""How many links are given with their sizes, and how many more by name."""
_MOST_NAMED = 4


def web_answer(web: WebFindings) -> Answer:
    """The links in the user's own names and units, the clearest first."""
    found = [] if web.doubted else list(web.found.itertuples())
    findings = [] if web.doubted else [_headline(web)]
    findings += [
        Finding(f"{capitalized(_claim(web, link))} {web.units.after(link.lag)}.", _size(web, link))
        for link in found[:_IN_FULL]
    ]
    if others := [_claim(web, link) for link in found[_IN_FULL:]]:
        more = [f"and {len(others) - _IN_BRIEF} more"] * (len(others) > _IN_BRIEF)
        findings.append(Finding(f"{counted(len(others), 'more link')}:", f"{'; '.join(others[:_IN_BRIEF] + more)}."))
    basis = [] if web.doubted else [*stability_in_words(web), _basis(web)]
    return Answer(_title(web), findings, basis, [*web.doubts.warnings, *_cautions(web)])


def percent(share: float) -> str:
    """10% for 0.1."""
    return f"{100 * share:g}%"


def _title(web: WebFindings) -> str:
    names, prepared = web.units.names, web.trial.prepared()
    where = f" at {counted(len(prepared.site_names), 'site')}" if isinstance(web.observed, Sites) else ""
    whole = title(web.units, where)
    return whole if len(names) <= _MOST_NAMED else f"{len(names)} species{whole.removeprefix(join(names))}"


def _headline(web: WebFindings) -> Finding:
    count, tested = len(web.found), f"{len(web.links):,} {'allowed' if web.allowed else 'tested'}"
    rate = f"at a false discovery rate of {percent(web.fdr)}"
    if count:
        return Finding(f"Found {counted(count, 'link')} among the {tested}, {rate}.")
    nearest = next(web.links.itertuples())
    fix = "" if web.allowed else " Naming the links that biology allows, with --links, gives the test more power."
    return Finding(
        f"No link was found among the {tested}, {rate}.",
        f"That does not show that there is none. The nearest is the effect of {nearest.cause} on {nearest.response}, "
        f"with adjusted {p_equals(nearest.adjusted_p_value)}.{fix}",
    )


def _claim(web: WebFindings, link: Any) -> str:
    cause, response = (web.units.names[web.names.index(name)] for name in (link.cause, link.response))
    return f"more {cause}, {('a change in', 'more', 'fewer')[link.sign]} {response}"


def _size(web: WebFindings, link: Any) -> str:
    """The estimate is of lag 1, so it is not quoted for a later effect."""
    units, test = web.units, f"{p_equals(link.adjusted_p_value)} (adjusted)"
    cause = web.names.index(link.cause)
    if link.lag > 1 or not link.estimate * link.sign > 0:
        return f"{test}."
    interval = "" if math.isnan(link.ci_low) else f" (95% interval: {units.between(link.ci_low, link.ci_high, cause)})"
    return f"{units.cause(cause)}: {units.change(link.estimate, cause)}{interval}, {test}."


def stability_in_words(web: WebFindings) -> list[str]:
    """What the largest eigenvalue says, if there is one."""
    _, largest, low, high = web.stability.iloc[0]
    if np.isnan(largest):
        return []
    figures = f"matrix's largest eigenvalue is {largest:.2f} (95% interval: {low:.2f} to {high:.2f})"
    if largest >= 1:
        verdict = "The fitted community is not stable" if low >= 1 else "The community may not be stable"
        return [f"{verdict}: its {figures}, and from 1 upwards a disturbance never fades. Short series inflate it."]
    if high >= 1:
        return [f"The community may be stable or not: its {figures}, and below 1 a disturbance fades."]
    return [f"The community is stable: its {figures}, and below 1 a disturbance fades."]


def _basis(web: WebFindings) -> str:
    return (
        f"By the method {web.name}. A link means that one species helps to predict another, which is no proof of cause."
    )


def _cautions(web: WebFindings) -> list[str]:
    cautions = []
    if misled_by := traits_of(web.method).misled_by:
        cautions.append(f"Take care: {web.name} finds too many links on {misled_by}.")
    if web.trial.prepared().se is not None and not web.method.takes_errors:
        cautions.append(f"Take care: {web.name} cannot use the survey's own errors.")
    return cautions
