"""The seasonal state-space test, by exact likelihood."""

from functools import partial
from typing import ClassVar

import numpy as np

from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.methods.common.base import Answer
from testbed.methods.common.likelihood_ratio import KINDS_OF_EFFECT, LikelihoodRatio
from testbed.methods.common.traits import MARINO, Traits
from testbed.statespace.nested import Fitter
from testbed.statespace.seasonal.exact import exact_loglik, exact_search
from testbed.statespace.seasonal.survey import is_seasonal
from testbed.statespace.seasonal.variants import Variant


class ExactStateSpace(LikelihoodRatio):
    """The seasonal test of ssm, with likelihoods from a grid filter, so that it has no Monte Carlo noise.

    Null hypothesis: the predator has no effect (top_down), no consumptive effect, or no nonconsumptive effect, in the
    model of Marino et al. (2019). A kind is significant only if it also beats flexible forms of the other kind. It
    takes only dated surveys with several visits a year.
    """

    traits: ClassVar[Traits] = Traits(
        description="a state-space model fitted by exact likelihood (Marino et al. 2019)",
        references=(MARINO,),
        misled_by="series that its model does not describe",
        questions=KINDS_OF_EFFECT,
    )

    def reason_to_skip(self, data: Series | Sites) -> str | None:
        reason = super().reason_to_skip(data)
        if not reason and isinstance(data, Series) and not is_seasonal(data):
            return "The exact filter takes only dated surveys, with three or more visits in a typical year."
        return reason

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return self.test_seasonal(series, rng)

    def seasonal_fitter(self, model: Variant, rng: np.random.Generator) -> Fitter:
        return partial(exact_search, partial(exact_loglik, model.data))
