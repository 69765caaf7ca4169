"""The least-squares autoregression behind the figures: its partial relations and its residuals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from testbed.analysis.first_answer import Tested
from testbed.analysis.units import Units
from testbed.data.dataset import Dataset
from testbed.methods.common.design import Design, Layout
from testbed.methods.common.least_squares import regress, t_quantile
from testbed.methods.common.pooled_blocks import pooled_order, testable_design
from testbed.methods.common.requirements import choose_order, require_testable
from testbed.methods.mar import Autoregression
from testbed.numerics import Floats


class AddedVariable(NamedTuple):
    """A species' growth and another's earlier value, each less its fit on all the other regressors."""

    cause: Floats
    growth: Floats
    residual_df: int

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
        variance = self.residuals @ self.residuals / self.residual_df
        leverage = 1 / len(self.cause) + cause**2 / (self.cause @ self.cause)
        return np.asarray(t_quantile(self.residual_df) * np.sqrt(variance * leverage))


class FittedAutoregression(NamedTuple):
    """Every species on the lags of all, the season and the covariates."""

    design: Layout
    units: Units
    method: str | None
    """The method of the analysis that is this regression, if any is."""
    steps: np.ndarray
    """The time of every step. Sites follow one another, with as many blank steps between them as each has."""
    rows: np.ndarray
    """Which of the steps are the responses."""
    fitted_to: Floats
    """The responses, on the scale on which they were fitted, with a row for each species."""
    sites: Sequence[str] = ()
    """Each response's, if there are sites."""

    def when(self, row: int) -> str:
        """One response's time, and its site if it has one."""
        time = self.units.when(self.steps[self.rows[row]])
        return f"{self.sites[row]}, {time}" if self.sites else time

    def added_variable(self, response: int, cause: int, lag: int = 1) -> AddedVariable:
        """The added-variable regression of one species on another at one lag."""
        regressors, responses = self.design.in_own_units
        row = self.design.row_of(cause, lag)
        growth = responses[response] - regressors[self.design.row_of(response, 1)]
        pair, rest = np.vstack([regressors[row], growth]), np.delete(regressors, row, axis=0)
        cause_left, growth_left = pair - regress(pair, rest).estimates @ rest
        return AddedVariable(cause_left, growth_left, residual_df=len(growth) - len(regressors) - self.design.absorbed)

    def residuals(self, species: int) -> Floats:
        """One for each time step, with NaN at those that lack a lag or a covariate."""
        regressors, responses = self.design.in_own_units
        residuals = np.full(len(self.steps), np.nan)
        residuals[self.rows] = (responses - regress(responses, regressors).estimates @ regressors)[species]
        return residuals


def fit_autoregression(tested: Tested) -> FittedAutoregression:
    """With the order and scale of the analysis's own autoregression, or else by BIC on the leading test's scale.

    The order is raised to reach the delay of an effect that was found.
    It raises ``Unusable`` for a series that is too short, constant or collinear.
    """
    own = ((name, method) for name, method in tested.methods.items() if isinstance(method, Autoregression))
    name, method = next(own, (None, Autoregression()))
    lead = tested.lead if tested.lead and tested.methods[tested.lead].prepared else None
    units = tested.units(name or lead)
    delay = max((effect.size.lag for effect in tested.leading_effects.values()), default=1)
    if tested.trial.pooled:
        chosen = tested.methods.get(name or tested.lead or "", method)
        return _pooled(tested.trial.prepared(chosen.transform, chosen.deseasonalize), method, units, name, delay)
    series = units.prepared.series
    order = choose_order(units.prepared, method.lags, max_lags=method.max_lags)
    order, name = (delay, None) if delay > order else (order, name)
    require_testable(units.prepared, order)
    design = Design(units.prepared, order)
    return FittedAutoregression(design, units, name, series.time, design.times, series.values[design.times].T)


def _pooled(sites: Dataset, method: Autoregression, units: Units, name: str | None, delay: int) -> FittedAutoregression:
    order = pooled_order(sites, method.lags, max_lags=method.max_lags)
    order, name = (delay, None) if delay > order else (order, name)
    design = testable_design(sites, order)
    time, names, (site_of_row, step_of_row) = sites.time, sites.site_names, np.nonzero(design.used)
    steps, rows = np.tile(time, 2 * len(names)), 2 * len(time) * site_of_row + step_of_row
    return FittedAutoregression(
        design, units, name, steps, rows, design.in_own_units[1], [names[i] for i in site_of_row]
    )


def autocorrelations(residuals: Floats, most: int) -> tuple[Floats, Floats]:
    """At lags 1 to ``most``, with the standard error of each if there is none. No pair is made by closing a gap."""
    seen = ~np.isnan(residuals)
    filled, lags = np.where(seen, residuals, 0.0), range(1, most + 1)
    products = np.array([filled[lag:] @ filled[:-lag] for lag in lags])
    pairs = np.array([np.count_nonzero(seen[lag:] & seen[:-lag]) for lag in lags])
    return products / (filled @ filled), np.sqrt(pairs) / seen.sum()
