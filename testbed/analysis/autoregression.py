"""The least-squares autoregression behind the figures: its partial relations and its residuals."""

from typing import NamedTuple

import numpy as np

from testbed.analysis.first_answer import Tested
from testbed.analysis.units import Units
from testbed.methods.design import Design
from testbed.methods.least_squares import regress, t_quantile
from testbed.methods.mar import Autoregression
from testbed.methods.requirements import choose_order, require_testable
from testbed.series import Floats


class AddedVariable(NamedTuple):
    """A species' growth and another's last value, each less its fit on all the other regressors."""

    cause: Floats
    growth: Floats
    freedom: int

    @property
    def slope(self) -> float:
        """It equals the cause's coefficient in the whole regression, by the Frisch-Waugh-Lovell theorem."""
        return float(self.cause @ self.growth / (self.cause @ self.cause))

    @property
    def residuals(self) -> Floats:
        return self.growth - self.slope * self.cause

    @property
    def influence(self) -> Floats:
        """Each point's pull on the slope, in size."""
        return np.abs(self.cause * self.residuals)

    def reach(self, cause: Floats) -> Floats:
        """Half the width of the line's 95% band, at these values of the cause."""
        variance = self.residuals @ self.residuals / self.freedom
        leverage = 1 / len(self.cause) + cause**2 / (self.cause @ self.cause)
        return np.asarray(t_quantile(self.freedom) * np.sqrt(variance * leverage))


class FittedAutoregression(NamedTuple):
    """Every species on the lags of all, the season and the covariates."""

    design: Design
    units: Units
    method: str | None
    """The method of the analysis that is this regression, if any is."""

    @property
    def times(self) -> np.ndarray:
        """Those of the responses."""
        return self.design.series.time[self.design.times]

    def added_variable(self, response: int, cause: int) -> AddedVariable:
        """Of one species on another at lag 1."""
        regressors, responses = self.design.in_own_units
        row = self.design.row_of(cause, 1)
        growth = responses[response] - regressors[self.design.row_of(response, 1)]
        pair, rest = np.vstack([regressors[row], growth]), np.delete(regressors, row, axis=0)
        cause_left, growth_left = pair - regress(pair, rest).estimates @ rest
        return AddedVariable(cause_left, growth_left, freedom=len(growth) - len(regressors))

    def residuals(self, species: int) -> Floats:
        """One for each time step, with NaN at those that lack a lag or a covariate."""
        regressors, responses = self.design.in_own_units
        residuals = np.full(len(self.design.series), np.nan)
        residuals[self.design.times] = (responses - regress(responses, regressors).estimates @ regressors)[species]
        return residuals


def fit_autoregression(tested: Tested) -> FittedAutoregression:
    """With the order and scale of the analysis's own autoregression, or else by BIC on the leading test's scale.

    It raises ``Unusable`` for a series that is too short, constant or collinear.
    """
    own = ((name, method) for name, method in tested.methods.items() if isinstance(method, Autoregression))
    name, method = next(own, (None, Autoregression()))
    units = tested.units(name or tested.lead)
    series = units.prepared.series
    order = choose_order(series, method.lags, max_lags=method.max_lags)
    require_testable(series, order)
    return FittedAutoregression(Design(series, order), units, name)


def autocorrelations(residuals: Floats, most: int) -> tuple[Floats, Floats]:
    """At lags 1 to ``most``, with the standard error of each if there is none. No pair is made by closing a gap."""
    seen = ~np.isnan(residuals)
    filled, lags = np.where(seen, residuals, 0.0), range(1, most + 1)
    products = np.array([filled[lag:] @ filled[:-lag] for lag in lags])
    pairs = np.array([np.count_nonzero(seen[lag:] & seen[:-lag]) for lag in lags])
    return products / (filled @ filled), np.sqrt(pairs) / seen.sum()
