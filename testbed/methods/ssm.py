"""The state-space test, by particle filter."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.methods.base import Answer
from testbed.methods.likelihood_ratio import KINDS_OF_EFFECT, LikelihoodRatio
from testbed.methods.ssm_yearly import yearly_outcomes
from testbed.methods.traits import MARINO, Traits
from testbed.series import Series
from testbed.statespace.nested import Fitter, particle_fitter
from testbed.statespace.seasonal.reweight import local_likelihood
from testbed.statespace.seasonal.survey import is_seasonal
from testbed.statespace.seasonal.variants import Variant


class StateSpace(LikelihoodRatio):
    """Likelihood-ratio tests between mechanistic state-space models (SSM), fitted by iterated filtering.

    Null hypothesis: the effect's strength is zero. Dated surveys with several visits a year get the seasonal model of
    Marino et al. (2019), which also tests consumptive and nonconsumptive effects. Other series get Zhou's (2015)
    ratio-dependent model with observation error. Both assume that predators harm prey and prey feed predators.
    """

    traits: ClassVar[Traits] = Traits(
        description="a state-space model fitted by particle filter (Marino et al. 2019)",
        references=(MARINO,),
        misled_by="short yearly series, and series that its model does not describe",
        questions=KINDS_OF_EFFECT,
    )

    particles: int = Field(2000, ge=100, le=1_000_000, description="The swarm's size. Scoring takes 12 times as many.")
    iterations: int = Field(40, ge=4, le=10_000, description="Iterations of each IF2 search. Seasonal ones take half.")
    error: Literal["gaussian", "lognormal"] = Field("gaussian", description="The yearly model's observation error.")

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        if is_seasonal(series):
            return self.test_seasonal(series, rng)
        return yearly_outcomes(self, series, self.particles, self.iterations, self.error == "lognormal", rng)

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
