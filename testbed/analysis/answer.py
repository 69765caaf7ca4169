"""The first screen: which way, how much and how sure, by one test that is fixed before any p-value is seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from testbed.analysis.covariates import trends
from testbed.analysis.influence import InfluentialObservation
from testbed.analysis.stated_effect import Effect
from testbed.analysis.units import Units
from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.words import capitalized, join, p_equals

_ROLES = ("prey", "predator")


class Finding(NamedTuple):
    """What was found for one hypothesis."""

    claim: str
    size: str = ""
    """The effect in the user's units, and its p-value."""


@dataclass(frozen=True)
class Answer:
    """What an ecologist reads first."""

    title: str
    findings: list[Finding] = field(default_factory=list)
    basis: list[str] = field(default_factory=list)
    """Which test says so."""
    cautions: list[str] = field(default_factory=list)

    def sentences(self) -> list[str]:
        """All of it but the title, as a list."""
        return [*(part for finding in self.findings for part in finding if part), *self.basis, *self.cautions]


def species_title(series: Series | Sites) -> str:
    """Who eats whom."""
    return f"{join(series.names[: series.n_prey])} (prey) and {join(series.names[series.n_prey :])} (predator)"


def title(units: Units, where: str = "") -> str:
    """The species, the span, and how much of it could be tested."""
    observed, regular = units.observed, units.prepared.series
    with_counts = np.flatnonzero(~np.isnan(regular.values).all(axis=1))
    spanned = (np.ptp(with_counts) + 1 if len(with_counts) else len(regular)) + units.prepared.preparation.steps_cut
    count = f"{regular.n}" if regular.n == spanned else f"{regular.n} of {spanned}"
    straight = trends(observed)
    allowed = ["the season"] if units.prepared.season_terms is not None else []
    allowed += ["a trend" if name in straight else name for name in observed.covariate_lags]
    allowing = f", allowing for {join(allowed)}" if allowed else ""
    species = species_title(observed) if units.by_role else join(units.names)
    return f"{species}{where}, {units.span} ({count} {units.steps}){allowing}"


def graded_findings(effects: Sequence[Effect], p_of_any: float, units: Units) -> list[Finding]:
    """A finding for each direction. A link whose direction is open comes first, and an effect that may hold before none."""
    ordered = list(effects)
    if any(effect.conditional for effect in effects):
        ordered.sort(key=lambda effect: (not effect.significant, not effect.conditional))
    if not effects or any(effect.significant or not p_of_any <= effect.level for effect in effects):
        return [Finding(_claim(effect, units), size_text(effect, units)) for effect in ordered]
    linked = f"{join(units.names)} clearly move together ({p_equals(p_of_any)}), but which affects which is unsure."
    return [Finding(linked), *(Finding(_claim(each, units, linked=True), size_text(each, units)) for each in ordered)]


def _claim(effect: Effect, units: Units, linked: bool = False) -> str:
    """The verdict on one direction, with the sign and any longer delay."""
    response, cause = units.groups(effect.direction)
    if not (effect.significant or effect.conditional):
        which = f"effect of {cause} on {response}"
        return f"The {which} is possible, but not clear." if linked else f"No clear sign of an {which}."
    later = f" {units.after(effect.size.lag)}" if effect.size.lag > 1 and not effect.other_delays else ""
    if effect.meaning:
        claim = f"The data show an effect of {cause} on {response}"
    elif effect.sign and (len(units.names) == 2 or effect.stated_sign):
        more = "more" if effect.sign > 0 else "fewer" if units.prepared.logged else "less"
        verb = "may be" if effect.conditional else "are"
        claim = f"{units.steps.capitalize()} with more {cause} {verb} followed by {more} {response}{later}"
    else:
        claim = f"Past values of {cause} help to predict {response}{later}"
    if effect.conditional:
        cycling = _ROLES[DIRECTIONS[effect.direction][0]]
        return f"{claim}: an effect only if the {cycling} does not cycle by itself."
    return f"{claim}."


def size_text(effect: Effect, units: Units) -> str:
    """The size in the user's units, and the p-value. It never says more, or less, than the p-value does."""
    size, test = effect.size, p_equals(effect.p_value)
    if effect.conditional:
        test = f"{test} ({p_equals(effect.p_without_cycle)} without such a cycle)"
    if effect.meaning and not (math.isnan(size.estimate) or effect.model_disagrees):
        return f"{capitalized(own_size(effect))}, {test}."
    if not effect.meaning and (amount := _amount(effect, units)):
        pair = " (the clearest pair)" if len(units.names) > 2 else ""
        return f"{units.cause(size.cause)}{pair}: {amount}, {test}."
    if not effect.significant:
        return f"{test}."
    unknown = "which way, or how much"
    if effect.sign and not effect.meaning:
        unknown = f"how much {'higher' if effect.sign > 0 else 'lower'} {units.after(size.lag)}"
    if math.isnan(size.estimate):
        return f"{test}. This test does not say {unknown}."
    return f"{test}. The fitted model cannot say {unknown}."


def _amount(effect: Effect, units: Units) -> str:
    """The change in the response, or nothing if the model has none that fits the verdict.

    An effect that was not found gets the range that the data allow, which reaches no change. One that was found gets
    its estimate, and the part of the interval that has its sign.
    """
    size = effect.size
    response = f"{units.names[size.response]} {units.after(size.lag)}"
    if not effect.significant:
        if not size.has_interval or (effect.conditional and size.estimate * effect.sign < 0):
            return ""
        return f"the data allow {units.between(min(size.ci_low, 0), max(size.ci_high, 0), size.cause)} {response}"
    if not size.estimate * effect.sign > 0:
        return ""
    change = f"{units.change(size.estimate, size.cause)} {response}"
    instead = join([units.after(delay) for delay in effect.other_delays], "or")
    instead = instead and f", or else the effect comes {instead}"
    if effect.model_disagrees:
        most = units.change(size.ci_high if effect.sign > 0 else size.ci_low, size.cause)
        if instead:
            return f"perhaps {change} (up to {most}){instead}"
        return f"perhaps {change} (the size is uncertain: from next to nothing to {most})"
    if size.has_interval:
        return f"{change} (95% interval: {units.between(size.ci_low, size.ci_high, size.cause)}){instead}"
    return change


def own_size(effect: Effect) -> str:
    """An estimate that has a meaning of its own, as a clause."""
    size = effect.size
    interval = f" (95% interval: {size.ci_low:.2g} to {size.ci_high:.2g})" if size.has_interval else ""
    return f"{effect.meaning} is {size.estimate:.2g}{interval}"


def cautions(
    effects: Sequence[Effect],
    influential: Sequence[InfluentialObservation | None],
    units: Units,
    warnings: list[str],
    driver: str = "a shared driver",
) -> list[str]:
    """The ``warnings``, and those that the findings call for. With none, an effect gets the caution that all deserve."""
    found = [*warnings, *_wrong_signs(effects, units), *_influence_cautions(effects, influential, units)]
    if not found and any(effect.significant for effect in effects):
        return [f"This shows prediction, not cause: {driver} could give the same."]
    return found


def _wrong_signs(effects: Sequence[Effect], units: Units) -> list[str]:
    wrong = [
        f"{units.names[effect.size.cause]} {'raising' if effect.sign > 0 else 'lowering'} "
        f"{units.names[effect.size.response]}"
        for effect in effects
        if effect.against_predation
    ]
    text = f"Take care: predation does not explain {join(wrong, 'or')}. Suspect a shared driver, or swapped columns."
    return [text] if wrong else []


def _influence_cautions(
    effects: Sequence[Effect], influential: Sequence[InfluentialObservation | None], units: Units
) -> list[str]:
    found = [
        (
            units.names[effect.size.cause],
            f"without {units.when(units.prepared.series.time[observation.step])}, {p_equals(observation.p_value)}",
        )
        for effect, observation in zip(effects, influential, strict=True)
        if observation
    ]
    if len(found) > 1:
        both = "; ".join(f"{without} for that of {cause}" for cause, without in found)
        return [f"Take care: each effect hangs on one {units.step}: {both}."]
    return [f"Take care: the effect of {cause} hangs on one {units.step}: {without}." for cause, without in found]
