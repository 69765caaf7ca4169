"""MAR(1) with observation error, by the Kalman filter."""

from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from testbed.errors import Unusable
from testbed.methods.base import Answer, Method
from testbed.methods.design import Design, known_terms
from testbed.methods.noisy_coefficients import NoisyEstimates
from testbed.methods.requirements import require_testable
from testbed.methods.signs import OneSided, halved
from testbed.methods.traits import IVES, WANDERING, Traits
from testbed.outcome import DIRECTIONS, KEPT_UNDER_NULL, LazyCoefficients, Outcome, either
from testbed.series import Series
from testbed.statespace.noisy_var import NoisyVar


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
        require_testable(series, 1, 12)
        known = known_terms(series)
        model = NoisyVar.of(series.values, 1, terms=[known.in_mean] * 2, drivers=known.drivers)
        counted = Design(series, 1).share_left
        start, every = model.start(), model.free(True, True)
        nulls = {name: model.fit(model.free(*kept), start) for name, kept in KEPT_UNDER_NULL.items()}
        best = model.fit(every, *(null.point for null in nulls.values()))
        if not np.isfinite(best.score):
            raise Unusable("The model could not be fitted.")
        transition, estimates = model.lag_matrices(best.point)[0], NoisyEstimates(model, best, counted)
        details = {
            "coefficients": transition.tolist(),
            "error_sd": model.error_sd(best.point).tolist(),
            "converged": best.converged,
        }
        outcomes: dict[str, Outcome] = {}
        coefficients = LazyCoefficients(lambda: estimates.coefficients(series.names, known, outcomes))
        for name, kept in KEPT_UNDER_NULL.items():
            null = max(nulls[name], model.fit(model.free(*kept), best.point), nulls["any"], key=lambda fit: fit.score)
            statistic = max(2 * (best.score - null.score), 0.0)
            p_value = float(chdtrc(kept.count(False), counted * statistic))
            outcome = Outcome(statistic=statistic, p_value=p_value, details=details, coefficients=coefficients)
            if name in DIRECTIONS:
                outcome.estimate = float(transition[DIRECTIONS[name]])
                if self._wants_intervals:
                    outcome.ci_low, outcome.ci_high = estimates.interval(*DIRECTIONS[name], at_zero=null)
            outcomes[name] = (
                halved(outcome, outcome.estimate, name) if self.one_sided and name in DIRECTIONS else outcome
            )
        if self.one_sided:
            outcomes["any"] = either(outcomes["top_down"], outcomes["bottom_up"])
        return outcomes
