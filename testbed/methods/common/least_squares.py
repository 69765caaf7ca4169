"""Least squares' own estimates and t intervals, for the methods that are regressions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from testbed.data.links import DIRECTIONS
from testbed.data.outcome import CONFIDENCE, Coefficient, LazyCoefficients, Outcome
from testbed.data.terms import SEASON
from testbed.methods.common.design import Layout
from testbed.numerics import Floats
from testbed.numerics.regression import orthonormalize


class Regression(NamedTuple):
    """Several responses on the same regressors. In a batch, each array has a leading axis of replicates."""

    estimates: Floats
    """The coefficients, (responses, regressors)."""
    inverse_root: Floats
    """R, where R'R is the inverse of the regressors' cross products, (regressors, regressors)."""
    variances: Floats
    """Each response's residual variance."""
    residual_df: int

    def combination(self, response: int, weights: Floats, offset: float = 0.0) -> tuple[Any, Any, Any]:
        """A weighted sum of one response's coefficients, plus an offset, and the ends of its interval."""
        estimate, spread = self.estimates[..., response, :] @ weights + offset, self.inverse_root @ weights
        reach = t_quantile(self.residual_df) * np.sqrt(self.variances[..., response] * np.vecdot(spread, spread))
        return estimate, estimate - reach, estimate + reach

    def first_effect(self, response: int, rows: list[int]) -> tuple[Any, Any]:
        """The sign and the delay of an effect whose lags 1, 2, ... are these regressors.

        They are those of the largest t, unless an earlier lag has half of it and is significant after Bonferroni's
        correction. A later lag often has the other sign, where it only corrects for the first.
        """
        if len(rows) == 1:
            return np.sign(self.estimates[..., response, rows[0]]), 1
        variances = self.variances[..., response, None] * (self.inverse_root[..., rows] ** 2).sum(axis=-2)
        t = self.estimates[..., response, rows] / np.sqrt(variances)
        enough = np.maximum(np.abs(t).max(axis=-1, keepdims=True) / 2, t_quantile(self.residual_df, len(rows)))
        first = np.minimum(np.abs(t), enough).argmax(axis=-1, keepdims=True)
        return np.sign(np.take_along_axis(t, first, axis=-1))[..., 0], 1 + first[..., 0]

    def coefficient(
        self, label: tuple[str, str, int], response: int, weights: Floats, offset: float = 0.0
    ) -> Coefficient:
        """The same for one series, under the names of its response and its predictor, and its lag."""
        return Coefficient(*label, *map(float, self.combination(response, weights, offset)))


def regress(responses: Floats, regressors: Floats, absorbed: int = 0) -> Regression:
    """Both have a row for each variable, with any ``absorbed`` regressors fitted out. None may be collinear."""
    count, size = regressors.shape[-2:]
    basis, triangle = orthonormalize(regressors)
    root = np.zeros_like(triangle)
    for row in range(count):  # its inverse, by forward substitution
        root[..., row, :] = np.eye(count)[row] - (triangle[..., row, None, :] @ root)[..., 0, :]
        root[..., row, :] /= triangle[..., row, row, None]
    projections = responses @ basis.swapaxes(-1, -2)
    residuals, residual_df = responses - projections @ basis, size - count - absorbed
    return Regression(projections @ root, root, np.vecdot(residuals, residuals) / residual_df, residual_df)


@cache
def t_quantile(df: float, intervals: int = 1) -> float:
    """How many standard errors an interval reaches on each side, if so many ``intervals`` are to hold together."""
    return float(stdtrit(df, 1 - (1 - CONFIDENCE) / 2 / intervals))


class Effect(NamedTuple):
    """A direction's coefficient at lag 1 with its interval, and what ``Outcome`` states. In a batch each is an array."""

    estimate: Any
    ci_low: Any
    ci_high: Any
    sign: Any = 0
    delay: Any = 0


@dataclass(frozen=True)
class LagRegression:
    """The equations of a design, in the data's own units."""

    design: Layout
    tested: int
    """How many lags have coefficients to report. Any others are there to be left untested."""
    own_lags: bool = True

    def effects(self, one_sided: bool = False) -> dict[str, Effect]:
        """Each direction's effect. Groups of species have no one such, and a one-sided test takes its sign from lag 1."""
        if len(self.design.names) > 2:
            return {}
        fits, effects = self._fits(), {}
        for direction, (response, cause) in DIRECTIONS.items():
            fit, first = fits[response], self._weights(response, self.design.row_of(cause, 1))
            rows = [int(first.argmax()) + 2 * later for later in range(1 if one_sided else self.tested)]
            effects[direction] = Effect(*fit.combination(response, first), *fit.first_effect(response, rows))
        return effects

    def coefficients(self) -> Iterator[Coefficient]:
        """Every species and covariate in every equation."""
        design, names = self.design, self.design.names
        rows = {(name, lag): design.row_of(j, lag) for lag in range(1, self.tested + 1) for j, name in enumerate(names)}
        rows |= {label: design.first_term_row + k for k, label in enumerate(design.labels) if label != SEASON}
        for response, fit in enumerate(self._fits()):
            for (predictor, lag), row in rows.items():
                if self._used(response)[row]:
                    yield fit.coefficient((names[response], predictor, lag), response, self._weights(response, row))

    def _fits(self) -> list[Regression]:
        """The regression that holds each species' equation."""
        regressors, responses = self.design.in_own_units
        if self.own_lags:
            return [regress(responses, regressors, self.design.absorbed)] * len(self.design.names)
        return [regress(responses, regressors[..., self._used(own), :]) for own in range(len(self.design.names))]

    def _used(self, response: int) -> np.ndarray:
        used = np.ones(self.design.first_term_row + len(self.design.labels), bool)
        if not self.own_lags:
            used[[self.design.row_of(response, lag) for lag in range(1, self.design.order + 1)]] = False
        return used

    def _weights(self, response: int, row: int) -> Floats:
        used = self._used(response)
        return (np.arange(len(used)) == row)[used].astype(float)


def add_estimates(
    outcomes: Mapping[str, Outcome], effects: Mapping[str, Effect], coefficients: LazyCoefficients
) -> None:
    """Give each direction its effect, and every outcome the model's coefficients."""
    for hypothesis, outcome in outcomes.items():
        outcome.coefficients = coefficients
        if effect := effects.get(hypothesis):
            outcome.estimate, outcome.ci_low, outcome.ci_high = map(float, effect[:3])
            outcome.sign, outcome.delay = int(effect.sign), int(effect.delay)
