"""The regression design that the lag methods share: lags, seasonal terms and covariates, with no lag across a gap."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.numerics.regression import lag_table, orthonormalize, usable_times
from testbed.series import Floats, Series

Label = tuple[str, int]
"""A covariate's name, and the lag."""
SEASON: Label = ("", 0)


class KnownTerms(NamedTuple):
    """The regressors that no test is about: a column for each, with NaN where a covariate is missing."""

    values: Floats
    labels: tuple[Label, ...]

    @property
    def in_mean(self) -> Floats:
        """For a state-space model: a constant, and the terms whose effect is a curve of their own shape."""
        constant = np.ones((len(self.values), 1))
        return np.hstack([constant, self.values[:, self.shape_kept]]) if self.labels else constant

    @property
    def drivers(self) -> Floats:
        """The others, whose effects the population's own dynamics carry on."""
        return self.values[:, ~self.shape_kept] if self.labels else self.values

    @property
    def bridged(self) -> Floats:
        """All of them, standardised, with straight lines across their gaps."""
        if not self.labels:
            return self.values
        time, bridged = np.arange(len(self.values)), np.empty_like(self.values)
        for term, column in enumerate(self.values.T):
            seen = ~np.isnan(column)
            bridged[:, term] = np.interp(time, time[seen], (column[seen] - column[seen].mean()) / column[seen].std())
        return bridged

    @property
    def shape_kept(self) -> NDArray[np.bool_]:
        """The season's terms, and a linear trend."""
        time, columns = np.arange(len(self.values)), zip(self.labels, self.values.T, strict=True)
        return np.array([label == SEASON or is_line(time, column, gaps=False) for label, column in columns], np.bool_)


def known_terms(series: Series) -> KnownTerms:
    """The season's terms, then each covariate at each of its lags. Any that adds nothing to those before is left out."""
    if series.season_terms is None and not series.covariate_lags:
        return KnownTerms(series.values[:, :0], ())
    columns = [] if series.season_terms is None else list(series.season_terms.T)
    labels = [SEASON] * len(columns)
    for name, values in series.covariates.items():
        for lag in series.covariate_lags[name]:
            columns.append(np.concatenate([np.full(lag, np.nan), values])[: len(values)])
            labels.append((name, lag))
    terms = np.array(columns).reshape(len(columns), len(series)).T
    rows = ~np.isnan(np.hstack([terms, series.values])).any(axis=1)
    kept = independent_columns(terms[rows]) if rows.sum() > len(labels) else np.ones(len(labels), bool)
    return KnownTerms(terms[:, kept], tuple(label for label, keep in zip(labels, kept, strict=True) if keep))


class Layout(ABC):
    """Where the variables of a regression on lags lie, for one series or for several sites."""

    names: tuple[str, ...]
    """Those of the species."""
    order: int
    labels: tuple[Label, ...] = ()
    """Those of the terms, which follow the lags among the regressors."""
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
        rest, basis = np.delete(self.table, terms, axis=0), _centred_basis(self.table[terms].T)
        return np.ascontiguousarray(rest - rest @ basis.T @ basis)


class Design(Layout):
    """The regression of every species on ``order`` lags of all, and on the known terms."""

    def __init__(self, series: Series, order: int) -> None:
        self.series, self.names, self.order, self.known = series, series.names, order, known_terms(series)
        self.times = usable_times(series.values, order)
        """The times that have all their regressors."""
        self.terms: Floats = np.empty((0, len(self.times)))
        """The known terms at those times, a row for each."""
        if self.known.labels:
            self._complete = ~np.isnan(self.known.values[self.times]).any(axis=1)
            self.times = self.times[self._complete]
            kept = independent_columns(self.known.values[self.times])
            self.terms = np.ascontiguousarray(self.known.values[self.times][:, kept].T)
            self.labels = tuple(label for label, keep in zip(self.known.labels, kept, strict=True) if keep)

    @cached_property
    def table(self) -> Floats:
        """All its rows are centred and scaled, which changes no test."""
        table = lag_table(self.series.values, self.order)
        if not self.known.labels:
            return table
        table, first_response = table[:, self._complete], len(table) - self.series.values.shape[1]
        terms = _centred_basis(self.terms.T)
        return np.ascontiguousarray(np.vstack([table[:first_response], terms, table[first_response:]]))

    @property
    def in_own_units(self) -> tuple[Floats, Floats]:
        values = self.series.values
        lags = [values[self.times - lag].T for lag in range(1, self.order + 1)]
        regressors, responses = np.vstack([np.ones(len(self.times)), *lags, self.terms]), values[self.times].T
        regressors[1:] -= regressors[1:].mean(axis=1, keepdims=True)
        return regressors, responses - responses.mean(axis=1, keepdims=True)

    @property
    def share_left(self) -> float:
        """The share of the rows that the season has not used up. A statistic shrinks by it before chi-square applies."""
        return 1 - self.labels.count(SEASON) / len(self.times)


def partial_values(series: Series, cause: int, lag: int) -> tuple[Floats, int]:
    """A pair's values, less the fit of the terms at the time of the effect, and how many terms that took.

    ``cause`` is the column that is taken ``lag`` steps earlier. Values that are in no complete pair become NaN.
    """
    known = known_terms(series)
    if not known.labels:
        return series.values, 0
    times = np.arange(lag, len(series))
    pairs = np.column_stack([series.values[times - lag, cause], series.values[times, 1 - cause]])
    complete = ~np.isnan(np.hstack([pairs, known.values[times]])).any(axis=1)
    times, pairs = times[complete], pairs[complete]
    basis = _centred_basis(known.values[times])
    values = np.full(series.values.shape, np.nan)
    values[times - lag, cause], values[times, 1 - cause] = (pairs - basis.T @ (basis @ pairs)).T
    return values, int(basis.any(axis=1).sum())


def independent_columns(terms: Floats) -> NDArray[np.bool_]:
    """Which columns are no linear function of a constant and the columns before them."""
    return np.asarray(_centred_basis(terms).any(axis=1))


def is_line(x: np.ndarray, y: Floats, gaps: bool = True) -> bool:
    """Whether y rises or falls in a straight line with x. It may have ``gaps``, if it has ten values."""
    seen = ~np.isnan(y)
    if not seen.all() and (not gaps or seen.sum() < 10):
        return False
    return independent_columns(np.column_stack([y[seen], x[seen]])).tolist() == [True, False]


def _centred_basis(terms: Floats) -> Floats:
    """An orthonormal row for each column, which is zero if the column adds nothing to a constant and those before."""
    rows = np.ones((1 + terms.shape[1], len(terms)))
    rows[1:] = (terms - terms[:1]).T
    return np.asarray(orthonormalize(rows)[0][1:])
