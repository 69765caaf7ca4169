"""What the state-space methods share: likelihood-ratio tests of two effects that are bounded at zero."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy.special import chdtrc, chdtri

from testbed.data.links import ANY, BOTTOM_UP, HYPOTHESES, TOP_DOWN
from testbed.data.outcome import Outcome
from testbed.data.series import Series
from testbed.dynamics.season_start import SeasonStart, start_in_words
from testbed.errors import InputError, Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.p_values import sequential_p_value
from testbed.methods.common.requirements import Resamples, require_variation
from testbed.statespace.nested import Effects, Fitter, fit_nested
from testbed.statespace.parameters import Parameter, Search, Values
from testbed.statespace.seasonal.mechanism import EFFECTS, Mechanism
from testbed.statespace.seasonal.survey import Survey, prepare_survey
from testbed.statespace.seasonal.variants import Variant, variant

KINDS_OF_EFFECT = {
    "consumptive": "a consumptive effect ({predator} eating {prey})",
    "nonconsumptive": "a nonconsumptive effect ({predator} lowering the births of {prey})",
}
ESTIMATES_MEAN = {
    TOP_DOWN: "the mean change that {predator} makes to the daily growth rate of scarce {prey}",
    "consumptive": "alpha, the share of {prey} eaten in a day for each unit of {predator}",
    "nonconsumptive": "eta, the share of the births of {prey} lost for each unit of log {predator}",
}
_LEVEL = 0.05


def closest_rival(outcome: Outcome) -> str:
    """The flexible form that did best against a kind. Empty if none was."""
    leads = outcome.details.get("rivals", {})
    return str(min(leads, key=leads.get, default=""))


def kind_unknown(outcomes: Mapping[str, Outcome]) -> str | None:
    """What to say if there is an effect, but neither kind is significant. It has places for the species' names."""
    if not all(name in outcomes and outcomes[name].status == "ok" for name in ESTIMATES_MEAN):
        return None
    if outcomes[TOP_DOWN].p_value > _LEVEL or any(outcomes[kind].p_value <= _LEVEL for kind in KINDS_OF_EFFECT):
        return None
    text = "an effect of {predator} on {prey}, but not its kind"
    for kind in KINDS_OF_EFFECT:
        if (rival := closest_rival(outcomes[kind])) and outcomes[kind].details["published_p_value"] <= _LEVEL:
            return f"{text}. Marino et al.'s comparison calls it {kind}, but it could be {rival}"
    return text


_SEASONAL_NULLS = {TOP_DOWN: (), ANY: (), "consumptive": ("eta",), "nonconsumptive": ("alpha",)}
_STRENGTHS = {"consumptive": "alpha", "nonconsumptive": "eta"}
TIE = float(chdtri(1, 2 * 0.05))
"""The statistic of a kind that ties with a rival by AIC, which makes it just significant at 5%."""
_HOPELESS = 0.2
"""Once a kind's p-value is above this, no more rivals are fitted."""
_FORCING = Outcome.skipped("The seasonal model takes the predator as an outside forcing.")


@dataclass(frozen=True)
class Problem:
    """One data set's four fits, and how to get those of a data set simulated from given values."""

    fits: dict[Effects, Search]
    again: Callable[[Values], "Problem"]

    @property
    def full(self) -> Search:
        return self.fits[max(self.fits, key=len)]

    def statistic(self, kept: Effects) -> float:
        """Twice the log-likelihood lost by dropping all but these effects."""
        return 2 * (self.full.loglik - self.fits[kept].loglik)

    def resample_reaches(self, kept: Effects, statistic: float) -> bool:
        """Whether a data set simulated from that null has a statistic as large. One with no answer counts as extreme."""
        try:
            return not self.again(self.fits[kept].values).statistic(kept) < statistic
        except Unusable:
            return True


def mixture_p_value(statistic: float, dropped: int) -> float:
    """The chi-square mixture for effects bounded at zero (Self and Liang 1987), with the weights of independent ones.

    Two effects that mimic each other, as the two kinds of predation do, make it slightly conservative.
    """
    if statistic < 1e-4:
        return 1.0
    return float(0.5 * chdtrc(1, statistic) + 0.25 * chdtrc(2, statistic) * (dropped == 2))


class LikelihoodRatio(Method):
    """Tests between state-space models, which take the series as it was observed."""

    hypotheses: ClassVar[tuple[str, ...]] = (*HYPOTHESES, "consumptive", "nonconsumptive")
    prepared: ClassVar[bool] = False
    takes_covariates: ClassVar[bool] = False

    inference: Literal["auto", "asymptotic", "bootstrap"] = Field(
        "asymptotic", description="The chi-square mixture, or a parametric bootstrap that refits every resample."
    )
    resamples: Resamples = 99
    one_sided: bool = Field(True, description="Always true: the models allow only the signs of predation.")
    mechanism: Literal["flexible", "published"] = Field(
        "flexible",
        description="What a kind of effect must beat: flexible forms of the other kind, or only Marino et al.'s form.",
    )
    season_start: SeasonStart | None = Field(
        None,
        description="The month and day on which a survey's year begins, such as 07-01. If unset, the data show it.",
    )

    @field_validator("one_sided")
    @classmethod
    def _has_one_side(cls, one_sided: bool) -> bool:
        if not one_sided:
            raise InputError(
                "Its models allow only the signs of predation, so it is always one-sided. "
                "Leave out one_sided, or use kalman for a two-sided state-space test."
            )
        return one_sided

    @abstractmethod
    def seasonal_fitter(self, model: Variant, rng: np.random.Generator) -> Fitter:
        """How the seasonal model is maximised."""

    def test_seasonal(self, series: Series, rng: np.random.Generator) -> Answer:
        """Compare Marino et al.'s models null, ce, nce and both."""
        require_variation(series.dataset)
        try:
            survey = prepare_survey(series, season_start=self.season_start)
        except InputError as error:
            raise Unusable(str(error)) from None
        return {BOTTOM_UP: _FORCING, **self.test_survey(survey, rng)}

    def test_survey(self, survey: Survey, rng: np.random.Generator, fixed: Values | None = None) -> dict[str, Outcome]:
        """Test for an effect and for each kind, and estimate them. ``fixed`` holds parameters of the null model."""
        problem = self._seasonal_problem(survey, rng, fixed or {})
        outcomes = self._compare(problem)
        mechanism = Mechanism(survey, _free(variant("both", survey), fixed or {}), problem.fits)
        tested = [name for name in ESTIMATES_MEAN if name in outcomes and outcomes[name].status == "ok"]
        for name in tested:
            if name in KINDS_OF_EFFECT and self.mechanism == "flexible":
                outcomes[name] = _against_rivals(outcomes[name], _SEASONAL_NULLS[name][0], problem, mechanism)
            outcomes[name] = self._with_estimate(outcomes[name], name, mechanism)
        remarks = [f"takes each year to begin on {start_in_words(survey.shift)}"] if survey.shift else []
        remarks += [f"finds {text}"] if (text := kind_unknown(outcomes)) else []
        for name in tested[:1]:
            outcomes[name].details = {**outcomes[name].details, "remarks": remarks}
        return outcomes

    def _with_estimate(self, outcome: Outcome, name: str, mechanism: Mechanism) -> Outcome:
        size = mechanism.growth_change if name == TOP_DOWN else itemgetter(_STRENGTHS[name])
        outcome = replace(outcome, details={**outcome.details, "estimate_means": ESTIMATES_MEAN[name]})
        if not mechanism.both.failure:
            outcome.estimate = size(mechanism.both.values)
            if self._wants_intervals:
                outcome.ci_low, outcome.ci_high = mechanism.interval(size, -1 if name == TOP_DOWN else 1)
        return outcome

    def _seasonal_problem(self, survey: Survey, rng: np.random.Generator, fixed: Values) -> Problem:
        if len(survey.counts) < 15:
            raise Unusable(
                "Too short: the seasonal model needs at least 15 counts from each year's first positive one on; "
                f"there are {len(survey.counts)}."
            )
        model = variant("both", survey)

        def again(values: Values) -> Problem:
            return self._seasonal_problem(survey.with_counts(survey.simulated(values, 1, rng)[:, 0]), rng, fixed)

        fitter = self.seasonal_fitter(model, rng)
        return Problem(fit_nested(fitter, _free(model, fixed), {**model.start, **fixed}, EFFECTS), again)

    def _compare(self, problem: Problem) -> dict[str, Outcome]:
        """Marino et al.'s test of each hypothesis that is wanted."""
        details = {
            "loglik": {"+".join(sorted(effects)) or "null": fit.loglik for effects, fit in problem.fits.items()},
            "parameters": problem.full.values,
        }
        nulls = {name: _SEASONAL_NULLS[name] for name in self._wanted(_SEASONAL_NULLS)}
        tests = {kept: self._test(problem, frozenset(kept), details) for kept in dict.fromkeys(nulls.values())}
        return {name: tests[kept] for name, kept in nulls.items()}

    def _test(self, problem: Problem, kept: Effects, details: Mapping[str, object]) -> Outcome:
        if failure := problem.fits[kept].failure:
            return Outcome.failed(failure)
        statistic = problem.statistic(kept)
        p_value = mixture_p_value(statistic, 2 - len(kept))
        if self.inference == "bootstrap" and p_value < 1:
            p_value = sequential_p_value(partial(problem.resample_reaches, kept, statistic), self.resamples)
        return Outcome(statistic=statistic, p_value=p_value, details=details)


def _free(model: Variant, fixed: Values) -> list[Parameter]:
    return [each for each in model.parameters if each.name not in fixed]


def _against_rivals(published: Outcome, other: str, problem: Problem, mechanism: Mechanism) -> Outcome:
    """A kind's p-value is the largest of several: the published one, that of any effect, and that against each rival."""
    p_value = max(published.p_value, mixture_p_value(problem.statistic(frozenset()), 2))
    contests = []
    if p_value <= _HOPELESS:
        if failure := mechanism.both.failure:
            return Outcome.failed(failure)
        contests = mechanism.contests(other, lost_below=chdtri(1, 2 * _HOPELESS) - TIE)
    statistic = min([published.statistic, *(TIE + each.lead for each in contests)])
    if statistic < published.statistic:
        p_value = max(p_value, mixture_p_value(statistic, 1))
    details = {**published.details, "published_p_value": published.p_value, "rivals": dict(contests)}
    return Outcome(statistic=max(statistic, 0.0), p_value=p_value, details=details)
