"""MAR(1) with observation error, by the Kalman filter."""

from typing import ClassVar

import numpy as np
from scipy.special import chdtrc

from testbed.data.known_errors import known_variances
from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES, links_of
from testbed.data.outcome import LazyCoefficients, Outcome, either
from testbed.data.series import Series
from testbed.data.terms import known_terms
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.design import Design
from testbed.methods.common.p_values import OneSided, halved
from testbed.methods.common.peaks import find_peaks, interval_over_peaks, spread_starts
from testbed.methods.common.requirements import require_testable
from testbed.methods.common.traits import IVES, WANDERING, Traits
from testbed.methods.common.var_estimates import VarEstimates
from testbed.statespace.var.model import VarFit
from testbed.statespace.var.series import SeriesVar


class NoisyAutoregression(Method):
    """A first-order MAR whose abundances are observed with error, fitted by maximum likelihood, as in MARSS.

    Null hypothesis: the other species' coefficient is zero. The likelihood ratio is referred to chi-square, which needs
    long, stationary series. A survey's own errors add to the estimated one.
    Sources: Ives et al. (2003); Holmes, Ward and Wills (2012).
    """

    traits: ClassVar[Traits] = Traits(
        description="an autoregression (Ives et al. 2003) with observation error",
        references=(IVES,),
        assumes="stationary",
        misled_by=WANDERING,
    )
    takes_covariates: ClassVar[bool] = True
    takes_errors: ClassVar[bool] = True

    one_sided: OneSided = False

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        data = series.dataset
        require_testable(data, 1, 12)
        known = known_terms(data)
        errors = known_variances(data)[0]
        model = SeriesVar.of(series.values, 1, terms=[known.in_mean] * 2, error_variances=errors, drivers=known.drivers)
        counted = Design(data, 1).share_left
        peaks, nulls = _fits(model)
        best = peaks[0]
        if not np.isfinite(best.score):
            raise Unusable("The model could not be fitted.")
        transition, estimates = model.lag_matrices(best.parameters)[0], VarEstimates(model, best, counted)
        details = {
            "coefficients": transition.tolist(),
            "error_sd": model.error_sd(best.parameters).tolist(),
            "converged": best.converged,
        }
        if data.se is not None:
            details["error_share"] = estimates.error_shares(series.names, model.data.error_variances)
        outcomes: dict[str, Outcome] = {}
        coefficients = LazyCoefficients(lambda: estimates.coefficients(series.names, known, outcomes))
        for name, null in nulls.items():
            statistic = max(2 * (best.score - null.score), 0.0)
            p_value = float(chdtrc(len(links_of(name)), counted * statistic))
            outcome = Outcome(statistic=statistic, p_value=p_value, details=details, coefficients=coefficients)
            if name in DIRECTIONS:
                outcome.estimate = float(transition[DIRECTIONS[name]])
                outcome.sign, outcome.delay = int(np.sign(outcome.estimate)), 1
                if self._wants_intervals:
                    outcome.ci_low, outcome.ci_high = interval_over_peaks(estimates, peaks, null, *DIRECTIONS[name])
            outcomes[name] = (
                halved(outcome, outcome.estimate, name) if self.one_sided and name in DIRECTIONS else outcome
            )
        if self.one_sided:
            outcomes[ANY] = either(*(outcomes[direction] for direction in DIRECTIONS))
        return outcomes


def _fits(model: SeriesVar) -> tuple[list[VarFit], dict[str, VarFit]]:
    """The full model's peaks, and the highest of each null. Each model also starts from the others' best fits."""
    links, starts = links_of(ANY), spread_starts(model)
    nulls = {ANY: model.fit(model.free(frozenset()), *starts)}
    for name in DIRECTIONS:
        nulls[name] = model.fit(model.free(links - links_of(name)), *starts, nulls[ANY].parameters)
    peaks = find_peaks(model, model.free(links), [*starts, *(null.parameters for null in nulls.values())])
    for name, null in nulls.items():
        nulls[name] = max(null, model.fit(null.free, peaks[0].parameters), nulls[ANY], key=lambda fit: fit.score)
    return peaks, {name: nulls[name] for name in HYPOTHESES}
