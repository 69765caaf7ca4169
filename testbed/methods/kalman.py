"""MAR(1) with observation error, by the Kalman filter."""

from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES, links_of
from testbed.data.outcome import LazyCoefficients, Outcome, either
from testbed.data.series import Series
from testbed.data.terms import known_terms
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.design import Design
from testbed.methods.common.p_values import OneSided, halved
from testbed.methods.common.requirements import require_testable
from testbed.methods.common.traits import IVES, WANDERING, Traits
from testbed.methods.common.var_estimates import VarEstimates
from testbed.statespace.var.series import SeriesVar


class NoisyAutoregression(Method):
    """A first-order MAR whose abundances are observed with error, fitted by maximum likelihood, as in MARSS.

    Null hypothesis: the other species' coefficient is zero. The likelihood ratio is referred to chi-square, which needs
    long, stationary series. Sources: Ives et al. (2003); Holmes, Ward and Wills (2012).
    """

    traits: ClassVar[Traits] = Traits(
        description="an autoregression (Ives et al. 2003) with observation error",
        references=(IVES,),
        assumes="stationary",
        misled_by=WANDERING,
    )
    takes_covariates: ClassVar[bool] = True

    one_sided: OneSided = False

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        data = series.dataset
        require_testable(data, 1, 12)
        known = known_terms(data)
        model = SeriesVar.of(series.values, 1, terms=[known.in_mean] * 2, drivers=known.drivers)
        counted = Design(data, 1).share_left
        links = links_of(ANY)
        nulls = {name: model.fit(model.free(links - links_of(name)), model.start()) for name in HYPOTHESES}
        best = model.fit(model.free(links), *(null.parameters for null in nulls.values()))
        if not np.isfinite(best.score):
            raise Unusable("The model could not be fitted.")
        transition, estimates = model.lag_matrices(best.parameters)[0], VarEstimates(model, best, counted)
        details = {
            "coefficients": transition.tolist(),
            "error_sd": model.error_sd(best.parameters).tolist(),
            "converged": best.converged,
        }
        outcomes: dict[str, Outcome] = {}
        coefficients = LazyCoefficients(lambda: estimates.coefficients(series.names, known, outcomes))
        for name, first in nulls.items():
            null = max(first, model.fit(first.free, best.parameters), nulls[ANY], key=lambda fit: fit.score)
            statistic = max(2 * (best.score - null.score), 0.0)
            p_value = float(chdtrc(len(links_of(name)), counted * statistic))
            outcome = Outcome(statistic=statistic, p_value=p_value, details=details, coefficients=coefficients)
            if name in DIRECTIONS:
                outcome.estimate = float(transition[DIRECTIONS[name]])
                outcome.sign, outcome.delay = int(np.sign(outcome.estimate)), 1
                if self._wants_intervals:
                    outcome.ci_low, outcome.ci_high = estimates.interval(*DIRECTIONS[name], at_zero=null)
            outcomes[name] = (
                halved(outcome, outcome.estimate, name) if self.one_sided and name in DIRECTIONS else outcome
            )
        if self.one_sided:
            outcomes[ANY] = either(*(outcomes[direction] for direction in DIRECTIONS))
        return outcomes
