"""The lag methods' regression over sites: each site has its own level and season, and each time its own mean."""

from functools import cached_property

import numpy as np

from testbed.methods.design import Layout, independent_columns
from testbed.methods.pooled.arrays import SiteArrays, complete, lagged
from testbed.methods.pooled.fixed_effects import FixedEffects
from testbed.series import Floats
from testbed.sites import Sites

NOTHING_LEFT = (
    "Nothing is left to test once each site's level and each time's mean are removed: a species moves in the same way "
    "at every site, or is an exact linear function of the others."
)
_ABSORBED = 1e-7
"""A regressor with less than this share of its size left is one that the levels and means explain."""


class SitesDesign(Layout):
    """Like ``Design``, with a row for each site and time. The levels and means are fitted out of every variable.

    By Frisch and Waugh's theorem, that gives the coefficients and residuals that their dummy variables would.
    """

    def __init__(self, sites: Sites, order: int) -> None:
        self.names, self.order = sites.names, order
        arrays, species = SiteArrays.of(sites), len(sites.names)
        lags = [lagged(arrays.values, lag) for lag in range(1, order + 1)]
        variables = np.concatenate([*lags, arrays.covariates, arrays.values], axis=2)
        self.used = complete(variables)
        """Which sites and times have all their regressors."""
        effects = FixedEffects(self.used, arrays.own_terms)
        self.absorbed = max(effects.count - 1, 0)
        rows = without_rounding(effects.residuals(variables)[self.used], variables[self.used])
        covariates = rows[:, species * order : -species]
        kept = independent_columns(covariates) if len(rows) else np.zeros(len(arrays.labels), bool)
        self.labels = tuple(label for label, keep in zip(arrays.labels, kept, strict=True) if keep)
        regressors = np.column_stack([np.ones(len(rows)), rows[:, : species * order], covariates[:, kept]])
        self._regressors, self._responses = regressors.T, rows[:, -species:].T

    @property
    def in_own_units(self) -> tuple[Floats, Floats]:
        return self._regressors, self._responses

    @property
    def freedom(self) -> int:
        """The degrees of freedom that are left for the residuals."""
        return int(self.used.sum()) - self.absorbed - len(self._regressors)

    @cached_property
    def table(self) -> Floats:
        """The regressors and then the responses, each scaled, which changes no test."""
        rows = np.vstack(self.in_own_units)
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        return np.ascontiguousarray(rows / np.where(sizes > 0, sizes, 1.0))


def without_rounding(residuals: Floats, values: Floats) -> Floats:
    """The residuals, with zeros in any column of which only rounding is left. It must not pass for variation."""
    return np.where((residuals**2).sum(axis=0) > _ABSORBED**2 * (values**2).sum(axis=0), residuals, 0.0)
