"""The first screen: which way, how much and how sure, by one test that is fixed before any p-value is seen."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.analysis.covariates import trends
from testbed.analysis.influence import InfluentialObservation
from testbed.analysis.units import Units
from testbed.data.links import DIRECTIONS, PREDATION_SIGNS
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.words import capitalized, join, p_equals

_SIGN_IS_CLEAR = 0.84
"""An estimate this many half-widths from zero has a 90% interval on one side of it."""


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


class Effect(NamedTuple):
    """One direction's test and estimate. With several species, the estimate is that of the clearest pair."""

    direction: str
    p_value: float
    significant: bool
    response: int
    cause: int
    estimate: float
    ci_low: float
    ci_high: float
    meaning: str = ""
    """What the estimate is, if it is not a coefficient at lag 1."""

    @property
    def sign(self) -> int:
        """Sign of a significant effect, or 0 if the test found it at other lags or the method gives no estimate."""
        if not self.significant or math.isnan(self.estimate):
            return 0
        nearer_end = self.ci_low if self.estimate > 0 else self.ci_high
        if abs(self.estimate) < _SIGN_IS_CLEAR * abs(self.estimate - nearer_end) < math.inf:
            return 0
        return 1 if self.estimate > 0 else -1

    @property
    def against_predation(self) -> bool:
        return self.sign == -PREDATION_SIGNS[self.direction]


def with_names(text: str, names: Sequence[str], n_prey: int) -> str:
    """A method's words, with the species in place of ``{prey}`` and ``{predator}``."""
    groups = {"prey": join(names[:n_prey]), "predator": join(names[n_prey:])}
    return re.sub(r"\{(prey|predator)\}", lambda match: groups[match[1]], text)


def _own_meaning(test: Any) -> str:
    return str(test.details.get("estimate_means", ""))


def effect_of(test: Any, coefficients: pd.DataFrame, names: Sequence[str], n_prey: int, level: float) -> Effect:
    """From a row of results. ``coefficients`` is that method's table, which serves where there are several species."""
    response, cause = DIRECTIONS[test.hypothesis]
    groups = (list(names[:n_prey]), list(names[n_prey:]))
    pairs = coefficients[
        coefficients.response.isin(groups[response])
        & coefficients.predictor.isin(groups[cause])
        & (coefficients.lag == 1)
    ]
    sized, species = test, (response * n_prey, cause * n_prey)
    if len(names) > 2 and len(pairs):
        sized = pairs.iloc[int((pairs.estimate.abs() / (pairs.ci_high - pairs.ci_low)).fillna(0).argmax())]
        species = (names.index(sized.response), names.index(sized.predictor))
    numbers, meaning = (sized.estimate, sized.ci_low, sized.ci_high), with_names(_own_meaning(test), names, n_prey)
    return Effect(test.hypothesis, test.p_value, test.p_value <= level, *species, *numbers, meaning)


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


def finding(effect: Effect, units: Units) -> Finding:
    """The verdict, and the size. "No clear sign" comes with the effects that the data still allow."""
    response, cause = units.groups(effect.direction)
    several = len(units.names) > 2
    if not effect.significant:
        claim = f"No clear sign of an effect of {cause} on {response}."
    elif effect.meaning:
        claim = f"The data show an effect of {cause} on {response}."
    elif effect.sign and not several:
        more = "more" if effect.sign > 0 else "fewer" if units.prepared.logged else "less"
        claim = f"{units.steps.capitalize()} with more {cause} are followed by {more} {response}."
    else:
        claim = f"Past values of {cause} help to predict {response}."
    if math.isnan(effect.estimate):
        return Finding(claim, f"{p_equals(effect.p_value)}. This test does not say which way, or how much.")
    if effect.meaning:
        return Finding(claim, f"{capitalized(own_size(effect))}, {p_equals(effect.p_value)}.")
    change = units.change(effect.estimate, effect.cause)
    size = f"{units.cause(effect.cause)}: {change} {units.names[effect.response]} {units.later}"
    if not math.isnan(effect.ci_high - effect.ci_low):
        allowed = units.between(effect.ci_low, effect.ci_high, effect.cause)
        size += f" (95% interval: {allowed})" if effect.significant else f" (the data allow {allowed})"
    if several:
        return Finding(f"{claim[:-1]} ({p_equals(effect.p_value)}). The clearest pair:", f"{size}.")
    return Finding(claim, f"{size}, {p_equals(effect.p_value)}.")


def own_size(effect: Effect) -> str:
    """An estimate that has a meaning of its own, as a clause."""
    interval = f" (95% interval: {effect.ci_low:.2g} to {effect.ci_high:.2g})"
    return f"{effect.meaning} is {effect.estimate:.2g}{'' if math.isnan(effect.ci_high - effect.ci_low) else interval}"


def open_direction(effects: Sequence[Effect], p_of_any: float, level: float) -> list[Finding]:
    """What to say when the species are linked, yet neither direction is clear."""
    if p_of_any <= level and not any(effect.significant for effect in effects):
        return [Finding(f"Yet the two are linked ({p_equals(p_of_any)}): these data cannot say which affects which.")]
    return []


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
        f"{units.names[effect.cause]} {'raising' if effect.sign > 0 else 'lowering'} {units.names[effect.response]}"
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
            units.names[effect.cause],
            f"without {units.when(units.prepared.series.time[observation.step])}, {p_equals(observation.p_value)}",
        )
        for effect, observation in zip(effects, influential, strict=True)
        if observation
    ]
    if len(found) > 1:
        both = "; ".join(f"{without} for that of {cause}" for cause, without in found)
        return [f"Take care: each effect hangs on one {units.step}: {both}."]
    return [f"Take care: the effect of {cause} hangs on one {units.step}: {without}." for cause, without in found]
