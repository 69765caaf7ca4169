"""The seasonal state-space test, by exact likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from testbed.methods.base import Answer
from testbed.methods.likelihood_ratio import KINDS_OF_EFFECT, LikelihoodRatio
from testbed.methods.traits import MARINO, Traits
from testbed.outcome import Outcome
from testbed.series import Series
from testbed.statespace.maximize import maximize
from testbed.statespace.nested import Fitter
from testbed.statespace.parameters import Parameter, Search, Values
from testbed.statespace.seasonal.exact import exact_loglik
from testbed.statespace.seasonal.survey import is_seasonal
from testbed.statespace.seasonal.variants import Variant

_LEAST_SIGMA_B = 0.15  # the grid's cost grows as 1 / sigma_b**2, and a search that nears zero takes minutes


class ExactStateSpace(LikelihoodRatio):
    """The seasonal test of ssm, with likelihoods from a grid filter, so that it has no Monte Carlo noise.

    Null hypothesis: the predator has no effect (top_down), no consumptive effect, or no nonconsumptive effect, in the
    model of Marino et al. (2019). It takes only dated surveys with several visits a year.
    """

    traits: ClassVar[Traits] = Traits(
        description="a state-space model fitted by exact likelihood (Marino et al. 2019)",
        references=(MARINO,),
        misled_by="series that its model does not describe",
        questions=KINDS_OF_EFFECT,
    )

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        if not is_seasonal(series):
            return Outcome.skipped(
                "The exact filter takes only dated surveys, with three or more visits in a typical year."
            )
        return self.test_seasonal(series, rng)

    def seasonal_fitter(self, model: Variant, rng: np.random.Generator) -> Fitter:
        def fitter(free: Sequence[Parameter], start: Values) -> Search:
            bounded = [replace(each, lower=_LEAST_SIGMA_B) if each.name == "sigma_b" else each for each in free]
            return maximize(partial(exact_loglik, model.data), bounded, start, tolerance=5e-3)

        return fitter
