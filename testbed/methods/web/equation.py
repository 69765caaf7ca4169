"""One species' equation, with some other species as its causes, fitted by restricted maximum likelihood."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from testbed.methods.web.populations import ORDER, Population
from testbed.numerics import Floats
from testbed.statespace.var.kalman import Shape
from testbed.statespace.var.likelihood import Problem, innovations
from testbed.statespace.var.model import StateSpaceVar
from testbed.statespace.var.series import rounded

_SECOND_LAG_COST = 2.5
"""The log-likelihood that a second lag of its own must gain."""
_ERROR_SD_SPREAD = 0.25
"""The prior standard deviation of the standardised error's, in the score tests."""
_STEP = 1e-4
_ONE_SPECIES = Shape((0,), tuple(range(ORDER)))


class Equation:
    """*Whitened* columns are innovations over their standard deviations, at the rows that were seen."""

    def __init__(self, population: Population, causes: Floats) -> None:
        """``causes`` are standardised states, (causes, rows), which act one step later."""
        self.population, self.model = population, _driven_by(population.model, causes)
        layout = self.model.layout
        both_lags = self.model.free(frozenset())
        first = self.model.fit(both_lags[both_lags != layout.coefficient(0, 0, 2)], self.model.start())
        second = self.model.fit(both_lags, first.parameters)
        self.fit = second if second.score - first.score > _SECOND_LAG_COST else first
        self.seen = self.model.data.seen[:, 0]
        columns, self._precisions = self._innovations(self.model, self.fit.parameters)
        whitened = self._whiten(columns)
        self.regressors = whitened[1:]
        """The terms of its mean, its drivers and its causes, whitened."""
        self._contrast = np.append(1.0, -np.linalg.lstsq(self.regressors.T, whitened[0])[0])
        self.innovations = self._contrast @ columns
        """Each value less its prediction. In a gap the value counts as 0."""
        self.residuals = self._whiten(self.innovations)

    @property
    def states(self) -> Floats:
        """The true standardised value at each row, as estimated from the values up to it.

        In Ricker's form, what the other species do looks like error until they are fitted, so only known error counts.
        """
        estimated = 0.0 if self.population.crowding else self.fit.parameters[self.model.layout.errors] ** 2
        errors = estimated + self.model.data.error_variances[:, 0]
        return self.model.data.columns[0, :, 0] - np.where(self.seen, errors * self._precisions, 1.0) * self.innovations

    @property
    def residual_df(self) -> float:
        """A feature costs one more for its date or period."""
        data = self.model.data
        of_sites = np.add.reduceat(np.abs(data.columns[1 + data.shared :, :, 0]), data.site_starts[:-1], axis=1) > 0
        values = self.population.share * (len(self.residuals) - np.count_nonzero(of_sites))
        return values - len(self.regressors) - len(self.population.features) - len(self.own_slopes)

    @property
    def cause_weights(self) -> Floats:
        """Its causes' coefficients, on the standardised scales."""
        return -self._contrast[1 + self.population.model.data.shared :]

    @property
    def shock_sd(self) -> float:
        """On the standardised scale."""
        return abs(self.fit.parameters.item(self.model.layout.shock_sds[0]))

    def whitened(self, causes: Floats) -> Floats:
        """The columns that further causes would add."""
        columns = self._innovations(_driven_by(self.model, causes), self.fit.parameters)[0]
        return self._whiten(columns[1 + len(self.regressors) :])

    @cached_property
    def own_slopes(self) -> Floats:
        """The whitened predictions' derivatives by each of its own lags."""
        return np.array([self._slope(index) for index in self.fit.free[self.fit.free > self.model.layout.errors[0]]])

    @cached_property
    def error_slope(self) -> Floats:
        """The same by the size of its error, scaled so that a coefficient of 1 is the prior's standard deviation."""
        return _ERROR_SD_SPREAD * self._slope(self.model.layout.errors[0])

    def own_coefficient(self) -> tuple[float, float]:
        """Its entry on the community matrix's diagonal, and that entry's variance.

        With a second lag it is the lag-1 coefficient that gives the same autocorrelation at one step.
        """
        first, second = self.model.layout.coefficients(self.fit.parameters).ravel()
        by_weights = np.zeros(len(self.regressors))
        if crowding := self.population.crowding:
            by_weights[self.population.model.data.shared - 1] = crowding * self.model.scale[0]
        coefficient = (first - by_weights @ self._contrast[1:]) / (1 - second)
        gradient = np.concatenate([[0.0], by_weights, [1, coefficient][: len(self.own_slopes)]]) / (1 - second)
        design = np.vstack([self.error_slope, self.regressors, self.own_slopes])
        information = self.population.share * design @ design.T
        information[0, 0] += 1
        return float(coefficient), float(gradient @ np.linalg.pinv(information, hermitian=True) @ gradient)

    def _slope(self, index: int) -> Floats:
        moved = self.fit.parameters.copy()
        moved[index] += _STEP
        return self._whiten(self.innovations - self._contrast @ self._innovations(self.model, moved)[0]) / _STEP

    def _whiten(self, columns: Floats) -> Floats:
        return (columns * np.sqrt(self._precisions))[..., self.seen]

    @staticmethod
    def _innovations(model: StateSpaceVar, parameters: Floats) -> tuple[Floats, Floats]:
        columns, precisions, _ = innovations(Problem(model.data, model.scoring, _ONE_SPECIES), parameters)
        return columns[: 1 + model.data.shared, :, 0], precisions[:, 0]


def _driven_by(model: StateSpaceVar, causes: Floats) -> StateSpaceVar:
    """The model with these as its last shared regressors, each acting on the true abundance one step later."""
    data = model.data
    earlier = rounded(np.roll(causes, 1, axis=1))[:, :, None]
    earlier[:, data.site_starts[:-1]] = 0.0
    places = [1 + data.shared] * len(causes)
    columns, inputs = np.insert(data.columns, places, 0.0, axis=0), np.insert(data.inputs, places, earlier, axis=0)
    return replace(model, data=data._replace(columns=columns, inputs=inputs, shared=data.shared + len(causes)))
