"""What an analysis of pooled sites says beyond that of one series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from testbed.analysis import answer
from testbed.analysis.answer import Answer
from testbed.analysis.doubts import Doubts
from testbed.analysis.first_answer import Tested, basis, findings_of
from testbed.analysis.influence import Verdict
from testbed.analysis.stated_effect import Effect
from testbed.analysis.units import Units
from testbed.data.links import DIRECTIONS
from testbed.data.sites import Sites
from testbed.methods.common.base import narrowed
from testbed.methods.common.site_effects import CLEAR
from testbed.methods.common.trial import Trial
from testbed.numerics.streams import stream
from testbed.words import counted, join, p_equals

_SITE_COLUMNS = ["site", "method", "hypothesis", "estimate", "ci_low", "ci_high"]


def site_estimates(results: pd.DataFrame) -> pd.DataFrame:
    """Each site's own estimate, from the details of the tests that give them."""
    rows = [
        (site, test.method, test.hypothesis, *numbers)
        for test in results.itertuples()
        for site, numbers in test.details.get("site_estimates", {}).items()
    ]
    return pd.DataFrame(rows, columns=_SITE_COLUMNS).astype(dict.fromkeys(_SITE_COLUMNS[3:], float))


def agreement(tested: Tested, method: str) -> dict[str, float]:
    """For each direction that has one, the p-value of the null that its effect is the same at every site."""
    found = {direction: _details(tested, method, direction).get("sites_agree_p_value") for direction in DIRECTIONS}
    return {direction: p for direction, p in found.items() if p is not None and not np.isnan(p)}


def _details(tested: Tested, method: str, direction: str) -> Mapping[str, Any]:
    rows = tested.answered[(tested.answered.method == method) & (tested.answered.hypothesis == direction)]
    return rows.details.iloc[0] if len(rows) else {}


def pooled_title(trial: Trial, units: Units) -> str:
    """The answer's title, with the number of sites."""
    return answer.title(units, where=f" at {counted(len(trial.prepared().site_names), 'site')}")


def pooled_answer(trial: Trial, tested: Tested, doubts: Doubts) -> Answer:
    """The leading test's findings, what pooling cannot see, and whether the sites agree."""
    lead, units = tested.lead, tested.units(tested.lead)
    title, warnings = pooled_title(trial, units), [*doubts.warnings, *set_aside(trial)]
    if lead in doubts.unreliable:
        return Answer(title, cautions=warnings)
    findings, how = findings_of(tested), basis(tested)
    if lead is None:
        return Answer(title, findings, how, warnings)
    effects = tested.effects(lead)
    verdicts = [tested.verdict(lead, each) for each in effects]
    warnings += site_cautions(trial, tested, verdicts)
    how = [f"{how[0]} {what_means_cost(units)}", *how[1:]]
    return Answer(title, findings, how, pooled_cautions(effects, units, warnings))


def pooled_cautions(effects: list[Effect], units: Units, warnings: list[str]) -> list[str]:
    return answer.cautions(effects, [None] * len(effects), units, warnings, driver="a local driver")


def what_means_cost(units: Units) -> str:
    """The sentence that says which effects are lost with each time's mean."""
    return f"Each {units.step}'s mean was removed, and with it any effect that acts alike at all sites at once."


def set_aside(trial: Trial) -> list[str]:
    """One warning for the sites that were left out or merged."""
    prepared = trial.prepared()
    parts = (
        [f"{counted(prepared.preparation.left_out, 'site')} could not be tested"]
        if prepared.preparation.left_out
        else []
    )
    if prepared.preparation.shared:
        parts.append(f"sites that share a series of {join(prepared.preparation.shared, 'or')} count as one")
    return [f"Take care: {join(parts)}."] if parts else []


def site_cautions(trial: Trial, tested: Tested, verdicts: list[Verdict]) -> list[str]:
    """Where the sites disagree, and where an effect is no longer clear without one of them."""
    differing, influential = [], []
    for verdict in verdicts:
        cause = tested.units(verdict.name).groups(verdict.direction)[1]
        p_value = agreement(tested, verdict.name).get(verdict.direction, 1.0)
        if p_value < CLEAR:
            differing.append(f"{cause} ({p_equals(p_value)})")
        if verdict.p_value <= verdict.level and (site := _influential_site(trial, tested, verdict)):
            influential.append(f"without {site[0]}, {p_equals(site[1])} for the effect of {cause}")
    return [
        *([f"Take care: the sites differ in the effect of {join(differing, 'and of')}."] if differing else []),
        *([f"Take care: the verdict hangs on one site: {'; '.join(influential)}."] if influential else []),
    ]


def _influential_site(trial: Trial, tested: Tested, verdict: Verdict) -> tuple[str, float] | None:
    """The site with the strongest evidence, and the p-value without it, if that is over twice the level.

    Any site's loss costs some power, so a p-value that merely crosses the level says nothing of that site.
    """
    own = _details(tested, verdict.name, verdict.direction).get("site_estimates", {})
    (effect,) = (each for each in tested.effects(verdict.name) if each.direction == verdict.direction)
    evidence = {
        site: effect.sign * estimate / (high - low) ** 2 for site, (estimate, low, high) in own.items() if high > low
    }
    strongest = max(evidence, key=evidence.__getitem__, default=None)
    if strongest not in trial.sites or not effect.sign:
        return None
    rest = Trial(Sites({site: each for site, each in trial.sites.items() if site != strongest}), trial.transform)
    method = narrowed(verdict.method, among=[verdict.direction], intervals=False)
    outcome = rest.apply(method, stream(verdict.seed, "analyze", verdict.name))[verdict.direction]
    p_value = verdict.adjusted(outcome.p_value) if outcome.status == "ok" else 0.0
    return (str(strongest), p_value) if p_value > 2 * verdict.level else None


def pooled_reading(tested: Tested) -> list[str]:
    """Whether the sites agree, by the leading test, and what pooled tests ask."""
    units, paragraphs = tested.units(tested.lead), []
    for direction, p_value in (agreement(tested, tested.lead) if tested.lead else {}).items():
        response, cause = units.groups(direction)
        verdict = (
            f"The sites disagree on the effect of {cause} on {response} ({p_equals(p_value)}). The pooled estimate is "
            "their mean, and effects of opposite signs can cancel in it."
            if p_value < CLEAR
            else f"The sites' effects of {cause} on {response} differ no more than chance explains ({p_equals(p_value)}). "
            "Short series can hide real differences."
        )
        paragraphs.append(verdict)
    return [
        *paragraphs,
        f"These tests ask whether a site with more of one species than the other sites goes on to have more or less of "
        f"the other. Removing each {units.step}'s mean removes every regional driver, measured or not. It also removes "
        "an effect that is the same at all sites at once, such as that of a predator that ranges over them all. A "
        "driver that differs between sites can still pass for an interaction, unless it is given as a covariate.",
    ]
