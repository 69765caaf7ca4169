"""The coefficients of a VAR that is observed with error, with their intervals, in the data's own units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from testbed.methods.design import SEASON, KnownTerms
from testbed.outcome import CONFIDENCE, DIRECTIONS, Coefficient, Outcome
from testbed.series import Floats
from testbed.statespace.noisy_model import Fit, NoisyModel, coefficient_index
from testbed.statespace.noisy_profile import profile_interval
from testbed.statespace.noisy_var import NoisyVar

_CHI_SQUARE = float(chdtri(1, 1 - CONFIDENCE))
_NUDGE = 1e-4


@dataclass(frozen=True)
class NoisyEstimates:
    """The best fit of a model."""

    model: NoisyModel
    best: Fit
    correction: float
    """What a likelihood ratio is multiplied by, before it is referred to chi-square."""

    @property
    def cut_off(self) -> float:
        """The likelihood ratio at the ends of an interval."""
        return _CHI_SQUARE / self.correction if self.correction else math.inf

    def interval(self, response: int, cause: int, lag: int = 1, at_zero: Fit | None = None) -> tuple[float, float]:
        """By profile likelihood. ``at_zero`` is the best fit without that coefficient, if a test has made it."""
        index, best = coefficient_index(response, cause, lag), self.best
        at_zero = at_zero or self.model.fit(best.free[best.free != index], best.point, self.model.start())
        low, high = profile_interval(self.model, best, at_zero, index, self.cut_off)
        unit = float(self.model.scale[response] / self.model.scale[cause])
        return low * unit, high * unit

    def coefficients(
        self, names: Sequence[str], known: KnownTerms, outcomes: Mapping[str, Outcome]
    ) -> Iterator[Coefficient]:
        """Every species and covariate in both equations. The two effects have the intervals of their ``outcomes``."""
        matrices = self.model.lag_matrices(self.best.point)
        tested = {(*DIRECTIONS[name], 1): outcomes[name] for name in DIRECTIONS if name in outcomes}
        covariates = self._covariates(known)
        for response in range(2):
            for lag, cause in ((lag, cause) for lag in range(1, self.model.order + 1) for cause in range(2)):
                if coefficient_index(response, cause, lag) in self.best.free:
                    outcome = tested.get((response, cause, lag))
                    ends = (outcome.ci_low, outcome.ci_high) if outcome else self.interval(response, cause, lag)
                    yield Coefficient(
                        names[response], names[cause], lag, float(matrices[lag - 1, response, cause]), *ends
                    )
            for (name, lag), estimates, errors in covariates:
                estimate, reach = float(estimates[response]), math.sqrt(self.cut_off) * float(errors[response])
                yield Coefficient(names[response], name, lag, estimate, estimate - reach, estimate + reach)

    def _covariates(self, known: KnownTerms) -> list[tuple[tuple[str, int], Floats, Floats]]:
        """Each covariate's coefficient in both equations, and their standard errors.

        The variance is that of generalised least squares, plus what the uncertain dynamics add, by the delta method.
        """
        terms = [term for term, label in enumerate(known.labels) if label != SEASON]
        if not terms:
            return []
        model, point, free = self.model, self.best.point, self.best.free
        of_weights, of_dynamics = model.weight_covariance(point), model.covariance(point, free)
        nudged = point + _NUDGE * np.eye(len(point))[free]
        found = []
        for term in terms:
            estimates, by_weight = self._in_equations(known, term, point)
            slopes = np.array([self._in_equations(known, term, each)[0] - estimates for each in nudged]).T / _NUDGE
            variances = np.diag(by_weight @ of_weights @ by_weight.T + slopes @ of_dynamics @ slopes.T)
            found.append((known.labels[term], estimates, np.sqrt(variances)))
        return found

    def _in_equations(self, known: KnownTerms, term: int, point: Floats) -> tuple[Floats, Floats]:
        """A term's coefficient in both equations, and the derivatives of those by the model's weights."""
        model, weights = self.model, self.model.weights(point)
        by_weight = np.zeros((2, len(weights)))
        if not (isinstance(model, NoisyVar) and known.shape_kept[term]):
            driver = known.shape_kept[:term].tolist().count(False)
            by_weight[[0, 1], model.driver_weights(driver)] = model.scale / np.nanstd(known.values[:, term])
            return by_weight @ weights, by_weight
        column = 1 + known.shape_kept[:term].tolist().count(True)  # the constant comes first
        by_weight[[0, 1], model.term_weights(column)] = model.scale
        slopes = np.array([own[column] for own in model.removed_weights]) + by_weight @ weights
        unexplained = np.eye(2) - model.lag_matrices(point).sum(axis=0)  # the lags carry on the rest of a trend
        return unexplained @ slopes, unexplained @ by_weight
