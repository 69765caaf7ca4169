"""The state-space test, by particle filter."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.errors import Unusable
from testbed.methods.base import Answer
from testbed.methods.likelihood_ratio import KINDS_OF_EFFECT, LikelihoodRatio, Problem
from testbed.methods.preparation import prepare
from testbed.methods.requirements import require_testable
from testbed.methods.traits import MARINO, Traits
from testbed.outcome import Outcome
from testbed.series import Floats, Series
from testbed.statespace.annual import EFFECTS, Annual
from testbed.statespace.nested import Fitter, fit_nested, particle_fitter
from testbed.statespace.seasonal.reweight import local_likelihood
from testbed.statespace.seasonal.survey import is_seasonal
from testbed.statespace.seasonal.variants import Variant

_ANNUAL_NULLS = {"top_down": ("bottom_up",), "bottom_up": ("top_down",), "any": ()}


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
        regular = prepare(series, "none", deseasonalize=False).series
        require_testable(regular, 1, 10)
        if ((regular.values < 0).mean(axis=0) > 0.2).any() or (np.nanmean(regular.values, axis=0) <= 0).any():
            return Outcome.skipped("The ratio-dependent model needs abundances, and these series are often negative.")
        if self.error == "lognormal" and np.nanmin(regular.values) <= 0:
            raise Unusable("Log-normal error needs positive counts. Use error = gaussian.")
        return self.compare(self._annual_problem(regular.values, rng), _ANNUAL_NULLS)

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

    def _annual_problem(self, values: Floats, rng: np.random.Generator) -> Problem:
        model = Annual.of(values, self.error == "lognormal")
        fitter = particle_fitter(model.swarm, model.data, self.particles, self.iterations, rng)
        return Problem(
            fit_nested(fitter, model.swarm.parameters, model.start, EFFECTS),
            lambda at: self._annual_problem(model.simulated(at, rng), rng),
        )
