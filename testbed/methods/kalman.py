"""MAR(1) with observation error, by the Kalman filter."""

from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from testbed.errors import Unusable
from testbed.methods.base import Answer, Method
from testbed.methods.design import Design, known_terms
from testbed.methods.requirements import require_testable
from testbed.methods.signs import OneSided, halved
from testbed.outcome import KEPT_UNDER_NULL, Outcome, either
from testbed.series import Series
from testbed.statespace.noisy_var import NoisyVar


class NoisyAutoregression(Method):
    """A first-order MAR whose abundances are observed with error, fitted by maximum likelihood, as in MARSS.

    Null hypothesis: the other species' coefficient is zero. The likelihood ratio is referred to chi-square, which needs
    long, stationary series. Sources: Ives et al. (2003); Holmes, Ward and Wills (2012).
    """

    takes_covariates: ClassVar[bool] = True

    one_sided: OneSided = False

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        require_testable(series, 1, 12)
        known = known_terms(series)
        model = NoisyVar.of(series.values, 1, terms=[known.in_mean] * 2, drivers=known.drivers)
        counted = Design(series, 1).share_left
        start, every = model.start(), model.free(True, True)
        nulls = {name: model.fit(model.free(*kept), start) for name, kept in KEPT_UNDER_NULL.items()}
        best, point, *_ = model.fit(every, *(null.point for null in nulls.values()))
        if not np.isfinite(best):
            raise Unusable("The model could not be fitted.")
        transition = model.lag_matrices(point)[0]
        details = {
            "coefficients": transition.tolist(),
            "error_sd": model.error_sd(point).tolist(),
        }
        outcomes = {}
        for name, kept in KEPT_UNDER_NULL.items():
            statistic = max(
                2 * (best - max(nulls[name].score, model.fit(model.free(*kept), point).score, nulls["any"].score)), 0.0
            )
            outcomes[name] = Outcome(
                statistic=statistic, p_value=float(chdtrc(2 - sum(kept), counted * statistic)), details=details
            )
        if self.one_sided:
            top_down = halved(outcomes["top_down"], transition[0, 1], "top_down")
            bottom_up = halved(outcomes["bottom_up"], transition[1, 0], "bottom_up")
            return {"top_down": top_down, "bottom_up": bottom_up, "any": either(top_down, bottom_up)}
        return outcomes
