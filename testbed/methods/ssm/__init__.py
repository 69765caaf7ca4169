"""The state-space test, by particle filter."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.data.links import HYPOTHESES
from testbed.data.series import Series
from testbed.methods.common.base import Answer
from testbed.methods.common.likelihood_ratio import KINDS_OF_EFFECT, LikelihoodRatio
from testbed.methods.common.traits import MARINO, ZHOU, Traits
from testbed.methods.ssm.yearly import YearlyTest
from testbed.statespace.nested import Fitter, particle_fitter
from testbed.statespace.seasonal.reweight import local_likelihood
from testbed.statespace.seasonal.survey import is_seasonal
from testbed.statespace.seasonal.variants import Variant


class StateSpace(LikelihoodRatio):
    """Likelihood-ratio tests between mechanistic state-space models (SSM), with likelihoods by particle filter.

    Null hypothesis: the effect's strength is zero. Dated surveys with several visits a year get the seasonal model of
    Marino et al. (2019), which also tests consumptive and nonconsumptive effects. Other series get a form of
    Zhou's (2015) ratio-dependent model with observation error, a bootstrap p-value, and each effect's coefficient on the
    log scale with its interval. Both assume that predators harm prey and prey feed predators.
    """

    traits: ClassVar[Traits] = Traits(
        description="a state-space model with its likelihood by particle filter "
        "(Marino et al. 2019; for yearly series, after Zhou 2015)",
        references=(MARINO, ZHOU),
        misled_by="series that its model does not describe, such as yearly ones with a faint trend, shared shocks, or a "
        "species that cycles by itself",
        questions=KINDS_OF_EFFECT,
        log_estimates=True,
    )

    inference: Literal["auto", "asymptotic", "bootstrap"] = Field(
        "auto",
        description="The chi-square mixture, or a parametric bootstrap that refits every resample. auto takes the mixture "
        "on surveys, and on yearly series a bootstrap with five times the resamples: 499 for 99.",
    )
    particles: int = Field(2000, ge=100, le=1_000_000, description="The swarm's size. Scoring takes several swarms.")
    iterations: int = Field(
        40,
        ge=4,
        le=10_000,
        description="The effort of a search: half as many passes of IF2 on surveys, and up to "
        "five times as many moves on yearly series.",
    )
    error: Literal["gaussian", "lognormal"] = Field("gaussian", description="The yearly model's observation error.")

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        if is_seasonal(series):
            return self.test_seasonal(series, rng)
        return self.yearly_test().outcomes(series, rng)

    def yearly_test(self) -> YearlyTest:
        """What these options mean for a yearly series."""
        resamples = {"auto": 5 * (self.resamples + 1) - 1, "bootstrap": self.resamples, "asymptotic": None}
        return YearlyTest(
            lognormal=self.error == "lognormal",
            particles=self.particles,
            most_moves=5 * self.iterations,
            resamples=resamples[self.inference],
            hypotheses=self._wanted(HYPOTHESES),
            intervals=self._wants_intervals,
        )

    def seasonal_fitter(self, model: Variant, rng: np.random.Generator) -> Fitter:
        if model.swarm is None:
            raise AssertionError("Every mechanistic model has a swarm.")
        return particle_fitter(
            model.swarm,
            model.data,
            self.particles,
            self.iterations // 2,
            rng,
            lambda at, count: local_likelihood(model.data, at, count, rng),
        )
