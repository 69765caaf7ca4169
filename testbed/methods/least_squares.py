"""Least squares' own estimates and t intervals, for the methods that are regressions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from testbed.methods.design import SEASON, Layout
from testbed.outcome import CONFIDENCE, DIRECTIONS, Coefficient, LazyCoefficients, Outcome
from testbed.series import Floats, Series


class Regression(NamedTuple):
    """Several responses on the same regressors."""

    estimates: Floats
    """By response and regressor."""
    inverse: Floats
    """That of the regressors' cross products."""
    variances: Floats
    """Each response's residual variance."""
    freedom: int

    def combination(self, response: int, weights: Floats, offset: float = 0.0) -> tuple[float, float, float]:
        """A weighted sum of one response's coefficients, plus an offset, and the ends of its interval."""
        estimate = float(self.estimates[response] @ weights) + offset
        reach = t_quantile(self.freedom) * float(self.variances[response] * (weights @ self.inverse @ weights)) ** 0.5
        return estimate, estimate - reach, estimate + reach


def regress(responses: Floats, regressors: Floats, absorbed: int = 0) -> Regression:
    """Both have a row for each variable, with any ``absorbed`` regressors fitted out. None may be collinear."""
    norms = np.sqrt((regressors * regressors).sum(axis=1))
    basis, triangle = np.linalg.qr(regressors.T / norms)
    root = np.linalg.inv(triangle) / norms[:, None]
    projections = responses @ basis
    residuals, freedom = responses - projections @ basis.T, regressors.shape[1] - len(regressors) - absorbed
    return Regression(projections @ root.T, root @ root.T, (residuals * residuals).sum(axis=1) / freedom, freedom)


@cache
def t_quantile(freedom: float) -> float:
    """How many standard errors an interval reaches on each side."""
    return float(stdtrit(freedom, (1 + CONFIDENCE) / 2))


@dataclass(frozen=True)
class LagRegression:
    """The equations of a design, in the data's own units."""

    design: Layout
    tested: int
    """How many lags have coefficients to report. Any others are there to be left untested."""
    own_lags: bool = True

    def effects(self) -> dict[str, Coefficient]:
        """A pair's two cross coefficients at lag 1."""
        fits, names = self._fits(), self.design.names
        found = {}
        for direction, (response, cause) in DIRECTIONS.items():
            weights = self._weights(response, self.design.row_of(cause, 1))
            found[direction] = Coefficient(
                names[response], names[cause], 1, *fits[response].combination(response, weights)
            )
        return found

    def coefficients(self) -> Iterator[Coefficient]:
        """Every species and covariate in every equation."""
        design, names = self.design, self.design.names
        rows = {(name, lag): design.row_of(j, lag) for lag in range(1, self.tested + 1) for j, name in enumerate(names)}
        rows |= {label: design.first_term_row + k for k, label in enumerate(design.labels) if label != SEASON}
        for response, fit in enumerate(self._fits()):
            for (predictor, lag), row in rows.items():
                if self._used(response)[row]:
                    ends = fit.combination(response, self._weights(response, row))
                    yield Coefficient(names[response], predictor, lag, *ends)

    def _fits(self) -> list[Regression]:
        """The regression that holds each species' equation."""
        regressors, responses = self.design.in_own_units
        if self.own_lags:
            return [regress(responses, regressors, self.design.absorbed)] * len(responses)
        return [regress(responses, regressors[self._used(response)]) for response in range(len(responses))]

    def _used(self, response: int) -> np.ndarray:
        used = np.ones(self.design.first_term_row + len(self.design.labels), bool)
        if not self.own_lags:
            used[[self.design.row_of(response, lag) for lag in range(1, self.design.order + 1)]] = False
        return used

    def _weights(self, response: int, row: int) -> Floats:
        used = self._used(response)
        return (np.arange(len(used)) == row)[used].astype(float)


def add_estimates(
    outcomes: Mapping[str, Outcome], effects: Mapping[str, Coefficient], coefficients: LazyCoefficients
) -> None:
    """Give each direction its estimate, and every outcome the model's coefficients."""
    for hypothesis, outcome in outcomes.items():
        outcome.coefficients = coefficients
        if effect := effects.get(hypothesis):
            outcome.estimate, outcome.ci_low, outcome.ci_high = effect.estimate, effect.ci_low, effect.ci_high


def is_pair(series: Series) -> bool:
    """Whether there is one prey and one predator, so that one coefficient is each direction's effect."""
    return series.values.shape[1] == 2
