"""What the state-space methods share: likelihood-ratio tests of two effects that are bounded at zero."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy.special import chdtrc

from testbed.dynamics.season_start import SeasonStart
from testbed.errors import InputError, Unusable
from testbed.methods.base import Answer, Method
from testbed.methods.requirements import Resamples, require_variation
from testbed.methods.sequential import sequential_p_value
from testbed.outcome import HYPOTHESES, Outcome
from testbed.series import Series
from testbed.statespace.nested import Effects, Fitter, fit_nested
from testbed.statespace.parameters import Search, Values
from testbed.statespace.seasonal.survey import Survey, prepare_survey
from testbed.statespace.seasonal.variants import Variant, variant

KINDS_OF_EFFECT = {
    "consumptive": "a consumptive effect ({predator} eating {prey})",
    "nonconsumptive": "a nonconsumptive effect ({predator} lowering the births of {prey})",
}
_SEASONAL_NULLS = {"top_down": (), "any": (), "consumptive": ("eta",), "nonconsumptive": ("alpha",)}
_FORCING = Outcome.skipped("The seasonal model takes the predator as an outside forcing.")
_ONE_KIND = Outcome.skipped("Only seasonal surveys can tell consumptive from nonconsumptive effects.")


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
        require_variation(series)
        try:
            survey = prepare_survey(series, season_start=self.season_start)
        except InputError as error:
            raise Unusable(str(error)) from None
        return {"bottom_up": _FORCING, **self.compare(self._seasonal_problem(survey, rng), _SEASONAL_NULLS)}

    def _seasonal_problem(self, survey: Survey, rng: np.random.Generator) -> Problem:
        if len(survey.counts) < 15:
            raise Unusable(
                "Too short: the seasonal model needs at least 15 counts from each year's first positive one on; "
                f"there are {len(survey.counts)}."
            )
        model = variant("both", survey)
        return Problem(
            fit_nested(self.seasonal_fitter(model, rng), model.parameters, model.start, ("alpha", "eta")),
            lambda values: self._seasonal_problem(survey.with_counts(survey.simulated(values, 1, rng)[:, 0]), rng),
        )

    def compare(self, problem: Problem, nulls: Mapping[str, tuple[str, ...]]) -> dict[str, Outcome]:
        """Test each hypothesis, given the effects that its null model keeps."""
        details = {
            "loglik": {"+".join(sorted(effects)) or "null": fit.loglik for effects, fit in problem.fits.items()},
            "parameters": problem.full.values,
        }
        nulls = {name: kept for name, kept in nulls.items() if self._wanted in (None, name)}
        tests = {kept: self._test(problem, frozenset(kept), details) for kept in dict.fromkeys(nulls.values())}
        return dict.fromkeys(("consumptive", "nonconsumptive"), _ONE_KIND) | {
            name: tests[kept] for name, kept in nulls.items()
        }

    def _test(self, problem: Problem, kept: Effects, details: Mapping[str, object]) -> Outcome:
        if failure := problem.fits[kept].failure:
            return Outcome.failed(failure)
        statistic = problem.statistic(kept)
        p_value = mixture_p_value(statistic, 2 - len(kept))
        if self.inference == "bootstrap" and p_value < 1:
            p_value = sequential_p_value(partial(problem.resample_reaches, kept, statistic), self.resamples)
        return Outcome(statistic=statistic, p_value=p_value, details=details)
