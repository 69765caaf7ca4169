"""The regressions on lags that methods share, for one series and for pooled sites. No lag reaches across a gap."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from testbed.data.dataset import Dataset, Label, complete, lagged
from testbed.data.fixed_effects import FixedEffects
from testbed.data.terms import SEASON, centred_basis, independent_columns, known_terms
from testbed.numerics import Floats
from testbed.numerics.regression import usable_times


class Layout(ABC):
    """Where the variables of a regression on lags lie, for one series or for several sites."""

    names: tuple[str, ...]
    """The names of the species."""
    order: int
    labels: tuple[Label, ...] = ()
    """The labels of the terms, which follow the lags among the regressors."""
    absorbed: int = 0
    """How many further coefficients were fitted out of all the variables."""

    @cached_property
    @abstractmethod
    def table(self) -> Floats:
        """Rows: the constant, every species at lag 1, ..., at lag ``order``, the terms, and every species at lag 0."""

    @property
    @abstractmethod
    def in_own_units(self) -> tuple[Floats, Floats]:
        """The table's regressors and its responses, centred but not scaled, and with the terms themselves."""

    def row_of(self, species: int, lag: int) -> int:
        """Where a species' lag lies among the regressors."""
        return 1 + (lag - 1) * len(self.names) + species

    @property
    def first_term_row(self) -> int:
        """Where the terms start among the regressors."""
        return self.row_of(0, self.order + 1)

    @property
    def partial_table(self) -> Floats:
        """The table without the terms, and with their fit taken out of its other rows."""
        if not self.labels:
            return self.table
        terms = slice(self.first_term_row, self.first_term_row + len(self.labels))
        rest, basis = np.delete(self.table, terms, axis=0), centred_basis(self.table[terms].T)
        return np.ascontiguousarray(rest - rest @ basis.T @ basis)


class Design(Layout):
    """One site's regression of every species on ``order`` lags of all, and on the known terms.

    The tables of a batch have its leading axis of replicates.
    """

    def __init__(self, data: Dataset, order: int) -> None:
        self.data, self.names, self.order, self.known = data, data.names, order, known_terms(data)
        self.times = usable_times(data.one_site, order)
        """The times that have all their regressors."""
        self.terms: Floats = np.empty((0, len(self.times)))
        """The known terms at those times, a row for each."""
        if self.known.labels:
            self.times = self.times[complete(self.known.values[self.times])]
            kept = independent_columns(self.known.values[self.times])
            self.terms = np.ascontiguousarray(self.known.values[self.times][:, kept].T)
            self.labels = tuple(label for label, keep in zip(self.known.labels, kept, strict=True) if keep)

    @cached_property
    def table(self) -> Floats:
        """All its rows are centred and scaled, which changes no test."""
        by_species = self.data.one_site.swapaxes(-1, -2)
        by_time = np.moveaxis(self.data.one_site, -2, 0)[usable_times(self.data.one_site, 0)]
        low, high = by_time.min(axis=0, initial=np.inf)[..., None], by_time.max(axis=0, initial=-np.inf)[..., None]
        with np.errstate(all="ignore"):
            scaled = (by_species - (low + high) / 2) * np.where(high > low, 1 / (high - low), 0.0)
        return self._table(scaled, centred_basis(self.terms.T) if self.labels else self.terms)

    @property
    def in_own_units(self) -> tuple[Floats, Floats]:
        table = self._table(self.data.one_site.swapaxes(-1, -2), self.terms)
        table[..., 1:, :] -= table[..., 1:, :].mean(axis=-1, keepdims=True)
        return table[..., : -len(self.names), :], table[..., -len(self.names) :, :]

    def _table(self, by_species: Floats, terms: Floats) -> Floats:
        species, first_term = len(self.names), self.first_term_row
        table = np.empty((*by_species.shape[:-2], first_term + len(terms) + species, len(self.times)))
        table[..., 0, :], table[..., first_term:-species, :] = 1.0, terms
        for lag in range(self.order + 1):
            first = self.row_of(0, lag) if lag else first_term + len(terms)
            table[..., first : first + species, :] = by_species.take(self.times - lag, axis=-1)
        return table

    @property
    def share_left(self) -> float:
        """The share of the rows that the season has not used up. A statistic shrinks by it before chi-square applies."""
        return 1 - self.labels.count(SEASON) / len(self.times)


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

    def __init__(self, data: Dataset, order: int) -> None:
        self.names, self.order, species = data.names, order, data.species
        lags = [lagged(data.values, lag) for lag in range(1, order + 1)]
        variables = np.concatenate([*lags, data.lagged_covariates, data.values], axis=2)
        self.used = complete(variables)
        """Which sites and times have all their regressors."""
        effects = FixedEffects(self.used, data.site_terms)
        self.absorbed = max(effects.count - 1, 0)
        rows = without_rounding(effects.residuals(variables)[self.used], variables[self.used])
        covariates = rows[:, species * order : -species]
        kept = independent_columns(covariates) if len(rows) else np.zeros(len(data.labels), bool)
        self.labels = tuple(label for label, keep in zip(data.labels, kept, strict=True) if keep)
        regressors = np.column_stack([np.ones(len(rows)), rows[:, : species * order], covariates[:, kept]])
        self._regressors, self._responses = regressors.T, rows[:, -species:].T

    @property
    def in_own_units(self) -> tuple[Floats, Floats]:
        return self._regressors, self._responses

    @property
    def residual_df(self) -> int:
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
