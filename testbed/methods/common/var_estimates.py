"""The coefficients of a VAR that is observed with error, with their intervals, in the data's own units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from testbed.data.links import DIRECTIONS
from testbed.data.outcome import CONFIDENCE, Coefficient, Outcome
from testbed.data.terms import SEASON, KnownTerms
from testbed.numerics import Floats
from testbed.statespace.var.model import StateSpaceVar, VarFit
from testbed.statespace.var.profile import profile_interval
from testbed.statespace.var.series import SeriesVar

_CHI_SQUARE = float(chdtri(1, 1 - CONFIDENCE))
_NUDGE = 1e-4


@dataclass(frozen=True)
class VarEstimates:
    """The best fit of a model."""

    model: StateSpaceVar
    best: VarFit
    correction: float
    """What a likelihood ratio is multiplied by, before it is referred to chi-square."""

    @property
    def cut_off(self) -> float:
        """The likelihood ratio at the ends of an interval."""
        return _CHI_SQUARE / self.correction if self.correction else math.inf

    def interval(self, response: int, cause: int, lag: int = 1, at_zero: VarFit | None = None) -> tuple[float, float]:
        """By profile likelihood. ``at_zero`` is the best fit without that coefficient, if a test has made it."""
        index, best = self.model.layout.coefficient(response, cause, lag), self.best
        at_zero = at_zero or self.model.fit(best.free[best.free != index], best.parameters, self.model.start())
        low, high = profile_interval(self.model, best, at_zero, index, self.cut_off)
        unit = float(self.model.scale[response] / self.model.scale[cause])
        return low * unit, high * unit

    def error_shares(self, names: Sequence[str], reported: Floats) -> dict[str, float]:
        """For each species that has them, the share of its variance of observation error that the survey reports.

        ``reported`` has those variances, standardised as the model's are, and zero in the gaps, (rows, species).
        """
        data, estimated = self.model.data, self.best.parameters[self.model.layout.errors] ** 2
        known, total = reported.sum(axis=0), ((data.error_variances + estimated) * data.seen).sum(axis=0)
        return {name: min(float(known[j] / total[j]), 1.0) for j, name in enumerate(names) if known[j]}

    def coefficients(
        self, names: Sequence[str], known: KnownTerms, outcomes: Mapping[str, Outcome]
    ) -> Iterator[Coefficient]:
        """Every species and covariate in every equation. The two effects have the intervals of their ``outcomes``."""
        matrices = self.model.lag_matrices(self.best.parameters)
        tested = {(*DIRECTIONS[name], 1): outcomes[name] for name in DIRECTIONS if name in outcomes}
        covariates = self._covariates(known)
        for response in range(len(names)):
            for lag, cause in ((lag, cause) for lag in range(1, self.model.order + 1) for cause in range(len(names))):
                if self.model.layout.coefficient(response, cause, lag) in self.best.free:
                    outcome = tested.get((response, cause, lag))
                    ends = (outcome.ci_low, outcome.ci_high) if outcome else self.interval(response, cause, lag)
                    yield Coefficient(
                        names[response], names[cause], lag, float(matrices[lag - 1, response, cause]), *ends
                    )
            for (name, lag), estimates, errors in covariates:
                estimate, reach = float(estimates[response]), math.sqrt(self.cut_off) * float(errors[response])
                yield Coefficient(names[response], name, lag, estimate, estimate - reach, estimate + reach)

    def _covariates(self, known: KnownTerms) -> list[tuple[tuple[str, int], Floats, Floats]]:
        """Each covariate's coefficient in every equation, and their standard errors.

        The variance is that of generalised least squares, plus what the uncertain dynamics add, by the delta method.
        """
        terms = [term for term, label in enumerate(known.labels) if label != SEASON]
        if not terms:
            return []
        model, parameters, free = self.model, self.best.parameters, self.best.free
        of_weights, of_dynamics = model.weight_covariance(parameters), model.covariance(parameters, free)
        nudged = parameters + _NUDGE * np.eye(len(parameters))[free]
        found = []
        for term in terms:
            estimates, by_weight = self._in_equations(known, term, parameters)
            slopes = np.array([self._in_equations(known, term, each)[0] - estimates for each in nudged]).T / _NUDGE
            variances = np.diag(by_weight @ of_weights @ by_weight.T + slopes @ of_dynamics @ slopes.T)
            found.append((known.labels[term], estimates, np.sqrt(variances)))
        return found

    def _in_equations(self, known: KnownTerms, term: int, parameters: Floats) -> tuple[Floats, Floats]:
        """A term's coefficient in every equation, and the derivatives of those by the model's weights."""
        model, weights, species = self.model, self.model.weights(parameters), np.arange(len(self.model.scale))
        by_weight = np.zeros((len(model.scale), len(weights)))
        if not (isinstance(model, SeriesVar) and known.shape_kept[term]):
            driver = known.shape_kept[:term].tolist().count(False)
            places = model.driver_weights(known.drivers.shape[1])[:, driver]
            by_weight[species, places] = model.scale / np.nanstd(known.values[:, term])
            return by_weight @ weights, by_weight
        column = 1 + known.shape_kept[:term].tolist().count(True)  # the constant comes first
        by_weight[species, model.term_weights(column)] = model.scale
        slopes = np.array([own[column] for own in model.removed_weights]) + by_weight @ weights
        unexplained = np.eye(len(species)) - model.lag_matrices(parameters).sum(
            axis=0
        )  # the lags carry on the rest of a trend
        return unexplained @ slopes, unexplained @ by_weight
